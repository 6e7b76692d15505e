"""The loudest stretch of a stream, where the hints look for a signal."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError
from sdrlora.recordings import Recording
from sdrlora.source import Gap, Source, sample_count

STRETCH_SAMPLES = 1 << 21
_LEVEL_STRIDE = 61  # a prime, so that it does not alias with the signal's period
_MIN_LEVEL_SAMPLES = 4096  # a shorter block says too little to count as the loudest


class Loudest:
    """Keeps the loudest stretch of a stream, for the hints to examine.

    Of a `source` that is seekable it keeps only the places, so its blocks may be reused.
    """

    def __init__(self, source: Source | None = None) -> None:
        self._file = source if isinstance(source, Recording) and source.seekable else None
        self._best: tuple[float, list[Samples | range]] = (-1.0, [])
        self._stretch: list[Samples | range] = []
        self._length, self._peak = 0, 0.0
        self._at = 0
        self.first = 0  # the sample of the stream at which `samples` begin, if none were lost

    def watch(self, blocks: Iterable[Samples | Gap]) -> Iterator[Samples | Gap]:
        for block in blocks:
            self.add(block)
            yield block

    def add(self, block: Samples | Gap) -> None:
        self._at += sample_count(block)
        if isinstance(block, Gap):
            return
        self._stretch.append(range(self._at - len(block), self._at) if self._file else block)
        self._length += len(block)
        with np.errstate(all="ignore"):
            total = float(np.abs(block[::_LEVEL_STRIDE]).sum())
        level = total / max(len(block), _MIN_LEVEL_SAMPLES)
        self._peak = max(self._peak, level)
        if self._length >= STRETCH_SAMPLES:
            self._end_stretch()

    def samples(self) -> Samples:
        self._end_stretch()
        blocks: list[Samples] = [np.zeros(0, np.complex64)]
        with suppress(SdrLoraError):  # a file that has changed since gives what it still can
            for piece in self._best[1]:
                blocks.append(self._read(piece) if isinstance(piece, range) else piece)
        return np.concatenate(blocks)

    def _read(self, place: range) -> Samples:
        assert self._file
        return self._file.read(place.start, len(place))

    def _end_stretch(self) -> None:
        if self._length and self._peak > self._best[0]:
            self._best, self.first = (self._peak, self._stretch), self._at - self._length
        self._stretch, self._length, self._peak = [], 0, 0.0
