"""Meshtastic's two ciphers, each of which hides a `Data` message.

on a channel  AES-CTR under the channel's key; nothing authenticates it
direct        AES-CCM under a key that two nodes agree on | tag 8 | the nonce's random part 4
"""

import math
import struct
from collections import defaultdict, deque
from collections.abc import Iterator
from functools import reduce
from operator import xor

from sdrlora.protocols import ciphers
from sdrlora.protocols.keys import ChannelKey, Keys
from sdrlora.protocols.meshtastic.bands import MODEMS
from sdrlora.protocols.meshtastic.evidence import evidence_bits, read_data
from sdrlora.protocols.message import Fields

_DEFAULT_KEY = b"\1"  # AQ== in the apps, and short for this published one:
_PUBLISHED_KEY = bytes.fromhex("d4f1bb3a20290759f0bcffabcf4e6901")
_TAG_BYTES, _RANDOM_BYTES = 8, 4
_MAX_NODES_HEARD = 4096  # more than the largest meshes, and a bound on memory
# The evidence that one key needs, and a bit more for each doubling of the keys tried. It is all
# that the shortest text of old firmware has to spare among 10,000 keys.
_MARGIN_BITS = 15


def full_key(key: bytes) -> bytes:
    """One byte stands for no encryption, or a variant of the published key. Others are padded."""
    if len(key) == 1:
        return _PUBLISHED_KEY[:-1] + key if key[0] else b""
    return key + bytes(-len(key) % ciphers.AES_BLOCK)


def channel_hash(name: str, key: bytes) -> int:
    return reduce(xor, name.encode(errors="replace") + full_key(key), 0)


def channel_cipher(key: bytes, sender: int, packet_id: int, data: bytes) -> bytes:
    """It is its own inverse."""
    nonce = struct.pack("<QI4x", packet_id, sender)
    return ciphers.aes_ctr(key, nonce, data) if (key := full_key(key)) else data


class Keyring:
    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        known = [*keys.channel_names, *MODEMS]
        public = [ChannelKey(name, key) for name in known for key in (_DEFAULT_KEY, b"")]
        # By hash, the keys that are known to go with it, and the names that make it so.
        self._by_hash: dict[int, dict[bytes, list[str]]] = defaultdict(dict)
        for channel in [*keys.meshtastic, *public]:
            if channel.name:
                fitting = self._by_hash[channel_hash(channel.name, channel.key)]
                fitting.setdefault(full_key(channel.key), []).append(channel.name)
        self._given = dict.fromkeys(full_key(channel.key) for channel in keys.meshtastic)
        self._own = [ciphers.x25519_public_key(key) for key in keys.meshtastic_private]
        # Anyone can claim a node's number, so a new key for it does not replace the old.
        self._heard: deque[tuple[int, bytes]] = deque(maxlen=_MAX_NODES_HEARD)

    def meet(self, node: int, public_key: bytes) -> None:
        if self._own and (node, public_key) not in self._heard:
            self._heard.append((node, public_key))

    def open_channel(
        self, hashed: int, sender: int, packet_id: int, body: bytes, modem: str | None
    ) -> Fields | None:
        """The hash also depends on the channel's name, which we may not know: try every key.

        The likely keys go first, in groups of their own, so that many others take nothing from
        them. Names can share a hash, as LongFast and TinyFast do. The frame's `modem` then decides.
        """
        fitting = self._by_hash[hashed]
        for keys in (fitting, (_PUBLISHED_KEY, b""), self._given):
            for key in keys:
                clear = channel_cipher(key, sender, packet_id, body)
                data = read_data(clear)
                if data and evidence_bits(clear, data) >= _MARGIN_BITS + math.log2(len(keys)):
                    names = fitting.setdefault(key, [])  # from now on, a likely key
                    return {"channel": modem if modem in names else next(iter(names), None), **data}
        return None

    def open_direct(self, to: int, sender: int, packet_id: int, body: bytes) -> Fields | None:
        if len(body) <= _TAG_BYTES + _RANDOM_BYTES:
            return None
        sealed, random = body[:-_RANDOM_BYTES], body[-_RANDOM_BYTES:]
        nonce = struct.pack("<I4sIx", packet_id, random, sender)
        for key in self._keys_between(to, sender):
            clear = ciphers.aes_ccm_open(key, nonce, sealed, _TAG_BYTES)
            if clear and (data := read_data(clear)):
                return {"channel": None, "pki_encrypted": True, **data}
        return None

    def _keys_between(self, *ends: int) -> Iterator[bytes]:
        """The user's node may be either end."""
        heard = (key for node, key in reversed(self._heard) if node in ends)
        for peer in dict.fromkeys([*heard, *self._keys.meshtastic_public, *self._own]):
            for private_key in self._keys.meshtastic_private:
                if secret := ciphers.x25519_shared_secret(private_key, peer):
                    yield ciphers.sha256(secret)
