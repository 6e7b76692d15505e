"""What of a frame may be published: no more than a stranger reads, and only if its sender lets."""

from dataclasses import replace

from sdrlora.frame import Frame, Message
from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.reader import PayloadReader

NOT_FOR_THE_INTERNET = {"NOGATE", "RFONLY"}  # in an APRS path


class PublicView:
    """Reads each payload again with no keys, so that no list of secret fields can fall behind."""

    def __init__(self) -> None:
        self._readers = {name: PayloadReader(Keys(), only=name) for name in (None, *SYNC_WORDS)}

    def __call__(self, frame: Frame) -> Frame | None:
        """The frame without what the user's keys added, or None if none of it may be published."""
        known, public = frame.message, self.keyless(frame)
        if not _sender_allows(frame, known or public):
            return None
        return replace(frame, message=public if known else None)

    def keyless(self, frame: Frame) -> Message | None:
        """What a stranger reads."""
        protocol = frame.message.protocol if frame.message else None
        return self._readers.get(protocol, self._readers[None]).read(frame)


def _sender_allows(frame: Frame, message: Message | None) -> bool:
    """As in Meshtastic's firmware, consent that cannot be read is not given."""
    if message is None:  # most of a damaged packet still opens with the published key
        return frame.crc != "bad" or frame.sync_word != SYNC_WORDS["meshtastic"]
    if message.protocol == "meshtastic":
        return bool(message.fields.get("ok_to_mqtt"))
    if message.protocol == "aprs":
        return NOT_FOR_THE_INTERNET.isdisjoint(
            call.rstrip("*").upper() for call in message.fields["path"]
        )
    return True
