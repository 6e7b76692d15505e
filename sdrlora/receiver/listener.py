"""One channel: clean it, search it, search again under any interference, and report its frames."""

from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.receiver.framing.follow import Miss
from sdrlora.receiver.framing.preamble_count import recounted
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.holding import Prospect
from sdrlora.receiver.interference.clean import Cleaner
from sdrlora.receiver.interference.survey import Survey
from sdrlora.receiver.overlap.attempts import Attempt
from sdrlora.receiver.overlap.search import HIDES, Search
from sdrlora.receiver.overlap.suspects import Suspects
from sdrlora.receiver.report import Reporter
from sdrlora.receiver.tally import Tally

_ITSELF = 2.5  # times its preamble's peaks: the power that a failed frame alone can show


class Listener(Search):
    """Takes one channel's samples, complex64 at 1.5 a chip, from sample `start` on."""

    def __init__(
        self, channel: Channel, reporter: Reporter, tally: Tally, survey: Survey, start: int
    ) -> None:
        super().__init__(channel, start)
        self._reporter, self._tally = reporter, tally
        self._cleaner = Cleaner(start, min(channel.sfs), survey)
        self._suspects = Suspects(channel, self.stream, self.detectors, self._in_hand, survey)

    @property
    def busy(self) -> bool:
        return super().busy or self._suspects.busy

    @property
    def prospects(self) -> list[Prospect]:
        """The preambles in hand, which may yet be reported as frames."""
        return [self._reporter.prospect(each.candidate) for each in self._in_hand.unsettled]

    def hear(self, samples: Samples, final: bool = False) -> list[Frame]:
        """Returns the frames that have ended. With `final`, no more samples follow."""
        return self.take_in(samples, final) + self.search(final)

    def take_in(self, samples: Samples, final: bool) -> list[Frame]:
        """Go on with the frames in hand. `search` must follow."""
        stream, (samples, signs) = self.stream, self._cleaner.clean(samples, final)
        if signs.uneven and not self.hurried:
            self._suspects.note(stream.end, stream.end + len(samples), signs.power)
        stream.append(samples.conj() if self._channel.inverted else samples)
        return self._advance_all(self._now(final)) if self._in_hand.running else []

    @property
    def _oldest_open(self) -> float:
        return min(super()._oldest_open, self._suspects.oldest_open)

    def _find(self, final: bool) -> bool:
        if super()._find(final):
            return True
        found = False
        if self._suspects.busy:
            if clipped := self._suspects.search(final):
                found = self._consider(clipped)
            for start, stranger in self._suspects.subtract_strangers(final):
                self._look_again(start, stranger)
                found = True
        if not self._in_hand.failed:
            return found
        for attempt in list(filter(self._is_worth_clipping, self._in_hand.failed)):
            self._in_hand.failed.remove(attempt)
            self._begin(attempt.candidate, attempt.tries, clipped=True)
            found = True
        return found

    def _is_worth_clipping(self, failed: Attempt) -> bool:
        """One that showed no frame at all is left for the second look to find again."""
        plain = failed.heard is self.stream and failed.outcome is not Miss.NO_FRAME
        start, own = failed.candidate.start, _ITSELF * failed.candidate.level
        return plain and self._suspects.is_spoilt(start, failed.end, over=own)

    def _look_again(self, start: float, subtracted: Reception) -> None:
        super()._look_again(start, subtracted)
        if subtracted.snr > HIDES:
            self._suspects.rewind(start)

    def _report(self, attempt: Attempt) -> list[Frame]:
        outcome = attempt.outcome
        if not isinstance(outcome, Reception):
            self._tally.bad_headers += outcome is Miss.BAD_HEADER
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

    def _forget_before(self, chip: float) -> None:
        super()._forget_before(chip)
        self._suspects.forget_before(chip)
