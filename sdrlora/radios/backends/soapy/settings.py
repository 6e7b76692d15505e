"""A SoapySDR radio's limits and settings.

Modules ignore, without a word, what they cannot do. So each value is checked before it is set, and
the tuning is read back.
"""

import math
from contextlib import suppress

from sdrlora.errors import SettingError
from sdrlora.radios.backends.soapy.library import TX, Library
from sdrlora.radios.backends.soapy.quirks import Quirks
from sdrlora.radios.driver import (
    FrontEnd,
    Gain,
    Limits,
    Tuning,
    checked_antenna,
    checked_gain,
    send_gain,
    within,
)
from sdrlora.radios.tuning import USABLE

_USUAL_RATES = (2e6, 2.4e6, 4e6, 6e6, 8e6, 10e6)  # below 2 MS/s, a HackRF's filter lets aliases in
_WIDE_RATES = (12e6, 16e6, 20e6, 25e6, 30.72e6, 40e6, 61.44e6)  # 30.72 holds 902 to 928 MHz
_UNLIMITED = [(1.0, math.inf)]  # for a module that states no range
_GAIN_WITHOUT_AGC = 0.6  # of the range: above the converter's noise, and short of overload


class DeviceSettings:
    def __init__(self, name: str, library: Library, device: int, quirks: Quirks) -> None:
        self._name, self._library, self._device, self._quirks = name, library, device, quirks
        self._bias_keys: list[str] = []  # those switched on
        # Where the module calibrates: the rate, which is shared, and what each direction last had.
        self._rate: float | None = None
        self._calibrated: dict[int, tuple[Tuning, FrontEnd]] = {}

    def limits(self, direction: int) -> Limits:
        if not self._library.call("getNumChannels", self._device, direction):
            verb = "send" if direction == TX else "receive"
            raise SettingError(f"{self._name} cannot {verb}; give another `device`")
        channel, quirks = (self._device, direction, 0), self._quirks
        freqs = self._library.ranges("getFrequencyRange", *channel) or _UNLIMITED
        rates = quirks.rates or self._library.ranges("getSampleRateRange", *channel)
        # Of a module that states no range, no more is expected than any radio does.
        known = {*_USUAL_RATES, *(_WIDE_RATES if rates else ())}
        rates = rates or _UNLIMITED
        known |= {low for low, high in rates if low == high}
        offered = sorted(r for r in known if within(r, rates) and 2e6 <= r <= quirks.sustained_rate)
        nearest = min((edge for span in rates for edge in span), key=lambda r: abs(r - 2e6))
        usual = [r for r in offered if r <= _USUAL_RATES[-1]] or [nearest]
        widths = [high for _, high in self._library.ranges("getBandwidthRange", *channel) if high]
        filters = {
            r: max((w for w in widths if w <= r or not quirks.filter_follows_rate), default=r)
            for r in offered
        }
        wide = [r for r in offered if r > usual[-1]]
        if direction == TX and self._rate in usual:  # any other would undo the calibrations
            usual = usual[usual.index(self._rate) :]
        if quirks.takes_rates_between:
            rates = [(min(rates)[0], max(rates)[1])]
        span = self._library.call("getGainRange", *channel)
        gains = (
            span.low,
            span.high if direction == TX else min(span.high, quirks.top_receive_gain_db),
        )
        return Limits(
            freqs=freqs,
            rates=rates,
            usual_rates=usual,
            gains=gains,
            wide_rates=wide,
            filters=filters,
        )

    def apply(self, direction: int, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        """To each antenna's channel. Returns where the first landed."""
        landed = [self._apply(direction, n, tuning, front_end) for n in range(front_end.antennas)]
        self._set_bias_tee(front_end.bias_tee)
        return landed[0]

    def _apply(self, direction: int, number: int, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        library, channel = self._library, (self._device, direction, number)
        if front_end.antenna is not None:
            ports = library.antennas(*channel)
            antenna = checked_antenna(self._name, front_end.antenna, ports, sending=direction == TX)
            library.call("setAntenna", *channel, antenna.encode())
        if tuning.rate != self._rate:
            self._calibrated.clear()
        if direction not in self._calibrated:
            library.call("setSampleRate", *channel, tuning.rate)
            if not self._quirks.filter_follows_rate:
                self._set_filter(channel, tuning.rate)
        library.call("setFrequency", *channel, tuning.center, None)
        if direction == TX:
            self.set_send_gain(front_end.gain)
        else:
            self._set_receive_gain(channel, front_end.gain)
        return Tuning(
            library.call("getSampleRate", *channel) or tuning.rate,
            library.call("getFrequency", *channel) or tuning.center,
        )

    def is_calibrated(self, direction: int, tuning: Tuning, front_end: FrontEnd) -> bool:
        return self._calibrated.get(direction) == (tuning, front_end)

    def note_started(self, direction: int, tuning: Tuning, front_end: FrontEnd) -> None:
        if self._quirks.calibrates:
            self._rate, self._calibrated[direction] = tuning.rate, (tuning, front_end)

    def retune_transmitter(self, freq: float) -> float:
        """Returns where it landed."""
        channel = self._device, TX, 0
        self._library.call("setFrequency", *channel, freq, None)
        return float(self._library.call("getFrequency", *channel) or freq)

    def send_gain_db(self, gain: Gain) -> float:
        gain = self._quirks.send_gain_db if gain is None else gain
        return send_gain(self._name, gain, *self.send_gains())

    def set_send_gain(self, gain: Gain) -> None:
        self._library.call("setGain", self._device, TX, 0, self.send_gain_db(gain))

    def send_gains(self) -> tuple[float, float]:
        span = self._library.call("getGainRange", self._device, TX, 0)
        return span.low, span.high

    def mute(self) -> None:
        with suppress(OSError):
            self._library.call("setGain", self._device, TX, 0, self.send_gains()[0])

    def bias_tee_off(self) -> None:
        while self._bias_keys:
            with suppress(OSError):
                self._write(self._bias_keys.pop(), False)

    def _set_filter(self, channel: tuple[int, int, int], rate: float) -> None:
        """The narrowest that covers all that channels may lie in, or else the widest."""
        spans = self._library.ranges("getBandwidthRange", *channel)
        if widths := [min(max(low, rate), high) for low, high in spans if high]:
            width = min(
                (offered for offered in widths if offered >= USABLE * rate), default=max(widths)
            )
            self._library.call("setBandwidth", *channel, width)

    def _set_receive_gain(self, channel: tuple[int, int, int], gain: Gain) -> None:
        call, quirks = self._library.call, self._quirks
        span = call("getGainRange", *channel)
        if has_agc := call("hasGainMode", *channel):
            call("setGainMode", *channel, gain in (None, "auto"))
        if gain is not None and gain != "auto":
            gain_db = checked_gain(self._name, gain, span.low, span.high)
        elif has_agc:
            for stage, gain_db in quirks.beyond_agc.items():
                call("setGainElement", *channel, stage.encode(), gain_db)
            return
        else:
            usual_db = span.low + _GAIN_WITHOUT_AGC * (span.high - span.low)
            gain_db = quirks.receive_gain_db or usual_db
        if quirks.gain_is_reduction:
            gain_db = span.low + span.high - gain_db
        call("setGain", *channel, min(gain_db, quirks.top_receive_gain_db))

    def _set_bias_tee(self, on: bool) -> None:
        # Each module has its own spelling: biastee, bias_tx, biasT_ctrl, biastee_rx.
        keys = [key for key in self._library.setting_keys(self._device) if "bias" in key.lower()]
        # Of a radio with one on each port, power only the receiver's.
        wanted = ([key for key in keys if "rx" in key.lower()] or keys[:1]) if on else []
        for key in [] if self._quirks.lists_absent_bias_tee else keys:
            if key not in wanted:  # another program may have left it on
                self._write(key, False)
        try:
            for key in wanted:
                self._write(key, True)
                self._bias_keys.append(key)
        except OSError:
            if not self._quirks.lists_absent_bias_tee:
                raise
        if on and not self._bias_keys:
            raise SettingError(f"{self._name} has no bias tee; leave `bias_tee` out")

    def _write(self, key: str, on: bool) -> None:
        self._library.call("writeSetting", self._device, key.encode(), b"true" if on else b"false")
