"""LoRaWAN's integrity codes and ciphers, as pure functions. Version 1.1 is that of its errata."""

import struct
from typing import NamedTuple

from sdrlora.protocols.ciphers import AES_BLOCK, Aes, aes_ctr

MIC_BYTES = 4


def signed(key: Aes, packet: bytes, prefix: bytes = b"") -> bool:
    return key.cmac(prefix + packet[:-MIC_BYTES])[:MIC_BYTES] == packet[-MIC_BYTES:]


def derived(root: Aes, kind: int, context: bytes) -> bytes:
    return root.encrypt((bytes([kind]) + context).ljust(AES_BLOCK, b"\0"))


def on_air(identifier: str) -> bytes:
    """The bytes of an address or an EUI, low byte first."""
    return bytes.fromhex(identifier)[::-1]


class Data(NamedTuple):
    """A data message, as it was sent. Each method takes its 32-bit counter as `count`."""

    packet: bytes
    dev_addr: str
    downlink: bool
    confirmed: bool
    ack: bool
    fcnt: int  # the counter's low 16 bits
    options: bytes
    port: int | None
    body: bytes

    def mic(
        self, key: Aes, count: int, acknowledged: int = 0, data_rate: int = 0, channel: int = 0
    ) -> bytes:
        """Only 1.1 signs the counter that is acknowledged, and an uplink's rate and channel."""
        message = self.packet[:-MIC_BYTES]
        context = struct.pack("<HBB", acknowledged & 0xFFFF, data_rate, channel)
        return key.cmac(self._block(0x49, context, count, len(message)) + message)[:MIC_BYTES]

    def clear_body(self, key: bytes, count: int) -> bytes:
        return aes_ctr(key, self._block(0x01, bytes(4), count, 1), self.body)

    def clear_options(self, key: bytes, count: int) -> bytes:
        """In 1.1, whose block says which of the two downlink counters is in use."""
        context = bytes([0, 0, 0, 2 if self.downlink and self.port else 1])
        return aes_ctr(key, self._block(0x01, context, count, 1), self.options)

    def _block(self, kind: int, context: bytes, count: int, last: int) -> bytes:
        address = int(self.dev_addr, 16)
        return struct.pack("<B4sBIIxB", kind, context, self.downlink, address, count, last)
