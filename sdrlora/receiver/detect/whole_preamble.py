"""Sum a faint preamble in phase from its first chirp to its last.

Only some of the windows over a faint, long preamble pass the threshold, so they tell neither where
it ends nor how sure it is. The rows around them have left the detector's ring, and are filtered
again.
"""

from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Samples, median, phasors, power
from sdrlora.receiver.detect.matched_filter import (
    HOP,
    FilterJob,
    filter_and_search,
    matched_filter,
    room_for_job,
)
from sdrlora.receiver.detect.ring import WINDOW, Ring, Rows
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

# The odds on a length: LoRaWAN's and most others'; that at SF5 and SF6; Meshtastic's; MeshCore's.
PREAMBLE_NATS = {8: 4.0, 12: 2.0, 16: 4.0, 32: 4.0}
LONG = 11  # chirps; chance seldom adds three to the usual eight
MOST_ROWS = 6 * HOP
_STEPS = 128  # of the phase from row to row; between two, a sum of 32 rows loses 0.2 dB
_STEERING = phasors(-np.outer(np.arange(_STEPS), np.arange(MOST_ROWS)) / _STEPS)
# From three samples to five lags, half a sample apart. Neighbours' noise is correlated by 0.41.
_LAGS = np.array([[1, 0.6, 0, 0, 0], [0, 0.6, 1, 0.6, 0], [0, 0, 0, 0.6, 1]], np.float32)
_RIVALS = 24  # of those lags and steps: the ones that fit the known window best
_CEILING = 3.0  # on each power, in means of the window's: another frame's peak counts for little
_LENGTHS = np.arange(MOST_ROWS + 1) - np.arange(MOST_ROWS + 1)[:, None]  # [first, stop]
_WEIGHTS = np.where(_LENGTHS >= WINDOW, 1 / np.maximum(_LENGTHS, 1), 0).astype(np.float32)
_PRIOR = np.select([length == _LENGTHS for length in PREAMBLE_NATS], [*PREAMBLE_NATS.values()])
_PRIOR -= 3.0 * (_LENGTHS >= LONG)  # since the best of many runs is taken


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
        turned = self._peaks(window)[:, None, :] * _STEERING[:, : self.length]
        turned = turned.reshape(-1, self.length)
        fits = power(turned[:, window : window + WINDOW].sum(axis=1))
        sums = np.zeros((_RIVALS, self.length + 1), np.complex64)
        turned[np.argpartition(-fits, _RIVALS)[:_RIVALS]].cumsum(axis=1, out=sums[:, 1:])
        firsts, stops = slice(0, window + WINDOW // 2), slice(WINDOW, self.length + 1)
        scores = power(sums[:, None, stops] - sums[:, firsts, None]).max(axis=0)
        scores *= _WEIGHTS[firsts, stops]
        first, stop = divmod(int((scores + _PRIOR[firsts, stops]).argmax()), scores.shape[1])
        return Run(first, WINDOW + stop, float(scores[first, stop]))

    def _peaks(self, window: int) -> Samples:
        """(lags, rows), over the noise."""
        rows, known = np.arange(self.length), slice(window, window + WINDOW)
        gains = self.ring.gains[rows, 0]
        gains = np.minimum(gains, 2 * median(gains[known]))  # silence has a vast gain
        peaks = (self.ring.at(rows[:, None], self.place(0) + np.arange(-1, 2)) @ _LAGS).T
        peaks *= np.sqrt(gains)
        powers = power(peaks)
        ceiling = _CEILING * powers[:, known].mean(axis=1).max()
        return np.asarray(peaks * np.sqrt(np.minimum(ceiling / (powers + TINY), 1)))
