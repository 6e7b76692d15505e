"""A key file's `meshcore` entries, and the app's links to a channel or a contact."""

import hashlib
from urllib.parse import parse_qsl

from sdrlora.errors import SettingError
from sdrlora.protocols.keys import ChannelKey, Keys
from sdrlora.protocols.pasted import Pairs, key

NAMES = ("name", "key", "private_key", "public_key")
LINK = r"meshcore://[^;\s>\"”]*(?<!')"  # a name may hold an apostrophe


def add(pairs: Pairs, keys: Keys) -> None:
    name = pairs.get("name", "")
    if "private_key" in pairs:
        keys.meshcore_private.append(key(pairs, "private_key", 64))
    if "public_key" in pairs:
        keys.meshcore_public.append(key(pairs, "public_key", 32))
    if "key" in pairs:
        keys.meshcore.append(ChannelKey(name or None, key(pairs, "key", 16, 32)))
    elif name.startswith("#"):
        digest = hashlib.sha256(name.encode(errors="replace")).digest()
        keys.meshcore.append(ChannelKey(name, digest[:16]))
    elif not pairs.keys() & {"private_key", "public_key"}:
        raise SettingError("give a channel's key, a name that starts with #, or a node's key")


def add_link(link: str, keys: Keys) -> None:
    pairs = dict(parse_qsl(link.partition("?")[2]))
    if "secret" in pairs:
        keys.meshcore.append(ChannelKey(pairs.get("name"), key(pairs, "secret", 16, 32)))
    elif "public_key" in pairs:
        keys.meshcore_public.append(key(pairs, "public_key", 32))
    else:
        raise SettingError("this link has no secret or public_key; copy all of it, with no spaces")
