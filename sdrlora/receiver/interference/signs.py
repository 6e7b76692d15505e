"""Whether a channel needs cleaning at all. On a quiet band, nothing else here runs."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Samples
from sdrlora.jit import C64, F32, I32, Array1, compiled, kernel, require, unchecked
from sdrlora.jit.arithmetic import means_of_eight, powers_of
from sdrlora.jit.fft import Plan, plan, room_for, take, transform, work
from sdrlora.jit.ranks import greatest, sum_of
from sdrlora.receiver.frontend.envelope import CELL

LONG_WINDOW = 2048  # samples: a third of a symbol at SF12, and bins of 92 Hz at 125 kHz
# Over the mean of a long window's spectrum. Noise reaches 10, an SF12 chirp or a preamble's comb
# 12, and two chirps that cross 24. Narrow FM has 100, and a carrier 1,365.
NARROW_PEAK = 40.0
_SHORT_WINDOW = 64  # samples: short enough for a chirp at SF7 to leave half of the bins clear
_IN_BAND = 24  # of its bins, on each side of the centre: a little over half the bandwidth
_ROOM = 2 * room_for(LONG_WINDOW)
_BURSTY = 4.0  # the envelope's peak over its mean; noise reaches 3
_UNEVEN = 1.45  # noise has 1 ± 0.04; a slow chirp 3 dB under it has this, as does a notch of 30%


class Signs(NamedTuple):
    """Quick statistics of a tick. The peaks are ratios of power to its mean."""

    envelope_peak: float = 0.0
    spectral_peak: float = 0.0
    kurtosis: float = 0.0  # of short windows' spectra, where it is loudest
    power: float = 0.0  # of a sample there

    @property
    def narrow(self) -> bool:
        return self.spectral_peak > NARROW_PEAK

    @property
    def dirty(self) -> bool:
        """Whether there is a burst or a narrow peak to excise."""
        return self.envelope_peak > _BURSTY or self.spectral_peak > NARROW_PEAK

    @property
    def uneven(self) -> bool:
        return self.kurtosis > _UNEVEN


def signs_of(samples: Samples) -> Signs:
    """Of a LONG_WINDOW or more of a channel."""
    return Signs(*_measure(samples, _windows(), work(_ROOM + len(samples) // CELL)))


class _Windows(NamedTuple):
    long: Array1[C64]
    short: Array1[C64]
    long_plan: Plan
    short_plan: Plan


@cache
def _windows() -> _Windows:
    return _Windows(hann(LONG_WINDOW), hann(_SHORT_WINDOW), plan(LONG_WINDOW), plan(_SHORT_WINDOW))


@kernel
def _measure(
    samples: Array1[C64], windows: _Windows, scratch: Array1[C64]
) -> tuple[float, float, float, float]:
    require(len(samples) >= LONG_WINDOW)
    spectrum, scratch = take(scratch, LONG_WINDOW)
    spare, scratch = take(scratch, max(LONG_WINDOW, len(samples) // CELL) // 2 + 1)
    cells, powers = spare.view(F32)[: len(samples) // CELL], spare.view(F32)[:LONG_WINDOW]
    means_of_eight(samples, cells)
    envelope_peak, loudest = _peak_over_mean(cells), samples[_loudest_window(cells) :]
    transform(windows.long_plan, loudest, windows.long, spectrum, scratch)
    powers_of(spectrum, powers)
    spectral_peak = _peak_over_mean(powers)
    for at in range(0, LONG_WINDOW, _SHORT_WINDOW):
        transform(windows.short_plan, loudest[at:], windows.short, spectrum[at:], scratch)
    powers_of(spectrum, powers)
    kurtosis, mean = _kurtosis_in_band(powers)
    return envelope_peak, spectral_peak, kurtosis, mean


@compiled
def _peak_over_mean(values: Array1[F32]) -> float:
    return float(greatest(values) / (sum_of(values) / len(values) + TINY))


@compiled
def _loudest_window(cells: Array1[F32]) -> int:
    """Its first sample, among those half a window apart."""
    half, best, first, last = LONG_WINDOW // 2 // CELL, -1.0, 0, 0.0
    for at in range(0, len(cells) - half + 1, half):
        here = float(sum_of(cells[at : at + half]))
        if at and last + here > best:
            best, first = last + here, at - half
        last = here
    return first * CELL


@unchecked
def _kurtosis_in_band(powers: Array1[F32]) -> tuple[float, float]:
    """Of short spectra in FFT order, 1 for noise; and their mean."""
    require(len(powers) == LONG_WINDOW)
    total, squares, count = F32(0), F32(0), LONG_WINDOW // _SHORT_WINDOW * 2 * _IN_BAND
    for n in range(LONG_WINDOW):
        powers[n] = powers[n] if I32(I32(n + _IN_BAND) & _SHORT_WINDOW - 1) < 2 * _IN_BAND else 0
        total += powers[n]
    gain = F32(1 / (total / count + TINY))
    for n in range(LONG_WINDOW):
        squares += (powers[n] * gain) * (powers[n] * gain)
    return float(squares) / count / 2, float(total) / count


@cache
def hann(size: int) -> Samples:
    """With a mean square of 1."""
    return np.asarray(np.sin(np.pi * np.arange(size) / size) ** 2 * (8 / 3) ** 0.5, np.complex64)
