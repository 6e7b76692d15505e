"""Search the ring along slanted lines, for a preamble whose carrier drifts.

A CFO shifts a peak, so a drift of one bin a symbol moves it by a chip from row to row. A line's
slant is the number of steps by which it does so. Its place is that of the straight window which it
crosses in the middle. Drift also bends the phases, so these lines are summed in power alone.
"""

import numpy as np

from sdrlora.jit import C64, F32, I64, Array1, compiled, local, require
from sdrlora.jit.arithmetic import power_of
from sdrlora.receiver.detect.ring import (
    TOP_LEVEL,
    WINDOW,
    Rows,
    Thresholds,
    even_out,
    high_sums,
    value_at,
)
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP

MOST_DRIFT_HZ_S = 400.0  # a satellite at 915 MHz, passing 450 km overhead
_MOST_DRIFT = 4.0  # bins a symbol, which smear the matched filter's peak down by 4 dB
_STEP = 1 / 3  # samples a row: a preamble between two lines is 0.4 chips from them at its ends
SLANT_CHIPS = _STEP / SAMPLES_PER_CHIP
# On top of the straight windows' thresholds, in noise powers. The first sum need not let in those
# that only a sum in phase could find; and 36 lines then make as many false alarms as one.
_LOOK_MORE, _POWER_MORE = 7.0, 4.0


def slants_for(sf: int, bw: float) -> int:
    """How many lines lean each way: none where a symbol lasts under 16.6 ms, and 18 at most."""
    return round(min(MOST_DRIFT_HZ_S * ((1 << sf) / bw) ** 2, _MOST_DRIFT) / SLANT_CHIPS)


@compiled
def lean(slant: int, rows: float) -> int:
    """The samples by which a line moves over so many rows."""
    return int(np.rint(slant * _STEP * rows))


@compiled
def read_line(ring: Rows, place: int, slant: int, values: Array1[C64], gains: Array1[F32]) -> None:
    """A line that leaves its row goes on in the next, as the stream does."""
    height, width = ring.values.shape
    row, middle = place // width % height, place % width
    for n in range(WINDOW):
        its_row, column = row, middle + lean(slant, n - (WINDOW - 1) / 2)
        if not 0 <= column < width:
            its_row, column = (row + column // width) % height, column % width
        values[n], gains[n] = value_at(ring, its_row, column, 0), ring.gains[its_row, 0]
        row = row + 1 if row + 1 < height else 0


@compiled
def search_slant(
    ring: Rows,
    number: int,
    slant: int,
    rule: Thresholds,
    places: Array1[I64],
    scores: Array1[F32],
    found: int,
) -> int:
    """As `search_row`, along one slant. The ring must have a spare row."""
    (height, width), line = ring.values.shape, ring.levels.shape[1]
    starts, peaks = local(WINDOW, I64), local(WINDOW, C64)
    weighed, reach = local(WINDOW, F32), abs(lean(slant, (WINDOW - 1) / 2))
    require(height >= WINDOW)
    row = (number - WINDOW) % height
    for n in range(WINDOW):
        row = row + 1 if row + 1 < height else 0
        starts[n] = row * line + reach + lean(slant, n - (WINDOW - 1) / 2)
    columns, least = places[found:], int((rule.look + _LOOK_MORE) * TOP_LEVEL / rule.ceiling)
    for n in range(high_sums(ring.levels, starts, line, least, columns)):
        place = (number - WINDOW + 1) * width + reach + columns[n]
        read_line(ring, place, slant, peaks, weighed)
        for row in range(WINDOW):
            weighed[row] *= power_of(peaks[row])
        beyond = even_out(weighed) - rule.in_power - _POWER_MORE
        if beyond > 0:
            places[found], scores[found] = place, rule.in_phase + beyond
            found += 1
    return found
