"""The SIC loop: detect, follow each candidate, subtract each decoded frame, and detect again."""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import Protocol

from sdrlora.channel import Channel
from sdrlora.receiver.detect.detector import Candidate, Detector
from sdrlora.receiver.detect.matched_filter import HOP
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.framing.follow import Miss, follow
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.frontend.intake import TICK_S
from sdrlora.receiver.interference.clip import ClippedView, ProtectedFrame
from sdrlora.receiver.overlap.active import ActiveCandidates
from sdrlora.receiver.overlap.attempts import Attempt, State
from sdrlora.receiver.overlap.ghosts import is_comb_of

# These bound the work and the delay, however crowded the channel is.
_MOST_TRIES = 5  # for one candidate
_TIMEOUT_SYMBOLS = 900  # of the slowest SF: longer than any frame

_LONG_PREAMBLE = 12  # symbols between the first window that sees it and the last
_LEAD_SYMBOLS = 16  # kept before the oldest attempt, for its preamble and for searching again
_QUIET_LEAD_SYMBOLS = 8  # with no attempt, for the start of a preamble that is seen late
_PRUNE_CHIPS = 1 << 14  # between prunings of old samples, while there are attempts
_TICKS_ROOM = 1.1  # in a quiet stream, for the tick after which it is pruned

# SNRs of a decoded frame, as ratios inside the bandwidth. The detector reaches some 3 dB lower than
# a 4/5 frame decodes, so only a frame that raises the noise by more than that can hide another.
_HIDES = 1.25
_MASKS = 0.15  # subtracting a weaker frame lowers the noise too little to search again for

_OPEN, _OLDEST_OPEN, _LEVEL = map(attrgetter, ("open", "oldest_open", "level"))


class SecondSearch(Protocol):
    """What looks further whenever the detectors have found nothing new."""

    @property
    def busy(self) -> bool: ...

    @property
    def oldest_open(self) -> float: ...

    def find(self, search: "Search", final: bool) -> bool:
        """Whether it has given the search anything new to follow."""

    def rewind(self, chip: float) -> None: ...

    def forget_before(self, chip: float) -> None: ...


class Search:
    """Its owner appends to `stream`, and then calls `advance` and `search`.

    `report` is called once for each outcome, ghosts and repeats aside. `subtract` takes a frame out
    of the stream, given the samples that it was heard in, and returns the first chip that changed.
    Neither may hold a reference to the search: the cycle would delay freeing its samples.
    """

    def __init__(
        self,
        channel: Channel,
        start: int,
        report: Callable[["Search", Attempt], None],
        subtract: Callable[[History, Reception, History], float],
    ) -> None:
        self._channel, self._report, self._subtract = channel, report, subtract
        self._slowest, tick = 1 << max(channel.sfs), TICK_S * channel.bw * SAMPLES_PER_CHIP
        # All that a quiet channel needs: its lead, a detector's window, and the block after that.
        self._quiet_chips = (_QUIET_LEAD_SYMBOLS + WINDOW + HOP) * self._slowest
        self.stream = History(start, int(self._quiet_chips * SAMPLES_PER_CHIP + _TICKS_ROOM * tick))
        self.detectors = [Detector(self.stream, sf, channel.bw, start, tick) for sf in channel.sfs]
        self.active = ActiveCandidates()
        self.second: SecondSearch | None = None
        self.hurried = False  # while samples would otherwise be lost
        self.keep_from = math.inf  # the chip from which another antenna may need the samples
        self._next_pruning = 0.0

    @property
    def busy(self) -> bool:
        return bool(self.active.finished or self.occupied or (self.second and self.second.busy))

    @property
    def occupied(self) -> bool:
        """Whether a preamble, or the frame behind one, runs on past the samples so far."""
        return self.active.any_running or any(map(_OPEN, self.detectors))

    @property
    def oldest_needed(self) -> float:
        """No frame that is still to be reported starts before this chip."""
        return min([self._oldest_open, *[a.candidate.start for a in self.active.unsettled]])

    def advance(self, final: bool) -> None:
        """Go on with the frames that are under way. With `final`, no more samples follow."""
        now, active = self._now(final), self.active
        while active.any_running and (attempt := active.next_due(now)):
            stale = attempt.state is State.STALE
            active.advance(attempt, now)
            if (frame := attempt.decoded) and not active.is_premature(frame):
                self._settle(attempt)
            elif stale and attempt.state is State.FINISHED:
                self._retry(attempt)

    def search(self, final: bool) -> None:
        """Do all else that the samples so far allow."""
        now = self._now(final)
        while True:
            if self._detect(final) or (self.second and self.second.find(self, final)):
                self._subtract_decoded()
            elif not self._settle_failures(now):
                break
            self.advance(final)
        if not final and now >= self._next_pruning:
            self._prune(now)

    def consider(self, found: list[Candidate]) -> None:
        """Begin to follow those that are neither known already nor ghosts."""
        preambles = [candidate for detector in self.detectors for candidate in detector.open]
        preambles += [*found, *(attempt.candidate for attempt in self.active)]
        long = [p for p in preambles if p.last - p.first > _LONG_PREAMBLE << p.sf]
        for seen in sorted(found, key=_LEVEL, reverse=True):
            if any(is_comb_of(seen, p) for p in long) or not self.active.admit(seen):
                continue
            detector = self.detectors[self._channel.sfs.index(seen.sf)]
            candidate = seen if seen.clipped else detector.trace(seen)
            if candidate and (candidate is seen or self.active.admit(candidate)):
                for sidelobe in self.active.sidelobes_of(self._begin(candidate)):
                    self.restart(sidelobe, sidelobe.tries)
                self.active.drop_excess()

    def restart(self, attempt: Attempt, tries: int, clipped: bool = False) -> None:
        self.active.drop(attempt)
        self._begin(attempt.candidate, tries, clipped)

    def subtract(self, frame: Reception) -> float:
        return self._subtract(self.stream, frame, self.active.mark_subtracted(frame))

    def look_again(self, start: float, subtracted: Reception) -> None:
        """The stream has changed from the chip `start` on."""
        rewound = set()
        for detector in self.detectors:
            if subtracted.snr * min(1, (subtracted.end - start) / (WINDOW << detector.sf)) > _MASKS:
                detector.rewind(start)
                rewound.add(detector.sf)
        for attempt in self.active.touched_by(subtracted):
            candidate = attempt.candidate
            unproven = attempt.outcome is Miss.NO_FRAME or not attempt.has_read
            found_again = candidate.sf in rewound and candidate.first >= start
            if unproven and found_again and not (candidate.clipped and subtracted.snr <= _HIDES):
                # Probably a ghost. If it is a frame, the new search finds it more clearly.
                self.active.drop(attempt)
            elif attempt.state is State.FINISHED:
                self._retry(attempt)
            else:
                self.active.mark_stale(attempt)
        if self.second and subtracted.snr > _HIDES:
            self.second.rewind(start)

    def _now(self, final: bool) -> float:
        return math.inf if final else self.stream.end / SAMPLES_PER_CHIP

    @property
    def _oldest_open(self) -> float:
        """No candidate that is still to be found starts before this."""
        oldest = float(min(map(_OLDEST_OPEN, self.detectors)))
        return min(oldest, self.second.oldest_open) if self.second else oldest

    def _detect(self, final: bool) -> bool:
        """Whether any preamble has ended."""
        end, found = math.inf if final else self.stream.end, []
        for detector in self.detectors:
            if detector.open or detector.due <= end:
                found += detector.search(final)
        if found:
            self.consider(found)
        return bool(found)

    def _begin(self, candidate: Candidate, tries: int = 1, clipped: bool = False) -> Attempt:
        heard = self.stream
        if clipped or candidate.clipped:
            start = min(candidate.first, candidate.start - (WINDOW << candidate.sf))
            heard = ClippedView(heard, start, ProtectedFrame(candidate.sf, candidate.level))
        unsure: list[Reception] = []
        steps = follow(heard, self._channel, candidate, self.hurried, unsure)
        self.active.add(attempt := Attempt(candidate, heard, steps, tries, unsure))
        return attempt

    def _retry(self, attempt: Attempt) -> None:
        if attempt.tries < _MOST_TRIES:
            self.restart(attempt, attempt.tries + 1)

    def _subtract_decoded(self) -> None:
        """Subtract each frame that may hide another, or that is known to overlap one."""
        for frame in self.active.unsubtracted:
            if frame.snr > _HIDES or self.active.touched_by(frame):
                self.look_again(self.subtract(frame), frame)

    def _settle_failures(self, now: float) -> bool:
        """Settle the failed attempts that no frame still under way overlaps.

        Stops, and returns True, at one that is good after all: subtracting it may mend the others.
        """
        if not (finished := self.active.finished):
            return False
        searched = self._oldest_open
        for attempt in sorted(finished, key=lambda attempt: -attempt.candidate.level):
            start, end = attempt.candidate.start, attempt.end
            hopeful = searched < end or self.active.is_under_way(start, end)
            if not hopeful or now - start > _TIMEOUT_SYMBOLS * self._slowest:
                self._settle(attempt)
                if attempt.decoded:
                    return True
        return False

    def _settle(self, attempt: Attempt) -> None:
        if own := self.active.is_own_frame(attempt):
            self._report(self, attempt)
        self.active.settle(attempt, frame := attempt.decoded if own else None)
        if frame:
            if frame.snr < _HIDES:
                self.active.drop_ghosts_of(attempt)
            self._subtract_decoded()

    def _prune(self, now: float) -> None:
        if self.busy:
            oldest = self.oldest_needed - _LEAD_SYMBOLS * self._slowest
            self._next_pruning = now + _PRUNE_CHIPS
        else:
            oldest = self._oldest_open - _QUIET_LEAD_SYMBOLS * self._slowest
            self._next_pruning = oldest + self._quiet_chips
        self.stream.forget_before(int(min(oldest, self.keep_from) * SAMPLES_PER_CHIP))
        self.active.forget_before(oldest)
        if self.second:
            self.second.forget_before(oldest)
