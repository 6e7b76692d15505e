"""The odds that a frame is not the packet that its copies propose, but an edit of it.

Two readings of a sensor may differ in one bit of a counter, and each has a right CRC. Only the
frame's own LLRs can tell them apart, so nothing else is used here.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.phy.blocks import DATA_WORDS
from sdrlora.phy.body import CRC_BITS, syndrome_changes
from sdrlora.phy.layout import Layout
from sdrlora.receiver.combine.differences import Differences, Part, data_words
from sdrlora.receiver.demod.likelihood import allowing_outliers
from sdrlora.receiver.fec.block_search import (
    RULED_OUT,
    rule_out_other_headers,
    shortlist,
    word_llrs,
)
from sdrlora.receiver.fec.crc_blind_spot import unseen_odds
from sdrlora.receiver.fec.crc_repair import BY_CHANCE

# Prior odds on an edit, against none. They are high on purpose: by them, most frames have one.
_NIBBLE_EDIT = 0.01  # for each other value of each nibble
_SMALL_EDIT = 0.02  # the same for those that are each tried, of one nibble or two
_COUNT = 0.25  # for each step up or down of a counter in one of the last two bytes
_STEPS = -2, -1, 1, 2
_BLOCK_EDIT = 0.1  # for all of a block's other readings together
_UNLISTED_EDIT = 0.001  # for those of them that a shortlist lacks, unless symbols are erased
_LIKELIEST_EDITS = 32  # of one nibble; these and their pairs are each tried with their own CRC
_MOST_NATS = 50.0


class _Proposal(NamedTuple):
    """The proposed words of one part, with the frame's own LLRs."""

    part: Part
    by_word: Floats  # (blocks, size, 2^rows)
    words: Ints  # (blocks, size)
    erased: Flags  # the same

    def nats(self, changes: Ints) -> Floats:
        """Each block's LLR with its words so changed: (..., blocks, size) to (..., blocks)."""
        blocks, places = np.indices(self.words.shape)
        return np.asarray(self.by_word[blocks, places, self.words ^ changes].sum(-1, dtype=float))

    def nats_within(self, masks: Ints) -> Floats:
        """For each block, the LLR of any reading that differs in masked bits alone."""
        nats = self.nats(np.zeros_like(masks))
        if (some := masks.any(axis=1)).any():
            changes = np.arange(self.by_word.shape[2]) ^ self.words[some, :, None]
            allowed = np.where(changes & ~masks[some, :, None], RULED_OUT, self.by_word[some])
            found = shortlist(self.part.code, allowed, self.erased[some])
            nats[some] = np.maximum(nats[some], found.total)
        return nats

    def nats_of_edits(self, unedited: Floats) -> Floats:
        """The same for those that differ in other bits too, each weighed by its prior odds."""
        code, fixed = self.part.code, ~self.part.free[:, None, :DATA_WORDS]
        found = shortlist(code, self.by_word, self.erased, thorough=True)
        changes = (found.words ^ self.words[:, None])[..., :DATA_WORDS] & fixed
        nibbles = np.count_nonzero(code.to_nibbles(changes), axis=-1)
        bits = (fixed[..., None] >> np.arange(code.rows) & 1).sum(axis=(-2, -1))
        prior = np.log(np.maximum(_NIBBLE_EDIT**nibbles, _BLOCK_EDIT / 2.0**bits))
        listed = np.logaddexp.reduce(np.where(nibbles, found.llrs + prior, -np.inf), axis=1)
        unlisted = np.where(np.isfinite(found.unseen), _BLOCK_EDIT, _UNLISTED_EDIT)
        return np.asarray(np.logaddexp(listed, unedited + np.log(unlisted)))

    def nibble_gains(self) -> Floats:
        """What changing one nibble by each value adds to the LLR: (nibbles, 16)."""
        code = self.part.code
        codewords = code.with_parity(np.arange(16)[:, None] >> np.arange(DATA_WORDS) & 1)
        nats = self.nats(codewords[:, None, :] << np.arange(code.rows)[:, None, None, None])
        return np.asarray((nats - nats[:, :1]).transpose(2, 0, 1).reshape(-1, 16))


def edit_odds(differences: Differences, llrs: Floats, erased: Flags, symbols: Ints) -> float:
    """For a frame's data symbols. They are infinite if a block shows no sign of those proposed."""
    layout, llrs = differences.layout, allowing_outliers(llrs)
    proposals = [
        _Proposal(
            part,
            word_llrs(part.code, llrs[part.symbols]),
            part.code.to_words(symbols[part.symbols].reshape(-1, part.code.size)),
            erased[part.symbols].reshape(-1, part.code.size),
        )
        for part in differences.parts
    ]
    first, later = proposals
    rule_out_other_headers(layout, first.by_word)
    unedited = edited = 0.0
    for proposal in proposals:
        own, free = map(proposal.nats_within, (proposal.part.padding, proposal.part.free))
        if own.min() < 0 or proposal.erased.all(axis=1).any():
            return math.inf
        unedited += float((free - own).sum())
        edited += float((np.logaddexp(free, proposal.nats_of_edits(free)) - own).sum())
    # Of all edited readings, one in 65,536 has a right CRC. But a small edit may change the CRC
    # little, or in the last two bytes just as it changes the payload.
    by_chance = math.exp(min(edited, _MOST_NATS)) * -math.expm1(unedited - edited) * BY_CHANCE
    unseen = _SMALL_EDIT * unseen_odds(layout, later.by_word, later.words)
    counted = _counter_odds(layout, proposals, layout.unpack(symbols)[0])
    return by_chance + max(_small_edit_odds(layout, proposals), unseen, counted)


def _counter_odds(layout: Layout, proposals: list[_Proposal], payload: bytes) -> float:
    """The commonest edit is also the hardest to see, since it can change as few as two symbols."""
    places = range(len(payload))[-2:]
    others = [
        payload[:at] + bytes([(payload[at] + step) % 256]) + payload[at + 1 :]
        for at in places
        for step in _STEPS
    ]
    symbols, nats = np.stack([*map(layout.encode, [payload, *others])]), np.zeros(len(others))
    for proposal in proposals:
        code = proposal.part.code
        words = code.to_words(symbols[:, proposal.part.symbols].reshape(-1, code.size))
        words = words.reshape(len(symbols), *proposal.words.shape)
        own, *edited = proposal.nats(words ^ words[0]).sum(axis=1)
        nats += np.subtract(edited, own)
    return _COUNT * float(np.exp(np.minimum(nats, _MOST_NATS)).sum())


def _small_edit_odds(layout: Layout, proposals: list[_Proposal]) -> float:
    """On the likeliest edits of one nibble or two, each with the CRC that it would have."""
    gains = np.concatenate([proposal.nibble_gains() for proposal in proposals])
    start, length = layout.header_nibbles, layout.header.length
    best = np.argsort(-gains[start : start + 2 * length, 1:], axis=None)[:_LIKELIEST_EDITS]
    places, values = best // 15, best % 15 + 1
    edits = np.zeros((len(best), len(gains)), int)
    edits[np.arange(len(best)), start + places] = values
    crcs = syndrome_changes(length)[places, values, None] >> np.arange(0, CRC_BITS, 4) & 15
    edits[:, start + 2 * length :][:, : CRC_BITS // 4] = crcs
    one, other = np.triu_indices(len(best), 1)
    nats = np.repeat([1, 2], [len(best), len(one)]) * math.log(_SMALL_EDIT)
    for proposal in proposals:
        code = proposal.part.code
        changes = code.with_parity(data_words(code, edits[:, proposal.part.nibbles]))
        changes = np.concatenate([changes, changes[one] ^ changes[other]])
        nats += (proposal.nats(changes) - proposal.nats(0 * proposal.words)).sum(axis=1)
    return float(np.exp(np.minimum(nats, _MOST_NATS)).sum())
