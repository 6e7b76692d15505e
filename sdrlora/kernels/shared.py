"""The sizes, argument types and small formulas that kernels and their callers have in common."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples, phasors

WINDOW = 8  # symbols that the detector sums: the usual preamble
HOP = 7  # symbols that it filters by one FFT, which is a symbol longer
ENVELOPE_CELL = 8  # samples: about as long as the channel filter makes an impulse
BLOCK_CELLS = 32  # of the envelope, that share a level
GLANCE_WINDOW = 64  # samples: short enough for a chirp at SF7 to leave half of the bins clear
BESIDE = np.array([-3, -2, -1, 1, 2, 3])  # these bins hold 83% of what a small error leaks


class Bands(NamedTuple):
    """Channels to cut by overlap-save. Each block yields bins - 2 margin of their samples."""

    size: int  # of a block of the input,
    bins: int  # and of a channel
    margin: int  # samples of a channel that are dropped at each end of a block
    step: float  # samples of the input to one of a channel
    centres: Ints  # int32: each channel's middle bin,
    weights: Floats  # and the weights of those around it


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

    values: Ints  # uint32 (height, width): complex numbers, in two halves
    levels: Ints  # uint8 (height, width and zeros up to a multiple of 64): powers times gains
    gains: Floats  # (height, groups): the inverse of the mean power of each group of columns
    units: Floats  # likewise: what a group's halves count, as int16; or 0 if they are `packed`

    def at(self, rows: Ints, columns: Ints) -> Samples:
        """The values there, for indices that broadcast together."""
        halves = np.ascontiguousarray(self.values[rows, columns])
        if not self.units.any():
            return unpacked(halves)
        units = self.units[rows, columns * self.units.shape[1] // self.values.shape[1]]
        counts = halves.view(np.int16).astype(np.float32).view(np.complex64)
        return np.where(units, counts * units, unpacked(halves))


Filter: TypeAlias = Any  # from `prepare_filter`, in a form of the kernels' own
# A ring of samples, the place in it of the first to filter, and the number of blocks, which have
# eight rows and overlap by one; the filter; the ring to fill, whose height is a multiple of HOP;
# and the number of the first row to fill, which is one too.
Look: TypeAlias = tuple[Samples, int, int, Filter, Rows, int]
# Windows that look like preambles: int64 places (first row * width + column), and their scores.
Found: TypeAlias = tuple[Ints, Floats]


class Correlation(NamedTuple):
    """Chirps against every symbol value, with a row or an element for each chirp."""

    bins: Samples
    powers: Floats
    floors: Floats  # the noise in a bin, from a geometric mean, which a few peaks barely move
    best: Ints  # the strongest bin, or the first of equals
    tops: Floats  # and its power


class FitGrid(NamedTuple):
    """Lines down a patch, and ways in which the phase may go along one. Priors are in nats."""

    interpolators: Floats  # (rows * columns, lines): each value's weight in its row's, on each line
    line_prior: Floats
    unbend: Samples  # (bends, rows)
    bend_prior: Floats
    steering: Samples  # (rows, steps): each undoes a steady step in phase


class SightingRule(NamedTuple):
    same_lag: float  # samples within which two windows see one preamble
    sidelobe: float  # square samples: a sidelobe's score is under the peak's times this over lag^2
    whole: float  # of the best score, which a window has only if it lies wholly in the preamble
    stray: float  # of the best score, below which a window is no part of the preamble
    most_at_once: int  # preambles side by side, beyond which weaker ones are left out


class PlainRule(NamedTuple):
    """For upchirps, a preamble's WINDOW first, followed by the later ones again as downchirps."""

    ups: int  # rows of upchirps
    first: int  # the one that the first downchirp repeats
    least: float  # of the preamble's level, that a peak has at least,
    most: float  # and at most
    clear: float  # times the noise, which it has at least too
    width: float  # of the level, that the preamble has at most in the bin after its peak
    ceiling: float  # on the SNR, in telling whether a row is crowded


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


def textbook_turn(symbols: Ints, n_chips: int) -> Samples:
    """Undoes the turn of a symbol sent a chip late and one higher, as most software sends it."""
    return phasors(symbols / n_chips)


def track_basis(times: Floats, knots: Floats) -> Floats:
    """How the delay and the frequency of chirps that start at `times` follow from a track's state:
    (2, chirps, state). That is its STO, SFO, CFO and drift, and a change of drift at each knot."""
    basis, middles = np.zeros((2, len(times), 4 + len(knots))), times + 0.5
    basis[0, :, 0] = basis[1, :, 2] = 1
    basis[0, :, 1] = basis[1, :, 3] = middles
    if middles[-1] > knots[0]:
        basis[1, :, 4:] = np.maximum(middles[:, None] - knots, 0)
    return basis


def in_two_steps(
    pick: Callable[[Samples, int, float, int, Bands, complex, Samples], complex],
    ifft: Callable[[Samples], Samples],
    samples: Samples,
    origin: int,
    first: float,
    block: int,
    bands: Bands,
    spike: complex,
    out: list[Samples],
) -> complex:
    """`cut_bands`, by way of the channels' spectra."""
    hop = bands.bins - 2 * bands.margin
    spectra = np.empty((len(out), len(out[0]) // hop, bands.bins), np.complex64)
    total = pick(samples, origin, first, block, bands, spike, spectra.reshape(len(out), -1))
    for row, blocks in zip(out, ifft(spectra), strict=True):
        row.reshape(-1, hop)[:] = blocks[:, bands.margin : -bands.margin]
    return total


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
