"""The messages between a Meshtastic node and its client: `ToRadio` in, `FromRadio` out."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sdrlora.protocols.keys import ChannelKey
from sdrlora.protocols.meshtastic import protobuf, schemas
from sdrlora.protocols.meshtastic.building import MOST_CHANNELS, USUAL_HOPS, Packet, is_public
from sdrlora.protocols.meshtastic.identity import PRIVATE_HARDWARE, Identity
from sdrlora.protocols.meshtastic.protobuf import BOOL, BYTES, FIXED, UINT, Schema, nested
from sdrlora.protocols.meshtastic.writing import (
    Writer,
    delimited,
    fixed,
    real,
    rewritten,
    text,
    whole,
)
from sdrlora.protocols.message import Fields, require

# The phone apps ask twice, with these numbers.
ONLY_CONFIG, ONLY_NODES = 69420, 69421
_FIRMWARE, _OLDEST_APP = "2.7.0.sdrlora", 30200
_CONFIG_SECTIONS, _DEVICE, _LORA, _SECURITY, _MODULES = 8, 1, 6, 8, 13
_PRIMARY, _SECONDARY = 1, 2
_WARNING = 30
_MOST_USER_BYTES = 200  # twice what a node sends
# In the order of their codes.
_REGIONS = (
    "UNSET US EU_433 EU_868 CN JP ANZ KR TW RU IN NZ_865 TH LORA_24 UA_433 UA_868 MY_433 MY_919 "
    "SG_923 PH_433 PH_868 PH_915 ANZ_433 KZ_433 KZ_863 NP_865 BR_902 ITU1_2M ITU2_2M EU_866 EU_874 "
    "EU_917 EU_N_868 ITU3_2M ITU1_70CM ITU2_70CM ITU3_70CM ITU2_125CM"
)
REGION_CODES = {name: code for code, name in enumerate(_REGIONS.split())}
MODEM_CODES = {name: code for code, name in enumerate(schemas.MODEM_NAMES.split())}

_PACKET: Schema = {
    2: ("to", FIXED),
    3: ("channel", UINT),
    4: ("decoded", BYTES),
    6: ("id", FIXED),
    9: ("hop_limit", UINT),
    10: ("want_ack", BOOL),
    16: ("public_key", BYTES),
    17: ("pki_encrypted", BOOL),
}
_TO_RADIO: Schema = {
    1: ("packet", nested(_PACKET)),
    3: ("want_config_id", UINT),
    7: ("heartbeat", BYTES),
}
ADMIN_REQUEST: Schema = {
    1: ("channel", UINT),
    3: ("owner", BOOL),
    5: ("config", UINT),
    7: ("module", UINT),
    10: ("canned_messages", BOOL),
    12: ("metadata", BOOL),
    14: ("ringtone", BOOL),
    43: ("time", FIXED),
}
# What is passed on from the air. A client gives up at the first message that does not parse.
_DATA: dict[int, Writer] = {1: whole, 2: delimited, 3: whole, 9: whole}
_DATA |= dict.fromkeys(range(4, 9), fixed)
_USER: dict[int, Writer] = {2: text, 3: text, 5: whole, 6: whole, 7: whole, 8: delimited, 9: whole}
_POSITION: dict[int, Writer] = {1: fixed, 2: fixed, 3: whole, 4: fixed, 23: whole}


def read_request(message: bytes) -> Fields:
    return protobuf.read(message, _TO_RADIO)


@dataclass
class Node:
    """What has been heard of one."""

    number: int
    user: bytes = b""
    position: bytes = b""
    public_key: bytes | None = None
    snr_db: float = 0.0
    heard_at: int = 0  # Unix time
    channel: int = 0
    hops: int | None = None

    def learn_user(self, message: bytes) -> None:
        """Anyone can claim a node's number, so its first key stands. Raises Malformed."""
        user = rewritten(message, _USER)
        key = bytes.fromhex(protobuf.read(user, schemas.USER).get("public_key_hex", ""))
        require(len(user) <= _MOST_USER_BYTES and self.public_key in (None, key))
        self.public_key = key if len(key) == 32 else None
        self.user = text(1, protobuf.node_name(self.number)) + user

    def learn_position(self, message: bytes) -> None:
        if "latitude" in protobuf.read(message, schemas.POSITION):
            self.position = rewritten(message, _POSITION)

    @property
    def info(self) -> bytes:
        return delimited(
            4,
            whole(1, self.number),
            delimited(2, self.user) if self.user else b"",
            delimited(3, self.position) if self.position else b"",
            real(4, self.snr_db),
            fixed(5, self.heard_at),
            whole(7, self.channel),
            b"" if self.hops is None else whole(9, self.hops),
        )


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Our own node, as its client is told of it."""

    identity: Identity
    channels: Sequence[ChannelKey]
    position_bits: Sequence[int]  # of each channel
    region: str | None
    modem: str
    freq_hz: float
    bw: float
    sf: int
    cr: int
    transmits: bool

    def without_secrets(self) -> "Setup":
        """Random keys stand in for the private ones: with none, an app would show, and share, such
        a channel as unencrypted."""
        channels = [
            each if is_public(each) else replace(each, key=secrets.token_bytes(32))
            for each in self.channels
        ]
        return replace(self, channels=channels)

    def introduction(self, node_count: int) -> bytes:
        return delimited(
            3, whole(1, self.identity.number), whole(11, _OLDEST_APP), whole(15, node_count)
        )

    def settings(self) -> Iterator[bytes]:
        yield delimited(13, self.metadata)
        for index in range(MOST_CHANNELS):
            yield delimited(10, self.channel(index))
        for section in range(1, _CONFIG_SECTIONS + 1):
            yield delimited(5, self.config(section))
        for module in range(1, _MODULES + 1):
            yield delimited(9, delimited(module))

    @property
    def metadata(self) -> bytes:
        return text(1, _FIRMWARE) + whole(7, 1) + whole(9, PRIVATE_HARDWARE) + whole(11, True)

    def channel(self, index: int) -> bytes:
        if index >= len(self.channels):
            return whole(1, index) + delimited(2)
        channel = self.channels[index]
        name = "" if channel.name == self.modem else channel.name or ""
        precision = delimited(7, whole(1, self.position_bits[index]))
        settings = delimited(2, delimited(2, channel.key), text(3, name), precision)
        return whole(1, index) + settings + whole(3, _SECONDARY if index else _PRIMARY)

    def config(self, section: int) -> bytes:
        """Its role is "client mute", which says that it relays nothing."""
        fields = {
            _DEVICE: whole(1, 1),
            _SECURITY: b"" if self.identity.licensed else delimited(1, self.identity.public_key),
            _LORA: whole(1, self.modem in MODEM_CODES)
            + whole(2, MODEM_CODES.get(self.modem, 0))
            + whole(3, int(self.bw / 1000))
            + whole(4, self.sf)
            + whole(5, self.cr)
            + whole(7, REGION_CODES.get(self.region or "", 0))
            + whole(8, USUAL_HOPS)
            + whole(9, self.transmits)
            + real(14, self.freq_hz / 1e6),
        }
        return delimited(section, fields.get(section, b""))

    def admin_answer(self, request: Fields) -> bytes | None:
        """To a question. None if it is anything else."""
        if "owner" in request:
            return delimited(4, self.identity.user)
        if "metadata" in request:
            return delimited(13, self.metadata)
        if "canned_messages" in request:
            return text(11, "")
        if "ringtone" in request:
            return text(15, "")
        if request.get("module", _MODULES) < _MODULES:
            return delimited(8, delimited(request["module"] + 1))
        if 0 < request.get("channel", 0) <= MOST_CHANNELS:
            return delimited(2, self.channel(request["channel"] - 1))
        if request.get("config", 99) <= _CONFIG_SECTIONS:  # one more is the session's key
            return delimited(6, self.config(request["config"] + 1))
        return None


def with_payload(data: bytes, payload: bytes) -> bytes:
    """A `Data` message with no trace of the payload that it had."""
    return rewritten(data + delimited(2, payload), _DATA)


def config_complete(number: int) -> bytes:
    return whole(7, number)


def queue_status(free: int, size: int, packet_id: int) -> bytes:
    return delimited(11, whole(2, free), whole(3, size), whole(4, packet_id))


def notification(packet_id: int, line: str) -> bytes:
    return delimited(16, whole(1, packet_id), whole(3, _WARNING), text(4, line[:300]))


def packet_message(packet: Packet, time: int, signal: tuple[float, int] | None = None) -> bytes:
    """`signal` is the SNR and the strength of one that was heard."""
    return delimited(
        2,
        fixed(1, packet.sender),
        fixed(2, packet.to),
        whole(3, packet.channel or 0),
        delimited(4, rewritten(packet.data, _DATA)),
        fixed(6, packet.id),
        fixed(7, time),
        real(8, signal[0]) + whole(12, signal[1]) if signal else b"",
        whole(9, packet.hop_limit),
        whole(10, packet.want_ack),
        whole(14, packet.via_mqtt),
        whole(15, packet.hop_start),
        delimited(16, packet.peer_key) + whole(17, True) if packet.peer_key else b"",
    )
