"""A run of a frame's chirps, demodulated where the track expects them."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sdrlora.arrays import TINY, Flags, Floats, Ints, Samples
from sdrlora.jit import F32, F64, I64, Array1, kernel
from sdrlora.jit.ranks import greatest, median_of
from sdrlora.receiver.demod.demodulate import Correlation, demodulate
from sdrlora.receiver.demod.likelihood import crowded_rows, level_with_fade_margin, score_peaks
from sdrlora.receiver.demod.slots import Slots, whole_chirps
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.frontend.history import History

SNR_CEILING = 150.0  # in a bin; real transmitters follow no model more closely than this
_OVERLAPPED = 3  # crowded chirps; noise makes one in some hundreds
_FADED = 0.4  # of the level; a chirp half a bin off its track keeps this much
_CLEAR_NATS = 14.0  # noise makes such a peak in one chirp of a million
_DEEPEST = 1e-6  # of the level
_FAINTEST_LEVEL = 1e-6  # of the noise; keeps ratios finite where digital silence meets a signal
_DROWNED = 4.0  # times the other chirps' noise: far beyond what a floor scatters by


class Decisions:
    """Decided symbols, one for each chirp of a run: int64 (chirps,), from 0 to 2^SF - 1.

    Their `trust` is the probability that each is right. With none given, all are certain.
    """

    def __init__(self, symbols: Ints, trust: Floats | None = None) -> None:
        self.symbols, self._trust = symbols, trust

    @property
    def trust(self) -> Floats:
        return _ones(len(self.symbols)) if self._trust is None else self._trust

    def __len__(self) -> int:
        return len(self.symbols)

    def __add__(self, later: "Decisions") -> "Decisions":
        symbols = np.concatenate((self.symbols, later.symbols))
        if self._trust is None and later._trust is None:
            return Decisions(symbols)
        return Decisions(symbols, np.concatenate((self.trust, later.trust)))


_NO_PILOTS = Decisions(np.zeros(0, I64), np.zeros(0))


@lru_cache(maxsize=64)
def _ones(count: int) -> Floats:
    return np.ones(count)


@dataclass(eq=False, repr=False)
class Chirps:
    """What demodulation gives. Arrays are single precision, with a row for each chirp.

    Powers are those of the channel's stream: a chirp of amplitude 1 has a peak of 1.
    """

    sf: int
    slots: Slots
    bins: Samples  # (chirps, 2^SF)
    powers: Floats  # the same, squared
    floors: Floats  # the noise in a bin of each chirp, as measured
    best: Ints  # each one's strongest bin
    tops: Floats  # and the power there
    noise: Floats  # the floors, steadied: a chirp keeps its own only if that is clearly the higher
    floor: float  # the median of the floors
    level: float  # the power of this frame's peaks
    drift_spread: float  # of senders in general, in bins a symbol

    @property
    def least_noise(self) -> float:
        return max(self.floor, self.level / SNR_CEILING)

    @cached_property
    def snr(self) -> Floats:
        return self.level / self.noise

    @cached_property
    def crowded(self) -> Flags:
        """Chirps in which other frames have peaks too."""
        return crowded_rows(self.powers, self.noise, self.level)

    @property
    def overlapped(self) -> bool:
        """Whether other frames are enough to explain a failure. Subtracting them may mend it."""
        return bool(np.count_nonzero(self.crowded) >= _OVERLAPPED)

    @cached_property
    def faded(self) -> Flags:
        """Chirps whose strongest bin is well short of the frame's level."""
        return np.asarray(self.tops < _FADED * self.level)

    @cached_property
    def erased(self) -> Flags:
        """Those with no clear peak, because they have faded or because something drowns them."""
        drowned = self.floors > max(self.level / 2, _DROWNED * self.floor)
        unclear = self.tops < (math.log(1 << self.sf) + _CLEAR_NATS) * self.own_noise
        return np.asarray(unclear & (self.faded | drowned))

    @property
    def excess(self) -> Floats:
        """Each chirp's strongest bin, less the strongest that noise makes, in noise powers."""
        noise = self.floor + TINY
        return np.asarray(self.tops / noise - (math.log(1 << self.sf) + np.euler_gamma))

    @cached_property
    def own_noise(self) -> Floats:
        """The floors, unsteadied. In digital silence, rounding errors are no signal."""
        return np.asarray(np.maximum(self.floors, np.float32(_DEEPEST * self.level)))

    def peaks(self, symbols: Ints) -> Samples:
        """Each chirp's bin at its symbol: (chirps,)."""
        return self.bins[self.slots.rows, symbols]

    def peak_llrs(self, symbols: Ints, least_noise: float = 0.0) -> list[float]:
        """How strongly each chirp says that its symbol was sent, by magnitude."""
        least = max(least_noise, self.least_noise)
        level = level_with_fade_margin(self.level, least)
        llrs = np.empty(len(symbols), np.float32)
        score_peaks(self.bins, symbols, self.floors, _sure_share(self.sf), least, level, llrs)
        return list(llrs.tolist())


def observe(
    stream: History, track: Track, first: int, stop: int, known: Decisions | float, faint: bool
) -> Chirps:
    """Chirps `first` to `stop`. `known` is the frame's level, or the symbols to measure it on."""
    slots = whole_chirps(track.n_chips, first, stop)
    seen = demodulate(stream, track, slots, faint)
    noise = np.empty(stop - first, F32)
    pilots, level = (known, 0.0) if isinstance(known, Decisions) else (_NO_PILOTS, known)
    share = _sure_share(track.sf)
    floor, level = _measure_levels(seen, pilots.symbols, pilots.trust, level, share, noise)
    return Chirps(track.sf, slots, *seen, noise, floor, level, track.drift_spread)


def _sure_share(sf: int) -> float:
    """The factor that lowers a measured noise floor by three standard deviations."""
    return 1 / (1 + 3 / math.sqrt(1 << sf))


@kernel
def _measure_levels(
    seen: Correlation,
    symbols: Array1[I64],
    trust: Array1[F64],
    level: float,
    share: float,
    noise: Array1[F32],
) -> tuple[float, float]:
    """The floor, and the level: as given, or from the symbols that are probably right."""
    floor, count = median_of(seen.floors), 0
    for chirp, symbol in enumerate(symbols):
        if trust[chirp] > 0.5:
            noise[count] = seen.powers[chirp, symbol]
            count += 1
    if count:  # noise lifts a median by half its power
        level = max(median_of(noise[:count]) - floor / 2, 2 * floor)
    level = max(level, _FAINTEST_LEVEL * float(greatest(seen.floors)))
    for chirp, its_floor in enumerate(seen.floors):
        noise[chirp] = max(its_floor * share, floor, level / SNR_CEILING)
    return floor, level
