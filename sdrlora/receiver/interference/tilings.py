"""Cut samples into cells of time and frequency, weigh some cells, and put them together again.

An interferer does least harm in the tiling where it fills the fewest cells: long windows for a
carrier, short ones for a fast chirp, and no window at all for an impulse.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples, phasors, power
from sdrlora.jit import C64, F32, Array1, Array2, kernel, require
from sdrlora.jit.arithmetic import add_to, multiply, powers_of
from sdrlora.jit.fft import Plan, plan, room_for, take, transform, work
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.envelope import CELL, envelope
from sdrlora.receiver.interference.signs import hann

_SKIRT = 0.03  # bandwidths over which a chirp's spectrum falls by half, at SF7


class Envelope:
    """Cells of a few samples each, as wide as the band. `powers` is (cells, 1)."""

    size = hop = CELL
    edge = 0

    def __init__(self, samples: Samples) -> None:
        self.powers: Floats = envelope(samples, CELL)[:, None]

    def weigh(self, places: Ints, weights: Floats, samples: Samples) -> None:
        samples.reshape(-1, CELL)[places] *= weights[:, None]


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


class ShortSpectra:
    """`powers` is (rows, size), in rising order of frequency. White noise keeps its power."""

    def __init__(self, samples: Samples, window: Window) -> None:
        self.size, self.hop, self.edge = window.size, window.hop, window.edge
        shape = (len(samples) - self.edge) // self.hop, self.size
        self._window, self._cells = window, np.empty(shape, C64)
        self.powers: Floats = np.empty(shape, F32)
        fft, scratch = plan(self.size), work(room_for(self.size))
        _short_spectra(samples, self.hop, _analysis(window), fft, self._cells, self.powers, scratch)

    def weigh(self, places: Ints, weights: Floats, samples: Samples) -> None:
        """Multiply the cells at these flat `places`, and rewrite `samples` but for their edges."""
        self._cells.ravel()[places] *= weights
        inner = samples[self.edge : len(samples) - self.edge]
        fft, scratch = plan(self.size, inverse=True), work(3 * room_for(self.size))
        _overlap_add(self._cells, self.hop, _synthesis(self._window), fft, inner, scratch)


Tiling = Envelope | ShortSpectra


@kernel
def _short_spectra(
    samples: Array1[C64],
    hop: int,
    window: Array1[C64],
    fft: Plan,
    cells: Array2[C64],
    powers: Array2[F32],
    scratch: Array1[C64],
) -> None:
    require(hop > 0 and cells.shape == powers.shape and len(window) == fft.size)
    for row in range(len(cells)):
        transform(fft, samples[row * hop :], window, cells[row], scratch)
        powers_of(cells[row], powers[row])


@kernel
def _overlap_add(
    cells: Array2[C64],
    hop: int,
    window: Array1[C64],
    fft: Plan,
    out: Array1[C64],
    scratch: Array1[C64],
) -> None:
    """`out` takes the samples that the most rows cover. Each row's last `hop` are new to it."""
    edge = fft.size - hop
    require(0 < hop <= fft.size and len(out) == len(cells) * hop - edge)
    samples, scratch = take(scratch, fft.size)
    weighted, scratch = take(scratch, fft.size)
    for row in range(len(cells)):
        transform(fft, cells[row], scratch[:0], samples, scratch)
        multiply(samples, window, weighted[:edge])
        skipped = max(edge - row * hop, 0)
        add_to(out[row * hop - edge + skipped : row * hop], weighted[skipped:])
        multiply(samples[edge:], window[edge:], out[row * hop : (row + 1) * hop])


@cache
def passed(columns: int) -> Floats:
    """Each column's share in what a matched filter lets through."""
    bandwidths = (np.arange(columns) - columns // 2) / columns * SAMPLES_PER_CHIP
    beyond = np.maximum(np.abs(bandwidths) - 0.5, 0)
    response = 1 / (1 + (beyond / _SKIRT) ** 2)
    return np.asarray(response / response.sum(), np.float32)


@cache
def _analysis(window: Window) -> Samples:
    """Half a turn a sample puts the bins in rising order."""
    time = np.arange(window.size) - window.size // 2
    return hann(window.size) * phasors(time / 2 - window.slope / 2 * time**2)


@cache
def _synthesis(window: Window) -> Samples:
    """Gives back unweighted cells exactly, and others as nearly as can be."""
    parts = _analysis(window).reshape(window.overlap, -1)
    return np.asarray(parts.conj() / power(parts).sum(axis=0), np.complex64).ravel()
