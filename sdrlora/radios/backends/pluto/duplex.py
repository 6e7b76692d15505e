"""Timed sending on a Pluto, which has no timestamps.

Both converters run from one clock. So while neither stream breaks, a sample's number in the one is
its number in the other plus a constant. The transmitter is fed silence between frames, and the
constant is learnt by sending a marker through the chip's digital loopback, with the output mute.

A stream that runs dry makes all that follows it late. So the output is unmuted for a frame only
once its first samples are in the Pluto, and the stream is known to have held until then.
"""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError
from sdrlora.radios.backends.pluto.marker import Marker
from sdrlora.radios.clock import Absence
from sdrlora.radios.timed.duplex import MARGIN_S, Burst, Duplex
from sdrlora.source import Gap
from sdrlora.transmit.queue import NotSent

if TYPE_CHECKING:
    from sdrlora.radios.backends.pluto.device import Pluto

FEED_BUFFERS, FEED_BLOCK_S = 10, 0.025  # the host may stall this long; a frame needs more lead
_AROUND_MARKER = 3  # blocks on each side of it, for which the loopback is on and the receiver deaf


@dataclass
class _Placed:
    """A burst whose samples are going into the stream."""

    blocks: Iterator[Samples]
    unsent: Samples
    on_time: threading.Event = field(default_factory=threading.Event)
    ended: bool = False  # its last sample is in a block
    safe: bool = False  # and that block is in the Pluto

    def add_to(self, block: Samples) -> None:
        while len(self.unsent) <= len(block) and (more := next(self.blocks, None)) is not None:
            self.unsent = np.concatenate([self.unsent, more])
        part, self.unsent = np.split(self.unsent, [len(block)])
        block[: len(part)] += part
        self.ended = not len(self.unsent)


class PlutoDuplex(Duplex):
    lead_s = (FEED_BUFFERS + 2) * FEED_BLOCK_S

    def __init__(self, pluto: "Pluto", rate: float, block_size: int) -> None:
        super().__init__(rate)
        self._pluto, self._size = pluto, block_size
        self._received = self._sent = 0  # samples
        self._unsure_until = 0  # the last loss lies before this received sample
        self._offset: int | None = None  # a sample's number when sent, less that when received
        self._marker: Marker | None = None  # under way, with no loss since it was made
        self._looped_s = math.inf, math.inf  # when the loopback last went on, and off
        self._placed: dict[Burst, _Placed] = {}
        self._latest_s = (
            -math.inf
        )  # the start of the stream, had its slowest block been just in time
        self._flag_clears = False  # in firmware 0.39 the underflow flag is said to stay up
        self._failure: SdrLoraError | None = None
        self._stopping = threading.Event()
        self._feeder = threading.Thread(target=self._feed, name="feeder", daemon=True)
        self._feeder.start()

    @property
    def ready(self) -> bool:
        return super().ready and self._offset is not None

    def note_read(self, block: Samples) -> Samples | Gap:
        """A gap takes the place of what came through the loopback, and not off the air."""
        if self._failure:
            raise self._failure
        first, self._received = self._received, self._received + len(block)
        if first < self._unsure_until:
            return block
        self._stamp(first, len(block))
        if marker := self._marker:
            marker.seek(block, first)
        on_s, off_s = self._looped_s
        began_s, ended_s = map(self.clock.host_time_s, (first, self._received))
        return Absence(len(block)) if ended_s > on_s and began_s < off_s + MARGIN_S else block

    def note_overflow(self, buffered: int) -> None:
        """The hole lies beyond the samples that the Pluto had `buffered` by then."""
        with self._state:
            self._unsure_until = self._received + buffered
            self._break_clock()
            self.doubt()

    def doubt(self) -> None:
        with self._state:
            self._offset = self._marker = None

    def close(self) -> None:
        super().close()
        self._stopping.set()
        self._feeder.join()
        with suppress(SdrLoraError):
            self._pluto.loop_back(False)

    def _start(self, burst: Burst, start_s: float) -> None:
        placed = self._placed.get(burst)
        if not (placed and placed.on_time.wait(start_s - MARGIN_S - time.monotonic())):
            raise NotSent(burst.fault or "the transmitter's stream had run dry")
        with self._talking_for(burst, start_s):
            self._pluto.wake(burst.freq)
        with self._talking_for(burst, start_s):
            burst.keyed = True
            self._pluto.unmute(burst.gain_db)
        self._check(burst, start_s)

    def _finish(self, burst: Burst) -> None:
        if not self._placed[burst].safe:
            raise NotSent(burst.fault or "the transmitter's stream ran dry")

    def _mute(self) -> None:
        self._pluto.mute()

    def _feed(self) -> None:
        try:
            for block in self._blocks():
                if self._stopping.is_set():
                    return
                self._pluto.write(block)
                self._latest_s = max(self._latest_s, time.monotonic() - self._sent / self.rate)
                self._sent += self._size
                self._note_push(self._pluto.underflowed())
        except SdrLoraError as error:
            self._failure = error  # the reader raises it, and so reopens the radio
            self._note_dry()

    def _blocks(self) -> Iterator[Samples]:
        attempts = itertools.count()
        while True:
            if self._offset is None:
                yield from self._synchronise(next(attempts))
            else:
                yield self._next_block()

    def _next_block(self) -> Samples:
        with self._state:
            self._placed = {b: placed for b, placed in self._placed.items() if b in self._loaded}
            for burst in self._loaded:
                at = -1 if self._offset is None else burst.tick + self._offset - self._sent
                if 0 <= at < self._size and burst not in self._placed:
                    self._placed[burst] = _Placed(burst.blocks(), np.zeros(at, np.complex64))
        block = np.zeros(self._size, np.complex64)
        for burst, placed in self._placed.items():
            if not burst.fault:
                placed.add_to(block)
        return block

    def _note_push(self, flagged: bool) -> None:
        """By the Pluto's flag and by the host's clock, since either may miss an underflow."""
        self._flag_clears |= not flagged
        with self._state:
            if (flagged and self._flag_clears) or self._was_slow():
                self._note_dry()
            for burst, placed in self._placed.items():
                if not burst.fault:
                    placed.on_time.set()
                    placed.safe = placed.ended

    def _was_slow(self) -> bool:
        """Whether a block since the last look came after its time, or nearly."""
        if self._offset is None:
            return False
        latest_s, self._latest_s = self._latest_s, -math.inf
        return latest_s > self.clock.host_time_s(-self._offset) - MARGIN_S

    def _note_dry(self) -> None:
        with self._state:
            self.doubt()
            for burst, placed in self._placed.items():
                if not placed.safe:
                    burst.spoil("the transmitter's stream ran dry")

    def _synchronise(self, attempt: int) -> Iterator[Samples]:
        """One attempt. A write waits for room, so each block yielded is one block played."""
        silence = np.zeros(self._size, np.complex64)
        while any(burst in self._loaded for burst in self._placed):  # the output may be on
            yield self._next_block()
        yield from itertools.repeat(silence, FEED_BUFFERS)
        while self.stamp is None:
            yield silence
        marker = self._marker = Marker(attempt)
        sent_at, self._latest_s = self._sent, -math.inf
        yield np.concatenate([marker.samples, silence[len(marker.samples) :]])
        yield from itertools.repeat(silence, FEED_BUFFERS - _AROUND_MARKER - 1)
        self._looped_s = (on_s := time.monotonic()), math.inf
        self._pluto.loop_back(True)
        yield from itertools.repeat(silence, 2 * _AROUND_MARKER)
        self._pluto.loop_back(False)
        self._looped_s = on_s, (off_s := time.monotonic())
        while self._marker is marker and marker.heard_at is None:
            if self.clock.host_time_s(self._received) > off_s + MARGIN_S:
                break
            yield silence
        with self._state:
            if self._marker is marker and marker.heard_at is not None:
                self._offset = sent_at - marker.heard_at
                if self._was_slow():
                    self.doubt()
            self._marker = None
