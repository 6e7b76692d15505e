"""Whether a channel needs cleaning at all. This is all that a quiet band pays for."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.kernels import glance
from sdrlora.kernels.shared import GLANCE_WINDOW

LONG_WINDOW = 2048  # samples: a third of a symbol at SF12, and bins of 92 Hz at 125 kHz
# Over the mean of a long window's spectrum. Noise reaches 10, an SF12 chirp or a preamble's comb
# 12, and two chirps that cross 24. Narrow FM has 100, and a carrier 1,365.
NARROW_PEAK = 40.0
_BURSTY = 4.0  # the envelope's peak over its mean; noise reaches 3
_UNEVEN = 1.45  # noise has 1 ± 0.04; a slow chirp 3 dB under it has this, as does a notch of 30%


class Signs(NamedTuple):
    """What a glance at a tick shows. The peaks are ratios of power to its mean."""

    envelope_peak: float = 0.0
    spectral_peak: float = 0.0
    kurtosis: float = 0.0  # of short windows' spectra, where it is loudest
    power: float = 0.0  # of a sample there

    @property
    def narrow(self) -> bool:
        return self.spectral_peak > NARROW_PEAK

    @property
    def dirty(self) -> bool:
        """Whether there is a burst or a narrow peak to excise."""
        return self.envelope_peak > _BURSTY or self.spectral_peak > NARROW_PEAK

    @property
    def uneven(self) -> bool:
        return self.kurtosis > _UNEVEN


def signs_of(samples: Samples) -> Signs:
    """Of a LONG_WINDOW or more of a channel."""
    return Signs(*glance(samples, _LONG, _SHORT))


@cache
def hann(size: int) -> Samples:
    """With a mean square of 1."""
    return np.asarray(np.sin(np.pi * np.arange(size) / size) ** 2 * (8 / 3) ** 0.5, np.complex64)


_LONG, _SHORT = hann(LONG_WINDOW), hann(GLANCE_WINDOW)
