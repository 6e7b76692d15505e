"""The sizes, argument types and small formulas that kernels and their callers have in common."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples

WINDOW = 8  # symbols that the detector sums: the usual preamble
HOP = 7  # symbols that it filters by one FFT, which is a symbol longer
ENVELOPE_CELL = 8  # samples: about as long as the channel filter makes an impulse
BLOCK_CELLS = 32  # of the envelope, that share a level
GLANCE_WINDOW = 64  # samples: short enough for a chirp at SF7 to leave half of the bins clear
BESIDE = np.array([-3, -2, -1, 1, 2, 3])  # these bins hold 83% of what a small error leaks


class Thresholds(NamedTuple):
    ceiling: float  # on each power, in the first sum
    look: float  # the first sum must pass this,
    in_phase: float  # and then either the sum in phase this,
    in_power: float  # or the sum of evened powers this


class PeakRule(NamedTuple):
    swept: float  # the share of the band whose highest power a frame is sure to set
    hill: float  # times that, which a hill's groups pass
    peak: float  # times the rest of its row, which one bin of a hill must pass,
    skirt: float  # and which the others pass to be cut with it


class Rows(NamedTuple):
    """A ring with a row for each symbol. Row n of the stream lies at n modulo its height."""

    values: Ints  # uint32 (height, width): complex numbers, `packed`
    levels: Ints  # uint8 (height, width and zeros up to a multiple of 64): powers times gains
    gains: Floats  # (height, groups): the inverse of the mean power of each group of columns


Filter: TypeAlias = Any  # from `prepare_filter`, in a form of the kernels' own
# Samples to filter, in blocks of eight rows that overlap by one; the filter; the ring, whose height
# is a multiple of HOP; and the number of the first row to fill, which is one too.
Look: TypeAlias = tuple[Samples, Filter, Rows, int]
# Windows that look like preambles: int64 places (first row * width + column), and their scores.
Found: TypeAlias = tuple[Ints, Floats]


class Correlation(NamedTuple):
    """Chirps against every symbol value, with a row or an element for each chirp."""

    bins: Samples
    powers: Floats
    floors: Floats  # the noise in a bin, from a geometric mean, which a few peaks barely move
    best: Ints  # the strongest bin, or the first of equals
    tops: Floats  # and its power


class Leaks(NamedTuple):
    """What each chirp's peak leaks into the bins BESIDE it. A delay (STO) and a carrier error (CFO)
    each leak in a pattern of their own; the CFO's depends on the symbol."""

    peaks: Samples  # conjugated for downchirps, so that all have the carrier's phase
    like_sto: Floats  # the leak over the peak, correlated with the pattern of a delay of one chip
    like_cfo: Floats  # and with that of a carrier error of one bin
    likeness: Floats  # the two patterns, correlated with each other
    power: Floats  # of the leak itself


class SightingRule(NamedTuple):
    same_lag: float  # samples within which two windows see one preamble
    sidelobe: float  # square samples: a sidelobe's score is under the peak's times this over lag^2
    whole: float  # of the best score, which a window has only if it lies wholly in the preamble
    stray: float  # of the best score, below which a window is no part of the preamble
    most_at_once: int  # preambles side by side, beyond which weaker ones are left out


def packed(values: Samples) -> Ints:
    """Each part rounded to its upper 16 bits (bfloat16), which leaves an error of -55 dB.

    Memory is what limits a search of many rings, and this halves it.
    """
    return ((values.view(np.uint32) + 0x8000) >> 16).astype(np.uint16).view(np.uint32)


def unpacked(values: Ints) -> Samples:
    return np.left_shift(values.view(np.uint16), 16, dtype=np.uint32).view(np.complex64)


def log_i0(x: Floats) -> Floats:
    """The log of the Bessel function I0, to within 0.04."""
    root = np.sqrt(x * x + 0.66)
    return np.asarray(root - 0.5 * np.log(root) - 0.9189)


def beside_peaks(bins: Samples, symbols: Ints, phases: Samples) -> tuple[Samples, Samples]:
    """The bins around each peak as a correlation against delay, and the turn that made them so.

    Both are (chirps, 6). `phases` are those at which each symbol's chirp starts.
    """
    places = (symbols[:, None] + BESIDE) % len(phases)
    turn = phases[symbols, None] * phases[places].conj() * np.float32((-1.0) ** BESIDE)
    return np.take_along_axis(bins, places, axis=1) * turn, turn


def add_overlapping(rows: Samples, hop: int, out: Samples) -> None:
    """Rows that lie `hop` apart. `out` takes the samples that the most of them cover."""
    parts = rows.reshape(len(rows), -1, hop)
    overlap = parts.shape[1]
    first, *others = (parts[overlap - 1 - n : len(parts) - n, n] for n in range(overlap))
    out.reshape(-1, hop)[:] = sum(others, first)


def with_neighbours(places: Ints, count: int) -> Ints:
    """Places among `count` and those beside them, in rising order."""
    flags = np.zeros(count + 2, bool)
    flags[places[:, None] + np.arange(3)] = True
    return flags[1:-1].nonzero()[0]
