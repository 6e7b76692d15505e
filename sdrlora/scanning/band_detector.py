"""Watch a whole band for the preambles of one bandwidth, spreading factor and polarity.

Dechirping a symbol's worth of the whole band turns any chirp of the right slope into a tone,
wherever it lies, and a preamble into the same tone symbol after symbol. One FFT thus does the work
of a row of channels. The price is that the tone mixes up time and frequency, which locate.py
then has to part.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples, aligned, phasors, power
from sdrlora.receiver.detect.ring import WINDOW, Ring, Thresholds
from sdrlora.receiver.frontend.history import History
from sdrlora.scanning.locate import Locator
from sdrlora.scanning.tones import find_tones, search_rows

# A band has some 100 million cells a second; these leave a false alarm every few seconds.
_THRESHOLDS = Thresholds(ceiling=8.0, look=27.0, in_phase=23.0, in_power=42.0)
_SAMPLES_AT_ONCE = 1 << 16
_MOST_PEAKS = 32
_AROUND = np.array([0, *range(-36, -4), *range(5, 37)])
_ALONE = 2.5  # noise alone takes the bins around to about 2, and a peak at the threshold to 6


@dataclass(frozen=True)
class Sighting:
    bw: float
    sf: int
    inverted: bool
    offset_hz: float  # the signal's likeliest centre
    sample: int  # where the symbols that showed it begin
    score: float
    other_offsets_hz: tuple[float, ...] = ()  # where else the centre may be, in order


class BandDetector:
    """Its rows are a symbol each, `period` samples, and are numbered from the stream's start.

    If it is `hinting`, each look leaves `hints`: where the windows begin, counted in pairs of rows,
    in which a tone recurred in every second row.
    """

    def __init__(
        self, rate: float, bw: float, sf: int, inverted: bool, start: int, hinting: bool = False
    ) -> None:
        self._rate, self._bw, self._sf, self._inverted = rate, bw, sf, inverted
        self.period = (1 << sf) * rate / bw
        self._size = _quick_size(round(self.period))
        at_chips = (np.arange(round(self.period)) - self.period / 2) * bw / rate
        self._dechirp = aligned((self._size,), np.complex64)
        self._dechirp[: len(at_chips)] = phasors(at_chips**2 / (2 << sf) * (1 if inverted else -1))
        # Other chirps smear over half a bandwidth or more: weigh bins against fewer than that.
        group = min(max(1 << sf - 2, 32), self._size & -self._size)
        self._at_once = max(_SAMPLES_AT_ONCE // self._size, 1)
        room = (self._at_once + WINDOW) | 1 if hinting else self._at_once  # for an even height
        self._ring = Ring(room, self._size, group, int(start / self.period))
        self._in_pairs = self._ring.in_pairs() if hinting else None
        self._hint_rule = _for_hints(self._size)
        self.hints: list[int] = []

    @property
    def next_sample(self) -> int:
        return int(self._ring.next * self.period)

    def skip_to(self, row: int) -> None:
        if row > self._ring.next:
            self._ring.next, self._ring.rows.values[:] = row, 0
            self._ring.clear()

    def look(
        self, samples: History, final: bool = False, stop: int | None = None
    ) -> list[Sighting]:
        """At all the rows that the samples fill, or only at those before `stop`."""
        ring, period, sightings = self._ring, self.period, list[Sighting]()
        rows = int((samples.end - 1 - (0 if final else self._size)) // period) + 1
        rows, self.hints = rows if stop is None else min(rows, stop), []
        while (count := min(rows - ring.next, self._at_once)) > 0:
            row, (origin, late) = ring.next, divmod(ring.next * period, 1)
            span = math.ceil(late + (count - 1) * period) + self._size
            stretch = samples.read(int(origin), int(origin) + span), late, period, self._dechirp
            places, scores = find_tones(*stretch, ring.rows, row, count, _THRESHOLDS)
            ring.next += count
            sightings += self._sightings(places, scores) if len(places) else []
            if self._in_pairs and (pairs := ring.next // 2 - row // 2):
                places, _ = search_rows(self._in_pairs, row // 2, pairs, self._hint_rule)
                self.hints += sorted({place // (2 * self._size) for place in places.tolist()})
        return sightings

    def _sightings(self, places: Ints, scores: Floats) -> list[Sighting]:
        size = self._size
        tones_hz = self._in_hz(places)
        sightings = []
        for _ in range(_MOST_PEAKS):
            if not scores.any():
                break
            best = scores.argmax()
            near = np.abs(tones_hz - tones_hz[best]) < self._bw / 4
            place, score = int(places[best]), float(scores[best])
            scores[near] = 0
            if not _stands_alone(self._ring.window(place, _AROUND)):
                continue
            centres = self._locator.centres(self._ring.window(place, self._locator.bins), score)
            if offsets_hz := self._in_hz(place % size + centres).tolist():
                sample = int(places[near].min() // size * self.period)
                where = offsets_hz[0], sample, score, tuple(offsets_hz[1:])
                sightings.append(Sighting(self._bw, self._sf, self._inverted, *where))
        return sightings

    @cached_property
    def _locator(self) -> Locator:
        sweep = self._bw / self._rate * self._size
        return Locator(self.period, self._size, -sweep if self._inverted else sweep)

    def _in_hz(self, bins: Floats | Ints) -> Floats:
        signed = (bins + self._size // 2) % self._size - self._size // 2
        return np.asarray(signed * (self._rate / self._size))


def _for_hints(size: int) -> Thresholds:
    """Lower than for a sighting: noise triggers a gated detector once in some 300 rows."""
    in_phase = 8 + math.log(size)
    return _THRESHOLDS._replace(look=24.0, in_phase=in_phase, in_power=in_phase + 19)


def _stands_alone(tones: Samples) -> bool:
    """Other signals leave plateaus and combs here, whose edges and teeth also last for rows."""
    profile = np.sort(power(tones), axis=0)[2:6].sum(axis=0)  # each bin's middling rows
    return bool(profile[0] > _ALONE * profile[1:].max())


def _quick_size(least: int) -> int:
    """The shortest FFT of at least this length that the kernels do quickly."""
    return min(odd * 64 << (-(-least // (odd * 64)) - 1).bit_length() for odd in (1, 3, 5))
