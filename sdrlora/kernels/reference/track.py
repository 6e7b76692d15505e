"""Placing chirps, and measuring how far they lay from there. All but bins are doubles."""

import numpy as np

from sdrlora.arrays import TINY, Flags, Floats, Ints, Samples, median, power
from sdrlora.kernels.shared import (
    BESIDE,
    beside_peaks,
    textbook_turn,
    track_basis,
)

_PATTERN_POWER = float((1 / BESIDE**2).sum())  # of either pattern
_LEAST_WANDER = 1e-3  # square bins, allowed for any sender's oscillator
_STEADY_STEPS = 0.55  # the mean cosine of the steps; random phases reach it once in 100 blocks
_NOISE_BESIDE = 2 * len(BESIDE)  # noise powers: twice what those bins hold on average
_THERMAL_MARGIN = 1.5  # so that the scatter of a few noisy steps is not taken for wander


def place_chirps(terms: Floats, *factors: float) -> Floats:
    """Three weighted sums of the four rows of `terms`, by four `factors` each."""
    return np.asarray(np.reshape(factors, (3, 4)) @ terms)


def measure_errors(
    bins: Samples,
    noise: Floats,
    level: float,
    symbols: Ints,
    trust: Floats,
    down: Flags,
    data: Flags,
    phases: Samples,
) -> Floats:
    """How far chirps lay from where they were placed, as weighted least-squares terms: (6, chirps).

    The rows: the weight of the delay, which is that of the frequency too; the weight of their
    product; each one's error, times those weights; the weight of the step in phase from the chirp
    before; and that step, in turns. `phases` are those at which each symbol's chirp starts.
    """
    peaks, snr = bins[np.arange(len(bins)), symbols], level / noise
    steps, step_trust = _phase_steps(
        np.where(down, peaks.conj(), peaks), symbols, trust, data, len(phases)
    )
    turns = np.angle(steps) / (2 * np.pi)
    step_trust *= (1 + steps.real) / 2
    thermal = 1 / snr[1:] / (2 * np.pi) ** 2
    wander = _wander(turns, step_trust, thermal)

    # A delay and a carrier error each leak a peak into the bins beside it, in a pattern of its own.
    beside, turn = beside_peaks(bins, symbols, phases)
    leaks = beside * (peaks.conj() / np.maximum(power(peaks), level))[:, None]
    sto_pattern = (-1.0) ** BESIDE / BESIDE
    cfo_pattern = turn * (np.where(down, 1.0, -1.0)[:, None] / BESIDE)
    # More power there than noise and the frame's other peaks explain is another frame's.
    leaked = power(beside).sum(axis=1) / level - _NOISE_BESIDE / snr
    foreign = np.maximum(leaked - max(3 * median(leaked), 0.5), 0)
    precision = trust / (0.5 / snr + foreign + 2 * _PATTERN_POWER * wander)
    return np.array(
        [
            precision * _PATTERN_POWER,
            precision * (cfo_pattern.real @ sto_pattern),
            precision * (leaks.real @ sto_pattern),
            precision * (leaks * cfo_pattern.conj()).real.sum(axis=1),
            np.append(0, step_trust / (thermal + _LEAST_WANDER + 2 * wander)),
            np.append(0, turns),
        ]
    )


def _phase_steps(
    peaks: Samples, symbols: Ints, trust: Floats, data: Flags, n_chips: int
) -> tuple[Samples, Floats]:
    """Unit phasors, and the trust in each. The step into the data, which varies, has none."""
    steps = peaks[1:] * peaks[:-1].conj()
    steps /= np.abs(steps) + TINY
    trust = trust * (peaks != 0)  # digital silence has no phase
    trust = trust[1:] * trust[:-1]
    first = len(peaks) - int(np.count_nonzero(data))
    if first:
        trust[first - 1 : first] = 0
    needed = _STEADY_STEPS * trust[first:].sum()
    if steps[first:].real @ trust[first:] < needed:
        steps[first:] *= textbook_turn(np.diff(symbols[first:]), n_chips)
        if steps[first:].real @ trust[first:] < needed:
            trust[first:] = 0
    return steps, trust


def _wander(turns: Floats, trust: Floats, thermal: Floats) -> float:
    """The variance of a noisy oscillator's frequency from chirp to chirp, in square bins."""
    total = float(trust.sum()) + 1
    scatter = (turns - turns @ trust / total) ** 2 - _THERMAL_MARGIN * thermal
    return max(float(scatter @ trust) / total, 0.0)


def add_errors(
    equations: Floats, state: Floats, knots: Floats, times: Floats, errors: Floats
) -> None:
    """Add to a track's normal equations, whose last column is their right-hand side.

    The `errors` were measured on chirps that `state` had placed, and which start at `times`.
    """
    own, crossed, sto_errors, cfo_errors, step_weights, steps = errors
    delays, frequencies = track_basis(times, knots)
    stepping = (frequencies[1:] + frequencies[:-1]) / 2 * np.diff(times)[:, None]
    weighted = stepping.T * step_weights[1:]
    added = weighted @ stepping
    for one, other in ((delays, frequencies), (frequencies, delays)):
        added += one.T @ (own[:, None] * one + crossed[:, None] * other)
    equations[:, :-1] += added
    equations[:, -1] += added @ state + sto_errors @ delays + cfo_errors @ frequencies
    equations[:, -1] += weighted @ steps[1:]


def solve_track(
    equations: Floats, state: Floats, knots: Floats, time: float
) -> tuple[Floats, float]:
    """The covariance, with the solution as a last column; and how far that moves a chirp which
    starts at `time` from where `state` had it, in chips or bins.

    The equations must be positive definite, as a prior makes them: the kernel does not pivot.
    """
    covariance = np.linalg.inv(equations[:, :-1])
    solution = covariance @ equations[:, -1]
    moves = track_basis(np.array([time]), knots) @ (solution - state)
    return np.column_stack([covariance, solution]), float(np.abs(moves).max())
