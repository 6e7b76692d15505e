"""One channel: clean it, search it, search again under any interference, and report its frames."""

import math

from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.receiver.framing.follow import Miss
from sdrlora.receiver.framing.preamble_count import recounted
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.holding import Detection
from sdrlora.receiver.interference.clean import Cleaner
from sdrlora.receiver.interference.survey import Survey
from sdrlora.receiver.overlap.attempts import Attempt
from sdrlora.receiver.overlap.search import Search
from sdrlora.receiver.overlap.subtract import subtract
from sdrlora.receiver.overlap.under_interference import SearchUnderInterference
from sdrlora.receiver.report import Reporter
from sdrlora.receiver.tally import Tally


class Listener:
    """Takes one channel's samples, complex64 at 1.5 a chip, from sample `start` on."""

    def __init__(
        self, channel: Channel, reporter: Reporter, tally: Tally, survey: Survey, start: int
    ) -> None:
        self.channel, self._reporter = channel, reporter
        self._outcomes = _Outcomes(channel.sync_word, reporter, tally)
        self._cleaner = Cleaner(start, min(channel.sfs), survey)
        self.search = Search(channel, start, self._outcomes.add, subtract)
        self.search.second = self._second = SearchUnderInterference(channel, self.search, survey)

    @property
    def detections(self) -> list[Detection]:
        """The preambles that may yet be reported as frames."""
        return [self._reporter.detection(a.candidate) for a in self.search.active.unsettled]

    def snr_db_at(self, sfd_s: float, sf: int) -> float | None:
        """Of a frame that has been read to its end, but whose report has yet to come."""
        for attempt in self.search.active.finished:
            if not isinstance(frame := attempt.outcome, Reception):
                continue
            if frame.track.sf == sf and abs(frame.track.sfd - sfd_s * self.channel.bw) < 1 << sf:
                return 10 * math.log10(frame.snr)
        return None

    def take_in(self, samples: Samples, final: bool) -> None:
        """Go on with the frames under way. With `final`, no more samples follow."""
        stream, (samples, signs) = self.search.stream, self._cleaner.clean(samples, final)
        if signs.uneven and not self.search.hurried:
            self._second.note(stream.end, stream.end + len(samples), signs.power)
        stream.append(samples.conj() if self.channel.inverted else samples)
        self.search.advance(final)

    def frames(self, final: bool) -> list[Frame]:
        """Search what has been taken in, and return the frames that have ended."""
        self.search.search(final)
        frames, self._outcomes.frames = self._outcomes.frames, []
        return frames


class _Outcomes:
    """Reports the receptions that have the wanted sync word, and counts the other outcomes."""

    def __init__(self, sync_word: int | None, reporter: Reporter, tally: Tally) -> None:
        self._sync_word, self._reporter, self._tally = sync_word, reporter, tally
        self.frames: list[Frame] = []

    def add(self, search: Search, attempt: Attempt) -> None:
        outcome, active = attempt.outcome, search.active
        if not isinstance(outcome, Reception):
            self._tally.bad_headers += outcome is Miss.BAD_HEADER
            for faint in attempt.unsure[:1]:
                if self._sync_word in (None, faint.opening.lock.sync_word):
                    self.frames += self._reporter.unsure(faint, attempt.heard)
        elif self._sync_word not in (None, word := outcome.opening.lock.sync_word):
            self._tally.other_sync_words[word] += 1
        else:
            if earlier := active.running_into(outcome):
                for frame in earlier:
                    if frame in active.unsubtracted:
                        search.subtract(frame)
                outcome = recounted(attempt.heard, outcome)
            self.frames.append(self._reporter.frame(outcome, attempt.heard))
