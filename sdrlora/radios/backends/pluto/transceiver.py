"""The settings of a Pluto's AD936x that outlive a program, and that programs share.

A Pluto resets nothing between clients, and serves several at once. Its receiver and transmitter
have an oscillator each, and one sample clock between them.
"""

import errno
from contextlib import suppress
from typing import Any

import numpy as np

SILENT_DB = -89.75  # the transmitter's greatest attenuation
_FILTER_HZ = 200e3, 40e6  # what the analogue filter can be set to, in both directions
_SAME_HZ = 10  # a rate reads back a hertz or so from what was written
_TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")
_SELF_TESTS_OFF = {"loopback": "0", "bist_prbs": "0", "bist_tone": "0 0 0 0"}


class Transceiver:
    """Through pyadi-iio, and through libiio for what that lacks. Failures are OSError.

    The driver answers each write of a rate or a filter with a calibration, which is slow and emits
    a tone. So neither is written if it is right already.
    """

    def __init__(self, sdr: Any) -> None:
        self._sdr = sdr
        self.found_powered: bool | None = None  # the transmit oscillator, once it has been switched
        self._clocked: tuple[int, float] | None = None  # the rate last asked for, and its readback

    def restore_normal(self) -> None:
        """Undo the modes in which samples flow, but are not the air's, or carry its image."""
        phy = self._sdr._ctrl
        _ensure(phy.attrs, "ensm_mode", "fdd")
        for name, off in _SELF_TESTS_OFF.items():
            _ensure(phy.debug_attrs, name, off)
        for name in _TRACKING:
            _ensure(self._path(sending=False), name, "1")

    def power(self, on: bool, *, sending: bool) -> None:
        """Of one oscillator. Tuning it does not wake it."""
        if switch := self._oscillator(sending).get("powerdown"):
            if sending and self.found_powered is None:
                self.found_powered = not int(switch.value)
            switch.value = str(int(not on))

    def loop_back(self, on: bool) -> None:
        """While on, the chip's data port returns what it is sent, in the place of the air."""
        self._sdr._ctrl.debug_attrs["loopback"].value = str(int(on))

    def may_be_sending(self) -> bool:
        switch = self._oscillator(sending=True).get("powerdown")
        powered = switch is not None and not int(switch.value)
        return powered and self._sdr.tx_hardwaregain_chan0 > SILENT_DB

    def clock(self, rate: int, *, sending: bool) -> None:
        """Set the shared rate, and one direction's analogue filter and divider to suit it."""
        sdr = self._sdr
        joining = sending and rate == self.receivers_rate()
        if not joining and self._clocked != (rate, sdr.sample_rate):
            sdr.sample_rate = rate  # which also replaces any other program's FIR filter
            self._clocked = rate, sdr.sample_rate
        _ensure(self._path(sending), "rf_bandwidth", str(int(np.clip(rate, *_FILTER_HZ))))
        # The FPGA divides or multiplies by 8 unless its rate is set to the transceiver's.
        fpga = (sdr._txdac if sending else sdr._rxadc).find_channel("voltage0", sending)
        _ensure(fpga.attrs, "sampling_frequency", str(int(sdr.sample_rate)))

    def receivers_rate(self) -> int | None:
        """The rate, if the receiver is set up as `clock` does it: one may well be running."""
        sdr = self._sdr
        width = int(sdr.rx_rf_bandwidth)
        filtered = int(sdr._ctrl.find_channel("out", False).attrs["voltage_filter_fir_en"].value)
        return width if filtered and abs(sdr.sample_rate - width) < _SAME_HZ else None

    def ports(self, *, sending: bool) -> list[str]:
        """The chip lists fourteen, but a Pluto's firmware locks it to the two that are wired."""
        path, way = self._path(sending), "tx" if sending else "rx"
        lock = self._sdr._ctrl.debug_attrs.get(f"adi,{way}-rf-port-input-select-lock-enable")
        name = "rf_port_select_available" if lock and not int(lock.value) else "rf_port_select"
        return list(path[name].value.split()) if name in path else []

    def select_port(self, port: str, *, sending: bool) -> None:
        self._path(sending)["rf_port_select"].value = port

    def freqs(self, *, sending: bool) -> tuple[float, float]:
        return _range(self._oscillator(sending), "frequency", (70e6, 6e9))

    def receive_gains(self) -> tuple[float, float]:
        """At the frequency that it is tuned to."""
        return _range(self._path(sending=False), "hardwaregain", (-3, 71))

    def _path(self, sending: bool) -> Any:
        return self._sdr._ctrl.find_channel("voltage0", sending).attrs

    def _oscillator(self, sending: bool) -> Any:
        return self._sdr._ctrl.find_channel(f"altvoltage{int(sending)}", True).attrs


def _ensure(attributes: Any, name: str, value: str) -> None:
    """Other firmware and other boards may lack the attribute, or that value of it."""
    try:
        if name in attributes and attributes[name].value.split()[:1] != value.split()[:1]:
            attributes[name].value = value
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise


def _range(attributes: Any, name: str, default: tuple[float, float]) -> tuple[float, float]:
    """From '[lowest step highest]', which old firmware does not offer."""
    with suppress(KeyError, ValueError):
        low, _, high = map(float, attributes[f"{name}_available"].value.strip("[] \n").split())
        return low, high
    return default
