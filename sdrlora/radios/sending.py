"""The half of a `Radio` that sends: now, between receptions, or at an instant of the stream."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import takewhile
from typing import Any, cast

from sdrlora import notes, values
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.phy.bandwidths import sending_note
from sdrlora.protocols.preset import Band
from sdrlora.radios import tuning
from sdrlora.radios.backends import check_sends
from sdrlora.radios.driver import (
    Gain,
    RadioError,
    Sender,
)
from sdrlora.radios.opened import OpenedRadio
from sdrlora.radios.playback import back_to_back, send_burst
from sdrlora.radios.timed.duplex import Burst
from sdrlora.settings.sending import RadioSettings
from sdrlora.settings.sources import Gained
from sdrlora.transmit.pacing import rest_s
from sdrlora.transmit.policy import BudgetSpent, Policy
from sdrlora.transmit.queue import NotSent
from sdrlora.transmitter import Transmission

_RECHECK_S = 1.0  # while a frame waits: the radio may be closed meanwhile, or the computer sleep
_INSTANT = values.optional(values.number("seconds of the stream, like frame.end_s + 1", 0, 1e10))


class SendingRadio(OpenedRadio):
    def __init__(self, settings: RadioSettings, notify: notes.Notify = notes.notify) -> None:
        self.policy = Policy().overridden(settings)
        self._free_at_s = 0.0  # when the next frame may be sent
        self._turn_lock = threading.Lock()
        self._noted: set[str] = set()
        super().__init__(settings, notify)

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
        tuning.check_freq(self.name, self.sending_limits, freq)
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
    def _turn(self) -> Iterator[None]:
        """Wait out the last frame's rest, without keeping the radio from receiving or closing."""
        with self._turn_lock:
            time.sleep(max(0.0, self._free_at_s - time.monotonic()))
            yield
