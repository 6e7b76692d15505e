"""Take a carrier's drift out of a preamble, so that it can be fitted like a steady one."""

from dataclasses import replace

import numpy as np

from sdrlora.arrays import phasors
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.detect.sightings import PATCH_REACH
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

_MOST_SHIFT = 4  # samples by which the detector may have misplaced a smeared peak


def without_drift(stream: History, candidate: Candidate, drift: float) -> Candidate:
    """As the detector would have seen it with `drift` bins a symbol less.

    The carrier stays as it was in the middle of the window.
    """
    n_chips, reach = 1 << candidate.sf, PATCH_REACH + _MOST_SHIFT
    length, first = int(SAMPLES_PER_CHIP * n_chips), round(candidate.start * SAMPLES_PER_CHIP)
    samples = stream.read(first - reach, first + WINDOW * length + reach)
    symbols = (np.arange(len(samples)) - reach) / length - WINDOW / 2
    samples = samples * phasors(-drift / 2 * symbols**2)
    chirp = phasors(chirp_turns(np.arange(length) / SAMPLES_PER_CHIP, 0, n_chips)) / length
    rows = (samples[row * length :][: length + 2 * reach] for row in range(WINDOW))
    wide = np.array([np.correlate(row, chirp) for row in rows])
    best = int(np.abs(wide[:, PATCH_REACH:-PATCH_REACH]).sum(axis=0).argmax())
    patch = wide[:, best : best + 2 * PATCH_REACH + 1].copy()
    start = (first + best - _MOST_SHIFT) / SAMPLES_PER_CHIP
    return replace(candidate, start=start, patch=patch, slope=0.0)
