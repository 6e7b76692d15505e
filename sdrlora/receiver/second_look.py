"""Search again under whatever stands out and has not turned out to be a frame.

LoRa that was not asked for looks just like a strong frame that was, until that is decoded and
subtracted. So the stretches that look uneven wait for the first search to have its turn. Those that
still do are clipped, and searched by detectors of their own. A band that holds only noise and
wanted frames never gets that far.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import phasors, power
from sdrlora.kernels.reference import WINDOW
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.clip import BLOCK, Spared, clip
from sdrlora.receiver.detect import Candidate, Detector
from sdrlora.receiver.history import History
from sdrlora.receiver.observe import middle
from sdrlora.receiver.signs import LONG_WINDOW, signs_of

_STEP = 4.0  # by which a clipped preamble is given more room each time
_STILL_CLIPPED = 2.5  # if it then grows by this


class Stretch(NamedTuple):
    """Of the stream, in samples, with the power of its loudest part."""

    first: int
    stop: int
    power: float

    @property
    def chips(self) -> tuple[float, float]:
        return self.first / SAMPLES_PER_CHIP, self.stop / SAMPLES_PER_CHIP


class SecondLook:
    def __init__(self, stream: History, sfs: tuple[int, ...]) -> None:
        self.suspects: deque[Stretch] = deque()
        self._stream, self._sfs = stream, sfs
        self._noisy: list[Stretch] = []
        self._clipped = History()
        self._detectors: dict[int, Detector] = {}

    @property
    def busy(self) -> bool:
        return bool(self.suspects or self._detectors)

    @property
    def oldest_open(self) -> float:
        waiting = self.suspects[0].chips[0] - (WINDOW << max(self._sfs)) if self.suspects else math.inf
        return min([waiting, *(each.oldest_open for each in self._detectors.values())])

    def is_noisy(self, start: float, end: float) -> bool:
        return any(start < each.chips[1] and each.chips[0] < end for each in self._noisy)

    def rewind(self, chip: float) -> None:
        """The stream has changed from here on."""
        if self._noisy and chip < self._noisy[-1].chips[1]:
            chip = min(chip, self.oldest_open)
            while self._noisy and chip < self._noisy[-1].chips[1]:
                self.suspects.appendleft(self._noisy.pop())
            self._detectors = {}

    def forget_before(self, chip: float) -> None:
        self._noisy = [each for each in self._noisy if each.chips[1] > chip]

    def examine(self, is_explained: Callable[[Stretch], bool]) -> Stretch | None:
        """Take the first suspect as it is now. Returns it if it is interference."""
        first, stop, _ = self.suspects.popleft()
        signs = signs_of(self._stream.read(min(first, stop - LONG_WINDOW), stop))
        stretch = Stretch(first, stop, signs.power)
        if not signs.uneven or is_explained(stretch):
            return None
        self._noisy.append(stretch)
        if not self._detectors:
            self._clipped = History(max(first - _reach(max(self._sfs)), self._stream.start))
        for sf in self._sfs:
            if sf not in self._detectors:
                self._detectors[sf] = Detector(self._clipped, sf, first - _reach(sf))
        self._copy_to(first)
        if (blocks := -(-(stop - self._clipped.end) // BLOCK)) > 0:
            begin = stop - blocks * BLOCK
            clipped = clip(self._stream, begin, blocks, Spared())
            self._clipped.append(clipped[self._clipped.end - begin :])
        return stretch

    def search(self, final: bool) -> list[Candidate]:
        if not self._detectors:
            return []
        self._copy_to(self.suspects[0].first if self.suspects else self._stream.end)
        final, found = final and not self.suspects, []
        for sf, detector in list(self._detectors.items()):
            found += detector.search(final)
            if final or not self.is_noisy(detector.oldest_open, math.inf):
                del self._detectors[sf]
        self._clipped.forget_before(self._clipped.end - 2 * _reach(max(self._sfs)))
        near = (each for each in found if self.is_noisy(each.first, each.last + (WINDOW << each.sf)))
        return [replace(each, level=self._true_level(each), clipped=True) for each in near]

    def _copy_to(self, stop: int) -> None:
        if self._clipped.end < stop:
            self._clipped.append(self._stream.read(self._clipped.end, stop))

    def _true_level(self, candidate: Candidate) -> float:
        """A strong preamble was clipped with the rest. Give it room until it grows no more."""
        level, sf = candidate.level, candidate.sf
        first, length = round(candidate.start * SAMPLES_PER_CHIP), int(SAMPLES_PER_CHIP * 2**sf)
        chirp = phasors(-chirp_turns(np.arange(length) / SAMPLES_PER_CHIP, 0, 1 << sf)) / length
        while not candidate.faint:
            blocks = -(-WINDOW * length // BLOCK)
            samples = clip(self._stream, first, blocks, Spared(sf, _STEP * level))
            grown = middle(power(samples[: WINDOW * length].reshape(WINDOW, -1) @ chirp))
            if not grown > _STILL_CLIPPED * level:
                return max(grown, level)
            level = grown
        return level


def _reach(sf: int) -> int:
    """Samples from the start of a detector's window to its end."""
    return int((WINDOW << sf) * SAMPLES_PER_CHIP)
