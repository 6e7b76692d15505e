"""Cells of time and frequency, and the signs of interference in them."""

import numpy as np

from sdrlora.arrays import TINY, Floats, Ints, Samples, power
from sdrlora.kernels.reference.frontend import envelope
from sdrlora.kernels.reference.transforms import fft, ifft
from sdrlora.kernels.shared import (
    BLOCK_CELLS,
    ENVELOPE_CELL,
    GLANCE_WINDOW,
    PeakRule,
    add_overlapping,
    with_neighbours,
)

_GROUP = 8  # bins of a long window, whose mean is steady enough to compare
_GLANCE_BINS = 24  # on each side of the centre: a little over half the bandwidth


def short_spectra(rows: Samples, window: Samples) -> tuple[Samples, Floats]:
    """The spectrum of each row under the window, and its powers."""
    spectra = fft(rows * window)
    return spectra, power(spectra)


def overlap_add(spectra: Samples, window: Samples, hop: int, out: Samples) -> None:
    """The way back, for rows `hop` apart. `out` takes the samples that the most rows cover."""
    add_overlapping(ifft(spectra) * window, hop, out)


def find_bursts(cells: Floats, longest: int, peak: float) -> tuple[Ints, Floats]:
    """The envelope's cells that pass `peak` times their block's level, and those levels.

    A block's level is the median that more than `longest` of the blocks around it reach. Those
    need not be neighbours, because a frame far off tune leaves its channel once a symbol.
    """
    blocks = cells.reshape(-1, BLOCK_CELLS)
    medians, reach = np.sort(blocks)[:, BLOCK_CELLS // 2], (3 * longest + 1) // 2
    around = medians.take(
        np.arange(len(blocks))[:, None] + np.arange(-reach, reach + 1), mode="clip"
    )
    levels = np.sort(around)[:, -longest - 1] + np.float32(TINY)
    return with_neighbours(np.flatnonzero(blocks > peak * levels[:, None]), len(cells)), levels


def find_peaks(powers: Floats, rule: PeakRule) -> tuple[Ints, Floats]:
    """A channel's spectrogram's narrow peaks with their hills, and the rest of each row's power.

    A hill is a run of groups of bins that stand above what most of the band reaches in any row.
    """
    bins = powers.reshape(-1, _GROUP)
    groups = bins.dot(np.full(_GROUP, 1 / _GROUP, np.float32)).reshape(len(powers), -1)
    width = groups.shape[1]
    highest = np.sort(groups.max(axis=0)[width // 6 : width - width // 6])
    ceiling = rule.hill * highest[-int(rule.swept * len(highest))]
    rests = np.minimum(groups, ceiling).mean(axis=1) + np.float32(TINY)

    high = np.flatnonzero(groups > ceiling)
    cells, rest = bins[high], rests[high // width, None]
    hills = high - np.arange(len(high))  # neighbours get the same number
    crowned = np.zeros(len(bins), bool)
    crowned[hills[(cells > rule.peak * np.maximum(rest, ceiling / _GROUP)).any(axis=1)]] = True
    cut = crowned[hills, None] & (cells > rule.skirt * rest)
    return with_neighbours((high[:, None] * _GROUP + np.arange(_GROUP))[cut], powers.size), rests


def glance(samples: Samples, long: Samples, short: Samples) -> tuple[float, float, float, float]:
    """Quick signs that a channel, at 1.5 samples a chip, holds more than white noise.

    The envelope's peak over its mean. Then, of the loudest stretch as long as the window `long`:
    its spectrum's peak over its mean; the kurtosis, 1 for noise, of its spectra in the window
    `short`, inside the bandwidth; and their mean power there.
    """
    cells, half = envelope(samples, ENVELOPE_CELL), len(long) // 2
    halves = cells[: len(samples) // half * half // ENVELOPE_CELL]
    halves = halves.reshape(-1, half // ENVELOPE_CELL).sum(axis=1)
    loudest = samples[int((halves[:-1] + halves[1:]).argmax()) * half :][: len(long)]
    spectrum = power(fft(loudest * long))
    rows = power(fft(loudest.reshape(-1, GLANCE_WINDOW) * short))
    inside = np.hstack([rows[:, :_GLANCE_BINS], rows[:, -_GLANCE_BINS:]])
    return (
        float(cells.max() / (cells.mean() + TINY)),
        float(spectrum.max() / (spectrum.mean() + TINY)),
        float(np.mean((inside / (inside.mean() + TINY)) ** 2) / 2),
        float(inside.mean()),
    )
