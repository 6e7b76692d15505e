"""The last few symbols of a filter's output, searched for a peak that recurs in each."""

import numpy as np

from sdrlora.arrays import Ints, Samples, aligned
from sdrlora.kernels.shared import WINDOW, Found, Rows
from sdrlora.phy.limits import MIN_PREAMBLE

_ROUNDING = 1e-10  # of the loudest row's power


class Ring:
    """A row for each symbol, numbered from the stream's start, for the kernels to fill and search.

    They may fill `room` rows at once, from `next` on. Each value is weighed against the mean power
    of its `group`, a row or part of one, so that bursts of interference fade out.
    """

    def __init__(self, room: int, width: int, group: int, row: int) -> None:
        self.next, height = row, room + WINDOW - 1
        self.rows = Rows(
            aligned((height, width), np.uint32),
            aligned((height, width + -width % 64), np.uint8),
            *np.zeros((2, height, width // group), np.float32),
        )

    def clear(self) -> None:
        self.rows.levels[:], self.rows.gains[:] = 0, 0

    def in_pairs(self) -> Rows:
        """A view with two rows side by side in each, whose windows thus take every second row."""
        return Rows._make(each.reshape(len(each) // 2, -1) for each in self.rows)

    def above_rounding(self, found: Found) -> Found:
        """In digital silence, an FFT's rounding error repeats along with the signal nearby."""
        gains = self.rows.gains
        if gains.item(gains.argmax()) * _ROUNDING < gains.item(gains.argmin()):
            return found
        (places, scores), (height, width) = found, self.rows.values.shape
        gains = gains.min(axis=1)
        heard = (gains > 0) & (gains * _ROUNDING < gains[gains > 0].min())
        real = heard[(places[:, None] // width + np.arange(WINDOW)) % height].sum(axis=1)
        return places[real >= MIN_PREAMBLE - 1], scores[real >= MIN_PREAMBLE - 1]

    def window(self, place: int, around: Ints) -> Samples:
        """The values around a window's peaks, which wrap round in their rows: (WINDOW, *around)."""
        height, width = self.rows.values.shape
        rows = (place // width % height + np.arange(WINDOW)[:, None]) % height
        values = self.rows.at(rows, (place % width + around.ravel()) % width)
        return values.reshape(WINDOW, *around.shape)
