"""From the windows that passed the detector's threshold to one sighting of each preamble.

A window's place is its first row times the ring's width, plus its column.
"""

import math

from sdrlora.jit import C64, F32, I64, Array1, Array2, compiled, kernel, local, require
from sdrlora.jit.arithmetic import power_of
from sdrlora.jit.ranks import first_of, greatest, ranked
from sdrlora.phy.limits import MIN_PREAMBLE
from sdrlora.receiver.detect.ring import WINDOW, Rows, value_at
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP

PATCH_REACH = 10  # samples kept on each side of a peak, for synchronisation
SAME_LAG_CHIPS = 2.5
STRAY = 0.1  # a sighting this much weaker than the best is no part of the preamble
WHOLE = 0.85  # of the best score; a window that overhangs the end by a symbol has (7/8)^2
SCORE_UNIT = 2.0**-16  # in a row of sightings
_SIDELOBE = 0.4 * SAMPLES_PER_CHIP**2  # four times the envelope of a sinc, 1 / (pi chips)^2
_MOST_AT_ONCE = 5  # preambles side by side; any weaker ones are found once these are subtracted
_MOST_STRETCHES = 256  # of WINDOW rows, in one job
_ROUNDING = 1e-10  # of the loudest row's power
# Chirps of other slopes leave plateaus. The faintest preamble stands five times above the patch.
_BESIDE, _CONTRAST = 6, 2.5


@compiled
def drop_rounding(ring: Rows, places: Array1[I64], scores: Array1[F32]) -> int:
    """In digital silence, an FFT's rounding error repeats along with the signal nearby.

    Moves the other windows to the front, and returns their count.
    """
    (height, width), loudest, kept = ring.values.shape, math.inf, 0
    for row in range(height):
        if ring.gains[row, 0] > 0:
            loudest = min(loudest, ring.gains[row, 0])
    for index, place in enumerate(places):
        heard = 0
        for row in range(place // width, place // width + WINDOW):
            heard += 0 < ring.gains[row % height, 0] * _ROUNDING < loudest
        if heard >= MIN_PREAMBLE - 1:
            places[kept], scores[kept] = place, scores[index]
            kept += 1
    return kept


@compiled
def _lag(place: int, other: int, width: int) -> int:
    """The distance between two places, modulo the width. Quicker than an integer division."""
    apart = abs(place - other)
    return abs(apart - int(apart / width + 0.5) * width)


@compiled
def group_sightings(ring: Rows, places: Array1[I64], scores: Array1[F32], out: Array2[I64]) -> bool:
    """Use up the windows, whose places rise, strongest first. Returns whether any makes a sighting.

    A row of `out` has the window that fits the preamble's end best, the best score, and the first
    and last windows that saw it. A score of 0 ends the list. Sidelobes and plateaus are left out.
    """
    width, count, crowds = ring.values.shape[1], 0, local(_MOST_STRETCHES, I64)
    for stretch in range(_MOST_STRETCHES):
        crowds[stretch] = 0
    while len(places) and count < len(out) - 1:
        best = greatest(scores[: len(places)])
        top = first = last = end = place = places[first_of(scores[: len(places)], best)]
        reach, highest, kept = (WINDOW + 0.5) * width, F32(0), 0
        for n, window in enumerate(places):
            near = abs(window - top) < reach
            if near and _lag(window, top, width) < SAME_LAG_CHIPS * SAMPLES_PER_CHIP:
                last, end = window, window if scores[n] > WHOLE * best else end
                first = min(first, window) if scores[n] > STRAY * best else first
        stretch = top // (WINDOW * width) % _MOST_STRETCHES
        crowds[stretch] += 1
        for n, window in enumerate(places):
            lag, score = _lag(window, top, width) if abs(window - top) < reach else -1, scores[n]
            same = 0 <= lag < SAME_LAG_CHIPS * SAMPLES_PER_CHIP
            if same and abs(window - end) < width // 2 and score >= highest:
                place, highest = window, score
            lobe = crowds[stretch] >= _MOST_AT_ONCE or score * lag * lag < _SIDELOBE * best
            if not (same or (lag >= 0 and lobe)):
                places[kept], scores[kept] = window, score
                kept += 1
        places = places[:kept]
        if _stands_out(ring, place):
            out[count, 0], out[count, 1] = place, int(best / SCORE_UNIT)
            out[count, 2], out[count, 3] = first, last
            count += 1
    out[count, 1] = 0
    return count > 0


@compiled
def _level(ring: Rows, place: int, values: Array1[C64]) -> F32:
    """Fill in a window's values, and return the power that has half of them below it."""
    (height, width), powers = ring.values.shape, local(WINDOW, F32)
    row, column = place // width % height, place % width
    for n in range(WINDOW):
        values[n] = value_at(ring, row, column, 0)
        powers[n], row = power_of(values[n]), row + 1 if row + 1 < height else 0
    return ranked(powers, WINDOW // 2)


@compiled
def _stands_out(ring: Rows, place: int) -> bool:
    values, beside = local(WINDOW, C64), 0.0
    for apart in range(PATCH_REACH - _BESIDE + 1, PATCH_REACH + 1):
        beside += float(_level(ring, place - apart, values) + _level(ring, place + apart, values))
    return bool(_level(ring, place, values) >= _CONTRAST * beside / (2 * _BESIDE))


@kernel
def read_window(
    ring: Rows, place: int, lead_place: int, patch: Array2[C64], lead: Array1[F32]
) -> float:
    """Fill in the values around one window's peaks, and another's peak powers over the noise.

    Returns the first one's level.
    """
    (height, width), values = ring.values.shape, local(WINDOW, C64)
    require(height > 0 and width > 0)
    for column in range(2 * PATCH_REACH + 1):
        _level(ring, place + column - PATCH_REACH, values)
        for row in range(WINDOW):
            patch[row, column] = values[row]
    _level(ring, lead_place, values)
    first = lead_place // width
    most = 4 * ring.gains[(first + WINDOW - 3) % height, 0]  # silence has a vast gain
    for row in range(WINDOW):
        lead[row] = power_of(values[row]) * min(ring.gains[(first + row) % height, 0], most)
    return float(_level(ring, place, values))
