"""Find the carrier's whole bins from the preamble alone, by where in the band its chirps lie.

A preamble's peak cannot tell a carrier error from a delay. But each chirp is one stretch, a
bandwidth long, of an endless line in time and frequency, and its ends show. That is only good to a
few bins, but it reaches carriers that the delimiter confuses, half a bandwidth apart, and it
serves where the delimiter has faded.
"""

from functools import cache

import numpy as np

from sdrlora.arrays import TINY, Floats, Ints, phasors
from sdrlora.kernels.reference import WINDOW
from sdrlora.receiver.channelise import SAMPLES_PER_CHIP, response
from sdrlora.receiver.history import History
from sdrlora.receiver.preamble import PreambleFit

_ROWS = range(1, WINDOW - 1)  # the window's outer symbols may lie beyond the preamble
_SEEN = 0.875  # bandwidths from the channel's centre, where its filter ends
_FURTHEST = 1.25


def band_fits(stream: History, fit: PreambleFit) -> tuple[Ints, Floats]:
    """Carrier errors in whole bins, and the preamble's power that each accounts for, at most 1."""
    chips = fit.chips
    wholes, low, high, passed = _bands(chips)
    before = (_SEEN - 0.5) * chips  # the line enters the channel this long before a chirp starts
    delays, _, cfos, _ = np.array([fit.at(row) for row in _ROWS]).T
    firsts = np.rint((delays - before) * SAMPLES_PER_CHIP).astype(int)
    span = stream.read(firsts[0], firsts[-1] + len(passed))
    time = (firsts[:, None] + np.arange(len(passed))) / SAMPLES_PER_CHIP - delays[:, None]
    rows = np.stack([span[first:][: len(passed)] for first in firsts - firsts[0]])
    rows *= phasors(time * (0.5 - (0.5 * time + cfos[:, None]) / chips)) * passed
    sums = rows.sum(axis=1)
    so_far = np.append(0, (sums.conj() @ rows).real.cumsum(dtype=np.float64))
    energy = np.append(0, (passed**2).cumsum(dtype=np.float64))
    fits = np.maximum(so_far[high] - so_far[low], 0) ** 2 / (energy[high] - energy[low])
    return wholes, fits / (fits.max() + TINY)


@cache
def _bands(chips: int) -> tuple[Ints, Ints, Ints, Floats]:
    """Each carrier error, the samples of the line that its chirp spans, and the filter's gain."""
    count = round(2 * _SEEN * chips * SAMPLES_PER_CHIP)
    wholes = np.arange(-int(_FURTHEST * chips), int(_FURTHEST * chips) + 1)
    begins = (wholes + (_SEEN - 0.5) * chips) * SAMPLES_PER_CHIP
    low, high = (np.clip(np.rint(begins + n), 0, count).astype(int) for n in (0, 1.5 * chips))
    return wholes, low, high, response(np.linspace(-_SEEN, _SEEN, count)).astype(np.float32)
