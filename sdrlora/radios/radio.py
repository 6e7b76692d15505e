"""An open radio: frames out, payloads in."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile
from typing import Any, Self, cast

from sdrlora import notes, values
from sdrlora.channel import Channel, places
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import sending_note
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.protocols.preset import Band
from sdrlora.protocols.selection import Selection
from sdrlora.radios import tuning
from sdrlora.radios.backends import check_sends, parse_device
from sdrlora.radios.connection import Connection
from sdrlora.radios.driver import (
    CannotTime,
    FrontEnd,
    Gain,
    Limits,
    RadioError,
    Sender,
    Tuning,
)
from sdrlora.radios.sending import back_to_back, send_burst
from sdrlora.radios.stream import Stream
from sdrlora.radios.timed.duplex import Burst
from sdrlora.radios.timed.scheduler import Scheduler
from sdrlora.settings.sending import RadioSettings
from sdrlora.settings.signal import Receiving
from sdrlora.settings.sources import Gained, Stopping
from sdrlora.source import vouched
from sdrlora.text import abridged, counted
from sdrlora.transmit.pacing import rest_s
from sdrlora.transmit.policy import BudgetSpent, Policy
from sdrlora.transmit.queue import NotSent
from sdrlora.transmitter import Transmission

DEFAULT_FREQ = 868.1e6
_RECHECK_S = 1.0  # while a frame waits: the radio may be closed meanwhile, or the computer sleep
_INSTANT = values.optional(values.number("seconds of the stream, like frame.end_s + 1", 0, 1e10))


class _Frames(Receiving, Gained, Stopping):
    pass


class Radio:
    """Made by `open_radio`. Leaving its `with` block releases the hardware."""

    def __init__(self, settings: RadioSettings, notify: notes.Notify = notes.notify) -> None:
        if settings.device is None:
            raise SettingError("no radio is named; give `device`, like rtlsdr or pluto")
        backend, address = parse_device(settings.device)
        if settings.timed and not backend.sends:
            raise CannotTime(f"{backend.name} only receives")
        if settings.timed and (settings.antennas or 1) > 1:
            raise CannotTime("timed sending takes one antenna; drop `antennas`")
        connect = backend.module.connect
        if not backend.tunes:
            connect = partial(connect, settings=settings)
        self._connection = connection = Connection(connect, address, settings.ppm)
        self._settings, self._notify = settings, notify
        self._origin = vouched(backend.origin, settings.radio_pipe)
        self._rate, self.center = settings.rate, settings.center
        self._front_end = FrontEnd(None, settings.antenna, settings.bias_tee, settings.timed)
        self.policy = Policy().overridden(settings)
        self.recording = connection.recording  # of a replay
        self.antennas = self.recording.antennas if self.recording else settings.antennas or 1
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
        self.scheduler: Scheduler | None = None  # with `timed`
        try:
            if self.antennas > 1 and not self.recording:
                driver.check_antennas(self.antennas)
            if settings.timed:
                cast(Sender, driver).check_duplex()
                self._sending_limits = driver.limits(sending=True)
        except SdrLoraError:
            connection.drop()
            raise
        if settings.timed:
            self.scheduler = Scheduler(connection.speed, notify)

    @property
    def lost_samples(self) -> int:
        """How many the latest `frames` has missed so far."""
        return self._stream.lost_samples if self._stream else 0

    def frames(self, **settings: Any) -> Iterator[Frame]:
        """Each frame as it ends, for `duration` seconds or for ever. `gain` is in dB, or "auto"."""
        given = _Frames(**settings)
        selection = Selection(given)
        channels, read = self.channels_of(selection), selection.reader().with_message

        def frames() -> Iterator[Frame]:
            trim = selection.placed_by_presets
            stream = self.listen(
                channels, given.gain, given.duration, trim=trim, every_antenna=True
            )
            with closing(stream):
                pipeline = Pipeline(stream, stream.receiver(), read=read)
                yield from islice(pipeline.frames(), given.count)

        return frames()

    def channels_of(self, selection: Selection) -> list[Channel]:
        """Of a preset's, a recording gives only those that it holds."""
        if self.recording is None:
            return selection.channels(self.center or DEFAULT_FREQ)
        from sdrlora.pipeline.receivers import channels_in  # slow, and sending does without it

        return channels_in(self.recording, selection, self._notify)

    def listen(
        self,
        channels: Sequence[Channel],
        gain: Gain = None,
        duration: float | None = None,
        *,
        trim: bool = False,
        wide: bool = False,
        every_antenna: bool = False,
    ) -> Stream:
        """The samples around some channels.

        `trim` leaves out those that do not fit, and `wide` takes more of the band than they need.
        With `every_antenna`, blocks have a column for each of several. Without it a recording gives
        its first.
        """
        if not every_antenna:
            self.check_one_antenna()
        with self._in_use(), self._dropped_on_failure():
            if self._stream:
                self._stream.close()
            if self.recording:
                planned = Tuning(self.recording.rate, self.recording.center or 0.0)
            else:
                limits = self._limits = self._ask_limits()
                rate = tuning.wideband_rate(limits) if wide and self._rate is None else self._rate
                if trim:
                    held = tuning.best_group(self.name, limits, channels, rate, self.center)
                    if names := places(channel for channel in channels if channel not in held):
                        self._notify(
                            f"the preset is wider than {self.name}: left out "
                            f"{counted(len(names), 'channel')}: {abridged(names)}"
                        )
                    channels = held
                planned = tuning.plan(self.name, limits, channels, rate, self.center)
                # The radio may land beside the centre that an offset refers to.
                channels = [tuning.pinned(channel, planned.center) for channel in channels]
            front_end = replace(self._front_end, gain=self._settings.gain if gain is None else gain)
            front_end = replace(front_end, antennas=self.antennas if every_antenna else 1)
            self._stream = Stream(
                self._connection,
                planned,
                front_end,
                list(channels),
                duration,
                self._notify,
                self._origin,
            )
            if self.scheduler:
                self.scheduler.follow(self._stream)
            return self._stream

    def check_one_antenna(self) -> None:
        if self.antennas > 1 and not self.recording:
            raise SettingError("only rx takes several antennas of a radio; drop `antennas`")

    def _ask_limits(self) -> Limits:
        """For receiving. The link must carry every antenna, or a timed radio's two directions."""
        driver = self._connection.driver
        limits = driver.limits(sending=False)
        if self.antennas > 1:
            usual = [rate for rate in limits.usual_rates if rate <= driver.antennas_rate]
            return replace(limits, usual_rates=usual)
        if not self.scheduler:
            return limits
        top = self._duplex_rate or math.inf
        return replace(
            limits,
            rates=[(low, min(high, top)) for low, high in limits.rates],
            usual_rates=[rate for rate in limits.usual_rates if rate <= top],
        )

    def check_reach(self, channels: Sequence[Channel]) -> None:
        """Refuse what `listen` would. Only the first call can have to ask the radio."""
        self.check_one_antenna()
        if file := self.recording:
            if not all(channel.as_heard(file.rate, file.center) for channel in channels):
                raise SettingError(f"{file.name} does not hold that channel; choose one within it")
            return
        limits = self.receiving_limits()
        if channels:
            tuning.plan(self.name, limits, channels, self._rate, self.center)

    def receiving_limits(self) -> Limits:
        if self._limits is None:
            with self._in_use():
                self._limits = self._ask_limits()
        return self._limits

    def check_sending(self, freq: float | None, gain: Gain) -> float:
        """Refuse what `send` would, without starting the transmitter. Returns the gain in dB."""
        check_sends(self.name)
        with self._in_use(), self._connection.held:
            sender = cast(Sender, self._connection.driver)
            limits = sender.limits(sending=True)
            gain_db = sender.send_gain_db(gain)
        if freq is not None:
            tuning.check_freq(self.name, limits, freq)
        return gain_db

    def check_tx_gain(self, freq: float | None, tx_gain: Gain) -> float:
        """`check_sending` for a command that also receives, whose `gain` is the receiver's."""
        try:
            return self.check_sending(freq, tx_gain)
        except SettingError as error:
            raise SettingError(str(error).replace("`gain`", "`tx_gain`")) from None

    def schedule(
        self,
        frame: Transmission,
        freq: float,
        gain_db: float,
        policy: Policy,
        at_s: float | None = None,
        since_s: float | None = None,
    ) -> Burst:
        """`Scheduler.submit` within this radio's limits. It does not wait."""
        if not (self.scheduler and self._stream):
            raise SettingError("`at` needs a radio that was opened with `timed`, and is receiving")
        tuning.check_freq(self.name, self._sending_limits, freq)
        return self.scheduler.submit(frame, freq, gain_db, policy, at_s, since_s)

    def send(
        self,
        payload: bytes,
        *,
        freq: float,
        gain: Gain = None,
        at: float | None = None,
        since: float | None = None,
        **settings: Any,
    ) -> None:
        """Send one frame, and return once it is all on the air. Receiving pauses meanwhile.

        It first waits for room in the duty cycle. `gain` is in the radio's own dB; by default, 30
        below its highest.

        A `timed` radio goes on receiving. It starts the frame `at` that `time_s` of its stream, or
        raises NotSent. `since` is the `time_s` of the frame that it answers.
        """
        check_sends(self.name)
        frame = Transmission(payload, **settings)
        freq = values.checked("freq", freq, values.radio_hertz)
        gain = Gained(gain=gain).gain
        at, since = values.checked("at", at, _INSTANT), values.checked("since", since, _INSTANT)
        if at is not None:
            return self._send_timed(frame, freq, gain, self.policy, at, since)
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
        began_s = time.monotonic()
        if self._keeps_time:
            self._send_timed(frame, freq, gain, self.policy)
        else:
            with self._in_use():
                # Asked before the booking too, so that a frame which must wait stops no reception.
                self.policy.check(Band.around(freq, frame.bw), frame.duration_s)
                self._transmit_alone([frame], freq, gain, self.policy)
        now_s = time.monotonic()
        self._free_at_s = now_s + rest_s(self._settings.interval, now_s - began_s)

    @property
    def _keeps_time(self) -> bool:
        return bool(self.scheduler and self._stream and not self._stream.closed)

    def _send_timed(
        self,
        frame: Transmission,
        freq: float,
        gain: Gain,
        policy: Policy,
        at_s: float | None = None,
        since_s: float | None = None,
    ) -> None:
        if self.scheduler and at_s is None:
            self.scheduler.await_ready()
        burst = self.schedule(frame, freq, self.check_sending(None, gain), policy, at_s, since_s)
        try:
            burst.over.wait()
        except KeyboardInterrupt:
            burst.spoil("it was interrupted")
            raise
        if burst.fault:
            raise NotSent(burst.fault)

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
        if self._keeps_time:
            for frame in takewhile(lambda _: wanted(), frames):
                self._send_timed(frame, freq, gain, policy)
            return
        with self._in_use():
            stream = self._stream
            if stream and stream.planned.rate <= self._duplex_rate:
                try:
                    with self._connection.held:
                        self._transmit(frames, freq, gain, policy, stream.planned.rate, wanted)
                except RadioError:
                    with stream.paused():  # samples may still come, over a link of their own
                        self._connection.drop()
                    raise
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
                f"{self.name} ran out of samples, so the frame may be damaged; lower `rate`"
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
            if self.scheduler:
                self.scheduler.close()
            if self._stream:
                self._stream.close()
            self._connection.drop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_radio(device: str, *, notify: notes.Notify = notes.notify, **settings: Any) -> Radio:
    """Open a radio. The keywords are the flags of `rx` and `tx`: see `RadioSettings`.

    `notify` is told of lost samples, of a radio that disappears and of a frame that waits.
    """
    if not callable(notify):
        raise values.refusal("notify", notify, "a function that takes a line of text")
    return Radio(RadioSettings(device=device, **settings), notify)
