"""Let the CRC choose among the likeliest readings of a frame, or fill in what was erased.

Each reading tried gives a wrong payload one more chance in 65,536, and the CRC misses some errors
that span its own bytes and the payload's last two. So a reading that passes is weighed against
all the others that pass too.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Ints
from sdrlora.phy.body import CRC_BITS, unpack_body
from sdrlora.phy.layout import Layout
from sdrlora.receiver.fec.block_search import Shortlist
from sdrlora.receiver.fec.erasures import LinearSpan, open_patterns
from sdrlora.receiver.fec.readings import (
    Blocks,
    blocks_of,
    effects_of,
    likely_readings,
    near_rivals,
)

MOST_READINGS = 48  # where each is costly to try
LEAST_LOG_POSTERIOR = -6.0  # a reading this unlikely is right 160 times in 161 if its CRC holds
LEAST_CHECK_BITS = 4  # of the CRC's 16, that filling erasures must leave over
BY_CHANCE = 2.0**-CRC_BITS
_USUAL = LEAST_LOG_POSTERIOR, 404  # as many as can be that likely
_NEGLIGIBLE = 3e-5  # odds against a reading that are not worth a wider search
_WIDE = -10.0, 2048  # the least log posterior in that search, and the most readings


class Passing(NamedTuple):
    """A reading that passes the CRC, and the odds on the other payloads that do."""

    ranks: Ints  # which entry of each block's shortlist to take
    near_odds: float  # those that are listed, and differ from it in one block or two
    far_odds: float  # the rest


def ranks_passing_crc(layout: Layout, shortlists: Sequence[Shortlist]) -> Passing | None:
    """None if no likely reading passes."""
    blocks = blocks_of(layout, *shortlists)
    ranks, totals, syndromes = likely_readings(blocks, *_USUAL)
    if syndromes.all():
        return None
    best = np.where(syndromes, -np.inf, totals).argmax()
    chosen, posterior = ranks[best], math.exp(totals[best])
    unlisted = math.prod(float(np.prod(1 + listed.odds_unlisted)) for listed in shortlists) - 1
    far_odds = (1 - posterior + unlisted) / posterior * BY_CHANCE
    if far_odds > _NEGLIGIBLE:
        far_odds = (_far_rivals(blocks, chosen) + unlisted * BY_CHANCE) / posterior
    near_odds = near_rivals(blocks, chosen)
    for block, unseen, changes in _left_open(layout, shortlists):
        if (fillings := LinearSpan(changes.values())).spare:  # some pass, whichever is right
            nats = unseen - blocks.posteriors[block, chosen[block]]
            near_odds += math.exp(nats) / 2 ** len(fillings.members)
    return Passing(chosen, near_odds, far_odds)


def _far_rivals(blocks: Blocks, chosen: Ints) -> float:
    """The probability of listed ones that differ in more blocks. The likeliest readings of the
    two halves are matched by their syndromes, which tries every pair; the rest pass by chance."""
    half, every = len(chosen) // 2, np.arange(len(chosen))
    heads, head_totals, head_syndromes = likely_readings(blocks.part(slice(half)), *_WIDE)
    tails, tail_totals, tail_syndromes = likely_readings(blocks.part(slice(half, None)), *_WIDE)
    shared = np.flatnonzero(np.isin(head_syndromes, tail_syndromes, kind="table"))
    head, tail = np.nonzero(head_syndromes[shared, None] == tail_syndromes)
    ranks = np.hstack([heads[shared[head]], tails[tail]])
    apart = (blocks.bodies[every, ranks] != blocks.bodies[every, chosen]).sum(axis=1)
    tried = np.exp(head_totals).sum() * np.exp(tail_totals).sum()
    passing = np.exp(head_totals[shared[head]] + tail_totals[tail])[apart > 2].sum()
    return float(passing + (1 - tried) * BY_CHANCE)


def _left_open(
    layout: Layout, shortlists: Sequence[Shortlist]
) -> Iterator[tuple[int, float, dict[tuple[int, int], int]]]:
    """For each block that parity cannot fill: its number, the log posterior of all its fillings,
    and their effects on the syndrome, by the nibble and the pattern that they change."""
    effects, before = effects_of(layout)[0], 0  # nibbles
    for number, shortlist in enumerate(shortlists):
        rows, erased = shortlist.code.rows, shortlist.erased
        for index in np.flatnonzero(erased.sum(axis=1) > 1).tolist() if erased.any() else ():
            places = range(before + index * rows, before + (index + 1) * rows)
            patterns = open_patterns(shortlist.code, erased[index])
            changes = {
                (p, v): effect for v in patterns for p in places if (effect := effects.item(p, v))
            }
            yield number + index, float(shortlist.unseen[index] - shortlist.total[index]), changes
        before += rows


def fill_erasures(layout: Layout, shortlists: Sequence[Shortlist]) -> tuple[Ints, float] | None:
    """All the frame's nibbles, with the likeliest filling that passes, and the odds against them.

    The shortlists must hold each reading of the remaining symbols once, however it is filled.
    """
    unknown = {
        key: effect
        for *_, changes in _left_open(layout, shortlists)
        for key, effect in changes.items()
    }
    span = LinearSpan(unknown.values())
    if span.spare or (check_bits := CRC_BITS - len(span.members)) < LEAST_CHECK_BITS:
        return None
    ranks, totals, syndromes = likely_readings(blocks_of(layout, *shortlists), *_USUAL)
    tried, solved = np.argsort(-totals)[:MOST_READINGS], dict[bytes, tuple[Ints, float]]()
    for reading in tried.tolist():
        rest, chosen = span.reduce(syndromes.item(reading))
        if not rest:
            nibbles = _nibbles(shortlists, ranks[reading])
            for index, (place, pattern) in enumerate(unknown):
                nibbles[place] ^= pattern * (chosen >> index & 1)
            payload, _ = unpack_body(nibbles[layout.header_nibbles :], layout.header)
            solved.setdefault(payload, (nibbles, totals.item(reading)))
    if not solved:
        return None
    (nibbles, total), *rivals = solved.values()
    untried = max(1 - float(np.exp(totals[tried]).sum()), 0)
    others = untried / 2**check_bits + sum(math.exp(nats) for _, nats in rivals)
    return nibbles, others / math.exp(total)


def _nibbles(shortlists: Sequence[Shortlist], ranks: Ints) -> Ints:
    parts = zip(shortlists, np.split(ranks, [1]), strict=True)
    words = (
        (shortlist.code, shortlist.words[np.arange(len(its)), its]) for shortlist, its in parts
    )
    return np.concatenate([code.to_nibbles(block_words).ravel() for code, block_words in words])
