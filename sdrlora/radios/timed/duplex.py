"""A transmitter that runs beside the receiver, on the same sample clock."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.radios.playback import AMPLITUDE
from sdrlora.source import followed_origin_s
from sdrlora.transmit.queue import NotSent, TooLate
from sdrlora.transmitter import Transmission

KEYING_S = 0.1  # the transmitter is tuned and unmuted this long before a frame
MARGIN_S = 0.015  # above the least time that samples take to the host, which it cannot see
_TAIL_S = 0.002  # of a frame, in the radio's filters
_BLOCK_S = 0.025  # rendered at a time


class RadioClock:
    """An unbroken count of a radio's samples. A loss of unknown length begins another."""

    def __init__(self, duplex: "Duplex") -> None:
        self.duplex = duplex
        self.origin_s = math.inf  # the host's time at tick 0, late by the least latency

    def host_time_s(self, tick: int) -> float:
        return self.origin_s + tick / self.duplex.rate

    def tick_at(self, host_time_s: float) -> int:
        return round((host_time_s - self.origin_s) * self.duplex.rate)


class Stamp(NamedTuple):
    clock: RadioClock
    tick: int


@dataclass(eq=False)
class Burst:
    """A frame with its instant, and what became of it."""

    frame: Transmission
    freq: float  # as the radio believes it
    gain_db: float
    rate: float  # the true one
    clock: RadioClock
    tick: int  # of its first sample
    start_s: float  # the same on the host's clock
    time_s: float  # and on the stream's
    fault: str | None = None  # why it did not go out whole
    keyed: bool = False  # whether any of it can have reached the air
    spoilt: threading.Event = field(default_factory=threading.Event)
    over: threading.Event = field(default_factory=threading.Event)

    @property
    def end_s(self) -> float:
        return self.start_s + self.frame.duration_s

    def blocks(self, offset_hz: float = 0.0) -> Iterator[Samples]:
        for block in self.frame.blocks(self.rate, offset_hz, size=round(_BLOCK_S * self.rate)):
            yield block * np.float32(AMPLITUDE)

    def spoil(self, fault: str) -> None:
        self.fault = self.fault or fault
        self.spoilt.set()


class Duplex(ABC):
    """Its driver's `read` stamps each block. One thread loads bursts, and another plays them."""

    lead_s: float  # the least between `load` and a burst's start

    def __init__(self, rate: float) -> None:
        self.rate = rate  # as the radio believes it
        self.clock = RadioClock(self)
        self.stamp: Stamp | None = None  # of the block last read, if its place is certain
        self._loaded: list[Burst] = []
        self._closed = False
        self._state = threading.RLock()  # never held while talking to the radio
        self._talk = threading.Lock()

    @property
    def ready(self) -> bool:
        """Whether a burst can be placed."""
        return not self._closed and self.stamp is not None

    def load(self, burst: Burst) -> None:
        """Take a burst on, or raise TooLate. `play` must follow."""
        with self._state:
            if not self.ready or burst.clock is not self.clock:
                raise TooLate("the radio has lost samples, or has yet to learn its timing")
            self._loaded.append(burst)

    def play(self, burst: Burst) -> None:
        """Called KEYING_S before its start. Returns once it is over and the radio is mute."""
        try:
            self._check(burst)
            start_s = burst.clock.host_time_s(burst.tick)
            self._start(burst, start_s)
            burst.spoilt.wait(start_s + burst.frame.duration_s + _TAIL_S - time.monotonic())
            self._finish(burst)
        finally:
            with self._talk:
                if not self._closed:
                    self._mute()
            with self._state:
                self._loaded.remove(burst)

    def doubt(self) -> None:  # noqa: B027
        """A burst was heard far from its place."""

    def close(self) -> None:
        """Fall silent at once. Never fails."""
        with self._talk:
            with self._state:
                self._closed = True
                self._spoil_all("the radio stopped")
            self._mute()

    @abstractmethod
    def _start(self, burst: Burst, start_s: float) -> None:
        """Tune and unmute for it, or raise NotSent."""

    def _finish(self, burst: Burst) -> None:  # noqa: B027
        """Raise NotSent if the radio reports a fault."""

    @abstractmethod
    def _mute(self) -> None:
        """Never fails."""

    def _stamp(self, tick: int, count: int) -> None:
        clock = self.clock
        implied_s = time.monotonic() - (tick + count) / self.rate
        clock.origin_s = followed_origin_s(clock.origin_s, implied_s, count / self.rate)
        self.stamp = Stamp(clock, tick)

    def _break_clock(self) -> None:
        with self._state:
            self.clock, self.stamp = RadioClock(self), None
            self._spoil_all("the radio lost count of its samples")

    def _spoil_all(self, fault: str) -> None:
        for burst in self._loaded:
            burst.spoil(fault)

    def _check(self, burst: Burst, start_s: float = math.inf) -> None:
        if burst.fault:
            raise NotSent(burst.fault)
        if time.monotonic() > start_s - MARGIN_S:
            raise NotSent("the computer was too busy to start it on time")

    @contextmanager
    def _talking_for(self, burst: Burst, start_s: float = math.inf) -> Iterator[None]:
        """Keeps the radio from being closed meanwhile."""
        with self._talk:
            self._check(burst, start_s)
            yield
