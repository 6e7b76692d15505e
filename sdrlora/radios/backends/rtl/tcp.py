"""An RTL-SDR on an rtl_tcp server.

    from the server   "RTL0", the tuner's type, its number of gains; then cu8 samples without end
    to the server     a command byte and a value, which are never acknowledged

Numbers are 32 bits, big-endian. The server keeps the last client's settings, streams from the
moment of connection, and neither flushes nor marks its queue when it is retuned.
"""

import socket
import struct
import time
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from enum import IntEnum

from sdrlora.addresses import parse_address
from sdrlora.arrays import Samples
from sdrlora.errors import SettingError
from sdrlora.radios.backends.rtl import chip
from sdrlora.radios.driver import (
    BLOCK_S,
    POLL_S,
    STALL_S,
    Driver,
    FrontEnd,
    Limits,
    RadioError,
    Tuning,
    failing_as,
)

DEFAULT_PORT = 1234
_GREETING = struct.Struct(">4sII")
_LINGER_S = 0.25  # for the server to act on a last command: hanging up stops it at once
_TRANSFER_SAMPLES = 131_072  # the server sends only whole ones
_OBEYING_S = 0.2  # for it to work through our commands, each some USB transfers long
_GREETING_S = 8.0  # a client that left abruptly keeps the server busy for five more seconds
_FRESH_S = 0.5  # on an older connection, the queue is quicker dropped than read
# SDRplay's rsp_tcp poses as an R820T with one gain too few, and its filter follows the rate.
_RSP_GREETING = 5, 28
_RSP_NARROW_HZ, _RSP_WIDE_HZ = 600e3, 1.536e6
# It starts at its lowest gain, and its AGC works only the IF. This has the LNA near its highest.
_RSP_AUTO_GAIN_DB = 36
# With -E it goes on to list its capabilities, of which only the format of its samples matters.
_RSP_CAPABILITIES, _RSP_MAGIC, _RSP_8_BITS = struct.Struct(">20xI21x"), b"RSP0", 1


class _Command(IntEnum):
    FREQ = 1
    RATE = 2
    MANUAL_GAIN = 3
    GAIN_TENTHS_DB = 4
    TEST_MODE = 7
    DIGITAL_AGC = 8
    DIRECT_SAMPLING = 9
    BIAS_TEE = 14


class RtlTcp(Driver):
    slack_s = 0.4  # the server holds samples through a network's hiccups

    def __init__(self, name: str, host: str, port: int) -> None:
        self.name = name
        self._address = host, port
        self._block_bytes = 0
        self._biased = False
        self._connect()

    def _connect(self) -> None:
        name, began_s = self.name, time.monotonic()
        self._pending = bytearray()
        with failing_as(f"cannot reach {name}: {{reason}}; check that rtl_tcp is running there"):
            self._socket = socket.create_connection(self._address, STALL_S)
        self._round_trip_s = time.monotonic() - began_s
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._socket.settimeout(_GREETING_S)
        with suppress(OSError):
            self._fill(_GREETING.size)
        if len(self._pending) < _GREETING.size or not self._pending.startswith(b"RTL0"):
            self._socket.close()
            raise RadioError(
                f"{name} did not greet as rtl_tcp does; check the port, and that the server has "
                "no other client"
            )
        _, tuner, gains = _GREETING.unpack(self._pending)
        self._tuner, self._is_rsp = chip.tuner(tuner), (tuner, gains) == _RSP_GREETING
        self._pending.clear()
        if self._is_rsp:
            try:
                self._skip_capabilities()
            except RadioError:
                self._leave()
                raise
        self._greeted_s, self._used = time.monotonic(), False
        self._socket.settimeout(STALL_S)

    def _skip_capabilities(self) -> None:
        """Taken for samples, their odd number of bytes would swap I and Q for good."""
        with self._hanging_up():
            self._fill(len(_RSP_MAGIC))
            if self._pending == _RSP_MAGIC:
                self._fill(_RSP_CAPABILITIES.size)
                if _RSP_CAPABILITIES.unpack(self._pending) != (_RSP_8_BITS,):
                    raise RadioError(f"{self.name} sends 16 bits; start rsp_tcp without -b 16")
        self._pending.clear()

    def limits(self, *, sending: bool) -> Limits:
        """Any server may be an SDRplay, so a dongle's full width is kept for the highest rate."""
        limits = self._tuner.limits
        rates = limits.usual_rates if self._is_rsp else limits.usual_rates[:-1]
        filters = {r: _RSP_NARROW_HZ if r < _RSP_WIDE_HZ else _RSP_WIDE_HZ for r in rates}
        return replace(limits, filters=filters)

    def start_receiving(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        gain_db = self._tuner.manual_gain(self.name, front_end)
        rate, center = round(tuning.rate), round(tuning.center)
        self._block_bytes = 2 * round(BLOCK_S * rate)
        if self._used or time.monotonic() - self._greeted_s > _FRESH_S:
            self._leave()
            self._connect()
        self._biased, self._used = front_end.bias_tee, True
        with self._hanging_up():
            for mode in (_Command.DIRECT_SAMPLING, _Command.TEST_MODE, _Command.DIGITAL_AGC):
                self._command(mode, False)
            self._command(_Command.RATE, rate)
            self._command(_Command.FREQ, center)
            self._command(_Command.MANUAL_GAIN, gain_db is not None)
            if gain_db is None and self._is_rsp:
                gain_db = _RSP_AUTO_GAIN_DB
            if gain_db is not None:
                self._command(_Command.GAIN_TENTHS_DB, round(10 * gain_db))
            self._command(_Command.BIAS_TEE, front_end.bias_tee)
            self._skip_stale()
        return Tuning(chip.true_rate(rate), center)

    def _skip_stale(self) -> None:
        """By their greatest possible number, not by the clock: a network may deliver them late."""
        stale_s = time.monotonic() - self._greeted_s + self._round_trip_s + _OBEYING_S
        remaining = 2 * (round(stale_s * chip.HIGHEST_RATE) + _TRANSFER_SAMPLES)
        while remaining:
            self._fill(min(remaining, _TRANSFER_SAMPLES))
            remaining -= len(self._pending)
            self._pending.clear()
        self._socket.settimeout(POLL_S)

    def read(self) -> Samples | None:
        with self._hanging_up(), suppress(TimeoutError):
            self._fill(self._block_bytes)
        whole = len(self._pending) & ~1  # TCP may split a sample
        raw = bytes(self._pending[:whole])
        del self._pending[:whole]
        return chip.samples_from(raw) if raw else None

    def stop_receiving(self) -> None:
        if self._biased:
            self._biased = False
            with suppress(OSError):
                self._command(_Command.BIAS_TEE, False)
                time.sleep(_LINGER_S)

    def close(self) -> None:
        self.stop_receiving()
        self._leave()

    def _leave(self) -> None:
        """Closing on unread samples would reset the connection, which is leaving abruptly."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
        self._socket.close()

    def _fill(self, size: int) -> None:
        while len(self._pending) < size:
            data = self._socket.recv(size - len(self._pending))
            if not data:
                raise ConnectionError("the server hung up")
            self._pending += data

    def _command(self, command: _Command, value: int) -> None:
        self._socket.sendall(struct.pack(">BI", command, value & 0xFFFFFFFF))

    def _hanging_up(self) -> AbstractContextManager[None]:
        return failing_as(f"{self.name} has stopped: {{reason}}; check the server and the network")


def connect(address: str) -> RtlTcp:
    if (server := parse_address(address.removeprefix("//"), DEFAULT_PORT)) is None:
        raise SettingError(
            f"{address!r} is no server's address; give `device` rtl_tcp:HOST or rtl_tcp:HOST:PORT"
        )
    return RtlTcp(f"rtl_tcp:{address}", server.host, server.port)
