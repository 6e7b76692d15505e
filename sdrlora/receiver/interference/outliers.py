"""The cells that hold bursts and narrow peaks."""

from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, Ints
from sdrlora.jit import F32, I64, Array1, Array2, compiled, kernel, local, require, unchecked
from sdrlora.jit.arithmetic import means_of_eight
from sdrlora.jit.ranks import greatest, ranked

BLOCK_CELLS = 32  # of the envelope, that share a level
_GROUP = 8  # bins of a long window, whose mean is steady enough to compare


class PeakRule(NamedTuple):
    swept: float  # the share of the band whose highest power a frame is sure to set
    hill: float  # times that, which a hill's groups pass
    peak: float  # times the rest of its row, which one bin of a hill must pass,
    skirt: float  # and which the others pass to be cut with it


def find_bursts(cells: Floats, longest: int, peak: float) -> tuple[Ints, Floats]:
    """The envelope's cells that pass `peak` times their block's level, and those levels.

    A block's level is the median that more than `longest` of the blocks around it reach. Those
    need not be neighbours, because a frame far off tune leaves its channel once a symbol.
    """
    levels, places = np.empty((2, len(cells) // BLOCK_CELLS), F32), np.empty(len(cells), I64)
    return places[: _find_bursts(cells, longest, peak, levels, places)], levels[0]


def find_peaks(powers: Floats, rule: PeakRule) -> tuple[Ints, Floats]:
    """A channel's spectrogram's narrow peaks with their hills, and the rest of each row's power.

    A hill is a run of groups of bins that stand above what most of the band reaches in any row.
    """
    rests, places = np.empty(len(powers), F32), np.empty(powers.size, I64)
    groups = np.empty((len(powers) + 1) * powers.shape[1] // _GROUP, F32)
    return places[: _find_peaks(powers.ravel(), rule, groups, rests, places)], rests


def with_neighbours(places: Ints, count: int) -> Ints:
    """Places among `count` and those beside them, in rising order."""
    flags = np.zeros(count + 2, bool)
    flags[places[:, None] + np.arange(3)] = True
    return flags[1:-1].nonzero()[0]


@compiled
def _list_those_over(
    values: Array1[F32], first: int, stop: int, least: float, places: Array1[I64], found: int
) -> int:
    """Add them and their neighbours to a rising list. Returns its new length."""
    for place in range(first, stop):
        if values[place] > least:
            for near in range(place - 1, min(place + 2, len(values))):
                if near > (places[found - 1] if found else -1):
                    places[found] = near
                    found += 1
    return found


@kernel
def _find_bursts(
    cells: Array1[F32], longest: int, peak: float, out: Array2[F32], places: Array1[I64]
) -> int:
    levels, medians, reach, found = out[0], out[1], (3 * longest + 1) // 2, 0
    around = local(BLOCK_CELLS, F32)[: 2 * reach + 1]
    for block in range(len(levels)):
        medians[block] = ranked(cells[block * BLOCK_CELLS :][:BLOCK_CELLS], BLOCK_CELLS // 2)
    for block in range(len(levels)):
        for n in range(len(around)):
            around[n] = medians[min(max(block + n - reach, 0), len(levels) - 1)]
        levels[block] = ranked(around, 2 * reach - longest) + F32(TINY)
        first, ceiling = block * BLOCK_CELLS, F32(peak) * levels[block]
        if greatest(cells[first:][:BLOCK_CELLS]) > ceiling:
            found = _list_those_over(cells, first, first + BLOCK_CELLS, ceiling, places, found)
    return found


@unchecked
def _ceiling_and_rests(
    groups: Array1[F32], highest: Array1[F32], rule: PeakRule, rests: Array1[F32]
) -> F32:
    width = len(highest)
    require(len(groups) == width * len(rests))
    for row in range(len(rests)):
        these = groups[row * width :]
        for i in range(width):
            highest[i] = max(highest[i], these[i]) if row else these[i]
    inside = highest[width // 6 : width - width // 6]
    ceiling = F32(rule.hill) * ranked(inside, len(inside) - int(rule.swept * len(inside)))
    for row in range(len(rests)):
        these, total = groups[row * width :], F32(0)
        for i in range(width):
            total += min(these[i], ceiling)
        rests[row] = total / F32(width) + F32(TINY)
    return ceiling


@kernel
def _find_peaks(
    powers: Array1[F32], rule: PeakRule, spare: Array1[F32], rests: Array1[F32], places: Array1[I64]
) -> int:
    groups, highest = spare[: len(powers) // _GROUP], spare[len(powers) // _GROUP :]
    means_of_eight(powers, groups)
    ceiling, width = _ceiling_and_rests(groups, highest, rule, rests), len(highest)
    first = found = 0
    while first < len(groups):
        stop, has_peak = first, False
        while stop < len(groups) and groups[stop] > ceiling:
            least = rule.peak * max(rests[stop // width], ceiling / _GROUP)
            has_peak |= bool(greatest(powers[stop * _GROUP :][:_GROUP]) > least)
            stop += 1
        for group in range(first, stop if has_peak else first):
            least = rule.skirt * rests[group // width]
            found = _list_those_over(
                powers, group * _GROUP, (group + 1) * _GROUP, least, places, found
            )
        first = stop + 1
    return found
