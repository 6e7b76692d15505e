"""CSV and other text: a sample a line, as I and Q or as a complex number, perhaps with its time."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from io import TextIOWrapper
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.recordings.errors import NotARecording
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo
from sdrlora.recordings.names import setting_named
from sdrlora.recordings.sample_types import CF64
from sdrlora.recordings.signatures import encoding_of, is_text
from sdrlora.recordings.unpacking import tables
from sdrlora.recordings.unpacking.whole import check_size, loaded
from sdrlora.units import parse_hz

MAX_LINE = 1 << 16  # characters
_PAGE = 1 << 20  # characters read at a time
_RATE_DIGITS = 7  # more than this is the rounding of the printed times
_LEAST_RATE = 100.0  # the narrowest bandwidth: a slower column counts rows, or has another unit
_UNEVEN = 0.01  # of the duration: if a row's time is off by more, no rate is inferred
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_SETTING = re.compile(
    r"([^\W\d][\w .]*?) *(?:[(\[](\w+/?s?)[)\]])?[\"' ]*[=:,;\t][\"'\s]*([\d.]\S*(?: ?\w+)?)"
)


def describe(contents: Contents) -> SampleLayout:
    name = str(contents.path)
    if contents.named.suffix.lower() == ".sigmf-collection":
        raise NotARecording(name, "only a list of recordings", "name their .sigmf-meta files")
    if not contents.container and b"\0" in contents.head and not is_text(contents.head):
        raise SdrLoraError(f"{name} is not text; if it holds raw samples, give their `format`")
    check_size(contents.path, contents.size)
    lines = next(_pages(contents), "").split("\n")
    table = tables.find_table(name, lines)
    columns = tables.find_columns(name, lines, table)
    numbers = _load(contents, table, columns)
    i, q = numbers[:2] if len(columns.parts) == 2 else (numbers[0].real, numbers[0].imag)
    info = _stated("\n".join(lines[: table.first]), table.dialect.decimal_comma)
    layout = loaded("csv", CF64, info, i, q)
    if info.rate is None and columns.time and (rate := _rate(numbers[-1].real, columns.time_label)):
        return replace(layout, info=replace(info, rate=rate), stated_in="columns")
    return layout


def _pages(contents: Contents) -> Iterator[str]:
    """Many whole lines at a time. Only the last may lack its end."""
    with contents.open() as binary:
        file = TextIOWrapper(cast(IO[bytes], binary), encoding_of(contents.head), "replace")
        while page := file.read(_PAGE) + file.readline(MAX_LINE):
            if len(page) - page.rfind("\n") > MAX_LINE:
                raise NotARecording(
                    str(contents.path),
                    f"text with a line of over {MAX_LINE:,} characters",
                    "save I and Q as two columns, with a sample a line",
                )
            yield page


def _load(contents: Contents, table: tables.Table, columns: tables.Columns) -> list[NDArray[Any]]:
    """The columns of samples, and then any of times."""
    dialect, used = table.dialect, columns.parts + columns.time
    top, page, index = 0, "", 0  # NumPy takes a row at a time, so these say which one failed

    def rows() -> Iterator[str]:
        nonlocal top, page, index
        ends = f"{dialect.separator or ''} \t"
        for page in _pages(contents):
            lines = dialect.plain(page).split("\n")
            if not set(dialect.numeric(lines[-1])).issuperset(used):  # a cut last row, or nothing
                lines.pop()
            for index, line in enumerate(lines, top):
                if index >= table.first and not tables.is_remark(line):
                    yield line.rstrip(ends)
            top += len(lines)

    try:
        # Without `usecols`, NumPy refuses a row of too many cells, such as two run together.
        numbers = np.loadtxt(
            rows(),
            np.complex128 if len(columns.parts) == 1 else np.float64,
            comments=None,
            delimiter=dialect.separator,
            usecols=used if columns.has_words else None,
            converters={column: lambda _: 0 for column in table.numeric if column not in used},
            ndmin=2,
        ).T
    except ValueError:
        raise tables.not_a_row(contents.path, index, page.split("\n")[index - top]) from None
    return list(numbers) if columns.has_words else [numbers[column] for column in used]


def _rate(times: NDArray[Any], label: set[str]) -> float | None:
    if not 0 < (span := float(times[-1]) - float(times[0])) < math.inf:
        return None
    unit_s = min((_SECONDS[word] for word in label if word in _SECONDS), default=1.0)
    even = np.allclose(times, np.linspace(times[0], times[-1], len(times)), 0, _UNEVEN * span)
    rate = float(f"{(len(times) - 1) / span / unit_s:.{_RATE_DIGITS}g}")
    return rate if even and rate >= _LEAST_RATE else None


def _stated(title: str, decimal_comma: bool) -> StreamInfo:
    """From lines like "Sample rate (Hz),2e6" or "# fs = 2 MHz"."""
    stated = {}
    for label, unit, value in _SETTING.findall(title):
        value = value.replace(",", ".") if decimal_comma else value
        number, _, rest = value.replace('"', "").replace(";", ",").partition(",")
        # 2,000,000 could be two million or two, so it is left for the user to give.
        if (setting := setting_named(label)) and not rest[:1].isdigit():
            with suppress(SettingError, ValueError):
                stated[setting] = _quantity(setting, number + unit)
    return StreamInfo.stated(stated)


def _quantity(setting: str, text: str) -> float:
    if setting != "interval":
        return parse_hz(text.replace("Sa/s", "S/s"))
    number = text.rstrip("mnuµμs")
    return float(number) * _SECONDS.get(text[len(number) :], 1.0)
