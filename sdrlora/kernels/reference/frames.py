"""Demodulating, decoding and subtracting a frame."""

import math

import numpy as np

from sdrlora.arrays import TINY, Flags, Floats, Ints, Samples, median, phasors, power
from sdrlora.kernels.reference.transforms import fft
from sdrlora.kernels.shared import (
    BESIDE,
    WINDOW,
    Correlation,
    FitGrid,
    PlainRule,
    log_i0,
)
from sdrlora.phy.chirps import chirp_turns

_PAIR_TO_NOISE = np.float32(np.exp(np.euler_gamma - 1))  # for the sum of two exponential variables
_TONE_STEP = 48  # divides every chirp's length
_RIVAL = 0.2  # of the level; a chirp half a bin off leaks 0.08 beyond two bins


def fit_peaks(
    patch: Samples, grid: FitGrid, gain: float, most: float, weight: float
) -> tuple[int, int, int, float]:
    """The best line down a patch; then the bend and the step that its phases fit, and how well.

    Values are multiplied by `gain`, and then limited to a magnitude of `most`. A line scores
    `weight` times the sum of its magnitudes, and a bend and a step the power of its sum in phase.
    """
    lines = grid.interpolators.reshape(*patch.shape, -1)
    peaks = (patch[:, None, :] @ lines)[:, 0] * np.float32(gain)
    sizes = np.abs(peaks) + TINY
    limited = np.minimum(sizes, most)
    line = int((weight * limited.sum(axis=0) + grid.line_prior).argmax())
    peaks = peaks[:, line] * (limited / sizes)[:, line]
    scores = power((peaks * grid.unbend) @ grid.steering) + grid.bend_prior[:, None]
    bend, step = divmod(int(scores.argmax()), scores.shape[1])
    return line, bend, step, float(scores[bend, step])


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


def score_bins(bins: Samples, noise: Floats, level: float, prior: Samples | None) -> Floats:
    """Log-likelihood ratios for a peak of power `level` in each bin, in Gaussian noise.

    `noise` and `prior` have an element a row. The prior is what is known of the peak's phase, as a
    von Mises mean and concentration in one complex number: a long one scores real parts, and a
    short one, or none, scores magnitudes.
    """
    prior = np.zeros(len(bins), np.complex64) if prior is None else prior
    matched = bins * (2 * level**0.5 / noise)[:, None] + prior[:, None]
    return np.asarray(log_i0(np.abs(matched)) - (log_i0(np.abs(prior)) + level / noise)[:, None])


def score_peaks(
    bins: Samples, symbols: Ints, floors: Floats, share: float, least: float, level: float
) -> list[float]:
    """`score_bins` at one symbol a row, whose noise is a `share` of its floor, or `least`."""
    peaks = bins[np.arange(len(bins)), symbols, None]
    return list(score_bins(peaks, np.maximum(floors * share, least), level, None)[:, 0].tolist())


def crowded_rows(powers: Floats, noise: Floats, level: float) -> Flags:
    """Rows with more power in peaks than this frame's symbol can have, and not all in one place."""
    peaks = powers * (powers > (noise * (math.log(powers.shape[1]) + 5))[:, None])
    crowded: Flags = peaks.sum(axis=1) > (level**0.5 + 3 * np.sqrt(noise)) ** 2
    if len(rows := crowded.nonzero()[0]):
        around = (peaks[rows].argmax(axis=1)[:, None] + np.arange(-2, 3)) % peaks.shape[1]
        peaks[rows[:, None], around] = 0
        crowded[rows] = peaks[rows].sum(axis=1) > _RIVAL * level
    return crowded


def find_plain_sfd(chirps: Correlation, rule: PlainRule) -> tuple[int, tuple[int, int], int] | None:
    """If the strongest bins spell a preamble, two symbols with no rivals and two like downchirps,
    all equally strong: the row at which those start, the two symbols, and the downchirps' bin."""
    powers, floors = chirps.powers, chirps.floors
    values, peaks = chirps.best.tolist(), chirps.tops.tolist()
    level = sorted(peaks[:WINDOW])[WINDOW // 2]
    least = max(rule.least * level, rule.clear * median(floors))
    alike = [least < peak < rule.most * level for peak in peaks]
    down = [row for row in range(rule.ups, len(peaks)) if alike[row]]
    if len(down) != 2 or down[1] != down[0] + 1 or values[down[0]] != values[down[1]]:
        return None
    sfd = rule.first + down[0] - rule.ups
    sync = slice(sfd - 2, sfd)
    plain = (
        all(alike[2:sfd])  # the window's first rows may lie before the preamble
        and not any(values[2 : sfd - 2])
        and powers[3:6, 1].min() < rule.width * level
        and not crowded_rows(powers[sync], floors[sync] + level / rule.ceiling, level).any()
    )
    return (sfd, (values[sfd - 2], values[sfd - 1]), values[down[0]]) if plain else None


def compare_rows(bins: Samples) -> tuple[float, list[float]]:
    """For chirps that all peak in bin 0: the median power of one's difference from the last, once
    they are in phase; and of each bin BESIDE the peak, the power that has half the rows below it.
    """
    turn = bins[1:, 0] * bins[:-1, 0].conj()
    change = bins[1:] - bins[:-1] * (turn / (np.abs(turn) + TINY))[:, None]
    beside = np.sort(power(bins[:, BESIDE]), axis=0)[len(bins) // 2]
    return median(power(change).sum(axis=1)), beside.tolist()


def check_blocks(checks: Ints, symbols: Ints, peaks: Floats, least: float) -> list[bool]:
    """For each block, whether its symbols' checks cancel and all their peaks pass `least`.

    `checks` (int64) has a row for each place in a block, and a column for each symbol value.
    """
    blocks = symbols.reshape(-1, len(checks))
    sums = np.bitwise_xor.reduce(checks[np.arange(len(checks)), blocks], axis=1)
    return list(((sums == 0) & (peaks.reshape(blocks.shape).min(axis=1) > least)).tolist())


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
