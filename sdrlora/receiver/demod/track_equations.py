"""The least-squares fit behind a track. All is in double precision.

Its state is the STO, SFO, CFO and drift, and a change of drift at each knot. Its normal equations
have a last column for their right-hand side.
"""

import math

from sdrlora.jit import F64, Array1, Array2, compiled, kernel, local, require

STO, SFO, CFO, DRIFT, FIRST_BEND = range(5)
_MOST = 128  # elements of a state


@compiled
def _frequency_basis(time: float, knots: Array1[F64], basis: Array1[F64]) -> int:
    """How the frequency in the middle of a chirp that starts then follows from the state.

    Returns how many elements contribute. The delay is STO + SFO times the same middle.
    """
    middle, used = time + 0.5, FIRST_BEND
    basis[STO], basis[SFO], basis[CFO], basis[DRIFT] = 0.0, 0.0, 1.0, middle
    while used - FIRST_BEND < len(knots) and middle > knots[used - FIRST_BEND]:
        basis[used] = middle - knots[used - FIRST_BEND]
        used += 1
    return used


@kernel
def add_errors(
    equations: Array2[F64],
    state: Array1[F64],
    knots: Array1[F64],
    times: Array1[F64],
    errors: Array2[F64],
) -> None:
    """The `errors` were measured on chirps that `state` had placed, and which start at `times`."""
    size = len(state)
    require(size == FIRST_BEND + len(knots) <= _MOST and equations.shape == (size, size + 1))
    delay = local(_MOST, F64)
    now = local(_MOST, F64)
    before = local(_MOST, F64)
    step = local(_MOST, F64)
    for n in range(size):
        delay[n] = now[n] = before[n] = 0
    for chirp, time in enumerate(times):
        own = errors[0, chirp]
        crossed = errors[1, chirp]
        step_weight = errors[4, chirp] * (chirp > 0)
        used, delay[STO], delay[SFO] = _frequency_basis(time, knots, now), 1, time + 0.5
        late = high = turned = 0.0  # where the state has this chirp
        for n in range(used):
            step[n] = (now[n] + before[n]) / 2 * (time - times[max(chirp - 1, 0)])
            before[n] = now[n]
            late += delay[n] * state[n]
            high += now[n] * state[n]
            turned += step[n] * state[n]
        for n in range(used):
            by_delay = own * delay[n] + crossed * now[n]
            by_frequency = own * now[n] + crossed * delay[n]
            by_step = step_weight * step[n]
            for m in range(used):
                equations[n, m] += by_delay * delay[m] + by_frequency * now[m] + by_step * step[m]
            equations[n, size] += (
                by_delay * late + by_frequency * high + by_step * (turned + errors[5, chirp])
            )
            equations[n, size] += errors[2, chirp] * delay[n] + errors[3, chirp] * now[n]


@kernel
def solve_track(
    equations: Array2[F64], state: Array1[F64], knots: Array1[F64], time: float
) -> float:
    """Turn the equations into the covariance, with the new state for a last column. They must be
    positive definite, as a prior makes them, since nothing is pivoted.

    Returns how far that moves a chirp which starts at `time` from `state`, in chips or bins.
    """
    size = measured = len(state)
    require(size == FIRST_BEND + len(knots) <= _MOST and equations.shape == (size, size + 1))
    while measured > FIRST_BEND and not equations[measured - 1, DRIFT]:  # knots that lie ahead
        measured -= 1
        equations[measured, measured] = 1 / equations[measured, measured]
    for pivot in range(measured):  # Gauss and Jordan's, in place
        row, inverse = equations[pivot], 1 / equations[pivot, pivot]
        row[pivot] = 1
        for m in range(size + 1):
            row[m] *= inverse
        for n in range(measured):
            if n != pivot:
                other = equations[n]
                factor, other[pivot] = other[pivot], 0
                for m in range(measured):
                    other[m] -= factor * row[m]
                other[size] -= factor * row[size]
    basis, higher = local(_MOST, F64), 0.0
    for n in range(_frequency_basis(time, knots, basis)):
        higher += basis[n] * (equations[n, size] - state[n])
    later = equations[STO, size] - state[STO] + (time + 0.5) * (equations[SFO, size] - state[SFO])
    return max(abs(later), abs(higher))


@kernel
def spread_at(covariance: Array2[F64], knots: Array1[F64], time: float) -> float:
    """The deviation of timing and carrier together, for a chirp that starts then."""
    basis, middle = local(_MOST, F64), time + 0.5
    variance = covariance[STO, STO] + middle * (
        2 * covariance[STO, SFO] + middle * covariance[SFO, SFO]
    )
    used = _frequency_basis(time, knots, basis)
    for n in range(used):
        for m in range(used):
            variance += basis[n] * covariance[n, m] * basis[m]
    return math.sqrt(variance)
