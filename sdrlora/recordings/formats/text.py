"""CSV and other text: a sample a line, as I and Q or as a complex number, perhaps with its time.

NumPy reads the table. No library finds it below a title, or its columns, so that is done here.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import NotARecording
from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.sample_types import CF64
from sdrlora.recordings.signatures import is_text
from sdrlora.recordings.unpacking.columns import Columns, find_columns
from sdrlora.recordings.unpacking.dialects import is_remark, not_a_row
from sdrlora.recordings.unpacking.text import pages
from sdrlora.recordings.unpacking.whole import check_size, loaded

_RATE_DIGITS = 7  # more than this is the rounding of the printed times
_LEAST_RATE = 100.0  # the narrowest bandwidth: a slower column counts rows, or has another unit
_UNEVEN = 0.01  # of the duration: if a row's time is off by more, no rate is inferred


def describe(contents: Contents) -> SampleLayout:
    name = str(contents.path)
    if contents.named.suffix.lower() == ".sigmf-collection":
        raise NotARecording(name, "only a list of recordings", "name their .sigmf-meta files")
    if not contents.container and b"\0" in contents.head and not is_text(contents.head):
        raise SdrLoraError(f"{name} is not text; if it holds raw samples, give their --format")
    check_size(contents.path, contents.size)
    with closing(pages(contents)) as opening:
        columns = find_columns(name, next(opening, (1, ""))[1].split("\n"))
    *parts, times = _load(contents, columns)
    i, q = parts if len(parts) == 2 else (parts[0].real, parts[0].imag)
    layout = loaded(contents, "csv", CF64, i, q)
    if columns.info.rate is None and (rate := _rate(times.real, columns.time_unit_s)):
        return replace(layout, info=replace(columns.info, rate=rate), stated_in="columns")
    return replace(layout, info=columns.info)


def _rate(times: NDArray[Any], unit_s: float | None) -> float | None:
    if not len(times) or not 0 < (span := float(times[-1]) - float(times[0])) < math.inf:
        return None
    even = np.allclose(times, np.linspace(times[0], times[-1], len(times)), 0, _UNEVEN * span)
    rate = float(f"{(len(times) - 1) / span / (unit_s or 1):.{_RATE_DIGITS}g}")
    return rate if even and rate >= _LEAST_RATE else None


def _load(contents: Contents, columns: Columns) -> list[NDArray[Any]]:
    """The columns of samples, and then that of times, which is empty if there is none."""
    dialect, ends = columns.dialect, f"{columns.dialect.separator or ''} \t"
    used = [*columns.parts, *([] if columns.time is None else [columns.time])]
    top, page, number = 0, "", 0  # NumPy takes a row at a time, so these say which one failed

    def rows() -> Iterator[str]:
        nonlocal top, page, number
        row = None
        for top, page in pages(contents):
            lines = dialect.plain(page).split("\n")
            if not set(dialect.numeric(lines[-1])).issuperset(used):  # a cut last row, or nothing
                lines.pop()
            for number, line in enumerate(lines, top):
                if number >= columns.first_line and not is_remark(line):
                    yield (row := line.rstrip(ends))
        if row is None:
            raise SdrLoraError(f"{contents.path} has numbers only in comments; remove their # or %")

    try:
        # Without `usecols`, NumPy refuses a row of too many cells, such as two run together.
        table = np.loadtxt(
            rows(),
            np.complex128 if len(columns.parts) == 1 else np.float64,
            comments=None,
            delimiter=dialect.separator,
            usecols=used if columns.has_words else None,
            converters={column: lambda _: 0 for column in columns.numeric if column not in used},
            ndmin=2,
        ).T
    except SdrLoraError:
        raise
    except ValueError:
        raise not_a_row(contents.path, number, page.split("\n")[number - top]) from None
    found = list(table) if columns.has_words else [table[column] for column in used]
    return [*found, np.empty(0)] if columns.time is None else found
