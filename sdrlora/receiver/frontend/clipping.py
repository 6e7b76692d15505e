"""Notice when the input is clipped, whatever its full scale is.

A converter that clips mixes every signal with every other, which copies a frame to other channels.
"""

from collections import deque

import numpy as np

from sdrlora.arrays import Samples

_GLANCE = 256  # samples of a tick that are looked at
_LEAST_SHARE = (
    0.02  # of I and Q values at a rail; noise that only just fills the range has far less
)
_NEAR_RAIL, _UPPER_HALF = 0.9, 0.5  # of the rail
_FEW_STEPS = 3  # values in the upper half of the range: with no more, the gain is low instead
_REMEMBERED = 256  # clipped stretches


def clipped_share(samples: Samples) -> float:
    """The share of samples whose I or Q has piled up at a rail, or 0 if none have.

    A tone or a chirp also dwells near its peak, but no more at the very top than just below it.
    """
    parts = np.abs(np.ascontiguousarray(samples).view(np.float32))
    rail = parts.max(initial=0)
    at_rail = parts >= 0.99 * rail  # two's complement has a step less on one side
    least = max(_LEAST_SHARE * len(parts), np.count_nonzero(parts > _NEAR_RAIL * rail) / 2)
    if np.count_nonzero(at_rail) <= least:
        return 0.0
    steps = len(np.unique(parts[parts > _UPPER_HALF * rail]))
    return float(np.mean(at_rail[::2] | at_rail[1::2])) if steps > _FEW_STEPS else 0.0


class Clipping:
    """Counts are of input samples."""

    def __init__(self) -> None:
        self.samples = 0
        self.in_clipped_ticks = 0
        self.at_rail = 0.0
        self._stretches: deque[range] = deque(maxlen=_REMEMBERED)

    def look_at(self, tick: Samples, first: int) -> None:
        self.samples += len(tick)
        if share := clipped_share(tick[:: len(tick) // _GLANCE | 1]):
            self.in_clipped_ticks += len(tick)
            self.at_rail += share * len(tick)
            goes_on = self._stretches and self._stretches[-1].stop == first
            start = self._stretches.pop().start if goes_on else first
            self._stretches.append(range(start, first + len(tick)))

    def during(self, first: float, stop: float) -> bool:
        return any(first < each.stop and each.start < stop for each in self._stretches)

    def add(self, other: "Clipping") -> None:
        self.samples += other.samples
        self.in_clipped_ticks += other.in_clipped_ticks
        self.at_rail += other.at_rail

    def clear(self) -> None:
        """The counts. What was clipped lately still bears on the frames in hand."""
        self.samples, self.in_clipped_ticks, self.at_rail = 0, 0, 0.0
