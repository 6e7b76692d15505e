"""A node's own packets, to and from the air. packets.py has the layout, keyring.py the ciphers."""

import secrets
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sdrlora.errors import SettingError
from sdrlora.protocols import ciphers
from sdrlora.protocols.keys import ChannelKey, Keys
from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.meshtastic.bands import modem_name
from sdrlora.protocols.meshtastic.identity import Identity
from sdrlora.protocols.meshtastic.keyring import channel_cipher, channel_hash, full_key
from sdrlora.protocols.message import Cursor, Fields, Malformed, require

EVERYONE = 0xFFFFFFFF
TEXT, POSITION, NODEINFO, ROUTING, ADMIN, TELEMETRY, TRACEROUTE = 1, 3, 4, 5, 6, 67, 70
USUAL_HOPS, MOST_HOPS = 3, 7
MOST_CHANNELS = 8
PUBLIC_KEY_INDEX = b"\1"
CUSTOM = "Custom"
_WIDE_FACTOR = 3.25  # of the bandwidths at 2.4 GHz
_TEXT_BYTES = 232
_HEADER = struct.Struct("<IIIBBBB")
_WANT_ACK, _VIA_MQTT = 0x08, 0x10
_TAG_BYTES, _RANDOM_BYTES = 8, 4


def new_id() -> int:
    """It feeds the nonce and the nodes' filters of duplicates, so it must not come twice."""
    return 1 + secrets.randbelow(0xFFFFFFFF)


@dataclass(frozen=True, kw_only=True)
class Packet:
    sender: int
    to: int = EVERYONE
    id: int = field(default_factory=new_id)
    data: bytes  # a `Data` message; still encrypted if `channel` is None
    channel: int | None = 0  # an index into the node's channels
    peer_key: bytes | None = None  # the other end's public key, if it is encrypted by that
    hop_limit: int = USUAL_HOPS
    hop_start: int = USUAL_HOPS
    want_ack: bool = False
    via_mqtt: bool = False

    @property
    def contents(self) -> Fields:
        """Raises Malformed."""
        return {"portnum": 0, "payload": b""} | protobuf.read("Data", self.data)


def data_message(port: int, payload: bytes, request_id: int = 0) -> bytes:
    """Nodes take the bitfield, even when it is zero, as the sign of recent firmware."""
    return protobuf.write(
        "Data", portnum=port, payload=payload, request_id=request_id or None, bitfield=0
    )


def text_message(text: str) -> bytes:
    if len(raw := text.encode()) > _TEXT_BYTES:
        raise SettingError(
            f"the text has {len(raw)} bytes and Meshtastic takes {_TEXT_BYTES}; shorten it"
        )
    return data_message(TEXT, raw)


def modem_of(sf: int, bw: float) -> str:
    """The name that a primary channel takes from these settings, if it has none."""
    return modem_name(sf, bw) or modem_name(sf, bw / _WIDE_FACTOR) or CUSTOM


def node_channels(keys: Keys, primary_name: str) -> list[ChannelKey]:
    """The primary first, with its own key, or one that has no name, or else the public one."""
    named: dict[str | None, bytes] = {}
    for channel in keys.meshtastic:
        named.setdefault(channel.name, channel.key)
    primary = ChannelKey(primary_name, named.pop(primary_name, named.pop(None, PUBLIC_KEY_INDEX)))
    return [primary, *(ChannelKey(name, key) for name, key in named.items())]


def is_public(channel: ChannelKey) -> bool:
    return full_key(channel.key)[:-1] in (b"", full_key(PUBLIC_KEY_INDEX)[:-1])


class Sealer:
    """Encrypts and decrypts as one node, which has only its own channels."""

    def __init__(self, identity: Identity, channels: Sequence[ChannelKey]) -> None:
        self._identity, self._channels = identity, channels
        self._hashes = [channel_hash(channel.name or "", channel.key) for channel in channels]

    def seal(self, packet: Packet) -> bytes:
        """Raises Malformed if the peer's key is degenerate."""
        assert packet.channel is not None
        if packet.peer_key:
            random = secrets.token_bytes(_RANDOM_BYTES)
            key, nonce = self._shared_key(packet.peer_key), _nonce(packet, random)
            hashed, body = 0, ciphers.aes_ccm_seal(key, nonce, packet.data, _TAG_BYTES) + random
        else:
            hashed, key = self._hashes[packet.channel], self._channels[packet.channel].key
            body = channel_cipher(key, packet.sender, packet.id, packet.data)
        flags = packet.hop_limit | _WANT_ACK * packet.want_ack | packet.hop_start << 5
        relay = packet.sender & 0xFF or 0xFF
        return _HEADER.pack(packet.to, packet.sender, packet.id, flags, hashed, 0, relay) + body

    def open(self, payload: bytes, sender_key: bytes | None) -> Packet:
        """Raises Malformed. A packet that no key opens comes back with no channel."""
        cursor = Cursor(payload)
        to, sender, number, flags, hashed, _, _ = _HEADER.unpack(cursor.take(_HEADER.size))
        require(sender not in (0, EVERYONE))
        closed = Packet(
            sender=sender,
            to=to,
            id=number,
            data=cursor.rest,
            channel=None,
            hop_limit=flags & MOST_HOPS,
            hop_start=flags >> 5,
            want_ack=bool(flags & _WANT_ACK),
            via_mqtt=bool(flags & _VIA_MQTT),
        )
        guesses = [
            replace(
                closed, channel=n, data=channel_cipher(channel.key, sender, number, closed.data)
            )
            for n, channel in enumerate(self._channels)
            if self._hashes[n] == hashed
        ]
        direct = to == self._identity.number and not hashed
        if direct and sender_key and (clear := self._open_direct(closed, sender_key)):
            guesses.insert(0, replace(closed, channel=0, data=clear, peer_key=sender_key))
        return next(filter(_is_readable, guesses), closed)

    def _open_direct(self, packet: Packet, sender_key: bytes) -> bytes | None:
        sealed, random = packet.data[:-_RANDOM_BYTES], packet.data[-_RANDOM_BYTES:]
        if len(sealed) <= _TAG_BYTES:
            return None
        key = self._shared_key(sender_key)
        return ciphers.aes_ccm_open(key, _nonce(packet, random), sealed, _TAG_BYTES)

    def _shared_key(self, peer_key: bytes) -> bytes:
        if not (secret := ciphers.x25519_shared_secret(self._identity.private_key, peer_key)):
            raise Malformed
        return ciphers.sha256(secret)


def sender_of(payload: bytes) -> int:
    return int.from_bytes(payload[4:8], "little")


def _nonce(packet: Packet, random: bytes) -> bytes:
    return struct.pack("<I4sIx", packet.id, random, packet.sender)


def _is_readable(packet: Packet) -> bool:
    try:
        return bool(packet.contents["portnum"])
    except Malformed:
        return False
