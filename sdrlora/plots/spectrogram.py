"""Power against time and frequency, in the same memory for any length of stream."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from numpy.lib.stride_tricks import sliding_window_view

from sdrlora.arrays import Floats, Samples
from sdrlora.source import Gap

MAX_COLUMNS = 2048  # when they are full, neighbours merge in pairs
MAX_ROWS = 512
_WINDOW_LIMITS = (16, 1 << 16)
_LEAST_POINTS = 256  # short windows are padded to this, for smooth slopes
_ENOUGH_SPECTRA = 8 * MAX_COLUMNS  # windows overlap to make these, or the taper shows as stripes
_BATCH_POINTS = 1 << 18
_RANGE_DB = (8.0, 60.0)  # of colour: enough that noise looks quiet, and no more than a radio has
_PEAK_PERCENTILE = 99.98  # ignores a few stray cells


def window_for(rate: float, bw: float, sf: int) -> int:
    """The length that draws a chirp thinnest: it sweeps about one main lobe meanwhile."""
    ideal = 1.7 * rate * math.sqrt(1 << sf) / bw
    return int(np.clip(1 << round(math.log2(ideal)), *_WINDOW_LIMITS))


class Spectrogram:
    """Feed it blocks of any size. Each column is the mean of the spectra that fall in it."""

    def __init__(
        self,
        rate: float,
        window: int,
        *,
        start_s: float = 0.0,
        expected: int | None = None,
        band_hz: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        """`expected` samples, if few, are stepped through finely. `band_hz` is from the centre."""
        self._rate, self._start_s = rate, start_s
        self._taper = (np.hanning(window + 2)[1:-1] / window).astype(np.complex64)
        ideal_hop = expected // _ENOUGH_SPECTRA if expected else window // 4
        self._hop = min(max(ideal_hop, window // 16), window)
        self._points = max(window, _LEAST_POINTS)
        low, high = np.clip(np.array(band_hz) / rate, -0.5, 0.5) * self._points
        bins = np.arange(math.floor(low), math.ceil(high) + 1)
        pool = math.ceil(len(bins) / MAX_ROWS)
        self._bins = bins[: len(bins) // pool * pool].reshape(-1, pool)
        self._sums = np.zeros((MAX_COLUMNS, len(self._bins)))
        self._per_column = 1
        self._spectra = 0
        self._pending = np.zeros(window // 2, np.complex64)  # centres the first window on sample 0

    def feed(self, block: Samples | Gap) -> None:
        if isinstance(block, Gap):
            self._skip(block.samples)
            return
        samples = np.concatenate([self._pending, block], dtype=np.complex64)
        if not np.isfinite(samples.view(np.float32)).all():
            samples[~np.isfinite(samples)] = 0
        count = max(0, (len(samples) - len(self._taper)) // self._hop + 1)
        self._pending = samples[count * self._hop :]
        batch = _BATCH_POINTS // self._points
        for first in range(0, count, batch):
            windows = sliding_window_view(samples, len(self._taper))[:: self._hop]
            spectra = np.fft.fft(
                windows[first : first + batch] * self._taper, self._points, norm="ortho"
            )
            self._add(np.square(np.abs(spectra)[:, self._bins], dtype=float))  # any scale fits

    def _skip(self, samples: int) -> None:
        """Silence, of which only the two ends need computing."""
        hops = max(0, samples - 2 * len(self._taper)) // self._hop
        self.feed(np.zeros(samples - hops * self._hop, np.complex64))
        self._advance(hops)

    def _add(self, powers: Floats) -> None:
        index = self._spectra + np.arange(len(powers))
        self._advance(len(powers))
        columns, firsts = np.unique(index // self._per_column, return_index=True)
        self._sums[columns] += np.add.reduceat(powers, firsts).sum(axis=2)

    def _advance(self, spectra: int) -> None:
        self._spectra += spectra
        while self._spectra > MAX_COLUMNS * self._per_column:
            self._sums[: MAX_COLUMNS // 2] = self._sums[::2] + self._sums[1::2]
            self._sums[MAX_COLUMNS // 2 :] = 0
            self._per_column *= 2

    @property
    def is_empty(self) -> bool:
        return not self._spectra

    @property
    def times_s(self) -> tuple[float, float]:
        """The outer edges of the first and last columns."""
        hops = len(self._counts) * self._per_column
        first_s = self._start_s - self._hop / 2 / self._rate
        return first_s, first_s + hops * self._hop / self._rate

    @property
    def band_hz(self) -> tuple[float, float]:
        bin_hz = self._rate / self._points
        return float(self._bins[0, 0] - 0.5) * bin_hz, float(self._bins[-1, -1] + 0.5) * bin_hz

    @property
    def _counts(self) -> Floats:
        return np.minimum(np.arange(self._spectra, 0, -self._per_column), self._per_column)

    def levels_db(self) -> Floats:
        """(rows, columns), low frequencies first, over the median cell: usually the noise."""
        means = self._sums[: len(self._counts)].T / self._counts
        if not means.any():
            return np.zeros_like(means)
        floor = max(np.median(means[means > 0]), means.max() * 10 ** (-_RANGE_DB[1] / 10))
        return np.asarray(10 * np.log10(np.maximum(means / floor, 1e-3)))

    def draw(self, axes: Axes) -> ScalarMappable:
        """In seconds from the stream's start, and kHz from its centre. Returns the dB scale."""
        levels = self.levels_db()
        top_db = max(float(np.percentile(levels, _PEAK_PERCENTILE)), _RANGE_DB[0])
        low_hz, high_hz = self.band_hz
        axes.imshow(
            10 ** (levels / 10),  # pixels must average power: averaged decibels beat with chirps
            "magma",
            LogNorm(1, 10 ** (top_db / 10)),
            origin="lower",
            aspect="auto",
            extent=(*self.times_s, low_hz / 1e3, high_hz / 1e3),
            interpolation_stage="data",
        )
        return ScalarMappable(Normalize(0, top_db), "magma")
