"""What a frame's record tells of its sender and its way, in the same terms for every network."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.aprs.messages import read_message
from sdrlora.protocols.message import Fields
from sdrlora.station.heard.links import EVERYONE, Link, along, in_meshcore, in_meshtastic
from sdrlora.units import format_time

Record = Mapping[str, Any]  # a frame, as in a JSON log
UNKNOWN_RELAY = "?"
_FULL_BATTERY = 100  # Meshtastic reports more than this when it is on external power
_APRS_DUPLICATE_S = 30.0  # after which a digipeater takes the same line for a new packet


class Reception(NamedTuple):
    """When and how well one frame came in."""

    frame_id: str
    unix_time: float
    at_s: float  # the same on the page's clock
    timestamp: str | None
    snr_db: float
    counted: bool = False  # it replaces a good frame, so it may teach but must not count again


@dataclass(frozen=True)
class TextMessage:
    text: str
    channel: str | None = None
    to: str | None = None  # None is everyone
    sender: str | None = None  # if that is not the observation's node, or only the start of its id
    number: int | None = None  # by which an answer refers to it
    reply_to: int | None = None
    reaction: bool = False


@dataclass(frozen=True)
class Observation:
    network: str | None
    kind: str
    id: str | None = None  # None if the packet gives no address that tells one node from another
    alias: str | None = None  # what else its node is known by, in packets that lack the id
    from_node: bool = True  # False for a packet that only tells of the node
    packet: str | None = None  # the same for all relayed copies of one packet
    copies_within_s: float = 3600.0
    sent_time: int | None = None  # by the sender's clock
    hops: int | None = None  # relays that this copy has passed
    relay: str | None = None  # what the packet says of who sent this copy, unless its author did
    # Named as in a node's record. Each group comes whole, so what it leaves out is gone.
    facts: dict[str, dict[str, Any]] = field(default_factory=dict)
    text: TextMessage | None = None
    links: tuple[Link, ...] = ()


def observe(record: Record) -> Observation:
    if record["crc"] == "bad":
        return Observation(None, "damaged")
    if (network := network_of(record)) is None:
        return Observation(None, "unknown")
    read = _NETWORKS.get(network)
    return read(record[network]) if read else Observation(network, "unknown")


def network_of(record: Record) -> str | None:
    return next((name for name in SYNC_WORDS if name in record), None)


def unix_time_of(record: Record) -> float | None:
    return datetime.fromisoformat(record["timestamp"]).timestamp() if record["timestamp"] else None


def timestamp_of(unix_time: float) -> str:
    return format_time(datetime.fromtimestamp(unix_time, UTC))


def fewest(*hops: int | None) -> int | None:
    return min((count for count in hops if count is not None), default=None)


def _place(fields: Fields) -> dict[str, dict[str, Any]]:
    latitude, longitude = fields.get("latitude"), fields.get("longitude")
    if latitude is None or longitude is None or latitude == longitude == 0:  # zeros mean no fix
        return {}
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        return {}
    bits = fields.get("precision_bits", 0)
    place = {"latitude": latitude, "longitude": longitude, "altitude_m": fields.get("altitude")}
    return {"place": place | {"precision_bits": bits if 0 < bits < 32 else None}}


def _meshtastic(fields: Fields) -> Observation:
    position = fields.get("position", {})
    facts = _place(position)
    if user := fields.get("nodeinfo"):
        facts["identity"] = {
            "name": user.get("long_name") or None,
            "short_name": user.get("short_name") or None,
            "role": user.get("role", "client").lower(),  # protobuf leaves out a default
        }
    if device := fields.get("telemetry", {}).get("device_metrics"):
        level = device.get("battery_level")
        facts["power"] = {
            "battery_percent": level and min(level, _FULL_BATTERY),
            "powered": None if level is None else level > _FULL_BATTERY,
            "voltage": device.get("voltage"),
        }
    hops, relay = _meshtastic_way(fields)
    return Observation(
        "meshtastic",
        fields.get("port", "encrypted"),
        fields["from"],
        packet=f"{fields['from']} {fields['id']}",
        sent_time=position.get("time") or fields.get("telemetry", {}).get("time"),
        hops=hops,
        relay=relay,
        facts=facts,
        text=_meshtastic_text(fields),
        links=tuple(in_meshtastic(fields)),
    )


def meshtastic_relay_byte(node_id: str) -> str:
    """The last byte of its number. 0 means that there is none, so firmware sends FF for it."""
    return "ff" if node_id.endswith("00") else node_id[-2:]


def _meshtastic_way(fields: Fields) -> tuple[int | None, str | None]:
    """Old firmware leaves hop_start and the relay at 0. Hops over the internet are not counted."""
    hops = fields["hop_start"] - fields["hop_limit"]
    relay = f"{fields['relay_node']:02x}" if fields["relay_node"] else UNKNOWN_RELAY
    if hops < 0 or fields["via_mqtt"]:
        return None, relay
    if hops:
        return hops, relay
    if relay == UNKNOWN_RELAY:
        return (0, None) if fields["hop_start"] else (None, relay)
    return (0, None) if relay == meshtastic_relay_byte(fields["from"]) else (None, relay)


def _meshtastic_text(fields: Fields) -> TextMessage | None:
    if fields.get("port") not in ("text_message", "alert") or "text" not in fields:
        return None
    unnamed = None if fields.get("pki_encrypted") else f"unnamed {fields['channel_hash']:02x}"
    return TextMessage(
        fields["text"],
        fields.get("channel") or unnamed,
        None if fields["to"] == EVERYONE else fields["to"],
        number=fields["id"],
        reply_to=fields.get("reply_id") or None,
        reaction=bool(fields.get("emoji")),
    )


def _meshcore(fields: Fields) -> Observation:
    # A flooded packet's path grows with each hop, but a direct packet's shrinks.
    kind, path, flooded = fields["type"], fields["path"], fields["route"].endswith("flood")
    hops = len(path) if flooded else 0 if kind == "advert" else None
    told: dict[str, Any] = {}
    if kind == "advert" and fields["signature"] == "ok":
        key, name = fields["public_key"], fields.get("name") or None
        told = {
            "id": key,
            "alias": name,
            "packet": f"{key} {fields['time']}",
            "sent_time": fields["time"],
            "facts": _place(fields) | {"identity": {"name": name, "role": fields.get("role")}},
        }
    elif "text" in fields:
        parts = (fields.get(name) for name in ("channel_hash", "from", "sender", "time", "text"))
        told = {"packet": " ".join(map(str, parts))}
        if kind == "group_text":
            channel = fields.get("channel") or f"unnamed {fields['channel_hash']}"
            told["text"] = TextMessage(fields["text"], channel)
            if name := fields.get("sender"):
                told |= {"alias": name, "facts": {"name": {"name": name}}}
        else:  # a room's post names its author
            sender = fields.get("sender") or fields.get("from_key", fields["from"])
            told["text"] = TextMessage(
                fields["text"], to=fields.get("to_key", fields["to"]), sender=sender
            )
    return Observation(
        "meshcore",
        kind,
        hops=hops,
        relay=path[-1] if hops else UNKNOWN_RELAY if hops is None else None,
        links=tuple(in_meshcore(fields, told.get("id"))),
        **told,
    )


def _lorawan(fields: Fields) -> Observation:
    """A downlink names a device, but a gateway sent it."""
    kind, name = fields["type"], fields.get("name")  # the name is from the key file
    if kind == "beacon" and (place := _place(fields)):
        where = f"{fields['latitude']:.5f},{fields['longitude']:.5f}"
        facts = place | {"identity": {"role": "gateway"}}
        return Observation("lorawan", kind, where, hops=0, facts=facts)
    if fields.get("mic") == "bad":
        return Observation("lorawan", kind)
    if kind.endswith("join_request") and "dev_eui" in fields:
        facts = {"identity": {"name": name, "role": "joining"}}
        return Observation("lorawan", kind, fields["dev_eui"], hops=0, facts=facts)
    accepted = kind == "join_accept" and "dev_eui" in fields
    if not (accepted or kind.endswith("_up")):
        return Observation("lorawan", kind)
    # Devices can share an address. Their keys tell them apart, and the key file names them.
    address = fields["dev_addr"]
    return Observation(
        "lorawan",
        kind,
        fields.get("dev_eui"),
        alias=f"{address} {name}" if name else address,
        from_node=not accepted,
        hops=0,
        facts={"identity": {"name": name, "role": None, "dev_addr": address}},
    )


def _aprs(fields: Fields) -> Observation:
    # A star marks the last digipeater passed. A spent alias, like WIDE1*, follows its user's call.
    source, path = fields["source"], fields["path"]
    passed = path[: max((at + 1 for at, call in enumerate(path) if call.endswith("*")), default=0)]
    calls = [call.rstrip("*") for call in passed if not call.startswith("WIDE")]
    said, author = fields, None
    if fields["info"].startswith("}"):  # a gateway passes on a whole line from the internet
        header, _, info = fields["info"][1:].partition(":")
        said, author = read_message(info), header.partition(">")[0]
    text = None
    if "text" in said:
        bulletin, addressee = said.get("bulletin"), said["addressee"]
        channel, to = (addressee, None) if bulletin else (None, addressee)
        text = TextMessage(said["text"], channel, to, author)
    return Observation(
        "aprs",
        "message" if "addressee" in said else "position" if "latitude" in fields else "other",
        source,
        packet=f"{source} {fields['info']}",
        # A message with an id is sent again until it is acknowledged.
        copies_within_s=Observation.copies_within_s if "message_id" in said else _APRS_DUPLICATE_S,
        hops=len(calls) or int(bool(passed)),
        relay=calls[-1] if calls else UNKNOWN_RELAY if passed else None,
        facts=_place(fields) | {"identity": {"name": source}},
        text=text,
        links=tuple(along([source, *calls], "path")),
    )


_NETWORKS: dict[str, Callable[[Fields], Observation]] = {
    "aprs": _aprs,
    "lorawan": _lorawan,
    "meshcore": _meshcore,
    "meshtastic": _meshtastic,
}
