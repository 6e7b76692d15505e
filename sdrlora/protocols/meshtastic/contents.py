"""What a `Data` message carries, by its port: as fields, and as text."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest

from sdrlora.protocols.meshtastic import protobuf, schemas
from sdrlora.protocols.message import Fields, Malformed, joined, place_text, quoted

_WITHHELD_PORTS = ("admin", "remote_shell")  # these carry keys and passwords


def read_contents(data: Fields) -> Fields:
    port = schemas.PORTS.get(data["portnum"], str(data["portnum"]))
    fields = {"port": port, **data}
    payload = fields.pop("payload", b"")
    fields.pop("xeddsa_signature", None)
    bitfield = fields.pop("bitfield", 0)  # firmware takes its absence for a refusal of MQTT
    fields["ok_to_mqtt"] = bool(bitfield & schemas.OK_TO_MQTT)
    if bitfield & schemas.WANTS_RESPONSE:
        fields["want_response"] = True
    if port in _WITHHELD_PORTS:
        return fields
    fields["plaintext_hex"] = payload.hex()
    if port in schemas.TEXT_PORTS:
        fields["text"] = payload.decode(errors="replace")
    elif port in schemas.CONTENTS:
        with suppress(Malformed):
            fields[port] = protobuf.read(schemas.CONTENTS[port], payload)
    return fields


def contents_text(fields: Fields) -> str:
    if "text" in fields:
        return quoted(fields["text"])
    if (content := fields.get(port := fields["port"])) is None:
        return str(fields.get("plaintext_hex", ""))
    if port == "routing":
        error = content.get("error_reason")
        route = content.get("route_request") or content.get("route_reply") or {}
        return joined("ack" if error == "NONE" else error, _route_text(route))
    if port == "traceroute":
        return _route_text(content)
    if port == "neighborinfo":
        neighbors = content.get("neighbors", ())
        return ", ".join(_heard(node.get("node_id"), node.get("snr", 0.0)) for node in neighbors)
    names = (quoted(content[key]) for key in ("name", "long_name", "short_name") if key in content)
    groups = (group for group in content.values() if isinstance(group, dict))
    return joined(
        *names,
        content.get("role"),
        place_text(content),
        "altitude" in content and f"{content['altitude']} m",
        *(f"{name}={value}" for group in groups for name, value in group.items()),
    )


def _route_text(route: Fields) -> str:
    out = _hops(route.get("route", ()), route.get("snr_towards", ()))
    back = _hops(route.get("route_back", ()), route.get("snr_back", ()))
    return joined(out and f"out: {out}", back and f"back: {back}")


def _hops(relays: Sequence[str], snrs_db: Sequence[float | None]) -> str:
    """The far end adds an SNR, but not its number."""
    return " > ".join(_heard(*hop) for hop in zip_longest(relays, snrs_db))


def _heard(node: str | None, snr_db: float | None) -> str:
    return joined(node, snr_db is not None and f"({snr_db:+g} dB)") or "?"
