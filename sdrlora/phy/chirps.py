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

    @cached_property
    def _symbols(self) -> Ints:
        return np.concatenate([self.before, [0, 0, 0], self.after])

    @property
    def length_chips(self) -> float:
        return float(self.edges[-1])

    def turns(self, at_chips: Floats) -> Floats:
        """The phase at any instants inside the frame."""
        n_chips = 1 << self.sf
        index = np.searchsorted(self.edges[1:-1], at_chips, side="right")
        turns = chirp_turns(at_chips - self.edges[index], self._symbols[index], n_chips)
        past_sync = index - len(self.before)
        turns[(past_sync >= 0) & (past_sync < 3)] *= -1
        turns[past_sync >= 3] -= quarter_turns(n_chips)
        return turns

    def sample(self, at_chips: Floats) -> Samples:
        """Unit-amplitude samples at any instants; zero outside the frame."""
        samples = phasors(self.turns(at_chips))
        samples[(at_chips < 0) | (at_chips >= self.length_chips)] = 0
        return samples
