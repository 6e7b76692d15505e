"""An RTL-SDR on USB, through pyrtlsdr.

Reads are asynchronous: between two synchronous reads no transfer is pending, and samples vanish.
"""

import threading
from contextlib import suppress
from ctypes import c_ubyte, string_at
from queue import Empty, SimpleQueue
from typing import Any

from sdrlora.arrays import Samples
from sdrlora.radios.backends import Attached, libraries, usb
from sdrlora.radios.backends.rtl import chip
from sdrlora.radios.backends.rtl.library import load as load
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

_URB_BYTES = 16384  # librtlsdr wants transfers in multiples of this
_TRANSFERS = 50  # half a second in flight, for when Python is busy
_NO_ACCESS, _NOT_FOUND, _BUSY, _NOT_SUPPORTED = -3, -5, -6, -12  # libusb's error codes
_IF_AUTOMATIC, _IF_FIXED = 0, 10008  # step 8 is 16.3 dB, as in Osmocom's library


class RtlSdr(Driver):
    def __init__(self, name: str, dongle: Any) -> None:
        self.name = name
        self._dongle = dongle
        # pyrtlsdr frees the device on any error, under the reading thread and with the bias tee on.
        self._release, dongle.close = dongle.close, lambda: None
        dongle.DEFAULT_ASYNC_BUF_NUMBER = _TRANSFERS
        self._tuner = chip.tuner(dongle.get_tuner_type())
        self._transfers: SimpleQueue[bytes | None] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self._biased = False

    def limits(self, *, sending: bool) -> Limits:
        return self._tuner.limits

    def start_receiving(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        gain_db, dongle = self._tuner.manual_gain(self.name, front_end), self._dongle
        with failing_as(f"{self.name} refused a setting: {{reason}}; unplug it and try again"):
            dongle.sample_rate = round(tuning.rate)
            dongle.center_freq = round(tuning.center, -3)  # pyrtlsdr reads back whole kHz only
            dongle.gain = "auto" if gain_db is None else gain_db
            # pyrtlsdrlib's fork leaves an R820T's IF AGC running under a manual gain.
            if set_if_mode := getattr(load().librtlsdr, "rtlsdr_set_tuner_if_mode", None):
                set_if_mode(dongle.dev_p, _IF_AUTOMATIC if gain_db is None else _IF_FIXED)
            self._biased = front_end.bias_tee
            dongle.set_bias_tee(front_end.bias_tee)
            true = Tuning(chip.true_rate(round(tuning.rate)), float(dongle.center_freq))
        size = max(1, round(2 * BLOCK_S * true.rate / _URB_BYTES)) * _URB_BYTES
        self._transfers = SimpleQueue()
        self._thread = threading.Thread(target=self._stream, args=[size], name="usb", daemon=True)
        self._thread.start()
        return true

    def _stream(self, size: int) -> None:
        with suppress(OSError):  # an unplugged dongle ends the call, with or without an error
            self._dongle.read_bytes_async(lambda data, _: self._transfers.put(bytes(data)), size)
        self._transfers.put(None)

    def read(self) -> Samples | None:
        try:
            raw = self._transfers.get(timeout=POLL_S)
        except Empty:
            return None
        if raw is None:
            raise RadioError(f"{self.name} has stopped; check its cable and power")
        return chip.samples_from(raw[: len(raw) & ~1])

    def stop_receiving(self) -> None:
        # Cancelling fails until the thread has begun to read, so it is repeated.
        for _ in range(round(STALL_S / POLL_S)):
            if self._thread is None or not self._thread.is_alive():
                self._thread = None
                break
            with suppress(OSError):
                self._dongle.cancel_read_async()
            self._thread.join(POLL_S)
        if self._biased:
            self._biased = False
            with suppress(OSError):
                self._dongle.set_bias_tee(False)

    def close(self) -> None:
        self.stop_receiving()
        if self._thread is None:  # closing would wait for ever on a transfer that hangs
            self._release()


def attached() -> list[Attached]:
    library = load().librtlsdr
    found = []
    for index, serial in enumerate(_serials()):
        kind = library.rtlsdr_get_device_name(index).decode(errors="replace")
        found.append(Attached(f"rtlsdr:{index}", kind + f", serial {serial}" * bool(serial)))
    return found


def _serials() -> list[str]:
    """pyrtlsdr lists all serials or none, and one dongle out of reach should not hide the rest."""
    library, serials = load().librtlsdr, []
    for index in range(library.rtlsdr_get_device_count()):
        text = (c_ubyte * 256)()
        failed = library.rtlsdr_get_device_usb_strings(index, None, None, text)
        serials.append("" if failed else string_at(text).decode(errors="replace"))
    return serials


def connect(address: str) -> RtlSdr:
    """By an index, by a serial, or by serial=TEXT for one that looks like an index."""
    if not (serials := _serials()):
        raise RadioError("no RTL-SDR is attached; plug one in, or see sdrlora devices")
    serial = address.removeprefix("serial=")
    indexes = [index for index in range(len(serials)) if str(index) == (address or "0")]
    indexes = indexes or [index for index, own in enumerate(serials) if own == serial]
    name = f"rtlsdr:{serial}" if serial else "rtlsdr"
    fault = f"no RTL-SDR has the index or serial {serial}; see sdrlora devices"
    for index in indexes:  # many dongles have the same serial, so the first that is free will do
        try:
            driver = RtlSdr(name, load().RtlSdr(index))
        except OSError as error:
            fault = f"cannot open {name}: {_explain(error)}"
        else:
            driver.lasting_address = serials[index] and f"serial={serials[index]}"
            return driver
    raise RadioError(fault)


def _explain(error: OSError) -> str:
    if libraries.SYSTEM == "win32" and error.errno in (_NOT_FOUND, _NOT_SUPPORTED):
        return "it has no WinUSB driver; install that for its interface 0 with Zadig"
    if error.errno in (_NO_ACCESS, _BUSY) and libraries.SYSTEM != "linux":
        return "it is in use; close other SDR programs"
    if error.errno == _NO_ACCESS:
        return f"no permission; {usb.permission_step(usb.RTL_VENDOR)}"
    if error.errno == _BUSY:
        return (
            "it is in use; close other SDR programs, and unload the TV driver with "
            "sudo modprobe -r dvb_usb_rtl28xxu"
        )
    return f"{error}; unplug it and try again"
