"""How unlikely it is that a wrong key made a plaintext. Nothing else proves a channel's key right.

A feature of real `Data` messages scores n bits if about 1 in 2**n random plaintexts has it.
A text of two letters from firmware 2.5 or later has 42, and 30 from older firmware.
"""

from contextlib import suppress

from sdrlora.protocols.meshtastic import protobuf, schemas
from sdrlora.protocols.message import Fields, Malformed

FIRST_BYTE = 0x08  # the port's tag, which firmware always writes first
_MAX_PORT = 511
_USUAL_PORTS = {1, 3, 4, 5, 67, 70, 71, 8}
_PORT_TAG_BITS, _USUAL_PORT_BITS, _NAMED_PORT_BITS = 8, 5, 3  # 8 and 30 of a byte's 256 values
_TAG_BITS = 7  # a byte, less one for the choice of having the field at all
_LENGTH_BITS = 8  # the one length with which the message ends where the packet does
_FLAGS = ("want_response", "bitfield")
_FLAG_BITS = 5  # for a value under 8
_SCHEMA_FIELD_BITS = 3  # a tag that the port's own message knows


def read_data(clear: bytes) -> Fields | None:
    if not clear or clear[0] != FIRST_BYTE:
        return None
    try:
        data = protobuf.read("Data", clear)
    except Malformed:
        return None
    return data if 0 < data["portnum"] <= _MAX_PORT else None


def evidence_bits(clear: bytes, data: Fields) -> int:
    """`data` is what `read_data` made of `clear`."""
    port = schemas.PORTS.get(data["portnum"], "")
    bits = _PORT_TAG_BITS + _TAG_BITS * (len(data) - 1)
    if port:
        bits += _USUAL_PORT_BITS if data["portnum"] in _USUAL_PORTS else _NAMED_PORT_BITS
    bits += _FLAG_BITS * sum(data[flag] < 8 for flag in _FLAGS if flag in data)
    if "payload" in data:
        bits += _content_bits(port, data["payload"])
        with suppress(Malformed):  # a field of newer firmware could be of any length
            protobuf.read("Data", clear, strict=True)
            bits += _LENGTH_BITS
    return bits


def _content_bits(port: str, payload: bytes) -> int:
    with suppress(Malformed, UnicodeDecodeError):
        if port in schemas.TEXT_PORTS:  # about half of all bytes break UTF-8
            return len(payload.decode().encode())
        if port in schemas.CONTENTS:
            return _SCHEMA_FIELD_BITS * len(protobuf.read(schemas.CONTENTS[port], payload))
    return 0
