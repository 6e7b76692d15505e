"""CSV and other text: a sample a line, as I and Q or as a complex number, perhaps with its time.

The file is parsed once to check and count its rows, and again as it is read.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import NotARecording
from sdrlora.recordings.formats.signatures import is_text
from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.sample_types import CF64
from sdrlora.recordings.unpacking.columns import Columns, find_columns
from sdrlora.recordings.unpacking.dialects import is_remark, not_a_row, without_remarks
from sdrlora.recordings.unpacking.text import pages

_RATE_DIGITS = 7  # more than this is the rounding of the printed times
_LEAST_RATE = 100.0  # the narrowest bandwidth: a slower column counts rows, or has another unit
_UNEVEN = 0.01  # of the whole time, by which a row's may be off before they give no rate


def describe(contents: Contents) -> SampleLayout:
    name = str(contents.path)
    if contents.named.suffix.lower() == ".sigmf-collection":
        raise NotARecording(name, "only a list of recordings", "name their .sigmf-meta files")
    if not contents.container and b"\0" in contents.head and not is_text(contents.head):
        raise SdrLoraError(f"{name} is not text; if it holds raw samples, give their --format")
    with closing(pages(contents)) as opening:
        columns = find_columns(name, next(opening, (1, ""))[1].split("\n"))
    count, marks = 0, []
    for rows in _tables(contents, columns):
        if columns.time is not None:
            picked = (0, len(rows) // 2, len(rows) - 1)
            marks += [(count + row, float(rows[row, -1].real)) for row in picked]
        count += len(rows)
    layout = contents.converted("csv", CF64, count, partial(_samples, contents, columns))
    if columns.info.rate is None and (rate := _rate(marks, columns.time_unit_s)):
        return replace(layout, info=replace(columns.info, rate=rate), stated_in="columns")
    return replace(layout, info=columns.info)


def _rate(marks: list[tuple[int, float]], unit_s: float | None) -> float | None:
    """From some rows' numbers and times."""
    if not marks or not 0 < (span := marks[-1][1] - marks[0][1]) < math.inf:
        return None
    step = span / marks[-1][0]
    even = all(abs(time - marks[0][1] - row * step) <= _UNEVEN * span for row, time in marks)
    rate = float(f"{1 / step / (unit_s or 1):.{_RATE_DIGITS}g}")
    return rate if even and rate >= _LEAST_RATE else None


def _samples(contents: Contents, columns: Columns, first: int, end: int) -> Iterator[Samples]:
    at = 0
    for rows in _tables(contents, columns):
        wanted = rows[max(first - at, 0) : end - at, : len(columns.parts)]
        if len(wanted):
            yield CF64.scaled(np.ascontiguousarray(wanted).view(np.float64).ravel())
        if (at := at + len(rows)) >= end:
            return


def _tables(contents: Contents, columns: Columns) -> Iterator[NDArray[Any]]:
    """Many rows at a time, each with its sample and then any time. A cut last row is dropped."""
    for number, page in pages(contents):
        lines = columns.dialect.plain(page).split("\n")
        if lines[-1] and not _is_row(lines[-1], columns):
            lines.pop()
        title = max(columns.first_line - number, 0)
        if not (body := without_remarks(lines[title:])):
            continue
        try:
            rows = _parse(body, columns)
        except ValueError:
            numbered = enumerate(lines[title:], number + title)
            bad = next(
                at for at, line in numbered if not (is_remark(line) or _is_row(line, columns))
            )
            raise not_a_row(contents.path, bad, page.split("\n")[bad - number]) from None
        yield rows


def _parse(lines: list[str], columns: Columns) -> NDArray[Any]:
    """A row that has too many cells is two run together, or has a comma for a point."""
    separator = columns.dialect.separator
    if separator:
        ends = f"{separator} "
        lines = [line.rstrip(ends) for line in lines]
    if columns.width and _widths(lines, separator) != {columns.width}:
        raise ValueError
    if not all(map(str.strip, lines)):  # NumPy would skip it, with a warning
        raise ValueError
    used = [*columns.parts, *([] if columns.time is None else [columns.time])]
    dtype = np.complex128 if len(columns.parts) == 1 else np.float64
    return np.loadtxt(lines, dtype, comments=None, delimiter=separator, usecols=used, ndmin=2)


def _widths(lines: list[str], separator: str | None) -> set[int]:
    if separator is None:
        return {len(line.split()) for line in lines}
    return {line.count(separator) + 1 for line in lines}


def _is_row(line: str, columns: Columns) -> bool:
    try:
        _parse([line], columns)
    except ValueError:
        return False
    return True
