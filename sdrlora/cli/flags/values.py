"""Flag values as people type them."""

import argparse
import math
import re

from sdrlora.errors import SettingError
from sdrlora.phy.limits import parse_code_rate
from sdrlora.units import parse_hz

_BARE_MEGAHERTZ = 100, 3000  # LoRa chips tune from 137 to 2,500 MHz


def hertz(text: str) -> float:
    try:
        return parse_hz(text)
    except SettingError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def hertz_list(text: str) -> list[float]:
    return [hertz(part) for part in text.split(",")]


def radio_hertz(text: str) -> float:
    """A frequency on the air. A bare 868.1 is megahertz with the M forgotten."""
    value = hertz(text)
    if _BARE_MEGAHERTZ[0] <= value <= _BARE_MEGAHERTZ[1] and not text.strip()[-1].isalpha():
        raise argparse.ArgumentTypeError(
            f"{value:.9g} would be in hertz; write {value:.9g}M, or {value:.9g}Hz if that is meant"
        )
    return value


def radio_hertz_list(text: str) -> list[float]:
    return [radio_hertz(part) for part in text.split(",")]


def spreading_factors(text: str) -> list[int]:
    """7, 7-12 or 7,9."""
    values: list[int] = []
    for part in text.lower().replace("sf", "").split(","):
        match = re.fullmatch(r"\s*(\d{1,2})(?:-(\d{1,2}))?\s*", part)
        if not match or not 5 <= int(match[1]) <= int(match[2] or match[1]) <= 12:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a choice of SF5 to SF12; write it like 7, 7-12 or 7,9"
            )
        values += range(int(match[1]), int(match[2] or match[1]) + 1)
    return sorted(set(values))


def sync_word(text: str) -> int:
    """0x12, 18, or the SX126x's register form 0x1424."""
    try:
        value = int(text, 0)
    except ValueError:
        value = -1
    if 0 < value <= 0xFFFF and value & 0x0F0F == 0x0404:
        value = value >> 8 & 0xF0 | value >> 4 & 0x0F
    if not 0 <= value <= 0xFF:
        raise argparse.ArgumentTypeError(f"{text!r} is no sync word; write it like 0x34 or 0x3444")
    return value


def code_rate(text: str) -> str:
    """4/5, or just 5."""
    name = f"4/{text}" if text in ("5", "6", "7", "8") else text
    try:
        parse_code_rate(name)
    except SettingError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return name


def positive_int(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} will not do; give a whole number from 1 up")
    return int(text)


def whole(text: str) -> int:
    if not text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} will not do; give a whole number from 0 up")
    return int(text)


def number(text: str) -> float:
    if not math.isfinite(value := _float_or_nan(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number; write it like 20 or -3.5")
    return value


def positive_float(text: str) -> float:
    if not 0 < (value := _float_or_nan(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} will not do; give a number above 0")
    return value


def percent(text: str) -> float:
    return positive_float(text.removesuffix("%"))


def _float_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
