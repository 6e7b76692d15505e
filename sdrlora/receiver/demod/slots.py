"""The places of chirps within a frame. Time counts symbols from the start of the SFD."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats
from sdrlora.jit import F64, I64, Array1, Flag
from sdrlora.phy.chirps import quarter_chips, quarter_turns


class Slots(NamedTuple):
    """Arrays with an entry for each chirp of a run. Times are float64, in symbols."""

    times: Array1[F64]  # when each chirp starts
    down: Array1[Flag]
    data: Array1[Flag]  # whether it comes after the SFD
    turns: Array1[F64]  # the phase with which it opens
    rows: Array1[I64]  # 0, 1, 2 ...

    @staticmethod
    def at(times: Floats, down: Flags, data: Flags, n_chips: int) -> "Slots":
        return Slots(times, down, data, -quarter_turns(n_chips) * data, np.arange(len(times)))


def chirp_time(n_chips: int, number: int) -> float:
    """Whole chirps are numbered so that 0 and 1 are the SFD's, and the data follow."""
    return number + (number >= 2) * quarter_chips(n_chips) / n_chips


@lru_cache(maxsize=512)
def whole_chirps(n_chips: int, first: int, stop: int) -> Slots:
    """Those numbered from `first` to before `stop`, as `chirp_time` numbers them."""
    numbers = np.arange(first, stop)
    times = numbers + (numbers >= 2) * (quarter_chips(n_chips) / n_chips)
    return Slots.at(times, (numbers >= 0) & (numbers < 2), numbers >= 2, n_chips)


@lru_cache(maxsize=512)
def every_chirp(n_chips: int, first: int, stop: int) -> Slots:
    """The same with the quarter downchirp, and one more slot to mark the end."""
    times = whole_chirps(n_chips, first, stop + 1).times
    times = np.insert(times, 2 - first, 2)
    return Slots.at(times, (times >= 0) & (times <= 2), times > 2, n_chips)
