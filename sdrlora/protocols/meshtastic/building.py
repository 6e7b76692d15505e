"""A node's own packets, to and from the air. packets.py has the layout, keyring.py the ciphers."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sdrlora.errors import SettingError
from sdrlora.protocols.keys import ChannelKey, Keys
from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.meshtastic.bands import modem_name
from sdrlora.protocols.meshtastic.keyring import (
    channel_cipher,
    channel_hash,
    decrypt_direct,
    encrypt_direct,
    full_key,
    shared_key,
)
from sdrlora.protocols.meshtastic.node.identity import Identity
from sdrlora.protocols.meshtastic.packets import EVERYONE, HEADER, WANT_ACK, read_flags
from sdrlora.protocols.meshtastic.schemas import WANTS_RESPONSE
from sdrlora.protocols.message import Cursor, Fields, Malformed, require

TEXT, POSITION, NODEINFO, ROUTING, ADMIN, TRACEROUTE = 1, 3, 4, 5, 6, 70
ACK = "NONE"
USUAL_HOPS, MOST_HOPS = 3, 7
MOST_CHANNELS = 8
PUBLIC_KEY_INDEX = b"\1"
CUSTOM = "Custom"
_TEXT_BYTES = 232


def new_id() -> int:
    """It is part of the nonce, and nodes drop a packet whose id they have seen: never reuse one."""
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
    next_hop: int = 0  # the last byte of the one node that is to take it on, or 0 for a flood

    @property
    def contents(self) -> Fields:
        """Raises Malformed."""
        return {"portnum": 0, "payload": b""} | protobuf.read("Data", self.data)

    @property
    def hops_taken(self) -> int | None:
        """None if unknown: firmware before 2.3, which has no bitfield, leaves `hop_start` at 0."""
        counted = self.hop_start or (self.channel is not None and "bitfield" in self.contents)
        taken = self.hop_start - self.hop_limit
        return taken if counted and taken >= 0 else None


def data_message(port: int, payload: bytes, request_id: int = 0, *, asking: bool = False) -> bytes:
    """The bitfield is sent even when zero: nodes take it to mean recent firmware."""
    return protobuf.write(
        "Data",
        portnum=port,
        payload=payload,
        want_response=asking or None,
        request_id=request_id or None,
        bitfield=WANTS_RESPONSE * asking,
    )


def routing_message(error: str, request_id: int) -> bytes:
    """What became of a packet: ACK, or another of the schema's `Error` values."""
    return data_message(ROUTING, protobuf.write("Routing", error_reason=error), request_id)


def text_message(text: str) -> bytes:
    if len(raw := text.encode()) > _TEXT_BYTES:
        raise SettingError(
            f"the text has {len(raw)} bytes and Meshtastic takes {_TEXT_BYTES}; shorten it"
        )
    return data_message(TEXT, raw)


def modem_of(sf: int, bw: float) -> str:
    """The name that a primary channel takes from these settings, if it has none."""
    return modem_name(sf, bw) or CUSTOM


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
            hashed, key = 0, self._shared_key(packet.peer_key)
            body = encrypt_direct(key, packet.sender, packet.id, packet.data)
        else:
            hashed, key = self._hashes[packet.channel], self._channels[packet.channel].key
            body = channel_cipher(key, packet.sender, packet.id, packet.data)
        flags = packet.hop_limit | WANT_ACK * packet.want_ack | packet.hop_start << 5
        relay = packet.sender & 0xFF or 0xFF
        return HEADER.pack(packet.to, packet.sender, packet.id, flags, hashed, 0, relay) + body

    def open(self, payload: bytes, sender_key: bytes | None) -> Packet:
        """Raises Malformed. A packet that no key opens comes back with no channel."""
        cursor = Cursor(payload)
        to, sender, number, flags, hashed, next_hop, _ = HEADER.unpack(cursor.take(HEADER.size))
        require(sender not in (0, EVERYONE))
        body, routing = cursor.rest, read_flags(flags) | {"next_hop": next_hop}
        closed = Packet(sender=sender, to=to, id=number, data=body, channel=None, **routing)
        guesses = [
            replace(closed, channel=n, data=channel_cipher(channel.key, sender, number, body))
            for n, channel in enumerate(self._channels)
            if self._hashes[n] == hashed
        ]
        direct = to == self._identity.number and not hashed
        key = self._shared_key(sender_key) if sender_key and direct else None
        if key and (clear := decrypt_direct(key, sender, number, body)):
            guesses.insert(0, replace(closed, channel=0, data=clear, peer_key=sender_key))
        return next(filter(_is_readable, guesses), closed)

    def _shared_key(self, peer_key: bytes) -> bytes:
        if not (key := shared_key(self._identity.private_key, peer_key)):
            raise Malformed
        return key


def sender_of(payload: bytes) -> int:
    return int.from_bytes(payload[4:8], "little")


def _is_readable(packet: Packet) -> bool:
    try:
        return bool(packet.contents["portnum"])
    except Malformed:
        return False
