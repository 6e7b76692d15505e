"""The waveform, as real radios send it: continuous in phase, and defined at any instant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples, phasors

SYNC_STEP = 8  # a sync symbol is its nibble times this


def chirp_turns(u: Floats, symbol: Floats | Ints | int, n_chips: int) -> Floats:
    """The phase, `u` chips into an upchirp of `n_chips`. It starts and ends on a whole turn."""
    return np.asarray(
        u * ((0.5 * u + symbol) / n_chips - 0.5) - np.maximum(u + symbol - n_chips, 0)
    )


def quarter_chips(n_chips: int) -> int:
    """Real radios end the SFD's quarter downchirp one chip early."""
    return n_chips // 4 - 1


def quarter_turns(n_chips: int) -> float:
    """The phase that an upchirp gains in that time. The data symbols start from its opposite."""
    return quarter_chips(n_chips) * (quarter_chips(n_chips) / n_chips - 1) / 2


def frame_chips(sf: int, upchirps: int) -> float:
    """The length of a frame that has so many besides its SFD."""
    return float((upchirps + 2 << sf) + quarter_chips(1 << sf))


def sync_symbols(sync_word: int, sf: int, signed: bool) -> tuple[int, int]:
    """The two symbols of a sync word. The SX126x reads a nibble of 8 or more as negative."""
    high, low = (nibble - 16 * (signed and nibble > 7) for nibble in divmod(sync_word, 16))
    return high * SYNC_STEP % (1 << sf), low * SYNC_STEP % (1 << sf)


@dataclass(eq=False, repr=False)
class Waveform:
    """A frame: upchirps, two and a quarter downchirps, upchirps."""

    sf: int
    before: Ints  # the preamble and sync symbols
    after: Ints  # the data symbols

    @cached_property
    def edges(self) -> Floats:
        """Where each chirp starts and the last one ends, in chips."""
        n_chips = 1 << self.sf
        edges = np.arange(len(self.before) + 3 + len(self.after) + 1.0) * n_chips
        edges[len(self.before) + 3 :] -= n_chips - quarter_chips(n_chips)
        return edges

    @property
    def length_chips(self) -> float:
        return frame_chips(self.sf, len(self.before) + len(self.after))

    @cached_property
    def _parabolas(self) -> tuple[Floats, Floats]:
        """But for whole turns, a chirp's phase is one parabola until it wraps, and then another.

        Gives the chips at which each gives way to the next, and a row each of their vertices in
        chips, their curvatures, and their phases at the vertex.
        """
        n_chips, sfd = 1 << self.sf, len(self.before)
        symbols = np.concatenate([self.before, [0, 0, 0], self.after])
        starts, ends = self.edges[:-1], self.edges[1:]
        joints = np.column_stack([np.minimum(starts + n_chips - symbols, ends), ends]).ravel()
        to_vertex = n_chips / 2 - symbols
        curvatures = np.full(len(symbols), 0.5 / n_chips)
        curvatures[sfd : sfd + 3] *= -1
        phases = -curvatures * to_vertex**2
        phases[sfd + 3 :] -= quarter_turns(n_chips)
        rows = np.array([starts + to_vertex, curvatures, phases]).repeat(2, axis=1)
        rows[0, 1::2] += n_chips
        return joints[:-1], rows

    def turns(self, at_chips: Floats) -> Floats:
        """The phase, but for whole turns, at one or more rising instants inside the frame."""
        joints, rows = self._parabolas
        first, last = joints.searchsorted((at_chips[0], at_chips[-1]), side="right")
        bounds = np.concatenate([[0], at_chips.searchsorted(joints[first:last]), [len(at_chips)]])
        counts = bounds[1:] - bounds[:-1]
        vertices, curvatures, phases = rows[:, first : last + 1]
        turns: Floats = at_chips - vertices.repeat(counts)
        turns *= turns
        turns *= curvatures.repeat(counts)
        turns += phases.repeat(counts)
        return turns

    def sample(self, at_chips: Floats) -> Samples:
        """Unit-amplitude samples at one or more rising instants; zero outside the frame."""
        samples = phasors(self.turns(at_chips))
        first, stop = at_chips.searchsorted((0, self.length_chips))
        samples[:first] = samples[stop:] = 0
        return samples
