"""The explicit header: five nibbles.

length high | length low | 2 CR + CRC flag | checksum bit 4 | checksum bits 3-0
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sdrlora.arguments import whole
from sdrlora.phy.limits import check_length

HEADER_NIBBLES = 5
_CHECKS = (0xF00, 0x8E1, 0x49A, 0x257, 0x12F)  # checksum bits 4 to 0: parities of the first 12 bits


@dataclass(frozen=True)
class Header:
    length: int
    cr: int = 1  # parity bits in a codeword: the code rate is 4/(4 + cr)
    crc: bool = True

    def __post_init__(self) -> None:
        check_length(self.length)
        whole("the header's code rate field", self.cr, 1, 7)

    @property
    def long_interleaver(self) -> bool:
        """SX128x and LR11xx chips mark their unpublished interleaver with CR 5 to 7."""
        return self.cr > 4

    @property
    def body_nibbles(self) -> int:
        return 2 * self.length + 4 * self.crc

    def nibbles(self) -> list[int]:
        fields = self.length << 4 | self.cr << 1 | self.crc
        checksum = _checksum(fields)
        return [fields >> 8, fields >> 4 & 15, fields & 15, checksum >> 4, checksum & 15]


def parse_header(nibbles: Sequence[int]) -> Header | None:
    """The header that these nibbles open with, or None if its checksum fails."""
    high, low, flags, check_high, check_low = nibbles[:HEADER_NIBBLES]
    if flags < 2 or _checksum(high << 8 | low << 4 | flags) != check_high << 4 | check_low:
        return None
    return Header(high << 4 | low, flags >> 1, bool(flags & 1))


def _checksum(fields: int) -> int:
    checksum = 0
    for mask in _CHECKS:
        checksum = checksum << 1 | (fields & mask).bit_count() & 1
    return checksum
