"""All that one channel has under way, and how those things bear on each other."""

from collections.abc import Iterator

from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.overlap.attempts import Attempt
from sdrlora.receiver.overlap.ghosts import REMAINS, is_ghost, was_ghost

_ALIKE = 0.6  # a peak between two samples can seem this much weaker than one on a sample
_FAINTER = 1 / 8  # in power: a faint candidate this far under a frame waits for it
_HOPELESS_SCORE = 40.0  # no frame decodes whose preamble scores less
_TAIL_SYMBOLS = 10  # two blocks at 4/5, which hold the CRC and the bytes that it checks least


def holds_up(strong: Attempt, weak: Attempt) -> bool:
    """A faint candidate inside a strong frame is usually made of that frame's symbols. Following it
    would be wasted, so it waits until the frame is decoded and the ghost test can tell."""
    its = weak.candidate
    faint = its.faint if its.sf == strong.candidate.sf else its.score < _HOPELESS_SCORE
    fainter = its.level < (_FAINTER if faint else REMAINS) * strong.candidate.level
    return fainter and weak.overlaps(strong.candidate.start, strong.end)


def _covers(strong: Attempt, weak: Attempt) -> bool:
    """What lies under a stronger frame of its SF is read once, after that has been subtracted."""
    one, other = strong.candidate, weak.candidate
    stronger = one.sf == other.sf and one.level > other.level
    return stronger and one.start < weak.wake and other.start < strong.end


class InHand:
    def __init__(self) -> None:
        self.running: list[Attempt] = []
        self.failed: list[Attempt] = []  # kept while subtracting another frame may mend them
        self.settled: list[Attempt] = []  # kept so that their ghosts are recognised
        self.in_stream: dict[Reception, History] = {}  # not subtracted so far; where it was heard

    def __iter__(self) -> Iterator[Attempt]:
        return iter((*self.running, *self.failed, *self.settled))

    @property
    def unsettled(self) -> list[Attempt]:
        return self.running + self.failed

    def is_news(self, candidate: Candidate) -> bool:
        """Whether to follow it. Any dimmer sight of its preamble makes way."""
        for attempts in (self.running, self.failed) if candidate.clipped else ():
            attempts[:] = [each for each in attempts if not each.is_clearer_in(candidate)]
        # Most frames that are kept ended well before it.
        near = candidate.first - (2 * WINDOW << candidate.sf)
        return not any(
            each.has_preamble_of(candidate, in_stream := each.outcome in self.in_stream)
            or is_ghost(candidate, each, in_stream)
            for each in self
            if each.end > near
        )

    def drop_ghosts_of(self, decoded: Attempt) -> None:
        """Among those that waited for a frame which stays in the stream."""
        self.running = self.running and [
            each
            for each in self.running
            if each.has_read or not is_ghost(each.candidate, decoded, True)
        ]

    def is_own_frame(self, attempt: Attempt) -> bool:
        """Whether an outcome is neither a ghost nor a repeat of one that is settled."""
        return not any(attempt.repeats(each) or was_ghost(attempt, each) for each in self.settled)

    def next_due(self, now: float) -> Attempt | None:
        """The strongest: once it is subtracted, the others are easier. Of equals, the earliest."""
        if len(self.running) < 2:
            return self.running[0] if self.running and self.running[0].wake <= now else None
        due = [each for each in self.running if each.wake <= now and self.may_go_on(each)]
        if len(due) < 2:
            return due[0] if due else None
        least = _ALIKE * max(each.candidate.level for each in due)
        strongest = (each for each in due if each.candidate.level >= least)
        return min(strongest, key=lambda each: each.candidate.start)

    def may_go_on(self, attempt: Attempt) -> bool:
        in_the_way = _covers if attempt.begun else holds_up
        return len(self.running) < 2 or not any(in_the_way(each, attempt) for each in self.running)

    def is_under_way(self, start: float, end: float, over: float = 0.0) -> bool:
        """Whether something stronger than `over` is being followed there."""
        for each in self.running:  # asked at each tick, and `any` takes twice as long
            if each.candidate.level > over and each.overlaps(start, end):
                return True
        return False

    def touched_by(self, frame: Reception) -> list[Attempt]:
        unsettled, start, end = self.running + self.failed, frame.start, frame.end
        return unsettled and [each for each in unsettled if each.overlaps(start, end)]

    def is_hasty(self, reception: Reception) -> bool:
        """The CRC is weak on a frame's last bytes. If they were hard to read, and a stronger frame
        over them is still to be subtracted, they are better read again after that. So is all of a
        doubtful frame, under any other."""
        end, tail = reception.end, _TAIL_SYMBOLS << reception.track.sf
        if not reception.verdict.good:
            return self.is_under_way(reception.start, end)
        return reception.overlapped and self.is_under_way(end - tail, end, reception.level)

    def running_into(self, reception: Reception) -> list[Reception]:
        return [
            earlier
            for each in self.settled
            if isinstance(earlier := each.outcome, Reception) and earlier.runs_into(reception)
        ]

    def forget_before(self, chip: float) -> None:
        if self.settled:
            self.settled = [attempt for attempt in self.settled if attempt.end > chip]
        if self.in_stream:
            self.in_stream = {each: at for each, at in self.in_stream.items() if each.end > chip}
