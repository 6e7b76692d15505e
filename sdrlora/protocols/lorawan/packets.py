"""LoRaWAN's messages. Numbers go low byte first.

data            MHDR | DevAddr 4 | FCtrl | FCnt 2 | FOpts 0-15 | [FPort | payload] | MIC 4
join request    MHDR | JoinEUI 8 | DevEUI 8 | DevNonce 2 | MIC 4
rejoin request  MHDR | type | NetID 3, or for type 1 JoinEUI 8 | DevEUI 8 | RJcount 2 | MIC 4
join accept     MHDR | encrypted: JoinNonce 3 | NetID 3 | DevAddr 4 | DLSettings | RxDelay
                                  | [CFList 16] | MIC 4
"""

from collections.abc import Iterator

from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import AT_2_4_GHZ
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.lorawan import mac
from sdrlora.protocols.lorawan.beacons import read_beacon
from sdrlora.protocols.lorawan.hints import Hints
from sdrlora.protocols.lorawan.joins import Joins
from sdrlora.protocols.lorawan.roots import JOIN, OPT_NEG, Request
from sdrlora.protocols.lorawan.security import MIC_BYTES, Data
from sdrlora.protocols.lorawan.sessions import Opened, Sessions
from sdrlora.protocols.lorawan.summary import summary
from sdrlora.protocols.lorawan.windows import Windows
from sdrlora.protocols.message import Cursor, Fields, Malformed, require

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


def is_uplink(frame: Frame) -> bool:
    """Whether the payload has the form of something that a device sends. It proves little."""
    try:
        kind: str = next(PacketParser(Keys()).read(frame))["type"]
    except Malformed:
        return False
    return kind.endswith(("_up", "_request"))


class PacketParser:
    def __init__(self, keys: Keys) -> None:
        hints, self._windows = Hints(), Windows()
        self._sessions = Sessions(keys.sessions, hints)
        self._joins = Joins(keys, self._sessions, self._windows, hints)

    def read(self, frame: Frame) -> Iterator[Fields]:
        if frame.implicit:
            yield read_beacon(frame.payload, frame.sf)
            return
        header = Cursor(frame.payload).number()
        require(header & 0x1F == 0)  # reserved bits, and the only major version
        kind = _TYPES[header >> 5]
        if kind == "join_request":
            yield from self._join_request(frame)
        elif kind == "rejoin_request":
            yield from self._rejoin_request(frame)
        elif kind == "join_accept":
            yield from self._join_accept(frame)
        elif kind == "proprietary":
            yield {"type": kind}
        else:
            yield from self._data(kind, frame)

    def _data(self, kind: str, frame: Frame) -> Iterator[Fields]:
        packet, body = frame.payload, Cursor(frame.payload[1:-MIC_BYTES])
        dev_addr, control, fcnt = body.identifier(4), body.number(), body.number(2)
        options = body.take(control & 0x0F)
        port = body.number() if body.rest else None
        downlink, confirmed = kind.endswith("_down"), kind.startswith("confirmed")
        bits = _DOWNLINK_FLAGS if downlink else _UPLINK_FLAGS
        flags = {name: bool(control & bit) for name, bit in bits.items()}
        yield {
            "type": kind,
            "dev_addr": dev_addr,
            "fcnt": fcnt,
            "fport": port,
            **flags,
            "fopts_hex": options.hex(),
            "frm_payload_hex": body.rest.hex(),
            **_unchecked(packet),
        }
        data = Data(
            packet, dev_addr, downlink, confirmed, flags["ack"], fcnt, options, port, body.rest
        )
        answer = self._windows.place_data(frame, dev_addr) if downlink else {}
        opened = self._sessions.open(data, frame, answer.get("answers_fcnt"))
        commands = _mac_commands(data, opened, frame)
        yield opened.fields | ({"mac_commands": commands} if commands else {}) | answer
        if self._is_sound(frame, opened.fields):
            self._windows.follow(dev_addr, commands)
            if not downlink:
                self._windows.add_uplink(frame, dev_addr, opened.fields.get("fcnt", fcnt))

    def _join_request(self, frame: Frame) -> Iterator[Fields]:
        require(frame.length == 23)
        body = Cursor(frame.payload[1:])
        join_eui, dev_eui, nonce = body.identifier(8), body.identifier(8), body.number(2)
        yield {
            "type": "join_request",
            "join_eui": join_eui,
            "dev_eui": dev_eui,
            "dev_nonce": nonce,
            **_unchecked(frame.payload),
        }
        yield self._checked_request(frame, Request(dev_eui, join_eui, JOIN, nonce))

    def _rejoin_request(self, frame: Frame) -> Iterator[Fields]:
        require(frame.length in (19, 24))
        yield {"type": "rejoin_request"}
        body = Cursor(frame.payload[1:])
        kind = body.number()
        require((kind, frame.length) in ((0, 19), (1, 24), (2, 19)))
        network = {"join_eui": body.identifier(8)} if kind == 1 else {"net_id": body.identifier(3)}
        dev_eui, count = body.identifier(8), body.number(2)
        yield {"rejoin_type": kind, **network, "dev_eui": dev_eui, "rj_count": count}
        yield _unchecked(frame.payload)
        request = Request(dev_eui, network.get("join_eui", ""), kind, count)
        yield self._checked_request(frame, request)

    def _checked_request(self, frame: Frame, request: Request) -> Fields:
        fields = self._joins.check_request(frame, request)
        if self._is_sound(frame, fields):
            self._windows.add_uplink(frame, request.dev_eui)
        return fields

    def _join_accept(self, frame: Frame) -> Iterator[Fields]:
        require(frame.length in (17, 33))
        yield {"type": "join_accept", "mic": "unchecked"}
        if not (opened := self._joins.open_accept(frame)):
            yield self._windows.place_accept(frame, None)
            return
        root, clear = opened
        body = Cursor(clear)
        yield {
            "mic": "ok",
            "dev_eui": root.dev_eui,
            **root.named,
            "join_nonce": body.number(3),
            "net_id": body.identifier(3),
            "dev_addr": body.identifier(4),
            "rx1_dr_offset": (settings := body.number()) >> 4 & 7,
            "rx2_dr": settings & 0x0F,
            "opt_neg": bool(settings & OPT_NEG),
            "rx_delay_s": body.number() & 0x0F or 1,
            "cf_list_hex": body.rest.hex(),
        }
        if body.rest:
            yield {"cf_list": mac.read_cf_list(body.rest, _frequency_step_hz(frame))}
        yield self._windows.place_accept(frame, root.dev_eui)

    def _is_sound(self, frame: Frame, fields: Fields) -> bool:
        return frame.crc != "bad" or self.proves(fields, frame.payload)

    def convincing(self, fields: Fields) -> bool:
        return True  # the sync word is reserved for LoRaWAN

    def proves(self, fields: Fields, payload: bytes) -> bool:
        whole_mic = fields.get("mic") == "ok" and "mic_partial" not in fields
        return whole_mic or "info_desc" in fields  # which follows a beacon's second CRC

    def describe(self, fields: Fields, payload: bytes) -> str:
        return summary(fields, payload)


def _unchecked(packet: bytes) -> Fields:
    return {"mic_hex": packet[-MIC_BYTES:].hex(), "mic": "unchecked"}


def _frequency_step_hz(frame: Frame) -> int:
    return 200 if frame.bw in AT_2_4_GHZ else 100


def _mac_commands(data: Data, opened: Opened, frame: Frame) -> list[Fields]:
    step_hz = _frequency_step_hz(frame)
    commands = mac.read_commands(opened.options or b"", data.downlink, step_hz)
    if opened.fields.get("mic") != "ok":
        # Nothing in the header says that FOpts are 1.1's, and encrypted. Those seldom read through.
        return [] if commands and commands[-1]["name"] == mac.UNKNOWN else commands
    if data.port == 0:
        clear = bytes.fromhex(opened.fields["plaintext_hex"])
        commands += mac.read_commands(clear, data.downlink, step_hz)
    return commands
