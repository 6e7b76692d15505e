"""Whatever a Python caller passes in; a plain built-in value, or a `SettingError`, out.

NumPy's scalars must get no further than this: they overflow at their own width, and a cache takes
one for the built-in number that it equals.
"""

import math
import reprlib
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from sdrlora.arrays import Complexes
from sdrlora.errors import SettingError

_Kind = TypeVar("_Kind")
_NUMPY = np.generic, np.ndarray
_WHOLE = int, Integral  # the first is much quicker to tell


def refusal(name: str, value: object, fix: str) -> SettingError:
    return SettingError(f"{name} cannot be {' '.join(reprlib.repr(value).split())}; give {fix}")


def plain(value: object) -> object:
    """The built-in value in a NumPy scalar, or in an array of no dimensions."""
    if isinstance(value, _NUMPY) and not value.ndim:
        return value.item() if value.dtype.kind in "biufcU" else str(value)
    return value


def whole(name: str, value: object, low: int, high: int) -> int:
    value = plain(value)
    if isinstance(value, _WHOLE) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    raise refusal(name, value, f"a whole number from {low} to {high}")


def number(name: str, value: object) -> float:
    value = plain(value)
    if not isinstance(value, Real | Decimal) or isinstance(value, bool):
        raise refusal(name, value, "a number")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def number_or_none(name: str, value: object) -> float | None:
    return None if value is None else number(name, value)


def number_or_numeral(name: str, value: object) -> float:
    """Also text like "1e6", as from a settings file."""
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return number(name, value)


def switch(name: str, value: object, fix: str = "True or False") -> bool:
    """Not by Python's idea of truth, in which "no" and "off" are true."""
    value = plain(value)
    if isinstance(value, int | float) and value in (0, 1):
        return bool(value)
    raise refusal(name, value, fix)


def flag(name: str, value: object, fix: str = "True or False") -> bool:
    """A switch that is off unless given, so that None is off too."""
    return value is not None and switch(name, value, fix)


def instance(name: str, value: object, kind: type[_Kind], fix: str) -> _Kind:
    if not isinstance(value, kind):
        raise refusal(name, value, fix)
    return value


def instance_or_none(name: str, value: object, kind: type[_Kind], fix: str) -> _Kind | None:
    return None if value is None else instance(name, value, kind, fix)


def settle(frozen: object, **values: object) -> None:
    """Put checked values in a frozen dataclass's fields, from its `__post_init__`."""
    vars(frozen).update(values)


def several(values: object) -> list[Any]:
    """One value or many, as a list. Text is one value."""
    values = plain(values)
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | bytearray):
        return list(values)
    return [values]


def complex_row(samples: object) -> Complexes:
    """Samples as an array, in the precision that they have."""
    try:
        row = np.asarray(samples)
    except ValueError:  # rows of unequal length
        raise refusal("samples", samples, "one row of complex numbers") from None
    if row.ndim != 1 or (row.dtype.kind != "c" and len(row)):
        raise SettingError(
            f"samples must be one row of complex numbers, not {row.dtype} of shape "
            f"{row.shape}; combine I and Q as i + 1j * q"
        )
    return row
