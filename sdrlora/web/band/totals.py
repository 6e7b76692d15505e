"""What a radio's streams add up to: several files, or a radio that was opened again."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from sdrlora.receiver.interference.survey import Disturbance
from sdrlora.station.vitals import Vitals
from sdrlora.units import decibels
from sdrlora.web.band.channels import ChannelUse

_MOST_CHANNELS, _MOST_TUNINGS, _MOST_DISTURBANCES, _MOST_HINTS = 256, 16, 12, 20
_SAME_HZ = 1e3  # a carrier drifts by about this much between recordings


class Interference(NamedTuple):
    """At one tuning."""

    heard_s: float
    found: list[Disturbance]

    def joined(self, later: "Interference") -> "Interference":
        heard_s, found = self.heard_s + later.heard_s, list[Disturbance]()
        for part in (self, later):
            known = range(len(found))
            for one in part.found:
                share = one.share * part.heard_s / heard_s
                at = next((at for at in known if _are_one(found[at], one)), None)
                if at is None:
                    found.append(replace(one, share=share))
                else:
                    louder = max(found[at], one, key=lambda either: either.inr_db)
                    found[at] = replace(louder, share=min(found[at].share + share, 1.0))
        return Interference(heard_s, sorted(found, key=_harm, reverse=True)[:_MOST_DISTURBANCES])


@dataclass(frozen=True)
class Totals:
    streams: int = 0
    vitals: Vitals = field(default_factory=Vitals)
    channels: list[ChannelUse] = field(default_factory=list)
    tunings: dict[float | None, Interference] = field(default_factory=dict)  # by centre
    hints: list[str] = field(default_factory=list)

    def with_channels(self, later: list[ChannelUse]) -> list[ChannelUse]:
        """The noise floor is the latest."""
        joined: dict[tuple[bool, float, float], ChannelUse] = {}
        for use in (*self.channels, *later):
            key = use.center is None, round((use.center or 0) + use.offset_hz), use.bw
            if known := joined.pop(key, None):
                use = use._replace(
                    frames=known.frames + use.frames,
                    air_s=known.air_s + use.air_s,
                    heard_s=known.heard_s + use.heard_s,
                )
            joined[key] = use
        return [use for _, use in sorted(list(joined.items())[-_MOST_CHANNELS:])]

    def with_interference(
        self, center: float | None, later: Interference
    ) -> dict[float | None, Interference]:
        tunings = dict(self.tunings)
        if later.heard_s:
            tunings[center] = tunings.pop(center, Interference(0.0, [])).joined(later)
        return dict(list(tunings.items())[-_MOST_TUNINGS:])

    def with_hints(self, later: list[str]) -> list[str]:
        return list(dict.fromkeys(self.hints + later))[-_MOST_HINTS:]


def worst_first(tunings: dict[float | None, Interference]) -> list[dict[str, Any]]:
    found = [(center, one) for center, tuning in tunings.items() for one in tuning.found]
    found.sort(key=lambda pair: _harm(pair[1]), reverse=True)
    return [asdict(one) | {"center": center} for center, one in found[:_MOST_DISTURBANCES]]


def _harm(found: Disturbance) -> float:
    return found.inr_db + decibels(found.share)


def _are_one(one: Disturbance, other: Disturbance) -> bool:
    near = abs(one.offset_hz - other.offset_hz) < max(one.width_hz, other.width_hz, _SAME_HZ)
    return one.kind == other.kind and (near or one.kind == "bursts")
