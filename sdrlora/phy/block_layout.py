"""How a payload is spread over blocks and symbols by the usual, diagonal interleaver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdrlora.arrays import Ints
from sdrlora.phy.blocks import BlockCode, block_code
from sdrlora.phy.body import check_body, pack_body
from sdrlora.phy.header import HEADER_NIBBLES, Header

FIRST_BLOCK_SYMBOLS = 8
SX126X_PADDING = 2  # symbols of value 0 after the SFD, at SF5 and SF6


def first_code(sf: int, padded: bool) -> BlockCode:
    """The first block is always 4/8, and at the reduced rate except in the padded form."""
    return block_code(sf, sf if padded else sf - 2, 4)


@dataclass(frozen=True)
class Layout:
    """With the usual interleaver. long_interleaver.py has the other, behind the same members."""

    sf: int
    header: Header
    implicit: bool = False
    ldro: bool = False
    padded: bool = False  # the SX126x's own form of SF5 and SF6

    @property
    def variant(self) -> str | None:
        """Where the format is partly inferred: which reading of it this is."""
        return None

    @cached_property
    def first_code(self) -> BlockCode:
        return first_code(self.sf, self.padded)

    @cached_property
    def code(self) -> BlockCode:
        """The code of every block after the first."""
        return block_code(self.sf, self.sf - 2 * self.ldro, self.header.cr)

    @cached_property
    def header_nibbles(self) -> int:
        return 0 if self.implicit else HEADER_NIBBLES

    @cached_property
    def later_blocks(self) -> int:
        left = self.header_nibbles + self.header.body_nibbles - self.first_code.rows
        return max(0, -(-left // self.code.rows))

    @property
    def padding_nibbles(self) -> int:
        room = self.first_code.rows + self.later_blocks * self.code.rows
        return room - self.header_nibbles - self.header.body_nibbles

    @property
    def symbol_count(self) -> int:
        """Data symbols, from the first block on."""
        return FIRST_BLOCK_SYMBOLS + self.later_blocks * self.code.size

    def encode(self, payload: bytes) -> Ints:
        """The data symbols. The last block is filled with zeros; chips fill it as they like."""
        header = np.array(self.header.nibbles()[: self.header_nibbles], np.int64)
        body, padding = pack_body(payload, self.header.crc), np.zeros(self.padding_nibbles, int)
        return self.symbols_of(np.concatenate([header, body, padding]))

    def symbols_of(self, nibbles: Ints) -> Ints:
        """From every nibble of every block: the header's, the whitened body's and the padding."""
        first, later = self.first_code, self.code
        opening = first.encode(nibbles[None, : first.rows])
        rest = later.encode(nibbles[first.rows :].reshape(-1, later.rows))
        return np.concatenate([opening.ravel(), rest.ravel()])

    def unpack(self, symbols: Ints) -> tuple[bytes, int]:
        """The payload of data symbols that have been decided, and a syndrome: 0 if all is well."""
        values, first, size = symbols.tolist(), self.first_code, self.header.body_nibbles // 2
        number = first.as_number(values[:FIRST_BLOCK_SYMBOLS])
        number |= self.code.as_number(values[FIRST_BLOCK_SYMBOLS:]) << 4 * first.rows
        body = (number >> 4 * self.header_nibbles) % (1 << 8 * size)
        return check_body(body.to_bytes(size, "little"), self.header)
