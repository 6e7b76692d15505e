"""Fit a line to a preamble's peak positions and a parabola to their phases."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, phasors
from sdrlora.kernels import fit_peaks
from sdrlora.kernels.shared import WINDOW, FitGrid
from sdrlora.receiver.detect.detector import PATCH_REACH, Candidate
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP

_MIDDLE = (WINDOW - 1) / 2
_ROWS = np.arange(WINDOW) - _MIDDLE
_LAGS = [eighths / 8 for eighths in range(-6, 7)]  # chips
_FRACTIONS = [step / 64 for step in range(-32, 32)]  # bins
_STEERING = phasors(-np.outer(_ROWS, _FRACTIONS)) / np.float32(WINDOW**0.5)

_MOST_CLOCK_ERROR, _MOST_DRIFT_HZ_S = 100e-6, 400.0
# Steps that keep the error at the SFD under 0.2 chips and a quarter turn.
_SLOPE_STEP, _DRIFT_STEP = 0.05, 0.01
_MOST_SLOPE, _MOST_DRIFT = 0.8, 0.45  # more, and the detector would not have fired
_STEADY_NATS = 2.5  # the odds on a steady sender; without them, noise would bend weak preambles
_DOUBT_NATS = 6.0
_MOST_SNR = 100.0  # in a bin; beyond this, real senders stray from the model more than noise does
_MOST_AMPLITUDE = 1.6  # of the preamble's: what a peak between two samples can be underrated by


class PreambleFit(NamedTuple):
    """At the middle symbol of the detector's window."""

    n_chips: int
    peak: float  # the chirp's start, less the CFO
    slope: float  # chips a symbol
    fraction: float  # the CFO's fraction of a bin
    drift: float  # bins a symbol

    def at(self, symbol: int) -> tuple[float, float, float, float]:
        """Delay, slip, carrier and drift at a symbol of the window, if the whole bins are zero."""
        sfo, elapsed = self.slope + self.drift, symbol - _MIDDLE
        sto = self.peak + self.fraction + elapsed * (self.n_chips + sfo) - sfo / 2
        return sto, sfo, self.fraction + self.drift * (elapsed - 0.5), self.drift


class Fits(NamedTuple):
    """The readings of one preamble that are worth trying."""

    likely: list[PreambleFit]  # the best; before it the steady one, if noise could explain the rest
    steady: PreambleFit  # with an exact clock and no drift


def fit_preamble(candidate: Candidate, bw: float) -> Fits:
    """A search over a grid of lags, slopes, fractional CFOs and drifts. `bw` is in Hz."""
    best_score, best = _best_fit(candidate, _grid_for(candidate.sf, bw))
    if not (best.slope or best.drift):
        return Fits([best], best)
    score, steady = _best_fit(candidate, _grid(0, 0))
    return Fits([steady, best] if score > best_score - _DOUBT_NATS else [best], steady)


def _best_fit(candidate: Candidate, grid: FitGrid) -> tuple[float, PreambleFit]:
    amplitude, n_chips = min(candidate.score / WINDOW, _MOST_SNR) ** 0.5, 1 << candidate.sf
    # Magnitudes are limited, so that another frame's peak cannot take over.
    gain, most = amplitude / (candidate.level + TINY) ** 0.5, _MOST_AMPLITUDE * amplitude
    line, drift, fraction, score = fit_peaks(candidate.patch, grid, gain, most, 2 * amplitude)
    slope, lag = divmod(line, len(_LAGS))
    return score, PreambleFit(
        n_chips,
        candidate.start + _LAGS[lag] + _MIDDLE * n_chips,
        (slope - len(grid.line_prior) // len(_LAGS) // 2) * _SLOPE_STEP,
        _FRACTIONS[fraction],
        (drift - len(grid.bend_prior) // 2) * _DRIFT_STEP,
    )


@lru_cache(maxsize=256)
def _grid_for(sf: int, bw: float) -> FitGrid:
    """Short symbols leave no time for a clock or a carrier to move, and get a grid of one."""
    most_drift = min(_MOST_DRIFT_HZ_S * ((1 << sf) / bw) ** 2, _MOST_DRIFT)
    most_slope = min(_MOST_CLOCK_ERROR * (1 << sf) + most_drift, _MOST_SLOPE)
    return _grid(round(most_slope / _SLOPE_STEP), round(most_drift / _DRIFT_STEP))


@lru_cache(maxsize=256)
def _grid(slope_steps: int, drift_steps: int) -> FitGrid:
    """With so many steps on either side of zero."""
    slopes = np.arange(-slope_steps, slope_steps + 1) * _SLOPE_STEP
    drifts = np.arange(-drift_steps, drift_steps + 1) * _DRIFT_STEP
    positions = (_ROWS[:, None, None] * slopes[:, None] + _LAGS).reshape(WINDOW, 1, -1)
    apart = np.arange(-PATCH_REACH, PATCH_REACH + 1)[:, None] - positions * SAMPLES_PER_CHIP
    apart = apart.reshape(-1, positions.shape[2]).astype(np.float32)
    return FitGrid(
        np.sinc(apart) * np.exp(-((apart / 4) ** 2)),
        np.repeat(_prior(slopes / (3 * _SLOPE_STEP)), len(_LAGS)),
        phasors(-np.outer(drifts, _ROWS**2) / 2),
        _prior(drifts / (2 * _DRIFT_STEP)),
        _STEERING,
    )


def _prior(departures: Floats) -> Floats:
    return np.asarray(-_STEADY_NATS * np.sqrt(np.abs(departures)), np.float32)
