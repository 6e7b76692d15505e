"""Find preambles of one spreading factor in one channel.

A filter matched to the upchirp turns a preamble into a peak once a symbol, whatever its carrier
error, which only shifts the peak. Eight symbols' powers are summed at every lag; the few lags that
stand out are summed again with their phases, which is about 3 dB more sensitive. Where symbols are
long, slants.py also follows a peak that a drifting carrier moves. A faint preamble that seems to
have ended is summed once more from end to end, by whole_preamble.py.
"""

import math
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.receiver.detect.matched_filter import (
    HOP,
    FilterJob,
    filter_and_search,
    matched_filter,
    room_for_job,
)
from sdrlora.receiver.detect.ring import WINDOW, Ring, Rows
from sdrlora.receiver.detect.sightings import (
    PATCH_REACH,
    SAME_LAG_CHIPS,
    SCORE_UNIT,
    STRAY,
    WHOLE,
    read_window,
)
from sdrlora.receiver.detect.slants import SLANT_CHIPS, slants_for
from sdrlora.receiver.detect.whole_preamble import LONG, MOST_ROWS, Run, Stretch
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

_SELDOM = 0.25  # of a block: an excess this small gets an extra job, not a larger ring
_FAINT = 100.0  # 11 dB in a symbol: within reach of the threshold
_NEAR_SYMBOLS = 3.5  # the SFD is looked for from two symbols before a window's end to seven after
_MOST_SFO = 100e-6  # beyond any crystal
_ENDED_SYMBOLS = 1.5  # a preamble has ended once the window after its last has not seen it
# How far a faint preamble is traced back, from its first window and from its latest. The stream is
# sure to hold so much.
_BEFORE_FIRST, _BEFORE_START = 7, 15
_AFTER_LAST = 2 * WINDOW  # rows that are looked at in one go, from the start of its last window
_STEADILY_SEEN = 45.0  # with this score, a window that lies within a preamble seldom misses it
_EARLY = 2  # rows by which a window is kept ahead of a run's end, which chance can move
_START = attrgetter("start")


@dataclass(eq=False, repr=False)
class Candidate:
    """A preamble, at the place where it would be if its carrier were exact."""

    sf: int
    start: float  # of the window that fits its end best
    score: float
    level: float  # the peaks' power
    patch: Samples  # the filter's output around the window's peaks: (WINDOW, 2 PATCH_REACH + 1)
    first: float  # the start of the first window that saw it,
    lead: list[float]  # with that window's peak powers over the noise,
    last: float  # and the start of the last
    clipped: bool = False  # found where interference had been clipped
    slope: float = 0.0  # chips a symbol: the peaks cross the window's middle on this slant
    whole_score: float = 0.0  # of all its chirps in phase, if it is faint and long

    @property
    def faint(self) -> bool:
        return self.score < _FAINT

    def near(self, other: "Candidate") -> bool:
        """Whether a search for the SFD from one would find the other's."""
        return abs(self.start - other.start) < _NEAR_SYMBOLS * (1 << self.sf)

    def is_beside(self, other: "Candidate") -> bool:
        """Whether the two preambles, of one SF, overlap or nearly do."""
        window = WINDOW << self.sf
        return self.sf == other.sf and other.first - window < self.start < other.last + window

    def lag_from(self, other: "Candidate") -> float:
        """In chips, whole symbols aside, along the line of whichever is clearer."""
        period = (1 << self.sf) + (self.slope if self.score > other.score else other.slope)
        return (self.start - other.start + period / 2) % period - period / 2

    def continues(self, other: "Candidate") -> bool:
        """Whether the two are sightings of one preamble."""
        n_chips, apart = 1 << self.sf, max(self.first - other.last, other.first - self.last)
        if self.sf != other.sf or apart >= _NEAR_SYMBOLS * n_chips:
            return False
        between = abs(self.start - other.start)
        slip = between * _MOST_SFO
        if self.slope or other.slope:  # a slant is rough, and lines that cross share some peaks
            slip += between / n_chips * SLANT_CHIPS + abs(self.slope - other.slope) * WINDOW / 2
        return abs(self.lag_from(other)) < SAME_LAG_CHIPS + slip


class Detector:
    """Reads `stream` from sample `start` on, some `at_once` samples to a job.

    Call `search`, and `trace` on what is worth following. `next_job` and `note` are the two halves
    of a search, for sweep.py.
    """

    def __init__(
        self, stream: History, sf: int, bw: float, start: int, at_once: float = 1 << 14
    ) -> None:
        self.sf = sf
        self.stream = stream
        self._length = length = int(SAMPLES_PER_CHIP * (1 << sf))
        self._filter = matched_filter(sf)
        self.open: list[Candidate] = []  # preambles that may still be running
        self._hop = HOP * length
        self._most_blocks = max(math.ceil(at_once / self._hop - _SELDOM), 1)
        self._slants = slants_for(sf, bw)
        self._ring = Ring(HOP * self._most_blocks, length, length, 0, spare=self._slants > 0)
        self._sightings = np.zeros((2 * len(self._ring.rows.values), 5), np.int64)
        self.room = room_for_job(self._ring.rows)
        self._go_to(start - length)  # a CFO can move a peak before the start

    def _go_to(self, sample: int) -> None:
        self._ring.next = row = sample // self._hop * HOP
        self.due = (row + HOP + 1) * self._length  # the stream's end when a block is ready

    @property
    def searched_to(self) -> float:
        """Every window that starts before this has been looked at."""
        return self._ring.next - (WINDOW - 1) << self.sf

    @property
    def oldest_open(self) -> float:
        oldest = self.searched_to
        return min(oldest, *map(_START, self.open)) if self.open else oldest

    def rewind(self, chip: float) -> None:
        """Search again from here on: the stream has changed."""
        if (sample := int(chip * SAMPLES_PER_CHIP)) < self._ring.next * self._length:
            self._ring.clear()
            self._go_to(max(sample - WINDOW // 2 * self._length, self.stream.start - self._length))

    def next_job(self, beyond: int = 0) -> FilterJob:
        """For `filter_and_search`, once it is `due`. So many samples `beyond` the stream count."""
        ring, length = self._ring, self._length
        row, blocks = ring.next, 1 + (self.stream.end + beyond - self.due) // self._hop
        if blocks > self._most_blocks:
            blocks = self._most_blocks
        ring.next += blocks * HOP
        self.due += blocks * self._hop
        samples, at = self.stream.locate(row * length, self.due - self._hop)
        return FilterJob(
            samples, at, blocks, self._filter, ring.rows, row, self._sightings, self._slants
        )

    def note(self) -> None:
        """Turn the last job's detections into candidates, in order of time."""
        count = int(self._sightings[:, 1].argmin()) if self._sightings[1, 1] else 1
        for sighting in sorted(self._sightings[:count].tolist()):
            self._merge(self._candidate(*sighting), self.open)

    def search(self, final: bool = False) -> list[Candidate]:
        """Look through what is new, and return the preambles that have ended."""
        beyond = 2 * (HOP + 1) * self._length * final
        while self.stream.end + beyond >= self.due:
            if filter_and_search((self.next_job(beyond),), self.room):
                self.note()
        if not self.open:
            return []
        horizon = self.searched_to - _ENDED_SYMBOLS * (1 << self.sf)
        ended = [candidate for candidate in self.open if final or candidate.last < horizon]
        self.open = [candidate for candidate in self.open if candidate not in ended]
        return ended

    def trace(self, candidate: Candidate) -> Candidate | None:
        """For one that `search` has just returned: the same, measured on all its chirps if it is
        faint. None if they run on, in which case it is open again."""
        n_chips, start = 1 << self.sf, candidate.start
        last = round((candidate.last - start) / n_chips)
        ahead = min(self._ring.next - int(start // n_chips), last + _AFTER_LAST)
        before = min(round((start - candidate.first) / n_chips) + _BEFORE_FIRST, _BEFORE_START)
        if not _may_be_longer(candidate) or not WINDOW < ahead <= MOST_ROWS - before:
            return candidate
        origin = start - before * n_chips
        stretch = Stretch.of(self.stream, self.sf, round(origin * SAMPLES_PER_CHIP), before + ahead)
        run = stretch.best_run(before)
        if run.stop - run.first >= LONG:
            candidate = _widened(candidate, stretch, before, run)
        if run.stop < stretch.length - 1 or ahead - WINDOW <= last:
            return candidate
        # Each dip in a preamble leaves a candidate behind, and all of them catch up with its end.
        onward = replace(candidate, last=start + (ahead - WINDOW) * n_chips)
        self._merge(onward, list(filter(onward.near, self.open)))
        return None

    def _candidate(self, place: int, score: int, first: int, last: int, slant: int) -> Candidate:
        """From the windows that saw one preamble."""
        length, sf = self._length, self.sf
        before, after = round((first - place) / length), round((last - place) / length)
        level, patch, lead = _read(self._ring.rows, place, slant, -before)
        start = place / SAMPLES_PER_CHIP
        first_chip, last_chip = start + (before << sf), start + (after << sf)
        seen = score * SCORE_UNIT, level, patch, first_chip, lead, last_chip
        return Candidate(sf, start, *seen, slope=slant * SLANT_CHIPS)

    def _merge(self, new: Candidate, among: list[Candidate]) -> None:
        old = next((known for known in among[::-1] if known.continues(new)), None)
        if old is None:
            self.open.append(new)
            return
        early = old if old.first <= new.first and old.level > new.level * STRAY else new
        new = replace(new, first=early.first, lead=early.lead, last=max(old.last, new.last))
        if new.score > WHOLE * old.score:
            self.open.remove(old)
        elif new.near(old):
            self.open.remove(old)
            new = replace(old, first=new.first, lead=new.lead, last=new.last)
        # Otherwise it is a long preamble fading, or chance after the end of one: follow both.
        self.open.append(new)


def _read(ring: Rows, place: int, slant: int, before: int) -> tuple[float, Samples, list[float]]:
    """A window's level and patch, and the lead of the one that starts so many rows `before` it."""
    patch = np.empty((WINDOW, 2 * PATCH_REACH + 1), np.complex64)
    lead = np.empty(WINDOW, np.float32)
    return read_window(ring, place, slant, before, patch, lead), patch, lead.tolist()


def _may_be_longer(candidate: Candidate) -> bool:
    """Than its windows show. Those of a slanted line cannot be summed in phase."""
    usual = candidate.last - candidate.first < WINDOW - 1 << candidate.sf
    return candidate.faint and not (candidate.slope or (usual and candidate.score > _STEADILY_SEEN))


def _widened(candidate: Candidate, stretch: Stretch, row: int, run: Run) -> Candidate:
    """With windows at both ends of the run. Its present one starts on that `row` of the stretch."""
    first, window = max(run.first - _EARLY, 0), max(run.stop - WINDOW - _EARLY, row)
    first_chip, start = (candidate.start + (at - row << candidate.sf) for at in (first, window))
    level, patch, lead = _read(stretch.ring, stretch.place(window), 0, window - first)
    if first_chip < candidate.first:
        candidate = replace(candidate, first=first_chip, lead=lead)
    candidate = replace(candidate, start=start, last=max(candidate.last, start))
    return replace(candidate, level=level, patch=patch, whole_score=run.score)
