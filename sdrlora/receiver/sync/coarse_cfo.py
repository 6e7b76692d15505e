"""Find the carrier's whole bins from the preamble alone, by where in the band its chirps lie.

A preamble's peak cannot tell a CFO from a delay. But each chirp is one stretch, a
bandwidth long, of an endless line in time and frequency, and its ends show. That is only good to a
few bins, but it reaches carriers that the SFD confuses, half a bandwidth apart, and it
serves where the SFD has faded.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, Ints
from sdrlora.jit import C64, F32, F64, I32, I64, Array1, Array2, kernel, require, unchecked
from sdrlora.jit.arithmetic import cosine_and_sine
from sdrlora.jit.fft import work
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP, response
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.sync.preamble import PreambleFit

_ROWS = range(1, WINDOW - 1)  # the window's outer symbols may lie beyond the preamble
_SEEN = 0.875  # bandwidths from the channel's centre, where its filter ends
_THERE = 0.4  # of a chirp's amplitude
_SILENT = 1e-3  # of all chirps' amplitude: a row before the stream's start tells nothing
_FURTHEST = 1.25  # bandwidths; a chirp further off leaves next to nothing in the channel


class BandFit(NamedTuple):
    """How well each CFO fits where in the band a preamble lies."""

    wholes: Ints  # CFOs in whole bins, rising through zero
    fits: Floats  # the preamble's power that each accounts for, over the best one's
    # Whether nearly every chirp shows beyond the channel's own bandwidth, where the best puts it.
    # A notch can make a band look shifted, and interference can fill a part, but neither does that.
    seen_beyond: bool

    def fit_of(self, wholes: Ints) -> Floats:
        return np.asarray(self.fits[wholes - self.wholes[0]])


def find_band(stream: History, fit: PreambleFit) -> BandFit:
    """Dechirps along the preamble's line across the whole channel, and sums each CFO's stretch."""
    bands = _bands(fit.n_chips)
    before = (_SEEN - 0.5) * fit.n_chips  # from where the line enters the channel to a chirp
    stos, _, cfos, _ = np.array([fit.at(row) for row in _ROWS]).T.copy()
    firsts = np.rint((stos - before) * SAMPLES_PER_CHIP).astype(I64)
    span = stream.read(firsts[0], firsts[-1] + len(bands.passed))
    so_far, fits = np.empty((len(_ROWS) + 1, len(bands.passed) + 1)), np.empty(len(bands.wholes))
    line = firsts, stos, cfos, fit.drift, fit.n_chips
    _dechirp_line(span, *line, bands.passed, so_far, work(len(bands.passed)))
    return BandFit(bands.wholes, fits, _fit_bands(so_far, bands, fits))


class _Bands(NamedTuple):
    wholes: Array1[I64]  # each CFO,
    low: Array1[I64]  # and the samples of the line at which its chirp begins
    high: Array1[I64]  # and ends
    passed: Array1[F32]  # the channel filter's gain along the line,
    energy: Array1[F64]  # and the sum of its squares so far


@kernel
def _dechirp_line(
    samples: Array1[C64],
    firsts: Array1[I64],
    stos: Array1[F64],
    cfos: Array1[F64],
    drift: float,
    n_chips: int,
    passed: Array1[F32],
    so_far: Array2[F64],
    scratch: Array1[C64],
) -> None:
    """For each row, and last for all: the running sum of what is in phase with the row's sum."""
    line, everything = scratch[: len(passed)], so_far[len(firsts)]
    for row, first in enumerate(firsts):
        start, sums = first / SAMPLES_PER_CHIP - stos[row], so_far[row]
        chirp = F32(start), F32(cfos[row]), F32(1 + drift / n_chips), F32(n_chips)
        turn = _dechirp(samples[first - firsts[0] :], *chirp, passed, line)
        total = sums[0] = everything[0] = 0.0
        for n, sample in enumerate(line):
            total += sample.real * F64(turn.real) + sample.imag * F64(turn.imag)
            sums[n + 1], everything[n + 1] = total, total + (everything[n + 1] if row else 0.0)


@unchecked
def _dechirp(
    samples: Array1[C64],
    start: F32,
    cfo: F32,
    slope: F32,
    n_chips: F32,
    passed: Array1[F32],
    out: Array1[C64],
) -> complex:
    """The line rises by `slope` bins a chip. Returns the sum."""
    require(len(samples) >= len(passed) == len(out))
    parts, total_real, total_imag = out.view(F32), F32(0), F32(0)
    for n in range(len(passed)):
        time = start + F32(I32(n)) * F32(1 / SAMPLES_PER_CHIP)
        cosine, sine = cosine_and_sine(
            time * (F32(0.5) - (F32(0.5) * slope * time + cfo) / n_chips)
        )
        real = (samples[n].real * cosine - samples[n].imag * sine) * passed[n]
        imag = (samples[n].real * sine + samples[n].imag * cosine) * passed[n]
        parts[2 * n], parts[2 * n + 1] = real, imag
        total_real, total_imag = total_real + real, total_imag + imag
    return complex(total_real, total_imag)


@kernel
def _fit_bands(so_far: Array2[F64], bands: _Bands, fits: Array1[F64]) -> bool:
    """Fill in the fits, and return whether the best one is seen beyond the channel's bandwidth."""
    low, high, energy, best, tuned = bands.low, bands.high, bands.energy, 0, len(fits) // 2
    for n in range(len(fits)):
        fits[n] = max(so_far[-1, high[n]] - so_far[-1, low[n]], 0) ** 2 / (
            energy[high[n]] - energy[low[n]]
        )
        best = n if fits[n] > fits[best] else best
    top, there = fits[best] + TINY, 0
    for n in range(len(fits)):
        fits[n] /= top
    first, stop = (high[tuned], high[best]) if best > tuned else (low[best], low[tuned])
    share = (energy[stop] - energy[first]) / (energy[high[best]] - energy[low[best]])
    silent = _SILENT * (so_far[-1, high[best]] - so_far[-1, low[best]])
    for row in range(len(so_far) - 1):
        sums = so_far[row]
        chirp = sums[high[best]] - sums[low[best]]
        there += abs(chirp) <= silent or sums[stop] - sums[first] > _THERE * share * chirp
    return there >= len(so_far) - 2


@cache
def _bands(n_chips: int) -> _Bands:
    count = round(2 * _SEEN * n_chips * SAMPLES_PER_CHIP)
    wholes = np.arange(-int(_FURTHEST * n_chips), int(_FURTHEST * n_chips) + 1)
    begins = (wholes + (_SEEN - 0.5) * n_chips) * SAMPLES_PER_CHIP
    low, high = (np.clip(np.rint(begins + n), 0, count).astype(int) for n in (0, 1.5 * n_chips))
    passed = response(np.linspace(-_SEEN, _SEEN, count))
    return _Bands(wholes, low, high, passed.astype(F32), np.append(0, (passed**2).cumsum()))
