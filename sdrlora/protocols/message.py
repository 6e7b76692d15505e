"""What every protocol's parser offers."""

from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

from sdrlora.frame import Frame
from sdrlora.text import printable

Fields = dict[str, Any]  # as they appear in JSON


class Malformed(Exception):
    """The bytes do not follow the protocol."""


class Parser(Protocol):
    def read(self, frame: Frame) -> Iterator[Fields]:
        """Yield the fields sent in the clear, then those that take a cipher. Raises Malformed.

        The first part thus survives a fault in what was encrypted.
        """

    def convincing(self, fields: Fields) -> bool:
        """Whether to believe the fields when only the sync word suggests the protocol."""

    def describe(self, fields: Fields, payload: bytes) -> str:
        """The fields as a line, with the payload in hex if they leave its content unread."""


@runtime_checkable
class Prover(Protocol):
    """A parser that is given doubtful frames too, and so learns nothing from what is unproven."""

    def proves(self, fields: Fields, payload: bytes) -> bool:
        """Whether a check of the protocol's own has passed that covers the whole payload."""


class Cursor:
    """Takes bytes off the front of a payload."""

    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, count: int) -> bytes:
        require(count <= len(self.rest))
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def number(self, size: int = 1, *, signed: bool = False) -> int:
        """Least significant byte first."""
        return int.from_bytes(self.take(size), "little", signed=signed)

    def identifier(self, size: int) -> str:
        """The same, in the hex that people write addresses in."""
        return self.take(size)[::-1].hex()


def require(condition: object) -> None:
    if not condition:
        raise Malformed


def quoted(text: str) -> str:
    return '"' + printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def payload_text(payload: bytes) -> str:
    """Quoted text if the payload is mostly that, and hex otherwise."""
    try:
        text = payload.decode()
    except UnicodeDecodeError:
        return payload.hex()
    return quoted(text) if 2 * sum(map(str.isprintable, text)) > len(text) else payload.hex()


def place_text(fields: Fields) -> str:
    if "latitude" not in fields or "longitude" not in fields:
        return ""
    return f"{fields['latitude']:.5f},{fields['longitude']:.5f}"


def joined(*parts: object) -> str:
    return " ".join(str(part) for part in parts if part)
