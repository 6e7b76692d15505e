"""The explicit header: five nibbles.

length high | length low | 2 CR + CRC flag | checksum bit 4 | checksum bits 3-0
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sdrlora import values
from sdrlora.errors import SettingError
from sdrlora.phy import limits

HEADER_NIBBLES = 5
_RATE_FIELD = values.whole(1, 7)
_LONG_RATES = {1: 5, 2: 6, 4: 7}  # the CR field for so many parity bits, with the long interleaver
_LONG_PARITY = {field: bits for bits, field in _LONG_RATES.items()}
_CHECKS = (0xF00, 0x8E1, 0x49A, 0x257, 0x12F)  # checksum bits 4 to 0: parities of the first 12 bits


@dataclass(frozen=True)
class Header:
    """What a frame says of itself, or what both ends must know if it does not."""

    length: int
    cr: int = 1  # 1 to 4: the code rate is 4/(4 + cr). 5 to 7: the long interleaver's three rates
    crc: bool = True

    def __post_init__(self) -> None:
        values.settle(self, length=limits.length, cr=_RATE_FIELD, crc=values.truth)

    @property
    def long_interleaver(self) -> bool:
        return self.cr in _LONG_PARITY

    @property
    def parity_bits(self) -> int:
        """In each codeword."""
        return _LONG_PARITY.get(self.cr, self.cr)

    @property
    def code_rate(self) -> str:
        return f"4/{4 + self.parity_bits}"

    @property
    def body_nibbles(self) -> int:
        return 2 * self.length + 4 * self.crc

    def nibbles(self) -> list[int]:
        fields = self.length << 4 | self.cr << 1 | self.crc
        checksum = _checksum(fields)
        return [fields >> 8, fields >> 4 & 15, fields & 15, checksum >> 4, checksum & 15]


def make_header(length: int, code_rate: str, crc: bool, long_interleaver: bool = False) -> Header:
    parity_bits = limits.CODE_RATES.index(code_rate) + 1
    if not long_interleaver:
        return Header(length, parity_bits, crc)
    if parity_bits not in _LONG_RATES:
        raise SettingError(
            f"the long interleaver has no rate {code_rate}; give `cr` 4/5, 4/6 or 4/8"
        )
    return Header(length, _LONG_RATES[parity_bits], crc)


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
