"""The recent past of an endless stream."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sdrlora.arrays import Samples, aligned

_ROOMY = 3  # a buffer of this many times its content is exchanged for a smaller
_FEW = 2  # times more or fewer than come: moving so few is cheaper than reading round the corner
_LINE = 8  # samples in a cache line; every eighth of the stream begins one


def _buffer_for(count: int) -> Samples:
    return aligned((count + -count % _LINE + _LINE,), np.complex64, np.empty)


class History:
    """Samples addressed by their index in the stream. Anything not held reads as zero.

    They lie in a ring, so a long past costs no copying as it moves on. It has `room` for so
    many from the start, and doubles that as needed: so one's old buffer fits another.
    """

    def __init__(self, start: int = 0, room: int = 1) -> None:
        self.start = self.end = start
        self._buffer, self._room = _buffer_for(room), room
        self._base = start - start % _LINE  # a stream index that falls on the first element

    def append(self, samples: Samples) -> None:
        count, held, size = len(samples), self.end - self.start, len(self._buffer)
        at = (self.end - self._base) % size
        if at + count >= size or held + count > size or held * _FEW < count:
            at = self._turn_corner(count, held, at)
        if (fit := len(self._buffer) - at) < count:
            self._buffer[at:], self._buffer[: count - fit] = samples[:fit], samples[fit:]
        else:
            self._buffer[at : at + count] = samples
        self.end += count

    def _turn_corner(self, count: int, held: int, at: int) -> int:
        """Where the next `count` samples go, once the buffer is of a fitting size."""
        size, needed = len(self._buffer), held + count
        if needed + _LINE > size or max(needed * _ROOMY, self._room + 2 * _LINE) < size:
            doublings = ((needed - 1) // self._room).bit_length() if needed else 0
            self._straighten(_buffer_for(self._room << doublings))
        elif held <= _FEW * count:
            self._straighten(self._buffer)
        else:
            return at
        return self.end - self._base

    def _straighten(self, buffer: Samples) -> None:
        """Move all that is held to the front of a buffer, which may be the same one."""
        base = self.start - self.start % _LINE
        buffer[self.start - base : self.end - base] = self._held(self.start, self.end)
        self._buffer, self._base = buffer, base

    def _held(self, first: int, stop: int) -> Samples:
        """A view, or a copy of what goes round the corner."""
        size = len(self._buffer)
        at = (first - self._base) % size
        if (end := at + stop - first) <= size:
            return self._buffer[at:end]
        return np.concatenate([self._buffer[at:], self._buffer[: end - size]])

    def adopt(self, samples: Samples) -> None:
        """Append without a copy, and forget all that came before. They may later be overwritten."""
        self._buffer, self._base, self.start = samples, self.end, self.end
        self.end += len(samples)

    @contextmanager
    def borrowing(self, block: Samples, first: int) -> Iterator[None]:
        """Read from `block`, which starts at index `first` and covers all that is held.

        Meanwhile `end` may be moved on through it, at no cost. Its samples must not be changed.
        """
        own = self._buffer
        self._buffer, self._base = block, first
        try:
            yield
        finally:
            held = self._held(self.start, self.end)
            self._buffer, self._base, self.end = own, self.start, self.start
            self.append(held)

    def forget_before(self, index: int) -> None:
        self.start = min(max(self.start, index), self.end)

    def view(self, first: int, stop: int) -> Samples:
        """Held samples, to change in place. Earlier views may lapse."""
        if (first - self._base) % len(self._buffer) + stop - first > len(self._buffer):
            self._straighten(_buffer_for(max(self.end - self.start, len(self._buffer) - _LINE)))
        return self._held(first, max(first, stop))

    def read(self, first: int, stop: int) -> Samples:
        """complex64 (stop - first,). It may be a view, so it must not be changed."""
        if self.start <= first and stop <= self.end:
            return self._held(first, stop)
        padded = np.zeros(stop - first, np.complex64)
        low, high = max(first, self.start), min(stop, self.end)
        if low < high:
            padded[low - first : high - first] = self._held(low, high)
        return padded
