"""The kinds of value that a setting can have.

A kind is a function. It takes the value as any front end has it, whether typed text, a Python value
or one of NumPy's, and returns a plain built-in value, or raises `Unfit`. It also takes what it
returns. NumPy's scalars must get no further: they overflow at their own width.
"""

import math
import os
import reprlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from numbers import Integral
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from sdrlora.errors import SettingError
from sdrlora.units import parse_hz

_Value = TypeVar("_Value")
Kind: TypeAlias = Callable[[Any], _Value]

MAX_S = 1e9  # of any duration: 32 years, which every timer can hold
_BARE_MEGAHERTZ = 100, 3000  # LoRa chips tune from 137 to 2,500 MHz


class Unfit(ValueError):
    """Holds what to give instead, and then the part that is at fault, if not all of it is."""


def refusal(name: str, value: object, fix: str) -> SettingError:
    """Only text and numbers are quoted. Bytes may be a key, and a list may hold a password."""
    quoted = isinstance(value, str | int | float | None)
    shown = reprlib.repr(value) if quoted else f"of type {type(value).__name__}"
    return SettingError(f"`{name}` cannot be {shown}; give {fix}")


def checked(name: str, value: object, kind: Kind[_Value]) -> _Value:
    value = _plain(value)
    try:
        return kind(value)
    except Unfit as unfit:
        fix, part, *_ = *unfit.args, value
        raise refusal(name, part, fix) from None


def settle(frozen: object, **kinds: Kind[object]) -> None:
    """Check these fields of a frozen dataclass, from its `__post_init__`."""
    fields = vars(frozen)
    fields.update({name: checked(name, fields[name], kind) for name, kind in kinds.items()})


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        return value.item() if value.dtype.kind in "biufcU" else str(value)
    return value


def optional(kind: Kind[_Value]) -> Kind[_Value | None]:
    return lambda value: None if value is None else kind(value)


class Several(Generic[_Value]):
    """One value or many. With `commas`, text may list them, and each counts once.

    `kind` gives one value, or a `range` or list of them.
    """

    def __init__(self, kind: Kind[Any], commas: bool = True) -> None:
        self.kind, self.commas = kind, commas

    def __call__(self, given: Any) -> tuple[_Value, ...]:
        many = isinstance(given, Iterable) and not isinstance(given, str | bytes | bytearray)
        found: list[Any] = []
        for item in map(_plain, given if many else [given]):
            for part in item.split(",") if self.commas and isinstance(item, str) else [item]:
                try:
                    value = self.kind(part)
                except Unfit as unfit:
                    raise Unfit(unfit.args[0], part) from None
                found += value if isinstance(value, range | list) else [value]
        return tuple(dict.fromkeys(found) if self.commas else found)


def whole(low: int, high: float = math.inf) -> Kind[int]:
    def kind(value: object) -> int:
        with suppress(ValueError):
            value = int(value) if isinstance(value, str) else value
        if (
            isinstance(value, Integral)
            and not isinstance(value, bool)
            and low <= int(value) <= high
        ):
            return int(value)
        raise Unfit(f"a whole number from {low} {f'to {high}' if high < math.inf else 'up'}")

    return kind


def number(
    fix: str = "a number, like 20 or -3.5",
    low: float = -math.inf,
    high: float = math.inf,
    read: Callable[[str], float] = float,
) -> Kind[float]:
    """A finite one. `read` makes it of text."""

    def kind(value: Any) -> float:
        with suppress(ValueError, TypeError, OverflowError):
            if not isinstance(value, bool | bytes):
                found = read(value) if isinstance(value, str) else float(value)
                if low <= found <= high and math.isfinite(found):
                    return found
        raise Unfit(fix)

    return kind


hertz = number("a number, like 868.1e6, 868.1M or 125k", read=parse_hz)
decibels = number("decibels, like 20", read=lambda text: float(text.lower().removesuffix("db")))
seconds = number("seconds above 0, like 60", math.ulp(0), MAX_S)
size = number(
    "a size of 1 MB or more, like 500M or 2G",
    low=1e6,
    read=lambda text: parse_hz(text.lower().removesuffix("b")),
)


def radio_hertz(value: object) -> float:
    """A frequency on the air. Typed as a bare 868.1, it is megahertz with the M forgotten."""
    hz = hertz(value)
    bare = isinstance(value, str) and not value.strip()[-1].isalpha()
    if bare and _BARE_MEGAHERTZ[0] <= hz <= _BARE_MEGAHERTZ[1]:
        raise Unfit(f"{hz:.9g}M, or {hz:.9g}Hz if hertz are meant")
    return hz


def truth(value: object) -> bool:
    """Not by Python's idea of it, in which "no" and "off" are true."""
    if isinstance(value, int | float) and value in (0, 1):
        return bool(value)
    raise Unfit("true or false, without quotes")


def off_unless_true(value: object) -> bool:
    return value is not None and truth(value)


def text(value: object) -> str:
    if isinstance(value, str):
        return value
    raise Unfit("text")


def path(value: object) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    raise Unfit("a path")


def port(value: object) -> str:
    """PORT or HOST:PORT, to be read where it is opened."""
    return value if isinstance(value, str) else str(whole(0, 65535)(value))


def one_of(*words: str) -> Kind[str]:
    def kind(value: object) -> str:
        if isinstance(value, str | float) and (word := str(value).strip().lower()) in words:
            return word
        raise Unfit(f"{', '.join(words[:-1])} or {words[-1]}")

    return kind


def or_word(kind: Kind[_Value], word: str) -> Kind[_Value | str]:
    def either(value: object) -> _Value | str:
        try:
            return word if isinstance(value, str) and value.lower() == word else kind(value)
        except Unfit as unfit:
            raise Unfit(f"{unfit.args[0]}, or {word}") from None

    return either


def moment(value: object) -> datetime:
    """In UTC, which is also what a time with no zone is taken to be in."""
    with suppress(ValueError, OverflowError):
        if isinstance(value, str):
            value = datetime.now(UTC) if value == "now" else datetime.fromisoformat(value)
        if isinstance(value, datetime) and value.year < 9000:  # room for any stream's length
            return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
    raise Unfit("a date and time, like 2024-01-31T12:00:00Z, or now")


def instance(kind: type[_Value]) -> Kind[_Value]:
    def check(value: object) -> _Value:
        if isinstance(value, kind):
            return value
        raise Unfit(f"a {kind.__name__}")

    return check
