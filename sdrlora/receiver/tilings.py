"""Cut samples into cells of time and frequency, weigh each cell, and put them together again.

An interferer does least harm in the tiling where it fills the fewest cells: long windows for a
carrier, short ones for a fast chirp, and no window at all for an impulse.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats, Samples, phasors, power
from sdrlora.kernels import envelope, ifft, weighted_fft
from sdrlora.kernels.reference import ENVELOPE_CELL
from sdrlora.receiver.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.signs import hann


class Envelope:
    """Cells of a few samples each, as wide as the band."""

    size = hop = ENVELOPE_CELL
    edge = 0

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self.powers: Floats = envelope(samples)[:, None]  # (cells, 1)

    def weighed(self, weights: Floats) -> Samples:
        return (self._samples.reshape(len(weights), -1) * weights).ravel()


class Window(NamedTuple):
    """A Hann window, of which `overlap` cover each sample. It may follow a chirp."""

    size: int
    overlap: int = 2
    slope: float = 0.0  # turns a sample squared

    @property
    def hop(self) -> int:
        return self.size // self.overlap

    @property
    def edge(self) -> int:
        """Samples at each end of a spectrogram that too few windows cover."""
        return self.size - self.hop


class Spectrogram:
    """`powers` is (rows, size) in FFT order. White noise has its own power in each cell."""

    def __init__(self, samples: Samples, window: Window) -> None:
        self.size, self.hop, self.edge = window.size, window.hop, window.edge
        shape = (len(samples) - self.edge) // self.hop, self.size
        rows = np.ndarray(shape, samples.dtype, samples, 0, (self.hop * 8, 8))
        self._window, self._cells = window, np.empty(shape, np.complex64)
        weighted_fft(rows, _analysis(window), self._cells)
        self.powers = power(self._cells)

    def weighed(self, weights: Floats) -> Samples:
        """The samples less their edges, with each cell multiplied by its weight."""
        rows = ifft(self._cells * weights)
        rows *= _synthesis(self._window)
        parts = rows.reshape(len(rows), -1, self.hop)
        overlap = parts.shape[1]
        first, *others = (parts[overlap - 1 - n : len(rows) - n, n] for n in range(overlap))
        return np.asarray(sum(others, first)).ravel()


Tiling = Envelope | Spectrogram


def widened(flags: Flags, by: int) -> Flags:
    """Along each row, which wraps round."""
    wide = np.hstack([flags[:, -by:], flags, flags[:, :by]])
    for _ in range(by):
        wide = wide[:, :-2] | wide[:, 1:-1] | wide[:, 2:]
    return wide


@cache
def in_band(columns: int) -> Floats:
    """Each column's share in what a matched filter lets through."""
    beyond = np.maximum(np.abs(np.fft.fftfreq(columns)) * SAMPLES_PER_CHIP - 0.5, 0)
    response = 1 / (1 + (beyond / 0.03) ** 2)  # the skirts of a chirp's spectrum at SF7
    return np.asarray(response / response.sum(), np.float32)


@cache
def _analysis(window: Window) -> Samples:
    return hann(window.size) * phasors(-window.slope / 2 * np.arange(-(half := window.size // 2), half) ** 2)


@cache
def _synthesis(window: Window) -> Samples:
    """Gives back unweighted cells exactly, and others as nearly as can be."""
    parts = _analysis(window).reshape(window.overlap, -1)
    return np.asarray(parts.conj() / power(parts).sum(axis=0), np.complex64).ravel()
