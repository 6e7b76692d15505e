"""One candidate that is being followed, and whether another is the same transmission."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.framing.follow import Miss
from sdrlora.receiver.framing.reception import Reception, Waits
from sdrlora.receiver.frontend.history import History

_OPENING_SYMBOLS = 26  # from a candidate's start to the end of its header, at most
_SAME_SFD_SYMBOLS = 1.5  # a lock on the wrong CFO, or on one of the two downchirps, is nearer
_SAME_LEVEL = 4.0  # two sightings of one preamble differ by less than this in power
_CLEARER = 1.3  # in score; clipping alone changes it by a tenth


class State(Enum):
    """In the order that an attempt passes through them. It may be dropped in any."""

    QUEUED = auto()  # behind a stronger frame, of which it may be a ghost
    WAITING = auto()  # for the samples in which to look for its SFD
    READING = auto()
    STALE = auto()  # still reading, but a frame has been subtracted from what it has read
    FINISHED = auto()  # with an outcome that subtracting another frame may yet improve
    SETTLED = auto()  # reported, and kept so that its ghosts are recognised


@dataclass(eq=False, repr=False)
class Attempt:
    """Only `ActiveCandidates` changes one. Positions are in chips from the stream's start."""

    candidate: Candidate
    heard: History  # the stream, or a clipped view of it
    steps: Waits[Reception | Miss]
    tries: int
    unsure: list[Reception]  # readings too faint to report, which `steps` adds
    wake: float = -math.inf  # the chip that it waits for
    state: State = State.QUEUED
    outcome: Reception | Miss | None = None
    end: float = field(init=False)  # as far as is known

    def __post_init__(self) -> None:
        self.end = self.candidate.start + (_OPENING_SYMBOLS << self.candidate.sf)

    @property
    def has_read(self) -> bool:
        return self.state is not State.QUEUED and self.state is not State.WAITING

    @property
    def decoded(self) -> Reception | None:
        outcome = self.outcome
        return outcome if isinstance(outcome, Reception) and outcome.verdict.likely else None

    @property
    def is_unsure(self) -> bool:
        """Whether it has only a reading that is too faint to report."""
        return bool(self.unsure) and not isinstance(self.outcome, Reception)

    @property
    def reading(self) -> Reception | None:
        if self.is_unsure:
            return self.unsure[0]
        return self.outcome if isinstance(self.outcome, Reception) else None

    def overlaps(self, start: float, end: float) -> bool:
        return self.candidate.start < end and start < self.end

    def has_preamble_of(self, candidate: Candidate, in_stream: bool) -> bool:
        """Whether following the candidate would only find this frame again.

        Once the frame has been subtracted, a far weaker preamble in its place may be another's.
        """
        known = self.candidate
        if self.decoded and not in_stream and candidate.level < known.level / _SAME_LEVEL:
            return False
        if self.outcome is Miss.NO_FRAME or not candidate.continues(known):
            return False
        lead = (WINDOW << known.sf) / 4
        earlier = candidate.start < known.start and candidate.first > known.first - lead
        return (earlier or candidate.near(known)) and candidate.level < _SAME_LEVEL * known.level

    def is_clearer_in(self, clipped: Candidate) -> bool:
        """Whether that is the same preamble, seen better now that interference is clipped."""
        known = self.candidate
        same = clipped.continues(known) and clipped.near(known)
        clearer = clipped.score > _CLEARER * known.score
        return same and clearer and clipped.level > known.level / _SAME_LEVEL

    def shares_sfd_with(self, other: "Attempt") -> bool:
        """If either attempt found no SFD, their preambles' starts are compared instead."""
        this, that, sf = self.reading, other.reading, self.candidate.sf
        if sf != other.candidate.sf:
            return False
        if this and that:
            return abs(this.track.sfd - that.track.sfd) < _SAME_SFD_SYMBOLS * (1 << sf)
        return abs(self.candidate.start - other.candidate.start) < WINDOW << sf

    def repeats(self, earlier: "Attempt") -> bool:
        """Whether it read the same transmission as an earlier attempt did, and no better."""
        if not earlier.reading or not self.shares_sfd_with(earlier):
            return False
        if earlier.is_unsure:
            return self.is_unsure
        this, that = self.decoded, earlier.decoded
        return this is None or (that is not None and this.payload == that.payload)
