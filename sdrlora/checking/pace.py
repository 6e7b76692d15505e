"""The true sample rate and the losses, from when the samples arrive.

Plot how late each block is against the samples so far. Blocks can be late but never early, so the
lower edge of that plot is the radio's own pace: a wrong rate tilts it, and a loss is a step up.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sdrlora.arrays import Floats, Samples
from sdrlora.radios.driver import Overflow
from sdrlora.source import Gap, sample_count

_WINDOW_S = 0.25  # gives one point of the edge, and holds several USB transfers
_LEAST_POINTS = 5
_LEAST_STEP_S = 0.004  # under half of the shortest transfer that a radio can lose
_LEAST_JITTER_S = 2e-4
_IN_BURSTS = 0.05  # of the blocks, on the heels of another
_SIGMAS = 5
_TOLERANCE = 1e-3  # of the rate: far beyond any crystal, and a host's clock that is being slewed


@dataclass(frozen=True)
class Pace:
    rate: float  # as set
    true_rate: float | None  # by the host's clock; None if too little arrived to tell
    margin: float | None  # of that, either way, as a share
    duration_s: float
    lost_s: float
    losses: int

    @property
    def is_wrong(self) -> bool:
        error = abs((self.true_rate or self.rate) / self.rate - 1)
        return error > _TOLERANCE + (self.margin or 0)


def measure_pace(
    deliveries: Iterable[tuple[float, Samples | Gap | Overflow]], rate: float, duration_s: float
) -> Pace:
    arrivals: list[tuple[float, float]] = []  # by the host's clock, and by the count of samples
    samples = overflows = 0
    gaps: list[int] = []
    for now_s, item in deliveries:
        if isinstance(item, Overflow):
            overflows += 1
            continue
        samples += sample_count(item)
        if isinstance(item, Gap):
            gaps.append(item.samples)
            continue
        arrivals.append((now_s, samples / rate))
        if now_s - arrivals[0][0] >= duration_s:
            break
    times_s = np.array(arrivals).reshape(-1, 2)
    stream_s, late_s = _lower_edge(times_s)
    if len(late_s) < _LEAST_POINTS:
        return Pace(rate, None, None, duration_s, sum(gaps) / rate, len(gaps) + overflows)
    tilt, margin, steps_s = _tilt_and_steps(stream_s, late_s, _grain_s(times_s))
    lost_s, losses = sum(gaps) / rate + sum(steps_s), len(gaps) + max(overflows, len(steps_s))
    return Pace(rate, rate / (1 + tilt), margin, duration_s, lost_s, losses)


def _lower_edge(arrivals: Floats) -> tuple[Floats, Floats]:
    """The least late block of each window: its place in the stream, and its lateness."""
    host_s, stream_s = arrivals.T
    late_s, windows = host_s - stream_s, (host_s - host_s[:1]) // _WINDOW_S
    # The first window may hold a backlog, and the last is cut short.
    inside = (np.flatnonzero(windows == window) for window in np.unique(windows)[1:-1])
    least = [blocks[late_s[blocks].argmin()] for blocks in inside]
    return stream_s[least], late_s[least]


def _grain_s(arrivals: Floats) -> float:
    """Where long transfers are cut into blocks, a transfer's end waits for the next to fill its
    block. The edge is then a sawtooth, one block high."""
    apart_s, blocks_s = np.diff(arrivals, axis=0).T
    in_bursts = np.mean(apart_s < apart_s.mean() / 4) > _IN_BURSTS
    return float(np.median(blocks_s)) if in_bursts else 0.0


def _tilt_and_steps(
    stream_s: Floats, late_s: Floats, grain_s: float
) -> tuple[float, float, list[float]]:
    later_s, apart_s = np.diff(late_s), np.diff(stream_s)
    rough = float(np.median(later_s / apart_s))  # which a few steps do not move
    surprise_s, grain_s = later_s - rough * apart_s, grain_s * (1 + rough)
    least_step_s = max(_LEAST_STEP_S + grain_s, _SIGMAS * _sigma(surprise_s))
    usual = np.abs(surprise_s) <= least_step_s
    level_s = late_s - later_s[usual].sum() / apart_s[usual].sum() * stream_s
    # Lateness that is made up later was a delay. So that it can be, the last point starts no step.
    lasting_s = np.minimum.accumulate(level_s[::-1])[::-1]
    rises_s = np.diff(lasting_s)[:-1]
    steps = np.flatnonzero(rises_s > least_step_s)
    # Between the steps, the median slope of all pairs of points (Theil and Sen).
    stretch = np.searchsorted(steps, np.arange(len(late_s)))
    first, second = np.nonzero(np.triu(stretch[:, None] == stretch, 1))
    apart_s, later_s = stream_s[second] - stream_s[first], late_s[second] - late_s[first]
    tilt = float(np.median(later_s / apart_s))
    jitter_s = max(_sigma(later_s - tilt * apart_s), _LEAST_JITTER_S)
    margin = (_SIGMAS * jitter_s + 2 * grain_s) / float(apart_s.max()) / (1 + tilt)
    return tilt, margin, rises_s[steps].tolist()


def _sigma(errors: Floats) -> float:
    """The standard deviation, were they normal, from their median size."""
    return 1.48 * float(np.median(np.abs(errors)))
