"""Semtech's long interleaver, which spreads each codeword over the whole frame.

The codewords are the usual ones. They are sent transposed: every codeword's first bit, then every
second bit, and so on. That stream is cut into words, and each is inverse-Gray mapped to a symbol.

Real frames confirm this where there is no header and no CRC. The rest is inferred: a header goes in
an ordinary first block, with as many whole bytes as still fit. docs/long-interleaver.md says more.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from sdrlora.arrays import Ints
from sdrlora.phy.block_layout import FIRST_BLOCK_SYMBOLS, Layout, first_code
from sdrlora.phy.blocks import BlockCode, block_code
from sdrlora.phy.body import check_body, crc_bytes, to_bytes, to_nibbles, whiten
from sdrlora.phy.header import HEADER_NIBBLES

# Readings of the inferred part, likeliest first. "restart": whitening starts again after the first
# block. "last": that block holds the payload's last bytes. "+crc": the CRC is whitened too.
VARIANTS = ("plain", "restart", "last", "plain+crc", "restart+crc", "last+crc")
_NO_CODEWORD = 1 << 16  # in a syndrome, above the CRC's bits


@dataclass(frozen=True)
class Uncoded(BlockCode):
    """A run of symbols whose parity lies elsewhere in the frame: a code that checks nothing."""

    count: int = 1

    @property
    def size(self) -> int:
        return self.count

    @property
    def data_bits(self) -> int:
        return self.count * self.rows

    @cached_property
    def word_of_symbol(self) -> Ints:
        unrotated = block_code(self.sf, self.rows, 1).word_of_symbol[:1]
        return np.repeat(unrotated, self.count, axis=0)

    @cached_property
    def checks(self) -> Ints:
        return np.asarray(self._unsent * (1 << np.arange(self.count, dtype=np.int64))[:, None])


@cache
def uncoded(sf: int, rows: int, count: int = 1) -> Uncoded:
    return Uncoded(sf, rows, 0, count)


def uncoded_start(sf: int, padded: bool) -> Uncoded:
    """With no header, the first eight symbols are as wide as a first block's, but no block."""
    return uncoded(sf, first_code(sf, padded).rows, FIRST_BLOCK_SYMBOLS)


@dataclass(frozen=True)
class LongLayout(Layout):
    """The body is the payload and its CRC as they are sent: whitened, and in their order."""

    reading: str = VARIANTS[0]

    @property
    def variant(self) -> str | None:
        return self.reading if self.header.crc else None

    @cached_property
    def other_variants(self) -> list["LongLayout"]:
        """Those that differ from this one, and that a CRC could tell from it."""
        names = [name for name in VARIANTS if self.held_bytes or name.startswith("plain")]
        return [replace(self, reading=n) for n in names if n != self.reading and self.header.crc]

    @cached_property
    def first_code(self) -> BlockCode:
        return (uncoded_start if self.implicit else first_code)(self.sf, self.padded)

    @cached_property
    def code(self) -> BlockCode:
        return uncoded(self.sf, self.sf - 2 * self.ldro)

    @cached_property
    def held_bytes(self) -> int:
        """Of the body, in the header's block. The CRC is never split between the two parts."""
        if self.implicit:
            return 0
        room, size = (self.first_code.rows - HEADER_NIBBLES) // 2, self.header.body_nibbles // 2
        return size if size <= room else min(room, self.header.length)

    @property
    def spread_nibbles(self) -> int:
        return self.header.body_nibbles - 2 * self.held_bytes

    @cached_property
    def codewords(self) -> Ints:
        """The bits of each nibble's codeword: (16, 4 + parity bits)."""
        generator = block_code(self.sf, self.sf, self.header.parity_bits).generator
        return np.asarray((np.arange(16)[:, None] >> np.arange(4) & 1) @ generator.T % 2)

    @cached_property
    def widths(self) -> Ints:
        """The bits in each word of the stream. The last word may hold padding too."""
        left, rows = self.spread_nibbles * self.codewords.shape[1], self.code.rows
        first = [self.first_code.rows] * FIRST_BLOCK_SYMBOLS * self.implicit
        return np.array(first + [rows] * -(-(left - sum(first)) // rows), int)

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """The word that carries each codeword's each bit, and the bit of that word.

        Both are (4 + parity bits, spread nibbles).
        """
        stream = np.arange(self.spread_nibbles * self.codewords.shape[1])
        ends = self.widths.cumsum()
        word = np.searchsorted(ends, stream, side="right")
        shape = self.codewords.shape[1], self.spread_nibbles
        return word.reshape(shape), (stream - (ends - self.widths)[word]).reshape(shape)

    @property
    def later_blocks(self) -> int:
        return len(self.widths) - FIRST_BLOCK_SYMBOLS * self.implicit

    def words_of(self, nibbles: Ints) -> Ints:
        """The words that carry the spread nibbles, with zeros for padding."""
        word, bit = self.places
        sums = np.bincount(
            word.ravel(), (self.codewords[nibbles].T << bit).ravel(), len(self.widths)
        )
        return sums.astype(np.int64)

    def encode(self, payload: bytes) -> Ints:
        """The last word is filled with the stream's bits from its second on, as radios fill it."""
        held, nibbles = np.split(to_nibbles(self.body_of(payload)), [2 * self.held_bytes])
        words, stream = self.words_of(nibbles), self.codewords[nibbles].T.ravel()
        if spare := int(self.widths.sum()) - len(stream):
            padding = np.resize(stream[1:], spare) @ (1 << np.arange(spare))
            words[-1] |= padding << self.widths[-1] - spare
        symbols = self.symbols_from(words)
        if self.implicit:
            return symbols
        first = np.append(self.header.nibbles(), held)
        first = np.pad(first, (0, self.first_code.rows - len(first)))
        return np.concatenate([self.first_code.encode(first[None])[0], symbols])

    def symbols_from(self, words: Ints) -> Ints:
        wide = self.widths == self.code.rows
        narrow = self.first_code.symbol_of_word[0, words * ~wide]
        return np.asarray(np.where(wide, self.code.symbol_of_word[0, words * wide], narrow))

    def held_nibbles(self, first_block: Ints) -> Ints:
        if not self.held_bytes:
            return np.zeros(0, np.int64)
        return self.first_code.decode(first_block)[HEADER_NIBBLES:][: 2 * self.held_bytes]

    def unpack(self, symbols: Ints) -> tuple[bytes, int]:
        first, later = symbols[:FIRST_BLOCK_SYMBOLS], symbols[FIRST_BLOCK_SYMBOLS:]
        words = self.code.word_of_symbol[0, later]
        if self.implicit:
            words = np.append(self.first_code.to_words(first), words)
        word, bit = self.places
        bits = words[word] >> bit & 1
        nibbles = (1 << np.arange(4)) @ bits[:4]
        payload, syndrome = self.payload_of(np.append(self.held_nibbles(first), nibbles))
        return payload, syndrome | _NO_CODEWORD * bool((bits != self.codewords[nibbles].T).any())

    def body_of(self, payload: bytes) -> bytes:
        usual = np.frombuffer(whiten(payload) + crc_bytes(payload, self.header.crc), np.uint8)
        order, mask = self._from_usual
        return bytes((usual ^ mask)[order].tobytes())

    def payload_of(self, body_nibbles: Ints) -> tuple[bytes, int]:
        """With the CRC's syndrome."""
        order, mask = self._from_usual
        body = np.frombuffer(to_bytes(body_nibbles), np.uint8)
        return check_body((body[order.argsort()] ^ mask).tobytes(), self.header)

    @cached_property
    def _from_usual(self) -> tuple[Ints, Ints]:
        """How this variant's body follows from the usual one: XOR a mask, and take this order."""
        length, size = self.header.length, self.header.body_nibbles // 2
        held, (name, _, crc_too) = min(self.held_bytes, length), self.reading.partition("+")
        usual = np.frombuffer(whiten(bytes(size)), np.uint8)
        own = np.append(usual[:held], usual[: size - held]) if name == "restart" else usual
        in_payload, order = np.arange(size) < length, np.arange(size)
        if name == "last":
            order[:length] = np.roll(order[:length], held)
        return order, np.where(in_payload, own ^ usual, own * bool(crc_too)).astype(np.uint8)
