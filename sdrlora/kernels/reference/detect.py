"""The search for preambles."""

from collections import Counter

import numpy as np

from sdrlora.arrays import TINY, Floats, Ints, Samples, phasors, power
from sdrlora.kernels.reference.transforms import fft, ifft
from sdrlora.kernels.shared import (
    HOP,
    WINDOW,
    Filter,
    Found,
    Look,
    Rows,
    SightingRule,
    Thresholds,
    packed,
    unpacked,
)

_TOP_LEVEL = 31  # so that the sum of a window fits a byte
_STEERING = phasors(-np.outer(np.arange(WINDOW), np.arange(24)) / 24)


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
    """Filter and search for each: one long call, so that threads seldom meet. None for no find.

    A twin may filter in whole numbers, with an error of up to a hundredth of each row's power.
    """
    finds = []
    for held, at, count, response, ring, row in looks:
        width = ring.values.shape[1]
        stop = at + (count * HOP + 1) * width
        samples = np.concatenate([held[at:stop], held[: max(stop - len(held), 0)]])
        blocks = np.lib.stride_tricks.sliding_window_view(samples, len(response))[:: HOP * width]
        filtered = ifft(fft(blocks) * response)[:, : HOP * width]
        finds.append(_search(filtered.reshape(-1, width), ring, row, thresholds))
    return [found if len(found[0]) else None for found in finds]


def _search(fresh: Samples, ring: Rows, row: int, thresholds: Thresholds) -> Found:
    """Put rows into a ring from number `row` on, and search them."""
    (count, width), (values, levels, gains, units) = fresh.shape, ring
    new = np.arange(row, row + count, dtype=np.int64) % len(values)
    values[new], units[new] = (rounded := packed(fresh)), 0
    grouped = power(unpacked(rounded)).reshape(count, gains.shape[1], -1)
    gains[new] = 1 / (grouped.mean(axis=2) + TINY)
    grouped *= gains[new, :, None] * np.float32(_TOP_LEVEL / thresholds.ceiling)
    levels[new, :width] = np.minimum(grouped + 0.5, _TOP_LEVEL).reshape(count, width)
    return search_rows(ring, row, count, thresholds)


def search_rows(ring: Rows, row: int, count: int, thresholds: Thresholds) -> Found:
    """Judge the windows, each one column of WINDOW rows, that end in `count` rows from `row` on."""
    levels, gains, (height, width) = ring.levels, ring.gains, ring.values.shape
    rows = np.arange(row - (WINDOW - 1), row + count, dtype=np.int64) % height
    sums = levels[rows, :width]
    for span in (1, 2, 4):
        sums = sums[:-span] + sums[span:]
    places = np.flatnonzero(sums > int(thresholds.look * _TOP_LEVEL / thresholds.ceiling))

    # A preamble fills at least six rows evenly; data symbols that share a lag fill a few.
    cells = rows[places[:, None] // width + np.arange(WINDOW)], places[:, None] % width
    peaks = ring.at(*cells)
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
    values, gains = ring.values, ring.gains
    down = np.arange(WINDOW) * values.shape[1]
    cells = down[:, None] + np.arange(-reach, reach + 1) + place % values.size
    patch = ring.at(*np.divmod(cells % values.size, values.shape[1]))
    rows, columns = np.divmod((down + lead_place % values.size) % values.size, values.shape[1])
    weights = np.minimum(gains[rows, 0], 4 * gains[rows[-3], 0])  # silence has a vast gain
    medians = np.sort(power(patch), axis=0)[WINDOW // 2]
    return patch, medians.tolist(), (power(ring.at(rows, columns)) * weights).tolist()
