"""Streaming from and to a Pluto, through pyadi-iio."""

import errno
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.errors import SettingError
from sdrlora.radios.backends.pluto.duplex import FEED_BLOCK_S, FEED_BUFFERS, PlutoDuplex
from sdrlora.radios.backends.pluto.libiio import hushed
from sdrlora.radios.backends.pluto.transceiver import SILENT_DB, Transceiver
from sdrlora.radios.driver import (
    BLOCK_S,
    POLL_S,
    Displaced,
    FrontEnd,
    Gain,
    Limits,
    Overflow,
    RadioError,
    Sender,
    Tuning,
    check_receivers,
    checked_antenna,
    checked_gain,
    send_gain,
)
from sdrlora.source import Gap

_RATES = [(521e3, 61.44e6)]  # with pyadi-iio's filter loaded
_USUAL_RATES = (1e6, 1.5e6, 2e6, 2.4e6, 3e6, 4e6)  # USB 2 sustains about 5 MS/s
_HIGHEST_SHARED_RATE = 2.4e6  # and so half of that each way
_ADC_FULL_SCALE = 2**11
_DAC_FULL_SCALE = 2**15 - 1  # the top 12 bits count, and 2^15 would wrap
_STATUS_REGISTER, _OVERFLOWED, _UNDERFLOWED = 0x80000088, 4, 1  # each converter has its own
_READS_A_CHECK = 5  # of the status register, and of the tuning: each costs two round trips
_STARTING_READS = 200  # time for several attempts
_RX_BUFFERS = 50  # half a second in the Pluto's memory, for when the host is busy
_TX_BUFFERS, _TX_BLOCK_S = 20, 0.01  # short ones, since up to three more play after a frame
_USUAL_BUFFERS = 4  # what other programs expect: the Pluto keeps the number until it restarts
LONGEST_FRAME_S = 15.0  # 255 bytes at SF12, 125 kHz and 4/8 take 14 s
_QUIET_S = 0.3  # longer than the pause between the frames of one `tx`


class Pluto(Sender):
    duplex_rate = antennas_rate = _HIGHEST_SHARED_RATE
    duplex: PlutoDuplex | None = None

    def __init__(self, name: str, sdr: Any) -> None:
        self.name = name
        self._sdr = sdr
        self._chip = Transceiver(sdr)
        self._receiving: tuple[Tuning, FrontEnd, Tuning] | None = None  # as asked, and as set
        self._taking_back: Iterator[Displaced] | None = None
        self._reads = 0
        self._deepened: set[Any] = set()  # the converters whose number of buffers is ours
        self._tx_block = 0
        self._unsent: Samples = np.empty(0, np.complex64)

    def limits(self, *, sending: bool) -> Limits:
        rates: Sequence[float] = _USUAL_RATES
        with self._talking():
            # The clock is shared, so any other rate would disturb a receiver that is running.
            shared = self._chip.receivers_rate() if sending else None
            if shared and shared <= _HIGHEST_SHARED_RATE:
                rates = [shared, *(rate for rate in rates if rate > shared)]
            freqs = self._chip.freqs(sending=sending)
            gains = (SILENT_DB, 0.0) if sending else self._chip.receive_gains()
        return Limits(freqs=[freqs], rates=_RATES, usual_rates=rates, gains=gains)

    def check_antennas(self, antennas: int) -> None:
        receivers = len(self._sdr._rx_channel_names) // 2
        if antennas > receivers == 1:
            raise SettingError(
                f"{self.name} has 1 receiver; drop `antennas`, or on revision C or D set the "
                "firmware's mode to 2r2t (see docs/radios.md)"
            )
        check_receivers(self.name, antennas, receivers)

    def start_receiving(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        sdr = self._sdr
        self.check_antennas(front_end.antennas)  # it may have restarted in another mode
        with self._talking():
            self._prepare(front_end, sending=False)
            sdr.rx_lo = round(tuning.center)
            self._chip.clock(round(tuning.rate), sending=False)
            sdr.rx_enabled_channels = list(range(front_end.antennas))
            for receiver in sdr.rx_enabled_channels:
                self._set_gain(receiver, front_end.gain)
            sdr.rx_buffer_size = _aligned(BLOCK_S * tuning.rate)
            self._deepen(sdr._rxadc, _RX_BUFFERS)
            true = self._rx_tuning()
            if front_end.duplex:
                self._open_transmitter(tuning, front_end, FEED_BUFFERS, FEED_BLOCK_S)
                self.mute()
                self.duplex = PlutoDuplex(self, true.rate, self._tx_block)
        self._receiving, self._taking_back, self._reads = (tuning, front_end, true), None, 0
        # The stream begins once the timing is learnt, so that it does not begin with a gap.
        for _ in range(_STARTING_READS):
            if not self.duplex or (isinstance(self.read(), np.ndarray) and self.duplex.ready):
                break
        return true

    def _set_gain(self, receiver: int, gain: Gain) -> None:
        mode = f"gain_control_mode_chan{receiver}"
        if gain is None or gain == "auto":
            setattr(self._sdr, mode, "slow_attack")
        else:
            gain_db = checked_gain(self.name, gain, *self._chip.receive_gains())
            setattr(self._sdr, mode, "manual")  # until then, a gain is silently ignored
            setattr(self._sdr, f"rx_hardwaregain_chan{receiver}", gain_db)

    def read(self) -> Samples | Gap | Overflow | Displaced:
        assert self._receiving
        tuning, front_end, true = self._receiving
        with self._talking():
            if self._taking_back:
                return next(self._taking_back)
            self._reads += 1
            # The flag is up from before the stream began, so the first look only clears it.
            if self._reads % _READS_A_CHECK == 2 and self._overflowed() and self._reads > 2:
                if self.duplex:
                    self.duplex.note_overflow((_RX_BUFFERS + 2) * self._sdr.rx_buffer_size)
                return Overflow()
            if self._reads % _READS_A_CHECK == 0 and self._rx_tuning() != true:
                self._taking_back = self._take_back(tuning, front_end)
                return Displaced()
            samples: Samples = np.array(self._sdr.rx(), np.complex64).T
        samples *= np.float32(1 / _ADC_FULL_SCALE)
        return self.duplex.note_read(samples) if self.duplex else samples

    def _take_back(self, tuning: Tuning, front_end: FrontEnd) -> Iterator[Displaced]:
        """Wait for the other program's frames first: a new clock would ruin the one on the air."""
        self.stop_receiving()
        last_on_s = last_off_s = time.monotonic()
        while -_QUIET_S < last_on_s - last_off_s < LONGEST_FRAME_S:
            time.sleep(POLL_S)
            if self._chip.may_be_sending():
                last_on_s = time.monotonic()
            else:
                last_off_s = time.monotonic()
            yield Displaced()
        self.start_receiving(tuning, front_end)
        yield Displaced()

    def _rx_tuning(self) -> Tuning:
        return Tuning(float(self._sdr.sample_rate), float(self._sdr.rx_lo))

    def _overflowed(self) -> bool:
        return _take_flag(self._sdr._rxadc, _OVERFLOWED)

    def underflowed(self) -> bool:
        with self._talking():
            return _take_flag(self._sdr._txdac, _UNDERFLOWED)

    @hushed()
    def stop_receiving(self) -> None:
        if running := self.duplex:
            self.duplex = None
            running.close()
            self._sdr.tx_destroy_buffer()
        self._sdr.rx_destroy_buffer()

    def send_gain_db(self, gain: Gain) -> float:
        return send_gain(self.name, gain, SILENT_DB, 0)

    def check_duplex(self) -> None:
        """Every Pluto can."""

    def start_sending(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        gain_db = self.send_gain_db(front_end.gain)
        with self._talking():
            self._open_transmitter(tuning, front_end, _TX_BUFFERS, _TX_BLOCK_S)
            self.unmute(gain_db)
            return Tuning(float(self._sdr.sample_rate), float(self._sdr.tx_lo))

    def _open_transmitter(
        self, tuning: Tuning, front_end: FrontEnd, buffers: int, block_s: float
    ) -> None:
        sdr = self._sdr
        sdr.tx_hardwaregain_chan0 = SILENT_DB
        sdr.disable_dds()  # test tones that another program left on
        self._prepare(front_end, sending=True)
        sdr.tx_lo = round(tuning.center)  # first, so that any calibration's tone falls there
        self._chip.clock(round(tuning.rate), sending=True)
        self._deepen(sdr._txdac, buffers)
        self._tx_block, self._unsent = _aligned(block_s * tuning.rate), self._unsent[:0]

    def wake(self, freq: float) -> None:
        """The transmitter's oscillator."""
        with self._talking():
            self._chip.power(True, sending=True)
            self._sdr.tx_lo = round(freq)

    def unmute(self, gain_db: float) -> None:
        with self._talking():
            self._sdr.tx_hardwaregain_chan0 = gain_db

    @hushed()
    def mute(self) -> None:
        """Even with no samples the oscillator leaks, at about -50 dBc. Never fails."""
        with suppress(OSError):
            self._sdr.tx_hardwaregain_chan0 = SILENT_DB
        with suppress(OSError):
            self._chip.power(False, sending=True)

    def loop_back(self, on: bool) -> None:
        with self._talking():
            self._chip.loop_back(on)

    def write(self, samples: Samples) -> None:
        """In blocks of one size, since the first one fixes it."""
        self._unsent = np.concatenate([self._unsent, samples])
        while len(self._unsent) >= self._tx_block:
            block, self._unsent = np.split(self._unsent, [self._tx_block])
            parts = np.rint(block.view(np.float32).clip(-1, 1) * _DAC_FULL_SCALE)
            with self._talking():
                self._sdr.tx(parts.view(np.complex64))

    def drain(self, queued_s: float) -> None:
        """Closing discards what is queued, so push silence until nothing else can be."""
        self.write(np.zeros((_TX_BUFFERS + 3) * self._tx_block, np.complex64))

    @hushed()
    def stop_sending(self) -> None:
        self.mute()
        self._sdr.tx_destroy_buffer()

    @hushed()
    def close(self) -> None:
        # A buffer that outlives its context crashes the interpreter.
        self.stop_receiving()
        self._sdr.tx_destroy_buffer()
        if self._chip.found_powered:  # few programs power it up themselves
            self._chip.found_powered = False
            with suppress(OSError):
                self._sdr.tx_hardwaregain_chan0 = SILENT_DB
                self._chip.power(True, sending=True)
        while self._deepened:
            with suppress(OSError):
                self._deepened.pop().set_kernel_buffers_count(_USUAL_BUFFERS)
        self._sdr.close()
        # A traceback may keep this driver alive, and with it the claim on a USB interface.
        self._sdr._ctrl = self._sdr._rxadc = self._sdr._txdac = None

    def _deepen(self, converter: Any, buffers: int) -> None:
        converter.set_kernel_buffers_count(buffers)
        self._deepened.add(converter)

    def _prepare(self, front_end: FrontEnd, *, sending: bool) -> None:
        if front_end.bias_tee:
            raise SettingError(f"{self.name} has no bias tee; leave `bias_tee` out")
        if front_end.antenna is not None:
            ports = self._chip.ports(sending=sending)
            port = checked_antenna(self.name, front_end.antenna, ports, sending=sending)
            self._chip.select_port(port, sending=sending)
        self._chip.restore_normal()
        self._chip.power(True, sending=sending)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            with hushed():
                yield
        except BaseException as error:
            # A traceback holds the buffer that failed, and the cycle collector might free that
            # after its context.
            with hushed():
                traceback.clear_frames(error.__traceback__)
            if not isinstance(error, OSError):
                raise
            if error.errno == errno.EINVAL:
                fault = "refused a setting; check `freq`, `rate`, `gain` and `antenna`"
            elif error.errno == errno.EBUSY:
                fault = "is in use; close the other program that streams from it"
            else:
                fault = "does not answer; check its cable and power"
                self._deepened.clear()  # closing should not wait for it again
                self._chip.found_powered = False
            raise RadioError(f"{self.name} {fault}") from None


def _take_flag(converter: Any, flag: int) -> bool:
    status = converter.reg_read(_STATUS_REGISTER)
    if status & flag:
        converter.reg_write(_STATUS_REGISTER, status)  # writing a flag clears it
    return bool(status & flag)


def _aligned(samples: float) -> int:
    """The DMA engine rounds a buffer down to its alignment."""
    return 64 * round(samples / 64)
