"""A receive-only iGate: LoRa-APRS packets go to APRS-IS at once, byte for byte, or not at all."""

import re
import socket
import struct
import time
from contextlib import suppress

from sdrlora import __version__
from sdrlora.addresses import Address, parse_address
from sdrlora.frame import Frame
from sdrlora.outputs.addresses import peer_is_private
from sdrlora.outputs.brokers.privacy import NOT_FOR_THE_INTERNET
from sdrlora.outputs.feeds.target import POLITE_BACKOFF_S, Target, objection
from sdrlora.outputs.outbox import (
    Destination,
    Dropped,
    LastingError,
    LeftOut,
    Parcel,
    reason,
    why_private,
)
from sdrlora.outputs.routes import Route
from sdrlora.protocols.aprs.building import PREFIX

_PORT = 14580
_ANSWER_S = 5.0  # for each step of the login
SILENCE_S = 60.0  # servers send a comment every 20 s
_LATE_S = 15  # servers know a copy for 30 s, and take a later one for news
_MAX_LINE_BYTES = 512
_CALL = rb"[A-Za-z0-9-]{1,9}"
_PACKET = re.compile(rb"(%b>%b((?:,%b\*?)*)):(.+)" % (_CALL, _CALL, _CALL))
_LOGIN = re.compile(r"([A-Z0-9]{3,9}(?:-[A-Z0-9]{1,2})?)(?::([0-9]{1,5}))?")
_FROM_THE_INTERNET = re.compile(r"TCPIP|TCPXX|QA[A-Z]")


def route(target: Target) -> Route:
    login, _, server = target.address.removeprefix("tcp://").rpartition("@")
    match, address = _LOGIN.fullmatch(login.upper()), parse_address(server, _PORT)
    if not match or len(match[1]) > 9 or address is None:
        raise target.wrong("with your own call sign, like N0CALL-10@192.0.2.1")
    call = match[1].removesuffix("-0")
    if match[2] and int(match[2]) != passcode(call):
        raise target.wrong(f"and that passcode is not {call}'s; check the call sign")

    def screen(frame: Frame) -> str | None:
        if frame.stale:
            return "mended too late"
        try:
            gated(frame.payload, call)
        except LeftOut as cause:
            return objection(frame) or str(cause)
        return objection(frame)

    return Route(Igate(target, address, call), lambda frame, _: gated(frame.payload, call), screen)


def passcode(call: str) -> int:
    code = 0x73E2
    for place, character in enumerate(call.partition("-")[0].encode()):
        code ^= character if place % 2 else character << 8
    return code & 0x7FFF


def gated(payload: bytes, call: str) -> bytes:
    """The line for APRS-IS, which a payload's 255 bytes cannot make too long. Raises LeftOut."""
    if not payload.startswith(PREFIX):
        raise LeftOut("with no LoRa-APRS inside")
    line = re.split(rb"[\r\n]", payload.removeprefix(PREFIX))[0]
    while True:
        if not (packet := _PACKET.fullmatch(line)):
            raise LeftOut("with a malformed header or nothing after it")
        header, path, body = packet.groups()
        hops = path.decode().upper().replace("*", "").split(",")
        if any(hop in NOT_FOR_THE_INTERNET or _FROM_THE_INTERNET.fullmatch(hop) for hop in hops):
            raise LeftOut("with a path that forbids gating")
        if body.startswith(b"?"):
            raise LeftOut("with a query")
        if not body.startswith(b"}"):
            return b"%b,qAO,%b:%b\r\n" % (header, call.encode(), body)
        line = body[1:]  # a third party's packet, which is judged as if heard by itself


class Igate(Destination):
    waits_out_trouble = False  # a late position moves its station back on every map

    def __init__(self, target: Target, server: Address, call: str) -> None:
        self.name = f"{target.setting} {server}"
        self._server, self._call, self._refusal = server, call, why_private(target.origin)
        self._socket: socket.socket | None = None
        self._trouble = OSError()
        self._heard_at = self._retry_at = self._backoff_s = 0.0

    def tend(self) -> None:
        self._send(b"")

    def deliver(self, parcel: Parcel) -> None:
        self._send(parcel.data, why_private(parcel.origin))

    def close(self) -> None:
        """With data unread, a socket would close by a reset, which can overtake the last line."""
        if self._socket is not None:
            with self._socket, suppress(OSError):
                self._socket.shutdown(socket.SHUT_WR)
                self._socket.settimeout(1.0)
                self._socket.recv(1 << 16)

    def _send(self, line: bytes, refusal: str | None = None) -> None:
        if (began := time.monotonic()) < self._retry_at:
            raise self._trouble.with_traceback(None)
        try:
            connection = self._socket or self._log_in()
            self._listen(connection)
            if refusal and not peer_is_private(connection):
                raise Dropped(refusal)
            late = time.monotonic() > began + _LATE_S
            if line and not late:
                connection.sendall(line)
        except OSError as error:
            self._abort()
            self._trouble = error
            self._backoff_s = min(max(1, 2 * self._backoff_s), POLITE_BACKOFF_S)
            self._retry_at = time.monotonic() + self._backoff_s
            raise
        if late:  # the connection stands, but what has waited for it is dropped
            raise OSError("the login was slow")

    def _log_in(self) -> socket.socket:
        try:  # the name is resolved each time, since it may stand for a pool of servers
            place = self._server.host, self._server.port
            self._socket = connection = socket.create_connection(place, _ANSWER_S)
        except OSError as error:
            raise OSError(f"cannot connect: {reason(error)}") from None
        if self._refusal and not peer_is_private(connection):
            raise LastingError(f"its address is public, and {self._refusal}")
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):  # or TCP itself would queue through an outage
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * _LATE_S)
        login = f"user {self._call} pass {passcode(self._call)} vers sdrlora {__version__}\r\n"
        try:
            with connection.makefile("rb") as lines:
                if not lines.readline(_MAX_LINE_BYTES).startswith(b"#"):
                    raise OSError("no APRS-IS server greets us; check the port")
                connection.sendall(login.encode())
                answers = (lines.readline(_MAX_LINE_BYTES) for _ in range(3))  # a comment may lead
                answer = next((line for line in answers if line.startswith(b"# logresp")), b"")
        except TimeoutError:
            raise OSError("the server does not answer") from None
        if not answer:
            raise OSError("the login gets no answer; the server may be full, or bar this call sign")
        if not re.match(rb"# logresp \S+ verified", answer):
            raise LastingError("the server refuses the login; check the call sign")
        self._heard_at = time.monotonic()
        return connection

    def _listen(self, connection: socket.socket) -> None:
        """Whatever the server sends only shows that it is there."""
        connection.setblocking(False)
        try:
            if not connection.recv(1 << 16):
                raise OSError("the connection was lost")
            self._heard_at, self._backoff_s = time.monotonic(), 0
        except BlockingIOError:
            if time.monotonic() > self._heard_at + SILENCE_S:
                raise OSError("the server has fallen silent") from None
        finally:
            connection.settimeout(_ANSWER_S)

    def _abort(self) -> None:
        """Discards what is still unsent."""
        if self._socket is not None:
            with self._socket, suppress(OSError):
                self._socket.setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                )
        self._socket = None
