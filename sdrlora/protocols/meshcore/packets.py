"""A MeshCore packet. Numbers go low byte first.

route 2 bits, type 4, version 2 | [transport codes 4] | hops 6 bits, hash size 2 | path | payload
"""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from sdrlora.frame import Frame
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.meshcore.adverts import SIGNED_BYTES, read_advert
from sdrlora.protocols.message import Cursor, Fields, joined, place_text, quoted, require

if TYPE_CHECKING:
    from sdrlora.protocols.meshcore.keyring import Keyring

_ROUTES = ("transport_flood", "flood", "direct", "transport_direct")
_TYPES = {
    0: "request",
    1: "response",
    2: "text",
    3: "ack",
    4: "advert",
    5: "group_text",
    6: "group_data",
    7: "anon_request",
    8: "path",
    9: "trace",
    10: "multipart",
    11: "control",
    15: "raw_custom",
}
_MAX_PATH_BYTES, _MAX_PAYLOAD_BYTES = 64, 184  # the firmware's
_MAC_BYTES = 2
_ENCRYPTED = ("request", "response", "text", "group_text", "group_data", "anon_request", "path")


def is_encrypted(packet: bytes) -> bool:
    return bool(packet) and _TYPES.get(packet[0] >> 2 & 0xF) in _ENCRYPTED


def is_header(first: int) -> bool:
    return first >> 2 in _TYPES  # with the two version bits, which are zero


def _has_transport_codes(first: int) -> bool:
    return _ROUTES[first & 3].startswith("transport")


class Parts(NamedTuple):
    head: bytes  # up to the byte that counts the hops
    path_length: int  # that byte
    path: bytes
    payload: bytes

    @property
    def extra_bytes(self) -> int:
        """Of each hop's hash, beyond one."""
        return self.path_length // 64


def parts_of(packet: bytes) -> Parts:
    """Nothing is checked. A packet that ends too soon has no payload."""
    at = 1 + 4 * _has_transport_codes(packet[0])
    path_length = int.from_bytes(packet[at : at + 1])
    extra_bytes, hops = divmod(path_length, 64)
    end = at + 1 + hops * (1 + extra_bytes)
    return Parts(packet[:at], path_length, packet[at + 1 : end], packet[end:])


class PacketParser:
    def __init__(self, keys: Keys) -> None:
        self._keys = keys

    @cached_property
    def _keyring(self) -> "Keyring":
        """Built late, since most frames with this sync word are not MeshCore at all."""
        from sdrlora.protocols.meshcore.keyring import Keyring

        return Keyring(self._keys)

    def read(self, frame: Frame) -> Iterator[Fields]:
        packet = Cursor(frame.payload)
        header = _read_header(packet)
        kind = header["type"]
        if kind == "advert":
            advert = read_advert(packet.rest)
            if advert["signature"] == "ok":
                self._keyring.meet(packet.rest[:32])
            yield header | advert
        elif kind in ("group_text", "group_data"):
            channel_hash = packet.number()
            require(len(packet.rest) > _MAC_BYTES)
            yield header | {"channel_hash": f"{channel_hash:02x}"}
            yield from self._keyring.open_group(kind, channel_hash, packet.rest)
        elif kind in ("request", "response", "text", "path"):
            to, sender = packet.number(), packet.number()
            require(len(packet.rest) > _MAC_BYTES)
            yield header | {"to": f"{to:02x}", "from": f"{sender:02x}"}
            if self._keys.meshcore_private:
                yield from self._keyring.open_direct(kind, to, sender, packet.rest)
        else:
            yield header | _read_plain(kind, packet, header["path"])

    def convincing(self, fields: Fields) -> bool:
        """Many byte strings pass for a header, so it takes a signature or a MAC."""
        return "ok" in (fields.get("signature"), fields.get("mac"))

    def proves(self, fields: Fields, payload: bytes) -> bool:
        """A signature leaves out what relays change, so it proves an advert that has no path."""
        unsigned = fields.get("path") or "transport_codes" in fields
        return fields.get("signature") == "ok" and not unsigned and len(payload) <= 2 + SIGNED_BYTES

    def describe(self, fields: Fields, payload: bytes) -> str:
        content = joined(
            fields.get("role"),
            "name" in fields and quoted(fields["name"]),
            place_text(fields),
            "sender" in fields and quoted(fields["sender"]) + ":",
            "text" in fields and quoted(fields["text"]),
            *(f"{item['type']}={item['value']}" for item in fields.get("telemetry", ())),
            fields.get("plaintext_hex"),
        )
        return joined(
            fields["route"],
            fields["path"] and f"via {','.join(fields['path'])}",
            "from" in fields and f"{fields['from']} > {fields['to']}",
            fields.get("channel") and f"[{fields['channel']}]",
            fields["type"],
            fields.get("public_key", "")[:8],
            fields.get("signature") == "bad" and "SIGNATURE BAD",
            content or f" {payload.hex()}",
        )


def _read_header(packet: Cursor) -> Fields:
    first = packet.number()
    require(is_header(first))
    fields: Fields = {"type": _TYPES[first >> 2], "route": _ROUTES[first & 3]}
    if _has_transport_codes(first):
        fields["transport_codes"] = [packet.number(2), packet.number(2)]
    extra_bytes, hops = divmod(packet.number(), 64)
    require(extra_bytes < 3 and hops * (1 + extra_bytes) <= _MAX_PATH_BYTES)
    fields["path"] = [packet.take(1 + extra_bytes).hex() for _ in range(hops)]
    require(0 < len(packet.rest) <= _MAX_PAYLOAD_BYTES)
    return fields


def _read_plain(kind: str, payload: Cursor, path: list[str]) -> Fields:
    """The types for which no key is of use. A login is among them, since it holds a password."""
    if kind == "ack":
        return {"checksum_hex": payload.take(4).hex()}
    if kind == "anon_request":
        fields = {"to": payload.take(1).hex(), "public_key": payload.take(32).hex()}
        require(len(payload.rest) > _MAC_BYTES)
        return fields
    if kind == "trace":  # where others keep their path, it gathers each hop's SNR
        tag, _, flags = payload.number(4), payload.number(4), payload.number()
        size = 1 << (flags & 3)
        return {
            "tag": tag,
            "path": [payload.take(size).hex() for _ in range(len(payload.rest) // size)],
            "snrs_db": [int.from_bytes(bytes.fromhex(hop), signed=True) / 4 for hop in path],
        }
    return {}
