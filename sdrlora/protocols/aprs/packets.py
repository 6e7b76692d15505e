"""3C FF 01, then a TNC2 line: SOURCE>DESTINATION,PATH:information."""

import re
from collections.abc import Iterator

from sdrlora.frame import Frame
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.message import Fields, Malformed, place_text

_CALL = rb" *[A-Za-z0-9-]{1,9} *"  # trackers send a call sign as it was typed, blanks and all
_PACKET = re.compile(
    rb"<\xff\x01((%b)>(%b)((?:,%b(?:\* *)?)*):(.*))" % (_CALL, _CALL, _CALL), re.DOTALL
)


class PacketParser:
    def __init__(self, keys: Keys) -> None:
        """Amateur radio has no secrets."""

    def read(self, frame: Frame) -> Iterator[Fields]:
        if not (match := _PACKET.fullmatch(frame.payload.rstrip(b"\r\n\0"))):
            raise Malformed
        from sdrlora.protocols.aprs.messages import read_message  # most 0x12 is not APRS
        from sdrlora.protocols.aprs.positions import read_position

        line, source, destination, path, info = map(_text, match.groups())
        yield {
            "tnc2": line,
            "source": source.strip(),
            "destination": destination.strip(),
            "path": path.replace(" ", "").split(",")[1:],
            "info": info,
            **read_position(destination.strip(), info),
            **read_message(info),
        }

    def convincing(self, fields: Fields) -> bool:
        return True

    def describe(self, fields: Fields, payload: bytes) -> str:
        legible = fields.get("position_format", "plain") == "plain"
        return str(fields["tnc2"]) + ("" if legible else f"  ({place_text(fields)})")


def _text(raw: bytes) -> str:
    """APRS names no encoding. Older stations send Latin-1, which seldom passes for UTF-8."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
