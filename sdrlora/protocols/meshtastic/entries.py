"""A key file's `meshtastic` entries, and the apps' links to channels or to a contact.

A link ends in # and a message in base64: a `ChannelSet` after /e/, a `SharedContact` after /v/.
"""

import re

from sdrlora.errors import SettingError
from sdrlora.protocols import pasted
from sdrlora.protocols.keys import ChannelKey, Keys
from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.message import Fields, Malformed, require
from sdrlora.protocols.pasted import Pairs

NAMES = ("name", "key", "private_key", "public_key")
LINK = r"(?:https?://)?(?:www\.)?meshtastic\.org/[^;\s>\"'”]*"
_FULL_SIZES, _ANY_SIZE = (1, 16, 32), range(33)
# The `meshtastic` program's words for the keys of one byte.
_WORDS = {"none": 0, "default": 1, **{f"simple{n}": n + 1 for n in range(255)}}


def add(pairs: Pairs, keys: Keys) -> None:
    if pairs.keys() <= {"name"}:
        raise SettingError("give the channel's key, as the app shows it, or a node's private_key")
    if "private_key" in pairs:
        keys.meshtastic_private.append(pasted.key(pairs, "private_key", 32))
    if "public_key" in pairs:
        keys.meshtastic_public.append(pasted.key(pairs, "public_key", 32))
    if "key" in pairs:
        keys.meshtastic.extend(ChannelKey(pairs.get("name"), key) for key in _keys(pairs["key"]))


def _keys(text: str) -> list[bytes]:
    """A short key such as 1234 is both hex and base64. Both are kept, and the packets decide."""
    if text.lower() in _WORDS:
        return [bytes([_WORDS[text.lower()]])]
    if found := pasted.readings(text, _FULL_SIZES)[:1] or pasted.readings(text, _ANY_SIZE):
        return found
    raise SettingError("key must be whole bytes, 32 at most, in hex or base64; copy it again")


def add_link(link: str, keys: Keys) -> None:
    page, _, fragment = link.partition("#")
    try:
        message = pasted.from_base64(re.sub(r"%3[dD]|[?&].*", "", fragment))
        if "/v" in page.lower():
            user = protobuf.read("SharedContact", message).get("user", {})
            require(len(public_key := bytes.fromhex(user.get("public_key_hex", ""))) == 32)
            keys.meshtastic_public.append(public_key)
        else:
            keys.meshtastic.extend(_channels(protobuf.read("ChannelSet", message)))
    except (ValueError, Malformed):
        raise SettingError("this link is cut short or holds no key; copy all of it again") from None


def _channels(shared: Fields) -> list[ChannelKey]:
    """As on a node, a channel's name defaults to the modem's, and its key to the first key."""
    channels, radio = shared.get("settings", []), shared.get("lora_config")
    require(channels and all(len(channel.get("psk", b"")) in _ANY_SIZE for channel in channels))
    modem = None
    if radio is not None:
        modem = radio.get("modem_preset", "LongFast") if radio.get("use_preset") else "Custom"
    first_key = channels[0].get("psk", b"")
    return [
        ChannelKey(channel.get("name") or modem, channel.get("psk") or first_key)
        for channel in channels
    ]
