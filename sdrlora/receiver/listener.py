"""One channel: clean it, search it, follow each candidate, subtract each frame, search again."""

import math

from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.receiver.attempts import Attempt
from sdrlora.receiver.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.clean import Cleaner
from sdrlora.receiver.detect import Candidate, Detector
from sdrlora.receiver.follow import Miss, follow
from sdrlora.receiver.history import History
from sdrlora.receiver.in_hand import InHand
from sdrlora.receiver.interference import Survey
from sdrlora.receiver.onset import recounted
from sdrlora.receiver.reception import Reception
from sdrlora.receiver.repeats import Prospect
from sdrlora.receiver.report import Reporter
from sdrlora.receiver.subtract import subtract
from sdrlora.receiver.suspects import Suspects
from sdrlora.receiver.tally import Tally

# These bound the work, the memory and the delay, however crowded the channel is.
_MOST_ATTEMPTS = 64  # under way at once
_MOST_TRIES = 5  # for one candidate
_PATIENCE_SYMBOLS = 900  # of the slowest SF: longer than any frame

_LEAD_SYMBOLS = 16  # kept before the oldest thing in hand, for its preamble and for searching again
_TIDY_CHIPS = 1 << 14  # between one forgetting and the next

# The detector sees some 3 dB further than a 4/5 frame decodes. So only a frame that raises the
# noise by more than that has to be subtracted for what lies under it to be found.
_HIDES = 1.25
_MASKS = 0.15  # once it is subtracted: less than this, and a second search would find nothing new


class Listener:
    def __init__(
        self, channel: Channel, reporter: Reporter, tally: Tally, survey: Survey, start: int
    ) -> None:
        self._channel, self._reporter, self._tally = channel, reporter, tally
        self._cleaner = Cleaner(start, min(channel.sfs), survey)
        self._stream = History(start)
        self.detectors = [Detector(self._stream, sf, start) for sf in channel.sfs]
        self._in_hand = InHand()
        self._suspects = Suspects(self._stream, self.detectors, self._in_hand, survey)
        self._slowest = 1 << max(channel.sfs)
        self._next_tidying = 0.0

    @property
    def busy(self) -> bool:
        open_preambles = any(each.open for each in self.detectors)
        return bool(self._in_hand.unsettled) or open_preambles or self._suspects.busy

    @property
    def prospects(self) -> list[Prospect]:
        """The preambles in hand, which may yet be reported as frames."""
        return [self._reporter.prospect(each.candidate) for each in self._in_hand.unsettled]

    def hear(self, samples: Samples, final: bool = False) -> list[Frame]:
        return self.take_in(samples, final) + self.search(final)

    def take_in(self, samples: Samples, final: bool) -> list[Frame]:
        """Go on with the frames in hand. `search` must follow."""
        stream, (samples, signs) = self._stream, self._cleaner.clean(samples, final)
        if signs.uneven:
            self._suspects.note(stream.end, stream.end + len(samples), signs.power)
        stream.append(samples.conj() if self._channel.inverted else samples)
        return self._advance_all(self._now(final)) if self._in_hand.running else []

    def search(self, final: bool) -> list[Frame]:
        now, frames = self._now(final), list[Frame]()
        while True:
            if self._find(final):
                self._uncover()
            elif not (self._in_hand.failed and self._give_up(now, frames)):
                break
            frames += self._advance_all(now)
        if not final and now >= self._next_tidying:
            self._next_tidying = now + _TIDY_CHIPS
            self._forget()
        return frames

    def _now(self, final: bool) -> float:
        return math.inf if final else self._stream.end / SAMPLES_PER_CHIP

    @property
    def _oldest_open(self) -> float:
        return min([self._suspects.oldest_open, *[each.oldest_open for each in self.detectors]])

    def _find(self, final: bool) -> bool:
        """Whether there is anything new to follow."""
        found = [each for detector in self.detectors for each in detector.search(final)]
        if not found and self._suspects.busy:
            found = self._suspects.search(final)
        for candidate in sorted(found, key=lambda candidate: -candidate.level):
            if self._in_hand.is_news(candidate):
                self._take_up(candidate)
        spoilt = [each for each in self._in_hand.failed if self._is_worth_clipping(each)]
        for attempt in spoilt:
            self._in_hand.failed.remove(attempt)
            self._begin(attempt.candidate, attempt.tries, clipped=True)
        return bool(found or spoilt)

    def _is_worth_clipping(self, failed: Attempt) -> bool:
        """One that showed no frame at all is left for the second look to find again."""
        plain = failed.heard is self._stream and failed.outcome is not Miss.NO_FRAME
        return plain and self._suspects.is_spoilt(failed.candidate.start, failed.end)

    def _take_up(self, candidate: Candidate) -> None:
        running = self._in_hand.running
        newest = self._begin(candidate)
        for sidelobe in [each for each in running if each.begun and newest.buries(each)]:
            if sidelobe.is_beside(candidate):
                # It ended first, and would read the same frame badly.
                running.remove(sidelobe)
                self._begin(sidelobe.candidate, sidelobe.tries)
        if len(running) > _MOST_ATTEMPTS:
            running.remove(min(running, key=lambda attempt: attempt.candidate.score))

    def _begin(self, candidate: Candidate, tries: int = 1, clipped: bool = False) -> Attempt:
        heard = self._stream
        if clipped or candidate.clipped:
            from sdrlora.receiver.clip import ClippedView

            heard = ClippedView(heard, candidate)
        attempt = Attempt(candidate, heard, follow(heard, self._channel, candidate), tries)
        self._in_hand.running.append(attempt)
        return attempt

    def _advance_all(self, now: float) -> list[Frame]:
        frames = []
        while attempt := self._in_hand.next_due(now):
            frames += self._advance(attempt, now)
        return frames

    def _advance(self, attempt: Attempt, now: float) -> list[Frame]:
        try:
            while attempt.wake <= now:
                attempt.wake = next(attempt.steps)
                attempt.end = max(attempt.end, attempt.wake)
            return []
        except StopIteration as finished:
            attempt.outcome = finished.value
        self._in_hand.running.remove(attempt)
        if (good := attempt.good) and not self._in_hand.is_hasty(good):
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
            if reception.snr < _HIDES:
                in_hand.running = [a for a in in_hand.running if not a.is_made_of(reception)]
            touched = [a for a in in_hand.unsettled if a.overlaps(reception.start, reception.end)]
            if touched or reception.snr > _HIDES:
                self._look_again(self._subtract(reception), reception, touched)

    def _subtract(self, reception: Reception) -> float:
        return subtract(self._stream, reception, self._in_hand.in_stream.pop(reception))

    def _look_again(self, start: float, subtracted: Reception, touched: list[Attempt]) -> None:
        in_hand, rewound = self._in_hand, set()
        for detector in self.detectors:
            if subtracted.snr * min(1, (subtracted.end - start) / (8 << detector.sf)) > _MASKS:
                detector.rewind(start)
                rewound.add(detector.sf)
        if subtracted.snr > _HIDES:
            self._suspects.rewind(start)
        for attempt in touched:
            candidate = attempt.candidate
            unproven = attempt.outcome is Miss.NO_FRAME or not attempt.begun
            found_again = candidate.sf in rewound and candidate.first >= start
            if unproven and found_again and not (candidate.clipped and subtracted.snr <= _HIDES):
                # Likely the frame's own symbols. If not, the new search finds it, and better.
                (in_hand.running if attempt.outcome is None else in_hand.failed).remove(attempt)
            elif attempt.outcome is None:
                attempt.stale = attempt.begun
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
                if attempt.good:
                    return True
        return False

    def _settle(self, attempt: Attempt) -> list[Frame]:
        """Report or count the outcome, unless it is only a second sight of another frame."""
        ghost = any(attempt.is_ghost_of(other) for other in self._in_hand.settled)
        frames = [] if ghost else self._report(attempt)
        self._in_hand.settled.append(attempt)
        if not ghost and (good := attempt.good):
            self._in_hand.in_stream[good] = attempt.heard
            self._uncover()
        return frames

    def _report(self, attempt: Attempt) -> list[Frame]:
        outcome = attempt.outcome
        if not isinstance(outcome, Reception):
            self._tally.bad_headers += outcome is Miss.BAD_HEADER
            self._tally.unsupported += outcome is Miss.LONG_INTERLEAVER
            return []
        if self._channel.sync_word not in (None, word := outcome.opening.lock.sync_word):
            self._tally.other_sync_words[word] += 1
            return []
        if earlier := self._in_hand.running_into(outcome):
            for each in earlier:
                if each in self._in_hand.in_stream:
                    self._subtract(each)
            outcome = recounted(attempt.heard, outcome)
        return [self._reporter.frame(outcome, attempt.heard)]

    def _forget(self) -> None:
        held = [attempt.candidate.start for attempt in self._in_hand.unsettled]
        oldest = min([*held, self._oldest_open]) - _LEAD_SYMBOLS * self._slowest
        self._stream.forget_before(int(oldest * SAMPLES_PER_CHIP))
        self._in_hand.forget_before(oldest)
        self._suspects.forget_before(oldest)
