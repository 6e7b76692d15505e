"""Predict each symbol's phase from the symbols around it.

Decided symbols are pilots. A parabola is fitted to their phases, and what it leaves is averaged
over the neighbours, each symbol's own pilot left out. The reach of the average, and the sender's
form of frame, are those that best predict the pilots. If none does, nothing is claimed.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Ints, Samples, phasors
from sdrlora.jit import (
    C64,
    F32,
    F64,
    I32,
    I64,
    Array1,
    Array2,
    compiled,
    kernel,
    local,
    require,
    unchecked,
)
from sdrlora.jit.arithmetic import cosine_and_sine, phasor, power_of
from sdrlora.receiver.demod.likelihood import log_i0
from sdrlora.receiver.demod.observe import Chirps, Decisions
from sdrlora.receiver.demod.slots import Slots

_REACHES = (1.2, 3.0, 8.0, 24.0)  # symbols over which a pilot's weight falls by e
_ROUGHNESS = 0.03  # square radians by which real radios stray from any smooth curve
_TEXTBOOK_NATS = 4.0  # the odds against that form
_FIT_NATS = 3.0  # what a parabola that is fitted to random phases gains
# The track has taken out all but this much, in turns from a run's middle to its ends.
_SLOPES, _CURVES = 33, 17  # from -1 to 1
_LINE, _GRID = 48, 48 * _CURVES  # slopes in whole vectors; and with each curve
_LEAST_PILOTS, _POOR_NATS = 4, 0.4  # if that many gain less each, the other form of frame is tried
_WRONG_PILOT_NATS = 3.0  # the most that one costs, since one decision in 20 may be wrong


class PhasePrior(NamedTuple):
    """A von Mises prior on the phase of each chirp's peak."""

    expected: Samples  # for each chirp: its angle is the phase, its length the confidence
    textbook: bool


def textbook_turn(symbols: Ints, n_chips: int) -> Samples:
    """Undoes the turn of a symbol sent a chip late and one higher, as most software sends it."""
    return phasors(symbols / n_chips)


def predict_phases(
    chirps: Chirps, decided: Decisions, bins: Samples, level: float
) -> PhasePrior | None:
    """`bins` and `level` are the chirps' own, or those with their echoes combined."""
    out, spare = np.empty((5, len(bins)), C64), np.empty((2, len(bins)))
    seen = bins, chirps.noise, level, chirps.slots, chirps.drift_spread
    usable, textbook = _predict(*seen, decided.symbols, decided.trust, out, spare)
    return PhasePrior(out[int(textbook)], textbook) if usable else None


@kernel
def _predict(
    bins: Array2[C64],
    noise: Array1[F32],
    level: float,
    slots: Slots,
    drift_spread: float,
    symbols: Array1[I64],
    trust: Array1[F64],
    out: Array2[C64],
    spare: Array2[F64],
) -> tuple[bool, bool]:
    """Whether there is a prior; and if it is the textbook form's, in row 1 of `out`, not 0."""
    pilots, weights, in_data = out[2], spare[0], 0.0
    for chirp, symbol in enumerate(symbols):  # each one's length is the confidence in its phase
        peak = bins[chirp, symbol].conjugate() if slots.down[chirp] else bins[chirp, symbol]
        pilots[chirp] = peak * (2 * level / noise[chirp] / math.sqrt(max(power_of(peak), level)))
        weights[chirp], in_data = trust[chirp], in_data + trust[chirp] * slots.data[chirp]
    gain, data_gain = _smooth(pilots, weights, slots, drift_spread, out[0], out[3:], spare[1])
    textbook = False
    if in_data > _LEAST_PILOTS and data_gain < _POOR_NATS * in_data:
        # Software also differs in the phase at which its data begin, so only they can serve.
        for chirp, symbol in enumerate(symbols):
            pilots[chirp] *= phasor(symbol / bins.shape[1])
            weights[chirp] *= slots.data[chirp]
        other, _ = _smooth(pilots, weights, slots, drift_spread, out[1], out[3:], spare[1])
        if other - _TEXTBOOK_NATS > data_gain:
            gain, data_gain, textbook = other, other, True
    for chirp in range(len(symbols)):
        out[0, chirp] = out[0, chirp].conjugate() if slots.down[chirp] else out[0, chirp]
        out[1, chirp] *= F32(slots.data[chirp])
    return gain >= _FIT_NATS and data_gain >= -_FIT_NATS, textbook


@compiled
def _smooth(
    pilots: Array1[C64],
    trust: Array1[F64],
    slots: Slots,
    drift_spread: float,
    expected: Array1[C64],
    spare: Array2[C64],
    variances: Array1[F64],
) -> tuple[float, float]:
    """Fill in the prior. Returns the nats by which it predicts all pilots, and the data's."""
    curve, trial, best = spare[0], spare[1], (-math.inf, 0.0)
    _fit_parabola(pilots, trust, slots.times, drift_spread, curve, variances)
    for reach in _REACHES:
        decay, before, after, gain, data_gain = math.exp(-1 / reach), 0j, 0j, 0.0, 0.0
        for chirp, pilot in enumerate(pilots):
            trial[chirp] = before
            before = (before + pilot * trust[chirp] * curve[chirp].conjugate()) * decay
        for chirp in range(len(pilots) - 1, -1, -1):
            pilot, prior = pilots[chirp], (trial[chirp] + after) * curve[chirp]
            after = (after + pilot * trust[chirp] * curve[chirp].conjugate()) * decay
            trial[chirp] = prior * (
                1 / (1 + math.sqrt(power_of(prior)) * (variances[chirp] + _ROUGHNESS))
            )
            rise = log_i0(power_of(pilot + trial[chirp])) - log_i0(power_of(trial[chirp]))
            nats = max(float(rise - log_i0(power_of(pilot))), -_WRONG_PILOT_NATS) * trust[chirp]
            gain, data_gain = gain + nats, data_gain + nats * slots.data[chirp]
        if gain > best[0]:
            best = gain, data_gain
            for chirp in range(len(pilots)):
                expected[chirp] = trial[chirp]
    return best


@compiled
def _fit_parabola(
    pilots: Array1[C64],
    trust: Array1[F64],
    times: Array1[F64],
    drift_spread: float,
    curve: Array1[C64],
    variances: Array1[F64],
) -> None:
    """Fill in the best curve through the pilots, and its variance, which soars past them."""
    half, middle = max((times[-1] - times[0]) / 2, 16), (times[0] + times[-1]) / 2
    spread = drift_spread * half**2 / 2
    reals, imags, moments = local(_GRID, F32), local(_GRID, F32), local(5, F64)
    reach = min(int(3 * spread * (_CURVES // 2)), _CURVES // 2)  # curves on either side of straight
    for n in range((2 * reach + 1) * _LINE):
        reals[n] = imags[n] = 0
    for n in range(5):
        moments[n] = 0
    for chirp, pilot in enumerate(pilots):
        across, weight = (times[chirp] - middle) / half, math.sqrt(power_of(pilot)) * trust[chirp]
        _add_to_fits(C64(pilot.conjugate() * trust[chirp]), F32(across), reach, reals, imags)
        for n in range(5):
            moments[n], weight = moments[n] + weight, weight * across
    best, slope, bend = -math.inf, 0.0, 0.0
    for row in range(2 * reach + 1):
        for column in range(_SLOPES):
            its_bend, its_slope = (row - reach) / (_CURVES // 2), column / (_SLOPES // 2) - 1
            fit = math.sqrt(reals[row * _LINE + column] ** 2 + imags[row * _LINE + column] ** 2)
            fit -= 2 * (abs(its_bend) + abs(its_slope))  # in doubt, believe the track
            if fit > best:
                best, slope, bend = fit, its_slope, its_bend
    # The information on the three coefficients is [[a, b, c], [b, d, e], [c, e, f]].
    a, b, c, d, e = moments[0] + 0.1, moments[1], moments[2], moments[2] + 0.1, moments[3]
    f = moments[4] + (2 * math.pi * spread) ** -2
    determinant = a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d)
    for chirp in range(len(pilots)):
        x = (times[chirp] - middle) / half
        cosine, sine = cosine_and_sine(F32((slope + bend * x) * x))
        even = (
            d * f - e * e + x * x * (a * f - c * c + 2 * (b * e - c * d) + x * x * (a * d - b * b))
        )
        odd = 2 * x * (c * e - b * f + x * x * (b * c - a * e))
        curve[chirp], variances[chirp] = complex(cosine, sine), (even + odd) / determinant


@unchecked
def _add_to_fits(
    pilot: C64, across: F32, reach: int, reals: Array1[F32], imags: Array1[F32]
) -> None:
    """One pilot's share in the sum along each curve and slope."""
    require(reach >= 0 and (2 * reach + 1) * _LINE <= len(reals) == len(imags))
    cosines, sines = local(_LINE, F32), local(_LINE, F32)
    for n in range(_LINE):
        cosines[n], sines[n] = cosine_and_sine(
            (F32(I32(n)) * F32(1 / (_SLOPES // 2)) - F32(1)) * across
        )
    step = across * across * F32(1 / (_CURVES // 2))
    turned = pilot * C64(complex(*cosine_and_sine(F32(-reach) * step)))
    onward = C64(complex(*cosine_and_sine(step)))
    for row in range(2 * reach + 1):
        its_reals, its_imags = reals[row * _LINE :], imags[row * _LINE :]
        for n in range(_LINE):
            its_reals[n] += turned.real * cosines[n] - turned.imag * sines[n]
            its_imags[n] += turned.real * sines[n] + turned.imag * cosines[n]
        turned *= onward
