"""An open radio: frames out, payloads in."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Self, Unpack, cast

from sdrlora import arguments
from sdrlora.channel import Channel
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import sending_note
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.protocols.preset import Band
from sdrlora.protocols.reader import PayloadReader
from sdrlora.radios import tuning
from sdrlora.radios.backends import check_sends, parse_device
from sdrlora.radios.connection import Connection
from sdrlora.radios.driver import (
    MAX_S,
    FrontEnd,
    Gain,
    Limits,
    RadioError,
    Sender,
    Tuning,
    as_gain,
    send_gain,
)
from sdrlora.radios.sending import back_to_back, send_burst
from sdrlora.radios.stream import Stream, left_out
from sdrlora.selection import ReceiveKeywords, Selection
from sdrlora.text import warn
from sdrlora.transmit.bands import Ranges
from sdrlora.transmit.pacing import Pacing
from sdrlora.transmit.policy import BudgetSpent, Policy
from sdrlora.transmitter import SendSettings, Transmission

DEFAULT_FREQ = 868.1e6
_RECHECK_S = 1.0  # while a frame waits: the radio may be closed meanwhile, or the computer sleep


class Radio:
    """Made by `open_radio`. Leaving its `with` block releases the hardware."""

    def __init__(
        self,
        connection: Connection,
        rate: float | None,
        center: float | None,
        front_end: FrontEnd,
        pacing: Pacing,
        policy: Policy,
        notify: Callable[[str], None],
    ) -> None:
        self._connection, self._rate, self.center = connection, rate, center
        self._front_end, self._pacing, self._notify = front_end, pacing, notify
        self.policy = policy
        self.recording = connection.recording  # of a replay
        self.name = connection.driver.name
        driver = connection.driver
        self._duplex_rate = driver.duplex_rate if isinstance(driver, Sender) else 0.0
        self._limits: Limits | None = None  # for receiving, as last asked
        self._stream: Stream | None = None
        self._free_at_s = 0.0  # when the next frame may be sent
        self._lock = threading.Lock()  # one thread may send while another iterates
        self._turn_lock = threading.Lock()
        self._noted: set[str] = set()
        self._closed = False

    @property
    def lost_samples(self) -> int:
        """How many the latest `frames` has missed so far."""
        return self._stream.lost_samples if self._stream else 0

    def frames(
        self,
        *,
        gain: Gain = None,
        duration: float | None = None,
        **settings: Unpack[ReceiveKeywords],
    ) -> Iterator[Frame]:
        """Each frame as it ends, for `duration` seconds or for ever. `gain` is in dB, or "auto"."""
        from sdrlora.pipeline.receivers import channels_in  # slow, and sending does without it

        selection = Selection(**settings)
        duration = arguments.number_or_none("the duration", duration)
        if file := self.recording:
            channels = channels_in(file, selection, self._notify)
        else:
            channels = selection.channels(self.center or DEFAULT_FREQ)
        trim, reader = selection.placed_by_presets, selection.reader()
        return self._frames(channels, as_gain(gain), duration, trim, reader)

    def _frames(
        self,
        channels: list[Channel],
        gain: Gain,
        duration: float | None,
        trim: bool,
        reader: PayloadReader,
    ) -> Iterator[Frame]:
        with closing(self.listen(channels, gain, duration, trim=trim)) as stream:
            if trim and (note := left_out(channels, stream)):
                self._notify(note)
            yield from Pipeline(stream, stream.receiver(), read=reader.with_message).frames()

    def listen(
        self,
        channels: Sequence[Channel],
        gain: Gain = None,
        duration: float | None = None,
        *,
        trim: bool = False,
        wide: bool = False,
    ) -> Stream:
        """The samples around some channels.

        `trim` leaves out those that do not fit, and `wide` takes more of the band than they need.
        """
        if duration is not None and not 0 < duration <= MAX_S:
            raise SettingError(f"the duration cannot be {duration:g}; give seconds, like 60")
        with self._in_use(), self._dropped_on_failure():
            if self._stream:
                self._stream.close()
            if self.recording:
                planned = Tuning(self.recording.rate, self.recording.center or 0.0)
            else:
                limits = self._limits = self._connection.driver.limits(sending=False)
                rate = tuning.wideband_rate(limits) if wide and self._rate is None else self._rate
                if trim:
                    channels = tuning.best_group(self.name, limits, channels, rate, self.center)
                planned = tuning.plan(self.name, limits, channels, rate, self.center)
                # The radio may land beside the centre that an offset refers to.
                channels = [tuning.pinned(channel, planned.center) for channel in channels]
            front_end = replace(self._front_end, gain=gain)
            self._stream = Stream(
                self._connection, planned, front_end, list(channels), duration, self._notify
            )
            return self._stream

    def check_reach(self, channels: Sequence[Channel]) -> None:
        """Refuse what `listen` would. Only the first call can have to ask the radio."""
        if file := self.recording:
            if not all(channel.as_heard(file.rate, file.center) for channel in channels):
                raise SettingError(f"{file.name} does not hold that channel; choose one within it")
            return
        if self._limits is None:
            with self._in_use():
                self._limits = self._connection.driver.limits(sending=False)
        if channels:
            tuning.plan(self.name, self._limits, channels, self._rate, self.center)

    def check_sending(self, freq: float | None, gain: Gain) -> None:
        """Refuse what `send` would, without starting the transmitter."""
        check_sends(self.name)
        with self._in_use():
            sender = cast(Sender, self._connection.driver)
            limits = sender.limits(sending=True)
            send_gain(self.name, gain, *sender.send_gains())
        if freq is not None:
            tuning.check_freq(self.name, limits, freq)

    def send(
        self, payload: bytes, *, freq: float, gain: Gain = None, **settings: Unpack[SendSettings]
    ) -> None:
        """Send one frame, and return once it is all on the air. Receiving pauses meanwhile.

        It first waits for room in the duty cycle. `gain` is in the radio's own dB; by default, 30
        below its highest.
        """
        check_sends(self.name)
        frame = Transmission(payload, **settings)
        freq, gain = arguments.number("the frequency", freq), as_gain(gain)
        with self._turn():
            announced = False
            while True:
                try:
                    return self._send_now(frame, freq, gain)
                except BudgetSpent as spent:
                    if not announced:
                        self._notify(spent.waiting_note)
                    announced = True
                    time.sleep(min(spent.wait_s, _RECHECK_S))

    def _send_now(self, frame: Transmission, freq: float, gain: Gain) -> None:
        with self._in_use():
            # Asked before the booking too, so that a frame which must wait does not stop reception.
            self.policy.check(Band.around(freq, frame.bw), frame.duration_s)
            began_s = time.monotonic()
            self._transmit_alone([frame], freq, gain, self.policy)
            now_s = time.monotonic()
            self._free_at_s = now_s + self._pacing.rest_s(now_s - began_s)

    def burst(
        self,
        frames: Sequence[Transmission],
        freq: float,
        gain: Gain,
        policy: Policy,
        wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        """Send frames back to back and at once, or raise the policy's refusal.

        A radio that can goes on receiving, and so may hear them. They are cut short when they are
        no longer `wanted`.
        """
        check_sends(self.name)
        with self._in_use():
            stream = self._stream
            if stream and stream.planned.rate <= self._duplex_rate:
                with self._connection.held:  # if it fails, the stream's reader will reopen it
                    self._transmit(frames, freq, gain, policy, stream.planned.rate, wanted)
            else:
                self._transmit_alone(frames, freq, gain, policy, wanted)

    def _transmit_alone(
        self,
        frames: Sequence[Transmission],
        freq: float,
        gain: Gain,
        policy: Policy,
        wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        with self._stream.paused() if self._stream else nullcontext(), self._dropped_on_failure():
            self._transmit(frames, freq, gain, policy, self._rate, wanted)

    def _transmit(
        self,
        frames: Sequence[Transmission],
        freq: float,
        gain: Gain,
        policy: Policy,
        rate: float | None,
        wanted: Callable[[], bool],
    ) -> None:
        if (note := sending_note(frames[0].bw)) and note not in self._noted:
            self._noted.add(note)
            self._notify(note)
        sender = cast(Sender, self._connection.driver)
        limits = sender.limits(sending=True)
        planned = tuning.plan_sending(self.name, limits, freq, frames[0].bw, rate)
        front_end = replace(self._front_end, gain=gain)
        air_s = sum(frame.duration_s for frame in frames)
        booking = policy.book(Band.around(freq, frames[0].bw), air_s)
        try:
            try:
                true = self._connection.start(sender.start_sending, planned, front_end)
            except SdrLoraError:
                booking.cancel()
                raise
            blocks = back_to_back(frames, true.rate, freq - true.center)
            kept_fed = send_burst(sender, takewhile(lambda _: wanted(), blocks), true.rate)
        finally:
            sender.stop_sending()
        if not kept_fed:
            self._notify(
                f"{self.name} ran out of samples, so the frame may be damaged; lower --rate"
            )

    @contextmanager
    def _dropped_on_failure(self) -> Iterator[None]:
        try:
            yield
        except RadioError:
            self._connection.drop()  # the next use opens it afresh
            raise

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Wait out the last frame's rest, without keeping the radio from receiving or closing."""
        with self._turn_lock:
            time.sleep(max(0.0, self._free_at_s - time.monotonic()))
            yield

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._lock:
            if self._closed:
                raise RadioError(f"{self.name} is closed; use it inside its with block")
            yield

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._stream:
                self._stream.close()
            self._connection.drop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_radio(
    device: str,
    *,
    rate: float | None = None,
    center: float | None = None,
    ppm: float = 0.0,
    antenna: str | None = None,
    bias_tee: bool = False,
    interval: float | None = None,
    duty_cycle: float | None = None,
    allow: Ranges | None = None,
    format: str | None = None,
    realtime: bool = False,
    notify: Callable[[str], None] = warn,
) -> Radio:
    """Open a radio, named as for --device. The keywords are the flags of `rx` and `tx`.

    `duty_cycle` is in percent. `notify` is told of lost samples, of a radio that disappears and of
    a frame that waits.
    """
    backend, address = parse_device(arguments.instance("the device", device, str, "its name"))
    rate = arguments.number_or_none("the sample rate", rate)
    center = arguments.number_or_none("the centre frequency", center)
    ppm = arguments.number("ppm", ppm)
    format = arguments.instance_or_none("the format", format, str, 'a name, like "cs16"')
    realtime = arguments.flag("realtime", realtime)
    if not callable(notify):
        raise arguments.refusal("notify", notify, "a function that takes a line of text")
    pacing = Pacing(arguments.number_or_none("the interval", interval))
    policy = Policy().overridden(allow, duty_cycle)
    front_end = FrontEnd(
        antenna=arguments.instance_or_none("the antenna", antenna, str, "its name"),
        bias_tee=arguments.flag("bias_tee", bias_tee),
    )
    connect = partial(backend.module.connect, address)
    if backend.name == "replay":
        connect = partial(connect, rate=rate, center=center, format=format, realtime=realtime)
    return Radio(Connection(connect, ppm), rate, center, front_end, pacing, policy, notify)
