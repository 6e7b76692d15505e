"""Blocks of any size and quality in; ticks of a fixed size, safe to compute with, out.

All later work happens at tick boundaries, which lie at fixed places in the stream. That is why
the frames do not depend on how the input was cut into blocks.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from sdrlora.arguments import complex_row
from sdrlora.arrays import Complexes, Samples
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.frontend.levels import AHEAD, Leveller

TICK_S = 0.064  # most of the 0.1 s by which a frame may be late; shorter ticks cost more overhead
# In a wide band they shorten, to save memory, but not so far that each channel's overhead tells.
_WIDE_TICK_SAMPLES, _WIDE_TICK_S, _MAX_TICK_SAMPLES = 1 << 20, 0.04, 1 << 22
_ROOM_TICKS = 2  # of which only as much is touched as is needed


def tick_samples(rate: float) -> int:
    """The length of a tick at a rate in samples a second."""
    wide = max(_WIDE_TICK_SAMPLES, math.ceil(rate * _WIDE_TICK_S))
    return min(math.ceil(rate * TICK_S), wide, _MAX_TICK_SAMPLES)


@cache
def _prepare_heap() -> None:
    """Spare a receiver on Linux most page faults, by arrays that are freed with no page touched.

    glibc hands freed memory back to the kernel, which doubles the cost of a tick, until it has seen
    a larger piece freed; then it keeps twice that. The next two arrays fill this much of its heap,
    NumPy asks for huge pages under them, and the receiver's own arrays inherit those.
    """
    np.empty(31 << 20, np.uint8)
    _ = [np.empty(29 << 20, np.uint8) for _ in range(2)]


class Intake:
    """`samples` holds the input as complex64 at its own rate, after the gain in `levels`."""

    def __init__(self, rate: float, start: int = 0) -> None:
        _prepare_heap()
        self._tick = tick_samples(rate)
        self.samples = History(start, _ROOM_TICKS * self._tick)
        self.levels = Leveller()
        self._checked = self._mended_to = start

    def ticks(self, block: Complexes) -> Iterator[None]:
        """Take in a block, pausing whenever `samples` has reached the end of a tick."""
        block = complex_row(block)
        if block.dtype != np.complex64:
            with np.errstate(over="ignore"):
                block = block.astype(np.complex64)
        samples, first = self.samples, self.samples.end
        while (stop := self._next_tick()) + AHEAD <= first + len(block):
            if max(first, self._mended_to) <= samples.start and block.flags.c_contiguous:
                yield from self._ticks_in_place(block, first)
                if (stop := self._next_tick()) + AHEAD > first + len(block):
                    break
            samples.append(block[samples.end - first : stop + AHEAD - first])
            if not self.levels.passes(samples.read(self._checked, samples.end)):
                self._mend_to(stop)
            yield from self._pause_at(stop)
        samples.append(block[samples.end - first :])

    def finish(self) -> None:
        """Hand over all that has come, since nothing will follow."""
        self._mend_to(self.samples.end)

    def _ticks_in_place(self, block: Samples, first: int) -> Iterator[None]:
        """Saves copying most of a long block, for as long as nothing in it needs mending."""
        with self.samples.borrowing(block, first):
            while (stop := self._next_tick()) + AHEAD <= first + len(block):
                if not self.levels.passes(block[self._checked - first : stop + AHEAD - first]):
                    return
                yield from self._pause_at(stop)

    def _pause_at(self, stop: int) -> Iterator[None]:
        """Meanwhile the samples ahead of the tick are hidden, since they are still unchecked."""
        self._checked = self.samples.end = stop
        try:
            yield
        finally:
            self.samples.end = stop + AHEAD

    def _mend_to(self, stop: int) -> None:
        first, self._mended_to = self._checked, stop
        self.levels.mend(self.samples.view(first, self.samples.end), stop - first, first)

    def _next_tick(self) -> int:
        return self._checked + self._tick - self._checked % self._tick
