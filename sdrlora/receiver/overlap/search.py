"""The SIC loop: detect, follow each candidate, subtract each decoded frame, and detect again."""

import math
from abc import ABC, abstractmethod
from operator import attrgetter

from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.receiver.detect.detector import Candidate, Detector
from sdrlora.receiver.detect.matched_filter import HOP
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.framing.follow import Miss, follow
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.frontend.intake import TICK_S
from sdrlora.receiver.overlap.attempts import Attempt
from sdrlora.receiver.overlap.ghosts import is_comb_of
from sdrlora.receiver.overlap.in_hand import InHand, holds_up
from sdrlora.receiver.overlap.subtract import subtract

# These bound the work, the memory and the delay, however crowded the channel is.
_MOST_ATTEMPTS = 64  # under way at once
_MOST_TRIES = 5  # for one candidate
_PATIENCE_SYMBOLS = 900  # of the slowest SF: longer than any frame

_LONG_PREAMBLE = 12  # symbols between the first window that sees it and the last
_LEAD_SYMBOLS = 16  # kept before the oldest thing in hand, for its preamble and for searching again
_QUIET_LEAD_SYMBOLS = 8  # with nothing in hand, for the start of a preamble that is seen late
_TIDY_CHIPS = 1 << 14  # between one forgetting and the next, while there is work in hand
_TICKS_ROOM = 1.1  # in a quiet stream, for the tick after which it is tidied

# SNRs of a decoded frame, as ratios inside the bandwidth. The detector reaches some 3 dB lower than
# a 4/5 frame decodes, so only a frame that raises the noise by more than that can hide another.
HIDES = 1.25
_MASKS = 0.15  # subtracting a weaker frame lowers the noise too little to search again for

_OPEN, _OLDEST_OPEN, _LEVEL = map(attrgetter, ("open", "oldest_open", "level"))


class Search(ABC):
    """A subclass fills `stream`, and says what becomes of each outcome."""

    hurried = False  # while samples would otherwise be lost

    def __init__(self, channel: Channel, start: int) -> None:
        self._slowest, tick = 1 << max(channel.sfs), TICK_S * channel.bw * SAMPLES_PER_CHIP
        # All that a quiet channel needs: its lead, a detector's window, and the block after that.
        self._quiet_chips = (_QUIET_LEAD_SYMBOLS + WINDOW + HOP) * self._slowest
        room = self._quiet_chips * SAMPLES_PER_CHIP + _TICKS_ROOM * tick
        self._channel, self.stream = channel, History(start, int(room))
        self.detectors = [Detector(self.stream, sf, start, tick) for sf in channel.sfs]
        self._in_hand = InHand()
        self._next_tidying = 0.0

    @property
    def busy(self) -> bool:
        return bool(self._in_hand.failed) or self.occupied

    @property
    def occupied(self) -> bool:
        """Whether a preamble, or the frame behind one, runs on past the samples so far."""
        return bool(self._in_hand.running) or any(map(_OPEN, self.detectors))

    @property
    def oldest_in_hand(self) -> float:
        return min([self._oldest_open, *[a.candidate.start for a in self._in_hand.unsettled]])

    @abstractmethod
    def _report(self, attempt: Attempt) -> list[Frame]:
        """Called once for each outcome, ghosts and repeats aside."""

    def search(self, final: bool) -> list[Frame]:
        """Do all that the samples so far allow, and return the frames that are settled."""
        now = self._now(final)
        frames: list[Frame] = []
        while True:
            if self._find(final):
                self._uncover()
            elif not (self._in_hand.failed and self._give_up(now, frames)):
                break
            frames += self._advance_all(now)
        if not final and now >= self._next_tidying:
            self._tidy(now)
        return frames

    def _tidy(self, now: float) -> None:
        if self.busy:
            self._forget_before(self.oldest_in_hand - _LEAD_SYMBOLS * self._slowest)
            self._next_tidying = now + _TIDY_CHIPS
        else:
            self._forget_before(oldest := self._oldest_open - _QUIET_LEAD_SYMBOLS * self._slowest)
            self._next_tidying = oldest + self._quiet_chips

    def _now(self, final: bool) -> float:
        return math.inf if final else self.stream.end / SAMPLES_PER_CHIP

    @property
    def _oldest_open(self) -> float:
        """No candidate that is still to be found starts before this."""
        return float(min(map(_OLDEST_OPEN, self.detectors)))

    def _find(self, final: bool) -> bool:
        """Whether there is anything new to follow."""
        end, found = math.inf if final else self.stream.end, []
        for detector in self.detectors:
            if detector.open or detector.due <= end:
                found += detector.search(final)
        return bool(found) and self._consider(found)

    def _consider(self, found: list[Candidate]) -> bool:
        preambles = [each for detector in self.detectors for each in detector.open]
        preambles += [*found, *(each.candidate for each in self._in_hand)]
        long = [each for each in preambles if each.last - each.first > _LONG_PREAMBLE << each.sf]
        for candidate in sorted(found, key=_LEVEL, reverse=True):
            if not any(is_comb_of(candidate, each) for each in long) and self._in_hand.is_news(
                candidate
            ):
                self._take_up(candidate)
        return bool(found)

    def _take_up(self, candidate: Candidate) -> None:
        running = self._in_hand.running
        newest = self._begin(candidate)
        for sidelobe in running[:-1]:
            if (
                sidelobe.begun
                and holds_up(newest, sidelobe)
                and candidate.is_beside(sidelobe.candidate)
            ):
                # The sidelobe was detected first. Make it wait, or it would misread this frame.
                running.remove(sidelobe)
                self._begin(sidelobe.candidate, sidelobe.tries)
        if len(running) > _MOST_ATTEMPTS:
            running.remove(min(running, key=lambda attempt: attempt.candidate.score))

    def _begin(self, candidate: Candidate, tries: int = 1, clipped: bool = False) -> Attempt:
        heard = self.stream
        if clipped or candidate.clipped:
            from sdrlora.receiver.interference.clip import ClippedView, Spared

            start = min(candidate.first, candidate.start - (WINDOW << candidate.sf))
            heard = ClippedView(heard, start, Spared(candidate.sf, candidate.level))
        attempt = Attempt(
            candidate, heard, follow(heard, self._channel, candidate, self.hurried), tries
        )
        self._in_hand.running.append(attempt)
        return attempt

    def _advance_all(self, now: float) -> list[Frame]:
        frames = []
        while attempt := self._in_hand.next_due(now):
            frames += self._advance(attempt, now)
        return frames

    def _advance(self, attempt: Attempt, now: float) -> list[Frame]:
        try:
            while attempt.wake <= now and self._in_hand.may_go_on(attempt):
                attempt.taken += 1
                attempt.wake = wake = next(attempt.steps)
                if wake > attempt.end:
                    attempt.end = wake
            return []
        except StopIteration as finished:
            attempt.outcome = finished.value
        self._in_hand.running.remove(attempt)
        if (frame := attempt.decoded) and not self._in_hand.is_hasty(frame):
            return self._settle(attempt)
        self._in_hand.failed.append(attempt)
        if attempt.stale:
            self._retry(attempt)
        return []

    def _retry(self, attempt: Attempt) -> None:
        if attempt.tries < _MOST_TRIES:
            self._in_hand.failed.remove(attempt)
            self._begin(attempt.candidate, attempt.tries + 1)

    def _uncover(self) -> None:
        """Subtract each frame that may hide another, or that is known to overlap one."""
        in_hand = self._in_hand
        for reception in list(in_hand.in_stream):
            if reception.snr > HIDES or in_hand.touched_by(reception):
                self._look_again(self._subtract(reception), reception)

    def _subtract(self, reception: Reception) -> float:
        return subtract(self.stream, reception, self._in_hand.in_stream.pop(reception))

    def _look_again(self, start: float, subtracted: Reception) -> None:
        in_hand, rewound = self._in_hand, set()
        for detector in self.detectors:
            if subtracted.snr * min(1, (subtracted.end - start) / (WINDOW << detector.sf)) > _MASKS:
                detector.rewind(start)
                rewound.add(detector.sf)
        for attempt in in_hand.touched_by(subtracted):
            candidate = attempt.candidate
            unproven = attempt.outcome is Miss.NO_FRAME or not attempt.has_read
            found_again = candidate.sf in rewound and candidate.first >= start
            if unproven and found_again and not (candidate.clipped and subtracted.snr <= HIDES):
                # Probably a ghost. If it is a frame, the new search finds it more clearly.
                (in_hand.running if attempt.outcome is None else in_hand.failed).remove(attempt)
            elif attempt.outcome is None:
                attempt.stale = attempt.has_read
            else:
                self._retry(attempt)

    def _give_up(self, now: float, frames: list[Frame]) -> bool:
        """Settle the failures that nothing still under way can be blamed for, adding to `frames`.

        Stops, and returns True, at one that is good after all: subtracting it may mend the others.
        """
        in_hand, searched = self._in_hand, self._oldest_open
        for attempt in sorted(in_hand.failed, key=lambda a: -a.candidate.level):
            start, end = attempt.candidate.start, attempt.end
            hopeful = searched < end or in_hand.is_under_way(start, end)
            if not hopeful or now - start > _PATIENCE_SYMBOLS * self._slowest:
                in_hand.failed.remove(attempt)
                frames += self._settle(attempt)
                if attempt.decoded:
                    return True
        return False

    def _settle(self, attempt: Attempt) -> list[Frame]:
        own = self._in_hand.is_own_frame(attempt)
        frames = self._report(attempt) if own else []
        self._in_hand.settled.append(attempt)
        if own and (frame := attempt.decoded):
            self._in_hand.in_stream[frame] = attempt.heard
            if frame.snr < HIDES:
                self._in_hand.drop_ghosts_of(attempt)
            self._uncover()
        return frames

    def _forget_before(self, chip: float) -> None:
        self.stream.forget_before(int(chip * SAMPLES_PER_CHIP))
        self._in_hand.forget_before(chip)
