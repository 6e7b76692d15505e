"""A radio's vital signs: level, clipping, losses and load, of the last moment and of the run."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sdrlora.arrays import AT_FULL_SCALE, Samples, count_at_full_scale
from sdrlora.receiver.frontend.clipping import Clipping
from sdrlora.web.band.waterfall import WaterfallRows

_NEAR_FULL_SCALE = 0.95
# Of the values that near, those at full scale: 0.45 for a tone that just fits, and 0.6 for noise
# of which a thousandth is clipped.
_PILED = 0.55


@dataclass
class Sums:
    """Over some of the signal. All are in seconds, so that streams of any rate add up."""

    passed_s: float = 0.0
    lost_s: float = 0.0
    busy_s: float = 0.0
    drawn_s: float = 0.0  # in the waterfall
    energy: float = 0.0  # of those
    at_full_scale_s: float = 0.0  # of those
    received_s: float = 0.0  # by the receiver
    at_rail_s: float = 0.0  # of those

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def signs(self) -> dict[str, Any]:
        """The receiver finds rails at any level, but only where a few percent lie on them."""
        shares = (self.at_rail_s, self.received_s), (self.at_full_scale_s, self.drawn_s)
        return {
            "level_dbfs": decibels(self.drawn_s and self.energy / self.drawn_s),
            "clipping": max((part / whole for part, whole in shares if whole), default=None),
            "load": round(self.busy_s / self.passed_s, 3) if self.passed_s else None,
            "lost_s": round(self.lost_s, 9),
        }


class Vitals:
    def __init__(self, rate: float, clipping: Clipping, earlier: Sums) -> None:
        """`clipping` is the receiver's, and `earlier` is of this radio's streams before this."""
        self.latest, self._reported = Sums(), earlier
        self._rate, self._clipping = rate, clipping
        self._counted = clipping.samples, clipping.at_rail

    def look(self, rows: WaterfallRows, row_s: float) -> None:
        span_s = len(rows.powers) * row_s
        self.latest.drawn_s += span_s
        self.latest.energy += float(rows.powers.sum(dtype=float)) * row_s
        self.latest.at_full_scale_s += _share_cut_at_full_scale(rows.samples) * span_s

    def report(self) -> dict[str, Any]:
        """Level, clipping and load since the last call, and all that was ever lost."""
        self._reported, latest, self.latest = self.total(), self.latest, Sums()
        return latest.signs() | {"lost_s": self._reported.signs()["lost_s"]}

    def total(self) -> Sums:
        samples, at_rail = self._counted
        self._counted = self._clipping.samples, self._clipping.at_rail
        if self._clipping.samples > samples:  # or else its owner has cleared it
            self.latest.received_s += (self._clipping.samples - samples) / self._rate
            self.latest.at_rail_s += max(self._clipping.at_rail - at_rail, 0) / self._rate
        return self._reported + self.latest


def _share_cut_at_full_scale(samples: Samples) -> float:
    """Floats may pass full scale, or touch it, and be whole. Clipped values pile up there."""
    parts = np.abs(samples.view(np.float32))
    if not AT_FULL_SCALE <= parts.max() <= 1:
        return 0.0
    at, near = (np.count_nonzero(parts >= level) for level in (AT_FULL_SCALE, _NEAR_FULL_SCALE))
    return count_at_full_scale(samples) / samples.size if at > _PILED * near else 0.0


def decibels(power: float) -> float | None:
    return round(10 * math.log10(power), 1) if power and math.isfinite(power) else None
