"""The recent past of an endless stream."""

import numpy as np

from sdrlora.arrays import Samples, aligned

_SHRINK_RATIO = 3  # a buffer of this many times its content is exchanged for a smaller,
_SHRINK_AFTER = 4  # once found so at this many turns or moves in a row: a frame may need it again
_FEW = 2  # ratio of samples held to new ones: moving so few is cheaper than a read that wraps
_LINE = 8  # samples in a cache line; every eighth of the stream begins one


def _buffer_for(count: int) -> Samples:
    return aligned((count + -count % _LINE + _LINE,), np.complex64, np.empty)


class History:
    """Samples addressed by their index in the stream. Anything not held reads as zero.

    They lie in a ring, so a long past costs no copying as it moves on. It has `room` for so
    many from the start, and doubles that as needed: so freed buffers suit other histories.
    """

    def __init__(self, start: int = 0, room: int = 1) -> None:
        self.start = self.end = start
        self._buffer, self._room = _buffer_for(room), room
        self._size = len(self._buffer)
        self._base = start - start % _LINE  # a stream index that falls on the first element
        self._spare: Samples | None = None
        self._times_oversized = 0

    def spare(self, count: int) -> Samples:
        """An array to fill and `append` next. If it lies where it belongs, that saves the copy."""
        at = self._place_for(count)
        if (end := at + count) > self._size:
            return np.empty(count, np.complex64)
        self._spare = spare = self._buffer[at:end]
        return spare

    def append(self, samples: Samples) -> None:
        if samples is not self._spare:
            at = self._place_for(count := len(samples))
            if (fit := self._size - at) < count:
                self._buffer[at:], self._buffer[: count - fit] = samples[:fit], samples[fit:]
            else:
                self._buffer[at : at + count] = samples
        self._spare = None
        self.end += len(samples)

    def _place_for(self, count: int) -> int:
        """Where the next `count` samples go, once the buffer is of a fitting size."""
        held, size = self.end - self.start, self._size
        at, needed = (self.end - self._base) % size, held + count
        if at + count < size and needed <= size and held * _FEW >= count:
            return at
        oversized = needed * _SHRINK_RATIO < size and self._room + 2 * _LINE < size
        self._times_oversized = self._times_oversized + 1 if oversized else 0
        if needed + _LINE > size or self._times_oversized >= _SHRINK_AFTER:
            doublings = ((needed - 1) // self._room).bit_length() if needed else 0
            self._unwrap(_buffer_for(self._room << doublings))
        elif held <= _FEW * count:
            self._unwrap(self._buffer)
        else:
            return at
        return self.end - self._base

    def _unwrap(self, buffer: Samples) -> None:
        """Move all that is held to the front of a buffer, which may be the same one."""
        base = self.start - self.start % _LINE
        buffer[self.start - base : self.end - base] = self._held(self.start, self.end)
        self._buffer, self._size, self._base = buffer, len(buffer), base

    def _held(self, first: int, stop: int) -> Samples:
        """complex64 (stop - first,). It may be a view, so it must not be changed."""
        if first < self.start or stop > self.end:
            return self._padded(first, stop)
        at = (first - self._base) % self._size
        if (end := at + stop - first) <= self._size:
            return self._buffer[at:end]
        return np.concatenate([self._buffer[at:], self._buffer[: end - self._size]])

    read = _held  # which a subclass may replace

    def _padded(self, first: int, stop: int) -> Samples:
        padded = np.zeros(stop - first, np.complex64)
        low, high = max(first, self.start), min(stop, self.end)
        if low < high:
            padded[low - first : high - first] = self._held(low, high)
        return padded

    def append_and_keep(self, samples: Samples, count: int) -> None:
        """Forget all but the last `count` of these samples, which alone are copied."""
        self._buffer = samples[-count:].copy()
        self.end, self._size = self.end + len(samples), len(self._buffer)
        self._base = self.start = self.end - self._size

    def forget_before(self, index: int) -> None:
        if index > self.start:
            self.start = index if index < self.end else self.end

    def view(self, first: int, stop: int) -> Samples:
        """Held samples, to change in place. Earlier views may become invalid."""
        if (first - self._base) % self._size + stop - first > self._size:
            self._unwrap(_buffer_for(max(self.end - self.start, self._size - _LINE)))
        return self._held(first, max(first, stop))

    def locate(self, first: int, stop: int) -> tuple[Samples, int]:
        """What `read` would give, as a ring and the place in it: no copy is made where it wraps."""
        if self.start <= first and stop <= self.end:
            return self._buffer, (first - self._base) % self._size
        return self.read(first, stop), 0
