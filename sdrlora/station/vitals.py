"""A stream's vital signs: level, clipping, losses and load. The health and the page read these."""

import math
import time
from collections.abc import Iterable, Iterator
from operator import add
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import AT_FULL_SCALE, Samples, count_at_full_scale
from sdrlora.receiver.frontend.clipping import Clipping
from sdrlora.source import Gap
from sdrlora.units import decibels

_STRIDE = 7  # every seventh sample is plenty for a level
_NEAR_FULL_SCALE = 0.95
# Of the values that near, those at full scale: 0.45 for a tone that just fits, and 0.6 for noise
# of which a thousandth is clipped.
_PILED = 0.55


class Vitals(NamedTuple):
    """Sums over some of the signal. All are in seconds, so that streams of any rate add up."""

    sampled_s: float = 0.0
    energy: float = 0.0  # of those
    at_full_scale_s: float = 0.0  # of those
    received_s: float = 0.0  # by the receiver
    at_rail_s: float = 0.0  # of those
    lost_s: float = 0.0
    busy_s: float = 0.0

    def plus(self, other: "Vitals") -> "Vitals":
        return Vitals(*map(add, self, other))

    # These three are NaN while there are no samples.
    @property
    def level_dbfs(self) -> float:
        return decibels(self.energy / (self.sampled_s or math.nan))

    @property
    def clipping(self) -> float:
        """The receiver finds rails at any level, but only where a few percent lie on them."""
        at_rail = self.received_s and self.at_rail_s / self.received_s
        return max(self.at_full_scale_s / (self.sampled_s or math.nan), at_rail)

    @property
    def load(self) -> float:
        return self.busy_s / (self.sampled_s or math.nan)


class Period:
    """The vitals since its latest start."""

    def __init__(self) -> None:
        self.vitals = Vitals()

    def restart(self) -> Vitals:
        """Returns those so far."""
        ended, self.vitals = self.vitals, Vitals()
        return ended


class Meter:
    """A tap, which adds a block's vitals to each of its periods before it passes that on.

    What the receiver made of a block, and how long it took, comes with the next.
    """

    def __init__(self, rate: float, rails: Clipping, *, live: bool = False) -> None:
        """`rails` is the receiver's count. Full scale is a `live` radio's rail for certain."""
        self._periods: list[Period] = []
        self._rate, self._rails, self._live = rate, rails, live
        self._counted = rails.samples, rails.at_rail

    def new_period(self) -> Period:
        self._periods.append(period := Period())
        return period

    def watch(self, blocks: Iterable[Samples | Gap]) -> Iterator[Samples | Gap]:
        busy_s = 0.0
        for block in blocks:
            began_s = time.monotonic()
            if isinstance(block, Gap):
                self._add(busy_s, lost_s=block.samples / self._rate)
            else:
                self._add(busy_s, *self._levels(block))
            yield block
            busy_s = time.monotonic() - began_s
        self._add(busy_s)

    def _levels(self, block: Samples) -> tuple[float, float, float]:
        some = np.array(block[::_STRIDE], np.complex64)
        if not math.isfinite(energy := float(np.vdot(some, some).real)):
            some = some[np.isfinite(some)]  # a float recording can hold anything
            energy = float(np.square(some.view(np.float32), dtype=float).sum())
        if not len(some):
            return 0.0, 0.0, 0.0
        clipped = count_at_full_scale(some)
        if clipped and not (self._live or _is_cut_at_full_scale(some)):
            clipped = 0
        span_s = len(block) / self._rate
        return span_s, span_s * energy / len(some), span_s * clipped / len(some)

    def _add(self, busy_s: float, *levels: float, lost_s: float = 0.0) -> None:
        (samples, at_rail), rails = self._counted, self._rails
        self._counted = rails.samples, rails.at_rail
        received = rails.samples - samples, rails.at_rail - at_rail
        received_s, at_rail_s = (max(count, 0) / self._rate for count in received)  # if cleared
        vitals = Vitals(*levels)._replace(
            received_s=received_s, at_rail_s=at_rail_s, lost_s=lost_s, busy_s=busy_s
        )
        for period in self._periods:
            period.vitals = period.vitals.plus(vitals)


def _is_cut_at_full_scale(samples: Samples) -> bool:
    """Floats may pass full scale, or touch it, and be whole. Clipped values pile up there."""
    parts = np.abs(samples.view(np.float32))
    at, near = (np.count_nonzero(parts >= level) for level in (AT_FULL_SCALE, _NEAR_FULL_SCALE))
    return bool(parts.max() <= 1 and at > _PILED * near)
