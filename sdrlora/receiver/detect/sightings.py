"""From the windows that passed the detector's threshold to one sighting of each preamble.

A window's place is its first row times the ring's width, plus its column. It may be slanted: see
slants.py.
"""

import math
from typing import NamedTuple

from sdrlora.jit import C64, F32, I32, I64, Array1, Array2, compiled, kernel, local, require
from sdrlora.jit.arithmetic import power_of
from sdrlora.jit.ranks import first_of, greatest, ranked
from sdrlora.phy.limits import MIN_PREAMBLE
from sdrlora.receiver.detect.ring import WINDOW, Rows
from sdrlora.receiver.detect.slants import lean, read_line
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP

PATCH_REACH = 10  # samples kept on each side of a peak, for synchronisation
SAME_LAG_CHIPS = 2.5
_SAME_LAG = SAME_LAG_CHIPS * SAMPLES_PER_CHIP
STRAY = 0.1  # a sighting this much weaker than the best is no part of the preamble
WHOLE = 0.85  # of the best score; a window that overhangs the end by a symbol has (7/8)^2
SCORE_UNIT = 2.0**-16  # in a row of sightings
_SIDELOBE = 0.4 * SAMPLES_PER_CHIP**2  # four times the envelope of a sinc, 1 / (pi chips)^2
_MOST_AT_ONCE = 5  # preambles side by side; any weaker ones are found once these are subtracted
_MOST_STRETCHES = 256  # of WINDOW rows, in one job
_ROUNDING = 1e-10  # of the loudest row's power
# Chirps of other slopes leave plateaus. The faintest preamble stands five times above the patch.
_BESIDE, _CONTRAST = 6, 2.5


class Windows(NamedTuple):
    """Room for those that pass the threshold, which come row by row."""

    places: Array1[I64]
    scores: Array1[F32]
    slants: Array1[I32]


@compiled
def _move(windows: Windows, source: int, target: int) -> None:
    windows.places[target], windows.scores[target] = windows.places[source], windows.scores[source]
    windows.slants[target] = windows.slants[source]


@compiled
def drop_rounding(ring: Rows, windows: Windows, found: int) -> int:
    """In digital silence, an FFT's rounding error repeats along with the signal nearby.

    Moves the other windows to the front, and returns their count.
    """
    (height, width), loudest, kept = ring.values.shape, math.inf, 0
    for row in range(height):
        if ring.gains[row, 0] > 0:
            loudest = min(loudest, ring.gains[row, 0])
    for index, place in enumerate(windows.places[:found]):
        heard = 0
        for row in range(place // width, place // width + WINDOW):
            heard += 0 < ring.gains[row % height, 0] * _ROUNDING < loudest
        if heard >= MIN_PREAMBLE - 1:
            _move(windows, index, kept)
            kept += 1
    return kept


@compiled
def _lag(windows: Windows, index: int, place: int, slant: int, width: int) -> int:
    """The samples between a window and another's line, where they are nearest; -1 if the two
    cannot be of one preamble. Rounding is quicker than an integer division."""
    apart = windows.places[index] - place
    if abs(apart) >= (WINDOW + 0.5) * width:
        return -1
    rows = math.floor(apart / width + 0.5)
    closing = abs(lean(windows.slants[index] - slant, (WINDOW - 1) / 2))
    smear = abs(lean(slant, 0.5))
    return max(abs(apart - rows * width - lean(slant, rows)) - closing - smear, 0)


@compiled
def group_sightings(ring: Rows, windows: Windows, found: int, out: Array2[I64]) -> bool:
    """Use up the windows, strongest first. Returns whether any makes a sighting.

    A row of `out` has the window that fits the preamble's end best, the best score, the first and
    last windows that saw it, and the slant. A score of 0 ends the list. Sidelobes and plateaus are
    left out.
    """
    width, count, crowds = ring.values.shape[1], 0, local(_MOST_STRETCHES, I64)
    places, scores, slants = windows
    for stretch in range(_MOST_STRETCHES):
        crowds[stretch] = 0
    while found and count < len(out) - 1:
        best = greatest(scores[:found])
        strongest = first_of(scores[:found], best)
        top = first = last = end = place = places[strongest]
        slant, highest, kept = slants[strongest], F32(0), 0
        for n, window in enumerate(places[:found]):
            if slants[n] == slant and 0 <= _lag(windows, n, top, slant, width) < _SAME_LAG:
                last, end = window, window if scores[n] > WHOLE * best else end
                first = min(first, window) if scores[n] > STRAY * best else first
        stretch = top // (WINDOW * width) % _MOST_STRETCHES
        crowds[stretch] += 1
        for n, window in enumerate(places[:found]):
            lag, score = _lag(windows, n, top, slant, width), scores[n]
            same = 0 <= lag < _SAME_LAG
            if same and slants[n] == slant and abs(window - end) < width // 2 and score >= highest:
                place, highest = window, score
            lobe = crowds[stretch] >= _MOST_AT_ONCE or score * lag * lag < _SIDELOBE * best
            if not (same or (lag >= 0 and lobe)):
                _move(windows, n, kept)
                kept += 1
        found = kept
        if _stands_out(ring, place, slant):
            out[count, 0], out[count, 1] = place, int(best / SCORE_UNIT)
            out[count, 2], out[count, 3], out[count, 4] = first, last, slant
            count += 1
    out[count, 1] = 0
    return count > 0


@compiled
def _level(ring: Rows, place: int, slant: int) -> F32:
    """The power that has half of a window's values below it."""
    values, powers = local(WINDOW, C64), local(WINDOW, F32)
    read_line(ring, place, slant, values, powers)
    for n in range(WINDOW):
        powers[n] = power_of(values[n])
    return ranked(powers, WINDOW // 2)


@compiled
def _stands_out(ring: Rows, place: int, slant: int) -> bool:
    beside = 0.0
    for apart in range(PATCH_REACH - _BESIDE + 1, PATCH_REACH + 1):
        beside += float(_level(ring, place - apart, slant) + _level(ring, place + apart, slant))
    return bool(_level(ring, place, slant) >= _CONTRAST * beside / (2 * _BESIDE))


@kernel
def read_window(
    ring: Rows, place: int, slant: int, before: int, patch: Array2[C64], lead: Array1[F32]
) -> float:
    """Fill in the values around the straight window at that place; and the peak powers over the
    noise of the window that starts so many rows `before` it on its line. Returns its level.
    """
    (height, width), values, gains = ring.values.shape, local(WINDOW, C64), local(WINDOW, F32)
    require(height > 0 and width > 0)
    for column in range(2 * PATCH_REACH + 1):
        read_line(ring, place + column - PATCH_REACH, 0, values, gains)
        for row in range(WINDOW):
            patch[row, column] = values[row]
    read_line(ring, place - before * width - lean(slant, before), slant, values, gains)
    most = 4 * gains[WINDOW - 3]  # silence has a vast gain
    for row in range(WINDOW):
        lead[row] = power_of(values[row]) * min(gains[row], most)
    return float(_level(ring, place, slant))
