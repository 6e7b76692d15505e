"""Measure, on decided symbols, how far the chirps lay from where the track put them.

An STO and a CFO both leak a peak into the bins beside it, each in its own pattern, which
depends on the symbol. The step in phase from one peak to the next measures the carrier again, far
more finely, if the sender keeps its phase.
"""

import math
from functools import partial

import numpy as np

from sdrlora.arrays import TINY, Floats
from sdrlora.jit import C64, F32, F64, I64, Array1, Array2, compiled, kernel, require
from sdrlora.jit.arithmetic import phasor, power_of
from sdrlora.jit.ranks import median_of
from sdrlora.receiver.demod.demodulate import start_phases
from sdrlora.receiver.demod.observe import Chirps, Decisions
from sdrlora.receiver.demod.slots import Slots
from sdrlora.receiver.demod.track import Track

BESIDE = np.array([-3, -2, -1, 1, 2, 3])  # these bins hold 83% of what a small error leaks
_PATTERN_POWER = float((1 / BESIDE**2).sum())  # of either pattern
_LEAST_WANDER = 1e-3  # square bins, allowed for any sender's oscillator
_STEADY_STEPS = 0.55  # the mean cosine of the steps; random phases reach it once in 100 blocks
_NOISE_BESIDE = 2 * len(BESIDE)  # noise powers: twice what those bins hold on average
_THERMAL_MARGIN = 1.5  # so that the scatter of a few noisy steps is not taken for wander
_OFF_TREND = 4.0  # a trend counts once it leaves under a quarter of the scatter, as fades seldom do
# The rows of the errors: the weight of the delay, which is that of the frequency too; the weight of
# their product; each one's error, times those weights; the weight of the step in phase from the
# chirp before; and that step, in turns. The last is scratch.
_OWN, _CROSSED, _STO, _CFO, _STEP_WEIGHT, _STEP, _SPARE = range(7)


def update_track(track: Track, chirps: Chirps, decided: Decisions) -> None:
    """Offer the track the STO and CFO errors that these chirps show, given their symbols."""
    track.note(chirps.slots.times, partial(_measure, chirps, decided))


def _measure(chirps: Chirps, decided: Decisions) -> Floats:
    """As weighted least-squares terms, with a column for each chirp."""
    errors, trust = np.empty((_SPARE + 1, len(decided))), decided.trust
    seen = chirps.bins, chirps.noise, chirps.level, chirps.slots
    measure_errors(*seen, decided.symbols, trust, start_phases(chirps.sf), errors)
    return errors


@compiled
def beside_peak(bins: Array1[C64], symbol: int, apart: int, phases: Array1[C64]) -> tuple[C64, C64]:
    """A bin near the peak as a correlation against delay, and the turn that made it so."""
    place = symbol + apart & len(phases) - 1
    turn = phases[symbol] * phases[place].conjugate()
    turn = -turn if apart & 1 else turn
    return bins[place] * turn, turn


@kernel
def measure_errors(
    bins: Array2[C64],
    noise: Array1[F32],
    level: float,
    slots: Slots,
    symbols: Array1[I64],
    trust: Array1[F64],
    phases: Array1[C64],
    errors: Array2[F64],
) -> None:
    count = len(symbols)
    require(0 < count == len(bins) == errors.shape[1] and bins.shape[1] == len(phases))
    _measure_steps(bins, slots, symbols, trust, errors)
    wander, leaked = _wander(errors, noise, level), errors[_SPARE].view(F32)[:count]
    for chirp, symbol in enumerate(symbols):
        peak, spilt = bins[chirp, symbol], 0.0
        relative = peak.conjugate() / max(power_of(peak), level)
        sign = 1 if slots.down[chirp] else -1
        crossed = late = high = 0.0
        for apart in BESIDE:
            value, turn = beside_peak(bins[chirp], symbol, apart, phases)
            sto_pattern, cfo_pattern = (-1 if apart & 1 else 1) / apart, turn * (sign / apart)
            spilt, crossed = spilt + power_of(value), crossed + cfo_pattern.real * sto_pattern
            late += (value * relative).real * sto_pattern
            high += (value * relative * cfo_pattern.conjugate()).real
        errors[_CROSSED, chirp], errors[_STO, chirp], errors[_CFO, chirp] = crossed, late, high
        errors[_OWN, chirp] = _PATTERN_POWER
        leaked[chirp] = max(spilt - _NOISE_BESIDE * noise[chirp], 0) / level
    # More power there than noise and the frame's other peaks explain is another frame's.
    usual = max(3 * median_of(leaked), 0.5)
    for chirp in range(count):
        variance = 0.5 * noise[chirp] / level + max(leaked[chirp] - usual, 0)
        for row in range(_STEP_WEIGHT):
            errors[row, chirp] *= trust[chirp] / (variance + 2 * _PATTERN_POWER * wander)
        errors[_STEP_WEIGHT, chirp] /= _thermal(noise[chirp], level) + _LEAST_WANDER + 2 * wander


@compiled
def _measure_steps(
    bins: Array2[C64], slots: Slots, symbols: Array1[I64], trust: Array1[F64], errors: Array2[F64]
) -> None:
    """Fill in each step and the trust in it. The step into the data, which varies, has none."""
    steps, weights = errors[_STEP], errors[_STEP_WEIGHT]
    as_radio = as_software = steps[0] = weights[0] = 0.0  # by how much the data's steps are steady
    last = 0j
    for chirp, symbol in enumerate(symbols):
        peak = complex(
            bins[chirp, symbol].conjugate() if slots.down[chirp] else bins[chirp, symbol]
        )
        step, last = peak * last.conjugate(), peak
        if chirp:
            steps[chirp] = math.atan2(step.imag, step.real) / (2 * math.pi)
            # Silence has no phase.
            usable = step != 0 and slots.data[chirp] == slots.data[chirp - 1]
            weights[chirp] = trust[chirp] * trust[chirp - 1] * usable
            errors[_SPARE, chirp] = cosine = step.real / (math.sqrt(power_of(step)) + TINY**2)
            as_radio += weights[chirp] * slots.data[chirp] * (cosine - _STEADY_STEPS)
    for chirp in range(1, len(symbols) if as_radio < 0 else 0):
        if slots.data[chirp]:  # perhaps it is the form that most software sends
            turned = steps[chirp] + (symbols[chirp] - symbols[chirp - 1]) / bins.shape[1]
            steps[chirp], errors[_SPARE, chirp] = turned - np.rint(turned), phasor(turned).real
            as_software += weights[chirp] * (errors[_SPARE, chirp] - _STEADY_STEPS)
    for chirp in range(1, len(symbols)):
        steady = as_software >= 0 or not slots.data[chirp]
        weights[chirp] *= (1 + errors[_SPARE, chirp]) / 2 * steady


@compiled
def _thermal(noise: float, level: float) -> float:
    """The variance that noise gives a step."""
    return noise / level / (2 * math.pi) ** 2


@compiled
def _wander(errors: Array2[F64], noise: Array1[F32], level: float) -> float:
    """The variance of a noisy oscillator's frequency from chirp to chirp, in square bins.

    That is the steps' scatter, less any clear trend: a drift is for the track to follow.
    """
    steps, weights, total, mean, middle = errors[_STEP], errors[_STEP_WEIGHT], 1.0, 0.0, 0.0
    for chirp, weight in enumerate(weights):
        total, mean, middle = total + weight, mean + weight * steps[chirp], middle + weight * chirp
    scatter, trend, width = 0.0, 0.0, 1.0
    for chirp, weight in enumerate(weights):
        step, time = steps[chirp] - mean / total, chirp - middle / total
        scatter += weight * (step**2 - _THERMAL_MARGIN * _thermal(noise[chirp], level))
        trend, width = trend + weight * step * time, width + weight * time**2
    return max(min(scatter, _OFF_TREND * (scatter - trend**2 / width)) / total, 0.0)
