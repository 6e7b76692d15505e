"""Notice when the input is clipped, whatever its full scale is, or is dominated by one signal.

An overloaded radio mixes every signal with every other, which copies a frame to other channels.
Filters after the converter leave no rails to see, so a near sender is the other sign of that.
"""

import math
from collections import deque

from sdrlora.arrays import Samples
from sdrlora.jit import C64, F32, Array1, compiled, kernel, local
from sdrlora.jit.arithmetic import power_of

_SAMPLED, _MOST = 256, 512  # samples of a tick that are looked at: usually, and at most
_LEAST_SHARE = 0.02  # of I and Q values at a rail; noise that just fills the range has far fewer
_NEAR_RAIL = 0.05  # of the range from rail to rail
_PILED = 2 / 3  # of the values that near, which lie on the rail itself; a tone has under half
_LEAST_STEPS = 100  # of the converter in that range: with fewer, the gain is low instead
_ROUNDING = 1e-4  # of that range: equal codes, scaled in single precision, differ by less
_STEADY = 0.3  # the variance of the power over its mean squared, which is 1 for noise
_BLOCKER = 10.0  # times a frame's power
_REMEMBERED = 1024  # ticks


@kernel
def measure_overload(samples: Array1[C64]) -> tuple[float, float]:
    """From some of the samples: the share whose I or Q has piled up at its highest or lowest value,
    and their power if that is steady. Either is 0 if not.

    A tone or a chirp also dwells near its peak, but no more at the very top than just below it.
    """
    stride = len(samples) // _SAMPLED | 1  # odd, so as not to keep step with a tone
    some, count = local(_MOST, C64), 0
    mean, total, squares = 0j, 0.0, 0.0
    for n in range(min(-(-len(samples) // stride), _MOST)):
        some[count] = sample = samples[n * stride]
        mean, count = mean + sample, count + (sample != 0)  # beside a DC offset, 0 looks a rail
    if not count:
        return 0.0, 0.0
    for sample in some[:count]:
        power = power_of(sample - mean / count)
        total += power
        squares += power * power
    steady = squares * count < (1 + _STEADY) * total * total
    return _clipped_share(some[:count].view(F32)), total / count * steady


@compiled
def _clipped_share(parts: Array1[F32]) -> float:
    low, high = local(2, F32), local(2, F32)  # of I and of Q
    low[0], low[1], high[0], high[1] = parts[0], parts[1], parts[0], parts[1]
    for n, part in enumerate(parts):
        low[n & 1], high[n & 1] = min(low[n & 1], part), max(high[n & 1], part)
    span = max(high[0] - low[0], high[1] - low[1])
    at_rail = near = clipped = 0
    step, last, previous = math.inf, 0.0, False
    for n, part in enumerate(parts):
        depth = min(part - low[n & 1], high[n & 1] - part)
        at_rail += depth == 0
        near += depth < _NEAR_RAIL * (high[n & 1] - low[n & 1])
        clipped, previous = clipped + (depth == 0 and not (n & 1 and previous)), depth == 0
        if depth > 0:
            apart = abs(depth - last)
            step, last = min(step, depth, apart if apart > _ROUNDING * span else math.inf), depth
    piled = at_rail > max(_LEAST_SHARE * len(parts), _PILED * near, 8)
    fine = _LEAST_STEPS * step < span
    return 2 * clipped / len(parts) if piled and fine else 0.0


class Clipping:
    """Counts are of input samples."""

    def __init__(self) -> None:
        self.samples = 0
        self.in_clipped_ticks = 0
        self.at_rail = 0.0
        self._loud: deque[tuple[int, int, float]] = deque(maxlen=_REMEMBERED)  # from, to, power

    @property
    def share(self) -> float:
        """Of the samples, with I or Q at a rail."""
        return self.at_rail / max(self.samples, 1)

    def look_at(self, tick: Samples, first: int) -> None:
        if not len(tick):
            return
        self.samples += len(tick)
        share, steady_power = measure_overload(tick)
        if share:
            self.in_clipped_ticks += len(tick)
            self.at_rail += share * len(tick)
        if share or steady_power:
            self._loud.append((first, first + len(tick), math.inf if share else steady_power))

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
        """Reset the counts. Recent overloads are kept, for frames that are still being decoded."""
        self.samples, self.in_clipped_ticks, self.at_rail = 0, 0, 0.0
