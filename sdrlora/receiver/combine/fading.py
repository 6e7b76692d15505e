"""LLRs for a copy that fades, against the level that it has at each chirp.

Against its usual level, a faded chirp's noise would outvote another copy that has the symbol
clearly. Alone, a frame cannot measure a fade, since it loses its pilots there; its copies can.
"""

import numpy as np

from sdrlora.arrays import Floats, power
from sdrlora.receiver.demod.coherence import predict_phases, textbook_turn
from sdrlora.receiver.demod.likelihood import score_bins
from sdrlora.receiver.demod.llr import llrs_with_pilots
from sdrlora.receiver.demod.observe import Chirps, Decisions

_WEIGHTS = np.array([1, 2, 3, 4, 0, 4, 3, 2, 1.0])  # of the neighbours; a chirp's own is left out
_FADES = 8.0  # the ratio of the highest level to the lowest; noise alone seldom makes it
_SNRS = 1.5, 20.0  # in a bin: what is less cannot be measured, and what is more is certain
_ABRUPT = 0.4  # of its neighbours' level: a chirp below this was cut, and did not fade
_LEAST_TRUST = 0.05
_UNSTEADY = 1.0  # the variance of a peak's amplitude, over the noise; a steady one's is a half


def is_unsteady(chirps: Chirps, pilots: Decisions) -> bool:
    """Whether its level varies too fast to follow. Its LLRs are then only estimates."""
    own, local = _snrs(chirps, pilots)
    errors = np.sqrt(own + 1) - np.sqrt(np.maximum(local, 0) + 1)
    return bool(np.square(errors).mean() > _UNSTEADY)


def _snrs(chirps: Chirps, pilots: Decisions) -> tuple[Floats, Floats]:
    """In a bin: of each chirp, and as its neighbours predict it."""
    trust = pilots.trust + _LEAST_TRUST
    own = power(chirps.peaks(pilots.symbols)) / chirps.noise - 1
    return own, np.convolve(own * trust, _WEIGHTS, "same") / np.convolve(trust, _WEIGHTS, "same")


def llrs_through_fades(chirps: Chirps, pilots: Decisions) -> Floats:
    """Like `llrs_with_pilots`, which also serves for steady frames and for damaged chirps."""
    llrs, noise = llrs_with_pilots(chirps, pilots), chirps.noise
    _, local = _snrs(chirps, pilots)
    if local.max() < _FADES * max(local.min(), _SNRS[0]):
        return llrs
    bins, n_chips = chirps.bins, 1 << chirps.sf
    phases = predict_phases(chirps, pilots, bins, chirps.level)
    if phases and phases.textbook:
        bins = bins * textbook_turn(np.arange(n_chips), n_chips)
    snrs = np.clip(local, *_SNRS).astype(np.float32)
    scaled = np.asarray(bins / np.sqrt(snrs * noise)[:, None], np.complex64)
    faded = score_bins(scaled, 1 / snrs, 1.0, phases.expected if phases else None)
    usual = chirps.crowded | (chirps.tops < _ABRUPT * local * noise)
    return np.where(usual[:, None], llrs, faded)
