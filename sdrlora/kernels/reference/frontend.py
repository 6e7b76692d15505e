"""Cutting out channels, and measuring the level."""

import numpy as np

from sdrlora.arrays import Floats, Samples, phasors
from sdrlora.kernels.reference.transforms import fft, ifft
from sdrlora.kernels.shared import (
    Bands,
    in_two_steps,
)


def pick_bands(
    samples: Samples,
    origin: int,
    first: float,
    block: int,
    bands: Bands,
    spike: complex,
    out: Samples,
) -> complex:
    """Transform the blocks from number `block` on, and cut each channel's spectrum from them.

    `samples` begins at index `origin` of the stream, and block 0 lies `first` samples into it. Each
    channel's bins are weighted, and folded into FFT order in `out` (channels, blocks * bins).
    `spike` is taken from bin 0, whose former sum is returned.
    """
    size, bins, margin, step, centres, weights = bands
    blocks = np.arange(block, block + out.shape[1] // bins, dtype=np.int64)
    starts = first + blocks * (bins - 2 * margin) * step
    firsts = np.rint(starts).astype(np.int64)
    spectra = fft(np.lib.stride_tricks.sliding_window_view(samples, size)[firsts])
    total = complex(spectra[:, 0].sum(dtype=np.complex128))
    spectra[:, 0] -= spike
    around = np.arange(len(weights)) - len(weights) // 2
    picked = np.take(spectra, (centres[:, None] + around) % size, axis=1).transpose(1, 0, 2)
    picked *= weights * phasors((starts - firsts)[:, None] / size * around)  # between two samples
    picked *= phasors(-np.outer(centres, (origin + firsts) % size) / size)[:, :, None]  # the mixer
    below, above = len(weights) // 2, len(weights) - len(weights) // 2
    folded = out.reshape(len(out), -1, bins)
    folded[:] = 0
    folded[..., :above] += picked[..., below:]
    folded[..., -below:] += picked[..., :below]
    return total


def cut_bands(
    samples: Samples,
    origin: int,
    first: float,
    block: int,
    bands: Bands,
    spike: complex,
    out: list[Samples],
) -> complex:
    """`pick_bands`, and back to samples. Each channel's array takes all but the blocks' margins."""
    return in_two_steps(pick_bands, ifft, samples, origin, first, block, bands, spike, out)


def envelope(samples: Samples, size: int) -> Floats:
    """The mean power of each whole cell of `size` samples: ENVELOPE_CELL, or a multiple of 32."""
    cells = samples[: len(samples) // size * size].view(np.float32).reshape(-1, 2 * size)
    with np.errstate(all="ignore"):
        return np.asarray(np.vecdot(cells, cells) / size)


def power_range(samples: Samples, size: int) -> tuple[float, float, float]:
    """The least, the greatest and the last of that envelope. One NaN makes the first two NaN."""
    cells = envelope(samples, size)
    return float(cells.min()), float(cells.max()), float(cells[-1])
