"""Read payloads as the command line does."""

from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.keyfile import read_keys
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.reader import PayloadReader
from tests.outputs.rig import frame


def reading(protocol, key_text="", preset=False):
    """A function from a payload with the protocol's sync word to its Message."""
    keys = Keys()
    read_keys(key_text, "the test", keys)
    sync_word = SYNC_WORDS[protocol]
    reader = PayloadReader(keys, expected={sync_word: [protocol]} if preset else None)
    return lambda payload, **changes: reader.read(frame(payload, sync_word=sync_word, **changes))


def judged(protocol, payload, key_text="", **changes):
    """What becomes of a frame with no CRC that the receiver was in doubt about."""
    keys = Keys()
    read_keys(key_text, "the test", keys)
    doubt = {"crc": "bad", "has_crc": False, "confidence": 0.6} | changes
    heard = PayloadReader(keys).with_message(
        frame(payload, sync_word=SYNC_WORDS[protocol], **doubt)
    )
    return heard.crc, heard.confidence, heard.message is not None


def holds(message, **expected):
    assert {name: message.fields.get(name) for name in expected} == expected
