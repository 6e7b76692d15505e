"""Find preambles of one spreading factor in one channel.

A filter matched to the upchirp turns a preamble into a peak once a symbol, whatever its carrier
error, which only shifts the peak. Eight symbols' powers are summed at every lag; the few lags that
stand out are summed again with their phases, which is about 3 dB more sensitive.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from operator import attrgetter

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples, phasors
from sdrlora.kernels import fft, group_sightings, peak_window, prepare_filter, take_looks
from sdrlora.kernels.shared import HOP, WINDOW, Filter, Found, Look, SightingRule, Thresholds
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.detect.ring import Ring
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

PATCH_REACH = 10  # samples kept on each side of a peak, for synchronisation
_SELDOM = 0.25  # of a block: a second look that often is cheaper than a ring with room for it

# In units of the noise in one cell, which sums to a Gamma(8) variable in power and to an
# exponential one in phase.
THRESHOLDS = Thresholds(
    ceiling=8.0,  # so that one or two strong data symbols cannot pass for a preamble
    look=21.0,  # 4 cells in 10,000
    in_phase=17.5,  # a false alarm in half a minute at 125 kHz; synchronisation rejects it
    in_power=34.0,  # 2 cells in 10^8: for preambles whose phase wanders
)
_FAINT = 100.0  # 11 dB in a symbol: within reach of the threshold
_SAME_LAG_CHIPS = 2.5
_STRAY = 0.1  # a sighting this much weaker than the best is no part of the preamble
_WHOLE = 0.85  # of the best score; a window that overhangs the end by a symbol has (7/8)^2
_SIGHTINGS = SightingRule(
    same_lag=_SAME_LAG_CHIPS * SAMPLES_PER_CHIP,
    sidelobe=0.4 * SAMPLES_PER_CHIP**2,  # four times the envelope of a sinc, 1 / (pi chips)^2
    whole=_WHOLE,
    stray=_STRAY,
    most_at_once=5,  # any weaker ones are found once these have been subtracted
)
# Chirps of other slopes leave plateaus. The faintest preamble stands five times above the patch.
_BESIDE, _CONTRAST = 6, 2.5
_NEAR_SYMBOLS = 3.5  # the SFD is looked for from two symbols before a window's end to seven after
_MOST_SFO = 100e-6  # beyond any crystal
_ENDED_SYMBOLS = 1.5  # a preamble has ended once the window after its last has not seen it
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
        """In chips, whole symbols aside."""
        n_chips = 1 << self.sf
        return (self.start - other.start + n_chips / 2) % n_chips - n_chips / 2

    def continues(self, other: "Candidate") -> bool:
        """Whether the two are sightings of one preamble."""
        n_chips, lag = 1 << self.sf, self.lag_from(other)
        slip = abs(self.start - other.start) * _MOST_SFO
        apart = max(self.first - other.last, other.first - self.last)
        return (
            self.sf == other.sf
            and abs(lag) < _SAME_LAG_CHIPS + slip
            and apart < _NEAR_SYMBOLS * n_chips
        )


class Detector:
    """Reads `stream` from sample `start` on, some `at_once` samples to a look.

    `search` is all that a caller needs; `next_look` and `note` are its two halves, for sweep.py.
    """

    def __init__(self, stream: History, sf: int, start: int, at_once: float = 1 << 14) -> None:
        self.sf = sf
        self.stream = stream
        self._length = length = int(SAMPLES_PER_CHIP * (1 << sf))
        self._filter = _matched_filter(sf)
        self.open: list[Candidate] = []  # preambles that may still be running
        self._hop = HOP * length
        self._most_blocks = max(math.ceil(at_once / self._hop - _SELDOM), 1)
        self._ring = Ring(HOP * self._most_blocks, length, length, 0)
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

    def next_look(self, beyond: int = 0) -> Look:
        """Work for `take_looks`, once it is `due`, counting so many samples `beyond` the stream."""
        ring, length = self._ring, self._length
        row, blocks = ring.next, 1 + (self.stream.end + beyond - self.due) // self._hop
        if blocks > self._most_blocks:
            blocks = self._most_blocks
        ring.next += blocks * HOP
        self.due += blocks * self._hop
        samples, at = self.stream.locate(row * length, self.due - self._hop)
        return samples, at, blocks, self._filter, ring.rows, row

    def note(self, found: Found) -> None:
        for sighting in self._sightings(*self._ring.above_rounding(found)):
            self._merge(sighting)

    def search(self, final: bool = False) -> list[Candidate]:
        """Look through what is new, and return the preambles that have ended."""
        beyond = 2 * (HOP + 1) * self._length * final
        while self.stream.end + beyond >= self.due:
            if found := take_looks([self.next_look(beyond)], THRESHOLDS)[0]:
                self.note(found)
        if not self.open:
            return []
        horizon = self.searched_to - _ENDED_SYMBOLS * (1 << self.sf)
        ended = [candidate for candidate in self.open if final or candidate.last < horizon]
        self.open = [candidate for candidate in self.open if candidate not in ended]
        return ended

    def _sightings(self, places: Ints, scores: Floats) -> list[Candidate]:
        """One candidate for each preamble among the places, in order of time."""
        groups = sorted(group_sightings(places, scores, self._length, _SIGHTINGS))
        return [candidate for group in groups if (candidate := self._candidate(*group))]

    def _candidate(self, place: int, score: float, first: int, last: int) -> Candidate | None:
        """From the windows that saw one preamble. None if their peak is only part of a plateau."""
        length = self._length
        before, after = round((first - place) / length), round((last - place) / length)
        lead_place = place + before * length
        patch, powers, lead = peak_window(self._ring.rows, place, lead_place, PATCH_REACH)
        level, beside = powers[PATCH_REACH], powers[:_BESIDE] + powers[-_BESIDE:]
        if level < _CONTRAST * sum(beside) / len(beside):
            return None
        start = place / SAMPLES_PER_CHIP
        first_chip, last_chip = start + (before << self.sf), start + (after << self.sf)
        return Candidate(self.sf, start, score, level, patch, first_chip, lead, last_chip)

    def _merge(self, new: Candidate) -> None:
        if (old := next((each for each in self.open[::-1] if each.continues(new)), None)) is None:
            self.open.append(new)
            return
        early = old if old.first <= new.first and old.level > new.level * _STRAY else new
        new = replace(new, first=early.first, lead=early.lead, last=max(old.last, new.last))
        if new.score > _WHOLE * old.score:
            self.open.remove(old)
        elif new.near(old):
            self.open.remove(old)
            new = replace(old, first=new.first, lead=new.lead, last=new.last)
        # Otherwise it is a long preamble fading, or chance after the end of one: follow both.
        self.open.append(new)


@cache
def _matched_filter(sf: int) -> Filter:
    """Scaled so that a chirp's peak is its amplitude."""
    length = int(SAMPLES_PER_CHIP * (1 << sf))
    chirp = phasors(chirp_turns(np.arange(length) / SAMPLES_PER_CHIP, 0, 1 << sf))
    spectrum = fft(np.concatenate([chirp, np.zeros(HOP * length, np.complex64)]))
    return prepare_filter(spectrum.conj() * ((HOP + 1) / length) ** 0.5)
