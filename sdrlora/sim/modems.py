"""The uncoded modulations that `sim ber` compares, at unit amplitude and one sample a chip.

Detectors take one row for each symbol, over noise of unit power. `response` is the channel's
transfer function, signal amplitude included, on the FFT bins of those rows.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from sdrlora.arrays import Complexes, Floats, Ints, Samples, phasors, power
from sdrlora.phy.chirps import chirp_turns


class Modulation(ABC):
    bits: int  # in a symbol
    chips: int  # in a symbol

    @abstractmethod
    def modulate(self, symbols: Ints, lag_chips: float = 0.0) -> Samples:
        """(symbols, chips), sampled a fraction of a chip late."""

    @abstractmethod
    def detect(self, rows: Samples, coherent: bool) -> Ints:
        """The likeliest symbols if there is no echo."""

    @abstractmethod
    def equalise_and_detect(self, rows: Samples, response: Complexes, coherent: bool) -> Ints:
        """The same over a known channel. The rows have `guard_chips` more at either end."""

    @abstractmethod
    def guard_chips(self, spread_chips: int) -> int: ...

    def _filtered(self, rows: Samples, weights: Complexes) -> Samples:
        guard = (rows.shape[1] - self.chips) // 2
        return np.asarray(fft.ifft(fft.fft(rows) * weights)[:, guard : guard + self.chips])


class Orthogonal(Modulation):
    """2^SF waveforms of 2^SF chips. Symbol s is symbol 0, moved up by s FFT bins."""

    def __init__(self, sf: int) -> None:
        self.bits, self.chips = sf, 1 << sf
        self._base = self._evaluate(np.zeros(1, int), 0.0)[0]
        # s k = ((s + k)^2 - s^2 - k^2) / 2, so every tone is a window on one chirp, times two
        # factors. Copying windows is far faster than sines, and needs no table of 4096^2.
        chirp = phasors(np.arange(2 * self.chips) ** 2 / (2 * self.chips))
        self._windows = sliding_window_view(chirp, self.chips)

    @abstractmethod
    def _turns(self, symbols: Ints, at_chips: Floats) -> Floats: ...

    def _evaluate(self, symbols: Ints, lag_chips: float) -> Samples:
        return phasors(self._turns(symbols[:, None], np.arange(self.chips) + lag_chips))

    def modulate(self, symbols: Ints, lag_chips: float = 0.0) -> Samples:
        if lag_chips:
            return self._evaluate(symbols, lag_chips)
        rows: Samples = self._windows[symbols]
        rows *= rows[:, :1].conj()
        rows *= self._windows[0].conj() * self._base
        return rows

    def correlate(self, rows: Samples) -> Samples:
        """Each row's inner product with every symbol: dechirp, then FFT."""
        return np.asarray(fft.fft(rows * self._base.conj(), overwrite_x=True))

    def detect(self, rows: Samples, coherent: bool) -> Ints:
        bins = self.correlate(rows)
        return np.asarray((bins.real if coherent else np.abs(bins)).argmax(axis=1))


class ChirpModulation(Orthogonal):
    """The chirps that radios send. Their equaliser is a rake: the channel's matched filter."""

    def _turns(self, symbols: Ints, at_chips: Floats) -> Floats:
        return chirp_turns(at_chips, symbols, self.chips)

    def guard_chips(self, spread_chips: int) -> int:
        return int(fft.next_fast_len(self.chips // 2 + spread_chips)) - self.chips // 2

    def equalise_and_detect(self, rows: Samples, response: Complexes, coherent: bool) -> Ints:
        return self.detect(self._filtered(rows, response.conj()), coherent)


class PaperChirps(ChirpModulation):
    """Vangelista's exp(2 pi j ((s + k) mod N) k / N). It sweeps twice as fast as a radio's."""

    def _turns(self, symbols: Ints, at_chips: Floats) -> Floats:
        return np.asarray((symbols + at_chips) % self.chips * at_chips / self.chips)


class Tones(Orthogonal):
    """Orthogonal FSK. No filter can refill a faded tone, but a detector can expect less of it."""

    def _turns(self, symbols: Ints, at_chips: Floats) -> Floats:
        return np.asarray(fft.fftfreq(self.chips)[symbols] * at_chips)

    def guard_chips(self, spread_chips: int) -> int:
        return 0

    def equalise_and_detect(self, rows: Samples, response: Complexes, coherent: bool) -> Ints:
        matched = 2 * self.correlate(rows) * response.conj()
        size = np.abs(matched)
        log_likelihood = matched.real if coherent else size + np.log(special.i0e(size))
        return np.asarray((log_likelihood - self.chips * power(response)).argmax(axis=1))


class Qpsk(Modulation):
    """Gray-coded, a symbol a chip, always coherent. Its equaliser is linear MMSE."""

    bits, chips = 2, 1
    _POINTS = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j], np.complex64) / math.sqrt(2)
    _GUARD_SPREADS = 16  # the inverse of an echo 3 dB down has fallen by 48 dB after these

    def modulate(self, symbols: Ints, lag_chips: float = 0.0) -> Samples:
        return np.asarray(self._POINTS[symbols, None])

    def detect(self, rows: Samples, coherent: bool) -> Ints:
        return np.asarray((rows[:, 0].real < 0) + 2 * (rows[:, 0].imag < 0))

    def guard_chips(self, spread_chips: int) -> int:
        return self._GUARD_SPREADS * spread_chips

    def equalise_and_detect(self, rows: Samples, response: Complexes, coherent: bool) -> Ints:
        return self.detect(self._filtered(rows, response.conj() / (power(response) + 1)), coherent)
