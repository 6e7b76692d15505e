"""The last few seconds of a stream, held as the blocks that they came in, with no copying."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.source import Gap

MAX_SAMPLES = 1 << 23  # 64 MB
_ENOUGH_S = 15.0  # the longest frame at SF12 and 125 kHz


class Recent:
    def __init__(self, rate: float, seconds: float = _ENOUGH_S, most: int = MAX_SAMPLES) -> None:
        self.rate = rate
        self.end = 0
        self.identity = object()  # names the stream without keeping its samples alive
        self._keep = min(most, round(seconds * rate))
        self._firsts: list[int] = []
        self._blocks: list[Samples] = []

    @property
    def first(self) -> int:
        return self._firsts[0] if self._firsts else self.end

    def append(self, block: Samples | Gap) -> None:
        if isinstance(block, Gap):
            self.end += block.samples
        else:
            self._firsts.append(self.end)
            self._blocks.append(np.asarray(block, np.complex64))
            self.end += len(block)

    def trim(self) -> None:
        """The newest block does not count, since a frame that it ends may come out after it."""
        if self._firsts:
            old = max(bisect_right(self._firsts, self._firsts[-1] - self._keep) - 1, 0)
            del self._firsts[:old], self._blocks[:old]

    def read(self, first: int, count: int) -> Samples:
        """Zeros stand for samples that are lost, forgotten or yet to come. Do not write to it."""
        at = max(bisect_right(self._firsts, first) - 1, 0)
        if self._blocks:
            block, skip = self._blocks[at], first - self._firsts[at]
            if 0 <= skip <= len(block) - count:
                return block[skip : skip + count]
        samples = np.zeros(count, np.complex64)
        for start, piece in self._pieces(at, first, first + count):
            samples[start : start + len(piece)] = piece
        return samples

    def _pieces(self, at: int, first: int, stop: int) -> Iterator[tuple[int, Samples]]:
        while at < len(self._blocks) and (begins := self._firsts[at]) < stop:
            yield max(begins - first, 0), self._blocks[at][max(first - begins, 0) : stop - begins]
            at += 1
