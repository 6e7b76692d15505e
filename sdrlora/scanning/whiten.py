"""Clean the whole band for the detectors.

A frame's chirps set the highest power all across its bandwidth, so what stands above the highest
around it is no frame, unless a very narrow one. Those look like any other narrow signal. So peaks
are only clipped to the noise, which leaves them in sight, and listeners start from the raw samples.
"""

import math

import numpy as np

from sdrlora.arrays import TINY, Floats, Samples
from sdrlora.receiver.interference.clean import Cleaner
from sdrlora.receiver.interference.cuts import Cut
from sdrlora.receiver.interference.excise import excise
from sdrlora.receiver.interference.signs import LONG_WINDOW, Signs
from sdrlora.receiver.interference.survey import Survey
from sdrlora.receiver.interference.tilings import ShortSpectra, Window

_WINDOW_S = 0.008  # about a channel's own long window
_GROUP = 32  # bins: 4 kHz, which holds a tooth of most preambles' combs
_AROUND = np.arange(-11, 12)  # groups: a frame of 62.5 kHz fills over half of these
_PEAK = 2.0  # times the highest around: 14 times the noise, where that is all
_SOME = 7  # every seventh bin is plenty for a median


class _Clip(Cut):
    def gain(self) -> float:
        """As if all that is clipped lay in the channel of the frame that is sought."""
        return 1 + float(self._excess.sum()) / len(self.background) / LONG_WINDOW

    def _weights(self) -> Floats:
        return np.asarray(self._excess**-0.5)


class Whitener(Cleaner):
    def __init__(self, rate: float, start: int, survey: Survey) -> None:
        # The shortest frame, SF5 at 500 kHz, has as many samples as this SF has in a channel.
        super().__init__(start, min(max(5 + int(math.log2(rate / 750e3)), 5), 12), survey)
        self.window = max(1 << round(math.log2(rate * _WINDOW_S)), LONG_WINDOW)

    def _excise(self, samples: Samples, signs: Signs, wanted: slice) -> tuple[Samples, Signs, bool]:
        return excise(samples, signs, wanted, self._sf, self._survey, self._peaks)

    def _peaks(self, samples: Samples) -> Cut:
        cells = ShortSpectra(samples, Window(self.window))
        highest = cells.powers.max(axis=0).reshape(-1, _GROUP).max(axis=1)
        around = np.sort(highest.take(np.arange(len(highest))[:, None] + _AROUND, mode="wrap"))
        ceiling = _PEAK * around[:, len(_AROUND) // 2].repeat(_GROUP)
        some = np.sort(cells.powers[:, ::_SOME])
        floor = some[:, some.shape[1] // 2] / np.float32(math.log(2)) + np.float32(TINY)
        return _Clip(cells, np.flatnonzero(cells.powers > ceiling), floor, narrow=True)
