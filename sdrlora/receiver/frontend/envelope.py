"""The mean power of a stream, cell by cell."""

import math

import numpy as np

from sdrlora.arrays import Floats, Samples
from sdrlora.jit import C64, F32, Array1, kernel, require
from sdrlora.jit.arithmetic import energy_of, means_of_eight

CELL = 8  # samples: about as long as the channel filter makes an impulse


def envelope(samples: Samples, size: int) -> Floats:
    """Of each whole cell of `size` samples."""
    fill_envelope(samples, size, cells := np.empty(len(samples) // size, F32))
    return cells


@kernel
def fill_envelope(samples: Array1[C64], size: int, cells: Array1[F32]) -> None:
    require(size > 0 and len(cells) * size <= len(samples))
    if size == CELL and len(cells) >= 16:
        means_of_eight(samples, cells)
        return
    for cell in range(len(cells)):
        cells[cell] = energy_of(samples[cell * size : (cell + 1) * size]) / F32(size)


@kernel
def power_range(samples: Array1[C64], size: int) -> tuple[float, float, float]:
    """The least, the greatest and the last cell. One NaN makes the first two NaN."""
    require(0 < size <= len(samples))
    least, most, total, last = F32(math.inf), F32(0), F32(0), F32(0)
    for first in range(0, len(samples) - size + 1, size):
        last = energy_of(samples[first : first + size])
        least, most, total = min(least, last), max(most, last), total + last
    if math.isnan(total):
        least = most = total
    return float(least) / size, float(most) / size, float(last) / size
