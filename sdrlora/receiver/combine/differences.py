"""The bits in which two transmissions of one packet may differ, and what one says of the other.

Those that a relay rewrites are free, and with them the CRC. So is the last block's padding.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.phy.blocks import DATA_WORDS, BlockCode
from sdrlora.phy.body import CRC_BITS, to_nibbles
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS, Layout
from sdrlora.receiver.fec.block_search import word_llrs

_UNRELATED = 0.01  # the chance that a copy's symbol says nothing: it was hit, or it differs
_NEGLIGIBLE_NATS = -30.0


class Part(NamedTuple):
    """The first block, or the later ones. Masks are of each word's bits: (blocks, code.size)."""

    code: BlockCode
    symbols: slice
    nibbles: slice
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
        self.parts = [
            Part(code, symbols, rows, _masks(code, padding[rows]), _masks(code, changed[rows]))
            for code, symbols, rows in (
                (first, slice(FIRST_BLOCK_SYMBOLS), slice(first.rows)),
                (later, slice(FIRST_BLOCK_SYMBOLS, None), slice(first.rows, None)),
            )
        ]
        self.rewritten: Flags = np.concatenate([part.rewritten.ravel() > 0 for part in self.parts])

    def message(self, llrs: Floats) -> Floats:
        """What one transmission's LLRs say of another's symbols: both (symbols, 2^SF).

        A value that is no likelier than the average gets 0.
        """
        messages = []
        for part in self.parts:
            code, by_word = part.code, word_llrs(part.code, llrs[part.symbols])
            by_word -= by_word.max(axis=2, keepdims=True)
            odds = np.exp(np.maximum(by_word, _NEGLIGIBLE_NATS))
            odds = _averaged(odds / odds.mean(axis=2, keepdims=True), part.rewritten)
            odds = (odds + _averaged(odds, part.padding)) / 2  # a sender tends to pad alike
            nats = np.log((1 - _UNRELATED) * odds + _UNRELATED)
            by_symbol = nats[:, np.arange(code.size)[:, None], code.word_of_symbol]
            messages.append(by_symbol.reshape(-1, 1 << code.sf))
        return np.concatenate(messages)


differences_for = lru_cache(maxsize=64)(Differences)


def data_words(code: BlockCode, nibbles: Ints) -> Ints:
    """Whole blocks of nibbles (..., blocks times rows) to words (..., blocks, 4)."""
    blocks = nibbles.reshape(*nibbles.shape[:-1], -1, 1, code.rows).astype(int)
    return np.asarray((blocks >> np.arange(DATA_WORDS)[:, None] & 1) @ (1 << np.arange(code.rows)))


def _masks(code: BlockCode, nibbles: Ints) -> Ints:
    """From the marked bits of each nibble to those of each word. Parity changes with its data."""
    data = data_words(code, nibbles)
    return np.asarray(np.bitwise_or.reduce(data[:, None, :] * code.generator, axis=-1))


def _averaged(odds: Floats, masks: Ints) -> Floats:
    """The odds on each word, (blocks, size, 2^rows), averaged over its masked bits."""
    odds, words = odds.copy(), np.arange(odds.shape[2])
    for bit in range(int(masks.max()).bit_length()):
        chosen = masks >> bit & 1 == 1
        odds[chosen] = (odds[chosen] + odds[chosen][:, words ^ 1 << bit]) / 2
    return odds
