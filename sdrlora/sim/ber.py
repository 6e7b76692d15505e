"""Uncoded bit and symbol error rates, by counting."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrlora.arrays import Floats, Ints, Samples, phasors
from sdrlora.errors import SettingError
from sdrlora.phy.chirps import chirp_turns
from sdrlora.sim.link import Interferer, Link
from sdrlora.sim.noise import white_noise
from sdrlora.sim.rates import Rate

_BATCH_SAMPLES = 1 << 16  # the working arrays stay in the cache


@dataclass(frozen=True)
class ErrorRates:
    ber: Rate
    ser: Rate


def error_rates(
    link: Link,
    ebn0_db: float,
    symbols: int = 20_000,
    *,
    seed: int = 0,
    progress: Callable[[int], None] | None = None,
) -> ErrorRates:
    """Send random symbols and count the errors. `progress` hears of each batch's size.

    The signal is continuous, so echoes reach into the next symbol. Each symbol meets its own draw
    of fading and interference, which keeps the trials independent, as their interval assumes.
    """
    if symbols < 1:
        raise SettingError(f"cannot count errors in {symbols} symbols; give 1 or more")
    # Freeing one large block makes glibc keep smaller ones. Otherwise it hands each batch's
    # arrays back to the kernel, and half the time goes to page faults.
    np.empty(32 * _BATCH_SAMPLES, np.complex64)
    bench = _Bench(link, ebn0_db, np.random.default_rng(seed))
    batch = max(1, _BATCH_SAMPLES // bench.row_chips)
    tally = np.zeros(link.modem.bits + 1, np.int64)  # symbols, by their number of wrong bits
    for first in range(0, symbols, batch):
        count = min(batch, symbols - first)
        tally += np.bincount(bench.wrong_bits(count), minlength=len(tally))
        if progress:
            progress(count)
    return ErrorRates(_bit_rate(tally), Rate(symbols - int(tally[0]), symbols))


def _bit_rate(tally: Ints) -> Rate:
    """A symbol's bits fail together. `cluster` is the variance over that of independent bits."""
    bits, symbols, wrong = len(tally) - 1, int(tally.sum()), np.arange(len(tally))
    errors = int(tally @ wrong)
    if errors in (0, symbols * bits):
        return Rate(errors, symbols * bits, (bits + 1) / 2)  # as for a guess at a rare symbol
    mean = errors / symbols
    variance = float(tally @ (wrong - mean) ** 2) / symbols
    return Rate(errors, symbols * bits, max(1.0, variance / (mean * (1 - mean / bits))))


class _Bench:
    """A link at one Eb/N0, over noise of unit power. A row is one symbol, as received."""

    def __init__(self, link: Link, ebn0_db: float, rng: np.random.Generator) -> None:
        self._link, self._modem, self._rng = link, link.modem, rng
        (self._mapping_rng,) = rng.spawn(1)  # apart, so that every mapping meets the same noise
        self._amplitude = math.sqrt(link.esn0(ebn0_db) / link.modem.chips)
        self._strongest = int(np.abs(link.channel.amplitudes).argmax())
        self._delays = link.channel.delays - link.channel.delays[self._strongest]
        self._spread = math.ceil(np.abs(self._delays).max())
        self._guard = link.modem.guard_chips(self._spread) if link.equalise else 0
        self.row_chips = link.modem.chips + 2 * self._guard
        self._path_responses = phasors(-np.outer(self._delays, np.fft.fftfreq(self.row_chips)))

    def wrong_bits(self, count: int) -> Ints:
        """Send `count` symbols, and say how many bits of each came out wrong."""
        link, modem, rng = self._link, self._modem, self._rng
        margin = math.ceil((self._guard + self._spread) / modem.chips)
        sent = rng.integers(1 << modem.bits, size=count + 2 * margin)
        at_s = np.arange(self.row_chips) / link.bw
        gains = self._amplitude * link.channel.draw(rng, count)(at_s)
        rows = white_noise(rng, count, self.row_chips)
        for gain, path in zip(gains, self._paths(sent, margin), strict=True):
            rows += gain * path[:count]
        if link.interferer:
            rows += self._amplitude * _interference(link.interferer, rng, count, self.row_chips)
        heard = self._detect(rows, gains[:, :, gains.shape[2] // 2])
        return np.asarray(np.bitwise_count(self._flips(sent[margin : margin + count], heard)))

    def _flips(self, sent: Ints, heard: Ints) -> Ints:
        """The XOR of the bits that the two symbols carry."""
        differences: Ints = sent ^ heard
        if self._link.mapping == "binary" or self._link.modulation == "psk":
            return differences
        if self._link.mapping == "gray":
            return np.asarray(differences ^ differences >> 1)
        # Under a fresh random mapping, another symbol carries any other word with equal chance.
        others = self._mapping_rng.integers(1, 1 << self._modem.bits, len(sent))
        return np.where(differences, others, 0)

    def _paths(self, sent: Ints, margin: int) -> list[Samples]:
        """The rows as each path delivers them, from the first symbol after the margin."""
        chips = self._modem.chips
        starts, lags = np.divmod(margin * chips - self._guard - self._delays, 1)
        streams = {lag: self._modem.modulate(sent, lag).ravel() for lag in set(lags)}
        return [
            sliding_window_view(streams[lag], self.row_chips)[int(start) :: chips]
            for start, lag in zip(starts, lags, strict=True)
        ]

    def _detect(self, rows: Samples, mid_symbol_gains: Samples) -> Ints:
        link = self._link
        if link.equalise:
            response = mid_symbol_gains.T @ self._path_responses
            return self._modem.equalise_and_detect(rows, response, link.coherent)
        if link.coherent or link.modulation == "psk":
            rows *= mid_symbol_gains[self._strongest, :, None].conj()
        return self._modem.detect(rows, link.coherent)


def _interference(other: Interferer, rng: np.random.Generator, count: int, length: int) -> Samples:
    """Rows of random chirps, each at its own phase and fractional delay."""
    chips = 1 << other.sf
    whole = rng.integers(chips, size=(count, 1)) + np.arange(length)
    symbols = rng.integers(chips, size=(count, length // chips + 2))
    under_way = np.take_along_axis(symbols, whole >> other.sf, axis=1)
    at_chips: Floats = (whole & chips - 1) + rng.random((count, 1))
    turns = chirp_turns(at_chips, under_way, chips) + rng.random((count, 1))
    return np.asarray(math.pow(10, other.power_db / 20) * phasors(turns))
