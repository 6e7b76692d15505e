"""Between TNC2 text, which LoRa-APRS puts on the air, and AX.25, which programs expect of a TNC.

AX.25    destination 7 | source 7 | up to 8 repeaters 7 | 03 F0 | information
address  6 characters, each shifted left | repeated, 1, 1, SSID (4 bits), last
"""

import re

from sdrlora.protocols.message import Cursor, require

_ADDRESS = re.compile(rb"([A-Z0-9]{1,6})(?:-(1[0-5]|[0-9]))?(\*?)")
_UNNUMBERED_TEXT = b"\x03\xf0"
_MARKED, _RESERVED, _LAST = 0x80, 0x60, 0x01
_MOST_ADDRESSES = 10


def from_tnc2(line: bytes) -> bytes:
    """Raises Malformed, also for names that AX.25 has no room for."""
    head, colon, info = line.partition(b":")
    source, _, route = head.partition(b">")
    destination, *path = route.split(b",")
    names = [destination, source, *path]
    require(colon and len(names) <= _MOST_ADDRESSES)
    # A star stands for the repeaters before it too.
    repeated_to = max((n for n, name in enumerate(path, 2) if name.endswith(b"*")), default=0)
    frame = bytearray()
    for n, name in enumerate(names):
        require(match := _ADDRESS.fullmatch(name.upper()))
        assert match
        marked = n == 0 or 2 <= n <= repeated_to  # on the destination, the bit marks a command
        frame += bytes(char << 1 for char in match[1].ljust(6))
        frame.append(_MARKED * marked | _RESERVED | int(match[2] or 0) << 1)
    frame[-1] |= _LAST
    return bytes(frame) + _UNNUMBERED_TEXT + info


def to_tnc2(frame: bytes) -> bytes:
    """Raises Malformed, also for the frames of a connection: text has no form for them."""
    cursor, names, repeated_to, last = Cursor(frame), list[bytes](), 0, 0
    while not last:
        call, flags = bytes(byte >> 1 for byte in cursor.take(6)).rstrip(), cursor.number()
        require(call.isalnum() and len(names) < _MOST_ADDRESSES)
        if flags & _MARKED and len(names) >= 2:
            repeated_to = len(names)
        ssid, last = flags >> 1 & 15, flags & _LAST
        names.append(call.upper() + (b"-%d" % ssid if ssid else b""))
    require(len(names) >= 2 and cursor.take(2) == _UNNUMBERED_TEXT)
    if repeated_to:
        names[repeated_to] += b"*"
    destination, source, *path = names
    return source + b">" + b",".join([destination, *path]) + b":" + cursor.rest
