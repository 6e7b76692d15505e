"""How two transmissions of one packet may differ, and whether a frame differs in more than that.

Some bits are free: those that a relay rewrites, with them the CRC, and the last block's padding.
A copy says nothing about those. Any other change is an edit, as between two readings of a sensor
that differ in a counter. A frame's own LLRs have to rule those out, with no help from its copies.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.phy.blocks import DATA_WORDS, BlockCode
from sdrlora.phy.body import CRC_BITS, to_nibbles
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS, Layout
from sdrlora.receiver.demod.likelihood import allowing_outliers
from sdrlora.receiver.fec.block_search import (
    RULED_OUT,
    rule_out_other_headers,
    shortlist,
    word_llrs,
)
from sdrlora.receiver.fec.crc_blind_spot import unseen_odds
from sdrlora.receiver.fec.crc_repair import BY_CHANCE

_UNRELATED = 0.01  # the chance that a copy's symbol says nothing: it was hit, or it differs
# Prior odds against packets being the same, once they are alike. They are set high on purpose.
_NIBBLE_EDIT = 0.01  # for each other value of each nibble, so that most frames have an edit
_BLOCK_EDIT = 0.1  # for any of a block's readings
_UNLISTED_EDIT = 0.001  # for those of them that a shortlist lacks, unless symbols are erased


class Part(NamedTuple):
    """The first block, or the later ones. Masks are of each word's bits: (blocks, code.size)."""

    code: BlockCode
    symbols: slice
    padding: Ints
    rewritten: Ints

    @property
    def free(self) -> Ints:
        return self.padding | self.rewritten


class Differences:
    """`rewritten` marks the bits that a relay may change, from the payload's first byte on."""

    def __init__(self, layout: Layout, rewritten: bytes) -> None:
        self.layout, length = layout, layout.header.length
        rewritten = rewritten[:length].ljust(length, b"\0")
        crc = (b"\xff" if any(rewritten) else b"\0") * (CRC_BITS // 8)
        before, after = layout.header_nibbles, layout.padding_nibbles
        changed = np.pad(to_nibbles(rewritten + crc), (before, after))
        padding = np.pad(np.zeros(len(changed) - after, int), (0, after), constant_values=15)
        first, later = layout.first_code, layout.code
        self._parts = [
            Part(code, symbols, _word_masks(code, padding[rows]), _word_masks(code, changed[rows]))
            for code, symbols, rows in (
                (first, slice(FIRST_BLOCK_SYMBOLS), slice(first.rows)),
                (later, slice(FIRST_BLOCK_SYMBOLS, None), slice(first.rows, None)),
            )
        ]
        self.rewritten: Flags = np.concatenate([p.rewritten.ravel() > 0 for p in self._parts])

    def message(self, llrs: Floats) -> Floats:
        """What one transmission's LLRs say of another's symbols: both (symbols, 2^SF).

        A value that is no likelier than the average gets 0.
        """
        messages = []
        for part in self._parts:
            code, by_word = part.code, word_llrs(part.code, llrs[part.symbols])
            odds = np.exp(np.maximum(by_word - by_word.max(axis=2, keepdims=True), -30))
            odds /= odds.mean(axis=2, keepdims=True)
            odds = _averaged(odds, part.rewritten)
            odds = (odds + _averaged(odds, part.padding)) / 2  # a sender tends to pad alike
            nats = np.log((1 - _UNRELATED) * odds + _UNRELATED)
            by_symbol = nats[:, np.arange(code.size)[:, None], code.word_of_symbol]
            messages.append(by_symbol.reshape(-1, 1 << code.sf))
        return np.concatenate(messages)

    def edit_odds(self, llrs: Floats, erased: Flags, symbols: Ints) -> float:
        """The odds that a frame with these LLRs of its own is not `symbols`, but an edit of them.

        An edit must come with the CRC that suits it. That is one in 65,536 of the readings, but for
        the edits that the CRC cannot see, which are searched. The odds are infinite if a block
        shows no sign of its symbols.
        """
        llrs, as_sent, with_edits = allowing_outliers(llrs), 0.0, 0.0
        for part in self._parts:
            code, by_word = part.code, word_llrs(part.code, llrs[part.symbols])
            if part is self._parts[0]:
                rule_out_other_headers(self.layout, by_word)
            words = code.to_words(symbols[part.symbols].reshape(-1, code.size))
            gone = erased[part.symbols].reshape(-1, code.size)
            own = _nats_of(by_word, words, part.padding, gone, code)
            free = _nats_of(by_word, words, part.free, gone, code)
            if own.min() < 0 or gone.all(axis=1).any():
                return math.inf
            edits = _edit_nats(by_word, words, part, gone, free)
            as_sent += float((free - own).sum())
            with_edits += float((np.logaddexp(free, edits) - own).sum())
        seen = math.exp(min(with_edits, 50)) * -math.expm1(as_sent - with_edits) * BY_CHANCE
        return seen + _NIBBLE_EDIT * unseen_odds(self.layout, by_word, words)


differences_for = lru_cache(maxsize=64)(Differences)


def _word_masks(code: BlockCode, nibbles: Ints) -> Ints:
    """From the marked bits of each nibble to those of each word. Parity changes with its data."""
    bits = nibbles.reshape(-1, 1, code.rows).astype(int) >> np.arange(DATA_WORDS)[:, None] & 1
    data = bits @ (1 << np.arange(code.rows))
    return np.asarray(np.bitwise_or.reduce(data[:, None, :] * code.generator, axis=-1))


def _averaged(odds: Floats, masks: Ints) -> Floats:
    """The odds on each word, (blocks, size, 2^rows), averaged over its masked bits."""
    odds, words = odds.copy(), np.arange(odds.shape[2])
    for bit in range(int(masks.max()).bit_length()):
        chosen = masks >> bit & 1 == 1
        odds[chosen] = (odds[chosen] + odds[chosen][:, words ^ 1 << bit]) / 2
    return odds


def _nats_of(by_word: Floats, words: Ints, masks: Ints, erased: Flags, code: BlockCode) -> Floats:
    """For each block, the LLR of any reading that differs from `words` in masked bits alone."""
    nats = np.take_along_axis(by_word, words[..., None], axis=2).sum(axis=(1, 2), dtype=float)
    if (some := masks.any(axis=1)).any():
        others = (np.arange(by_word.shape[2]) ^ words[some, :, None]) & ~masks[some, :, None]
        allowed = np.where(others, RULED_OUT, by_word[some])
        nats[some] = np.maximum(nats[some], shortlist(code, allowed, erased[some]).total)
    return np.asarray(nats)


def _edit_nats(by_word: Floats, words: Ints, part: Part, erased: Flags, unedited: Floats) -> Floats:
    """The same for any edit, each weighed by its prior odds."""
    code, found = part.code, shortlist(part.code, by_word, erased, thorough=True)
    fixed = ~part.free[:, None, :DATA_WORDS]
    changes = (found.words ^ words[:, None])[..., :DATA_WORDS] & fixed
    nibbles = np.count_nonzero(code.to_nibbles(changes), axis=-1)
    bits = (fixed[..., None] >> np.arange(code.rows) & 1).sum(axis=(-2, -1))
    prior = np.maximum(nibbles * math.log(_NIBBLE_EDIT), math.log(_BLOCK_EDIT) - bits * math.log(2))
    listed = np.logaddexp.reduce(np.where(nibbles, found.llrs + prior, -np.inf), axis=1)
    unlisted = np.where(np.isfinite(found.unseen), _BLOCK_EDIT, _UNLISTED_EDIT)
    return np.asarray(np.logaddexp(listed, unedited + np.log(unlisted)))
