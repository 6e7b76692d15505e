"""Fit a line to a preamble's peak positions and a parabola to their phases."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, Samples, phasors, power
from sdrlora.kernels import trace_lines
from sdrlora.kernels.shared import WINDOW
from sdrlora.receiver.detect.detector import PATCH_REACH, Candidate
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP

_MIDDLE = (WINDOW - 1) / 2
_ROWS = np.arange(WINDOW) - _MIDDLE
_LAGS = np.linspace(-0.75, 0.75, 13)  # chips
_FRACTIONS = np.arange(-32, 32) / 64  # bins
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
    grid = _grid(candidate.sf, bw)
    snr = min(candidate.score / WINDOW, _MOST_SNR)
    # Magnitudes are limited, so that another frame's peak cannot take over.
    gain = (snr / (candidate.level + TINY)) ** 0.5
    peaks, sums = trace_lines(candidate.patch, grid.interpolators, gain, _MOST_AMPLITUDE * snr**0.5)
    lines = sums * (2 * snr**0.5) + grid.line_prior

    def fit(line: int, drifts: slice) -> tuple[float, PreambleFit]:
        scores = power((peaks[:, line] * grid.unbend[drifts]).dot(_STEERING))
        scores += grid.drift_prior[drifts]
        drift, fraction = divmod(int(scores.argmax()), len(_FRACTIONS))
        slope, lag = divmod(line, len(_LAGS))
        n_chips = 1 << candidate.sf
        return float(scores[drift, fraction]), PreambleFit(
            n_chips,
            candidate.start + float(_LAGS[lag]) + _MIDDLE * n_chips,
            float(grid.slopes[slope]),
            float(_FRACTIONS[fraction]),
            float(grid.drifts[drifts][drift]),
        )

    best_score, best = fit(int(lines.argmax()), slice(None))
    if not (best.slope or best.drift):
        return Fits([best], best)
    level, still = len(grid.slopes) // 2 * len(_LAGS), len(grid.drifts) // 2
    score, steady = fit(
        level + int(lines[level : level + len(_LAGS)].argmax()), slice(still, still + 1)
    )
    return Fits([steady, best] if score > best_score - _DOUBT_NATS else [best], steady)


class _Grid(NamedTuple):
    slopes: Floats
    interpolators: Samples  # (WINDOW, patch, slopes * lags)
    line_prior: Floats
    drifts: Floats
    unbend: Samples  # (drifts, WINDOW)
    drift_prior: Floats


@lru_cache(maxsize=256)
def _grid(sf: int, bw: float) -> _Grid:
    """Short symbols leave no time for a clock or a carrier to move, and get a grid of one."""
    most_drift = min(_MOST_DRIFT_HZ_S * ((1 << sf) / bw) ** 2, _MOST_DRIFT)
    drifts = _either_side(most_drift, _DRIFT_STEP)
    slopes = _either_side(min(_MOST_CLOCK_ERROR * (1 << sf) + most_drift, _MOST_SLOPE), _SLOPE_STEP)
    positions = (_ROWS[:, None, None] * slopes[:, None] + _LAGS).reshape(WINDOW, 1, -1)
    apart = np.arange(-PATCH_REACH, PATCH_REACH + 1)[:, None] - positions * SAMPLES_PER_CHIP
    interpolators = np.sinc(apart) * np.exp(-((apart / 4) ** 2))
    return _Grid(
        slopes,
        interpolators.astype(np.complex64),
        np.repeat(_prior(slopes / (3 * _SLOPE_STEP)), len(_LAGS)),
        drifts,
        phasors(-np.outer(drifts, _ROWS**2) / 2),
        _prior(drifts / (2 * _DRIFT_STEP))[:, None],
    )


def _prior(departures: Floats) -> Floats:
    return np.asarray(-_STEADY_NATS * np.sqrt(np.abs(departures)), np.float32)


def _either_side(most: float, step: float) -> Floats:
    count = round(most / step)
    return np.arange(-count, count + 1) * step
