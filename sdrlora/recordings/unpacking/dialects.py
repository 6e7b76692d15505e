"""How a text table is written, and where below its title it begins."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import NotARecording

MAX_TITLE_LINES = 1000
IN_A_ROW = 8  # similar lines needed to tell a table from numbers in a title
_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.IGNORECASE)
COMPLEX = re.compile(rf"\(?[+-]?(?:{_UNSIGNED}[+-]{{1,2}})?{_UNSIGNED}j\)?", re.IGNORECASE)
_NO_VALUE = re.compile(r"|-|n/?a|null|#[a-z/0]+[!?]?", re.IGNORECASE)  # as spreadsheets show it
_LONGEST_NUMBER = 100
_ROW_STARTS = frozenset("0123456789+-.(")  # no comment starts like this


@dataclass(frozen=True)
class TextDialect:
    separator: str | None  # None is any white space
    decimal_comma: bool = False

    def plain(self, text: str) -> str:
        """As NumPy reads numbers. In a quoted 0,5 the comma is a point, and between quotes not."""
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
        if self.separator == ",":
            text = re.sub(r'"[^"\n]*"', lambda quoted: quoted[0].replace(",", "."), text)
            if "(" in text:  # C++ prints a complex number as (1,2)
                text = re.sub(r"\(([^(),\n]+,[^(),\n]+)\)", r"\1", text)
        elif self.decimal_comma:
            text = text.replace(",", ".")
        if "i" in text or "j" in text:  # MATLAB's 1 + 2i; a literal start makes the regex fast
            text = re.sub(r" (?<=[\d.] )([+-]) (?=[\d.]+(?:[eE][+-]?\d+)?[ij]\b)", r"\1", text)
            text = re.sub(r"i(?<=[\d.]i)\b", "j", text)
        return text.replace('"', "")

    def cells(self, line: str) -> list[str]:
        """Less any empty ones at the end."""
        cells = [cell.strip() for cell in self.plain(line).split(self.separator)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def numeric(self, line: str) -> tuple[int, ...]:
        """Which cells are numbers. Words may stand beside two or more, as in a spreadsheet."""
        cells = self.cells(line)
        found = tuple(index for index, cell in enumerate(cells) if _is_number(cell))
        alone = len(found) == len(list(filter(None, cells)))
        return found if alone or (len(found) > 1 and self.separator in (",", ";", "\t")) else ()


# Where several fit, the first: so 1,5;2,5 is two numbers, and so is 1,5.
_DIALECTS = [TextDialect(mark, comma) for mark in (*";\t|,", None) for comma in (False, True)]
_DIALECTS.remove(TextDialect(",", decimal_comma=True))


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def is_remark(line: str) -> bool:
    """A blank line, or a comment. A spreadsheet's #DIV/0! is neither."""
    if line[:1] in _ROW_STARTS:
        return False
    start = line.lstrip(" \t,;|\x1a")[:1]
    return start in "#%" and not re.match(r"\W*#[A-Z/0]+[!?,;\t]", line)


def find_table(name: str, lines: Sequence[str]) -> tuple[TextDialect, int, tuple[int, ...]]:
    """The dialect, the index of the first row, and which of a row's cells are numbers."""
    lines = lines[: MAX_TITLE_LINES + IN_A_ROW]
    found = [(dialect, *table) for dialect in _DIALECTS if (table := _table_in(dialect, lines))]
    if not found:
        raise _no_table(name, lines)

    def misfit(table: tuple[TextDialect, int, tuple[int, ...]]) -> tuple[bool, bool, int]:
        """A wrong dialect sees words among the numbers, or a table after the rows that it fails."""
        dialect, first, numeric = table
        return len(dialect.cells(lines[first])) > len(numeric), len(numeric) == 1, first

    dialect, first, numeric = min(found, key=misfit)
    cells = dialect.cells(lines[first])
    odd = {at for at, cell in enumerate(cells) if re.search(r"\d", cell)} - set(numeric)
    if odd and any(odd & set(dialect.numeric(line)) for line in lines[first:]):
        raise not_a_row(name, first + 1, lines[first])  # like (0.5), in a column that has 0.5 too
    if first and _is_numbering(dialect.cells(lines[first - 1])):
        return dialect, first, numeric
    if first and _lacks_a_value(dialect, lines[first - 1], numeric):
        raise not_a_row(name, first, lines[first - 1])
    floats_follow = "." in dialect.plain(lines[first + 1])
    return dialect, first + (floats_follow and _is_numbering(cells)), numeric


def _is_numbering(cells: list[str]) -> bool:
    """The header that pandas gives to columns without names."""
    return cells in (["0"], ["", "0"], ["0", "1"], ["", "0", "1"])


def _lacks_a_value(dialect: TextDialect, line: str, numeric: tuple[int, ...]) -> bool:
    """Such a line is a damaged first row, and no title."""
    cells = [cell.strip() for cell in dialect.plain(line).split(dialect.separator)]
    known = all(_is_number(cell) or _NO_VALUE.fullmatch(cell) for cell in cells)
    return (
        known and len(cells) == numeric[-1] + 1 and 0 < sum(map(_is_number, cells)) < len(numeric)
    )


def _table_in(dialect: TextDialect, lines: Sequence[str]) -> tuple[int, tuple[int, ...]] | None:
    """Figures in a title have another shape, or a header below. A damaged row is reported later."""
    firsts: dict[tuple[int, ...], int] = {}
    shape: tuple[int, ...] = ()
    streak = 0
    for index, line in enumerate(lines):
        if is_blank(line):
            continue
        before, shape = shape, dialect.numeric(line)
        streak = streak + 1 if shape == before else 1
        if not shape and _is_header(dialect.cells(line)):
            firsts.clear()
        firsts.setdefault(shape, index)
        if shape and streak == IN_A_ROW:
            break
    else:
        if not shape or streak < 2 or len(lines) > MAX_TITLE_LINES:
            return None
    return firsts[shape], shape


def _is_header(cells: list[str]) -> bool:
    words = [cell for cell in cells if cell[:1].isalpha() and not _NO_VALUE.fullmatch(cell)]
    return 1 < len(words) == len(cells)


def _is_number(cell: str) -> bool:
    return len(cell) < _LONGEST_NUMBER and bool(_REAL.fullmatch(cell) or COMPLEX.fullmatch(cell))


def _no_table(name: str, lines: Sequence[str]) -> SdrLoraError:
    """Text that is mostly digits was meant as a table, unless it has words, as a log does."""
    figures = [
        at
        for at, line in enumerate(lines)
        if 2 * sum(map(str.isdigit, line)) > len(line) and not re.search(r"[A-Za-z]{3}", line)
    ]
    odd = (
        at for at in figures if all(len(dialect.numeric(lines[at])) < 2 for dialect in _DIALECTS)
    )
    if 2 * len(figures) > max(len(lines), IN_A_ROW) and (at := next(odd, None)) is not None:
        return not_a_row(name, at + 1, lines[at])
    return NotARecording(name, "text without columns of numbers", "name a recording of IQ samples")


def not_a_row(name: object, number: int, line: str) -> SdrLoraError:
    return SdrLoraError(
        f"{name}, line {number}: {line[:40]!r} is not a row of plain numbers; mend or remove it"
    )
