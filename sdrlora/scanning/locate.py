"""From a tone that a detector has seen to the centre of the signal that made it.

A preamble's chirp wraps somewhere within the detector's window. Before that it makes one tone,
and after it another, a bandwidth away. So the moment of the wrap gives the centre. A preamble of
the same slope but twice or half the bandwidth makes tones too, but in half the time only.
"""

import numpy as np

from sdrlora.arrays import TINY, Floats, Ints, Samples, phasors

_SLICES = 16  # of a symbol
_REACH = 16  # bins on each side of a tone: enough to tell the slices apart
_FRACTIONS = np.linspace(-0.5, 0.5, 5)  # of a bin, by which the tone may lie off its peak
_DOUBT_NATS = 6.0
# In bandwidths from the tone, for a wrap after each slice: if the tone follows it, or leads to it.
_WRAPS = np.arange(1, _SLICES + 1) / _SLICES
_CENTRES = np.concatenate([_WRAPS, _WRAPS - 1])


class Locator:
    """For windows of `period` samples in FFTs of `size`. Inverted chirps have a negative `sweep`,
    which is the bandwidth in bins."""

    def __init__(self, period: float, size: int, sweep: float) -> None:
        tones = np.array([sweep, 0, -sweep])[:, None]  # before the tone seen, itself, and after it
        self.bins: Ints = np.rint(tones).astype(int) + np.arange(-_REACH, _REACH + 1)
        # Each tone's amplitude in each slice is a weighted sum of the bins around it.
        turns = ((self.bins - tones)[..., None] - _FRACTIONS)[..., None] * period / size / _SLICES
        slicers = np.sinc(turns) * phasors(turns * (np.arange(_SLICES) + 0.5))
        self._slicers = slicers.astype(np.complex64).reshape(*self.bins.shape, -1)
        self._sweep = sweep

    def centres(self, values: Samples, score: float) -> Floats:
        """The likely centres in bins from the tone, best first; none for another bandwidth's tone.

        `values` are the `bins` of a window's rows, (rows, 3, bins), and `score` is its nats.
        """
        slices = (values.swapaxes(0, 1) @ self._slicers).reshape(3, len(values), -1, _SLICES)
        so_far = slices.cumsum(axis=-1)
        until, after = np.abs(so_far), np.abs(so_far[..., -1:] - so_far)
        amplitudes = np.concatenate([until[0] + after[1], until[1] + after[2]], axis=-1)
        fits = amplitudes.sum(axis=0) ** 2  # (fractions, centres)

        fraction, centre = np.unravel_index(fits.argmax(), fits.shape)
        first, last_slice = divmod(int(centre), _SLICES)
        before, beyond = slices[first : first + 2, :, fraction]
        parts = before[:, : last_slice + 1], beyond[:, last_slice + 1 :]
        best = max(fits.max(), _fit_of_half(np.hstack([_in_phase(part) for part in parts])))
        fits = fits.max(axis=0)
        likely = np.flatnonzero(fits > best * (1 - _DOUBT_NATS / score))
        return np.asarray(_CENTRES[likely[np.argsort(-fits[likely])]] * self._sweep)


def _in_phase(slices: Samples) -> Floats:
    """What each slice adds to the magnitude of its row's sum."""
    sums = slices.sum(axis=1, keepdims=True)
    return np.asarray((slices * sums.conj()).real / (np.abs(sums) + TINY))


def _fit_of_half(amplitudes: Floats) -> float:
    """The fit of a signal that is there for half of each row, or half of each pair of rows."""
    best = 0.0
    for period in (_SLICES, 2 * _SLICES):
        so_far = np.tile(amplitudes.reshape(-1, period).sum(axis=0), 2).cumsum()
        best = max(best, float((so_far[period // 2 :] - so_far[: -period // 2]).max()))
    return 2 * best**2
