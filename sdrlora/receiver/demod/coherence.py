"""Predict each symbol's phase from the symbols around it.

Decided symbols are pilots. A parabola is fitted to their phases, and what it leaves is averaged
over the neighbours, each symbol's own pilot left out. The reach of the average, and the sender's
form of frame, are those that best predict the pilots. If none does, nothing is claimed.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Complexes, Floats, Samples, phasors
from sdrlora.kernels.shared import log_i0, textbook_turn
from sdrlora.receiver.demod.observe import Chirps, Decisions

_REACHES = (1.2, 3.0, 8.0, 24.0)  # symbols over which a pilot's weight falls by e
_ROUGHNESS = 0.03  # square radians by which real radios stray from any smooth curve
_TEXTBOOK_NATS = 4.0  # the odds against that form
_FIT_NATS = 3.0  # what a parabola that is fitted to random phases gains
# The track has taken out all but this much, in turns from a run's middle to its ends.
_SLOPES, _CURVES = np.linspace(-1, 1, 33), np.linspace(-1, 1, 17)
_LEAST_PILOTS, _POOR_NATS = 4, 0.4  # if that many gain less each, the other form of frame is tried
_WRONG_PILOT_NATS = 3.0  # the most that one costs, since one decision in 20 may be wrong


class PhasePrior(NamedTuple):
    """A von Mises prior on the phase of each chirp's peak."""

    expected: Samples  # for each chirp: its angle is the phase, its length the confidence
    textbook: bool


def predict_phases(chirps: Chirps, decided: Decisions, pilots: Samples) -> PhasePrior | None:
    """`pilots` are the peaks, scaled so that each one's length is the confidence in its phase."""
    trust, down, data = decided.trust, chirps.slots.down, chirps.slots.data
    pilots = np.where(down, pilots.conj(), pilots)
    expected, gains = _smooth(chirps, pilots, trust)
    gain, textbook = float(gains[data].sum()), False
    if trust[data].sum() > _LEAST_PILOTS and gain < _POOR_NATS * trust[data].sum():
        # Software also differs in the phase at which its data begin, so only they can serve.
        turned = pilots * textbook_turn(decided.symbols, 1 << chirps.sf)
        other, other_gains = _smooth(chirps, turned, trust * data)
        if textbook := float(other_gains.sum()) - _TEXTBOOK_NATS > gain:
            expected, gains = other * data, other_gains
    if gains.sum() < _FIT_NATS or gains[data].sum() < -_FIT_NATS:
        return None
    return PhasePrior(np.where(down, expected.conj(), expected), textbook)


def _smooth(chirps: Chirps, pilots: Samples, trust: Floats) -> tuple[Samples, Floats]:
    """The prior for each chirp, and the nats by which it predicts that pilot better than chance."""
    weighted = pilots * trust.astype(np.float32)
    curve, variance = _parabola(chirps, weighted)
    expected = (_averagers(len(pilots)) @ _as_pairs(weighted * curve.conj())).view(np.complex64)
    expected = expected[..., 0] * curve
    expected /= 1 + np.abs(expected) * (variance + _ROUGHNESS).astype(np.float32)
    gains = log_i0(np.abs(pilots + expected)) - log_i0(np.abs(expected)) - log_i0(np.abs(pilots))
    gains = np.maximum(gains, -_WRONG_PILOT_NATS) * trust
    reach = gains.sum(axis=1).argmax()
    return expected[reach], gains[reach]


def _parabola(chirps: Chirps, pilots: Samples) -> tuple[Samples, Floats]:
    """The best curve through the pilots, and the variance of its phase, which soars past them."""
    times = chirps.slots.times
    half = max((times[-1] - times[0]) / 2, 16)
    across = (times - (times[0] + times[-1]) / 2) / half
    spread = chirps.drift_spread * half**2 / 2
    tried = _CURVES[np.abs(_CURVES) <= 3 * spread]
    slopes, curves = phasors(np.outer(across, _SLOPES)), phasors(np.outer(tried, across**2))
    fits = np.abs((curves * pilots.conj()) @ slopes)
    fits -= 2 * (np.abs(tried[:, None]) + np.abs(_SLOPES))  # in doubt, believe the track
    curve, slope = np.unravel_index(fits.argmax(), fits.shape)

    basis = across[:, None] ** np.arange(3)
    information = basis.T * np.abs(pilots) @ basis + np.diag([0.1, 0.1, (2 * np.pi * spread) ** -2])
    variance = (basis @ np.linalg.inv(information) * basis).sum(axis=1)
    return curves[curve] * slopes[:, slope], variance


def _as_pairs(values: Complexes) -> Floats:
    return values.astype(np.complex64).view(np.float32).reshape(-1, 2)


@lru_cache(maxsize=4)
def _averagers(count: int) -> Floats:
    """(reaches, count, count)"""
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    decay = np.minimum(apart / np.array(_REACHES)[:, None, None], 30)
    return np.asarray(np.exp(-decay) * (apart > 0), np.float32)
