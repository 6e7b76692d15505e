"""Lengths of time as people type them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from sdrlora import values

_UNITS_S = {"s": 1, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400, "y": 365 * 86400}
_WORDS = {"second": "s", "minute": "min", "hour": "h", "day": "d", "week": "w", "year": "y"}


def period(value: object) -> timedelta:
    """A bare number is refused, and so is "m": a wrong guess would delete months of frames."""
    seconds = value.total_seconds() if isinstance(value, timedelta) else 0.0
    if isinstance(value, str) and (match := re.fullmatch(r" *(\d+\.?\d*) *(\w+) *", value.lower())):
        unit = _WORDS.get(match[2].removesuffix("s"), match[2])
        seconds = float(match[1]) * _UNITS_S.get(unit, 0)
    if 0 < seconds <= values.MAX_S:
        return timedelta(seconds=seconds)
    raise values.Unfit("a time with its unit, like 90min, 12h, 30d, 2w or 1y")


def moment_or_ago(value: object) -> datetime:
    with suppress(values.Unfit):
        return datetime.now(UTC) - period(value)
    with suppress(values.Unfit):
        return values.moment(value)
    raise values.Unfit("a time ago, like 12h or 7d, or a date, like 2024-01-31T12:00Z")
