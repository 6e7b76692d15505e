"""What a frame tells about its sender, in the same terms for every network."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from sdrlora.frame import Frame
from sdrlora.protocols.message import Fields

_FULL_BATTERY = 100  # Meshtastic reports more than this when it is on external power


@dataclass(frozen=True)
class TextMessage:
    text: str
    channel: str | None = None
    to: str | None = None  # None is everyone


@dataclass(frozen=True)
class Report:
    network: str
    id: str | None  # None if the packet gives no address that tells one node from another
    packet: Hashable = None  # the same for all relayed copies of one packet
    hops: int | None = None  # relays that this copy has passed
    facts: dict[str, Any] = field(default_factory=dict)  # named as in a node's record
    text: TextMessage | None = None


def report_of(frame: Frame) -> Report | None:
    """None for a frame that is damaged, forged, unread, or says nothing of who sent it."""
    if frame.crc == "bad" or frame.message is None:
        return None
    read = _NETWORKS.get(frame.message.protocol)
    return read(frame.message.fields) if read else None


def _known(**facts: Any) -> dict[str, Any]:
    return {name: value for name, value in facts.items() if value not in (None, "")}


def _place(fields: Fields) -> dict[str, Any]:
    latitude, longitude = fields.get("latitude"), fields.get("longitude")
    if latitude is None or longitude is None or latitude == longitude == 0:  # zeros mean no fix
        return {}
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        return {}
    return _known(latitude=latitude, longitude=longitude, altitude_m=fields.get("altitude"))


def _meshtastic(fields: Fields) -> Report:
    user = fields.get("nodeinfo", {})
    device = fields.get("telemetry", {}).get("device_metrics", {})
    level = device.get("battery_level")
    facts = _place(fields.get("position", {})) | _known(
        name=user.get("long_name"),
        short_name=user.get("short_name"),
        role=user.get("role", "").lower(),
        battery_percent=level and min(level, _FULL_BATTERY),
        powered=None if level is None else level > _FULL_BATTERY,
        voltage=device.get("voltage"),
    )
    # Old firmware leaves hop_start at 0, and what came through the internet has no count of hops.
    hops = fields["hop_start"] - fields["hop_limit"]
    counted = fields["hop_start"] and hops >= 0 and not fields["via_mqtt"]
    to = None if fields["to"] == "!ffffffff" else fields["to"]
    said = fields.get("port") in ("text_message", "alert") and "text" in fields
    text = TextMessage(fields["text"], fields.get("channel"), to) if said else None
    packet = fields["from"], fields["id"]
    return Report("meshtastic", fields["from"], packet, hops if counted else None, facts, text)


def _meshcore(fields: Fields) -> Report | None:
    # A flooded packet's path grows with each hop, but a direct packet's shrinks.
    hops = len(fields["path"]) if fields["route"].endswith("flood") else None
    if fields["type"] == "advert" and fields["signature"] == "ok":
        facts = _place(fields) | _known(name=fields.get("name"), role=fields.get("role"))
        key = fields["public_key"]
        return Report("meshcore", key, (key, fields["time"]), hops or 0, facts)
    if "text" not in fields:
        return None
    packet = tuple(fields.get(name) for name in ("channel_hash", "from", "sender", "time", "text"))
    name = fields.get("sender") if fields["type"] == "group_text" else None
    text = TextMessage(fields["text"], fields.get("channel"), fields.get("to"))
    return Report("meshcore", None, packet, hops, _known(name=name), text)


def _lorawan(fields: Fields) -> Report | None:
    """A downlink is left out: it names a device, but a gateway sent it."""
    if fields["type"] == "beacon" and (place := _place(fields)):
        where = f"{place['latitude']:.5f},{place['longitude']:.5f}"
        return Report("lorawan", where, hops=0, facts=place | {"role": "gateway"})
    if fields.get("mic") == "bad":
        return None
    facts = _known(name=fields.get("name"))  # from the key file
    if fields["type"] == "join_request":
        return Report("lorawan", fields["dev_eui"], hops=0, facts=facts | {"role": "joining"})
    if fields["type"].endswith("_up"):
        return Report("lorawan", fields["dev_addr"], hops=0, facts=facts)
    return None


def _aprs(fields: Fields) -> Report:
    # A star marks the last digipeater passed. A spent alias, like WIDE1*, follows its user's call.
    path = fields["path"]
    passed = path[: max((at + 1 for at, call in enumerate(path) if call.endswith("*")), default=0)]
    hops = sum(not call.startswith("WIDE") for call in passed) or int(bool(passed))
    source = fields["source"]
    facts, text = _place(fields) | {"name": source}, None
    if "text" in fields and fields.get("bulletin"):
        text = TextMessage(fields["text"], channel=fields["addressee"])
    elif "text" in fields:
        text = TextMessage(fields["text"], to=fields["addressee"])
    return Report("aprs", source, (source, fields["info"]), hops, facts, text)


_NETWORKS: dict[str, Callable[[Fields], Report | None]] = {
    "aprs": _aprs,
    "lorawan": _lorawan,
    "meshcore": _meshcore,
    "meshtastic": _meshtastic,
}
