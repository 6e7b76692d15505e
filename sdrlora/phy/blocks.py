"""Hamming code, diagonal interleaver and Gray map, seen together as one block code.

A block holds `rows` nibbles. Bit i of every nibble forms data word i, and each parity word is the
XOR of some data words. Symbol i is word i, rotated by i and inverse-Gray mapped. So a block is a
short code over whole words, which is how the receiver decodes it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from sdrlora.arrays import Flags, Ints

DATA_WORDS = 4
_HAMMING = (0b0111, 0b1110, 0b1011, 0b1101)  # which data words each parity word sums
_BITS = np.arange(DATA_WORDS)


@dataclass(frozen=True)
class BlockCode:
    """The code of one interleaver block, at the rate 4 / (4 + cr)."""

    sf: int
    rows: int  # nibbles in a block: SF, or SF - 2 at the reduced rate
    cr: int

    @cached_property
    def size(self) -> int:
        """Symbols in a block."""
        return DATA_WORDS + self.cr

    @cached_property
    def data_bits(self) -> int:
        return DATA_WORDS * self.rows

    @cached_property
    def generator(self) -> Ints:
        """Which data words make up each word, as 0 or 1: (size, 4)."""
        masks = (1, 2, 4, 8, *((0b1111,) if self.cr == 1 else _HAMMING[: self.cr]))
        return np.asarray(np.array(masks)[:, None] >> _BITS & 1)

    @cached_property
    def word_of_symbol(self) -> Ints:
        """The word that each symbol value stands for, at each place in a block: (size, 2^SF).

        At the reduced rate only every fourth value is sent, and the others go to the nearest.
        """
        spare, mask = self.sf - self.rows, (1 << self.rows) - 1
        value = np.arange(1 << self.sf) + (1 << spare >> 1) >> spare & mask
        gray = value ^ value >> 1
        turn = np.arange(self.size)[:, None] % self.rows
        return np.asarray((gray << turn | gray >> self.rows - turn) & mask)

    @cached_property
    def symbol_of_word(self) -> Ints:
        """The inverse: (size, 2^rows)."""
        step = 1 << self.sf - self.rows
        return np.argsort(self.word_of_symbol[:, ::step], axis=1) * step

    def with_parity(self, data: Ints) -> Ints:
        """Data words (..., 4) to all words (..., size)."""
        return np.asarray(np.bitwise_xor.reduce(data[..., None, :] * self.generator, axis=-1))

    def to_symbols(self, words: Ints) -> Ints:
        return self.symbol_of_word[self._places, words]

    def to_words(self, symbols: Ints) -> Ints:
        return self.word_of_symbol[self._places, symbols]

    def to_nibbles(self, words: Ints) -> Ints:
        """Words (..., 4 or more) to nibbles (..., rows)."""
        bits = words[..., None, :DATA_WORDS] >> np.arange(self.rows)[:, None] & 1
        return np.asarray(bits @ (1 << _BITS))

    def decode(self, symbols: Ints) -> Ints:
        """Error-free symbols (..., size) to nibbles (..., rows)."""
        packed = self._packed[_BITS, symbols[..., :DATA_WORDS]].sum(axis=-1, keepdims=True)
        return np.asarray(packed >> self._shifts & 15, np.intp)

    def as_number(self, symbols: Sequence[int]) -> int:
        """Whole blocks of error-free symbols to all their nibbles, the first one lowest."""
        number, bits, size = 0, 4 * self.rows, self.size
        assert not len(symbols) % size
        first, second, third, fourth = self._packed_rows
        for at in range(len(symbols) - size, -1, -size):
            a, b, c, d = symbols[at : at + DATA_WORDS]
            number = number << bits | (first[a] | second[b] | third[c] | fourth[d])
        return number

    def is_codeword(self, symbols: Ints) -> Flags:
        """For symbols (..., size). At the reduced rate, each must be a value that is sent."""
        checks = self.checks.take(symbols + self._row_starts)
        return np.asarray(np.bitwise_xor.reduce(checks, axis=-1) == 0)

    @cached_property
    def _packed(self) -> Ints:
        """What each data symbol adds to a block's nibbles, packed four bits apiece."""
        bits = self.word_of_symbol[:DATA_WORDS, :, None] >> np.arange(self.rows) & 1
        return np.asarray(bits @ (1 << self._shifts) << _BITS[:, None])

    @cached_property
    def _packed_rows(self) -> list[memoryview]:
        return [row.data for row in self._packed]

    @cached_property
    def checks(self) -> Ints:
        """What each symbol adds to the parity checks, packed; then a bit for a value never sent."""
        enters = np.hstack([self.generator[DATA_WORDS:], np.eye(self.cr, dtype=int)])
        fields = 1 << self.rows * np.arange(self.cr)
        checks = self.word_of_symbol * (fields @ enters)[:, None]
        return np.asarray(checks | self._unsent << self.rows * self.cr + self._places[:, None])

    @property
    def _unsent(self) -> Flags:
        return np.asarray(np.arange(1 << self.sf) % (1 << self.sf - self.rows) > 0)

    @cached_property
    def _places(self) -> Ints:
        return np.arange(self.size)

    @cached_property
    def _row_starts(self) -> Ints:
        return self._places << self.sf

    @cached_property
    def _shifts(self) -> Ints:
        return 4 * np.arange(self.rows)

    def encode(self, nibbles: Ints) -> Ints:
        """Nibbles (blocks, rows) to symbols (blocks, size)."""
        bits = nibbles[:, None, :] >> _BITS[:, None] & 1
        return self.to_symbols(self.with_parity(bits @ (1 << np.arange(self.rows))))


block_code = cache(BlockCode)  # one object for each code, so that its tables are built once
