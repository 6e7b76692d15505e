"""Where a frame's chirps lie in time and frequency, and how measurements refine that.

Timing is a line: its offset is the STO and its slope the SFO. The CFO is a line too, which may bend
at knots (a crystal warming up, a satellite passing). The two are independent: a tuning error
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
_USUAL = 8.0, 0.4, 24.0
_UNSTABLE = 70.0, 0.12, 6.0  # an amplifier that warms its crystal as it sends
# A satellite's drift changes by 8 Hz/s in a few seconds, however few symbols those are.
_MOST_SPACING_S, _LEAST_SPACING = 1.0, 6.0
_LONGEST_FRAME_SYMBOLS = 600
# An amplifier that warms up can drift a hundred times faster. The prior is widened once the
# measured drift lies this many standard deviations from zero.
_RUNAWAY_DEVIATIONS = 3.0
_RUNAWAY_SPREAD = 2.0  # the drift's new standard deviation, over the measured drift
_RUNAWAY_SPACING_S = 0.03  # of the knots from then on: a tenth of the time that warming takes
_RUNAWAY_BEND = 0.1  # the standard deviation of the change at each, as a share of the drift's

# Bins a symbol: what is faster, the preamble shows. Only narrow bandwidths get there.
_MOST_DRIFT, _MOST_BEND, _MOST_UNSTABLE_BEND = 0.2, 0.02, 0.05


class Jump(NamedTuple):
    """Samples were lost: from the chirp that starts at this time on, all come so much early."""

    time: float = math.inf
    early_chips: float = 0.0


NO_JUMP = Jump()


class Track:
    """A Bayesian estimate of a frame's STO, SFO, CFO and carrier drift.

    `sto` is where the SFD starts, in chips from the stream's start, and `sfo` is in chips a symbol.
    `cfo` is in bins at the SFD, and `drift` in bins a symbol. The prior is centred on an exact
    clock and the `expected_drift`.
    """

    def __init__(
        self,
        sf: int,
        bw: float,
        sto: float,
        sfo: float,
        cfo: float,
        drift: float,
        expected_drift: float = 0.0,
    ) -> None:
        self.sf, self.n_chips = sf, 1 << sf
        self._bw, self._symbol_s, self.jump = bw, self.n_chips / bw, NO_JUMP
        # What is expected of senders in general.
        self._knots, self._prior, self.drift_spread = _prior(sf, bw, False)
        self._origin = sto, cfo, expected_drift  # the state holds what departs from these
        state = np.zeros(len(self._prior))
        state[SFO], state[DRIFT] = sfo, drift - expected_drift
        self._set(state)
        self.forget()
        self.runaway = False  # whether the drift is beyond what Doppler and most crystals make
        if abs(expected_drift) > _RUNAWAY_DEVIATIONS * DRIFT_SPREAD_HZ_S * self._symbol_s**2:
            self._allow_runaway(expected_drift, 0.0)

    def _set(self, state: Floats) -> None:
        sto, sfo, cfo, drift = cast("list[float]", state[:FIRST_BEND].tolist())
        self.sfd, self.cfo = self._origin[0] + sto, self._origin[1] + cfo
        self._symbol, self.drift, self._state = self.n_chips + sfo, self._origin[2] + drift, state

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
        at_sfd = self.sfd, self.cfo, self.drift
        _place(slots, self.n_chips, *at_sfd, self._state, self._knots, self.jump, placed)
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
        if drift := self._drift_ruled_out(solved.item(DRIFT, -1), solved.item(DRIFT, DRIFT)):
            solved = self._allow_runaway(drift, times.item(-1)).copy()
            moved = solve_track(solved, self._state, self._knots, times.item(-1))
        self._covariance = solved
        self._set(solved[:, -1].copy())
        return moved

    def _drift_ruled_out(self, drift: float, variance: float) -> float:
        """The drift that the measurements alone show, if the prior rules it out; otherwise 0."""
        precision = self._prior.item(DRIFT)
        if (weight := 1 / variance - precision) <= 0:
            return 0.0
        measured = drift / (variance * weight)
        return measured * (measured**2 > _RUNAWAY_DEVIATIONS**2 * (1 / weight + 1 / precision))

    def _allow_runaway(self, drift: float, time: float) -> Floats:
        """Widen the prior for such a drift, and set close knots after the chirp that starts then.

        Returns the equations, which keep their evidence.
        """
        passed, spread = int(self._knots.searchsorted(time + 0.5)), _RUNAWAY_SPREAD * abs(drift)
        spacing = max(_RUNAWAY_SPACING_S / self._symbol_s, _LEAST_SPACING)
        ahead = np.arange(time + 0.5, _LONGEST_FRAME_SYMBOLS, spacing)
        bend, kept = min(_RUNAWAY_BEND * spread, _MOST_UNSTABLE_BEND), FIRST_BEND + passed
        prior = np.append(self._prior[:kept], np.full(len(ahead), bend**-2))
        prior[FIRST_BEND:] = np.minimum(prior[FIRST_BEND:], bend**-2)
        prior[DRIFT] = min(prior[DRIFT], spread**-2)
        equations = _unmeasured(prior)
        if self._equations is not None:
            evidence = self._equations - _unmeasured(self._prior)
            equations[:kept, :kept] += evidence[:kept, :kept]
            equations[:kept, -1] = evidence[:kept, -1]
        self._knots, self._prior = np.append(self._knots[:passed], ahead), prior
        self._set(np.append(self._state[:kept], np.zeros(len(ahead))))
        self._equations, self.runaway = equations, True
        self.drift_spread = max(self.drift_spread, min(spread, _MOST_DRIFT))
        return equations

    def mean_drift(self, first: float, last: float) -> float:
        """In bins a symbol, between two times that are counted in symbols from the SFD."""
        bent = np.maximum(last - np.maximum(self._knots, first), 0) @ self._state[FIRST_BEND:]
        return self.drift + float(bent) / (last - first)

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
    drift: float,
    state: Array1[F64],
    knots: Array1[F64],
    jump: Jump,
    out: Array2[F64],
) -> None:
    symbol = n_chips + state[SFO]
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
    least_symbols = max(min(least_symbols, _MOST_SPACING_S / symbol_s), _LEAST_SPACING)
    spacing = min(max(spacing_s / symbol_s, least_symbols), _LONGEST_FRAME_SYMBOLS)
    knots = np.arange(0 if unstable else spacing / 2, _LONGEST_FRAME_SYMBOLS, float(spacing))
    drift = min(DRIFT_SPREAD_HZ_S * symbol_s**2, _MOST_DRIFT)
    bend = min(bend_hz_s * symbol_s**2, _MOST_UNSTABLE_BEND if unstable else _MOST_BEND)
    spreads = [1.0, CLOCK_SPREAD * (1 << sf), 1.0, drift, *[bend] * len(knots)]
    return knots, 1 / np.array(spreads) ** 2, drift
