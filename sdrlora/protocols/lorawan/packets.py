"""LoRaWAN 1.0 messages. Numbers go low byte first.

data          MHDR | DevAddr 4 | FCtrl | FCnt 2 | FOpts 0-15 | [FPort | payload] | MIC 4
join request  MHDR | JoinEUI 8 | DevEUI 8 | DevNonce 2 | MIC 4
join accept   MHDR | encrypted: JoinNonce 3 | NetID 3 | DevAddr 4 | DLSettings | RxDelay
                                | [CFList 16] | MIC 4
"""

from collections.abc import Iterator

from sdrlora.frame import Frame
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.lorawan.beacons import read_beacon
from sdrlora.protocols.lorawan.security import MIC_BYTES, Devices
from sdrlora.protocols.message import (
    Cursor,
    Fields,
    Malformed,
    joined,
    payload_text,
    place_text,
    require,
)

_TYPES = (
    "join_request",
    "join_accept",
    "unconfirmed_up",
    "unconfirmed_down",
    "confirmed_up",
    "confirmed_down",
    "rejoin_request",
    "proprietary",
)
_UPLINK_FLAGS = {"adr": 0x80, "adr_ack_req": 0x40, "ack": 0x20, "class_b": 0x10}
_DOWNLINK_FLAGS = {"adr": 0x80, "ack": 0x20, "f_pending": 0x10}
_MIC_LABELS = {"ok": "mic ok", "bad": "MIC BAD"}


def is_uplink(frame: Frame) -> bool:
    """Whether the payload has the form of something that a device sends. It proves little."""
    try:
        kind: str = next(PacketParser(Keys()).read(frame))["type"]
    except Malformed:
        return False
    return kind.endswith(("_up", "_request"))


class PacketParser:
    def __init__(self, keys: Keys) -> None:
        self._devices = Devices(keys)

    def read(self, frame: Frame) -> Iterator[Fields]:
        if frame.implicit:
            yield read_beacon(frame.payload, frame.sf)
            return
        header = Cursor(frame.payload).number()
        require(header & 0x1F == 0)  # reserved bits, and the only major version
        kind = _TYPES[header >> 5]
        if kind == "join_request":
            yield from self._join_request(frame.payload)
        elif kind == "join_accept":
            yield from self._join_accept(frame.payload)
        elif kind.endswith(("_up", "_down")):
            yield from self._data(kind, frame.payload)
        else:
            require(kind == "proprietary" or frame.length in (19, 24))
            yield {"type": kind}

    def _data(self, kind: str, packet: bytes) -> Iterator[Fields]:
        body = Cursor(packet[1:-MIC_BYTES])
        dev_addr, control, fcnt = body.identifier(4), body.number(), body.number(2)
        options = body.take(control & 0x0F)
        port = body.number() if body.rest else None
        downlink = kind.endswith("_down")
        flags = _DOWNLINK_FLAGS if downlink else _UPLINK_FLAGS
        yield {
            "type": kind,
            "dev_addr": dev_addr,
            "fcnt": fcnt,
            "fport": port,
            **{name: bool(control & bit) for name, bit in flags.items()},
            "fopts_hex": options.hex(),
            "frm_payload_hex": body.rest.hex(),
            "mic_hex": packet[-MIC_BYTES:].hex(),
            "mic": "unchecked",
        }
        yield self._devices.open_data(packet, dev_addr, downlink, fcnt, port, body.rest)

    def _join_request(self, packet: bytes) -> Iterator[Fields]:
        require(len(packet) == 23)
        body = Cursor(packet[1:])
        join_eui, dev_eui, nonce = body.identifier(8), body.identifier(8), body.number(2)
        yield {
            "type": "join_request",
            "join_eui": join_eui,
            "dev_eui": dev_eui,
            "dev_nonce": nonce,
            "mic_hex": body.rest.hex(),
            "mic": "unchecked",
        }
        yield self._devices.check_join_request(packet, dev_eui, nonce)

    def _join_accept(self, packet: bytes) -> Iterator[Fields]:
        require(len(packet) in (17, 33))
        yield {"type": "join_accept", "mic": "unchecked"}
        if opened := self._devices.open_join_accept(packet):
            dev_eui, clear = opened
            body = Cursor(clear)
            yield {
                "mic": "ok",
                "dev_eui": dev_eui,
                **self._devices.name_of(dev_eui),
                "join_nonce": body.number(3),
                "net_id": body.identifier(3),
                "dev_addr": body.identifier(4),
                "rx1_dr_offset": (settings := body.number()) >> 4 & 7,
                "rx2_dr": settings & 0x0F,
                "rx_delay_s": body.number() & 0x0F or 1,
                "cf_list_hex": body.rest.hex(),
            }

    def convincing(self, fields: Fields) -> bool:
        return True  # the sync word is reserved for LoRaWAN

    def proves(self, fields: Fields, payload: bytes) -> bool:
        return fields.get("mic") == "ok" or "info_desc" in fields  # after a beacon's second CRC

    def describe(self, fields: Fields, payload: bytes) -> str:
        if fields["type"] == "beacon":
            return joined("beacon", f"GPS time {fields['gps_time_s']} s", place_text(fields))
        names = ("dev_eui", "join_eui", "dev_nonce", "fcnt", "fport")
        if "plaintext_hex" in fields:
            content = payload_text(bytes.fromhex(fields["plaintext_hex"]))
            if fields["mic"] == "unchecked":  # a wrong key or counter gives garbage, unnoticed
                content = f"unchecked {content}"
        else:
            content = "" if fields.get("mic") == "ok" else f" {payload.hex()}"
        return joined(
            fields["type"],
            fields.get("dev_addr"),
            "name" in fields and f"[{fields['name']}]",
            *(f"{name}={fields[name]}" for name in names if fields.get(name) is not None),
            fields.get("ack") and "ack",
            _MIC_LABELS.get(fields.get("mic", "")),
            content,
        )
