"""Find how many samples a chip a recording of unknown rate has.

A preamble repeats, so its period shows in the autocorrelation. The period is 2^SF chips, which
leaves eight possibilities, and only the right one decodes. The rate itself cannot be known from
samples: it follows from assuming a bandwidth.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from sdrlora.arrays import Floats, Samples, power
from sdrlora.jit.fft import fft, ifft
from sdrlora.pipeline.pipeline import array_blocks, frames_from
from sdrlora.recordings import Recording
from sdrlora.scanning.scanner import MAX_RATE, Scanner
from sdrlora.source import Gap

_CHUNK_SAMPLES = 1 << 22
_SEGMENT_SIZES = [1 << exponent for exponent in range(9, 22)]
_BANDS = 64  # into which the spectrum is cut, to find where the signal stands above the noise
_SIGNIFICANCE = 15.0  # of three lags' power over the median; noise stays below 10
_PERIODS_TRIED = 5
_TRIAL_SYMBOLS = 450
_BANDWIDTHS = (125e3, 250e3, 500e3, 62.5e3)  # likeliest first
_SAME_RATE = 1e-3  # a period is measured about this well
_COMMON_RATES = (
    *(khz * 1e3 for khz in (48, 96, 125, 192, 250, 256, 384, 500, 768, 912, 960)),
    *(mhz * 1e6 for mhz in (1, 1.024, 1.2, 1.25, 1.4, 1.5, 1.536, 1.8, 1.92, 2, 2.048, 2.4, 2.5)),
    *(mhz * 1e6 for mhz in (2.56, 2.88, 3, 3.2, 4, 5, 6, 8, 10, 12, 12.5, 16, 20)),
)


@dataclass(frozen=True)
class RateGuess:
    samples_per_chip: float
    bw: float  # assumed

    @property
    def rate(self) -> float:
        return round(self.samples_per_chip * self.bw)


@dataclass(frozen=True)
class _Repeat:
    significance: float
    period: float  # in samples
    sample: int  # where the segment that showed it starts


def guess_rate(recording: Recording) -> RateGuess | None:
    """The recording's own `rate` is ignored."""
    for first in range(0, recording.sample_count or 0, _CHUNK_SAMPLES * 3 // 4):
        for repeat in _best_repeats(recording.read(first, _CHUNK_SAMPLES), math.inf):
            if guess := _try_period(recording.blocks, first, repeat, _BANDWIDTHS, math.inf):
                return guess
    return None


def rate_in(samples: Samples, bw: float, deadline: float) -> RateGuess | None:
    """`guess_rate` for an array, from its middle outward, until the process time `deadline`.

    `bw` is the likeliest bandwidth.
    """

    def blocks(first: int, count: int) -> Iterator[Samples]:
        return array_blocks(samples[first : first + count])

    size = _CHUNK_SAMPLES // 4  # the user did not ask for this search, so it takes less memory
    firsts = range(0, max(len(samples) - size // 4, 1), size * 3 // 4)
    for first in sorted(firsts, key=lambda at: abs(2 * at + size - len(samples))):
        for repeat in _best_repeats(samples[first : first + size], deadline):
            if guess := _try_period(blocks, first, repeat, (bw, *_BANDWIDTHS), deadline):
                return guess
    return None


def is_common(rate: float) -> bool:
    return any(abs(rate / common - 1) < _SAME_RATE for common in _COMMON_RATES)


def _best_repeats(samples: Samples, deadline: float) -> list[_Repeat]:
    """The clearest first, and each period once."""
    with np.errstate(all="ignore"):
        repeats = sorted(_repeats(samples, deadline), key=lambda r: -r.significance)
    best: list[_Repeat] = []
    for repeat in repeats:
        if all(abs(repeat.period / other.period - 1) > 0.01 for other in best):
            best.append(repeat)
    return best[:_PERIODS_TRIED]


def _repeats(samples: Samples, deadline: float) -> Iterator[_Repeat]:
    """The clearest repetition at each scale."""
    samples = np.nan_to_num(samples, posinf=0, neginf=0)
    samples /= np.abs(samples).max() or 1
    samples -= samples.mean()
    for size in (size for size in _SEGMENT_SIZES if size < 2 * len(samples)):
        if time.process_time() > deadline:
            return
        padded = np.pad(samples, (0, size))
        segments = np.lib.stride_tricks.sliding_window_view(padded, size)[:: size // 2]
        lags = power(ifft(_ripple(power(fft(segments))).astype(np.complex64))[:, : size // 2])
        # Two data symbols match at one lag; only a preamble also does at twice and thrice that.
        periods = np.arange(size // 32, size // 8)
        wide = np.maximum(np.maximum(lags[:, :-2], lags[:, 1:-1]), lags[:, 2:])
        comb = np.minimum(
            lags[:, periods], np.minimum(wide[:, 2 * periods - 1], wide[:, 3 * periods - 1])
        )
        contrast = comb.max(axis=1) / (np.median(lags[:, periods], axis=1) + 1e-30)
        if contrast[best := int(contrast.argmax())] > _SIGNIFICANCE:
            period = _fundamental(lags[best], int(periods[comb[best].argmax()]))
            yield _Repeat(float(contrast[best]), period, best * size // 2)


def _ripple(spectra: Floats) -> Floats:
    """What repetition adds to power spectra, weighted toward the bands that hold a signal."""
    bands = spectra.reshape(len(spectra), _BANDS, -1)
    level = bands.mean(axis=2, keepdims=True) + 1e-30
    floor = np.quantile(level, 0.25, axis=1, keepdims=True)
    weight = np.maximum(1 - floor / level, 0.05)
    return np.asarray(((np.minimum(bands / level, 12) - 1) * weight).reshape(spectra.shape))


def _fundamental(lags: Floats, period: int) -> float:
    """The shortest period of which this is a multiple, to a fraction of a sample."""
    reach = period // 32 + 2
    peak = 3 * period - reach + int(lags[3 * period - reach : 3 * period + reach].argmax())
    before, at, after = np.sqrt(lags[peak - 1 : peak + 2]).tolist()
    exact = (
        peak + np.clip(0.5 * (before - after) / min(before - 2 * at + after, -1e-30), -1, 1)
    ) / 3
    for multiple in range(8, 1, -1):
        if lags[np.rint(exact / multiple * np.arange(1, multiple)).astype(int)].min() > at**2 / 2:
            return float(exact / multiple)
    return float(exact)


def _try_period(
    blocks: Callable[[int, int], Iterable[Samples | Gap]],
    origin: int,
    repeat: _Repeat,
    bandwidths: Sequence[float],
    deadline: float,
) -> RateGuess | None:
    first = max(origin + repeat.sample - round(16 * repeat.period), 0)
    for sf in (7, 8, 9, 10, 11, 12, 6, 5):
        guess = _likeliest(repeat.period / (1 << sf), bandwidths)
        possible = guess.samples_per_chip >= 1 and guess.rate <= MAX_RATE
        if possible and time.process_time() < deadline:
            scanner = Scanner(guess.rate, bw=[guess.bw], sf=[sf])
            trial = blocks(first, round(_TRIAL_SYMBOLS * repeat.period))
            timely = takewhile(lambda _: time.process_time() < deadline, trial)
            if any(frame.crc != "bad" for frame in frames_from(timely, scanner)):
                return guess
    return None


def _likeliest(samples_per_chip: float, bandwidths: Sequence[float]) -> RateGuess:
    """The first bandwidth that makes the rate a common one, and that rate exactly."""
    for bw in bandwidths:
        for rate in _COMMON_RATES:
            if abs(samples_per_chip * bw / rate - 1) < _SAME_RATE:
                return RateGuess(rate / bw, bw)
    return RateGuess(samples_per_chip, bandwidths[0])
