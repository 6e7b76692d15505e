"""Choose a frame's protocol, and read its payload."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from importlib import import_module

from sdrlora.frame import Frame, Message
from sdrlora.protocols import LORAWAN_AT_2_4_GHZ, SYNC_WORDS
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.message import Fields, Malformed, Parser, Prover
from sdrlora.text import printable


class PayloadReader:
    """Follows one stream of frames, since a join or an advert unlocks what comes after it.

    `expected` holds the protocols that presets name, by sync word. `only` overrides all choice:
    it is a protocol, or "none". Damaged frames get no message, since any field may be wrong.
    """

    def __init__(
        self,
        keys: Keys,
        *,
        expected: Mapping[int, Collection[str]] | None = None,
        only: str | None = None,
    ) -> None:
        self._keys, self._expected, self._only = keys, expected or {}, only
        self._parsers: dict[str, Parser] = {}

    def with_message(self, frame: Frame) -> Frame:
        """A doubtful frame becomes a good one if its payload proves itself."""
        if not (message := self.read(frame)):
            return frame
        if frame.crc != "bad":
            return replace(frame, message=message)
        return replace(
            frame, message=message, crc="ok" if frame.has_crc else "none", confidence=1.0
        )

    def read(self, frame: Frame) -> Message | None:
        doubtful = frame.crc == "bad"
        if self._only == "none":
            return None
        expected = [self._only] if self._only else self._expected.get(frame.sync_word, ())
        heard = SYNC_WORDS["lorawan"] if frame.sync_word == LORAWAN_AT_2_4_GHZ else frame.sync_word
        for name, sync_word in SYNC_WORDS.items():
            if name in expected or (sync_word == heard and not self._only):
                parser = self._parser(name)
                fields = _proven_fields(parser, frame) if doubtful else _fields(parser, frame)
                if fields and (name in expected or parser.convincing(fields)):
                    return Message(name, fields, printable(parser.describe(fields, frame.payload)))
        return None

    def _parser(self, name: str) -> Parser:
        if name not in self._parsers:
            module = import_module(f"sdrlora.protocols.{name}.packets")
            self._parsers[name] = module.PacketParser(self._keys)
        return self._parsers[name]


def _proven_fields(parser: Parser, frame: Frame) -> Fields:
    if not isinstance(parser, Prover):
        return {}
    fields = _fields(parser, frame)
    return fields if parser.proves(fields, frame.payload) else {}


def _fields(parser: Parser, frame: Frame) -> Fields:
    fields: Fields = {}
    try:  # quicker than `suppress`, and most frames fail in some parser
        for part in parser.read(frame):
            fields |= part
    except Malformed:
        pass  # keep the fields read before the fault
    return fields
