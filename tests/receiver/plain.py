"""Signals and sums in plain NumPy, to hold the kernels to."""

import numpy as np

from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.frontend.history import History


def power(values):
    return np.abs(values) ** 2


def held(samples):
    (stream := History()).append(np.asarray(samples, np.complex64))
    return stream


def chirps_at(sf, symbols, start, cfo=0.0):
    """At 1.5 samples a chip, with the first chirp `start` chips in; `cfo` is in bins."""
    n_chips = 1 << sf
    chips = np.arange(int(1.5 * (start + (len(symbols) + 1) * n_chips))) / 1.5 - start
    which, within = np.divmod(chips, n_chips)
    sent = np.take(symbols, which.astype(int), mode="clip")
    wave = np.exp(2j * np.pi * (chirp_turns(within, sent, n_chips) + cfo * chips / n_chips))
    return wave * ((which >= 0) & (which < len(symbols)))
