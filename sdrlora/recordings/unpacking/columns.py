"""What the columns of a text table hold, and what its title says, judged from its first lines."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.recordings.layout import StreamInfo
from sdrlora.recordings.names import setting_named
from sdrlora.recordings.unpacking.dialects import (
    COMPLEX,
    IN_A_ROW,
    TextDialect,
    find_table,
    is_blank,
)
from sdrlora.units import parse_hz

_ROWS_JUDGED = 200
_SETTING = re.compile(
    r"([^\W\d][\w .]*?) *(?:[(\[](\w+/?s?)[)\]])?[\"' ]*[=:,;\t][\"'\s]*([\d.]\S*(?: ?\w+)?)"
)
_I, _Q = {"i", "re", "real", "inphase"}, {"q", "im", "imag", "imaginary", "quadrature"}
_MAGNITUDE, _ANGLE = {"magnitude", "mag", "amplitude", "abs"}, {"phase", "angle", "arg"}
_TIME = {"t", "time", "times", "timestamp", "second", "seconds", "sec", "zeit", "temps", "tiempo"}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class Columns:
    dialect: TextDialect
    first_line: int  # of the numbers, counted from 1
    has_words: bool  # whether some cells are text or empty
    parts: tuple[int, ...]  # the columns of I and Q, or the one of complex numbers
    time: int | None = None  # a column of times, or perhaps only of row numbers
    time_unit_s: float | None = None  # None if the header does not say
    numeric: tuple[int, ...] = ()  # those that begin with numbers, whether used or not
    info: StreamInfo = StreamInfo()  # noqa: RUF009 (it is frozen)


def find_columns(name: str, lines: Sequence[str]) -> Columns:
    dialect, first, numeric = find_table(name, lines)
    body = lines[first:][:_ROWS_JUDGED]
    rows = [dialect.cells(line) for line in body if dialect.numeric(line) == numeric]
    title = [line for line in lines[:first] if not is_blank(line)]
    labels = _labels(dialect, title, numeric[-1] + 1)
    columns = _assign(name, dialect, rows, labels, numeric)
    if grouped := _with_thousands([row[part] for row in rows for part in columns.parts]):
        raise SdrLoraError(
            f"{name} has numbers like {grouped} among whole ones, which may be thousands; "
            "save it with no separator for thousands"
        )
    return replace(columns, first_line=first + 1, numeric=numeric, info=_stated(title, dialect))


def _labels(dialect: TextDialect, title: Sequence[str], width: int) -> list[set[str]]:
    """The words above each column, from a header and perhaps a row of units."""
    labels: list[set[str]] = [set() for _ in range(width)]
    for line in title[-2:]:
        line = line.lstrip("#% ").lower().replace("in-phase", "inphase")
        cells = line.split()
        if dialect.separator:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=dialect.separator))
        if len(cells) == width or (dialect.separator and len(cells) > width):
            for words, cell in zip(labels, cells, strict=False):
                words.update(re.findall(r"[^\W\d_]+", cell))
    return labels


def _assign(
    name: str,
    dialect: TextDialect,
    rows: list[list[str]],
    labels: list[set[str]],
    filled: Sequence[int],
) -> Columns:
    has_notes = any(len(row) > len(filled) for row in rows)
    complexes = [c for c in filled if any(COMPLEX.fullmatch(row[c]) for row in rows)]
    rising = [c for c in filled if c not in complexes and _rises([row[c] for row in rows])]
    timed = [c for c in filled if labels[c] & _TIME and c not in complexes]
    time = next(iter(timed or rising), None)
    i, q = ([c for c in filled if labels[c] & words] for words in (_I, _Q))
    if len(i) == len(q) == 1 and i != q:
        parts, time = i + q, None if time in i + q else time
    else:
        parts = complexes or [c for c in filled if c not in (*rising, *timed)]
    if (len(parts) < 2 and not complexes) or _is_split(dialect, rows, parts):
        raise SdrLoraError(f"{name} holds one real channel; save I and Q as two columns")
    if len(parts) > (1 if complexes else 2):
        raise SdrLoraError(
            f"{name} has {len(parts)} columns of samples; "
            "head two of them I and Q, or save only those"
        )
    if labels[parts[0]] & _MAGNITUDE and labels[parts[-1]] & _ANGLE:
        raise SdrLoraError(f"{name} holds magnitude and phase; save I and Q as two columns")
    units = [] if time is None else sorted(labels[time] & _SECONDS.keys())
    unit_s = _SECONDS[units[0]] if units else None
    return Columns(dialect, 0, has_notes, tuple(parts), time, unit_s)


def _rises(cells: list[str]) -> bool:
    """As time does, though it may be printed too coarsely to rise in every row."""
    values = [float(cell or "nan") for cell in cells]
    return len(values) >= IN_A_ROW and values == sorted(values) and len(set(values)) > 3


def _is_split(dialect: TextDialect, rows: list[list[str]], parts: list[int]) -> bool:
    """Whether two columns are one with a decimal comma: nobody writes an integer as -0."""
    if dialect != TextDialect(",") or len(parts) != 2 or any("." in cell for cell in rows[0]):
        return False
    decimals = [row[parts[1]] for row in rows]
    signed = any(cell.startswith("-") for cell in decimals)
    return not signed and any(row[parts[0]] == "-0" for row in rows)


def _with_thousands(cells: list[str]) -> str | None:
    """A number like 1.478 where the others are like 622, and none like 0.622."""
    pointed = [cell for cell in cells if "." in cell]
    grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", cell) for cell in pointed)
    hundreds = any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in cells)
    return pointed[0] if pointed and grouped and hundreds else None


def _stated(title: Sequence[str], dialect: TextDialect) -> StreamInfo:
    """From lines like "Sample rate (Hz),2e6" or "# fs = 2 MHz"."""
    stated = {}
    for label, unit, value in _SETTING.findall("\n".join(title)):
        if setting := setting_named(label):
            value = value.replace(",", ".") if dialect.decimal_comma else value
            number, _, rest = value.replace('"', "").replace(";", ",").partition(",")
            # 2,000,000 could be two million or two, so it is left for the user to give.
            if not rest[:1].isdigit():
                with suppress(SettingError, ValueError):
                    stated[setting] = _quantity(setting, number + unit)
    return StreamInfo.stated(stated)


def _quantity(setting: str, text: str) -> float:
    if setting != "interval":
        return parse_hz(text.replace("Sa/s", "S/s"))
    number = text.rstrip("mnuµμs")
    return float(number) * _SECONDS.get(text[len(number) :], 1.0)
