"""How strongly a bin says that its symbol was sent: log-likelihood ratios, in nats."""

import math

import numpy as np

from sdrlora.arrays import Flags, Floats, Samples
from sdrlora.jit import C64, F32, I64, Array1, Array2, Flag, compiled, kernel, require, unchecked
from sdrlora.jit.arithmetic import power_of
from sdrlora.jit.ranks import first_of, greatest, highest, rough_log2

_AMPLE = 20.0  # noise powers: enough to tell a symbol with certainty
_OUTLIER = 1e-4  # the chance that a chirp's peak is unrelated to its symbol
_TAIL_FROM = 4.0  # noise powers: where the heavy-tailed model parts from the Gaussian
_SLOPE = np.float32(0.002)  # small enough never to outweigh a nat
_DEEPEST_FADE = 1 / 8  # 9 dB
_RIVAL = 0.2  # of the level; a chirp half a bin off leaks 0.08 beyond two bins
NO_PRIOR = np.zeros(0, C64)
_NEGLIGIBLE_NATS = 60  # far below float32's precision, and clear of its slow subnormals


def score_bins(bins: Samples, noise: Floats, level: float, prior: Samples | None) -> Floats:
    """Log-likelihood ratios for a peak of power `level` in each bin, in Gaussian noise.

    `noise` and `prior` have an element a row. The prior is what is known of the peak's phase, as a
    von Mises mean and concentration in one complex number: a long one scores real parts, and a
    short one, or none, scores magnitudes.
    """
    _score_bins(
        bins, noise, level, NO_PRIOR if prior is None else prior, out := np.empty(bins.shape, F32)
    )
    return out


@unchecked
def log_i0(squared: F32) -> F32:
    """The log of the Bessel function I0, from the square of its argument, to within 0.04."""
    root = np.sqrt(squared + F32(0.66))
    return F32(root - F32(0.5 * math.log(2)) * rough_log2(root) - F32(0.9189))


@unchecked
def score_row(bins: Array1[C64], noise: float, level: float, prior: C64, out: Array1[F32]) -> None:
    require(len(out) == len(bins))
    gain, bias = F32(2 * math.sqrt(level) / noise), log_i0(power_of(prior)) + F32(level / noise)
    for n in range(len(bins)):
        real, imag = bins[n].real * gain + prior.real, bins[n].imag * gain + prior.imag
        out[n] = log_i0(real * real + imag * imag) - bias


@kernel
def _score_bins(
    bins: Array2[C64], noise: Array1[F32], level: float, prior: Array1[C64], out: Array2[F32]
) -> None:
    require(len(noise) == len(bins))
    for row in range(len(bins)):
        score_row(bins[row], noise[row], level, prior[row] if len(prior) else C64(0), out[row])


@kernel
def score_peaks(
    bins: Array2[C64],
    symbols: Array1[I64],
    floors: Array1[F32],
    share: float,
    least: float,
    level: float,
    out: Array1[F32],
) -> None:
    """`score_bins` at one symbol a row, whose noise is a `share` of its floor, or `least`."""
    for row, symbol in enumerate(symbols):
        peak, noise = bins[row][symbol : symbol + 1], max(floors[row] * share, least)
        score_row(peak, noise, level, C64(0), out[row : row + 1])


def crowded_rows(powers: Floats, noise: Floats, level: float) -> Flags:
    """Rows with more power in peaks than this frame's symbol can have, and not all in one place."""
    _crowded_rows(powers, noise, level, crowded := np.empty(len(powers), bool))
    return crowded


@kernel
def _crowded_rows(powers: Array2[F32], noise: Array1[F32], level: float, out: Array1[Flag]) -> None:
    require(len(noise) == len(powers))
    for row in range(len(powers)):
        out[row] = is_crowded(powers[row], noise[row], level)


@compiled
def is_crowded(powers: Array1[F32], noise: float, level: float) -> bool:
    least = F32(noise * (math.log(len(powers)) + 5))
    others = _sum_over(powers, least)
    if not others > (math.sqrt(level) + 3 * math.sqrt(noise)) ** 2:
        return False
    top = first_of(powers, greatest(powers))
    for near in range(top - 2, top + 3):
        power = powers[near % len(powers)]
        others -= power * (power > least)
    return others > _RIVAL * level


@unchecked
def _sum_over(powers: Array1[F32], least: F32) -> float:
    total = F32(0)
    for n in range(len(powers)):
        total += powers[n] if powers[n] > least else F32(0)
    return float(total)


def crowded_llrs(bins: Samples, noise: Floats, level: float, prior: Samples | None) -> Floats:
    """Like `score_bins`, where other frames put peaks in some bins.

    A heavy tail makes a peak count for as much as it resembles this frame in amplitude and phase,
    however strong it is.
    """
    _heavy_tail_rows(bins, noise, llrs := score_bins(bins, noise, level, prior))
    return llrs


@kernel
def _heavy_tail_rows(bins: Array2[C64], noise: Array1[F32], llrs: Array2[F32]) -> None:
    for row in range(len(bins)):
        heavy_tail_row(bins[row], noise[row], llrs[row])


@unchecked
def heavy_tail_row(bins: Array1[C64], noise: F32, llrs: Array1[F32]) -> None:
    """From LLRs in Gaussian noise to those under the heavy tail."""
    require(len(llrs) == len(bins))
    for n in range(len(bins)):
        if_absent = power_of(bins[n]) * (F32(1) / noise)
        llrs[n] = _neg_log_likelihood(if_absent) - _neg_log_likelihood(
            max(if_absent - llrs[n], F32(0))
        )


@unchecked
def _neg_log_likelihood(distance: F32) -> F32:
    beyond = max(distance * F32(1 / _TAIL_FROM), F32(1))
    return min(distance, F32(_TAIL_FROM)) + F32(2 * math.log(2)) * rough_log2(beyond)


def allowing_outliers(llrs: Floats) -> Floats:
    """Any chirp's peak may have nothing to do with its symbol. So where parity fails among equally
    clear chirps, all are equally suspect. A slight slope keeps the unlikely values in order."""
    _allow_outliers(llrs, out := np.empty_like(llrs))
    return out


@kernel
def _allow_outliers(llrs: Array2[F32], out: Array2[F32]) -> None:
    for row in range(len(llrs)):
        _lift_row(llrs[row], F32(math.log(_OUTLIER / llrs.shape[1])), out[row])


@unchecked
def _lift_row(llrs: Array1[F32], below_top: F32, out: Array1[F32]) -> None:
    require(len(out) == len(llrs))
    least = highest(llrs) + below_top
    for n in range(len(llrs)):
        out[n] = max(llrs[n], least + _SLOPE * (llrs[n] - least))


def level_with_fade_margin(level: float, noise: float) -> float:
    """The level to score against: a strong frame may fade by 9 dB, and still count as present."""
    return max(level * _DEEPEST_FADE, min(level, _AMPLE * noise))


def log_sum(llrs: Floats, axis: int = -1) -> Floats:
    """log(sum(exp(llrs))) along an axis: the LLR of "any of these"."""
    top = llrs.max(axis=axis, keepdims=True)
    total = np.exp(np.maximum(llrs - top, -_NEGLIGIBLE_NATS)).sum(axis=axis)
    return np.asarray(np.log(total) + top.squeeze(axis))
