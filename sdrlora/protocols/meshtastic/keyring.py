"""Meshtastic's two ciphers, each of which hides a `Data` message.

on a channel  AES-CTR under the channel's key; nothing authenticates it
direct        AES-CCM under a key that two nodes agree on | tag 8 | the nonce's random part 4
"""

import hashlib
import math
import os
import struct
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property, reduce
from operator import xor

from sdrlora.protocols import ciphers
from sdrlora.protocols.keys import ChannelKey, Keys
from sdrlora.protocols.meshtastic.bands import MODEMS
from sdrlora.protocols.meshtastic.evidence import FIRST_BYTE, evidence_bits, read_data
from sdrlora.protocols.message import Fields

_DEFAULT_KEY = b"\1"  # AQ== in the apps, and short for this published one:
_PUBLISHED_KEY = bytes.fromhex("d4f1bb3a20290759f0bcffabcf4e6901")
_TAG_BYTES, _RANDOM_BYTES = 8, 4
_MAX_NODES_HEARD = 4096  # more than the largest meshes, and a bound on memory
# The evidence needed when one key is tried; each doubling of the keys adds a bit. With a higher
# margin, the shortest text of old firmware would not open among 10,000 keys.
_MARGIN_BITS = 15


def full_key(key: bytes) -> bytes:
    """One byte stands for no encryption, or a variant of the published key. Others are padded."""
    if len(key) == 1:
        return _PUBLISHED_KEY[:-1] + key if key[0] else b""
    return key + bytes(-len(key) % ciphers.AES_BLOCK)


def channel_hash(name: str, key: bytes) -> int:
    return reduce(xor, name.encode(errors="replace") + full_key(key), 0)


def _channel_nonce(sender: int, packet_id: int) -> bytes:
    return struct.pack("<QI4x", packet_id, sender)


def channel_cipher(key: bytes, sender: int, packet_id: int, data: bytes) -> bytes:
    """It is its own inverse."""
    nonce = _channel_nonce(sender, packet_id)
    return ciphers.aes_ctr(key, nonce, data) if (key := full_key(key)) else data


def shared_key(private_key: bytes, peer_key: bytes) -> bytes | None:
    """None if the peer's key is degenerate."""
    secret = ciphers.x25519_shared_secret(private_key, peer_key)
    return secret and hashlib.sha256(secret).digest()


def _direct_nonce(sender: int, packet_id: int, body: bytes) -> bytes:
    return struct.pack("<I4sIx", packet_id, body[-_RANDOM_BYTES:], sender)


def encrypt_direct(key: bytes, sender: int, packet_id: int, data: bytes) -> bytes:
    nonce = _direct_nonce(sender, packet_id, random := os.urandom(_RANDOM_BYTES))
    return ciphers.aes_ccm_seal(key, nonce, data, _TAG_BYTES) + random


def decrypt_direct(key: bytes, sender: int, packet_id: int, body: bytes) -> bytes | None:
    """None unless the key is right."""
    if len(body) <= _TAG_BYTES + _RANDOM_BYTES:
        return None
    nonce = _direct_nonce(sender, packet_id, body)
    return ciphers.aes_ccm_open(key, nonce, body[:-_RANDOM_BYTES], _TAG_BYTES)


class _KeyFilter:
    """Many keys, of which a packet's first byte rules out all but one in 256."""

    def __init__(self, keys: Iterable[bytes]) -> None:
        # The empty key, of a channel that is not encrypted, has a key stream of zeros.
        self._streams = {key: ciphers.Aes(key).encrypt if key else lambda _: b"\0" for key in keys}

    def __len__(self) -> int:
        return len(self._streams)

    def passing(self, first_counter: bytes, body: bytes) -> list[bytes]:
        """Those keys, in order, under which the body begins as a `Data` message does."""
        wanted = body[0] ^ FIRST_BYTE
        return [key for key, stream in self._streams.items() if stream(first_counter)[0] == wanted]


class Keyring:
    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        known = [*keys.channel_names, *MODEMS]
        public = [ChannelKey(name, key) for name in known for key in (_DEFAULT_KEY, b"")]
        # For each channel hash, the known keys and channel names that produce it.
        self._by_hash: dict[int, dict[bytes, list[str]]] = defaultdict(dict)
        for channel in [*keys.meshtastic, *public]:
            if channel.name:
                fitting = self._by_hash[channel_hash(channel.name, channel.key)]
                fitting.setdefault(full_key(channel.key), []).append(channel.name)
        self._own = [ciphers.x25519_public_key(key) for key in keys.meshtastic_private]
        # Anyone can claim a node's number, so a new key for it does not replace the old.
        self._heard: deque[tuple[int, bytes]] = deque(maxlen=_MAX_NODES_HEARD)

    @cached_property
    def _given(self) -> _KeyFilter:
        return _KeyFilter(full_key(channel.key) for channel in self._keys.meshtastic)

    @cached_property
    def _contacts(self) -> _KeyFilter:
        return _KeyFilter(self._shared_keys([*self._keys.meshtastic_public, *self._own]))

    def learn_public_key(self, node: int, public_key: bytes) -> None:
        if self._own and (node, public_key) not in self._heard:
            self._heard.append((node, public_key))

    def open_channel(
        self, hashed: int, sender: int, packet_id: int, body: bytes, modem: str | None
    ) -> Fields | None:
        """The hash also depends on the channel's name, which we may not know: try every key.

        Likely keys go first, in small groups, so that a long key file does not raise the evidence
        they need. Where names share a hash, as LongFast and TinyFast do, `modem` decides.
        """
        if not body:
            return None
        fitting = self._by_hash[hashed]
        for keys, among in self._groups(fitting, _channel_nonce(sender, packet_id), body):
            for key in keys:
                clear = channel_cipher(key, sender, packet_id, body)
                data = read_data(clear)
                if data and evidence_bits(clear, data) >= _MARGIN_BITS + math.log2(among):
                    names = fitting.setdefault(key, [])  # from now on, a likely key
                    return {"channel": modem if modem in names else next(iter(names), None), **data}
        return None

    def _groups(
        self, fitting: Collection[bytes], nonce: bytes, body: bytes
    ) -> Iterator[tuple[Iterable[bytes], int]]:
        """The keys to try, and how many they were chosen from."""
        for keys in (fitting, (_PUBLISHED_KEY, b"")):
            yield keys, len(keys)
        yield self._given.passing(nonce, body), len(self._given)

    def open_direct(self, to: int, sender: int, packet_id: int, body: bytes) -> Fields | None:
        if not body:
            return None
        for key in self._keys_between((to, sender), _direct_nonce(sender, packet_id, body), body):
            clear = decrypt_direct(key, sender, packet_id, body)
            if clear and (data := read_data(clear)):
                return {"channel": None, "pki_encrypted": True, **data}
        return None

    def _keys_between(self, ends: tuple[int, int], nonce: bytes, body: bytes) -> Iterator[bytes]:
        """The user's node may be either end."""
        yield from self._shared_keys(key for node, key in reversed(self._heard) if node in ends)
        first_counter = b"\1" + nonce + b"\0\1"  # RFC 3610, 2.3
        yield from self._contacts.passing(first_counter, body)

    def _shared_keys(self, peers: Iterable[bytes]) -> Iterator[bytes]:
        for peer in dict.fromkeys(peers):
            for private_key in self._keys.meshtastic_private:
                if key := shared_key(private_key, peer):
                    yield key
