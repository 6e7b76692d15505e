"""A short run of samples to send through the loopback, and to find among those received."""

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.radios.timed.echo import correlation

_LENGTH = 256
_LEVEL = 1 / 64  # 32 steps of the converter: exact enough, and no shock to the receiver
_ALIKE = 0.8  # of the energy. The loopback gives 1, and the air about 1 / _LENGTH


class Marker:
    """Each `number` has other samples, so that an earlier marker is not taken for this one."""

    def __init__(self, number: int) -> None:
        signs = np.random.default_rng(number).choice([-_LEVEL, _LEVEL], 2 * _LENGTH)
        self.samples: Samples = signs.astype(np.float32).view(np.complex64)
        self.heard_at: int | None = None  # the received sample at which it begins
        self._tail: Samples = self.samples[:0]

    def seek(self, block: Samples, first: int) -> None:
        if self.heard_at is not None:
            return
        heard, first = np.concatenate([self._tail, block]), first - len(self._tail)
        self._tail = heard[1 - _LENGTH :]
        summed = np.cumsum(np.abs(np.r_[0, heard]) ** 2, dtype=float)
        energy = 2 * _LENGTH * _LEVEL**2
        # The floor keeps the silence around it from matching by rounding error.
        energies = np.maximum(summed[_LENGTH:] - summed[:-_LENGTH], energy / 1000)
        alike = np.abs(correlation(heard, self.samples)) ** 2 / (energies * energy)
        if alike.max() > _ALIKE:
            self.heard_at = first + int(alike.argmax())
