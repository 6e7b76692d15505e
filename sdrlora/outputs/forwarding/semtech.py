"""The datagrams of Semtech's UDP packet forwarder, from the gateway's side.

version 2 | token 2 | type | [gateway EUI 8] | [JSON]
"""

import base64
import json
import random
import re
import socket
import threading
import time
from contextlib import suppress
from datetime import timedelta

from sdrlora.addresses import Address
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.outputs.addresses import peer_is_private
from sdrlora.outputs.levels import estimated_rssi_dbm
from sdrlora.protocols import LORAWAN_AT_2_4_GHZ, SYNC_WORDS
from sdrlora.protocols.lorawan.packets import is_uplink
from sdrlora.units import format_time

DEFAULT_PORT = 1700
PUSH_DATA, PUSH_ACK, PULL_DATA, PULL_RESP, PULL_ACK, TX_ACK = range(6)
_VERSION = 2
_PUBLIC_SYNC_WORDS = (SYNC_WORDS["lorawan"], LORAWAN_AT_2_4_GHZ)
_PRIVATE_SYNC_WORD = 0x12  # of private networks, but also every chip's default
_SPACING_S = 0.002  # The Things Stack drops a gateway's 11th datagram within 10 ms


def parse_gateway_id(text: str) -> bytes:
    digits = re.sub(r"^eui-|^0x|[\s:-]", "", text.lower())
    if not re.fullmatch(r"[0-9a-f]{16}", digits):
        raise SettingError(f"{text!r} is no gateway EUI; give `gateway_id` 16 hex digits")
    return bytes.fromhex(digits)


def objection(frame: Frame, sync_word: int | None = None) -> str | None:
    """Like a hardware gateway, pass on only LoRaWAN uplinks that are known to be whole.

    A datagram has no place for the sync word, so the server cannot tell. `sync_word` is the user's.
    """
    if frame.inverted:
        return "with inverted IQ"
    if frame.stale:  # a server would take it for a replay, and could no longer answer it
        return "mended too late"
    if frame.crc != "ok":
        return "with a bad CRC" if frame.crc == "bad" else "with no CRC"
    if frame.sync_word in (*_PUBLIC_SYNC_WORDS, sync_word):
        return None
    if frame.sync_word == _PRIVATE_SYNC_WORD:
        return None if is_uplink(frame) else "with sync word 0x12 and no LoRaWAN uplink inside"
    return "with another network's sync word"


def counter_us(time_s: float) -> int:
    """A place in the stream as `tmst`, which wraps every 71.6 minutes."""
    return round(1e6 * time_s) % 2**32


def refusal(error: str) -> bytes:
    """The body of a TX_ACK."""
    return encode({"txpk_ack": {"error": error}})


def uplink(frame: Frame) -> bytes:
    assert frame.freq_hz is not None
    packet = {
        "tmst": counter_us(frame.end_s),
        "chan": 0,
        "rfch": 0,
        "freq": round(frame.freq_hz / 1e6, 6),
        "stat": 1,
        "modu": "LORA",
        "datr": f"SF{frame.sf}BW{int(frame.bw / 1e3)}",
        "codr": frame.cr + "LI" * frame.long_interleaver,
        "rssi": estimated_rssi_dbm(frame),
        "lsnr": round(frame.snr_db, 1),
        "foff": round(frame.cfo_hz),
        "size": frame.length,
        "data": base64.b64encode(frame.payload).decode(),
    }
    if frame.timestamp is not None:
        end = frame.timestamp + timedelta(seconds=frame.duration_s)
        packet["time"] = format_time(end)
    return encode({"rxpk": [packet]})


def encode(body: object) -> bytes:
    return json.dumps(body, separators=(",", ":")).encode()


class Pacer:
    """Keeps a gateway's datagrams apart, whichever socket and thread they leave by."""

    def __init__(self) -> None:
        self._turn, self._free_at = threading.Lock(), 0.0

    def send(self, connection: socket.socket, datagram: bytes) -> None:
        with self._turn:
            time.sleep(max(self._free_at - time.monotonic(), 0))
            connection.send(datagram)
            self._free_at = time.monotonic() + _SPACING_S


class ServerSocket:
    """A socket to the server. It is connected, so that no one else's datagrams come in."""

    def __init__(self, server: Address, gateway_id: bytes, pacer: Pacer) -> None:
        self._server, self._gateway_id, self._pacer = server, gateway_id, pacer
        self._socket: socket.socket | None = None
        self._count = random.getrandbits(16)

    def send(self, kind: int, body: bytes = b"", token: bytes | None = None) -> bytes:
        """Returns the token, which the answer will repeat."""
        if token is None:
            self._count = (self._count + 1) % 2**16
            token = self._count.to_bytes(2)
        header = bytes([_VERSION, *token, kind]) + self._gateway_id
        self._pacer.send(self._connected(), header + body)
        return token

    def receive(self, timeout_s: float) -> tuple[int, bytes, bytes] | None:
        """A datagram's type, token and body, if one comes in time."""
        connection = self._connected()
        connection.settimeout(max(timeout_s, 1e-3))
        with suppress(TimeoutError):
            datagram = connection.recv(4096)
            if len(datagram) >= 4 and datagram[0] == _VERSION:
                return datagram[3], datagram[1:3], datagram[4:]
        return None

    @property
    def is_private(self) -> bool:
        """Of the address that the next datagram goes to. Finding out sends nothing."""
        return peer_is_private(self._connected())

    def reset(self) -> None:
        """Close the socket. Its next use looks the server up again, since addresses change."""
        if self._socket is not None:
            self._socket.close()
        self._socket = None

    def _connected(self) -> socket.socket:
        if self._socket is None:
            found = socket.getaddrinfo(self._server.host, self._server.port, type=socket.SOCK_DGRAM)
            # Hardware gateways use IPv4, so that is where servers are sure to listen.
            family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            self._socket = socket.socket(family, kind)
            try:
                self._socket.connect(address)
            except OSError:
                self.reset()
                raise
        return self._socket
