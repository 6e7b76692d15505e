"""LLRs for a frame whose level rises and falls, as when the sender moves.

Held to the frame's usual level, a chirp in a fade lets noise choose its value, and sound sure of
it. The decisions cannot show such a fade, for they fall on the noise's peaks. So the level is taken
for a Markov chain, and is inferred from all the values that each chirp might have.
"""

import math

import numpy as np

from sdrlora.arrays import Floats, Ints
from sdrlora.receiver.demod.coherence import predict_phases, textbook_turn
from sdrlora.receiver.demod.likelihood import log_sum, score_bins
from sdrlora.receiver.demod.observe import Chirps, Decisions

_LEVELS = np.array([1 / 32, 1 / 8, 0.3, 0.6, 1.1, 2.0, 4.0])  # over the frame's median
_STEP_NATS = 1.2  # against a move to the next level between two chirps, and so on for each further
_DEVIATIONS = 3.0  # by which the peaks must scatter more than noise would make them
_CLEAR = 25.0  # the SNR in a bin above which no peak is the noise's
_PHASE_TRUST = 0.3  # of the usual: the phase turns fastest in a fade, where no pilot shows it
_NEGLIGIBLE_NATS = -60.0


def fades_into_noise(snrs: Floats) -> bool:
    """From each peak's power over the noise. A steady one's amplitude has a variance of a half."""
    if snrs.min(initial=_CLEAR) >= _CLEAR:
        return False
    return bool(2 * np.sqrt(snrs).var() > 1 + _DEVIATIONS * math.sqrt(2 / len(snrs)))


def llrs_at_any_level(chirps: Chirps, pilots: Decisions, known: Ints) -> Floats:
    """For the chirps after the `known` ones. Each level counts as the other chirps predict it."""
    bins, n_chips = chirps.bins, 1 << chirps.sf
    phases = predict_phases(chirps, pilots, bins, chirps.level)
    if phases and phases.textbook:
        bins = bins * textbook_turn(np.arange(n_chips), n_chips)
    prior = phases.expected * np.float32(_PHASE_TRUST) if phases else None
    by_level = np.stack([score_bins(bins, chirps.noise, chirps.level * x, prior) for x in _LEVELS])
    nats = log_sum(by_level)
    nats[:, : len(known)] = by_level[:, np.arange(len(known)), known]
    likelihoods = np.exp(np.maximum(nats - nats.max(axis=0), _NEGLIGIBLE_NATS)).T
    odds = _predicted(likelihoods) * _predicted(likelihoods[::-1])[::-1]
    weights = np.log(odds / odds.sum(axis=1, keepdims=True)).T.astype(np.float32)
    return log_sum((by_level + weights[..., None])[:, len(known) :], axis=0)


def _predicted(likelihoods: Floats) -> Floats:
    """The odds on each level at each chirp, from the chirps before: both (chirps, levels)."""
    places = np.arange(len(_LEVELS))
    moves = np.exp(-_STEP_NATS * np.abs(places[:, None] - places))
    moves /= moves.sum(axis=1, keepdims=True)
    odds = np.ones(likelihoods.shape)
    for chirp in range(1, len(odds)):
        so_far = odds[chirp - 1] * likelihoods[chirp - 1]
        odds[chirp] = so_far @ moves / so_far.sum()
    return odds
