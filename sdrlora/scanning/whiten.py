"""Clean the whole band for the lookouts.

Here a narrow frame looks like any other narrow signal, so all are clipped alike, to about the level
of the noise. That leaves a strong frame easy to see, and the listeners start from the raw samples.
"""

import math

import numpy as np

from sdrlora.arrays import TINY, Floats, Samples
from sdrlora.receiver.clean import Cleaner
from sdrlora.receiver.cuts import Cut
from sdrlora.receiver.excise import excise
from sdrlora.receiver.interference import Survey
from sdrlora.receiver.signs import LONG_WINDOW, Signs
from sdrlora.receiver.tilings import Spectrogram, Window

_WINDOW_S = 0.008  # about a channel's own long window
_PEAK = 10.0  # noise powers, which noise reaches in one cell of 22,000
_DEEPEST = 1e-6  # of the mean; in digital silence, all below this is leakage and rounding
_SOME = 7  # every seventh bin is plenty for a median


class _Clip(Cut):
    def gain(self) -> float:
        """As if all that is clipped lay in the channel of the frame that is sought."""
        return 1 + float(self._excess.sum()) / len(self.background) / LONG_WINDOW

    def _weights(self) -> Floats:
        return np.asarray(self._excess**-0.5)


class Whitener(Cleaner):
    def __init__(self, rate: float, start: int, survey: Survey) -> None:
        super().__init__(start, 12, survey)
        self.window = max(1 << round(math.log2(rate * _WINDOW_S)), LONG_WINDOW)

    def _excise(self, samples: Samples, signs: Signs, wanted: slice) -> tuple[Samples, Signs, bool]:
        return excise(samples, signs, wanted, self._sf, self._survey, self._peaks)

    def _peaks(self, samples: Samples) -> Cut:
        cells = Spectrogram(samples, Window(self.window))
        some = np.sort(cells.powers[:, ::_SOME])
        floor = some[:, some.shape[1] // 2] / np.float32(math.log(2))
        floor += _DEEPEST * cells.powers.mean(axis=1) + np.float32(TINY)
        return _Clip(
            cells, np.flatnonzero(cells.powers > _PEAK * floor[:, None]), floor, narrow=True
        )
