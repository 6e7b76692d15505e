"""Decide which uneven stretches of a channel hold interference.

LoRa that was not asked for looks just like a strong frame that was, until that is decoded and
subtracted. So each stretch waits until the first search is past it. If it is still uneven then, and
no frame accounts for it, it gets a second look. A band of noise and wanted frames never needs one.
"""

import math
from collections import deque
from operator import attrgetter

import numpy as np

from sdrlora.channel import Channel
from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.detect.second_look import SecondLook
from sdrlora.receiver.framing.follow import Miss
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.interference import clip
from sdrlora.receiver.interference.signs import LONG_WINDOW, signs_of
from sdrlora.receiver.interference.survey import Survey
from sdrlora.receiver.overlap.attempts import Attempt
from sdrlora.receiver.overlap.foreign import ForeignCanceller, cancellers_for
from sdrlora.receiver.overlap.search import Search
from sdrlora.receiver.overlap.subtract import subtracted_from

# Shares of a stretch's power.
_MAY_BE_THE_CAUSE = 0.05  # a frame this strong is waited for, and is no interference if it fails
_IS_THE_CAUSE = 0.15  # a preamble at 0 dB has 0.35, and less between two samples
_LEFT_IN = 0.5  # a weak frame and its noise have at least this much, where it is loudest
_RESIDUE = 3e-3  # of a subtracted frame, is left of it at most
_HARMFUL = 1.0  # of the noise, in the worst block: 3 dB
_WORTH_SUBTRACTING = 5.0  # the same: 7 dB. Weaker chirps cost little to clip
_OWN_POWER = 2.5  # times its preamble's peaks: the power that a failed frame alone can show

_OLDEST_OPEN = attrgetter("oldest_open")


class _Stretch:
    """From sample `first` to `stop`, or chip `start` to `end`. `power` is where it is loudest."""

    def __init__(self, first: int, stop: int, power: float) -> None:
        self.first, self.stop, self.power = first, stop, power
        self.start, self.end = first / SAMPLES_PER_CHIP, stop / SAMPLES_PER_CHIP


class SearchUnderInterference:
    """The second search of a channel, whose first is `search`."""

    def __init__(self, channel: Channel, search: Search, survey: Survey) -> None:
        self._detectors, self._stream, self._active = search.detectors, search.stream, search.active
        self._channel, self._survey, self._surveyed_to = channel, survey, search.stream.end
        self._reach = WINDOW << max(channel.sfs)
        self._waiting: deque[_Stretch] = deque()
        self._interfered: list[_Stretch] = []
        self._look: SecondLook | None = None
        self._cancellers: list[ForeignCanceller] = []
        self._loud_to = -math.inf  # the end of the last stretch that could hold a foreign frame

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._look or self._cancellers)

    @property
    def oldest_open(self) -> float:
        if not self.busy:
            return math.inf
        waiting = self._waiting[0].start - self._reach if self._waiting else math.inf
        look = self._look.oldest_open if self._look else math.inf
        return min([waiting, look, *[c.search.oldest_needed for c in self._cancellers]])

    def note(self, first: int, stop: int, power: float) -> None:
        """Those samples are uneven."""
        self._waiting.append(_Stretch(first, stop, power))

    def find(self, search: Search, final: bool) -> bool:
        """Search with interference clipped, subtract foreign frames, and retry spoilt attempts."""
        found = False
        if self.busy:
            if clipped := self._detect(final):
                search.consider(clipped)
                found = True
            for start, frame in self._subtract_foreign(final):
                search.look_again(start, frame)
                found = True
        if self._interfered:
            for attempt in filter(self._is_worth_clipping, self._active.finished):
                search.restart(attempt, attempt.tries, clipped=True)
                found = True
        return found

    def _is_worth_clipping(self, failed: Attempt) -> bool:
        """One that showed no frame at all is left for the second look to find again."""
        plain = failed.heard is self._stream and failed.outcome is not Miss.NO_FRAME
        start, own = failed.candidate.start, _OWN_POWER * failed.candidate.level
        return plain and self._has_interference(start, failed.end, over=own)

    def _has_interference(self, start: float, end: float, over: float = 0.0) -> bool:
        """Whether interference of more power than `over` has been found there."""
        return any(s.power > over and start < s.end and s.start < end for s in self._interfered)

    def rewind(self, chip: float) -> None:
        """A frame has been subtracted from here on, which may have been all that was wrong."""
        if self._has_interference(chip, math.inf):
            chip, self._look = min(chip, self.oldest_open), None
            while self._has_interference(chip, math.inf):
                self._waiting.appendleft(self._interfered.pop())

    def forget_before(self, chip: float) -> None:
        if self._interfered:
            self._interfered = [stretch for stretch in self._interfered if stretch.end > chip]

    def _subtract_foreign(self, final: bool) -> list[tuple[float, Reception]]:
        """Subtract strong frames that were not asked for. Returns (first chip, frame) pairs."""
        if not self._cancellers:
            return []
        subtracted = [found for c in self._cancellers for found in c.catch_up(final)]
        searches = [canceller.search for canceller in self._cancellers]
        if final or not any(s.busy or s.oldest_needed < self._loud_to for s in searches):
            self._cancellers = []
        for _, frame in subtracted:
            first, stop = (int(chip * SAMPLES_PER_CHIP) for chip in (frame.start, frame.end))
            if (new := stop - max(first, self._surveyed_to)) > 0:
                self._survey.set_interval(first, stop)
                self._survey.note_wide("other", new, np.array([frame.snr / SAMPLES_PER_CHIP]))
                self._surveyed_to = stop
        return subtracted

    def _detect(self, final: bool) -> list[Candidate]:
        """Preambles that only show once the interference is clipped."""
        while self._waiting and self._is_searched(self._waiting[0], final):
            self._examine(self._waiting.popleft())
        if not self._look:
            return []
        clear_to = self._waiting[0].first if self._waiting else self._stream.end
        found = self._look.search(clear_to, final and not self._waiting)
        self._look = self._look if self._look.busy else None
        return [
            hit for hit in found if self._has_interference(hit.first, hit.last + (WINDOW << hit.sf))
        ]

    def _is_searched(self, stretch: _Stretch, final: bool) -> bool:
        end, loud = stretch.end, _MAY_BE_THE_CAUSE * stretch.power
        if self._active.is_under_way(stretch.start, end, loud):
            return False
        return final or end <= min(map(_OLDEST_OPEN, self._detectors))

    def _examine(self, stretch: _Stretch) -> None:
        if self._is_accounted_for(stretch):
            return
        # Measure it again, since frames may have been subtracted.
        first, stop = stretch.first, stretch.stop
        signs = signs_of(self._stream.read(min(first, stop - LONG_WINDOW), stop))
        stretch = _Stretch(first, stop, signs.power)
        if not signs.uneven or self._is_accounted_for(stretch):
            return
        excess = clip.excess(self._stream, first, stop)
        measured = _Stretch(stop - len(excess) * clip.BLOCK, stop, signs.power)  # whole blocks
        if not len(excess := excess[excess > _HARMFUL]):
            return
        if self._surveyed_to <= first and not self._is_a_frame(measured):
            self._survey.set_interval(first, stop)
            self._survey.note_wide(
                "other", min(clip.BLOCK, stop - first), excess / SAMPLES_PER_CHIP
            )
        self._surveyed_to = max(self._surveyed_to, stop)
        self._interfered.append(stretch)
        loud = excess.max() > _WORTH_SUBTRACTING
        if loud and stretch.end > self._loud_to and not self._is_left(stretch):
            self._loud_to = stretch.end
            self._cancellers = self._cancellers or cancellers_for(
                self._channel, self._stream, first
            )
        if not self._look:
            self._look = SecondLook(self._stream, list(self._channel.sfs), self._channel.bw, first)
        self._look.clip(first, stop)

    def _is_accounted_for(self, stretch: _Stretch) -> bool:
        """By a frame too weak to need subtracting, by what subtracting a strong one has left, or by
        the early part of a long preamble."""
        start, end, power = stretch.start, stretch.end, stretch.power
        for frame in self._active.unsubtracted:
            with_noise = frame.power * (1 + 1 / frame.snr)
            if frame.start < end and start < frame.end and with_noise > _LEFT_IN * power:
                return True
        for done in self._active.decoded:
            if done.start < end and start < done.end and power < _RESIDUE * done.power:
                return True
        preambles = [attempt.candidate for attempt in self._active.unsettled]
        preambles += [candidate for detector in self._detectors for candidate in detector.open]
        return any(p.first < end <= p.start and p.level > _IS_THE_CAUSE * power for p in preambles)

    def _is_left(self, stretch: _Stretch) -> bool:
        """Whether it is the part of a long preamble that subtraction leaves in the stream."""
        return any(
            max(frame.start, stretch.start) < min(subtracted_from(frame), stretch.end)
            and frame.level > _IS_THE_CAUSE * stretch.power
            for frame in self._active.decoded
        )

    def _is_a_frame(self, stretch: _Stretch) -> bool:
        """Whether it is a frame that failed, or what subtracting a very strong one has left."""
        return any(
            attempt.outcome is not Miss.NO_FRAME
            and attempt.candidate.level > _MAY_BE_THE_CAUSE * stretch.power
            and attempt.candidate.first < stretch.end
            and stretch.start < attempt.end
            for attempt in self._active
        )
