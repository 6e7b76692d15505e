"""Fit a line to a preamble's peak positions and a parabola to their phases."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, phasors
from sdrlora.jit import C64, F32, Array1, Array2, kernel, local, require, unchecked
from sdrlora.jit.ranks import first_of, greatest
from sdrlora.phy.limits import MIN_PREAMBLE
from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.detect.sightings import PATCH_REACH
from sdrlora.receiver.detect.slants import MOST_DRIFT_HZ_S
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.sync.drift import without_drift

_MIDDLE = (WINDOW - 1) / 2
_ROWS = np.arange(WINDOW) - _MIDDLE
_LAGS = [eighths / 8 for eighths in range(-6, 7)]  # chips
_STEPS, _AT_ONCE = 64, 8  # fractions that are tried; and lines, side by side
_FRACTIONS = [step / _STEPS - 0.5 for step in range(_STEPS)]  # bins
_STEERING = phasors(-np.outer(_ROWS, _FRACTIONS)) / np.float32(WINDOW**0.5)

_MOST_CLOCK_ERROR = 100e-6
# Steps that keep the error at the SFD under 0.2 chips and a quarter turn.
_SLOPE_STEP, _DRIFT_STEP = 0.05, 0.01
_MOST_SLOPE, _MOST_DRIFT = 0.8, 0.45  # beyond these, the drift is taken out first
_STEADY_NATS = 2.5  # the odds on a steady sender; without them, noise would bend weak preambles
_DOUBT_NATS = 6.0
# Steps on either side, in the search for a fast drift. Phases repeat with each whole bin a symbol.
_ANY_SLOPE, _ANY_DRIFT = 12, 50
_DRIFT_LEFT = 3  # steps, once that drift has been taken out
_CLEAR_SCORE = 60.0  # noise then costs a preamble 7% of its coherence
_COHERENT = 0.92  # a drift that is off by 0.02 bins a symbol leaves this much
_FAIRLY_COHERENT = 0.8  # what a true fit keeps if the window overhangs the preamble
_RIPPLE, _NOISE_MARGIN = 0.06, 1.5  # the scatter of peaks that pass between samples; and of noise
_SLOPE_ERROR = 0.1  # chips a symbol, of a clear preamble's
_MOST_SNR = 100.0  # in a bin; beyond this, real senders stray from the model more than noise does
_MOST_AMPLITUDE = 1.6  # of the preamble's: what a peak between two samples can be underrated by


class PreambleFit(NamedTuple):
    """At the middle symbol of the detector's window."""

    n_chips: int
    peak: float  # the chirp's start, less the CFO
    slope: float  # chips a symbol
    fraction: float  # the CFO's fraction of a bin
    drift: float  # bins a symbol
    removed: float = 0.0  # the part of that which was taken out before the fit
    score: float = 0.0  # nats
    coherence: float = 1.0  # the power of the peaks' sum, over what it would be with no phase error

    def at(self, symbol: int) -> tuple[float, float, float, float]:
        """Delay, slip, carrier and drift at a symbol of the window, if the whole bins are zero."""
        sfo, elapsed = self.slope + self.drift, symbol - _MIDDLE
        sto = self.peak + self.fraction + elapsed * (self.n_chips + sfo) - sfo / 2
        return sto, sfo, self.fraction + self.drift * (elapsed - 0.5), self.drift


class FitGrid(NamedTuple):
    """Lines down a patch, and ways in which the phase may go along one. Priors are in nats."""

    interpolators: Array2[F32]  # (rows * columns, lines): each value's weight in its row's
    line_prior: Array1[F32]
    unbend: Array2[C64]  # (bends, rows)
    bend_prior: Array1[F32]
    steering: Array2[C64]  # (rows, steps): each undoes a steady step in phase


class Fits(NamedTuple):
    """The readings of one preamble that are worth trying."""

    likely: list[
        PreambleFit
    ]  # the best last; before it plainer ones, if chance could explain the rest
    steady: PreambleFit  # with an exact clock, and no drift but what was taken out


def fit_preamble(stream: History, candidate: Candidate, bw: float) -> Fits:
    """A search over a grid of lags, slopes, fractional CFOs and drifts. `bw` is in Hz."""
    usual = _best_fit(candidate, _grid_for(candidate.sf, bw))
    fits = _with_steady(candidate, usual)
    if not (drift := _fast_drift(stream, candidate, usual)):
        return fits
    straightened = without_drift(stream, candidate, drift)
    slopes = round(_MOST_CLOCK_ERROR * (1 << candidate.sf) / _SLOPE_STEP)
    drifting = _best_fit(straightened, _grid(slopes, _DRIFT_LEFT), drift)
    if drifting.score <= usual.score:
        return fits
    if abs(candidate.slope) > _MOST_DRIFT:
        return _with_steady(straightened, drifting)
    if drifting.coherence < _FAIRLY_COHERENT:  # a fade can pass for a lesser drift
        return fits
    return Fits([*fits.likely, drifting], fits.steady)


def _fast_drift(stream: History, candidate: Candidate, usual: PreambleFit) -> float:
    """In bins a symbol, or 0. The `usual` fit expects no fast drift.

    The detector's slant gives it roughly. A sender that warms up may also drift far faster than
    any slant was tried for, which shows as a clear, even preamble whose phases fit badly.
    """
    if slope := candidate.slope:
        fit = _best_fit(without_drift(stream, candidate, -slope), _any_drift(), -slope)
        return fit.drift - round(fit.slope + fit.drift)  # the whole bins that leave the least SFO
    if candidate.score < _CLEAR_SCORE or usual.coherence > _COHERENT or not _is_even(candidate):
        return 0.0
    fit = _best_fit(candidate, _any_drift())
    in_step = abs(fit.slope + fit.drift) < _SLOPE_ERROR + _MOST_CLOCK_ERROR * fit.n_chips
    better = fit.coherence > _FAIRLY_COHERENT and fit.score > usual.score + _DOUBT_NATS
    return fit.drift if in_step and better else 0.0


def _is_even(candidate: Candidate) -> bool:
    """Fades and other frames bend a preamble's phases too, but its amplitudes along with them."""
    peaks = np.abs(candidate.patch[:MIN_PREAMBLE]).max(axis=1)  # the window may overhang its end
    noise = (WINDOW / 2 / candidate.score) ** 0.5
    return bool(peaks.std() < (_RIPPLE + _NOISE_MARGIN * noise) * peaks.mean())


def _with_steady(candidate: Candidate, best: PreambleFit) -> Fits:
    if best.slope == -best.removed and best.drift == best.removed:
        return Fits([best], best)
    steady = _best_fit(candidate, _grid(0, 0), best.removed)
    return Fits([steady, best] if steady.score > best.score - _DOUBT_NATS else [best], steady)


def _best_fit(candidate: Candidate, grid: FitGrid, removed: float = 0.0) -> PreambleFit:
    amplitude, n_chips = min(candidate.score / WINDOW, _MOST_SNR) ** 0.5, 1 << candidate.sf
    # Magnitudes are limited, so that another frame's peak cannot take over.
    gain, most = amplitude / (candidate.level + TINY) ** 0.5, _MOST_AMPLITUDE * amplitude
    line, drift, fraction, *quality = fit_peaks(candidate.patch, grid, gain, most, 2 * amplitude)
    slope, lag = divmod(line, len(_LAGS))
    return PreambleFit(
        n_chips,
        candidate.start + _LAGS[lag] + _MIDDLE * n_chips,
        (slope - len(grid.line_prior) // len(_LAGS) // 2) * _SLOPE_STEP - removed,
        _FRACTIONS[fraction],
        (drift - len(grid.bend_prior) // 2) * _DRIFT_STEP + removed,
        removed,
        *quality,
    )


@kernel
def fit_peaks(
    patch: Array2[C64], grid: FitGrid, gain: float, most: float, weight: float
) -> tuple[int, int, int, float, float]:
    """The best line down a patch; then the bend and the step that its phases fit; and that fit's
    score and coherence.

    Values are multiplied by `gain`, and then limited to a magnitude of `most`. A line scores
    `weight` times the sum of its magnitudes, and a bend and a step the power of its sum in phase.
    """
    lines, columns = len(grid.line_prior), patch.shape[1]
    require(grid.interpolators.shape == (WINDOW * columns, lines) and len(patch) == WINDOW)
    line, peaks = _best_line(patch, grid, F32(gain), F32(most), F32(weight)), local(WINDOW, C64)
    magnitudes = 0.0
    for row in range(WINDOW):
        peak = 0j
        for column in range(columns):
            peak += patch[row, column] * (grid.interpolators[row * columns + column, line] * gain)
        peaks[row] = peak * min(most / (abs(peak) + TINY), 1)
        magnitudes += min(abs(peak), most)
    perfect = magnitudes**2 / WINDOW + TINY
    best, scores = (line, 0, 0, -math.inf, 0.0), local(_STEPS, F32)
    for bend, prior in enumerate(grid.bend_prior):
        _sums_in_phase(peaks, grid.unbend[bend], grid.steering, scores)
        top = greatest(scores)
        if top + prior > best[3]:
            best = line, bend, first_of(scores, top), float(top + prior), float(top) / perfect
    return best


@unchecked
def _best_line(patch: Array2[C64], grid: FitGrid, gain: F32, most: F32, weight: F32) -> int:
    lines, columns, best, line = len(grid.line_prior), patch.shape[1], F32(-math.inf), 0
    real, imag, sums = local(_AT_ONCE, F32), local(_AT_ONCE, F32), local(_AT_ONCE, F32)
    require(lines >= _AT_ONCE)
    for step in range(0, lines, _AT_ONCE):
        first = min(step, lines - _AT_ONCE)  # the last may overlap those before
        for n in range(_AT_ONCE):
            sums[n] = 0
        for row in range(WINDOW):
            for n in range(_AT_ONCE):
                real[n] = imag[n] = 0
            for column in range(columns):
                value = patch[row, column]
                weights = grid.interpolators[row * columns + column][first:]
                for n in range(_AT_ONCE):
                    real[n] += weights[n] * value.real
                    imag[n] += weights[n] * value.imag
            for n in range(_AT_ONCE):
                sums[n] += min(np.sqrt(real[n] * real[n] + imag[n] * imag[n]) * gain, most)
        for n in range(_AT_ONCE):
            score = weight * sums[n] + grid.line_prior[first + n]
            if score > best:
                best, line = score, first + n
    return line


@unchecked
def _sums_in_phase(
    peaks: Array1[C64], unbend: Array1[C64], steering: Array2[C64], out: Array1[F32]
) -> None:
    require(steering.shape == (WINDOW, len(out)) and len(peaks) == len(unbend) == WINDOW)
    straight = local(WINDOW, C64)
    for row in range(WINDOW):
        straight[row] = peaks[row] * unbend[row]
    for step in range(len(out)):
        total = C64(0)
        for row in range(WINDOW):
            total += straight[row] * steering[row, step]
        out[step] = total.real * total.real + total.imag * total.imag


@lru_cache(maxsize=256)
def _grid_for(sf: int, bw: float) -> FitGrid:
    """Short symbols leave no time for a clock or a carrier to move, and get a grid of one."""
    most_drift = min(MOST_DRIFT_HZ_S * ((1 << sf) / bw) ** 2, _MOST_DRIFT)
    most_slope = min(_MOST_CLOCK_ERROR * (1 << sf) + most_drift, _MOST_SLOPE)
    return _grid(round(most_slope / _SLOPE_STEP), round(most_drift / _DRIFT_STEP))


def _any_drift() -> FitGrid:
    return _grid(_ANY_SLOPE, _ANY_DRIFT, steady_nats=0.0)


@lru_cache(maxsize=256)
def _grid(slope_steps: int, drift_steps: int, steady_nats: float = _STEADY_NATS) -> FitGrid:
    """With so many steps on either side of zero."""
    slopes = np.arange(-slope_steps, slope_steps + 1) * _SLOPE_STEP
    drifts = np.arange(-drift_steps, drift_steps + 1) * _DRIFT_STEP
    positions = (_ROWS[:, None, None] * slopes[:, None] + _LAGS).reshape(WINDOW, 1, -1)
    apart = np.arange(-PATCH_REACH, PATCH_REACH + 1)[:, None] - positions * SAMPLES_PER_CHIP
    apart = apart.reshape(-1, positions.shape[2]).astype(np.float32)
    return FitGrid(
        np.sinc(apart) * np.exp(-((apart / 4) ** 2)),
        np.repeat(_prior(slopes / (3 * _SLOPE_STEP), steady_nats), len(_LAGS)),
        phasors(-np.outer(drifts, _ROWS**2) / 2),
        _prior(drifts / (2 * _DRIFT_STEP), steady_nats),
        _STEERING,
    )


def _prior(departures: Floats, nats: float) -> Floats:
    return np.asarray(-nats * np.sqrt(np.abs(departures)), np.float32)
