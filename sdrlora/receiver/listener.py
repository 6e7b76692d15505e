"""One channel: search it, follow each candidate, subtract each frame, and search again."""

import math

from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.kernels.reference import WINDOW
from sdrlora.receiver.attempts import Attempt
from sdrlora.receiver.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.clean import Cleaner
from sdrlora.receiver.clip import BLOCK, ClippedView, Spared, loud_blocks
from sdrlora.receiver.interference import Survey
from sdrlora.receiver.detect import Candidate, Detector
from sdrlora.receiver.follow import Miss, follow
from sdrlora.receiver.history import History
from sdrlora.receiver.onset import recounted
from sdrlora.receiver.reception import Reception
from sdrlora.receiver.repeats import Prospect
from sdrlora.receiver.report import Reporter
from sdrlora.receiver.second_look import SecondLook, Stretch
from sdrlora.receiver.subtract import subtract
from sdrlora.receiver.tally import Tally

# These bound the work, the memory and the delay, however crowded the channel is.
_MOST_ATTEMPTS = 64  # under way at once
_MOST_TRIES = 5  # for one candidate
_PATIENCE_SYMBOLS = 900  # of the slowest SF: longer than any frame

_TAIL_SYMBOLS = 10  # two blocks at 4/5
_LEAD_SYMBOLS = 16  # kept before the oldest thing in hand, for its preamble and for searching again
_TIDY_CHIPS = 1 << 14  # between one forgetting and the next

# The detector sees some 3 dB further than a 4/5 frame decodes. So only a frame that raises the
# noise by more than that has to be subtracted for what lies under it to be found.
_HIDES = 1.25
_ALIKE = 0.6  # a peak between two samples can seem this much weaker than one on a sample
_MAY_BE_THE_CAUSE = 0.05  # a frame with this share of a stretch's power is waited for
_LEFT_IN = 2.0  # the loudest part of a weak frame and its noise, over their mean
_MASKS = 0.15  # once it is subtracted: less than this, and a second search would find nothing new


class Listener:
    def __init__(self, channel: Channel, reporter: Reporter, tally: Tally, survey: Survey, start: int) -> None:
        self._channel, self._reporter, self._tally = channel, reporter, tally
        self._stream = History(start)
        self._cleaner = Cleaner(start, min(channel.sfs), survey)
        self._survey = survey
        self.detectors = [Detector(self._stream, sf, start) for sf in channel.sfs]
        self._second_look = SecondLook(self._stream, channel.sfs)
        self._slowest = 1 << max(channel.sfs)
        self._running: list[Attempt] = []
        self._failed: list[Attempt] = []  # kept while subtracting another frame may mend them
        self._settled: list[Attempt] = []  # kept so that their remains are recognised
        self._in_stream: dict[Reception, History] = {}  # not subtracted so far; as it was heard
        self._next_tidying = 0.0

    @property
    def busy(self) -> bool:
        searches = (*self.detectors, self._second_look)
        return bool(self._running or self._failed) or any(each.busy for each in searches)

    @property
    def prospects(self) -> list[Prospect]:
        """The preambles in hand, which may yet be reported as frames."""
        return [self._reporter.prospect(each.candidate) for each in (*self._running, *self._failed)]

    def hear(self, samples: Samples, final: bool = False) -> list[Frame]:
        return self.take_in(samples, final) + self.search(final)

    def take_in(self, samples: Samples, final: bool) -> list[Frame]:
        """Go on with the frames in hand. `search` must follow."""
        samples, signs = self._cleaner.clean(samples, final)
        if signs.uneven:
            first = self._stream.end
            self._second_look.suspects.append(Stretch(first, first + len(samples), signs.power))
        self._stream.append(samples.conj() if self._channel.inverted else samples)
        return self._advance_all(self._now(final))

    def search(self, final: bool) -> list[Frame]:
        now, frames = self._now(final), []
        searching = True
        while searching:
            while self._find(final):
                self._uncover()
                frames += self._advance_all(now)
            given_up = self._give_up(now) if self._failed else []
            frames += given_up
            if searching := any(frame.crc != "bad" for frame in given_up):  # and so subtracted
                frames += self._advance_all(now)
        if not final and now >= self._next_tidying:
            self._next_tidying = now + _TIDY_CHIPS
            self._forget()
        return frames

    def _find(self, final: bool) -> bool:
        """Whether there is anything new to follow."""
        found = [each for detector in self.detectors for each in detector.search(final)]
        if not found and self._second_look.busy:
            found = self._look_under_interference(final)
        for candidate in sorted(found, key=lambda candidate: -candidate.level):
            self._consider(candidate)
        spoilt = [each for each in self._failed if self._is_worth_clipping(each)]
        for attempt in spoilt:
            self._failed.remove(attempt)
            self._begin(attempt.candidate, attempt.tries, clipped=True)
        return bool(found or spoilt)

    def _look_under_interference(self, final: bool) -> list[Candidate]:
        look, found = self._second_look, []
        searched = math.inf if final else min(each.oldest_open for each in self.detectors)
        while look.suspects and not found:
            start, end = look.suspects[0].chips
            loud = _MAY_BE_THE_CAUSE * look.suspects[0].power
            causes = (each for each in self._running if each.candidate.level > loud)
            if searched < end or any(each.overlaps(start, end) for each in causes):
                break
            if stretch := look.examine(self._is_left_in):
                if not self._is_a_frame(stretch):
                    self._survey.note_wide("other", BLOCK, loud_blocks(self._stream, *stretch[:2]))
                found = look.search(final)
        return found or look.search(final)

    def _is_left_in(self, stretch: Stretch) -> bool:
        """Whether frames that were too weak to need subtracting account for a stretch's power."""
        start, end = stretch.chips
        there = (each for each in self._in_stream if each.start < end and start < each.end)
        return any(stretch.power < _LEFT_IN * each.power * (1 + 1 / each.snr) for each in there)

    def _is_a_frame(self, stretch: Stretch) -> bool:
        """Whether it is a frame that failed, or what subtracting a very strong one has left."""
        frames = (a for a in (*self._failed, *self._settled) if a.outcome is not Miss.NO_FRAME)
        there = (each.candidate for each in frames if each.overlaps(*stretch.chips))
        return any(each.level > _MAY_BE_THE_CAUSE * stretch.power for each in there)

    def _is_worth_clipping(self, failed: Attempt) -> bool:
        """One that showed no frame at all is left for the second look to find again."""
        plain = failed.heard is self._stream and failed.outcome is not Miss.NO_FRAME
        return plain and self._second_look.is_noisy(failed.candidate.start, failed.end)

    @property
    def _oldest_open(self) -> float:
        return min(self._second_look.oldest_open, *(each.oldest_open for each in self.detectors))

    def _now(self, final: bool) -> float:
        return math.inf if final else self._stream.end / SAMPLES_PER_CHIP

    def _advance_all(self, now: float) -> list[Frame]:
        """Strongest first: once it is subtracted, the others are easier. Then the earliest."""
        frames = []
        while due := [a for a in self._running if self._is_due(a, now)]:
            least = _ALIKE * max(each.candidate.level for each in due)
            strongest = (each for each in due if each.candidate.level >= least)
            frames += self._advance(min(strongest, key=lambda each: each.candidate.start), now)
        return frames

    def _is_due(self, attempt: Attempt, now: float) -> bool:
        if attempt.begun:
            return attempt.wake <= now
        return not any(other.buries(attempt) for other in self._running)

    def _consider(self, candidate: Candidate) -> None:
        for attempts in (self._running, self._failed) if candidate.clipped else ():
            attempts[:] = [each for each in attempts if not each.is_dimmer_sight_of(candidate)]
        known = (*self._running, *self._failed, *self._settled)
        if any(each.explains(candidate) for each in known):
            return
        self._begin(candidate)
        newest = self._running[-1]
        for sidelobe in [a for a in self._running if a.begun and newest.buries(a)]:
            if sidelobe.is_beside(candidate):
                # It ended first, and would read the same frame badly.
                self._running.remove(sidelobe)
                self._begin(sidelobe.candidate, sidelobe.tries)
        if len(self._running) > _MOST_ATTEMPTS:
            self._running.remove(min(self._running, key=lambda attempt: attempt.candidate.score))

    def _begin(self, candidate: Candidate, tries: int = 1, clipped: bool = False) -> None:
        heard = self._stream
        if clipped or candidate.clipped:
            start = int((candidate.start - (WINDOW << candidate.sf)) * SAMPLES_PER_CHIP)
            heard = ClippedView(heard, start, Spared(candidate.sf, candidate.level))
        steps = follow(heard, self._channel, candidate)
        self._running.append(Attempt(candidate, heard, steps, tries))

    def _advance(self, attempt: Attempt, now: float) -> list[Frame]:
        try:
            while attempt.wake <= now:
                attempt.wake = next(attempt.steps)
                attempt.end = max(attempt.end, attempt.wake)
            return []
        except StopIteration as finished:
            outcome = attempt.outcome = finished.value
        self._running.remove(attempt)
        if not isinstance(outcome, Reception) or outcome.crc == "bad" or self._is_hasty(outcome):
            self._failed.append(attempt)
            if attempt.stale:
                self._retry(attempt)
            return []
        return self._settle(attempt)

    def _is_hasty(self, reception: Reception) -> bool:
        """The CRC is weak on a frame's last bytes. If they were hard to read, and a stronger frame
        over them is still to be subtracted, they are better read again after that."""
        tail = reception.end - (_TAIL_SYMBOLS << reception.track.sf), reception.end
        stronger = (each for each in self._running if each.candidate.level > reception.level)
        return reception.overlapped and any(each.overlaps(*tail) for each in stronger)

    def _retry(self, attempt: Attempt) -> None:
        if attempt.tries < _MOST_TRIES:
            self._failed.remove(attempt)
            self._begin(attempt.candidate, attempt.tries + 1)

    def _uncover(self) -> None:
        """Subtract each frame that may hide another, or that is known to overlap one."""
        for reception in list(self._in_stream):
            if reception.snr < _HIDES:
                self._running = [each for each in self._running if not each.is_made_of(reception)]
            in_hand = (*self._running, *self._failed)
            touched = [a for a in in_hand if a.overlaps(reception.start, reception.end)]
            if touched or reception.snr > _HIDES:
                start = subtract(self._stream, reception, self._in_stream.pop(reception))
                self._look_again(start, reception, touched)

    def _look_again(self, start: float, subtracted: Reception, touched: list[Attempt]) -> None:
        rewound = set()
        for detector in self.detectors:
            if subtracted.snr * min(1, (subtracted.end - start) / (8 << detector.sf)) > _MASKS:
                detector.rewind(start)
                rewound.add(detector.sf)
        if subtracted.snr > _HIDES:
            self._second_look.rewind(start)
        for attempt in touched:
            candidate = attempt.candidate
            unproven = attempt.outcome is Miss.NO_FRAME or not attempt.begun
            if unproven and candidate.sf in rewound and candidate.first >= start:
                # Likely the frame's own symbols. If not, the new search finds it, and better.
                (self._running if attempt.outcome is None else self._failed).remove(attempt)
            elif attempt.outcome is None:
                attempt.stale = attempt.begun
            else:
                self._retry(attempt)

    def _give_up(self, now: float) -> list[Frame]:
        """Settle the failures that no frame still under way can be blamed for."""
        frames: list[Frame] = []
        searched = self._oldest_open
        for attempt in sorted(self._failed, key=lambda a: -a.candidate.level):
            if attempt not in self._failed:  # a frame that was settled just now has given it hope
                continue
            start, end = attempt.candidate.start, attempt.end
            hopeful = searched < end or any(a.overlaps(start, end) for a in self._running)
            if not hopeful or now - start > _PATIENCE_SYMBOLS * self._slowest:
                self._failed.remove(attempt)
                frames += self._settle(attempt)
        return frames

    def _settle(self, attempt: Attempt) -> list[Frame]:
        """Report or count the outcome, unless it is only a second sight of another frame."""
        ghost = any(attempt.is_ghost_of(other) for other in self._settled)
        self._settled.append(attempt)
        if ghost:
            return []
        frames = self._report(attempt)
        if isinstance(outcome := attempt.outcome, Reception) and outcome.crc != "bad":
            self._in_stream[outcome] = attempt.heard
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
        return [self._reporter.frame(self._with_true_start(outcome, attempt.heard), attempt.heard)]

    def _with_true_start(self, reception: Reception, heard: History) -> Reception:
        settled = (each.outcome for each in self._settled)
        before = [each for each in settled if isinstance(each, Reception) and each.runs_into(reception)]
        for each in before:
            if each in self._in_stream:
                subtract(self._stream, each, self._in_stream.pop(each))
        return recounted(heard, reception) if before else reception

    def _forget(self) -> None:
        held = [attempt.candidate.start for attempt in (*self._running, *self._failed)]
        oldest = min([*held, self._oldest_open])
        oldest -= _LEAD_SYMBOLS * self._slowest
        self._stream.forget_before(int(oldest * SAMPLES_PER_CHIP))
        self._settled = [attempt for attempt in self._settled if attempt.end > oldest]
        self._in_stream = {r: heard for r, heard in self._in_stream.items() if r.end > oldest}
        self._second_look.forget_before(oldest)
