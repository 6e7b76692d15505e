"""LLRs for chirps that fall well short of their frame's level: faded, cut short, or gone.

Held to the frame's level, such a chirp would let noise choose its value, and sound sure of it.
"""

import numpy as np

from sdrlora.arrays import TINY, Floats, Samples, power
from sdrlora.jit.fft import fft, ifft
from sdrlora.receiver.demod.likelihood import score_bins

_BARELY = 6.0  # the SNR in a bin that stands for every chirp too weak to show
_FADES_THERE = 200.0  # the frame's SNR in a bin at which that is as likely as no chirp
_MOST_NATS = 60.0  # beyond this, a track's small errors outweigh the noise in part of a chirp
_PART_NATS = 5.0  # that choosing the best part of a whole chirp gains by chance
_MOST_ODDS = 4.0  # on a weak chirp being there, however weak the frame
_SNR_TO_LLR = 0.9  # S / (1 + S), for a Rayleigh chirp of mean SNR S = 9


def hidden_llrs(bins: Samples, floors: Floats, level: float, prior: Samples | None) -> Floats:
    """Rows with no clear peak. The stronger the frame, the likelier that they hold nothing."""
    scaled = np.asarray(bins / np.sqrt(floors)[:, None], np.complex64)
    weak = score_bins(scaled, np.ones(len(bins), np.float32), _BARELY, prior)
    odds = np.minimum(_FADES_THERE * floors / level, _MOST_ODDS)[:, None]
    return np.asarray(np.logaddexp(weak + np.log(odds), np.float32(0)) - np.log1p(odds))


def shrunk_llrs(bins: Samples, floors: Floats) -> Floats:
    """Rows with a clear peak, of any height. If only a chirp's start or end is left, the peak is
    broad, and noise from the rest would pick among its bins; so the rest is left out."""
    n_chips = bins.shape[1]
    tones, time = ifft(bins), np.arange(n_chips)  # each row dechirped, at a sample a chip
    peaks = power(bins).argmax(axis=1)
    turns = np.exp(-2j * np.pi / n_chips * time).astype(np.complex64)
    so_far = (tones * turns[np.outer(peaks, time) % n_chips]).cumsum(axis=1)
    fits = np.hstack(
        [power(so_far) / (time + 1), power(so_far[:, -1:] - so_far) / (n_chips - time)]
    )
    fits[:, n_chips - 1] += _PART_NATS * floors
    is_end, cut = np.divmod(fits.argmax(axis=1)[:, None], n_chips)
    kept = (time > cut) == is_end
    snrs = power(fft(tones * kept)) / (floors * kept.mean(axis=1, dtype=np.float32))[:, None]
    top = snrs.max(axis=1, keepdims=True) + np.float32(TINY)
    return np.asarray(
        snrs * np.minimum(_MOST_NATS / top, _SNR_TO_LLR) - np.log(np.minimum(top, _MOST_NATS) + 1)
    )
