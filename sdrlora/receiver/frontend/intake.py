"""Blocks of any size and quality in; ticks of a fixed size, safe to compute with, out.

All later work happens at tick boundaries, which lie at fixed places in the stream. That is why
the frames do not depend on how the input was cut into blocks.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from sdrlora.arrays import Complexes, Samples
from sdrlora.receiver.frontend.clipping import Clipping
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.frontend.levels import AHEAD, GainControl
from sdrlora.source import complex_row

TICK_S = 0.064  # most of the 0.1 s by which a frame may be late; shorter ticks cost more overhead
_MAX_TICK_SAMPLES = 1 << 22  # bounds the memory, whatever rate is claimed
_PIECE_SAMPLES = 1 << 17  # at least, are taken in at once: many more would leave the cache
_SINGLE = np.dtype(np.complex64)
_ROOM_PIECES = 2  # of which only as much is touched as is needed


def tick_samples(rate: float) -> int:
    """The length of a tick at a rate in samples a second."""
    return min(math.ceil(rate * TICK_S), _MAX_TICK_SAMPLES)


@cache
def _prepare_heap() -> None:
    """Spare a receiver on Linux most page faults, by arrays that are freed with no page touched.

    glibc hands freed memory back to the kernel, which doubles the cost of a tick, until it has seen
    a larger piece freed; then it keeps twice that. The next two arrays fill this much of its heap,
    NumPy asks for huge pages under them, and the receiver's own arrays inherit those.
    """
    np.empty(31 << 20, np.uint8)
    _ = [np.empty(29 << 20, np.uint8) for _ in range(2)]


def _in_single_precision(samples: Complexes) -> Samples:
    with np.errstate(over="ignore"):
        return samples.astype(np.complex64)


class Intake:
    """`samples` holds the input as complex64 at its own rate, after the gain in `levels`."""

    def __init__(self, rate: float, start: int, clipping: Clipping) -> None:
        _prepare_heap()
        self.clipping = clipping
        self.tick = tick_samples(rate)
        self._piece = self.tick * -(-_PIECE_SAMPLES // self.tick)
        self.samples = History(start, _ROOM_PIECES * self._piece)
        self.levels = GainControl()
        self._checked = start
        self._next_tick = start + self.tick - start % self.tick

    def room(self, most: int) -> Samples:
        """For the next block, of up to `most` samples: it ends where a tick can be worked on."""
        return self.samples.spare(min(most, self._wanted()))

    def ticks(self, block: Complexes) -> Iterator[None]:
        """Take in a block, pausing whenever `samples` has reached the end of a tick."""
        samples, rest = self.samples, complex_row(block)
        while len(rest):
            count = self._wanted()
            piece, rest = rest if len(rest) <= count else rest[:count], rest[count:]
            samples.append(piece if piece.dtype == _SINGLE else _in_single_precision(piece))
            while (stop := self._next_tick) + AHEAD <= (end := samples.end):
                if not self.levels.passes(samples.read(self._checked, stop + AHEAD)):
                    self._mend(stop, stop + AHEAD)
                self.clipping.look_at(samples.read(self._checked, stop), self._checked)
                self._checked = samples.end = stop  # those ahead are still unchecked: hide them
                self._next_tick += self.tick
                try:
                    yield
                finally:
                    samples.end = end

    def finish(self) -> None:
        """Hand over all that has come, since nothing will follow."""
        self._mend(end := self.samples.end, end)
        self.clipping.look_at(self.samples.read(self._checked, end), self._checked)

    def _mend(self, stop: int, ahead: int) -> None:
        first = self._checked
        self.levels.mend(self.samples.view(first, ahead), stop - first, first)

    def _wanted(self) -> int:
        return self._next_tick - self.tick + self._piece + AHEAD - self.samples.end
