"""What each kernel computes, in NumPy. Arrays are single precision unless stated."""

import math
from collections import Counter

import numpy as np

from sdrlora.arrays import TINY, Flags, Floats, Ints, Samples, phasors, power
from sdrlora.kernels.shared import (
    BESIDE,
    BLOCK_CELLS,
    ENVELOPE_CELL,
    GLANCE_WINDOW,
    HOP,
    WINDOW,
    Correlation,
    Filter,
    Found,
    Leaks,
    Look,
    PeakRule,
    Rows,
    SightingRule,
    Thresholds,
    add_overlapping,
    beside_peaks,
    log_i0,
    packed,
    unpacked,
    with_neighbours,
)
from sdrlora.phy.chirps import chirp_turns

_GROUP = 8  # bins of a long window, whose mean is steady enough to compare
_TOP_LEVEL = 31  # so that the sum of a window fits a byte
_PAIR_TO_NOISE = np.float32(np.exp(np.euler_gamma - 1))  # for the sum of two exponential variables
_STEERING = phasors(-np.outer(np.arange(WINDOW), np.arange(24)) / 24)
_TONE_STEP = 48  # divides every chirp's length
_GLANCE_BINS = 24  # on each side of the centre: a little over half the bandwidth
_RIVAL = 0.2  # of the level; a chirp half a bin off leaks 0.08 beyond two bins


def fft(rows: Samples) -> Samples:
    """Unitary, along the last axis. With its default scaling NumPy would take twice as long."""
    return np.asarray(np.fft.fft(rows, norm="ortho"), np.complex64)


def ifft(rows: Samples) -> Samples:
    return np.asarray(np.fft.ifft(rows, norm="ortho"), np.complex64)


def pick_bands(
    samples: Samples,
    origin: int,
    starts: Floats,
    size: int,
    centres: Ints,
    weights: Floats,
    spike: complex,
    out: Samples,
) -> complex:
    """Transform blocks of `size` samples, and cut each channel's spectrum from them.

    `samples` begins at index `origin` of the stream, and the blocks at `starts` (doubles) within
    it. A channel is the bins around one of `centres` (int32), weighted, and folded into FFT order
    in `out` (channels, blocks, bins). `spike` is taken from bin 0, whose former sum is returned.
    """
    firsts = np.rint(starts).astype(np.int64)
    spectra = fft(np.lib.stride_tricks.sliding_window_view(samples, size)[firsts])
    total = complex(spectra[:, 0].sum(dtype=np.complex128))
    spectra[:, 0] -= spike
    around = np.arange(len(weights)) - len(weights) // 2
    bands = np.take(spectra, (centres[:, None] + around) % size, axis=1).transpose(1, 0, 2)
    bands *= weights * phasors((starts - firsts)[:, None] / size * around)  # between two samples
    bands *= phasors(-np.outer(centres, (origin + firsts) % size) / size)[:, :, None]  # the mixer
    below, above = len(weights) // 2, len(weights) - len(weights) // 2
    out[:] = 0
    out[..., :above] += bands[..., below:]
    out[..., -below:] += bands[..., :below]
    return total


def cut_bands(
    samples: Samples,
    origin: int,
    starts: Floats,
    size: int,
    centres: Ints,
    weights: Floats,
    spike: complex,
    margin: int,
    out: Samples,
) -> complex:
    """`pick_bands`, and back to samples. `out` takes all but a `margin` at each end of a block."""
    spectra = np.empty((*out.shape[:2], out.shape[2] + 2 * margin), np.complex64)
    total = pick_bands(samples, origin, starts, size, centres, weights, spike, spectra)
    out[:] = ifft(spectra)[..., margin:-margin]
    return total


def envelope(samples: Samples, size: int) -> Floats:
    """The mean power of each whole cell of `size` samples: ENVELOPE_CELL, or a multiple of 32."""
    cells = samples[: len(samples) // size * size].view(np.float32).reshape(-1, 2 * size)
    with np.errstate(all="ignore"):
        return np.asarray(np.vecdot(cells, cells) / size)


def short_spectra(rows: Samples, window: Samples) -> tuple[Samples, Floats]:
    """The spectrum of each row under the window, and its powers."""
    spectra = fft(rows * window)
    return spectra, power(spectra)


def overlap_add(spectra: Samples, window: Samples, hop: int, out: Samples) -> None:
    """The way back, for rows `hop` apart. `out` takes the samples that the most rows cover."""
    add_overlapping(ifft(spectra) * window, hop, out)


def find_bursts(cells: Floats, longest: int, peak: float) -> tuple[Ints, Floats]:
    """The envelope's cells that pass `peak` times their block's level, and those levels.

    A block's level is the median that more than `longest` of the blocks around it reach. Those
    need not be neighbours, because a frame far off tune leaves its channel once a symbol.
    """
    blocks = cells.reshape(-1, BLOCK_CELLS)
    medians, reach = np.sort(blocks)[:, BLOCK_CELLS // 2], (3 * longest + 1) // 2
    around = medians.take(
        np.arange(len(blocks))[:, None] + np.arange(-reach, reach + 1), mode="clip"
    )
    levels = np.sort(around)[:, -longest - 1] + np.float32(TINY)
    return with_neighbours(np.flatnonzero(blocks > peak * levels[:, None]), len(cells)), levels


def find_peaks(powers: Floats, rule: PeakRule) -> tuple[Ints, Floats]:
    """A channel's spectrogram's narrow peaks with their hills, and the rest of each row's power.

    A hill is a run of groups of bins that stand above what most of the band reaches in any row.
    """
    bins = powers.reshape(-1, _GROUP)
    groups = bins.dot(np.full(_GROUP, 1 / _GROUP, np.float32)).reshape(len(powers), -1)
    width = groups.shape[1]
    highest = np.sort(groups.max(axis=0)[width // 6 : width - width // 6])
    ceiling = rule.hill * highest[-int(rule.swept * len(highest))]
    rests = np.minimum(groups, ceiling).mean(axis=1) + np.float32(TINY)

    high = np.flatnonzero(groups > ceiling)
    cells, rest = bins[high], rests[high // width, None]
    hills = high - np.arange(len(high))  # neighbours get the same number
    crowned = np.zeros(len(bins), bool)
    crowned[hills[(cells > rule.peak * np.maximum(rest, ceiling / _GROUP)).any(axis=1)]] = True
    cut = crowned[hills, None] & (cells > rule.skirt * rest)
    return with_neighbours((high[:, None] * _GROUP + np.arange(_GROUP))[cut], powers.size), rests


def glance(samples: Samples, long: Samples, short: Samples) -> tuple[float, float, float, float]:
    """Quick signs that a channel, at 1.5 samples a chip, holds more than white noise.

    The envelope's peak over its mean. Then, of the loudest stretch as long as the window `long`:
    its spectrum's peak over its mean; the kurtosis, 1 for noise, of its spectra in the window
    `short`, inside the bandwidth; and their mean power there.
    """
    cells, half = envelope(samples, ENVELOPE_CELL), len(long) // 2
    halves = cells[: len(samples) // half * half // ENVELOPE_CELL]
    halves = halves.reshape(-1, half // ENVELOPE_CELL).sum(axis=1)
    loudest = samples[int((halves[:-1] + halves[1:]).argmax()) * half :][: len(long)]
    spectrum = power(fft(loudest * long))
    rows = power(fft(loudest.reshape(-1, GLANCE_WINDOW) * short))
    inside = np.hstack([rows[:, :_GLANCE_BINS], rows[:, -_GLANCE_BINS:]])
    return (
        float(cells.max() / (cells.mean() + TINY)),
        float(spectrum.max() / (spectrum.mean() + TINY)),
        float(np.mean((inside / (inside.mean() + TINY)) ** 2) / 2),
        float(inside.mean()),
    )


def score_bins(bins: Samples, noise: Floats, level: float, prior: Samples | None) -> Floats:
    """Log-likelihood ratios for a peak of power `level` in each bin, in Gaussian noise.

    `noise` and `prior` have an element a row. The prior is what is known of the peak's phase, as a
    von Mises mean and concentration in one complex number: a long one scores real parts, and a
    short one, or none, scores magnitudes.
    """
    prior = np.zeros(len(bins), np.complex64) if prior is None else prior
    matched = bins * (2 * level**0.5 / noise)[:, None] + prior[:, None]
    return np.asarray(log_i0(np.abs(matched)) - (log_i0(np.abs(prior)) + level / noise)[:, None])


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
    """Search the spectra of `count` stretches, `period` apart from `first` on, times `dechirp`."""
    starts = np.rint(first + np.arange(count) * period).astype(np.intp)
    stretches = np.lib.stride_tricks.sliding_window_view(samples, len(dechirp))[starts]
    return _search(fft(stretches * dechirp), ring, row, thresholds)


def prepare_filter(response: Samples) -> Filter:
    """For `take_looks`, from its response in FFT order."""
    return response


def take_looks(looks: list[Look], thresholds: Thresholds) -> list[Found | None]:
    """Filter and search for each: one long call, so that threads seldom meet. None for no find."""
    finds = []
    for samples, response, ring, row in looks:
        width = ring.values.shape[1]
        blocks = np.lib.stride_tricks.sliding_window_view(samples, len(response))[:: HOP * width]
        filtered = ifft(fft(blocks) * response)[:, : HOP * width]
        finds.append(_search(filtered.reshape(-1, width), ring, row, thresholds))
    return [found if len(found[0]) else None for found in finds]


def _search(fresh: Samples, ring: Rows, row: int, thresholds: Thresholds) -> Found:
    """Put rows into a ring from number `row` on, and judge the windows that end in them.

    A window is one column of WINDOW rows.
    """
    (count, width), (values, levels, gains) = fresh.shape, ring
    rows = np.arange(row - (WINDOW - 1), row + count, dtype=np.int64) % len(values)
    new = rows[WINDOW - 1 :]
    values[new] = rounded = packed(fresh)
    grouped = power(unpacked(rounded)).reshape(count, gains.shape[1], -1)
    gains[new] = 1 / (grouped.mean(axis=2) + TINY)
    grouped *= gains[new, :, None] * np.float32(_TOP_LEVEL / thresholds.ceiling)
    levels[new, :width] = np.minimum(grouped + 0.5, _TOP_LEVEL).reshape(count, width)
    sums = levels[rows, :width]
    for span in (1, 2, 4):
        sums = sums[:-span] + sums[span:]
    places = np.flatnonzero(sums > int(thresholds.look * _TOP_LEVEL / thresholds.ceiling))

    # A preamble fills at least six rows evenly; data symbols that share a lag fill a few.
    cells = rows[places[:, None] // width + np.arange(WINDOW)], places[:, None] % width
    peaks = unpacked(values[cells])
    powers = power(peaks)
    weighed = powers * gains[cells[0], cells[1] // (width // gains.shape[1])]
    evened = np.minimum(weighed, 3 * np.sort(weighed)[:, 2, None])
    peaks *= np.sqrt(evened) / np.sqrt(powers + TINY)
    in_phase = power(peaks @ _STEERING).max(axis=1) / WINDOW
    scores = np.maximum(in_phase, evened.sum(axis=1) - (thresholds.in_power - thresholds.in_phase))
    passed = scores > thresholds.in_phase
    return places[passed].astype(np.int64) + (row - (WINDOW - 1)) * width, scores[passed]


def group_sightings(
    places: Ints, scores: Floats, length: int, rule: SightingRule
) -> list[tuple[int, float, int, int]]:
    """One entry for each preamble among the windows at rising `places` (int64), strongest first.

    A symbol is `length` samples. Each entry has the window that fits the preamble's end best, the
    best score, and the first and last windows that saw it. Its sidelobes are left out.
    """
    found, crowds = [], Counter[int]()
    while len(places):
        best = scores.max()
        apart = places - (top := int(places[scores.argmax()]))
        lag = np.abs((apart + length // 2) % length - length // 2)
        near = np.abs(apart) < (WINDOW + 0.5) * length
        same = near & (lag < rule.same_lag)
        its, heights = places[same], scores[same].astype(float)
        end = its[heights > rule.whole * float(best)][-1]
        at_end = np.where(np.abs(its - end) < length // 2, heights, 0)[::-1]
        first = its[heights > rule.stray * float(best)][0]
        found.append((int(its[::-1][at_end.argmax()]), float(best), int(first), int(its[-1])))
        crowds[stretch := top // (WINDOW * length)] += 1
        if crowds[stretch] < rule.most_at_once:
            near &= scores * lag**2 < rule.sidelobe * float(best)
        places, scores = places[~(same | near)], scores[~(same | near)]
    return found


def peak_window(
    ring: Rows, place: int, lead_place: int, reach: int
) -> tuple[Samples, list[float], list[float]]:
    """From a ring with one gain a row, for windows given by the place of their first peak:

    the values within `reach` of one's peaks, (WINDOW, 2 reach + 1); the median power of each of
    those columns; and the other's peak powers over the noise.
    """
    values, _, gains = ring
    down = np.arange(WINDOW) * values.shape[1]
    cells = down[:, None] + np.arange(-reach, reach + 1) + place % values.size
    patch = unpacked(values.take(cells, mode="wrap"))
    rows, columns = np.divmod((down + lead_place % values.size) % values.size, values.shape[1])
    weights = np.minimum(gains[rows, 0], 4 * gains[rows[-3], 0])  # silence has a vast gain
    medians = np.sort(power(patch), axis=0)[WINDOW // 2]
    return patch, medians.tolist(), (power(unpacked(values[rows, columns])) * weights).tolist()


def search_blocks(by_word: Floats, sets: Ints, tried: int, kept: int) -> tuple[Ints, Floats]:
    """The `kept` best codewords of each block (blocks, kept, size), and their summed scores.

    `by_word` is (blocks, size, words). A row of `sets` (int32) is four places that fix a block, and
    then for each a mask of the words that it enters. The best `tried` words of each are combined.
    """
    blocks, size, count = by_word.shape
    enters = (sets[:, 4:].T[:, None, :] >> np.arange(size)[:, None] & 1).astype(np.int16)
    words, sums = (
        np.zeros((blocks, kept, size), np.intp),
        np.full((blocks, kept), -np.inf, np.float32),
    )
    for block, scores in enumerate(by_word):
        best = np.argpartition(scores, -tried)[:, -tried:].astype(np.int16)
        terms = best[sets[:, :4].T].transpose(0, 2, 1)[:, None] * enters[:, :, None]
        tries = terms[0]  # (size, combinations, sets)
        for term in terms[1:]:
            tries = (term[:, :, None] ^ tries[:, None]).reshape(size, -1, len(sets))
        tries = tries.reshape(size, -1)
        totals = np.take(scores, tries + np.arange(size)[:, None] * count).sum(axis=0)
        top = np.unique(totals)[::-1][:kept]  # several sets lead to one block, and the same sum
        good = np.flatnonzero(totals >= top[-1])
        words[block, : len(top)] = tries[:, good[(totals[good] == top[:, None]).argmax(axis=1)]].T
        sums[block, : len(top)] = top
    return words, sums


def correlate(
    samples: Samples, origin: int, placed: Floats, down: Flags, filters: Samples, phases: Samples
) -> Correlation:
    """Correlate chirps at 1.5 samples a chip with every cyclic shift of one chirp.

    `samples` begins at index `origin` of the stream. `placed` is (3, chirps), in double precision:
    the chip of the stream at which each starts, and its carrier's frequency and phase at its
    middle. Those marked `down` are conjugated. `filters` holds the reference's weights in order of
    rising frequency, for delays from -1/2 to 1/2 a sample. The bins are multiplied by `phases`.
    """
    length, quarter = filters.shape[1], len(phases) // 4
    starts, cfos, turns = placed[0] * 1.5 - origin, placed[1], placed[2]
    firsts = np.rint(starts)
    late = starts - firsts
    rows = np.lib.stride_tricks.sliding_window_view(samples, length)[firsts.astype(np.intp)]

    # Half a turn a sample on top of the carrier puts the spectrum in rising order. The mixer is the
    # product of a slow tone and a fast one, to save sines.
    step, first = (0.5 - cfos / length)[:, None], (cfos * (0.5 + late / length) - turns)[:, None]
    parts = rows.reshape(len(rows), -1, _TONE_STEP)
    parts *= phasors(first + step * np.arange(0, length, _TONE_STEP))[:, :, None]
    parts *= phasors(step * np.arange(_TONE_STEP))[:, None, :]
    rows[down] = rows[down].conj()

    spectra = fft(rows)
    spectra *= filters[np.rint((late + 0.5) * (len(filters) - 1)).astype(np.intp)]
    band = spectra[:, quarter:-quarter]  # folding the edges in leaves one sample a chip
    band[:, :quarter] += spectra[:, -quarter:]
    band[:, -quarter:] += spectra[:, :quarter]
    bins = fft(band) * phases
    powers = power(bins)
    pairs = powers[:, ::2] + powers[:, 1::2]  # chirps of the other direction leave odd bins empty
    floors = np.exp(np.log(pairs + TINY).mean(axis=1)) * _PAIR_TO_NOISE
    return Correlation(bins, powers, floors, powers.argmax(axis=1), powers.max(axis=1))


def subtract_chirps(
    samples: Samples, edges: Floats, symbols: Floats, cfos: Floats, down: Flags, n_chips: int
) -> None:
    """Remove from `samples`, at 1.5 a chip, the multiple of each chirp that fits them best.

    Chirp i runs from edges[i] to edges[i + 1], which may lie outside. All but `down` are doubles.
    """
    bounds = np.clip(np.ceil(edges), 0, len(samples)).astype(np.intp)
    counts = np.diff(bounds)
    if not (held := counts > 0).any():
        return

    def each_sample(of_chirps: Floats) -> Floats:
        return np.repeat(of_chirps.astype(np.float32), counts)

    u = ((np.arange(bounds[0], bounds[-1]) - np.repeat(edges[:-1], counts)) / 1.5).astype(
        np.float32
    )
    sweep = chirp_turns(u, each_sample(symbols), n_chips) * each_sample(np.where(down, -1, 1))
    rebuilt = phasors(sweep + u * each_sample(cfos / n_chips))
    span = samples[bounds[0] : bounds[-1]]
    gains = np.add.reduceat(span * rebuilt.conj(), bounds[:-1][held] - bounds[0]) / counts[held]
    span -= rebuilt * np.repeat(gains.astype(np.complex64), counts[held])


def crowded_rows(powers: Floats, noise: Floats, level: float) -> Flags:
    """Rows with more power in peaks than this frame's symbol can have, and not all in one place."""
    peaks = powers * (powers > (noise * (math.log(powers.shape[1]) + 5))[:, None])
    crowded: Flags = peaks.sum(axis=1) > (level**0.5 + 3 * np.sqrt(noise)) ** 2
    if len(rows := crowded.nonzero()[0]):
        around = (peaks[rows].argmax(axis=1)[:, None] + np.arange(-2, 3)) % peaks.shape[1]
        peaks[rows[:, None], around] = 0
        crowded[rows] = peaks[rows].sum(axis=1) > _RIVAL * level
    return crowded


def measure_leaks(
    bins: Samples, symbols: Ints, down: Flags, phases: Samples, level: float
) -> Leaks:
    """A peak below `level` counts for less."""
    peaks = bins[np.arange(len(bins)), symbols]
    beside, turn = beside_peaks(bins, symbols, phases)
    leaks = beside * (peaks.conj() / np.maximum(power(peaks), level))[:, None]
    sto_pattern = (-1.0) ** BESIDE / BESIDE
    cfo_pattern = turn * (np.where(down, 1.0, -1.0)[:, None] / BESIDE)
    return Leaks(
        np.where(down, peaks.conj(), peaks),
        like_sto=leaks.real @ sto_pattern,
        like_cfo=(leaks * cfo_pattern.conj()).real.sum(axis=1),
        likeness=cfo_pattern.real @ sto_pattern,
        power=power(beside).sum(axis=1),
    )


def row_changes(bins: Samples) -> Floats:
    """The power in each row's difference from the last, once their first bins are in phase."""
    turn = bins[1:, 0] * bins[:-1, 0].conj()
    change = bins[1:] - bins[:-1] * (turn / (np.abs(turn) + TINY))[:, None]
    return np.asarray(power(change).sum(axis=1))


def trace_lines(
    patch: Samples, interpolators: Samples, gain: float, most: float
) -> tuple[Samples, Floats]:
    """The values along lines down a patch, (rows, lines), and each line's sum of magnitudes.

    `interpolators` is (rows, columns, lines). Values are multiplied by `gain`, and then limited to
    a magnitude of `most`.
    """
    peaks = (patch[:, None, :] @ interpolators)[:, 0] * np.float32(gain)
    sizes = np.abs(peaks) + TINY
    limited = np.minimum(sizes, most)
    return np.asarray(peaks * (limited / sizes), np.complex64), limited.sum(axis=0)
