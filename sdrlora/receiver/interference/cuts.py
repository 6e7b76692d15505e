"""Cells of a tiling that are to be weighed down: what that would gain, and what they hold."""

import numpy as np

from sdrlora.arrays import TINY, Floats, Ints, Samples
from sdrlora.receiver.interference.survey import Survey
from sdrlora.receiver.interference.tilings import Tiling, passed

_ONE_SIGNAL = 16  # bins between cut cells that still belong together
_SKIRTS = 0.003  # of the strongest signal; less is likely its own splatter


class Cut:
    """`places` are flat and rising. `background` is each row's power in a cell without them."""

    def __init__(self, tiling: Tiling, places: Ints, background: Floats, narrow: bool) -> None:
        self.tiling, self.background, self.narrow = tiling, background, narrow
        self._places, self._powers = places, tiling.powers.take(places)
        self._rows, self._columns = np.divmod(places, tiling.powers.shape[1])
        self._excess = np.maximum(self._powers / background.take(self._rows), 1)

    def gain(self) -> float:
        """The factor by which the cut raises a weak frame's SNR, net of the signal it removes."""
        powers, rows = self.tiling.powers, len(self.background)
        shares = passed(powers.shape[1])
        theirs = shares.take(self._columns)
        kept = 1 - float(theirs.sum()) / rows
        before = float((powers.dot(shares) / self.background).sum())
        return (
            before * kept**2 / max(before - float(self._excess.dot(theirs)), rows * kept / 2, TINY)
        )

    def apply(self, samples: Samples) -> None:
        """To the tiling's own samples, in place."""
        self.tiling.weigh(self._places, self._weights(), samples)

    def _weights(self) -> Floats:
        """As a matched filter would have them: each cell over its power."""
        return 1 / self._excess

    def report(self, survey: Survey, first: int, stop: int, noise: float, weight: int) -> None:
        """The rows whose middles lie from `first` to `stop`, among the tiling's samples."""
        hop, width = self.tiling.hop, self.tiling.powers.shape[1]
        ends = [-(-(end - self.tiling.size // 2) // hop) for end in (first, stop)]
        if (part := slice(*self._rows.searchsorted(ends))).start == part.stop:
            return
        powers: Floats = self._powers[part] / np.float64(noise * width)
        if not self.narrow:
            if width > 1:
                powers = np.asarray(np.bincount(self._rows[part], powers), float)
            survey.note_wide(
                "bursts", hop * weight, powers[powers > max(_SKIRTS * powers.max(), 1)]
            )
            return
        places, turns = self._places[part], self._columns[part] / width - 0.5
        starts = np.append(0, (places[1:] - places[:-1] > _ONE_SIGNAL).nonzero()[0] + 1)
        moments = np.add.reduceat([powers, powers * turns, powers * turns**2], starts, axis=1)
        survey.note_narrow(hop * weight, moments[:, moments[0] > _SKIRTS * moments[0].max()])
