"""Sum a faint preamble in phase from its first chirp to its last.

Only some of the windows over a faint, long preamble pass the threshold, so they tell neither where
it ends nor how sure it is. The rows around them have left the detector's ring, and are filtered
again.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, phasors
from sdrlora.jit import C64, F32, Array1, Array2, kernel, local, require
from sdrlora.jit.arithmetic import power_of
from sdrlora.jit.ranks import greatest, median_of
from sdrlora.receiver.detect.matched_filter import (
    HOP,
    FilterJob,
    filter_and_search,
    matched_filter,
    room_for_job,
)
from sdrlora.receiver.detect.ring import WINDOW, Ring, Rows, value_at
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

# The odds on a length: LoRaWAN's and most others'; that at SF5 and SF6; Meshtastic's; MeshCore's.
PREAMBLE_NATS = {8: 4.0, 12: 2.0, 16: 4.0, 32: 4.0}
LONG = 11  # chirps; chance seldom adds three to the usual eight
MOST_ROWS = 6 * HOP
_STEPS = 128  # of the phase from row to row; between two, a sum of 32 rows loses 0.2 dB
_STEERING = phasors(-np.outer(np.arange(_STEPS), np.arange(MOST_ROWS)) / _STEPS)
_LAGS = 5  # half a sample apart
_FITS, _SUMS = _LAGS * _STEPS, MOST_ROWS + 1
_BETWEEN = 0.6  # of two neighbours' sum, which has one's noise: theirs is correlated by 0.41
_RIVAL = 0.75  # lags and steps are tried if they fit the known window this well, against the best
_CEILING = 3.0  # on each power, in means of the window's: another frame's peak counts for little
# By length. A long run starts behind, since the best of many is taken.
_PRIOR = np.array([PREAMBLE_NATS.get(n, 0) - 3 * (n >= LONG) for n in range(MOST_ROWS + 1)], F32)


class Run(NamedTuple):
    """The rows whose sum in phase stands highest over the noise."""

    first: int
    stop: int
    score: float  # in the detector's units


class Stretch(NamedTuple):
    """A matched filter's output, with a preamble's peaks down the middle of `length` rows."""

    ring: Rows
    length: int

    @classmethod
    def of(cls, stream: History, sf: int, peak: int, length: int) -> "Stretch":
        """From the row whose `peak` lies at that sample."""
        width, blocks = int(SAMPLES_PER_CHIP * (1 << sf)), -(-length // HOP)
        first = peak - width // 2
        samples, at = stream.locate(first, first + (blocks * HOP + 1) * width)
        ring, unused = Ring(blocks * HOP, width, width, 0).rows, np.zeros((1, 5), np.int64)
        job = FilterJob(samples, at, blocks, matched_filter(sf), ring, 0, unused)
        filter_and_search((job,), room_for_job(ring))
        return cls(ring, length)

    def place(self, row: int) -> int:
        """Of the window that starts there."""
        width = self.ring.values.shape[1]
        return int(row * width + width // 2)

    def best_run(self, window: int) -> Run:
        """For the preamble that was seen in the window that starts on that row."""
        peaks = np.empty((_LAGS, self.length), C64)
        _read_peaks(self.ring, window, peaks)
        return Run(*_best_run(peaks, window, _STEERING, _PRIOR))


@kernel
def _read_peaks(ring: Rows, window: int, peaks: Array2[C64]) -> None:
    """Fill in (lags, rows), over the noise."""
    middle, gains, highest = ring.values.shape[1] // 2, local(WINDOW, F32), 0.0
    for n in range(WINDOW):
        gains[n] = ring.gains[window + n, 0]
    most_gain = 2 * median_of(gains)
    for lag in range(_LAGS):
        total = 0.0
        for row in range(peaks.shape[1]):
            early = value_at(ring, row, middle - 1 + lag // 2, 0)
            late = value_at(ring, row, middle - 1 + (lag + 1) // 2, 0)
            gain = math.sqrt(min(ring.gains[row, 0], most_gain))  # silence has a vast one
            peaks[lag, row] = (early + late) * (gain * (_BETWEEN if lag & 1 else 0.5))
            total += power_of(peaks[lag, row]) * (window <= row < window + WINDOW)
        highest = max(highest, total / WINDOW)
    for lag in range(_LAGS):
        for row in range(peaks.shape[1]):
            excess = power_of(peaks[lag, row]) / (_CEILING * highest + TINY)
            peaks[lag, row] *= 1 / math.sqrt(max(excess, 1))


@kernel
def _best_run(
    peaks: Array2[C64], window: int, steering: Array2[C64], prior: Array1[F32]
) -> tuple[int, int, float]:
    length, fits, sums = peaks.shape[1], local(_FITS, F32), local(_SUMS, C64)
    require(len(peaks) == _LAGS and length <= MOST_ROWS)
    for n in range(_FITS):
        total = C64(0)
        for row in range(window, window + WINDOW):
            total += peaks[n // _STEPS, row] * steering[n % _STEPS, row]
        fits[n] = power_of(total)
    least, highest, best = _RIVAL * greatest(fits), -math.inf, (window, window + WINDOW, 0.0)
    for n in range(_FITS):
        if fits[n] <= least:
            continue
        sums[0] = 0
        for row in range(length):
            sums[row + 1] = sums[row] + peaks[n // _STEPS, row] * steering[n % _STEPS, row]
        for first in range(window + WINDOW // 2):
            for stop in range(first + WINDOW, length + 1):
                score = float(power_of(sums[stop] - sums[first])) / (stop - first)
                if score + prior[stop - first] > highest:
                    highest, best = score + prior[stop - first], (first, stop, score)
    return best
