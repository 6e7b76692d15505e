"""Devices for Home Assistant, by MQTT discovery: the station, and the user's own nodes.

Each entity has a retained description and a retained state of its own, published when it first
has a value. So either end can restart, and nothing that was learnt before is lost.
"""

import json
import re
import time
from collections.abc import Iterator, Mapping
from typing import Any

from sdrlora import __version__
from sdrlora.frame import Frame
from sdrlora.outputs.addresses import Broker
from sdrlora.outputs.brokers.privacy import PublicView
from sdrlora.outputs.feeds.entities import Reading, node_of, node_readings, station_readings
from sdrlora.outputs.feeds.target import FeedPublisher, Target, objection
from sdrlora.outputs.outbox import Parcel
from sdrlora.outputs.routes import Route
from sdrlora.outputs.senders import Sender

MAX_NODES = 256
HEALTH_S = 30.0  # Home Assistant stores every change
_KEY_DIGITS = 8  # of a MeshCore key: what the terminal shows, and all that telemetry tells
_STATE_ROOT = "sdrlora-home"
_NETWORKS = {
    "aprs": "APRS",
    "lorawan": "LoRaWAN",
    "meshcore": "MeshCore",
    "meshtastic": "Meshtastic",
}
_PRIVATE = "this feed holds what your keys opened; if the broker is your own, add ?trusted=yes"

_Messages = list[tuple[str, str]]  # topics and payloads


def route(target: Target) -> Route:
    broker = target.broker("node", "trusted")
    if (trusted := broker.options.get("trusted", "no").lower()) not in ("yes", "no"):
        raise target.wrong("and ?trusted= takes yes or no")
    named = [node.lower().removeprefix("!") for node in broker.listed("node")]
    if not all(re.fullmatch(r"[0-9a-f]{8,64}|[a-z0-9-]{3,9}", node) for node in named):
        raise target.wrong("and ?node= takes addresses and call signs, like a1b2c3d4,N0CALL-9")
    discovery = Discovery(broker.topic.rstrip("/") or "homeassistant", target.station)
    nodes = _Nodes(named, discovery)
    return Route(
        _Publisher(target, broker, discovery, trusted == "yes"), nodes.encode, nodes.screen
    )


def _identifier(text: str) -> str:
    """In the few characters that discovery allows, and different for different texts."""
    return re.sub(r"[^A-Za-z0-9-]", lambda other: f"_{ord(other[0]):x}_", text)


class Discovery:
    def __init__(self, prefix: str, station: str | None) -> None:
        self._prefix, self._station = prefix, station
        self._id = _identifier(station or "station")
        self.status_topic = f"{_STATE_ROOT}/{self._id}/status"

    def of_station(self, health: Mapping[str, Any]) -> _Messages:
        device = {"name": f"sdrlora {self._station or 'station'}", "sw_version": __version__}
        readings = station_readings(health)
        return list(
            self._messages("station", device, readings, availability_topic=self.status_topic)
        )

    def of_node(self, network: str, name: str, readings: Iterator[Reading]) -> _Messages:
        """A node keeps its last values while the station is off."""
        device = {"name": f"{_NETWORKS[network]} {name}", "model": f"{_NETWORKS[network]} node"}
        return list(self._messages(f"{network}-{name.removeprefix('!')}", device, readings))

    def _messages(
        self, name: str, device: dict[str, str], readings: Iterator[Reading], **more: str
    ) -> Iterator[tuple[str, str]]:
        device_id = f"sdrlora_{self._id}_{_identifier(name)}"
        for reading in readings:
            key, is_tracker = _identifier(reading.key), reading.platform == "device_tracker"
            topic = f"{_STATE_ROOT}/{self._id}/{_identifier(name)}/{key}"
            config = {
                "unique_id": f"{device_id}_{key}",
                "device": {"identifiers": [device_id], **device},
                "origin": {"name": "sdrlora", "sw_version": __version__},
                # With no state of its own, a tracker is placed in a zone by its position.
                "json_attributes_topic" if is_tracker else "state_topic": topic,
                **reading.description,
                **more,
            }
            yield f"{self._prefix}/{reading.platform}/{device_id}/{key}/config", json.dumps(config)
            yield topic, reading.state


class _Nodes:
    """Those that the user names or holds keys for."""

    def __init__(self, named: list[str], discovery: Discovery) -> None:
        self._named, self._discovery = named, discovery
        self._followed: set[tuple[str, str]] = set()
        self._view = PublicView()

    def screen(self, frame: Frame) -> str | None:
        if cause := objection(frame):
            return cause
        sender = node_of(frame)
        if not (sender and self._is_yours(sender, frame)):
            return "from no node of yours"
        node = sender.network, _name(sender)
        if node not in self._followed and len(self._followed) >= MAX_NODES:
            return f"from nodes beyond the first {MAX_NODES}"
        self._followed.add(node)
        return None

    def encode(self, frame: Frame, _: str | None) -> bytes:
        sender = node_of(frame)
        assert sender
        messages = self._discovery.of_node(
            sender.network, _name(sender), node_readings(frame, sender)
        )
        return json.dumps(messages).encode()

    def _is_yours(self, sender: Sender, frame: Frame) -> bool:
        """A MeshCore key that was named must agree in every digit that both have."""
        address = sender.address.lower().removeprefix("!")
        if sender.network == "meshcore":
            if keys := [name for name in self._named if name[:_KEY_DIGITS] == _name(sender)]:
                return any(address.startswith(key[: len(address)]) for key in keys)
        elif address in self._named:
            return True
        return (sender.network, _name(sender)) in self._followed or self._has_keys(frame)

    def _has_keys(self, frame: Frame) -> bool:
        """A direct message does not count, since any stranger can send one."""
        assert frame.message
        fields = frame.message.fields
        if frame.message.protocol == "lorawan":
            is_data = fields["type"].endswith("_up")
            return is_data and (fields.get("mic") == "ok" or "plaintext_hex" in fields)
        if frame.message.protocol == "meshcore":
            return bool(fields.get("from_key_file"))
        if "port" not in fields or "pki_encrypted" in fields:
            return False
        keyless = self._view.keyless(frame)
        return keyless is None or "port" not in keyless.fields


def _name(sender: Sender) -> str:
    """A LoRaWAN device's address changes when it joins, but its name in the key file does not."""
    if sender.network == "meshcore":
        return sender.address[:_KEY_DIGITS]
    return (sender.network == "lorawan" and sender.facts.get("name")) or sender.address


class _Publisher(FeedPublisher):
    def __init__(self, target: Target, broker: Broker, discovery: Discovery, trusted: bool) -> None:
        self._discovery = discovery
        self._retained: dict[str, str] = {}
        self._health_due = 0.0
        super().__init__(target, broker, discovery.status_topic, None if trusted else _PRIVATE)

    def greet(self) -> None:
        super().greet()
        for topic, payload in self._retained.items():
            self.wait_for_room()
            self.retain(topic, payload.encode())

    def tend(self) -> None:
        super().tend()
        if (health := self.health) and time.monotonic() >= self._health_due:
            self._health_due = time.monotonic() + HEALTH_S
            self._update(self._discovery.of_station(health))

    def pass_on(self, parcel: Parcel) -> None:
        self._update(json.loads(parcel.data), of_frame=True)

    def _update(self, messages: _Messages, of_frame: bool = False) -> None:
        """Publishes what has changed. The last message's confirmation stands for the frame's."""
        changed = [message for message in messages if self._retained.get(message[0]) != message[1]]
        for count, (topic, payload) in enumerate(changed, 1):
            self._retained[topic] = payload
            self.retain(topic, payload.encode(), is_frame=of_frame and count == len(changed))
