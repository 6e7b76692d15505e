"""The last few symbols of a filter's output, searched for a peak that recurs in each.

Memory is what limits a search of many rings. So values are kept as pairs of int16, with a unit for
each group of them, and the first sum is made on bytes.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Ints, Samples, aligned, phasors
from sdrlora.jit import (
    C64,
    F32,
    I16,
    I32,
    I64,
    U8,
    Array1,
    Array2,
    compiled,
    local,
    require,
    unchecked,
    unrolled,
)
from sdrlora.jit import vectors as v
from sdrlora.jit.arithmetic import energy_of, power_of
from sdrlora.jit.convolution import FULL_SCALE
from sdrlora.jit.vectors import Memory, Value

WINDOW = 8  # symbols that are summed: the usual preamble
TOP_LEVEL = 31  # so that the sum of a window fits a byte
_LINE = 64  # bytes: the widest vector
_STEPS = 24  # of the phase from row to row, that are tried
_STEERING = phasors(-np.outer(np.arange(WINDOW), np.arange(_STEPS)) / _STEPS)
_COSINES, _SINES = _STEERING.real.copy(), _STEERING.imag.copy()


class Thresholds(NamedTuple):
    ceiling: float  # on each power, in the first sum
    look: float  # the first sum must pass this,
    in_phase: float  # and then either the sum in phase this,
    in_power: float  # or the sum of evened powers this


class Rows(NamedTuple):
    """A ring with a row for each symbol. Row n of the stream lies at n modulo its height."""

    values: Array2[I32]  # (height, width)
    levels: Array2[U8]  # powers times gains, and then zeros up to a whole line
    gains: Array2[F32]  # (height, groups): the inverse of the mean power of each group of columns
    units: Array2[F32]  # likewise: what a group's values count

    def at(self, rows: Ints, columns: Ints) -> Samples:
        """The values there, for indices that broadcast together."""
        counts = np.ascontiguousarray(self.values[rows, columns]).view(I16).astype(F32).view(C64)
        groups = columns * self.units.shape[1] // self.values.shape[1]
        return np.asarray(counts * self.units[rows, groups])


class Ring:
    """A row for each symbol, numbered from the stream's start, for the kernels to fill and search.

    They may fill `room` rows at once, from `next` on. Each value is weighed against the mean power
    of its `group`, a row or part of one, so that bursts of interference fade out. A `spare` row of
    levels, which stays zero, lets a slanted line run off the last.
    """

    def __init__(self, room: int, width: int, group: int, row: int, spare: bool = False) -> None:
        self.next, height = row, room + WINDOW - 1
        self.rows = Rows(
            aligned((height, width), I32),
            aligned((height + spare, width + -width % _LINE), U8),
            *np.zeros((2, height, width // group), F32),
        )

    def clear(self) -> None:
        self.rows.levels[:], self.rows.gains[:] = 0, 0

    def in_pairs(self) -> Rows:
        """A view with two rows side by side in each, whose windows thus take every second row."""
        return Rows._make(array.reshape(len(array) // 2, -1) for array in self.rows)

    def window(self, place: int, around: Ints) -> Samples:
        """The values around a window's peaks, which wrap round in their rows: (WINDOW, *around)."""
        height, width = self.rows.values.shape
        rows = (place // width % height + np.arange(WINDOW)[:, None]) % height
        values = self.rows.at(rows, (place % width + around.ravel()) % width)
        return values.reshape(WINDOW, *around.shape)


@compiled
def value_at(ring: Rows, row: int, column: int, group: int) -> C64:
    pair, unit = ring.values[row, column], ring.units[row, group]
    return C64(complex(F32(I16(pair)) * unit, F32(pair >> 16) * unit))


def _powers(counts: Memory, at: Value) -> Value:
    parts = counts.load(at, v.width(I16), I16).to(I32)
    squares = parts * parts
    return squares.picked(range(0, parts.count, 2)) + squares.picked(range(1, parts.count, 2))


@unrolled
def energy_in_counts(counts: Memory) -> Value:
    """The energy of int16 pairs, which must be under full scale squared."""
    v.require((counts.size & 15).equals(0))
    sums = v.Variable(v.constant(0, I32, v.width(I32)))
    for at in v.loop(0, counts.size, v.width(I32)):
        sums.value += _powers(counts, at)
    return sums.value.summed()


@unrolled
def _fill_levels(counts: Memory, gain: Value, levels: Memory) -> None:
    v.require((counts.size & 15).equals(0), levels.size >= counts.size)
    for at in v.loop(0, counts.size, v.width(I32)):
        levels.store(
            at, (_powers(counts, at).to(F32) * gain + 0.5).at_most(TOP_LEVEL).to(I32).to(U8)
        )


@unrolled
def _fill_counts(points: Memory, gain: Value, counts: Memory) -> None:
    v.require((points.size & 15).equals(0), counts.size >= points.size)
    for at in v.loop(0, points.size, 2 * v.width()):
        low, high = (points[at + n].parts * gain for n in (0, v.width()))
        counts.store(at, low.rounded_to_shorts(high))


@compiled
def weigh_row(ring: Rows, row: int, unit: float, mean: float, ceiling: float) -> None:
    """For values that are in place, as one group. `mean` is their power."""
    gain = 1 / (mean + TINY)
    ring.units[row, 0], ring.gains[row, 0] = unit, gain
    _fill_levels(ring.values[row], F32(gain * unit * unit * TOP_LEVEL / ceiling), ring.levels[row])


@compiled
def put_row(ring: Rows, row: int, points: Array1[C64], ceiling: float) -> None:
    """Quantise a row to int16. Full scale is a group's energy, which no value can exceed."""
    counts, units, gains = ring.values[row], ring.units[row], ring.gains[row]
    size = len(counts) // len(gains)
    for group in range(len(gains)):  # in three loops, so that no group waits for a root
        units[group] = energy_of(points[group * size : (group + 1) * size])
    for group in range(len(gains)):
        gains[group] = 1 / (units[group] / size + TINY)
        units[group] = math.sqrt(units[group] + TINY) / (FULL_SCALE - 1)
    for group in range(len(gains)):
        first = group * size
        _fill_counts(points[first : first + size], F32(1) / units[group], counts[first:])
    _fill_levels(counts, F32(size * TOP_LEVEL / ceiling / (FULL_SCALE - 1) ** 2), ring.levels[row])


@unrolled
def high_sums(levels: Memory, starts: Memory, width: Value, least: Value, columns: Memory) -> Value:
    """List the columns in which the rows at `starts` add up to more than `least`; say how many."""
    v.require(starts.size >= WINDOW, (width & _LINE - 1).equals(0))
    rows, count = [starts.load(n) for n in range(WINDOW)], v.Variable(width.like(0))
    v.require(*(row >= 0 for row in rows), *(row + width <= levels.size for row in rows))
    for at in v.loop(0, width, _LINE):
        for bit in v.set_bits(
            (v.total(levels.load(row + at, _LINE) for row in rows) > least).view(I64)
        ):
            v.require(count.value < columns.size)
            columns.store(count.value, at + bit)
            count.value += 1
    return count.value


@compiled
def search_row(
    ring: Rows, number: int, rule: Thresholds, places: Array1[I64], scores: Array1[F32], found: int
) -> int:
    """Judge the windows, each one column of WINDOW rows, that end in the row of that number.

    Those that look like preambles are added to the `found` so far, each as its first row times the
    width plus its column. There must be room for a whole row more. Returns the new count.
    """
    (height, width), line = ring.values.shape, ring.levels.shape[1]
    rows, starts = local(WINDOW, I64), local(WINDOW, I64)
    require(height >= WINDOW)
    row = (number - WINDOW) % height
    for n in range(WINDOW):
        row = row + 1 if row + 1 < height else 0
        rows[n], starts[n] = row, row * line
    columns, least = places[found:], int(rule.look * TOP_LEVEL / rule.ceiling)
    for n in range(high_sums(ring.levels, starts, line, least, columns)):
        column = columns[n]
        score = _score(ring, rows, column, rule)
        if score > rule.in_phase:
            places[found], scores[found] = (number - WINDOW + 1) * width + column, score
            found += 1
    return found


@compiled
def _score(ring: Rows, rows: Array1[I64], column: int, rule: Thresholds) -> float:
    peaks, weighed = local(WINDOW, C64), local(WINDOW, F32)
    group = column * ring.gains.shape[1] // ring.values.shape[1] if ring.gains.shape[1] > 1 else 0
    for n in range(WINDOW):
        peaks[n] = value_at(ring, rows[n], column, group)
        weighed[n] = power_of(peaks[n]) * ring.gains[rows[n], group]
    total = even_out(weighed)
    if total <= rule.in_phase:  # no sum in phase can be greater
        return 0.0
    return max(
        _best_in_phase(peaks, weighed) / WINDOW, float(total) - (rule.in_power - rule.in_phase)
    )


@compiled
def even_out(powers: Array1[F32]) -> F32:
    """Limit a window's powers to three times the third weakest, and return their sum.

    A preamble fills at least six rows evenly; data symbols that share a lag fill a few.
    """
    first = second = third = F32(math.inf)
    for n in range(WINDOW):
        power = powers[n]
        first, second, third = (
            min(first, power),
            min(second, max(first, power)),
            min(third, max(second, power)),
        )
    total = F32(0)
    for n in range(WINDOW):
        powers[n] = min(powers[n], F32(3) * third)
        total += powers[n]
    return total


@unchecked
def _best_in_phase(peaks: Array1[C64], powers: Array1[F32]) -> float:
    """The highest power of their sum, each at its given power, over the steps in phase."""
    reals, imags, best = local(_STEPS, F32), local(_STEPS, F32), F32(0)
    require(len(peaks) == len(powers) == WINDOW)
    for step in range(_STEPS):
        reals[step] = imags[step] = 0
    for row in range(WINDOW):
        gain = np.sqrt(powers[row]) / np.sqrt(power_of(peaks[row]) + F32(TINY))
        real, imag = peaks[row].real * gain, peaks[row].imag * gain
        for step in range(_STEPS):
            reals[step] += real * _COSINES[row, step] - imag * _SINES[row, step]
            imags[step] += real * _SINES[row, step] + imag * _COSINES[row, step]
    for step in range(_STEPS):
        best = max(best, reals[step] * reals[step] + imags[step] * imags[step])
    return float(best)
