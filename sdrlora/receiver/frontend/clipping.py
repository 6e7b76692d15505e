"""Notice when the input is clipped, whatever its full scale is, or is ruled by one signal.

An overloaded radio mixes every signal with every other, which copies a frame to other channels.
Filters after the converter leave no rails to see, so a near sender is the other sign of that.
"""

import math
from collections import deque

import numpy as np

from sdrlora.arrays import Samples, power

_GLANCE = 256  # samples of a tick that are looked at
_LEAST_SHARE = (
    0.02  # of I and Q values; noise that only just fills the range has far less at a rail
)
_NEAR_RAIL = 0.05  # of the range from rail to rail
_PILED = 2 / 3  # of the values that near, which lie on the rail itself; a tone has under half
_LEAST_STEPS = 100  # of the converter in that range: with fewer, the gain is low instead
_STEADY = 0.3  # the variance of the power over its mean squared, which is 1 for noise
_BLOCKER = 10.0  # times a frame's power
_REMEMBERED = 1024  # ticks


def clipped_share(samples: Samples) -> float:
    """The share of samples whose I or Q has piled up at its highest or lowest value, or 0.

    A tone or a chirp also dwells near its peak, but no more at the very top than just below it.
    """
    parts = np.array([samples.real, samples.imag])
    low, high = parts.min(axis=1, keepdims=True), parts.max(axis=1, keepdims=True)
    depth = np.minimum(parts - low, high - parts)
    near = np.count_nonzero(depth < _NEAR_RAIL * (high - low))
    if np.count_nonzero(at_rail := depth == 0) <= max(_LEAST_SHARE * parts.size, _PILED * near, 8):
        return 0.0
    step = np.diff(np.unique(depth)).min(initial=np.inf)
    return float(at_rail.any(axis=0).mean()) if _LEAST_STEPS * step < (high - low).max() else 0.0


class Clipping:
    """Counts are of input samples."""

    def __init__(self) -> None:
        self.samples = 0
        self.in_clipped_ticks = 0
        self.at_rail = 0.0
        self._loud: deque[tuple[int, int, float]] = deque(maxlen=_REMEMBERED)  # from, to, power

    def look_at(self, tick: Samples, first: int) -> None:
        if not len(tick):
            return
        self.samples += len(tick)
        stride = len(tick) // _GLANCE | 1  # odd, so as not to keep step with a tone
        if share := clipped_share(some := tick[::stride]):
            self.in_clipped_ticks += len(tick)
            self.at_rail += share * len(tick)
            self._loud.append((first, first + len(tick), math.inf))
        elif (powers := power(some - some.mean())).var() < _STEADY * powers.mean() ** 2:
            self._loud.append((first, first + len(tick), float(powers.mean())))

    def may_overload(self, first: float, stop: float, frame_power: float) -> bool:
        """Whether those samples were clipped, or held a signal far stronger than a frame."""
        for start, end, loudest in reversed(self._loud):
            if end <= first:
                break
            if start < stop and loudest > _BLOCKER * frame_power:
                return True
        return False

    def add(self, other: "Clipping") -> None:
        self.samples += other.samples
        self.in_clipped_ticks += other.in_clipped_ticks
        self.at_rail += other.at_rail

    def clear(self) -> None:
        """The counts. What was clipped lately still bears on the frames in hand."""
        self.samples, self.in_clipped_ticks, self.at_rail = 0, 0, 0.0
