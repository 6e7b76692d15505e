"""An air that several stand-in Plutos share, in real time and with Gaussian noise.

Each hears whatever is sent near its frequency, by itself too. A host that is slow to write or to
read only delays the listeners: tests/radios/ is where samples get lost.
"""

import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache

import numpy as np

import sdrlora
from tests.radios.standins import iiod
from tests.radios.standins.air import Air, wait_until

NOISE_RMS = 0.05
_NOISE_SAMPLES = 1 << 20
_DAC_LEVEL = 0.8  # at which sdrlora drives a transmitter


@cache
def _noise():
    parts = np.random.default_rng(1).standard_normal(2 * _NOISE_SAMPLES, np.float32)
    return parts.view(np.complex64) * np.float32(NOISE_RMS / 2**0.5)


@cache
def _mixer(turns_a_sample, count):
    return np.exp(2j * np.pi * turns_a_sample * np.arange(count)).astype(np.complex64)


@dataclass
class Burst:
    """What one transmitter played without a break. Times are `time.monotonic`'s."""

    rate: float
    center: float
    first: int  # the number of its first sample on that clock
    gain_db: float | None = None
    blocks: list = field(default_factory=list)  # all of one size
    ended: bool = False

    @property
    def last(self):
        return self.first + sum(map(len, self.blocks))

    @property
    def samples(self):
        return np.concatenate(self.blocks)

    @property
    def span_s(self):
        """Without the silence around it."""
        return tuple((self.first + np.flatnonzero(self.samples)[[0, -1]]) / self.rate)

    def add_to(self, out, first, center, level):
        size, turns = len(self.blocks[0]), (self.center - center) / self.rate
        low, high = max(first, self.first), min(first + len(out), self.last)
        if low < high and abs(turns) < 0.5:
            index, skipped = divmod(low - self.first, size)
            blocks = self.blocks[index : -((self.first - high) // size)]
            part = (blocks[0] if len(blocks) == 1 else np.concatenate(blocks))[skipped:]
            phase = np.complex64(level * np.exp(2j * np.pi * turns * (low - self.first)))
            mixer = _mixer(turns, len(out))[: high - low]
            out[low - first : high - first] += part[: high - low] * mixer * phase


class Ether(ExitStack):
    """Every frame reaches every radio at `snr_db`, measured in `bw`."""

    def __init__(self, folder, library):
        super().__init__()
        self.snr_db, self.bw = 10.0, 125e3
        self.plutos, self.bursts = [], []
        self._folder, self._library = folder, library

    def add_pluto(self):
        (folder := self._folder / f"pluto{len(self.plutos)}").mkdir()
        self.plutos.append(pluto := self.enter_context(Pluto(self, Air(folder), self._library)))
        self.callback(pluto.shutdown)
        return pluto

    def put(self, payload, freq, **settings):
        """Another station sends a frame, from now on, at the rate of the first radio."""
        wait_until(lambda: self.plutos[0].reads)
        rate = self.plutos[0].rx_tuning()[0]
        samples = sdrlora.modulate(payload, rate=rate, **settings) * np.float32(_DAC_LEVEL)
        first = round((time.monotonic() + 0.02) * rate)
        self.bursts.append(burst := Burst(rate, freq, first, blocks=[samples], ended=True))
        return burst

    def render(self, first, count, rate, center, rng):
        out = _noise()[rng.integers(_NOISE_SAMPLES - count) :][:count].copy()
        out *= np.complex64(np.exp(2j * np.pi * rng.random()))
        level = NOISE_RMS * (10 ** (self.snr_db / 10) * self.bw / rate) ** 0.5 / _DAC_LEVEL
        for burst in self.bursts[-16:]:
            while not burst.ended and burst.last < first + count and burst.rate == rate:
                time.sleep(0.002)
            if burst.rate == rate and burst.blocks:
                burst.add_to(out, first, center, level)
        return out


class Pluto(iiod.Pluto):
    def __init__(self, ether, air, library):
        super().__init__(air, library)
        self.RequestHandlerClass = _Connection
        self.ether, self.device = ether, f"pluto:{self.uri}"
        self.reads = 0
        self.listening_since_s = None
        self.sent = []  # its bursts, once they have ended
        self.rng = np.random.default_rng(len(ether.plutos))

    def burst(self, index):
        wait_until(lambda: len(self.sent) > index)
        return self.sent[index]


class _Connection(iiod.Connection):
    burst = None

    def finish(self):
        self._end_burst()
        super().finish()

    def on_open(self, device, samples, mask):
        self.next, self.mask = None, mask.encode()
        self.reply(0)

    def on_close(self, _):
        self._end_burst()
        self.reply(0)

    def on_readbuf(self, _, size):
        (rate, center), count = self.pluto.rx_tuning(), int(size) // 4
        first = self.next or round(time.monotonic() * rate)
        if not self.next:
            self.pluto.listening_since_s = first / rate
        self.next = first + count
        time.sleep(max(0.0, self.next / rate - time.monotonic()))
        samples = self.pluto.ether.render(first, count, rate, center, self.pluto.rng)
        codes = np.rint(2048 * samples.view(np.float32)).clip(-2048, 2047).astype("<i2")
        self.reply(codes.nbytes, self.mask + b"\n" + codes.tobytes())
        self.pluto.reads += 1

    def on_writebuf(self, _, size):
        """Playing begins with the first block, and a write waits while the buffers are full."""
        pluto = self.pluto
        self.reply(0)
        codes = np.frombuffer(self.rfile.read(int(size)), "<i2") >> 4
        block = (codes / np.float32(2048)).astype(np.float32).view(np.complex64)
        if not (burst := self.burst):
            rate, center = pluto.number(*iiod.DAC_RATE), pluto.number(*iiod.TX_LO, "frequency")
            gain_db = pluto.number(*iiod.TX, "hardwaregain")
            self.burst = burst = Burst(rate, center, round(time.monotonic() * rate), gain_db)
            pluto.ether.bursts.append(burst)
        room_s = (burst.last - (pluto.buffers[iiod.DAC] - 1) * len(block)) / burst.rate
        time.sleep(max(0.0, room_s - time.monotonic()))
        burst.blocks.append(block * pluto.works(iiod.TX_LO))
        self.reply(int(size))

    def _end_burst(self):
        if burst := self.burst:
            played = round(time.monotonic() * burst.rate) - burst.first
            for index, block in enumerate(burst.blocks):
                block[max(0, played - index * len(block)) :] = 0  # it was still queued
            self.burst, burst.ended = None, True
            self.pluto.sent.append(burst)
