"""The candidates that one channel is following, their states, and which must wait for which."""

from collections.abc import Iterator

from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.overlap.attempts import Attempt, State
from sdrlora.receiver.overlap.ghosts import REMAINS, is_ghost, was_ghost

_MOST_RUNNING = 64  # which bounds the work and the memory, however crowded the channel is
_ALIKE = 0.6  # a peak between two samples can seem this much weaker than one on a sample
_FAINTER = 1 / 8  # in power: a faint candidate this far under a frame waits for it
_HOPELESS_SCORE = 40.0  # no frame decodes whose preamble scores less
_TAIL_SYMBOLS = 10  # two blocks at 4/5, which hold the CRC and the bytes that it checks least


def _defers(strong: Attempt, weak: Attempt) -> bool:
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


class ActiveCandidates:
    """The owner of a channel's attempts. One that is not yet FINISHED is said to be running."""

    def __init__(self) -> None:
        self._running: list[Attempt] = []
        self._finished: list[Attempt] = []
        self._settled: list[Attempt] = []
        self._unsubtracted: dict[Reception, History] = {}  # decoded, and where each was heard

    # Changes of state

    def admit(self, candidate: Candidate) -> bool:
        """Whether to follow it. It replaces a weaker detection of the same preamble."""
        for attempt in self.unsettled if candidate.clipped else ():
            if attempt.is_clearer_in(candidate):
                self.drop(attempt)
        near = candidate.first - (2 * WINDOW << candidate.sf)  # most attempts ended before this
        return not any(
            attempt.has_preamble_of(candidate, in_stream := attempt.outcome in self._unsubtracted)
            or is_ghost(candidate, attempt, in_stream)
            for attempt in self
            if attempt.end > near
        )

    def add(self, attempt: Attempt) -> None:
        self._running.append(attempt)

    def drop(self, attempt: Attempt) -> None:
        (self._finished if attempt.state is State.FINISHED else self._running).remove(attempt)

    def drop_excess(self) -> None:
        if len(self._running) > _MOST_RUNNING:
            self.drop(min(self._running, key=lambda attempt: attempt.candidate.score))

    def drop_ghosts_of(self, decoded: Attempt) -> None:
        """Drop the waiting attempts that are ghosts of a decoded, unsubtracted frame."""
        for attempt in list(self._running):
            if not attempt.has_read and is_ghost(attempt.candidate, decoded, in_stream=True):
                self.drop(attempt)

    def advance(self, attempt: Attempt, now: float) -> None:
        """As far as the samples up to `now`, and the stronger frames over it, allow."""
        try:
            while attempt.wake <= now and self._may_go_on(attempt):
                if attempt.state is State.QUEUED:
                    attempt.state = State.WAITING
                elif attempt.state is State.WAITING:
                    attempt.state = State.READING
                attempt.wake = next(attempt.steps)
                attempt.end = max(attempt.end, attempt.wake)
        except StopIteration as stop:
            self._running.remove(attempt)
            attempt.state, attempt.outcome = State.FINISHED, stop.value
            self._finished.append(attempt)

    def mark_stale(self, attempt: Attempt) -> None:
        if attempt.state is State.READING:
            attempt.state = State.STALE

    def settle(self, attempt: Attempt, frame: Reception | None) -> None:
        """`frame` is what it has decoded, unless that is a ghost or a repeat."""
        self._finished.remove(attempt)
        attempt.state = State.SETTLED
        self._settled.append(attempt)
        if frame:
            self._unsubtracted[frame] = attempt.heard

    def mark_subtracted(self, frame: Reception) -> History:
        """Returns the samples in which it was heard."""
        return self._unsubtracted.pop(frame)

    def forget_before(self, chip: float) -> None:
        if self._settled:
            self._settled = [attempt for attempt in self._settled if attempt.end > chip]
            frames = self._unsubtracted.items()
            self._unsubtracted = {frame: heard for frame, heard in frames if frame.end > chip}

    # Questions

    def __iter__(self) -> Iterator[Attempt]:
        return iter((*self._running, *self._finished, *self._settled))

    @property
    def any_running(self) -> bool:
        return bool(self._running)

    @property
    def finished(self) -> list[Attempt]:
        return self._finished.copy()

    @property
    def unsettled(self) -> list[Attempt]:
        return self._running + self._finished

    @property
    def decoded(self) -> list[Reception]:
        """The frames of those that are settled."""
        return [frame for attempt in self._settled if (frame := attempt.decoded)]

    @property
    def unsubtracted(self) -> list[Reception]:
        return list(self._unsubtracted)

    def sidelobes_of(self, newest: Attempt) -> list[Attempt]:
        """Those that were detected before the preamble that made them, and would misread it."""
        return [
            attempt
            for attempt in self._running
            if attempt.state is not State.QUEUED
            and _defers(newest, attempt)
            and newest.candidate.is_beside(attempt.candidate)
        ]

    def is_own_frame(self, attempt: Attempt) -> bool:
        """Whether an outcome is neither a ghost nor a repeat of one that is settled.

        An unsure one also gives way to a surer reading that has yet to be settled.
        """
        if attempt.is_unsure and any(attempt.repeats(a) for a in self._finished if not a.is_unsure):
            return False
        return not any(attempt.repeats(old) or was_ghost(attempt, old) for old in self._settled)

    def next_due(self, now: float) -> Attempt | None:
        """The next attempt to run: the strongest, as SIC needs, and of equals the earliest."""
        due = [a for a in self._running if a.wake <= now and self._may_go_on(a)]
        if len(due) < 2:
            return due[0] if due else None
        least = _ALIKE * max(attempt.candidate.level for attempt in due)
        strongest = (attempt for attempt in due if attempt.candidate.level >= least)
        return min(strongest, key=lambda attempt: attempt.candidate.start)

    def _may_go_on(self, attempt: Attempt) -> bool:
        if len(self._running) < 2:
            return True
        in_the_way = _defers if attempt.state is State.QUEUED else _covers
        return not any(in_the_way(other, attempt) for other in self._running)

    def is_under_way(self, start: float, end: float, over: float = 0.0) -> bool:
        """Whether something stronger than `over` is being followed there."""
        for attempt in self._running:  # asked at each tick, and `any` takes twice as long
            if attempt.candidate.level > over and attempt.overlaps(start, end):
                return True
        return False

    def touched_by(self, frame: Reception) -> list[Attempt]:
        unsettled, start, end = self.unsettled, frame.start, frame.end
        return unsettled and [attempt for attempt in unsettled if attempt.overlaps(start, end)]

    def is_premature(self, reception: Reception) -> bool:
        """The CRC is weak on a frame's last bytes. If they were hard to read, and a stronger frame
        over them is still to be subtracted, they are better read again after that. So is all of a
        doubtful frame, under any other."""
        end, tail = reception.end, _TAIL_SYMBOLS << reception.track.sf
        if not reception.verdict.good:
            return self.is_under_way(reception.start, end)
        return reception.overlapped and self.is_under_way(end - tail, end, reception.level)

    def running_into(self, reception: Reception) -> list[Reception]:
        """The settled frames that end within its preamble."""
        return [
            earlier
            for attempt in self._settled
            if isinstance(earlier := attempt.outcome, Reception) and earlier.runs_into(reception)
        ]
