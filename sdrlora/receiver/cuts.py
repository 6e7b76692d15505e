"""Cells of a tiling that are to be weighed down: what that would gain, and what they hold."""

from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Flags, Floats
from sdrlora.receiver.interference import Survey
from sdrlora.receiver.tilings import Tiling, in_band

_ONE_SIGNAL = 16  # bins between cut cells that still belong together
_SKIRTS = 0.003  # of a row's strongest signal; less is likely its own splatter


class Cut(NamedTuple):
    tiling: Tiling
    spoilt: Flags  # (rows, columns)
    background: Floats  # (rows, 1): the power of a cell without the interference
    narrow: bool  # in frequency, and not in time

    def gain(self) -> float:
        """In the SNR of a weak frame, which loses its share of the spoilt cells too."""
        powers, share = self.tiling.powers, in_band(self.spoilt.shape[1])
        spoilt = self.spoilt.astype(np.float32)
        before = powers @ share / self.background[:, 0]
        after = (powers - powers * spoilt) @ share / self.background[:, 0]
        kept = 1 - float((spoilt @ share).mean())
        return float(before.sum()) * kept**2 / (float(after.sum()) + TINY)

    def weights(self) -> Floats:
        """As a matched filter would have them: each cell over its power."""
        weights, places = np.ones(self.spoilt.shape, np.float32), np.flatnonzero(self.spoilt)
        background = self.background[places // weights.shape[1], 0]
        weights.ravel()[places] = background / np.maximum(self.tiling.powers.take(places), background)
        return weights

    def report(self, survey: Survey, first: int, stop: int, noise: float) -> None:
        """The rows whose middles lie from `first` to `stop`, among the tiling's samples."""
        hop, columns = self.tiling.hop, self.spoilt.shape[1]
        rows = slice(*(max(-(-(end - self.tiling.size // 2) // hop), 0) for end in (first, stop)))
        if not len(places := np.flatnonzero(self.spoilt[rows])):
            return
        powers = self.tiling.powers[rows].take(places).astype(np.float64) / (noise * columns)
        row, column = np.divmod(places, columns)
        if not self.narrow:
            powers = np.bincount(row, powers)
            survey.note_wide("bursts", hop, powers[powers > 0.1 * np.median(powers[powers > 0])])
            return
        turns = (column / columns + 0.5) % 1 - 0.5
        order = np.argsort(row + turns / 2)
        row, turns, powers = row[order], turns[order], powers[order]
        starts = np.flatnonzero(np.diff(row + turns / 2, prepend=-1) > _ONE_SIGNAL / columns / 2)
        total, place, square = (np.add.reduceat(powers * turns**n, starts) for n in range(3))
        strongest = np.zeros(row[-1] + 1)
        np.maximum.at(strongest, row[starts], total)
        own = total > _SKIRTS * strongest[row[starts]]
        total, place, square = total[own], place[own] / total[own], square[own] / total[own]
        survey.note_narrow(hop, total, place, 4 * np.sqrt(np.maximum(square - place**2, 0)))
