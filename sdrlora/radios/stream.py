"""A receiving radio as a `Source`."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from sdrlora import jit
from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.frame import Frame, Origin
from sdrlora.radios.backlog import Overrun
from sdrlora.radios.clock import Absence
from sdrlora.radios.connection import Connection
from sdrlora.radios.driver import POLL_S, Displaced, FrontEnd, Overflow, Tuning
from sdrlora.radios.reader import Reader
from sdrlora.radios.timed.timeline import Timeline
from sdrlora.source import Gap

if TYPE_CHECKING:
    from sdrlora.pipeline.receivers import ChannelReceiver
    from sdrlora.receiver.band import Stage

NOTE_EVERY_S = 10.0  # a radio that keeps losing samples must not flood the log

_BEHIND, _CAUGHT_UP = 0.25, 0.05  # of the backlog


class Stream:
    """Samples at the true `rate` and `center`, with a gap wherever some were lost."""

    def __init__(
        self,
        connection: Connection,
        tuning: Tuning,
        front_end: FrontEnd,
        channels: list[Channel],
        duration_s: float | None,
        notify: Callable[[str], None],
        origin: Origin,
    ) -> None:
        def start() -> Tuning:
            return connection.start(connection.driver.start_receiving, tuning, front_end)

        jit.load()  # which can take far longer than the backlog lasts
        true = start()
        self.name, self.live = connection.driver.name, connection.driver.live
        self.rate, self.center = true.rate, true.center or None
        self.start = (
            connection.recording.start
            if connection.recording and not self.live
            else datetime.now(UTC)
        )
        self.channels, self.planned, self.antennas = channels, tuning, front_end.antennas
        self.recording = connection.recording  # of a replay
        self._origin = origin
        self.lost_samples = 0
        self.hurry: Callable[[bool], None] | None = None  # is told whether samples are piling up
        self._behind = False
        self._connection, self._notify = connection, notify
        self._remaining = math.inf if duration_s is None else math.ceil(duration_s * self.rate)
        self._notes: deque[str] = deque()  # the reader's: it must not wait for a terminal
        self._next_note_s = 0.0
        self.closed = False
        self._switching = threading.RLock()
        self.timeline = Timeline()
        self._reader = (
            Reader(connection, self.rate, start, self._notes.append, self.timeline)
            if self.live
            else None
        )

    @property
    def trouble(self) -> str | None:
        """Why the radio has disappeared, while it has."""
        return self._reader.trouble if self._reader else None

    def receiver(self, combine: "Stage | None" = None) -> "ChannelReceiver":
        """`combine` is its way into a pool of copies that it shares with other radios."""
        from sdrlora.pipeline.receivers import receiver_for  # slow, and sending does without it

        source = self.recording or self
        return receiver_for(source, self.channels, antennas=self.antennas, combine=combine)

    def blocks(self) -> Iterator[Samples | Gap]:
        while self._remaining > 0:
            try:
                item = self._next()
            except EOFError:
                return
            if isinstance(item, Gap):
                item = replace(item, samples=int(min(item.samples, self._remaining)))
                self._remaining -= item.samples
                self._count_loss(item)
                yield item
            elif item is not None:
                item = item[: int(min(len(item), self._remaining))]
                self._remaining -= len(item)
                yield item

    def last_blocks(self) -> Iterator[Samples | Gap]:
        """Stop the radio, and hand out what it had delivered that `blocks` had not reached."""
        if self._reader:
            self._halt()
            self._reader.backlog.put(EOFError())
            yield from self.blocks()

    def host_time_s(self, time_s: float) -> float:
        """When a place in the stream was on the air, by `time.monotonic`. A file's is now."""
        return self._reader.clock.origin_s + time_s if self._reader else time.monotonic()

    def placed(self, frame: Frame) -> Frame:
        """A live frame is timed by the host's clock: a radio's drifts by half a minute a week."""
        frame = self.recording.placed(frame) if self.recording else frame
        frame = replace(frame, origin=self._origin)
        if self._reader is None:
            return frame
        age_s = time.monotonic() - self.host_time_s(frame.time_s)
        return replace(frame, timestamp=datetime.now(UTC) - timedelta(seconds=age_s))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Free the radio for a while. The time passes as a gap, and `close` waits for its end."""
        with self._switching:
            self._halt()
            try:
                yield
            finally:
                if self._reader and not self.closed:
                    self._reader.resume()

    def close(self) -> None:
        with self._switching:
            self._halt()
            self._remaining, self.closed = 0, True

    def _halt(self) -> None:
        if self.closed:
            return  # the radio may be serving another stream by now
        if self._reader:
            self._reader.stop()
        self._connection.stop_receiving()

    def _next(self) -> Samples | Gap | None:
        item = self._reader.backlog.get(POLL_S) if self._reader else self._connection.driver.read()
        if self._reader and self.hurry:
            self._behind = self._reader.backlog.fullness > (_CAUGHT_UP if self._behind else _BEHIND)
            self.hurry(self._behind)
        while self._notes:
            self._notify(self._notes.popleft())
        if isinstance(item, BaseException):
            self._remaining = 0
            raise item
        return None if isinstance(item, Overflow | Displaced) else item

    def _count_loss(self, gap: Gap) -> None:
        self.lost_samples += gap.samples
        if isinstance(gap, Overrun):
            fix = "the receiver cannot keep up: listen to fewer channels or spreading factors"
        elif isinstance(gap, Absence) or self._connection.recording:
            return  # not news
        else:
            fix = "if it goes on, lower `rate`, or try another cable or port"
        if time.monotonic() >= self._next_note_s:
            self._next_note_s = time.monotonic() + NOTE_EVERY_S
            self._notify(f"{self.name}: lost {gap.samples / self.rate:.3f} s of samples; {fix}")
