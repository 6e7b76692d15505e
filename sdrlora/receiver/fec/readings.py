"""Readings of a whole frame, one from each block's shortlist, and their syndromes under the CRC."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Floats, Ints
from sdrlora.jit import F32, I64, Array1, Array2, Array3, kernel, local, require
from sdrlora.phy.blocks import DATA_WORDS
from sdrlora.phy.body import syndrome_changes, unpack_body
from sdrlora.phy.layout import Layout
from sdrlora.receiver.fec.block_search import KEPT, Shortlist

_MOST_BLOCKS = 192  # 255 bytes at SF5 with LDRO take 174
_MOST_RIVALS = 512
_NEGLIGIBLE_NATS = -14.0


class Blocks(NamedTuple):
    """All the shortlists of a frame. Each array is (blocks, readings)."""

    posteriors: Array2[F32]  # in nats, falling
    terms: Array2[I64]  # what each reading adds to the syndrome
    bodies: Array2[I64]  # its bits, the header and the padding aside

    def part(self, blocks: slice) -> "Blocks":
        return Blocks._make(array[blocks] for array in self)


@lru_cache(maxsize=256)
def effects_of(layout: Layout) -> tuple[Ints, int]:
    """What each value of each nibble adds to the syndrome, (nibbles, 16); and that of all zeros."""
    effects = np.zeros((layout.first_code.rows + layout.later_blocks * layout.code.rows, 16), I64)
    body = syndrome_changes(layout.header.length)
    effects[layout.header_nibbles :][: len(body)] = body
    return effects, unpack_body(np.zeros(len(body), I64), layout.header)[1]


def blocks_of(layout: Layout, first: Shortlist, later: Shortlist) -> Blocks:
    """The syndrome of all zeros is counted into the first block's terms."""
    (effects, syndrome), rows = effects_of(layout), first.code.rows
    terms, bodies = np.empty((2, 1 + len(later.words), KEPT), I64)
    _fill_terms(first.words, effects[:rows], syndrome, terms, bodies)
    _fill_terms(later.words, effects[rows:], 0, terms[1:], bodies[1:])
    return Blocks(np.concatenate([first.log_posteriors, later.log_posteriors]), terms, bodies)


@kernel
def _fill_terms(
    words: Array3[I64], effects: Array2[I64], start: int, terms: Array2[I64], bodies: Array2[I64]
) -> None:
    rows = len(effects) // max(len(words), 1)
    for block in range(len(words)):
        its_effects = effects[block * rows :]
        for rank in range(words.shape[1]):
            reading, term, body = words[block, rank], start, 0
            for row in range(rows):
                nibble = 0
                for place in range(DATA_WORDS):
                    nibble |= (reading[place] >> row & 1) << place
                term ^= its_effects[row, nibble]
                body = body << DATA_WORDS | (nibble if its_effects[row, 1] else 0)
            terms[block, rank], bodies[block, rank] = term, body


def likely_readings(blocks: Blocks, least: float, most: int) -> tuple[Ints, Floats, Ints]:
    """The ranks, log posterior and syndrome of up to `most` readings over `least`, in no order."""
    ranks = np.empty((most, len(blocks.terms)), I64)
    totals = np.empty(most)
    syndromes = np.empty(most, I64)
    count = _list_readings(blocks, least, ranks, totals, syndromes)
    return ranks[:count], totals[:count], syndromes[:count]


@kernel
def _list_readings(
    blocks: Blocks,
    least: float,
    ranks: Array2[I64],
    totals: Array1[np.float64],
    syndromes: Array1[I64],
) -> int:
    """Counts up like an odometer, carrying as soon as the best of the rest would not do."""
    posteriors, terms, found = blocks.posteriors, blocks.terms, 0
    require(len(terms) <= _MOST_BLOCKS)
    now, total, syndrome = local(_MOST_BLOCKS, I64), 0.0, 0
    for block in range(len(terms)):
        now[block], total, syndrome = 0, total + posteriors[block, 0], syndrome ^ terms[block, 0]
    more = total > least
    while more and found < len(totals):
        totals[found], syndromes[found], more = total, syndrome, False
        for block in range(len(terms)):
            ranks[found, block] = now[block]
        found += 1
        for block in range(len(terms)):
            old = now[block]
            others = total - posteriors[block, old]
            more = old + 1 < terms.shape[1] and others + posteriors[block, old + 1] > least
            new = old + 1 if more else 0
            now[block], total = new, others + posteriors[block, new]
            syndrome ^= terms[block, old] ^ terms[block, new]
            if more:
                break
    return found


@kernel
def near_rivals(blocks: Blocks, chosen: Array1[I64]) -> float:
    """The odds on the other payloads that pass, and differ from the chosen in one block or two."""
    effects, odds = local(_MOST_RIVALS, I64), local(_MOST_RIVALS, F32)  # of the changes so far
    total, count = 0.0, 0
    for block, rank in enumerate(chosen):
        nats, terms, bodies = blocks.posteriors[block], blocks.terms[block], blocks.bodies[block]
        own, earlier = 0.0, count  # readings that differ only in the padding are one
        for other in range(len(nats)):
            own += math.exp(nats[other] - nats[rank]) if bodies[other] == bodies[rank] else 0.0
        for other in range(len(nats)):
            if bodies[other] == bodies[rank] or nats[other] - nats[rank] < _NEGLIGIBLE_NATS:
                continue
            its_odds, effect = math.exp(nats[other] - nats[rank]) / own, terms[other] ^ terms[rank]
            total += its_odds * (effect == 0)
            for n in range(earlier):
                total += its_odds * odds[n] if effects[n] == effect else 0.0
            if effect and count < _MOST_RIVALS:
                effects[count], odds[count] = effect, its_odds
                count += 1
    return total
