"""Where a frame's chirps lie in time and frequency, and how measurements refine that.

Timing is a line: its offset is the STO and its slope the SFO. The CFO is a line too, which may bend
at fixed knots (a crystal warming up, a satellite passing). The two are independent: a tuning error
or Doppler shift says nothing about the clock.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats
from sdrlora.receiver.demod.slots import Slots

# What is expected of a sender, as standard deviations. Strong frames overrule these.
CLOCK_SPREAD = 30e-6
_GOOD_CLOCK_SPREAD = 6e-6
DRIFT_SPREAD_HZ_S = 150.0
_STEADY_CARRIER = 15.0  # times less drift, where fast fading would pass for it
# The change of drift at a knot in Hz/s; and the knots' spacing, in seconds or symbols if longer.
_USUAL = 8.0, 0.4, 24
_RESTLESS = 70.0, 0.12, 6  # an amplifier that warms its crystal as it sends
_LONGEST_FRAME_SYMBOLS = 600

_STO, _SFO, _CFO, _DRIFT = range(4)  # the state; a bend for each knot follows
# Bins a symbol beyond which a chirp would smear within itself; only narrow bandwidths get there.
_MOST_DRIFT, _MOST_BEND, _MOST_RESTLESS_BEND = 0.2, 0.02, 0.05


class Jump(NamedTuple):
    """Samples were lost: from the chirp that starts at this time on, all come so much early."""

    time: float = math.inf
    early_chips: float = 0.0


NO_JUMP = Jump()


class Evidence(NamedTuple):
    """Measurements of how far chirps lay from a placement, as weighted least-squares terms."""

    weights: Floats  # (chirps, 2, 2), over delay and frequency
    errors: Floats  # (chirps, 2): the measured errors, multiplied by the weights
    step_weights: Floats  # (chirps - 1,)
    steps: Floats  # (chirps - 1,): turns of phase gained from one chirp to the next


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
        self._knots, self._prior = _prior(sf, bw, restless=False)
        self.drift_spread: float = self._prior.item(_DRIFT) ** -0.5  # of senders in general
        self._origin = sto, cfo  # kept out of the state, so that the equations are well scaled
        self._state = np.zeros(len(self._prior))
        self._state[_SFO], self._state[_DRIFT] = sfo, drift
        self._set(0.0, sfo, 0.0, drift)
        self.forget()

    def _set(self, sto: float, sfo: float, cfo: float, drift: float, *bends: float) -> None:
        self.sfd, self.cfo = self._origin[0] + sto, self._origin[1] + cfo
        self._symbol, self._drift, self._bent = self.n_chips + sfo, drift, any(bends)

    def copy(self) -> "Track":
        twin = object.__new__(Track)
        twin.__dict__.update(self.__dict__)  # enough, since arrays are replaced and never changed
        return twin

    @property
    def clock_error(self) -> float:
        return self._symbol / self.n_chips - 1

    def steadied(self, carrier_too: bool = False) -> "Track":
        """A fresh track from the same place, that takes much more convincing of a SFO."""
        twin = self.copy()
        twin._prior = self._prior.copy()
        twin._prior[_SFO] *= (CLOCK_SPREAD / _GOOD_CLOCK_SPREAD) ** 2
        twin._prior[_DRIFT:] *= _STEADY_CARRIER**2 if carrier_too else 1
        twin._state = np.zeros(len(self._state))
        twin._set(0.0, 0.0, 0.0, 0.0)
        twin.forget()
        return twin

    def on_a_restless_carrier(self) -> "Track":
        """A fresh track from the same place, whose carrier may bend much and often."""
        twin = self.copy()
        twin._knots, twin._prior = _prior(self.sf, self._bw, restless=True)
        twin._state = np.append(self._state[: _DRIFT + 1], np.zeros(len(twin._knots)))
        twin._set(*twin._state.tolist())
        twin.forget()
        return twin

    def jumped(self, jump: Jump) -> "Track":
        twin = self.copy()
        twin.jump = jump
        return twin

    def advanced(self, early_chips: float) -> "Track":
        """To look with, and not to teach: every chirp so much earlier."""
        twin = self.copy()
        twin.sfd -= early_chips
        return twin

    def start_of(self, time: float) -> float:
        """The chip of the stream at which a chirp starts, `time` symbols after the SFD does."""
        return self.sfd + time * self._symbol - self.jump.early_chips * (time >= self.jump.time)

    def place(self, slots: Slots) -> Floats:
        """float64 (3, chirps): the chip at which each starts, and at its middle the CFO in bins
        and the phase in turns."""
        pace = self._symbol / self.n_chips  # the carrier keeps the receiver's time
        start = self.sfd - self.n_chips / 2, self._symbol, 0.0, 0.0
        cfo = self.cfo, self._drift * pace, 0.0, 0.0
        turns = 0.0, self.cfo * pace, self._drift * pace**2 / 2, 1.0
        placed: Floats = np.array((start, cfo, turns), float).dot(slots.terms)
        if self._bent:
            past = np.maximum(slots.times[:, None] + 0.5 - self._knots, 0)
            placed[1] += past @ self._state[_DRIFT + 1 :]
            placed[2] += past**2 @ self._state[_DRIFT + 1 :] / 2
        if self.jump.early_chips:
            placed[0] -= self.jump.early_chips * (slots.times >= self.jump.time)
        return placed

    def forget(self) -> None:
        """Keep the estimate but drop the evidence, before measuring the same chirps again."""
        self._information: Floats | float = 0.0
        self._pull: Floats | float = 0.0
        self._unread: tuple[tuple[Floats, Callable[[], Evidence]], ...] = ()

    def note(self, times: Floats, measure: Callable[[], Evidence]) -> None:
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
        before = self._state
        for times, measure in self._unread:
            evidence, basis = measure(), self._basis(times)
            flat = basis.reshape(-1, len(self._state))
            stepping = (basis[1:, 1] + basis[:-1, 1]) / 2 * (times[1:] - times[:-1])[:, None]
            weighted = stepping.T * evidence.step_weights
            added = flat.T @ (evidence.weights @ basis).reshape(flat.shape) + weighted @ stepping
            measured = evidence.errors.ravel() @ flat + weighted @ evidence.steps
            self._information = self._information + added
            self._pull = self._pull + added @ self._state + measured
        self._covariance = np.linalg.inv(self._information + np.diag(self._prior))
        self._state, self._unread = np.dot(self._covariance, self._pull), ()
        self._set(*self._state.tolist())
        return float(np.abs(basis[-1] @ (self._state - before)).max())

    def predictable(self, times: Floats, tolerance: float) -> Flags:
        """Whether timing and carrier together are known to `tolerance` chips or bins."""
        self.update()
        basis = self._basis(times)
        return np.asarray((basis @ self._covariance * basis).sum(axis=(1, 2)) < tolerance**2)

    def could_stray(self, time: float) -> float:
        """The chips or bins by which a typical sender departs from a steady one in this time."""
        return time * math.hypot(CLOCK_SPREAD * self.n_chips, self.drift_spread)

    def _basis(self, times: Floats) -> Floats:
        """How each chirp's delay and frequency follow from the state: (chirps, 2, state)."""
        basis = np.zeros((len(times), 2, len(self._state)))
        basis[:, 0, _STO] = basis[:, 1, _CFO] = 1
        basis[:, 0, _SFO] = basis[:, 1, _DRIFT] = middle = times + 0.5
        if times[-1] + 0.5 > self._knots[0]:
            basis[:, 1, _DRIFT + 1 :] = np.maximum(middle[:, None] - self._knots, 0)
        return basis


@lru_cache(maxsize=256)
def _prior(sf: int, bw: float, restless: bool) -> tuple[Floats, Floats]:
    """The knots, and the precision of what is expected of each element of the state."""
    symbol_s = (1 << sf) / bw
    bend_hz_s, spacing_s, least_symbols = _RESTLESS if restless else _USUAL
    spacing = min(max(spacing_s / symbol_s, least_symbols), _LONGEST_FRAME_SYMBOLS)
    knots = np.arange(0 if restless else spacing / 2, _LONGEST_FRAME_SYMBOLS, spacing)
    drift = min(DRIFT_SPREAD_HZ_S * symbol_s**2, _MOST_DRIFT)
    bend = min(bend_hz_s * symbol_s**2, _MOST_RESTLESS_BEND if restless else _MOST_BEND)
    spreads = [1.0, CLOCK_SPREAD * (1 << sf), 1.0, drift, *[bend] * len(knots)]
    return knots, 1 / np.array(spreads) ** 2
