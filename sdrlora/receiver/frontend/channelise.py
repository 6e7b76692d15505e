"""Cut channels of one bandwidth out of the input, by overlap-save FFT filtering.

One forward FFT serves every channel. Picking a channel's bins mixes, weighting them filters, and
a shorter inverse FFT resamples, from any input rate to exactly 1.5 samples a chip.
"""

import copy
import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples
from sdrlora.jit.fft import PRIMES, plan, work
from sdrlora.receiver.frontend.bands import Bands, cut_bands
from sdrlora.receiver.frontend.envelope import envelope
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.thread_pool import ThreadPool

# The least that holds a chirp whose carrier is off by the quarter bandwidth that chips tolerate.
SAMPLES_PER_CHIP = 1.5
# In bandwidths from the channel's centre. What passes beyond 0.75 folds back, but outside 0.625.
_FLAT_TO, _EDGE = 0.64, 0.875
_MARGIN = 24  # output samples at each end of a block that the filter's tails spoil
_SPIKE_TICKS = 9  # the centre spike is the median of this many ticks' means
_FIRST_MEAN = 1 << 17  # samples that stand in for those at first
_LATEST = 256  # samples that tell the present power to a tenth
_BLOCK_MARGINS = 16, 80  # a block's length: shorter wastes over an eighth, longer leaves the cache
_SLIP_SAMPLES = 0.01  # over a block, which leaves an error of -45 dB
_NARROW = 2.0  # what vectors that are not full add to a point's cost of about 1


class Channeliser:
    """Works in blocks, which are numbered from the stream's start; `block` is the next."""

    def __init__(self, rate: float, bw: float, start: int) -> None:
        self._step = rate / (bw * SAMPLES_PER_CHIP)  # input samples to an output sample
        self._ratio = self._step.as_integer_ratio()
        self._size_in, self._size_out = _fft_sizes(self._step)
        self._bin_hz = rate / self._size_in
        self._hop = self._size_out - 2 * _MARGIN
        self._reals, self._imags = deque[float]([], _SPIKE_TICKS), deque[float]([], _SPIKE_TICKS)
        reach = int(_EDGE * self._size_out / SAMPLES_PER_CHIP)
        gains = response(np.arange(-reach, reach) * SAMPLES_PER_CHIP / self._size_out)
        self._weights = (gains * (self._size_out / self._size_in) ** 0.5).astype(np.complex64)
        self._room = self.tuned([]).room
        self._go_to(math.floor(start / self._step / self._hop))

    @property
    def next_output(self) -> int:
        return self.block * self._hop

    def _go_to(self, block: int) -> None:
        """In whole numbers, since after a long gap a double cannot count single samples."""
        inputs, outputs = self._ratio
        whole, rest = divmod((block * self._hop - _MARGIN) * inputs, outputs)
        self.block, self.next_input, self._lead = block, whole - 1, 1 + rest / outputs

    def mixed(self, offset_hz: float) -> float:
        """Where a channel is really cut: on a whole bin."""
        return round(offset_hz / self._bin_hz) * self._bin_hz

    def rewound(self, sample: int) -> "Channeliser":
        """A copy that goes on from an earlier sample."""
        earlier = copy.copy(self)
        earlier._reals, earlier._imags = self._reals.copy(), self._imags.copy()
        earlier._go_to(min(math.floor(sample / self._step / self._hop), self.block))
        return earlier

    def reach(self, samples: History, final: bool) -> int:
        """The block before which the input is complete, or with `final`, past its end."""
        end = samples.end / self._step
        return math.ceil(end / self._hop) if final else int((end - _MARGIN - 1) // self._hop)

    def tuned(self, offsets_hz: Sequence[float]) -> Bands:
        """Channels at those offsets, as `cut` takes them."""
        centres = np.array([round(hz / self._bin_hz) for hz in offsets_hz], np.int64)
        plans = plan(self._size_in), plan(self._size_out, inverse=True)
        return Bands(*plans, _MARGIN, self._step, centres, self._weights)

    def cut(
        self, samples: History, bands: Bands, stop: int, into: list[History], pool: ThreadPool
    ) -> list[Samples]:
        """Each channel's blocks before `stop`, in the spare room of its history in `into`."""
        block, hop, size, origin = self.block, self._hop, self._size_in, self.next_input
        count = stop - block if stop > block else 0
        cuts = [history.spare(count * hop) for history in into]
        if cuts and count:
            span = samples.read(origin, origin + int((count - 1) * hop * self._step) + 3 + size)
            if abs(spike := self._dc_offset(samples)) * 12 > abs(span.item(-4)):
                spike = _plausible_dc(spike, samples)  # a smaller one needs no check
            spike *= (root := size**0.5)

            def cut_part(first: int, end: int) -> complex:
                part = cuts if end - first == count else [c[first * hop : end * hop] for c in cuts]
                scratch = work(self._room)
                return cut_bands(
                    span, origin, self._lead, first, bands, spike, tuple(part), scratch
                )

            mean = sum(pool.share(count, cut_part)) / count / root
            self._reals.append(mean.real)
            self._imags.append(mean.imag)
        self._go_to(block + count)
        return cuts

    def _dc_offset(self, samples: History) -> complex:
        if count := len(self._reals):
            return complex(sorted(self._reals)[count // 2], sorted(self._imags)[count // 2])
        held = samples.read(max(samples.end - _FIRST_MEAN, samples.start), samples.end)
        return complex(held.sum()) / max(len(held), 1)


def _plausible_dc(spike: complex, samples: History) -> complex:
    """The DC estimate, or 0 if it exceeds the latest samples' power and so is out of date."""
    latest = samples.read(samples.end - _LATEST, samples.end)
    return spike if abs(spike) ** 2 < 2 * envelope(latest, _LATEST).item() else 0j


def response(frequency: Floats) -> Floats:
    """Flat, then a fall so smooth that the filter's tails are short. Frequency is in bandwidths."""
    fall = np.clip((_EDGE - np.abs(frequency)) / (_EDGE - _FLAT_TO), 0, 1)
    return np.asarray(fall - np.sin(2 * np.pi * fall) / (2 * np.pi))


@lru_cache(maxsize=64)
def _fft_sizes(step: float) -> tuple[int, int]:
    """Quick FFT sizes whose ratio is `step`, to a small part of a sample over a block."""
    low, high = (margins * _MARGIN * step for margins in _BLOCK_MARGINS)
    sizes, longest = np.ones(1, np.int64), high / min(step, 1)
    for prime in PRIMES:
        sizes = np.outer(sizes, prime ** np.arange(int(math.log(longest, prime)) + 1)).ravel()
        sizes = sizes[sizes <= longest]
    smooth, sizes = np.sort(sizes), sizes[(sizes >= low) & (sizes <= high)]
    outs = smooth[np.searchsorted((smooth[:-1] + smooth[1:]) / 2, sizes / step)]  # the nearest
    slip = np.abs(sizes / step - outs)
    cost = _fft_cost(sizes) * step + _fft_cost(outs)
    cost *= outs / (outs - 2 * _MARGIN) / (step + 1)
    best = np.argmin(cost + (slip / _SLIP_SAMPLES) ** 2)
    return int(sizes[best]), int(outs[best])


def _fft_cost(sizes: Ints) -> Floats:
    """The rough cost of a point."""
    odd = sizes // (sizes & -sizes)
    unaligned = _NARROW * (sizes % 8 > 0) + 0.2 * (sizes % 64 > 0)
    return np.asarray(np.log2(sizes) / 12 + np.log2(odd) / 24 + unaligned)
