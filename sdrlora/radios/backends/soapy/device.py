"""Driving a radio through SoapySDR."""

import time
from contextlib import AbstractContextManager, suppress
from ctypes import byref, c_int, c_longlong, c_void_p

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.radios.backends.soapy import library as c
from sdrlora.radios.backends.soapy.losses import Losses
from sdrlora.radios.backends.soapy.quirks import quirks_of
from sdrlora.radios.backends.soapy.settings import DeviceSettings
from sdrlora.radios.driver import (
    BLOCK_S,
    POLL_S,
    STALL_S,
    FrontEnd,
    Limits,
    Overflow,
    RadioError,
    Sender,
    Tuning,
    failing_as,
)
from sdrlora.source import Gap

_POLL_US = round(POLL_S * 1e6)
_IN_FLIGHT_MTUS = 5  # between a module's queue and the air: a HackRF has four transfers there
_IN_FLIGHT_S = 0.1  # and whatever a network or an FPGA holds
_LONGEST_BUFFER = 1 << 17  # samples: 16 such transfers are half of what Linux lends to USB


class SoapyDevice(Sender):
    """Has one stream at a time, as a half-duplex radio demands."""

    def __init__(self, name: str, library: c.Library, device: int) -> None:
        self.name = name
        self._library = library
        self._device: int | None = device
        self._quirks = quirks_of(library.driver_key(device))
        self._settings = DeviceSettings(name, library, device, self._quirks)
        self._stream: int | None = None
        self._rate = 0.0
        self._losses = Losses(self._rate)
        self._after_gap: Samples | None = None

    def limits(self, *, sending: bool) -> Limits:
        with self._talking():
            return self._settings.limits(c.TX if sending else c.RX)

    def start_receiving(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        true = self._start(c.RX, tuning, front_end)
        self._losses, self._after_gap = Losses(true.rate), None
        return true

    def read(self) -> Samples | Gap | Overflow | None:
        if self._after_gap is not None:
            block, self._after_gap = self._after_gap, None
            return block
        block = np.empty(round(BLOCK_S * self._rate), np.complex64)
        flags, time_ns = c_int(), c_longlong()
        count = self._transfer("readStream", block, byref(flags), byref(time_ns))
        if count in (c.OVERFLOW, c.CORRUPTION):
            self._losses.note_overflow()
        if count <= 0:
            return None
        block = block[:count].copy() if count < len(block) else block
        dated = flags.value & c.HAS_TIME and not self._quirks.miscounts_time
        if (loss := self._losses.before(count, time_ns.value if dated else None)) is None:
            return block
        self._after_gap = block
        return loss

    def stop_receiving(self) -> None:
        if self._stream is not None:
            stream, self._stream = self._stream, None
            with suppress(OSError):
                self._library.call("deactivateStream", self._device, stream, 0, 0)
            with suppress(OSError):
                self._library.call("closeStream", self._device, stream)
        self._settings.bias_tee_off()

    def send_gains(self) -> tuple[float, float]:
        with self._talking():
            return self._settings.send_gains()

    def start_sending(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        return self._start(c.TX, tuning, front_end)

    def write(self, samples: Samples, flags: int = 0) -> None:
        rest = np.ascontiguousarray(samples, np.complex64)
        deadline_s = time.monotonic() + STALL_S
        while len(rest):
            count = self._transfer("writeStream", rest, byref(c_int(flags)), 0)
            if count > 0:
                rest, deadline_s = rest[count:], time.monotonic() + STALL_S
            elif time.monotonic() > deadline_s:
                raise RadioError(f"{self.name} takes no samples; check its cable and power")

    def drain(self, queued_s: float) -> None:
        """Few modules say when a burst has ended, and some send only whole transfers."""
        with self._talking():
            mtu = self._library.call("getStreamMTU", self._device, self._stream)
        done_s = time.monotonic() + queued_s + _IN_FLIGHT_MTUS * mtu / self._rate + _IN_FLIGHT_S
        self.write(np.zeros(mtu, np.complex64))
        self.write(np.zeros(1, np.complex64), c.END_BURST)
        time.sleep(max(0.0, done_s - time.monotonic()))

    def stop_sending(self) -> None:
        self._settings.mute()
        self.stop_receiving()

    def close(self) -> None:
        self.stop_receiving()
        if self._device is not None:
            device, self._device = self._device, None
            with suppress(OSError):
                self._library.call("unmake", device)

    def _start(self, direction: int, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        call = self._library.call
        with failing_as(f"{self.name} refused a setting: {{reason}}"):
            true = self._settings.apply(direction, tuning, front_end)
            self._rate = true.rate
            args = {}
            if direction == c.RX and (key := self._quirks.buffer_key):
                args[key] = str(min(round(BLOCK_S * true.rate), _LONGEST_BUFFER))
            self._stream = self._library.setup_stream(self._device, direction, args)
            if code := call("activateStream", self._device, self._stream, 0, 0, 0):
                raise OSError(f"its stream does not start ({self._library.error_name(code)})")
        return true

    def _transfer(self, function: str, samples: Samples, *timing: object) -> int:
        """The number of samples moved, or the code of a passing fault."""
        buffers = byref(c_void_p(samples.ctypes.data))
        with self._talking():
            count: int = self._library.call(
                function, self._device, self._stream, buffers, len(samples), *timing, _POLL_US
            )
            if count < 0 and count not in (c.TIMEOUT, c.OVERFLOW, c.CORRUPTION, c.UNDERFLOW):
                raise OSError(self._library.error_name(count))
        return count

    def _talking(self) -> AbstractContextManager[None]:
        return failing_as(f"{self.name} has stopped: {{reason}}; check its cable and power")
