"""Driving a radio through SoapySDR."""

import time
from contextlib import AbstractContextManager, suppress
from ctypes import byref, c_int, c_longlong, c_size_t, c_void_p
from dataclasses import replace

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.radios.backends.soapy import library as c
from sdrlora.radios.backends.soapy.duplex import LATE, SoapyDuplex
from sdrlora.radios.backends.soapy.log import hushed
from sdrlora.radios.backends.soapy.losses import Losses
from sdrlora.radios.backends.soapy.quirks import quirks_of
from sdrlora.radios.backends.soapy.settings import DeviceSettings
from sdrlora.radios.driver import (
    BLOCK_S,
    POLL_S,
    STALL_S,
    CannotTime,
    FrontEnd,
    Gain,
    Limits,
    Overflow,
    RadioError,
    Sender,
    Tuning,
    check_receivers,
    failing_as,
)
from sdrlora.source import Gap
from sdrlora.transmit.queue import NotSent

_POLL_US = round(POLL_S * 1e6)
_IN_FLIGHT_MTUS = 5  # between a module's queue and the air: a HackRF has four transfers there
_IN_FLIGHT_S = 0.1  # and whatever a network or an FPGA holds
_LONGEST_BUFFER = 1 << 17  # samples: 16 such transfers are half of what Linux lends to USB
_START_LEAD_NS = 100_000_000  # for the command to reach the radio
_MOST_REPORTS = 1000  # read at once: a USRP makes one for each late packet


class SoapyDevice(Sender):
    """Has one stream at a time, as a half-duplex radio demands, unless it is to time frames."""

    duplex: SoapyDuplex | None = None

    def __init__(self, name: str, library: c.Library, device: int) -> None:
        self.name = name
        self._library = library
        self._device: int | None = device
        self._quirks = quirks_of(library.driver_key(device))
        self._settings = DeviceSettings(name, library, device, self._quirks)
        self._streams: dict[int, int] = {}  # by direction
        self._rate, self._antennas = 0.0, 1
        self._moved = 0  # samples, since the stream began
        self._losses = Losses(self._rate)
        self._after_gap: Samples | None = None

    def limits(self, *, sending: bool) -> Limits:
        with self._talking():
            return self._settings.limits(c.TX if sending else c.RX)

    def check_antennas(self, antennas: int) -> None:
        with self._talking():
            receivers = self._library.call("getNumChannels", self._device, c.RX)
        check_receivers(self.name, antennas, receivers)

    def start_receiving(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        front_ends = {c.RX: front_end}
        if front_end.duplex:
            with self._talking():
                mute = replace(front_end, gain=self._settings.send_gains()[0], bias_tee=False)
            front_ends = {c.TX: mute, **front_ends}
        true, self._antennas = self._start(tuning, front_ends), front_end.antennas
        self.duplex = SoapyDuplex(self, true.rate) if front_end.duplex else None
        self._losses, self._after_gap = Losses(true.rate), None
        return true

    def read(self) -> Samples | Gap | Overflow | None:
        if self._after_gap is not None:
            block, self._after_gap = self._after_gap, None
            return block
        rows = np.empty((self._antennas, round(BLOCK_S * self._rate)), np.complex64)
        block = rows.T if self._antennas > 1 else rows[0]
        flags, time_ns = c_int(), c_longlong()
        count = self._transfer(c.RX, block, byref(flags), byref(time_ns))
        if count in (c.OVERFLOW, c.CORRUPTION):
            self._losses.note_overflow()
        if count <= 0:
            return None
        block = block[:count].copy() if count < len(block) else block
        dated = flags.value & c.HAS_TIME and not self._quirks.miscounts_time
        if self.duplex:
            self.duplex.note_read(time_ns.value if dated else None, count)
        if (loss := self._losses.before(count, time_ns.value if dated else None)) is None:
            return block
        self._after_gap = block
        return loss

    @hushed()
    def stop_receiving(self) -> None:
        if running := self.duplex:
            self.duplex = None
            running.close()
        while self._streams:
            _, stream = self._streams.popitem()
            with suppress(OSError):
                self._library.call("deactivateStream", self._device, stream, 0, 0)
            with suppress(OSError):
                self._library.call("closeStream", self._device, stream)
        self._settings.bias_tee_off()

    def send_gain_db(self, gain: Gain) -> float:
        with self._talking():
            return self._settings.send_gain_db(gain)

    def check_duplex(self) -> None:
        call, device = self._library.call, self._device
        with self._talking():
            if not call("getNumChannels", device, c.TX):
                raise CannotTime(f"{self.name} only receives")
            if not (
                call("getFullDuplex", device, c.TX, 0) and call("hasHardwareTime", device, b"")
            ):
                raise CannotTime(f"{self.name} cannot send at a set time while it receives")

    def start_sending(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        return self._start(tuning, {c.TX: front_end})

    def key(self, freq: float, gain_db: float) -> float:
        """Tune and unmute the transmitter. Returns where it landed."""
        with self._talking():
            center = self._settings.retune_transmitter(freq)
            self._settings.set_send_gain(gain_db)
        return center

    @hushed()
    def mute(self) -> None:
        self._settings.mute()

    def write(self, samples: Samples, flags: int = 0, tick: int | None = None) -> None:
        """With the `tick` of its first sample, each transfer is dated. So if the radio drops one
        for being late, it does not send the next at once; and NotSent is raised once it says so."""
        flags |= 0 if tick is None else c.HAS_TIME
        rest = np.ascontiguousarray(samples, np.complex64)
        deadline_s = time.monotonic() + STALL_S
        while len(rest):
            done = len(samples) - len(rest)
            time_ns = 0 if tick is None else round((tick + done) * 1e9 / self._rate)
            count = self._transfer(c.TX, rest, byref(c_int(flags)), time_ns)
            if tick is not None and self.send_faults():
                raise NotSent(LATE)
            if count > 0:
                rest, deadline_s = rest[count:], time.monotonic() + STALL_S
            elif time.monotonic() > deadline_s:
                raise RadioError(f"{self.name} takes no samples; check its cable and power")

    def send_faults(self) -> set[int]:
        """The codes that the transmitter has reported since the last call."""
        faults, stream = set(), self._streams[c.TX]
        unused = byref(c_size_t()), byref(c_int()), byref(c_longlong())
        with self._talking():
            for _ in range(_MOST_REPORTS):
                code = self._library.call("readStreamStatus", self._device, stream, *unused, 0)
                if code not in (0, c.TIME_ERROR, c.UNDERFLOW):
                    break
                faults.add(code)
        return faults - {0}

    def drain(self, queued_s: float) -> None:
        """Few modules say when a burst has ended, and some send only whole transfers."""
        with self._talking():
            mtu = self._library.call("getStreamMTU", self._device, self._streams[c.TX])
        done_s = time.monotonic() + queued_s + _IN_FLIGHT_MTUS * mtu / self._rate + _IN_FLIGHT_S
        self.write(np.zeros(mtu, np.complex64))
        self.write(np.zeros(1, np.complex64), c.END_BURST)
        time.sleep(max(0.0, done_s - time.monotonic()))

    def stop_sending(self) -> None:
        self.mute()
        self.stop_receiving()

    @hushed()
    def close(self) -> None:
        self.stop_receiving()
        if self._device is not None:
            device, self._device = self._device, None
            with suppress(OSError):
                self._library.call("unmake", device)

    def _start(self, tuning: Tuning, front_ends: dict[int, FrontEnd]) -> Tuning:
        """Of the last direction. All is set before a stream starts, since rates may be shared."""
        with failing_as(f"{self.name} refused a setting: {{reason}}"):
            for direction, front_end in front_ends.items():
                true = self._settings.apply(direction, tuning, front_end)
            self._rate, self._moved = true.rate, 0
            for direction, front_end in front_ends.items():
                args = {}
                if self._settings.is_calibrated(direction, tuning, front_end):
                    args["skipCal"] = "true"
                if direction == c.RX and (key := self._quirks.buffer_key):
                    args[key] = str(min(round(BLOCK_S * true.rate), _LONGEST_BUFFER))
                self._streams[direction] = self._library.setup_stream(
                    self._device, direction, front_end.antennas, args
                )
            for direction, stream in self._streams.items():
                when = self._starting_time(front_ends[direction].antennas)
                if code := self._library.call("activateStream", self._device, stream, *when, 0):
                    raise OSError(f"its stream does not start ({self._library.error_name(code)})")
        for direction, front_end in front_ends.items():
            self._settings.note_started(direction, tuning, front_end)
        return true

    def _starting_time(self, antennas: int) -> tuple[int, int]:
        """As flags and nanoseconds. A USRP starts several channels only at a stated time."""
        call, device = self._library.call, self._device
        if antennas > 1 and call("hasHardwareTime", device, b""):
            return c.HAS_TIME, call("getHardwareTime", device, b"") + _START_LEAD_NS
        return 0, 0

    def _transfer(self, direction: int, samples: Samples, *timing: object) -> int:
        """The number of samples moved, or the code of a passing fault."""
        function = "readStream" if direction == c.RX else "writeStream"
        stream, rows = self._streams[direction], np.atleast_2d(samples.T)
        buffers = (c_void_p * len(rows))(*(row.ctypes.data for row in rows))
        with self._talking():
            most = len(samples)
            if self._quirks.forgets_on_timeout:
                mtu = self._library.call("getStreamMTU", self._device, stream)
                most = min(most, mtu - self._moved % mtu)
            count: int = self._library.call(
                function, self._device, stream, buffers, most, *timing, _POLL_US
            )
            self._moved += max(count, 0)
            if count == c.TIME_ERROR and direction == c.TX:
                raise NotSent(LATE)
            if count < 0 and count not in (c.TIMEOUT, c.OVERFLOW, c.CORRUPTION, c.UNDERFLOW):
                raise OSError(self._library.error_name(count))
        return count

    def _talking(self) -> AbstractContextManager[None]:
        return failing_as(f"{self.name} has stopped: {{reason}}; check its cable and power")
