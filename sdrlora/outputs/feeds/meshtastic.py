"""A Meshtastic gateway's uplink: each packet's own ciphertext, in a `ServiceEnvelope`.

The topic is ROOT/2/e/CHANNEL/!gateway. A node that downlinks may send on whatever is published.
"""

import re
import time
from collections import deque
from collections.abc import Collection

from sdrlora.folders import state_folder
from sdrlora.frame import Frame
from sdrlora.outputs.brokers.privacy import PublicView
from sdrlora.outputs.brokers.publisher import addressed
from sdrlora.outputs.brokers.topics import level
from sdrlora.outputs.feeds.target import (
    POLITE_BACKOFF_S,
    FeedPublisher,
    Target,
    heard_at,
    objection,
    station_key,
)
from sdrlora.outputs.levels import estimated_rssi_dbm
from sdrlora.outputs.outbox import Dropped, Parcel
from sdrlora.outputs.routes import Route
from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.meshtastic.node.identity import Identity
from sdrlora.protocols.meshtastic.packets import EVERYONE, HEADER
from sdrlora.protocols.message import Fields

_REMEMBERED = 1024  # packets, whose relayed copies are not published again
_STALE_S = 600  # by then nodes may have forgotten a packet, and would send it round again
_BY_LORA = 1  # a `transport_mechanism`
_EVERYONE = protobuf.node_name(EVERYONE)
# Firmware keeps the first two off the project's own broker. The others carry keys and passwords.
_PRIVATE_PORTS = ("range_test", "detection_sensor", "admin", "remote_shell")
_TEXT_PORTS = ("text_message", "text_message_compressed", "alert")


def route(target: Target) -> Route:
    broker = target.broker("channel", "gateway")
    if not (root := re.sub(r"(/2/e)?/*$", "", broker.topic, count=1)):
        raise target.wrong("with the root topic that the mesh's nodes use, like msh/EU_868")
    gateway = broker.options.get("gateway", "").lower().removeprefix("!")
    if gateway and not re.fullmatch(r"[0-9a-f]{8}", gateway):
        raise target.wrong("and ?gateway= takes a node's 8 hex digits")
    number = int(gateway, 16) if gateway else _own_number()
    uplink = Uplink(root, protobuf.node_name(number), broker.listed("channel"))
    return Route(_Publisher(target, broker), uplink.envelope, uplink.screen, uplink.public)


def _own_number() -> int:
    """That of the node that `tx` and the modem play."""
    return Identity(station_key(state_folder() / "meshtastic-node")).number


class _Publisher(FeedPublisher):
    qos = 0  # as the firmware
    max_backoff_s = POLITE_BACKOFF_S
    withheld = (
        "the broker's address is public, so it gets no direct message, no packet without "
        "ok_to_mqtt, and no channel from your keys unless ?channel= names it"
    )

    def pass_on(self, parcel: Parcel) -> None:
        if time.monotonic() > parcel.made_s + _STALE_S:
            raise Dropped(f"after {_STALE_S // 60} minutes, nodes could transmit them as new")
        super().pass_on(parcel)


class Uplink:
    def __init__(self, root: str, gateway: str, shared_channels: Collection[str]) -> None:
        self._root, self._gateway, self._shared = root, gateway, shared_channels
        self._published: deque[tuple[str, int]] = deque(maxlen=_REMEMBERED)
        self._view = PublicView()

    def screen(self, frame: Frame) -> str | None:
        """What the firmware keeps off every broker."""
        if cause := objection(frame, "meshtastic"):
            return cause
        fields = _fields(frame)
        if fields["via_mqtt"]:
            return "that came from MQTT"
        too_many_hops = 0 < fields["hop_start"] < fields["hop_limit"]
        if fields["from"] == _EVERYONE or not fields["id"] or too_many_hops:
            return "with a header that no node sends"
        if not _channel(fields):
            return "on a channel whose key or name is not known"
        if (packet := (fields["from"], fields["id"])) in self._published:
            return "heard before"
        self._published.append(packet)
        return None

    def public(self, frame: Frame, _: str | None = None) -> bytes | None:
        """The view has no frame unless its sender has set `ok_to_mqtt`."""
        fields, shown = _fields(frame), self._view(frame)
        if shown is None or fields["port"] in _PRIVATE_PORTS:
            return None
        if "pki_encrypted" in fields or (
            fields["to"] != _EVERYONE and fields["port"] in _TEXT_PORTS
        ):
            return None
        if fields["channel"] not in (_fields(shown).get("channel"), *self._shared):
            return None
        return self.envelope(frame)

    def envelope(self, frame: Frame, _: str | None = None) -> bytes:
        fields = _fields(frame)
        channel = _channel(fields)
        to, sender, *_rest = HEADER.unpack_from(frame.payload)
        packet = {
            "from": sender,
            "to": to,
            "channel": fields["channel_hash"],
            "encrypted": frame.payload[HEADER.size :],
            "rx_time": int(heard_at(frame).timestamp()) % 2**32,
            "rx_snr": round(4 * frame.snr_db) / 4,  # a chip's steps
            "rx_rssi": estimated_rssi_dbm(frame),
            "pki_encrypted": _is_direct(fields),
            "transport_mechanism": _BY_LORA,
            **{name: fields[name] for name in ("id", "hop_limit", "hop_start", "want_ack")},
        }
        if fields["hop_start"]:  # older firmware leaves these bytes unset
            packet |= {name: fields[name] for name in ("next_hop", "relay_node")}
        envelope = protobuf.write(
            "ServiceEnvelope",
            packet={name: value for name, value in packet.items() if value},
            channel_id=channel,
            gateway_id=self._gateway,
        )
        return addressed(f"{self._root}/2/e/{level(channel)}/{self._gateway}", envelope)


def _fields(frame: Frame) -> Fields:
    return frame.message.fields if frame.message else {}


def _is_direct(fields: Fields) -> bool:
    """Encrypted for one node's key, whether or not we hold that."""
    unread = "port" not in fields and fields["channel_hash"] == 0 and fields["to"] != _EVERYONE
    return unread or "pki_encrypted" in fields


def _channel(fields: Fields) -> str:
    return "PKI" if _is_direct(fields) else fields.get("channel") or ""
