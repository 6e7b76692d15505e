"""A network's radio settings under one name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from sdrlora.channel import Channel

OWN = "own"  # the protocol of a preset that the user has defined


@dataclass(frozen=True)
class Band:
    """A span of frequencies, and the share of each hour for which a station may send in it."""

    low_hz: float
    high_hz: float
    duty_percent: float = 100.0

    @classmethod
    def around(cls, center_hz: float, width_hz: float) -> Self:
        # Rounded, or a channel that ends at a band's edge could cross it by a float's error.
        return cls(round(center_hz - width_hz / 2, 2), round(center_hz + width_hz / 2, 2))

    @property
    def center_hz(self) -> float:
        return (self.low_hz + self.high_hz) / 2

    @property
    def width_hz(self) -> float:
        return round(self.high_hz - self.low_hz, 2)

    def holds(self, other: "Band") -> bool:
        return self.low_hz <= other.low_hz and other.high_hz <= self.high_hz

    def overlaps(self, other: "Band") -> bool:
        return self.low_hz < other.high_hz and other.low_hz < self.high_hz


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Preset:
    """A network's channels, and how to send on them."""

    protocol: str
    summary: str
    channels: tuple[Channel, ...]  # each with a radio frequency and, in a network, a sync word
    sending: Mapping[str, Any]  # those keywords of a `Transmission` that a channel does not say
    regions: tuple[str, ...] = ()  # if none was chosen: all those whose channels are listed
    sent_on: tuple[Channel, ...] = ()  # where sending has fewer choices than listening
    sending_by_sf: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)  # over `sending`
    bands: tuple[Band, ...] = ()  # where its region's rules stand in for the frequency's
    amateur: bool = False  # whether its stations need an amateur licence

    @property
    def sync_word(self) -> int | None:
        return self.channels[0].sync_word

    def for_sending(self) -> "Preset":
        return replace(self, channels=self.sent_on or self.channels)


def plain(name: str) -> str:
    """A name without its case and separators, so that LONG_FAST is LongFast."""
    return re.sub(r"[\s_:-]", "", name.lower())


def is_region(typed: str, region: str) -> bool:
    spelt = plain(typed)
    return {"eu": "eu868", "us915": "us"}.get(spelt, spelt) == plain(region)
