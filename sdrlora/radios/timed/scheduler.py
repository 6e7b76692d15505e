"""Accepts a frame for an instant or refuses it at once, and then sends it."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from statistics import median

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError
from sdrlora.frame import Frame
from sdrlora.notes import Notify
from sdrlora.phy.limits import check_rate
from sdrlora.protocols.preset import Band
from sdrlora.radios.driver import BLOCK_S, STALL_S
from sdrlora.radios.stream import Stream
from sdrlora.radios.timed.duplex import KEYING_S, Burst, Stamp
from sdrlora.radios.timed.echo import Echo
from sdrlora.radios.timed.timeline import Run
from sdrlora.transmit.policy import Booking, Policy
from sdrlora.transmit.queue import CAPACITY, JustInTimeQueue, TooLate
from sdrlora.transmitter import Transmission

LONGEST_DELAY_S = 16.0  # from a frame to its answer: LoRaWAN's last receive window
_SOON_S = 0.01  # beyond the radio's least lead, for a frame with no instant
MOST_DELAY_S = 250e-6  # of a radio's filters. A larger error means that it has slipped
_DELAYS = 5  # measurements, whose median is taken
_REMEMBERED = 4 * CAPACITY  # frames, for as long as the receiver may yet report them


@dataclass
class Tally:
    sent: int = 0
    missed: int = 0  # accepted, and then not sent or cut short
    heard: int = 0  # of those sent, by the radio itself
    error_s: float | None = None  # of the last one heard; positive if late
    worst_error_s: float | None = None


class Scheduler:
    """Any thread may submit. Its own thread plays the bursts."""

    def __init__(self, speed: float, notify: Notify) -> None:
        self.tally = Tally()
        self._speed, self._notify = speed, notify
        self._stream: Stream | None = None
        self._queue = JustInTimeQueue[Burst]()
        self._bookings: dict[Burst, Booking] = {}
        self._recent: deque[Burst] = deque(maxlen=_REMEMBERED)
        self._echoes: dict[Echo, float] = {}  # each with the delay that was allowed for
        self._delays_s: deque[float] = deque(maxlen=_DELAYS)
        self._faults: set[str] = set()
        self._closed = False
        self._submitting = threading.Lock()
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="sender", daemon=True)
        self._thread.start()

    def follow(self, stream: Stream) -> None:
        self._stream, stream.timeline.listener = stream, self._hear

    @property
    def time_s(self) -> float:
        """How far the radio has got in the stream, which is ahead of the receiver."""
        return self._stream.timeline.samples / self._stream.rate if self._stream else 0.0

    @property
    def lead_s(self) -> float | None:
        """The least that a frame needs, or None while none can be placed."""
        runs = self._stream.timeline.runs if self._stream else ()
        clock = runs[-1].clock if runs else None
        return clock.duplex.lead_s if clock and clock.duplex.ready else None

    def await_ready(self) -> None:
        """For as long as a radio that works can take to learn its timing."""
        deadline_s = time.monotonic() + STALL_S
        while self.lead_s is None and time.monotonic() < deadline_s:
            time.sleep(BLOCK_S)

    def submit(
        self,
        frame: Transmission,
        freq: float,
        gain_db: float,
        policy: Policy,
        at_s: float | None = None,
        since_s: float | None = None,
    ) -> Burst:
        """Raises NotSent, or the policy's refusal. With no `at_s`, it goes as soon as it can.

        `since_s` is the place in the stream that `at_s` was reckoned from. It matters where the
        length of a loss between them had to be estimated.
        """
        channel = Band.around(freq, frame.bw)
        policy.check_band(channel)
        with self._submitting:
            stream, run = self._stream, self._run_for(at_s, since_s)
            if self._closed or not (stream and run and (clock := run.clock)):
                raise TooLate("the radio has lost samples, or has yet to learn its timing")
            rate, lead_s = stream.rate, clock.duplex.lead_s
            check_rate(rate, frame.bw)
            delay_s = median(self._delays_s.copy() or [0.0])
            early = round(delay_s * rate)

            def placed() -> Burst:
                now_s = time.monotonic()
                if at_s is None:
                    start_s = self._queue.first_gap(now_s + lead_s + _SOON_S, frame.duration_s)
                    tick = clock.tick_at(start_s)
                else:
                    start_s = clock.host_time_s(tick := round(at_s * rate) + run.offset)
                times = tick - early, start_s, (tick - run.offset) / rate
                burst = Burst(frame, freq / self._speed, gain_db, rate, clock, *times)
                self._queue.check(burst, now_s, lead_s)
                return burst

            burst = self._accept(placed, policy, channel)
            if abs(offset_hz := freq - (stream.center or 0)) + frame.bw / 2 < rate / 2:
                self._echoes[Echo(burst, burst.tick + early, offset_hz)] = delay_s
            return burst

    def is_own(self, frame: Frame) -> bool:
        """Whether it is one that was sent here, or the image of one at any frequency."""
        return any(
            burst.frame.payload == frame.payload
            and abs(burst.time_s - frame.time_s) < burst.frame.duration_s
            for burst in self._recent.copy()
        )

    def close(self) -> None:
        with self._submitting, self._changed:
            self._closed = True
            for burst in self._queue.frames:
                burst.spoil("the radio was closed")
            self._changed.notify()
        self._thread.join()

    def _run_for(self, at_s: float | None, since_s: float | None) -> Run | None:
        if not (self._stream and (timeline := self._stream.timeline).runs):
            return None
        latest = timeline.runs[-1]
        if at_s is None:
            return latest
        if since_s is not None:
            return timeline.run_at(since_s * self._stream.rate)
        # It may have been reckoned from anywhere within the longest delay.
        oldest = timeline.run_at(max(0.0, at_s - LONGEST_DELAY_S) * self._stream.rate)
        return latest if oldest is latest else None

    def _accept(self, placed: Callable[[], Burst], policy: Policy, channel: Band) -> Burst:
        """It is placed before its air time is booked, and again after, since a disk can be slow."""
        with self._changed:
            burst = placed()
        booking = policy.book(channel, burst.frame.duration_s, burst.start_s - time.monotonic())
        try:
            with self._changed:
                burst = placed()
                burst.clock.duplex.load(burst)
                self._bookings[burst] = booking
                self._queue.add(burst)
                self._recent.append(burst)
                self._changed.notify()
        except SdrLoraError:
            booking.cancel()
            raise
        return burst

    def _run(self) -> None:
        while burst := self._next():
            try:
                burst.clock.duplex.play(burst)
            except SdrLoraError as error:
                burst.spoil(str(error))
            booking = self._bookings.pop(burst)
            if not burst.keyed:
                with suppress(SdrLoraError):
                    booking.cancel()
            self._count(burst)
            burst.over.set()
            with self._changed:
                # The radio may still hold samples of one that failed, so it stays mute for them.
                self._changed.wait_for(lambda: self._closed, burst.end_s - time.monotonic())
                self._queue.frames.remove(burst)

    def _next(self) -> Burst | None:
        with self._changed:
            while (frames := self._queue.frames) or not self._closed:
                wait_s = frames[0].start_s - KEYING_S - time.monotonic() if frames else None
                if wait_s is not None and (wait_s <= 0 or self._closed):
                    return frames[0]
                self._changed.wait(wait_s)
        return None

    def _count(self, burst: Burst) -> None:
        if burst.fault is None:
            self.tally.sent += 1
            return
        self.tally.missed += 1
        if burst.fault not in self._faults and not self._closed:
            self._faults.add(burst.fault)
            self._notify(f"a frame was {'cut short' if burst.keyed else 'not sent'}: {burst.fault}")

    def _hear(self, stamp: Stamp, block: Samples) -> None:
        """On the reader's thread."""
        for echo in [*self._echoes]:
            if echo.hear(stamp, block):
                allowed_s = self._echoes.pop(echo)
                if echo.burst.keyed and (error_s := echo.error_s()) is not None:
                    self._learn(echo.burst, error_s, allowed_s)

    def _learn(self, burst: Burst, error_s: float, allowed_s: float) -> None:
        """No timestamp includes the delay of the radio's filters, so later frames allow for it."""
        tally = self.tally
        tally.heard += 1
        tally.error_s = error_s
        tally.worst_error_s = max(tally.worst_error_s or 0.0, error_s, key=abs)
        if abs(error_s + allowed_s) <= MOST_DELAY_S:
            self._delays_s.append(error_s + allowed_s)
        else:
            burst.clock.duplex.doubt()
