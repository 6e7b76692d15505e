"""The detector's inner loop: filter blocks of a stream into a ring, and search that."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import phasors
from sdrlora.jit import C64, F32, I32, I64, Array1, Array2, compiled, kernel, require
from sdrlora.jit import convolution as conv
from sdrlora.jit.fft import fft, room_for, take, work
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.detect.ring import (
    WINDOW,
    Rows,
    Thresholds,
    energy_in_counts,
    put_row,
    search_row,
    weigh_row,
)
from sdrlora.receiver.detect.sightings import Windows, drop_rounding, group_sightings
from sdrlora.receiver.detect.slants import search_slant
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP

HOP = conv.ROWS - 1  # symbols that are filtered by one FFT, which is a symbol longer
_MOST_ERROR = 0.01  # of a row's mean power, from filtering in int16: 0.04 dB

# In units of the noise in one cell, which sums to a Gamma(8) variable in power and to an
# exponential one in phase.
THRESHOLDS = Thresholds(
    ceiling=8.0,  # so that one or two strong data symbols cannot pass for a preamble
    look=21.0,  # 4 cells in 10,000
    in_phase=17.5,  # a false alarm in half a minute at 125 kHz; synchronisation rejects it
    in_power=34.0,  # 2 cells in 10^8: for preambles whose phase wanders
)


class Filter(NamedTuple):
    exact: conv.Exact
    rough: conv.Rough


class FilterJob(NamedTuple):
    """Blocks to filter. They have eight rows, and overlap by one."""

    samples: Array1[C64]  # a ring,
    at: int  # and the place in it of the first to filter
    blocks: int
    filter: Filter
    ring: Rows  # whose height is a multiple of HOP,
    row: int  # as is the number of the first row to fill
    sightings: Array2[I64]  # for `group_sightings` to fill
    slants: int = 0  # lines to search on either side of the straight one


def prepare_filter(response: Array1[C64]) -> Filter:
    """From its response in FFT order."""
    return Filter(conv.exact_filter(response), conv.rough_filter(response))


@cache
def matched_filter(sf: int) -> Filter:
    """Scaled so that a chirp's peak is its amplitude."""
    length = int(SAMPLES_PER_CHIP * (1 << sf))
    chirp = phasors(chirp_turns(np.arange(length) / SAMPLES_PER_CHIP, 0, 1 << sf))
    spectrum = fft(np.concatenate([chirp, np.zeros(HOP * length, C64)]))
    return prepare_filter(spectrum.conj() * ((HOP + 1) / length) ** 0.5)


def room_for_job(ring: Rows) -> int:
    """The scratch that a job needs: for the FFT, for one block, and for every window to pass."""
    width = ring.values.shape[1]
    return conv.room_for_rows(width) + 4 * room_for(width) + 2 * room_for(ring.values.size)


def filter_and_search(jobs: tuple[FilterJob, ...], room: int) -> int:
    """One long call, so threads seldom wait for the GIL. Returns a mask of jobs with detections."""
    return _filter_and_search(jobs, THRESHOLDS, work(room))


@kernel
def _filter_and_search(jobs: tuple[FilterJob, ...], rule: Thresholds, scratch: Array1[C64]) -> int:
    require(len(jobs) <= 64)
    finds = 0
    for index in range(len(jobs)):
        finds |= int(_run_job(jobs[index], rule, scratch)) << index
    return finds


@compiled
def _run_job(job: FilterJob, rule: Thresholds, scratch: Array1[C64]) -> bool:
    ring, (height, width) = job.ring, job.ring.values.shape
    require(height % HOP == job.row % HOP == 0 and width * conv.ROWS == len(job.filter.exact.first))
    require(0 <= job.at < len(job.samples) and (job.blocks * HOP + 1) * width <= len(job.samples))
    passes, scratch = take(scratch, conv.room_for_rows(width))
    spare, scratch = take(scratch, width)
    exact, scratch = take(scratch, HOP * width)
    places, scratch = take(scratch, ring.values.size)
    scores, scratch = take(scratch, ring.values.size // 2)
    windows, found = Windows(places.view(I64), scores.view(F32), scratch.view(I32)), 0
    for block in range(job.blocks):
        number, at = job.row + block * HOP, (job.at + block * HOP * width) % len(job.samples)
        first = number % height
        counts = ring.values[first : first + HOP]
        unit = conv.convolve_roughly(
            job.filter.rough, job.samples, at, spare, counts, passes.view(I64)
        )
        if not _is_precise(ring, first, unit, job.filter.rough.error, rule):
            conv.convolve(job.filter.exact, job.samples, at, spare, exact, passes)
            for row in range(HOP):
                put_row(ring, first + row, exact[row * width :], rule.ceiling)
        for row in range(HOP):
            found = _search_lines(ring, number + row, job.slants, rule, windows, found)
    found = drop_rounding(ring, windows, found) if found else 0
    return found > 0 and group_sightings(ring, windows, found, job.sightings)


@compiled
def _search_lines(
    ring: Rows, number: int, slants: int, rule: Thresholds, windows: Windows, found: int
) -> int:
    """Add the windows, straight and slanted, that end in this row and look like preambles."""
    places, scores, width = windows.places, windows.scores, ring.values.shape[1]
    for slant in range(-slants, slants + 1):
        before = found
        if not slant:
            found = search_row(ring, number, rule, places, scores, found)
        elif found < (WINDOW // 2) * width:  # which leaves room for every straight one
            found = search_slant(ring, number, slant, rule, places, scores, found)
        for n in range(before, found):
            windows.slants[n] = slant
    return found


@compiled
def _is_precise(ring: Rows, first: int, unit: float, error: float, rule: Thresholds) -> bool:
    """Weigh a block's rows, unless one is so much quieter than the block that int16 will not do."""
    for row in range(first, first + HOP):
        mean = energy_in_counts(ring.values[row]) / ring.values.shape[1]
        if not (unit and mean * _MOST_ERROR > error):
            return False
        weigh_row(ring, row, unit, mean * unit * unit, rule.ceiling)
    return True
