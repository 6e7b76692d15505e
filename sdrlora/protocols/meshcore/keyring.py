"""MeshCore's encrypted payloads: two bytes of HMAC-SHA256, then AES-128 block by block.

A group shares a key. Two nodes agree on one from their Ed25519 keys, so reading a direct message
takes the private key of one end and the public key of the other.
"""

import hashlib
import hmac
from collections import defaultdict, deque
from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from sdrlora.protocols import ciphers
from sdrlora.protocols.keys import ChannelKey, Keys
from sdrlora.protocols.meshcore.cayenne import read_telemetry
from sdrlora.protocols.message import Cursor, Fields

PUBLIC_CHANNEL = ChannelKey("Public", bytes.fromhex("8b3387e9c5cdea6ac9e5edbaa115cd72"))
_MAX_NODES_HEARD = 4096  # more than the largest meshes, and a bound on memory
_MAX_OPEN_REQUESTS = 64
_TELEMETRY_REQUEST = 3
_RESPONSE = 1
_PLAIN_TEXT, _ROOM_POST = 0, 2  # the other kind is a command, which can hold a key or password


def _mac(secret: bytes, blocks: bytes) -> bytes:
    return hmac.digest(secret, blocks, "sha256")[:2]


def seal(secret: bytes, clear: bytes) -> bytes:
    blocks = ciphers.aes_ecb(secret[:16], clear + bytes(-len(clear) % ciphers.AES_BLOCK))
    return _mac(secret, blocks) + blocks


def _authentic(secret: bytes, sealed: bytes) -> bool:
    """Nodes send whole blocks, though repeaters pass on any length."""
    mac, blocks = sealed[:2], sealed[2:]
    return not len(blocks) % ciphers.AES_BLOCK and _mac(secret, blocks) == mac


def channel_hash(key: bytes) -> int:
    """Nodes store every key in 32 bytes, and take one that ends in 16 zeros for a key of 16."""
    return hashlib.sha256(key if any(key[16:]) else key[:16]).digest()[0]


def _opened(secret: bytes, sealed: bytes) -> Cursor:
    return Cursor(ciphers.aes_ecb(secret[:16], sealed[2:], decrypt=True))


def _text(padded: bytes) -> str:
    return padded.partition(b"\0")[0].decode(errors="replace")


class Keyring:
    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._channels: dict[int, list[ChannelKey]] = defaultdict(list)
        for channel in [*keys.meshcore, PUBLIC_CHANNEL]:
            self._channels[channel_hash(channel.key)].append(channel)
        self._heard: deque[bytes] = deque(maxlen=_MAX_NODES_HEARD)
        self._telemetry_tags: deque[int] = deque(maxlen=_MAX_OPEN_REQUESTS)

    def meet(self, public_key: bytes) -> None:
        if self._keys.meshcore_private and public_key not in self._heard:
            self._heard.append(public_key)

    def open_group(self, kind: str, hashed: int, sealed: bytes) -> Iterator[Fields]:
        """A wrong key passes the MAC once in 65,536. Among several, the content must fit too."""
        channels = self._channels[hashed]
        for channel in channels:
            if not _authentic(channel.key, sealed):
                continue
            clear = _opened(channel.key, sealed)
            if len(channels) == 1 or _well_formed(kind, clear.rest):
                yield {"channel": channel.name, "mac": "ok"}
                yield _group_text(clear) if kind == "group_text" else _group_data(clear)
                return

    def open_direct(self, kind: str, to: int, sender: int, sealed: bytes) -> Iterator[Fields]:
        for secret, own, peer in self._secrets_between(to, sender):
            if _authentic(secret, sealed):
                starts = {key[0]: key[:4].hex() for key in (own, peer)}
                # Ends that share their first byte cannot be told apart.
                ends = {"from_key": starts[sender], "to_key": starts[to]} if to != sender else {}
                yield {"mac": "ok", **ends}
                content = self._direct(kind, _opened(secret, sealed))
                if ends and "telemetry" in content:
                    content["from_key_file"] = own[0] == sender or self._is_listed(peer)
                yield content
                return

    def _is_listed(self, key: bytes) -> bool:
        """Any stranger can write to a node, so it matters whether the user knows this one."""
        return key in chain(self._keys.meshcore_public, (own for _, own in self._own_nodes))

    @cached_property
    def _own_nodes(self) -> list[tuple[bytes, bytes]]:
        """Scalars and public keys. The firmware stores a private key with its scalar first."""
        scalars = (key[:32] for key in self._keys.meshcore_private)
        return [(scalar, ciphers.ed25519_public_y(scalar)) for scalar in scalars]

    def _secrets_between(self, first: int, second: int) -> Iterator[tuple[bytes, bytes, bytes]]:
        """A packet names each end by just the first byte of its public key. Each secret comes
        with both whole keys."""
        for scalar, own in self._own_nodes:
            if own[0] not in (first, second):
                continue
            other = second if own[0] == first else first
            ours = (key for _, key in self._own_nodes)
            for peer in chain(self._keys.meshcore_public, ours, self._heard):
                if peer[0] == other and (secret := ciphers.ed25519_shared_secret(scalar, peer)):
                    yield secret, own, peer

    def _direct(self, kind: str, clear: Cursor) -> Fields:
        if kind == "text":
            return _direct_text(clear)
        if kind == "request":
            tag, request_type = clear.number(4), clear.number()
            if request_type == _TELEMETRY_REQUEST:
                self._telemetry_tags.append(tag)
            return {"tag": tag, "request_type": request_type}
        if kind == "path":  # the answer to a flooded request rides on the returned path
            extra_bytes, hops = divmod(clear.number(), 64)
            clear.take(hops * (1 + extra_bytes))
            if clear.number() & 0x0F != _RESPONSE:
                return {}
        # A response has no type: only its tag tells what was asked.
        if (tag := clear.number(4)) in self._telemetry_tags:
            return {"tag": tag, "telemetry": read_telemetry(clear.rest)}
        return {"tag": tag, "plaintext_hex": clear.rest.hex()}


def _well_formed(kind: str, clear: bytes) -> bool:
    """Random blocks pass under once in 200, and of 50,000 keys about 200 share a hash."""
    if kind == "group_data":  # type 2 | length | data | zeros to the end of the block
        padding = clear[3 + clear[2] :]
        return 0 <= len(clear) - 3 - clear[2] < ciphers.AES_BLOCK and not any(padding)
    text = _text(clear[5:])
    return clear[4] >> 2 == _PLAIN_TEXT and (": " in text or "\ufffd" not in text)


def _group_text(clear: Cursor) -> Fields:
    time, _ = clear.number(4), clear.number()
    sender, colon, text = _text(clear.rest).partition(": ")
    return {"time": time, **({"sender": sender, "text": text} if colon else {"text": sender})}


def _group_data(clear: Cursor) -> Fields:
    return {"data_type": clear.number(2), "plaintext_hex": clear.take(clear.number()).hex()}


def _direct_text(clear: Cursor) -> Fields:
    fields: Fields = {"time": clear.number(4)}
    kind = clear.number() >> 2
    if kind == _ROOM_POST:
        fields["sender"] = clear.take(4).hex()
    if kind in (_PLAIN_TEXT, _ROOM_POST):
        fields["text"] = _text(clear.rest)
    return fields
