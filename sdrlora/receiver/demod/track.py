"""Where a frame's chirps lie in time and frequency, and how measurements refine that.

Timing is a line: its offset is the STO and its slope the SFO. The CFO is a line too, which may bend
at fixed knots (a crystal warming up, a satellite passing). The two are independent: a tuning error
or Doppler shift says nothing about the clock.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from sdrlora.arrays import Floats
from sdrlora.jit import F64, Array1, Array2, kernel
from sdrlora.receiver.demod.slots import Slots
from sdrlora.receiver.demod.track_equations import (
    DRIFT,
    FIRST_BEND,
    SFO,
    add_errors,
    solve_track,
    spread_at,
)

# What is expected of a sender, as standard deviations. Strong frames overrule these.
CLOCK_SPREAD = 30e-6
_GOOD_CLOCK_SPREAD = 6e-6
DRIFT_SPREAD_HZ_S = 150.0
_STEADY_CARRIER = 15.0  # times less drift, where fast fading would pass for it
# The change of drift at a knot in Hz/s; and the knots' spacing, in seconds or symbols if longer.
_USUAL = 8.0, 0.4, 24
_UNSTABLE = 70.0, 0.12, 6  # an amplifier that warms its crystal as it sends
_LONGEST_FRAME_SYMBOLS = 600
# An amplifier that warms up can drift a hundred times faster. The prior is widened once the
# measured drift lies this many standard deviations from zero.
_RUNAWAY_DEVIATIONS = 3.0
_RUNAWAY_SPREAD = 2.0  # the drift's new standard deviation, over the measured drift
_RUNAWAY_BEND = 0.25  # that of its change at a knot, as a share of the drift's

_BENDS = slice(FIRST_BEND, None)  # of the state: one for each knot
# Bins a symbol beyond which a chirp would smear within itself; only narrow bandwidths get there.
_MOST_DRIFT, _MOST_BEND, _MOST_UNSTABLE_BEND = 0.2, 0.02, 0.05


class Jump(NamedTuple):
    """Samples were lost: from the chirp that starts at this time on, all come so much early."""

    time: float = math.inf
    early_chips: float = 0.0


NO_JUMP = Jump()


class Track:
    """A Bayesian estimate of a frame's STO, SFO, CFO and carrier drift.

    `sto` is where the SFD starts, in chips from the stream's start, and `sfo` is in chips a symbol.
    `cfo` is in bins at the SFD, and `drift` in bins a symbol.
    """

    def __init__(
        self, sf: int, bw: float, sto: float, sfo: float, cfo: float, drift: float
    ) -> None:
        self.sf, self.n_chips = sf, 1 << sf
        self._bw, self.jump = bw, NO_JUMP
        # What is expected of senders in general.
        self._knots, self._prior, self.drift_spread = _prior(sf, bw, False)
        self._origin = sto, cfo  # kept out of the state, so that the equations are well scaled
        state = np.zeros(len(self._prior))
        state[SFO], state[DRIFT] = sfo, drift
        self._set(state)
        self.forget()

    def _set(self, state: Floats) -> None:
        sto, sfo, cfo = cast("list[float]", state[:DRIFT].tolist())
        self.sfd, self.cfo = self._origin[0] + sto, self._origin[1] + cfo
        self._symbol, self._state = self.n_chips + sfo, state

    def copy(self) -> "Track":
        twin = object.__new__(Track)
        twin.__dict__ = self.__dict__.copy()  # enough, since all is replaced and never changed
        return twin

    @property
    def clock_error(self) -> float:
        return self._symbol / self.n_chips - 1

    def steadied(self, carrier_too: bool = False) -> "Track":
        """A fresh track from the same place, with a much narrower prior on the SFO."""
        twin = self.copy()
        twin._prior = self._prior.copy()
        twin._prior[SFO] *= (CLOCK_SPREAD / _GOOD_CLOCK_SPREAD) ** 2
        twin._prior[DRIFT:] *= _STEADY_CARRIER**2 if carrier_too else 1
        twin._set(np.zeros(len(self._state)))
        twin.forget()
        return twin

    def with_unstable_carrier(self) -> "Track":
        """A fresh track from the same place, whose carrier may bend much and often."""
        twin = self.copy()
        twin._knots, twin._prior, _ = _prior(self.sf, self._bw, unstable=True)
        twin._set(np.append(self._state[:FIRST_BEND], np.zeros(len(twin._knots))))
        twin.forget()
        return twin

    def jumped(self, jump: Jump) -> "Track":
        twin = self.copy()
        twin.jump = jump
        return twin

    def advanced(self, early_chips: float) -> "Track":
        """For demodulating, and not for updating: every chirp so much earlier."""
        twin = self.copy()
        twin.sfd -= early_chips
        return twin

    def start_of(self, time: float) -> float:
        """The chip of the stream at which a chirp starts, `time` symbols after the SFD does."""
        return self.sfd + time * self._symbol - self.jump.early_chips * (time >= self.jump.time)

    def place(self, slots: Slots) -> Floats:
        """float64 (3, chirps): the chip at which each starts, and at its middle the CFO in bins
        and the phase in turns."""
        placed = np.empty((3, len(slots.times)))
        _place(slots, self.n_chips, self.sfd, self.cfo, self._state, self._knots, self.jump, placed)
        return placed

    def forget(self) -> None:
        """Keep the estimate but drop the evidence, before measuring the same chirps again."""
        self._equations: Floats | None = None  # as `add_errors` has them
        self._unread: tuple[tuple[Floats, Callable[[], Floats]], ...] = ()

    def note(self, times: Floats, measure: Callable[[], Floats]) -> None:
        """Offer measurements of chirps that were placed by the present estimate.

        They are made only when `update` is called, which a short strong frame never needs.
        """
        self._unread = (*self._unread, (times, measure))

    @property
    def up_to_date(self) -> bool:
        return not self._unread

    def update(self) -> float:
        """Returns how far this moved the last chirp that was measured, in chips or bins."""
        if self.up_to_date:
            return 0.0
        before, equations = self._state, self._equations
        equations = _unmeasured(self._prior) if equations is None else equations.copy()
        for times, measure in self._unread:
            add_errors(equations, before, self._knots, times, measure())
        self._equations, self._unread = equations, ()
        moved = solve_track(solved := equations.copy(), before, self._knots, times.item(-1))
        prior = self._prior_allowing(solved.item(DRIFT, -1), solved.item(DRIFT, DRIFT))
        if prior is not None:
            equations += _unmeasured(prior - self._prior)
            moved = solve_track(solved := equations.copy(), before, self._knots, times.item(-1))
            self._prior = prior
        self._covariance = solved
        self._set(solved[:, -1].copy())
        return moved

    def _prior_allowing(self, drift: float, variance: float) -> Floats | None:
        """A wider prior, if the measurements alone show a drift that the present one rules out."""
        precision = self._prior.item(DRIFT)
        if (weight := 1 / variance - precision) <= 0:
            return None
        measured = drift / (variance * weight)
        if measured**2 < _RUNAWAY_DEVIATIONS**2 * (1 / weight + 1 / precision):
            return None
        prior, spread = self._prior.copy(), min(_RUNAWAY_SPREAD * abs(measured), _MOST_DRIFT)
        prior[DRIFT] = min(precision, spread**-2)
        prior[_BENDS] = np.minimum(prior[_BENDS], (_RUNAWAY_BEND * spread) ** -2)
        return prior

    def spread_at(self, time: float) -> float:
        """How well timing and carrier together are known there, in chips or bins."""
        self.update()
        return spread_at(self._covariance, self._knots, time)

    def could_stray(self, time: float) -> float:
        """The chips or bins by which a typical sender departs from a steady one in this time."""
        return time * math.hypot(CLOCK_SPREAD * self.n_chips, self.drift_spread)


@kernel
def _place(
    slots: Slots,
    n_chips: int,
    sfd: float,
    cfo: float,
    state: Array1[F64],
    knots: Array1[F64],
    jump: Jump,
    out: Array2[F64],
) -> None:
    symbol, drift = n_chips + state[SFO], state[DRIFT]
    pace = symbol / n_chips  # the carrier keeps the receiver's time
    for chirp, time in enumerate(slots.times):
        middle = time + 0.5
        elapsed = middle * pace
        bins, turns = cfo + drift * elapsed, (cfo + drift * elapsed / 2) * elapsed
        for n, knot in enumerate(knots):
            if middle <= knot:
                break
            bent = state[FIRST_BEND + n] * (middle - knot)
            bins += bent
            turns += bent * (middle - knot) / 2
        out[0, chirp] = sfd - n_chips / 2 + symbol * middle - jump.early_chips * (time >= jump.time)
        out[1, chirp], out[2, chirp] = bins, turns + slots.turns[chirp]


def _unmeasured(prior: Floats) -> Floats:
    equations = np.zeros((len(prior), len(prior) + 1))
    equations.ravel()[:: len(prior) + 2] = prior
    return equations


@lru_cache(maxsize=256)
def _prior(sf: int, bw: float, unstable: bool) -> tuple[Floats, Floats, float]:
    """The knots, the precision expected of each element of the state, and the drift's spread."""
    symbol_s = (1 << sf) / bw
    bend_hz_s, spacing_s, least_symbols = _UNSTABLE if unstable else _USUAL
    spacing = min(max(spacing_s / symbol_s, least_symbols), _LONGEST_FRAME_SYMBOLS)
    knots = np.arange(0 if unstable else spacing / 2, _LONGEST_FRAME_SYMBOLS, float(spacing))
    drift = min(DRIFT_SPREAD_HZ_S * symbol_s**2, _MOST_DRIFT)
    bend = min(bend_hz_s * symbol_s**2, _MOST_UNSTABLE_BEND if unstable else _MOST_BEND)
    spreads = [1.0, CLOCK_SPREAD * (1 << sf), 1.0, drift, *[bend] * len(knots)]
    return knots, 1 / np.array(spreads) ** 2, drift
