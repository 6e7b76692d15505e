"""The messages between a Meshtastic node and its client: `ToRadio` in, `FromRadio` out."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sdrlora.protocols.keys import ChannelKey
from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.meshtastic.building import MOST_CHANNELS, USUAL_HOPS, Packet, is_public
from sdrlora.protocols.meshtastic.node.contacts import Node
from sdrlora.protocols.meshtastic.node.identity import PRIVATE_HARDWARE, Identity
from sdrlora.protocols.meshtastic.schemas import ENUMS, MESSAGES
from sdrlora.protocols.message import Fields

# The phone apps ask for the configuration in two steps, with these values of `want_config_id`.
ONLY_CONFIG, ONLY_NODES = 69420, 69421
_FIRMWARE, _OLDEST_APP = "2.7.0.sdrlora", 30200
_ROLE = "CLIENT_MUTE"  # a node that relays nothing
_TIME_ZONE = "UTC0"  # for a screen, which we lack. Given none, the iOS app tries to set its own.
_METADATA = {
    "firmware_version": _FIRMWARE,
    "role": _ROLE,
    "hw_model": PRIVATE_HARDWARE,
    "hasPKC": True,
}
# A client asks for these by their index.
_SECTIONS = sorted(MESSAGES["Config"], key=MESSAGES["Config"].__getitem__)
_MODULES = list(MESSAGES["ModuleConfig"])
# Only these fields are passed on from the air, and they are encoded anew, because a client gives
# up at the first message that does not parse.
_DATA = MESSAGES["Data"].keys() - {"xeddsa_signature"}

from_radio = partial(protobuf.write, "FromRadio")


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
            channel if is_public(channel) else replace(channel, key=secrets.token_bytes(32))
            for channel in self.channels
        ]
        return replace(self, channels=channels)

    def my_info(self, node_count: int) -> bytes:
        info = {"my_node_num": self.identity.number, "nodedb_count": node_count}
        return from_radio(my_info={**info, "min_app_version": _OLDEST_APP})

    def settings(self) -> Iterator[bytes]:
        yield from_radio(metadata=_METADATA)
        for index in range(MOST_CHANNELS):
            yield from_radio(channel=self._channel(index))
        for section in _SECTIONS:
            if section != "sessionkey":  # sent only on request
                yield from_radio(config=self._config(section))
        for module in _MODULES:
            yield from_radio(moduleConfig={module: b""})

    def _channel(self, index: int) -> Fields:
        if index >= len(self.channels):
            return {"index": index, "settings": {}}
        channel = self.channels[index]
        settings = {
            "psk": channel.key,
            "name": "" if channel.name == self.modem else channel.name or "",
            "module_settings": {"position_precision": self.position_bits[index]},
        }
        return {"index": index, "settings": settings, "role": "SECONDARY" if index else "PRIMARY"}

    def _config(self, section: str) -> Fields:
        sections = {
            "device": {"role": _ROLE, "tzdef": _TIME_ZONE},
            "security": {} if self.identity.licensed else {"public_key": self.identity.public_key},
            "lora": {
                "use_preset": self.modem in ENUMS["Modem"],
                "modem_preset": ENUMS["Modem"].get(self.modem, 0),
                "bandwidth": int(self.bw / 1000),
                "spread_factor": self.sf,
                "coding_rate": self.cr,
                "region": ENUMS["Region"].get(self.region or "", 0),
                "hop_limit": USUAL_HOPS,
                "tx_enabled": self.transmits,
                "override_frequency": self.freq_hz / 1e6,
            },
        }
        return {section: sections.get(section, b"")}

    def admin_answer(self, request: Fields) -> bytes | None:
        """None if the request is not a query that this node answers."""
        answer = partial(protobuf.write, "AdminMessage")
        if "get_owner_request" in request:
            return answer(get_owner_response=self.identity.user)
        if "get_device_metadata_request" in request:
            return answer(get_device_metadata_response=_METADATA)
        if "get_canned_message_module_messages_request" in request:
            return answer(get_canned_message_module_messages_response="")
        if "get_ringtone_request" in request:
            return answer(get_ringtone_response="")
        if 0 <= (index := request.get("get_module_config_request", -1)) < len(_MODULES):
            return answer(get_module_config_response={_MODULES[index]: b""})
        if 0 <= (index := request.get("get_channel_request", 0) - 1) < MOST_CHANNELS:
            return answer(get_channel_response=self._channel(index))
        if 0 <= (index := request.get("get_config_request", -1)) < len(_SECTIONS):
            return answer(get_config_response=self._config(_SECTIONS[index]))
        return None


def node_info(node: Node) -> bytes:
    info = {
        "num": node.number,
        "user": node.user_message if node.user else None,
        "position": node.position or None,
        "snr": node.snr_db,
        "last_heard": node.heard_at,
        "channel": node.channel,
        "hops_away": node.hops,
        "is_favorite": node.favourite or None,
        "is_key_manually_verified": node.verified or None,
    }
    return from_radio(node_info=info)


def rewritten_data(data: bytes, **changes: object) -> bytes:
    """A `Data` message with only the fields that are passed on. Raises Malformed."""
    return protobuf.write("Data", **protobuf.select("Data", data, _DATA) | changes)


def notification(packet_id: int, line: str) -> bytes:
    warning = {"reply_id": packet_id, "level": "WARNING", "message": line[:300]}
    return from_radio(clientNotification=warning)


def packet_message(packet: Packet, time: int, **signal: float) -> bytes:
    """`signal` is the `rx_snr` and `rx_rssi` of a packet that came over the air."""
    fields = {
        "from": packet.sender,
        "to": packet.to,
        "channel": packet.channel or 0,
        "decoded": rewritten_data(packet.data),
        "id": packet.id,
        "rx_time": time,
        "hop_limit": packet.hop_limit,
        "want_ack": packet.want_ack,
        "via_mqtt": packet.via_mqtt,
        "hop_start": packet.hop_start,
    }
    direct = {"public_key": packet.peer_key, "pki_encrypted": True} if packet.peer_key else {}
    return from_radio(packet={**fields, **signal, **direct})
