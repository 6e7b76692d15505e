"""A stream of bytes, cut anywhere, in; whole messages out. Neither kind holds more than one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_MAGIC = b"\x94\xc3"
MOST_MESSAGE_BYTES = 512  # Meshtastic's limit, and room for an RNode's 508


class Framing(ABC):
    def __init__(self, complain: Callable[[str], None]) -> None:
        """`complain` is told what was passed over."""
        self._complain = complain
        self._held = b""

    @abstractmethod
    def feed(self, data: bytes) -> Iterator[bytes]: ...


class KissFraming(Framing):
    """C0 | type | body | C0, with C0 and DB escaped. One C0 may serve two frames."""

    _inside = False

    def feed(self, data: bytes) -> Iterator[bytes]:
        *ended, self._held = (self._held + data).split(_END)
        for raw in ended:
            message = raw.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            escapes = raw.count(_ESCAPED_END) + raw.count(_ESCAPED_ESCAPE)
            if raw and not self._inside:
                self._complain("bytes outside a KISS frame")
            elif len(message) > MOST_MESSAGE_BYTES:
                self._complain(f"a frame of over {MOST_MESSAGE_BYTES} bytes")
            elif raw.count(_ESCAPE) != escapes:
                self._complain("a KISS frame with a wrong escape")
            elif raw:
                yield message
            self._inside = True
        if len(self._held) > 2 * MOST_MESSAGE_BYTES:
            self._complain(f"over {MOST_MESSAGE_BYTES} bytes with no end of a KISS frame")
            self._held, self._inside = b"", False


class LengthFraming(Framing):
    """94 C3 | length 2, big-endian | message. Clients wake a node with a run of 94 or C3."""

    def feed(self, data: bytes) -> Iterator[bytes]:
        self._held += data
        while True:
            skipped, magic, rest = self._held.partition(_MAGIC)
            if skipped.strip(_MAGIC):
                self._complain("bytes outside a message")
            if not magic:
                self._held = _MAGIC[:1] if skipped.endswith(_MAGIC[:1]) else b""
                return
            length = int.from_bytes(rest[:2])
            if length > MOST_MESSAGE_BYTES:
                self._complain(f"a message of over {MOST_MESSAGE_BYTES} bytes")
                self._held = rest
            elif len(rest) < 2 + length:
                self._held = magic + rest
                return
            else:
                self._held = rest[2 + length :]
                yield rest[2 : 2 + length]


def length_frame(message: bytes) -> bytes:
    return _MAGIC + len(message).to_bytes(2) + message
