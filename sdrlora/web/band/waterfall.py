"""Rows of power against frequency. Each is the mean of a few spectra spread over its time, so the
work is the same at any sample rate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from sdrlora.arrays import Floats
from sdrlora.pipeline.recent import Recent

BINS = 512
ROWS_A_BATCH = 5
LOWEST_DB = -170  # a byte's 0, in dBFS a bin; a step is 1 dB
_ROW_S = 0.04
_ROWS_OF_A_SHORT_RECORDING = 1000
_SPECTRA_A_ROW = 12  # noise then varies by 1.2 dB
_MOST_ROWS_AT_ONCE = 10 * ROWS_A_BATCH
_WINDOW = np.hanning(BINS + 2)[1:-1]
# The bins sum to the samples' mean power, and the signs put the lowest frequency first.
_TAPER = (_WINDOW * (-1) ** np.arange(BINS) / np.sqrt(BINS * _WINDOW @ _WINDOW)).astype(
    np.complex64
)


class WaterfallRows(NamedTuple):
    first: int  # counted from the stream's start
    powers: Floats  # (rows, BINS)


class Waterfall:
    def __init__(self, rate: float, samples: int | None) -> None:
        fine = samples // _ROWS_OF_A_SHORT_RECORDING if samples else np.inf
        self.row_samples = max(round(min(_ROW_S * rate, fine)), BINS)
        self.spectra = min(_SPECTRA_A_ROW, self.row_samples // BINS)
        self._next = 0

    def is_due(self, recent: Recent) -> bool:
        return recent.end >= (self._next + ROWS_A_BATCH) * self.row_samples

    def rows(self, recent: Recent) -> Iterator[WaterfallRows]:
        """The whole rows that have not been handed out yet."""
        starts = [k * self.row_samples // self.spectra for k in range(self.spectra)]
        while (count := min(recent.end // self.row_samples - self._next, _MOST_ROWS_AT_ONCE)) > 0:
            first, self._next = self._next, self._next + count
            rows = range(first * self.row_samples, self._next * self.row_samples, self.row_samples)
            pieces = [recent.read(row + start, BINS) for row in rows for start in starts]
            samples = np.concatenate(pieces).reshape(count, self.spectra, BINS)
            with np.errstate(all="ignore"):  # a float recording can hold anything
                parts = scipy.fft.fft(samples * _TAPER, overwrite_x=True).view(np.float32)
                sums = np.einsum("rsb,rsb->rb", parts, parts)
                powers = (sums[:, ::2] + sums[:, 1::2]) / self.spectra
            powers[~np.isfinite(powers)] = 0
            yield WaterfallRows(first, powers)

    def skip_to(self, sample: int) -> None:
        self._next = max(self._next, sample // self.row_samples)


def as_bytes(powers: Floats, lowest_db: float = LOWEST_DB, step_db: float = 1.0) -> bytes:
    steps = (10 * np.log10(np.maximum(powers, 1e-30)) - lowest_db) / step_db
    return bytes(np.clip(steps + 0.5, 0, 255).astype(np.uint8).tobytes())
