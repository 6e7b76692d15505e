"""Correlate chirps with every symbol value.

All symbols are cyclic shifts of one chirp, so two FFTs correlate a chirp with all of them. On the
way the CFO is removed, the band is cut to the chirp's own, and the fraction of a sample
by which the chirp starts late is made up. This is the last filter, and it sits on the chip grid.
"""

from functools import cache
from itertools import pairwise

import numpy as np

from sdrlora.arrays import Samples, aligned, phasors
from sdrlora.kernels import correlate, fft
from sdrlora.kernels.shared import Correlation
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.demod.slots import Slots
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

_DELAY_STEPS = 32  # to a sample: rounding to these leaves an error of -44 dB


def demodulate(stream: History, track: Track, slots: Slots, faint: bool) -> Correlation:
    """Bins, (chirps, 2^SF): a symbol of complex amplitude g puts g in the bin of its value.

    Downchirps are conjugated, which makes each a symbol 0 of amplitude conj(g).

    For `faint` frames the filter is matched. For others it is evened out, which costs 0.17 dB at
    SF7 and makes the symbols exactly orthogonal, so that a strong peak leaks into no other bin.
    """
    placed, filters = track.place(slots), _filters(track.sf, faint)
    low, high = placed.item(0, 0), placed.item(0, -1)
    if track.jump.early_chips:
        low, high = placed[0].min(), placed[0].max()
    slack = 1 + int(abs(high) / 2**50)  # for rounding, which passes a sample after a vast gap
    first = int(low * SAMPLES_PER_CHIP) - slack
    span = stream.read(first, int(high * SAMPLES_PER_CHIP) + 1 + slack + filters.shape[1])
    return correlate(span, first, placed, slots.down, filters, start_phases(track.sf))


@cache
def start_phases(sf: int) -> Samples:
    """Symbol s is chirp 0 shifted by s chips, and turned by this to start at phase zero."""
    return phasors(np.arange(1 << sf) ** 2 / (2 << sf))


@cache
def _filters(sf: int, faint: bool) -> Samples:
    """The chirp's conjugate spectrum, in rising order, for each fraction of a sample."""
    n_chips, fine = 1 << sf, 8
    length = int(SAMPLES_PER_CHIP * n_chips)
    chirp = phasors(chirp_turns(np.arange(fine * n_chips) / fine, 0, n_chips))
    frequency = np.arange(length) - length // 2
    spectrum = fft(chirp)[frequency] / len(chirp) ** 0.5
    folded = np.bincount(frequency % n_chips, np.abs(spectrum) ** 2)
    weights = (
        spectrum.conj()
        / (folded.mean() if faint else folded[frequency % n_chips])
        / (length * n_chips) ** 0.5
    )
    filters = aligned((_DELAY_STEPS + 1, length), np.complex64)
    filters[0] = weights * phasors(-0.5 * frequency / length)
    later = phasors(frequency / (_DELAY_STEPS * length))
    for earlier, row in pairwise(filters):
        np.multiply(earlier, later, out=row)
    return filters
