"""What is kept of a damaged frame, and the LLRs that it gives.

Its samples are kept, and not its LLRs. Most of a faint frame's own decisions are wrong, so its
track and its phases are poor, and both improve once copies have supplied better pilots.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sdrlora.arrays import TINY, Flags, Floats, Ints, Samples, phasors, power
from sdrlora.phy.header import Header
from sdrlora.phy.layout import Layout, layout_for
from sdrlora.receiver.combine.fading import is_unsteady, llrs_through_fades
from sdrlora.receiver.demod.observe import Chirps, Decisions, observe
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.demod.track_errors import update_track
from sdrlora.receiver.framing.reception import Reception, end_of
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

_FULL_SCALE = 32_000
_MARGIN_CHIPS = 16  # on each side, for the track to move in
_SHOWN = 6.0  # standard deviations of the noise under all its symbols
_MOST_SHIFT = 1 / 8  # of a symbol, by which two antennas' timing may be misjudged
_RETRACKINGS = 2
_NOISE_ALONE = 20.0  # the SNR in a bin up to which noise can make a chirp look faded


class Branch(NamedTuple):
    """One antenna's samples of a frame, and where its chirps lie in them."""

    counts: NDArray[np.int16]  # I and Q in turn
    unit: float  # what one count stands for
    start: int  # in the channel's stream
    track: Track  # as the frame's own decisions left it
    spare_tracks: tuple[Track, ...]  # as they were before those could mislead it
    first: int  # the number of the first known chirp
    known: Ints  # the symbols before the data
    faint: bool

    @classmethod
    def of(cls, reception: Reception, stream: History) -> Self:
        opening, track = reception.opening, reception.track.copy()
        track.update()
        track.forget()
        start = int((end_of(track, opening.first) - _MARGIN_CHIPS) * SAMPLES_PER_CHIP)
        stop = int((reception.end + _MARGIN_CHIPS) * SAMPLES_PER_CHIP)
        samples, known = stream.read(start, max(stop, start + 1)), opening.known.symbols
        spares = opening.lock.track.steadied(carrier_too=True), opening.lock.track.copy()
        spares[1].forget()
        faint = opening.lock.faint
        return cls(*_packed(samples), start, track, spares, opening.first, known, faint)

    def in_stream(self, stream: History, late_samples: int, higher_bins: float) -> Self:
        """Another antenna's samples, moved from that much later and higher onto this track."""
        first, count = self.start + late_samples, len(self.counts) // 2
        turns = np.arange(count) * (-higher_bins / (self.track.n_chips * SAMPLES_PER_CHIP))
        counts, unit = _packed(stream.read(first, first + count) * phasors(turns))
        return self._replace(counts=counts, unit=unit, faint=True)

    def stream(self) -> History:
        stream = History(self.start, len(self.counts) // 2)
        stream.append((self.counts * np.float32(self.unit)).view(np.complex64))
        return stream


def _packed(samples: Samples) -> tuple[NDArray[np.int16], float]:
    parts = samples.view(np.float32)
    unit = float(max(parts.max(), -parts.min())) / _FULL_SCALE + TINY
    return np.rint(parts * np.float32(1 / unit)).astype(np.int16), unit


class Copy(NamedTuple):
    """One transmission that failed. It never changes, and can be sent to another process."""

    form: tuple[int, Header, bool, bool, bool]  # what makes its layout, whose tables stay behind
    decided: Decisions  # its data symbols, as far as it could tell alone
    branches: tuple[Branch, ...]
    unsure: bool = False  # noise might have made it, so it is reported only if it is mended

    @classmethod
    def of(cls, reception: Reception, stream: History) -> Self:
        layout, decided = reception.layout, reception.decided
        form = layout.sf, layout.header, layout.implicit, layout.ldro, layout.padded
        data = slice(len(reception.opening.known), None)
        own = Decisions(decided.symbols[data], decided.trust[data])
        return cls(form, own, (Branch.of(reception, stream),))

    @property
    def layout(self) -> Layout:
        return layout_for(*self.form)

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(branch.counts.nbytes for branch in self.branches)

    def found_in(
        self, stream: History, late_chips: float, higher_bins: float
    ) -> tuple[Branch, float] | None:
        """The frame and its SNR on another antenna, where it comes about that much later and
        higher. None unless its symbols show there.

        Every chirp serves to find it, so it may be far too faint for the detector.
        """
        own, late = self.branches[0], late_chips * SAMPLES_PER_CHIP

        def seen_at(late: float) -> _Demodulator:
            return _Demodulator(own.in_stream(stream, round(late), higher_bins), self.decided)

        late -= seen_at(late).strongest_shift(self.decided) * SAMPLES_PER_CHIP
        best = max(
            (seen_at(late + step) for step in (-1, 0, 1)), key=lambda seen: seen.fit(self.decided)
        )
        return (best.branch, best.snr) if best.fit(self.decided) > _SHOWN else None


class SoftValues:
    """A copy while it is being decoded. Its antennas heard the same symbols, so their LLRs add."""

    llrs: Floats  # (data symbols, 2^SF)
    erased: Flags  # on every antenna
    damaged: bool  # more than noise has happened to it

    def __init__(self, copy: Copy) -> None:
        self.layout = copy.layout
        self._branches = [_Demodulator(branch, copy.decided) for branch in copy.branches]
        self._score(copy.decided)

    def learn(self, decided: Decisions) -> None:
        """Take these data symbols as pilots."""
        for branch in self._branches:
            branch.learn(decided)
        self._score(decided)

    def retrack(self, decided: Decisions) -> None:
        """The same, also from the start: wrong pilots or a deep fade can have lost the track."""
        self._branches = [branch.retracked(decided) for branch in self._branches]
        self._score(decided)

    @property
    def unsteady(self) -> bool:
        return any(is_unsteady(b.chirps, b.known + self.decided) for b in self._branches)

    @property
    def snrs(self) -> list[float]:
        """On each antenna, inside the bandwidth."""
        return [branch.snr for branch in self._branches]

    def _score(self, decided: Decisions) -> None:
        data, llrs, erased, damaged = slice(-len(decided), None), [], [], []
        for branch in self._branches:
            chirps = branch.chirps
            llrs.append(llrs_through_fades(chirps, branch.known + decided)[data])
            erased.append(chirps.erased[data])
            spoilt = (chirps.faded | chirps.erased | chirps.crowded)[data].any()
            damaged.append(spoilt and chirps.snr.max() > _NOISE_ALONE)
        self.decided, self.llrs = decided, llrs[0]
        if len(llrs) > 1:
            self.llrs = np.sum(llrs, axis=0) * independence(llrs, decided.symbols)
        self.erased, self.damaged = np.logical_and.reduce(erased), any(damaged)


def independence(llrs: Sequence[Floats], symbols: Ints) -> float:
    """The weight that a sum of LLRs deserves: 1 if each has its own noise, and a half if two have
    the same, as behind one amplifier. It is measured on the values that were not sent."""
    noise = np.stack(llrs)
    noise[:, np.arange(len(symbols)), symbols] = noise.mean(axis=2)
    noise -= noise.mean(axis=2, keepdims=True)
    return min(float(np.square(noise).sum() / (np.square(noise.sum(axis=0)).sum() + TINY)), 1.0)


class _Demodulator:
    def __init__(self, branch: Branch, decided: Decisions) -> None:
        self.branch, self._stream, self._track = branch, branch.stream(), branch.track.copy()
        self.known = Decisions(branch.known)
        self.chirps = self._observe(self.known + decided)

    @property
    def snr(self) -> float:
        return self.chirps.level / (self.chirps.floor * self._track.n_chips + TINY)

    def learn(self, decided: Decisions) -> None:
        pilots = self.known + decided
        self._track.forget()
        update_track(self._track, self.chirps, pilots)
        self._track.update()
        self.chirps = self._observe(pilots)

    def retracked(self, decided: Decisions) -> "_Demodulator":
        """On whichever track these pilots fit best."""
        spares = (self.branch._replace(track=track) for track in self.branch.spare_tracks)
        tried = [self, *(_Demodulator(branch, decided) for branch in spares)]
        for demodulator in tried * _RETRACKINGS:
            demodulator.learn(decided)
        return max(tried, key=lambda demodulator: demodulator.fit(decided))

    def fit(self, decided: Decisions) -> float:
        """The power at these symbols, in standard deviations of what noise alone would give."""
        pilots, chirps = self.known + decided, self.chirps
        excess = power(chirps.peaks(pilots.symbols)) / (chirps.floors + chirps.floor + TINY) * 2 - 1
        return float(excess @ pilots.trust) / math.sqrt(pilots.trust @ pilots.trust)

    def strongest_shift(self, decided: Decisions) -> int:
        """The bins by which the peaks lie above these symbols, as early chirps' do."""
        pilots, n_chips = self.known + decided, self._track.n_chips
        shifts = np.arange(-(reach := int(_MOST_SHIFT * n_chips)), reach + 1)
        places = (pilots.symbols[:, None] + shifts) % n_chips
        powers = np.take_along_axis(self.chirps.powers, places, axis=1)
        return int(shifts[(pilots.trust * ~self.chirps.slots.down @ powers).argmax()])

    def _observe(self, pilots: Decisions) -> Chirps:
        first, faint = self.branch.first, self.branch.faint
        return observe(self._stream, self._track, first, first + len(pilots), pilots, faint)
