"""Search again where there is interference: in a clipped copy, with detectors of its own."""

import math
from dataclasses import replace

import numpy as np

from sdrlora.arrays import median, phasors, power
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.detect.detector import Candidate, Detector
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.interference.clip import BLOCK, ProtectedFrame, clip

_CLIPPED_SCORE = 40.0  # the least that clipping leaves of a strong preamble
_STEP = 8.0  # by which a clipped preamble is given more room each time
_STILL_CLIPPED = 2.0  # if it then grows by this


class SecondLook:
    """Each SF's detector runs only while its window can reach something that was clipped."""

    def __init__(self, stream: History, sfs: list[int], bw: float, first: int) -> None:
        self._stream, self._sfs, self._bw = stream, sfs, bw
        self._copy = History(max(first - _reach(max(sfs)), stream.start))
        self._clipped_to = first
        self._detectors: dict[int, Detector] = {}

    @property
    def busy(self) -> bool:
        return bool(self._detectors)

    @property
    def oldest_open(self) -> float:
        return min(
            (detector.oldest_open for detector in self._detectors.values()), default=math.inf
        )

    def clip(self, first: int, stop: int) -> None:
        """Clip these samples and search them. Calls must come in order of time."""
        for sf in self._sfs:
            if sf not in self._detectors:
                self._detectors[sf] = Detector(self._copy, sf, self._bw, first - _reach(sf))
        self._copy_to(first)
        if (blocks := -(-(stop - self._copy.end) // BLOCK)) > 0:
            begin = stop - blocks * BLOCK
            self._copy.append(
                clip(self._stream, begin, blocks, ProtectedFrame())[self._copy.end - begin :]
            )
        self._clipped_to = stop

    def search(self, clear_to: int, final: bool) -> list[Candidate]:
        """Nothing more before `clear_to` will need clipping."""
        self._copy_to(clear_to)
        found = []
        for sf, detector in list(self._detectors.items()):
            found += detector.search(final)
            if final or detector.oldest_open * SAMPLES_PER_CHIP > self._clipped_to:
                del self._detectors[sf]
        self._copy.forget_before(self._copy.end - 2 * _reach(max(self._sfs)))
        return [replace(hit, level=self._true_level(hit), clipped=True) for hit in found]

    def _copy_to(self, stop: int) -> None:
        if self._copy.end < stop:
            self._copy.append(self._stream.read(self._copy.end, stop))

    def _true_level(self, candidate: Candidate) -> float:
        """A strong preamble was clipped with the rest. Raise the limit until its level settles."""
        level, sf = candidate.level, candidate.sf
        first, length = round(candidate.start * SAMPLES_PER_CHIP), _reach(sf) // WINDOW
        while candidate.score > _CLIPPED_SCORE:
            samples = clip(
                self._stream, first, -(-_reach(sf) // BLOCK), ProtectedFrame(sf, _STEP * level)
            )
            chirp = phasors(-chirp_turns(np.arange(length) / SAMPLES_PER_CHIP, 0, 1 << sf))
            grown = median(power(samples[: _reach(sf)].reshape(WINDOW, -1) @ chirp / length))
            if not grown > _STILL_CLIPPED * level:
                return max(grown, level)
            level = grown
        return level


def _reach(sf: int) -> int:
    """Samples from the start of a detector's window to its end."""
    return int((WINDOW << sf) * SAMPLES_PER_CHIP)
