"""Quantities as people type and read them."""

import math
import re
from datetime import UTC, datetime

from sdrlora.errors import SettingError

_SILENCE_DB = -200.0
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([kmg]?)(?:hz|s/s|sps)?")


def parse_hz(text: str) -> float:
    """Read 868.1e6, 868.1M, 868.1MHz, 125k or 2.4MS/s. Nobody means millihertz, so m is M."""
    match = _QUANTITY.fullmatch(text.strip().lower().replace("\N{MINUS SIGN}", "-"))
    if not match or not math.isfinite(value := float(match[1]) * _PREFIXES[match[2]]):
        raise SettingError(f"{text!r} is not a number; write it like 868.1e6, 868.1M or 125k")
    return round(value, 6)


def format_hz(hertz: float, unit: str = "Hz") -> str:
    """868100000.0 as '868.1 MHz'."""
    for prefix, scale in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(hertz) >= scale:
            return f"{hertz / scale:.9g} {prefix}{unit}"
    return f"{hertz:.9g} {unit}"


def flag_hz(hertz: float) -> str:
    """868100000.0 as '868.1M', for a command line."""
    return format_hz(hertz, "").replace(" ", "")


def format_time(moment: datetime) -> str:
    """In UTC, like 2024-01-31T12:00:00.000000Z."""
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def decibels(power: float) -> float:
    """No power at all has a figure too, far below that of any signal."""
    return _SILENCE_DB if power <= 0 else 10 * math.log10(power)
