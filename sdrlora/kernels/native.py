"""The kernels of reference/, on the compiled module: plans, output arrays, and odd sizes."""

from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints, Samples, phasors, power
from sdrlora.kernels.builds import OnFirstUse, load_build
from sdrlora.kernels.shared import (
    BLOCK_CELLS,
    WINDOW,
    Bands,
    Correlation,
    Found,
    Look,
    PeakRule,
    Rows,
    Thresholds,
    add_overlapping,
    in_two_steps,
)

if TYPE_CHECKING:
    from sdrlora.kernels import compiled, reference
else:
    compiled, reference = load_build(), OnFirstUse("sdrlora.kernels.reference")

add_errors = compiled.add_errors
check_blocks = compiled.check_blocks
compare_rows = compiled.compare_rows
find_plain_sfd = compiled.find_plain_sfd
fit_peaks = compiled.fit_peaks
group_sightings = compiled.group_sightings
power_range = compiled.power_range
prepare_filter = compiled.prepare_filter
subtract_chirps = compiled.subtract_chirps
_plan = lru_cache(maxsize=64)(compiled.plan)
_NOTHING = np.empty(0, np.int64), np.empty(0, np.float32)


def fft(rows: Samples) -> Samples:
    return _transform(rows, inverse=False)


def ifft(rows: Samples) -> Samples:
    return _transform(rows, inverse=True)


def _transform(rows: Samples, inverse: bool) -> Samples:
    out, size = np.empty(rows.shape, np.complex64), rows.shape[-1]
    flat, into = rows.reshape(-1, size), out.reshape(-1, size)
    if (plan := _plan(size)) is not None:
        compiled.fft(plan, flat, into, inverse)
    elif not compiled.fft_across(flat, _roots(size), into, inverse):
        return reference.ifft(rows) if inverse else reference.fft(rows)
    return out


@lru_cache(maxsize=16)
def _roots(size: int) -> Samples:
    return phasors(-np.arange(size) / size)


def pick_bands(
    samples: Samples,
    origin: int,
    first: float,
    block: int,
    bands: Bands,
    spike: complex,
    out: Samples,
) -> complex:
    if (plan := _plan(bands.size)) is None:
        return reference.pick_bands(samples, origin, first, block, bands, spike, out)
    return compiled.pick_bands(plan, None, samples, origin, first, block, bands, spike, out)


def cut_bands(
    samples: Samples,
    origin: int,
    first: float,
    block: int,
    bands: Bands,
    spike: complex,
    out: list[Samples],
) -> complex:
    plan, back = _plan(bands.size), _plan(bands.bins)
    if plan is None or back is None:
        return in_two_steps(pick_bands, ifft, samples, origin, first, block, bands, spike, out)
    return compiled.pick_bands(plan, back, samples, origin, first, block, bands, spike, out)


def envelope(samples: Samples, size: int) -> Floats:
    cells = np.empty(len(samples) // size, np.float32)
    compiled.envelope(samples, size, cells)
    return cells


def short_spectra(rows: Samples, window: Samples) -> tuple[Samples, Floats]:
    if (plan := _plan(len(window))) is None:
        return (spectra := fft(rows * window)), power(spectra)
    spectra, powers = np.empty(rows.shape, np.complex64), np.empty(rows.shape, np.float32)
    compiled.short_spectra(plan, rows, window, spectra, powers)
    return spectra, powers


def overlap_add(spectra: Samples, window: Samples, hop: int, out: Samples) -> None:
    if (plan := _plan(len(window))) is None:
        add_overlapping(ifft(spectra) * window, hop, out)
    else:
        compiled.overlap_add(plan, spectra, window, hop, out)


def find_bursts(cells: Floats, longest: int, peak: float) -> tuple[Ints, Floats]:
    levels = np.empty(len(cells) // BLOCK_CELLS, np.float32)
    places = np.empty(len(cells), np.int32)
    found = compiled.find_bursts(cells, longest, peak, levels, places)
    return places[:found].astype(np.intp), levels


def find_peaks(powers: Floats, rule: PeakRule) -> tuple[Ints, Floats]:
    rests, places = np.empty(len(powers), np.float32), np.empty(powers.size, np.int32)
    found = compiled.find_peaks(powers, rule, rests, places)
    return places[:found].astype(np.intp), rests


def glance(samples: Samples, long: Samples, short: Samples) -> tuple[float, float, float, float]:
    return compiled.glance(_plan(len(long)), _plan(len(short)), samples, long, short)


def score_bins(bins: Samples, noise: Floats, level: float, prior: Samples | None) -> Floats:
    scores = np.empty(bins.shape, np.float32)
    compiled.score_bins(bins, noise, level, prior, scores)
    return scores


def find_tones(
    samples: Samples,
    first: float,
    period: float,
    dechirp: Samples,
    ring: Rows,
    row: int,
    count: int,
    thresholds: Thresholds,
) -> Found:
    arguments = samples, first, period, dechirp, ring, row, count, thresholds
    result = compiled.find_tones(_plan(len(dechirp)), *arguments)
    return _found(result) if result else _NOTHING


def search_rows(ring: Rows, row: int, count: int, thresholds: Thresholds) -> Found:
    result = compiled.search_rows(ring, row, count, thresholds)
    return _found(result) if result else _NOTHING


def take_looks(looks: list[Look], thresholds: Thresholds) -> list[Found | None]:
    results = compiled.take_looks(looks, thresholds)
    if not any(results):
        return [None] * len(results)
    return [_found(result) if result else None for result in results]


def _found(result: bytes) -> Found:
    count = len(result) // 12
    return np.frombuffer(result, np.int64, count), np.frombuffer(result, np.float32, -1, 8 * count)


def peak_window(
    ring: Rows, place: int, lead_place: int, reach: int
) -> tuple[Samples, list[float], list[float]]:
    patch = np.empty((WINDOW, 2 * reach + 1), np.complex64)
    powers = compiled.peak_window(ring, place, lead_place, patch)
    return patch, powers[:-WINDOW], powers[-WINDOW:]


def search_blocks(by_word: Floats, sets: Ints, tried: int, kept: int) -> tuple[Ints, Floats]:
    blocks, size, values = by_word.shape
    words, sums = np.empty((blocks, kept * 8), np.uint16), np.empty((blocks, kept), np.float32)
    compiled.search_blocks(by_word.reshape(blocks, size * values), size, sets, tried, words, sums)
    return words.reshape(blocks, kept, 8)[:, :, :size].astype(np.intp), sums


def correlate(
    samples: Samples, origin: int, placed: Floats, down: Flags, filters: Samples, phases: Samples
) -> Correlation:
    wide, narrow = _plan(filters.shape[1]), _plan(len(phases))
    if wide is None or narrow is None:
        return reference.correlate(samples, origin, placed, down, filters, phases)
    shape = count, _ = len(down), len(phases)
    out = Correlation(
        np.empty(shape, np.complex64),
        np.empty(shape, np.float32),
        np.empty(count, np.float32),
        np.empty(count, np.intp),
        np.empty(count, np.float32),
    )
    compiled.correlate(wide, narrow, samples, origin, placed, down, filters, phases, out)
    return out


def crowded_rows(powers: Floats, noise: Floats, level: float) -> Flags:
    crowded = np.empty(len(powers), bool)
    compiled.crowded_rows(powers, noise, level, crowded)
    return crowded


def place_chirps(terms: Floats, *factors: float) -> Floats:
    placed = np.empty((3, terms.shape[1]))
    compiled.place_chirps(terms, factors, placed)
    return placed


def measure_errors(
    bins: Samples,
    noise: Floats,
    level: float,
    symbols: Ints,
    trust: Floats,
    down: Flags,
    data: Flags,
    phases: Samples,
) -> Floats:
    errors, trust = np.empty((6, len(bins))), np.asarray(trust, float)
    compiled.measure_errors(bins, noise, level, _whole(symbols), trust, down, data, phases, errors)
    return errors


def solve_track(
    equations: Floats, state: Floats, knots: Floats, time: float
) -> tuple[Floats, float]:
    solved = equations.copy()
    return solved, compiled.solve_track(solved, state, knots, time)


def score_peaks(
    bins: Samples, symbols: Ints, floors: Floats, share: float, least: float, level: float
) -> list[float]:
    return compiled.score_peaks(bins, _whole(symbols), floors, share, least, level)


_whole = partial(np.asarray, dtype=np.intp)
