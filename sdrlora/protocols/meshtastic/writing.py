"""Protocol Buffers' fields as bytes, by their numbers. A message is its fields, joined."""

import struct
from collections.abc import Callable, Mapping
from typing import Any

from sdrlora.protocols.meshtastic import protobuf


def _varint(value: int) -> bytes:
    value &= (1 << 64) - 1  # a negative number takes all ten bytes
    digits = bytearray()
    while value > 0x7F:
        digits.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*digits, value])


def whole(number: int, value: int) -> bytes:
    """Also a bool or an enum."""
    return _varint(number << 3) + _varint(value)


def fixed(number: int, value: int) -> bytes:
    return _varint(number << 3 | 5) + struct.pack("<I", value)


def real(number: int, value: float) -> bytes:
    return _varint(number << 3 | 5) + struct.pack("<f", value)


def delimited(number: int, *parts: bytes) -> bytes:
    """Bytes, or a message made of these fields."""
    value = b"".join(parts)
    return _varint(number << 3 | 2) + _varint(len(value)) + value


def text(number: int, value: str) -> bytes:
    return delimited(number, value.encode())


Writer = Callable[[int, Any], bytes]
_READ_AS: dict[Writer, protobuf.Type] = {
    whole: protobuf.UINT,
    fixed: protobuf.FIXED,
    delimited: protobuf.BYTES,
    text: protobuf.TEXT,
}


def rewritten(message: bytes, kept: Mapping[int, Writer]) -> bytes:
    """A stranger's message with only some fields, in a form that any parser takes.

    Raises Malformed.
    """
    schema = {number: (str(number), _READ_AS[write]) for number, write in kept.items()}
    fields = protobuf.read(message, schema)
    return b"".join(kept[int(number)](int(number), value) for number, value in fields.items())
