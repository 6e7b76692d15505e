"""From a text's first lines: how its table is written, where it begins, and what its columns are.

csv.Sniffer and pandas look for no title, and take a decimal comma between tabs for the separator.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import NotARecording

MAX_TITLE_LINES = 1000
_IN_A_ROW = 8  # similar lines needed to tell a table from numbers in a title
_ROWS_JUDGED = 200
_NO_VALUE = re.compile(r"|-|n/?a|null|#[a-z/0]+[!?]?", re.IGNORECASE)  # as spreadsheets show it
_LEADING_WORDS = re.compile(r"^[^\d,;|\t]*?(?<!\w)(?=[+-]?\.?\d)")
_WITH_UNIT = re.compile(r"\W*\d+(\.\d+)?\D*")
_NUMBERINGS = (["0"], ["", "0"], ["0", "1"], ["", "0", "1"])  # pandas' header for unnamed columns
_I, _Q = {"i", "re", "real", "inphase"}, {"q", "im", "imag", "imaginary", "quadrature"}
_MAGNITUDE, _ANGLE = {"magnitude", "mag", "amplitude", "abs"}, {"phase", "angle", "arg"}
_TIME = {"t", "time", "times", "timestamp", "second", "seconds", "sec", "zeit", "temps", "tiempo"}


class Dialect(NamedTuple):
    separator: str | None  # None is any white space
    decimal_comma: bool = False

    def plain(self, text: str) -> str:
        """As NumPy reads numbers. In a quoted 0,5 the comma is a point, and between quotes not."""
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
        if self.separator == ",":
            text = re.sub(r'"[^"\n]*"', lambda quoted: quoted[0].replace(",", "."), text)
            text = re.sub(r"\(([^(),\n]+,[^(),\n]+)\)", r"\1", text)  # C++'s complex (1,2)
        elif self.decimal_comma:
            text = text.replace(",", ".")
        if "i" in text or "j" in text:  # MATLAB's 1 + 2i; a literal start makes the regex fast
            text = re.sub(r" (?<=[\d.] )([+-]) (?=[\d.]+(?:[eE][+-]?\d+)?[ij]\b)", r"\1", text)
            text = re.sub(r"i(?<=[\d.]i)\b", "j", text).replace("+-", "-")
        return text.replace('"', "")

    def cells(self, line: str) -> list[str]:
        """Less any empty ones at the end."""
        row = self.plain(line).rstrip(f"{self.separator or ''} \t")
        return [cell.strip() for cell in row.split(self.separator)]

    def numeric(self, line: str) -> tuple[int, ...]:
        """Which cells are numbers. Words may stand beside two or more, as in a spreadsheet."""
        cells = self.cells(line)
        found = tuple(index for index, cell in enumerate(cells) if _is_number(cell))
        alone = len(found) == len(list(filter(None, cells)))
        return found if alone or (len(found) > 1 and self.separator in (",", ";", "\t")) else ()


# Where several fit, the first: so 1,5;2,5 is two numbers, and so is 1,5.
_DIALECTS = [Dialect(mark, comma) for mark in (*";\t|,", None) for comma in (False, True)]
_DIALECTS.remove(Dialect(",", decimal_comma=True))


class Table(NamedTuple):
    dialect: Dialect
    first: int  # the index of its first row among the lines
    numeric: tuple[int, ...]  # the columns that begin with numbers


class Columns(NamedTuple):
    parts: list[int]  # those of I and Q, or the one of complex numbers
    time: list[int]  # none, or one of times, or perhaps only of row numbers
    time_label: set[str]  # the words above that
    has_words: bool  # whether some cells are text or empty


def is_remark(line: str) -> bool:
    """A blank line, or a comment. A spreadsheet's #DIV/0! is neither."""
    start = line.lstrip(" \t,;|\x1a")[:1]
    return start in "#%" and not re.match(r"\W*#[A-Z/0]+[!?,;\t]", line)


def not_a_row(name: object, index: int, line: str) -> SdrLoraError:
    return SdrLoraError(
        f"{name}, line {index + 1}: {line[:40]!r} is not a row of plain numbers; mend or remove it"
    )


def find_table(name: str, lines: Sequence[str]) -> Table:
    lines = lines[: MAX_TITLE_LINES + _IN_A_ROW]

    def misfit(table: Table) -> tuple[bool, bool, int]:
        """A wrong dialect sees words among the numbers, or a table after the rows that it fails."""
        dialect, first, numeric = table
        return len(dialect.cells(lines[first])) > len(numeric), len(numeric) == 1, first

    tables = (_table_in(dialect, lines) for dialect in _DIALECTS)
    if (table := min(filter(None, tables), key=misfit, default=None)) is None:
        raise _no_table(name, lines)
    dialect, first, numeric = table
    cells = dialect.cells(lines[first])
    odd = {at for at, cell in enumerate(cells) if re.search(r"\d", cell)} - set(numeric)
    if odd and any(odd & set(dialect.numeric(line)) for line in lines[first:]):
        raise not_a_row(name, first, lines[first])  # like 0.5V, in a column that has 0.5 too
    has_floats = "." in dialect.plain(" ".join(lines[first + 1 :][:_IN_A_ROW]))
    above = [at for at in range(first) if not is_remark(lines[at])]
    if above and dialect.cells(lines[above[-1]]) in _NUMBERINGS:
        return table
    if above and _is_damaged_row(table, lines[above[-1]], has_floats):
        raise not_a_row(name, above[-1], lines[above[-1]])
    is_header = cells in _NUMBERINGS and "." in dialect.plain(lines[first + 1])
    return Table(dialect, first + is_header, numeric)


def _table_in(dialect: Dialect, lines: Sequence[str]) -> Table | None:
    """Figures in a title have another shape, or a header below. A damaged row is reported later."""
    firsts: dict[tuple[int, ...], int] = {}
    shape: tuple[int, ...] = ()
    streak, header = 0, None
    for index, line in enumerate(lines):
        if is_remark(line.replace('"', "")):
            continue
        before, shape = shape, dialect.numeric(line)
        streak = streak + 1 if shape == before else 1
        cells = dialect.cells(line)
        is_header = all(cell[:1].isalpha() and not _NO_VALUE.fullmatch(cell) for cell in cells)
        if is_header and len(cells) > 1 and not shape and line != header:  # or files were joined
            firsts.clear()
            header = line
        firsts.setdefault(shape, index)
        if shape and streak == _IN_A_ROW:
            break
    is_short_table = streak > 1 and len(lines) <= MAX_TITLE_LINES
    found = shape and (streak == _IN_A_ROW or is_short_table)
    return Table(dialect, firsts[shape], shape) if found else None


def _is_damaged_row(table: Table, line: str, has_floats: bool) -> bool:
    """Like "n/a,0.5", "0.5,oops" or "about 0.1,0.2". Taken as a title, it would lose a sample."""
    dialect, _, numeric = table
    whole, width = dialect.plain(line), numeric[-1] + 1
    alike = "." in whole or not has_floats  # above fractions, "Run 7,2024" is a title
    if len(dialect.cells(line)) <= width and len(dialect.numeric(line)) == len(numeric) - 1 > 1:
        return alike
    for text in (whole, _LEADING_WORDS.sub("", whole)):
        cells = [cell.strip() for cell in text.split(dialect.separator)]
        values = [cell for cell in cells if not _NO_VALUE.fullmatch(cell)]
        if not values or len(cells) < width or (width == 1 and "j" not in text):
            continue
        if all(_is_number(value) or _WITH_UNIT.fullmatch(value) for value in values):
            return alike or len(values) < width
        if text is whole and "." in cells[0] and _is_number(cells[0]):
            return True
    return False


def _is_number(cell: str) -> bool:
    try:
        complex(cell)
    except ValueError:
        return False
    return not re.fullmatch(r"j|.*_.*|\([^j]*\)", cell.lower())  # (0.5) may be an accountant's -0.5


def _no_table(name: str, lines: Sequence[str]) -> SdrLoraError:
    """Text that is mostly digits was meant as a table, unless it has words, as a log does."""
    figures = [
        at
        for at, line in enumerate(lines)
        if 2 * sum(map(str.isdigit, line)) > len(line) and not re.search(r"[A-Za-z]{3}", line)
    ]
    if 2 * len(figures) > max(len(lines), _IN_A_ROW):
        for at in figures:
            if all(len(dialect.numeric(lines[at])) < 2 for dialect in _DIALECTS):
                return not_a_row(name, at, lines[at])
    return NotARecording(name, "text without columns of numbers", "name a recording of IQ samples")


def find_columns(name: str, lines: Sequence[str], table: Table) -> Columns:
    dialect, first, numeric = table
    body = lines[first:][:_ROWS_JUDGED]
    rows = [dialect.cells(line) for line in body if dialect.numeric(line) == numeric]
    cells = {column: [row[column] for row in rows] for column in numeric}
    labels = _labels(dialect, lines[:first], numeric[-1] + 1)
    i, q, timed = ([c for c in numeric if labels[c] & words] for words in (_I, _Q, _TIME))
    complexes = [c for c in numeric if "j" in "".join(cells[c]).lower()]
    rising = [c for c in numeric if c not in complexes and _rises(cells[c])]
    if len(i) == len(q) == 1 and i != q:
        parts = i + q
    else:
        parts = complexes or [c for c in numeric if c not in rising + timed]
    if (len(parts) < 2 and not complexes) or _is_split(dialect, [cells[c] for c in parts]):
        raise SdrLoraError(f"{name} holds one real channel; save I and Q as two columns")
    if len(parts) > (1 if complexes else 2):
        raise SdrLoraError(
            f"{name} has {len(parts)} columns of samples; "
            "head two of them I and Q, or save only those"
        )
    if labels[parts[0]] & _MAGNITUDE and labels[parts[-1]] & _ANGLE:
        raise SdrLoraError(f"{name} holds magnitude and phase; save I and Q as two columns")
    if grouped := _with_thousands([cell for c in parts for cell in cells[c]]):
        raise SdrLoraError(
            f"{name} has numbers like {grouped} among whole ones, which may be thousands; "
            "save it with no separator for thousands"
        )
    time = [c for c in timed or rising if c not in parts][:1]
    has_words = any(len(row) > len(numeric) for row in rows)
    return Columns(parts, time, labels[time[0]] if time else set(), has_words)


def _labels(dialect: Dialect, title: Sequence[str], width: int) -> list[set[str]]:
    """The words above each column, from a header and perhaps a row of units."""
    labels: list[set[str]] = [set() for _ in range(width)]
    for line in [line for line in title if line.strip(' \t,;|"')][-2:]:
        line = line.lstrip("#% ").lower().replace("in-phase", "inphase")
        cells = dialect.plain(line).split(dialect.separator)
        if len(cells) == width or (dialect.separator and len(cells) > width):
            for words, cell in zip(labels, cells, strict=False):
                words.update(re.findall(r"[^\W\d_]+", cell))
    return labels


def _rises(cells: list[str]) -> bool:
    """As time does, though it may be printed too coarsely to rise in every row."""
    values = [complex(cell).real for cell in cells]
    return len(values) >= _IN_A_ROW and values == sorted(values) and len(set(values)) > 3


def _is_split(dialect: Dialect, columns: list[list[str]]) -> bool:
    """Whether two columns are one with a decimal comma: nobody writes an integer as -0."""
    if dialect != Dialect(",") or len(columns) != 2:
        return False
    units, decimals = columns
    return "-0" in units and "." not in "".join(units) and all(map(str.isdigit, decimals))


def _with_thousands(cells: list[str]) -> str | None:
    """A number like 1.478 where the others are like 622, and none like 0.622."""
    pointed = [cell for cell in cells if "." in cell]
    grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", cell) for cell in pointed)
    hundreds = any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in cells)
    return pointed[0] if pointed and grouped and hundreds else None
