"""Let the CRC choose among the likeliest readings of a frame, or fill in what was erased.

Each reading tried gives a wrong payload one more chance in 65,536, and the CRC misses some errors
that span its own bytes and the payload's last two. So a reading that passes is weighed against
all the others that pass too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.phy.body import CRC_BITS, syndrome_changes, unpack_body
from sdrlora.phy.layout import Layout
from sdrlora.receiver.fec.block_search import Shortlist
from sdrlora.receiver.fec.erasures import Span, open_patterns

MOST_READINGS = 48
LEAST_LOG_POSTERIOR = -6.0  # a reading this unlikely is right 160 times in 161 if its CRC holds
LEAST_CHECK_BITS = 4  # of the CRC's 16, that filling erasures must leave over
BY_CHANCE = 2.0**-CRC_BITS
_NEGLIGIBLE = 3e-5  # odds against a reading that are not worth a wider search
_WIDE = 512, -18.0  # its most readings, and their least log posterior
_UNLISTED = 25.0  # the readings that a block's list lacks weigh about this many of its last


class Passing(NamedTuple):
    """A reading that passes the CRC, and the odds on the other payloads that do."""

    ranks: Ints  # which entry of each block's shortlist to take
    near_odds: float  # those that are listed, and differ from it in one block or two
    far_odds: float  # the rest


class _Block(NamedTuple):
    nibbles: Ints  # (readings, rows)
    posteriors: Floats  # of each reading, in nats
    effects: (
        Ints  # (readings, rows): on the syndrome, of each nibble's change from the best reading
    )
    open: dict[tuple[int, int], int]  # the same, by place and pattern, of what erasures leave open
    unseen: float  # nats: the posterior of all the ways to fill those

    @property
    def terms(self) -> Ints:
        return np.asarray(np.bitwise_xor.reduce(self.effects, axis=1))

    def differs_from(self, rank: int) -> Flags:
        """Which readings have other bytes than that one, the padding aside."""
        return np.asarray((self.effects != self.effects[rank]).any(axis=1))


def ranks_passing_crc(layout: Layout, shortlists: Sequence[Shortlist]) -> Passing | None:
    """None if no likely reading passes."""
    blocks, syndrome = _blocks(layout, shortlists)
    ranks, totals, syndromes = _likely_readings(blocks, syndrome)
    if not len(passing := np.flatnonzero(syndromes == 0)):
        return None
    chosen, posterior = ranks[passing[0]], float(np.exp(totals[passing[0]]))
    far_odds = (1 - posterior) / posterior * BY_CHANCE
    if far_odds > _NEGLIGIBLE:
        far_odds = _far_rivals(blocks, syndrome, chosen) / posterior
    return Passing(chosen, _near_rivals(blocks, chosen), far_odds)


def _near_rivals(blocks: list[_Block], chosen: Ints) -> float:
    """The odds on the other payloads that pass, and differ from the chosen in one block or two."""
    total, seen = 0.0, {0: 1.0}  # the odds of the changes so far, by their effect on the syndrome
    for rank, block in zip(chosen.tolist(), blocks, strict=True):
        odds = np.exp(np.minimum(block.posteriors - block.posteriors[rank], 50))
        other = block.differs_from(rank)
        own = float(odds[~other].sum())  # readings that differ only in the padding
        terms = block.terms
        changes = list(
            zip((terms ^ terms[rank])[other].tolist(), odds[other].tolist(), strict=True)
        )
        total += sum(its_odds * seen.get(effect, 0.0) for effect, its_odds in changes) / own
        for effect, its_odds in changes:
            if effect:
                seen[effect] = seen.get(effect, 0.0) + its_odds / own
        if (fillings := Span(block.open.values())).spare:
            total += math.exp(block.unseen - block.posteriors[rank]) / 2 ** len(fillings.members)
    return total


def _far_rivals(blocks: list[_Block], syndrome: int, chosen: Ints) -> float:
    """The probability of those that differ in more blocks. The likeliest readings of the frame's
    two halves are matched by their syndromes, which tries every pair; the rest pass by chance."""
    half = len(blocks) // 2
    heads, head_totals, head_syndromes = _likely_readings(blocks[:half], syndrome, *_WIDE)
    tails, tail_totals, tail_syndromes = _likely_readings(blocks[half:], 0, *_WIDE)
    head, tail = np.nonzero(head_syndromes[:, None] == tail_syndromes)
    ranks = np.hstack([heads[head], tails[tail]]).T
    apart = sum(b.differs_from(c)[r] * 1 for b, c, r in zip(blocks, chosen, ranks, strict=True))
    tried = np.exp(head_totals).sum() * np.exp(tail_totals).sum()
    tried /= math.prod(1 + _UNLISTED * math.exp(block.posteriors[-1]) for block in blocks)
    passing = np.exp(head_totals[head] + tail_totals[tail])[apart > 2].sum()
    return float(passing + (1 - tried) * BY_CHANCE)


def fill_erasures(layout: Layout, shortlists: Sequence[Shortlist]) -> tuple[Ints, float] | None:
    """All the frame's nibbles, with the likeliest filling that passes, and the odds against them.

    The shortlists must hold each reading of the remaining symbols once, however it is filled.
    """
    blocks, syndrome = _blocks(layout, shortlists)
    unknown = {change: effect for block in blocks for change, effect in block.open.items()}
    span = Span(unknown.values())
    if span.spare or (check_bits := CRC_BITS - len(span.members)) < LEAST_CHECK_BITS:
        return None
    ranks, totals, syndromes = _likely_readings(blocks, syndrome)
    solved: dict[bytes, tuple[Ints, float]] = {}
    for its_ranks, total, its_syndrome in zip(ranks, totals, syndromes.tolist(), strict=True):
        rest, chosen = span.reduce(its_syndrome)
        if not rest:
            nibbles = np.concatenate([b.nibbles[r] for b, r in zip(blocks, its_ranks, strict=True)])
            for index, (place, pattern) in enumerate(unknown):
                nibbles[place] ^= pattern * (chosen >> index & 1)
            payload, _ = unpack_body(nibbles[layout.header_nibbles :], layout.header)
            solved.setdefault(payload, (nibbles, float(total)))
    if not solved:
        return None
    (nibbles, total), *rivals = solved.values()
    untried = max(1 - float(np.exp(totals).sum()), 0)
    others = untried / 2**check_bits + sum(math.exp(each) for _, each in rivals)
    return nibbles, others / math.exp(total)


def _blocks(layout: Layout, shortlists: Sequence[Shortlist]) -> tuple[list[_Block], int]:
    """With the syndrome of the best reading. The header and the padding have no effect on it."""
    readings = [each.code.to_nibbles(each.words) for each in shortlists]
    best = np.concatenate([each[:, 0].ravel() for each in readings])
    changes = np.zeros((len(best), 16), np.int64)
    body = syndrome_changes(layout.header.length)
    changes[layout.header_nibbles :][: len(body)] = body
    blocks, first = [], 0
    for each, all_nibbles in zip(shortlists, readings, strict=True):
        posteriors, unseen = each.log_posteriors, each.unseen - each.total
        for index, nibbles in enumerate(all_nibbles):
            places = np.arange(first, first := first + each.code.rows)
            patterns = open_patterns(each.code, each.erased[index])
            left_open = {(p, v): int(changes[p, v]) for v in patterns for p in places.tolist()}
            left_open = {change: effect for change, effect in left_open.items() if effect}
            effects = changes[places, nibbles ^ nibbles[0]]
            blocks.append(_Block(nibbles, posteriors[index], effects, left_open, unseen[index]))
    return blocks, unpack_body(best[layout.header_nibbles :], layout.header)[1]


def _likely_readings(
    blocks: list[_Block],
    syndrome: int,
    most: int = MOST_READINGS,
    least: float = LEAST_LOG_POSTERIOR,
) -> tuple[Ints, Floats, Ints]:
    """A beam over the blocks, best first: each reading's ranks, log posterior and syndrome."""
    ranks, totals, syndromes = np.zeros((1, 0), np.int64), np.zeros(1), np.array([syndrome])
    for block in blocks:
        grown = (totals[:, None] + block.posteriors).ravel()
        likely = np.flatnonzero(grown > least)
        kept = likely[np.argsort(-grown[likely], kind="stable")[:most]]
        parent, rank = np.divmod(kept, len(block.posteriors))
        ranks = np.column_stack([ranks[parent], rank])
        totals, syndromes = grown[kept], syndromes[parent] ^ block.terms[rank]
    return ranks, totals, syndromes
