"""Interference that is not LoRa: how strong it is, and where and when it falls in a recording."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real

import numpy as np

from sdrlora.arrays import Samples, phasors
from sdrlora.errors import SettingError
from sdrlora.sim.channels import check_db
from sdrlora.sim.emitters import EMITTERS, Emitter
from sdrlora.sim.noise import BLOCK_SAMPLES
from sdrlora.units import format_hz

MIN_EVERY_S = 1e-4  # each transmission is drawn on its own, so their number sets the work


@dataclass(frozen=True)
class Interference:
    """A signal that is not LoRa, in the channel of a recording's first burst. It never fades.

    The kinds are carrier, spurs, sigfox, lr-fhss, voice, ook, fsk, impulses and spike. A setting
    left at None is the kind's usual one, or is drawn at random.
    """

    kind: str
    inr_db: float  # while it is on, over the noise inside the channel's bandwidth
    _: KW_ONLY
    offset_hz: float | None = None  # from the recording's centre; the middle of spurs and of hops
    start_s: float | None = None  # of the first transmission
    on_s: float | None = None  # the length of each
    every_s: float | None = None  # from one start to the next; infinity sends only one

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in EMITTERS:
            raise SettingError(
                f"the interference cannot be {self.kind!r}; choose from {', '.join(EMITTERS)}"
            )
        for name in ("inr_db", "offset_hz", "start_s", "on_s", "every_s"):
            value = getattr(self, name)
            if not isinstance(value, Real) and (value is not None or name == "inr_db"):
                raise SettingError(f"{name} cannot be {value!r}; give a number")
        check_db("the interference's power over the noise", self.inr_db)
        if not 0 <= (self.start_s or 0) < math.inf:
            raise SettingError(f"start_s cannot be {self.start_s}; give a finite time from 0 up")
        emitter = _emitter(self)
        if not emitter.every_s >= MIN_EVERY_S:
            raise SettingError(f"every_s cannot be {emitter.every_s}; give {MIN_EVERY_S} or more")
        if not 0 < emitter.on_s <= emitter.every_s:
            raise SettingError(
                f"on_s cannot be {emitter.on_s}; give more than 0, and at most every_s, "
                f"which is {emitter.every_s}"
            )


def checked_interference(interference: Iterable[Interference], rate: float) -> list[Interference]:
    """As a list, once each is known to fit in a recording at this rate."""
    listed = list(interference) if isinstance(interference, Iterable) else None
    if listed is None or not all(isinstance(source, Interference) for source in listed):
        raise SettingError("interference must be a list, like [sim.Interference('carrier', 30)]")
    for source in listed:
        if source.offset_hz is not None and not abs(source.offset_hz) <= rate / 2:
            raise SettingError(
                f"{source.kind} at {format_hz(source.offset_hz)} would alias; keep within "
                f"{format_hz(rate / 2)} of the centre, or raise `rate`"
            )
    return listed


def add_interference(
    source: Interference,
    samples: Samples,
    rate: float,
    channel_hz: float,
    bw: float,
    rng: np.random.Generator,
) -> None:
    """Add it to samples whose noise has unit power. The channel is `bw` wide, at `channel_hz`."""
    emitter = _emitter(source)
    amplitude = math.sqrt(10 ** (source.inr_db / 10) * (1 if emitter.white else bw / rate))
    frequencies_hz = _frequencies_hz(source, channel_hz, bw, rng)
    for start_s in _starts_s(source, len(samples) / rate, rng):
        edges = (start_s * rate, (start_s + emitter.on_s) * rate)
        begin, stop = (math.ceil(min(max(0, edge), len(samples))) for edge in edges)
        waveform = emitter.draw(rng, (stop - begin) / rate, bw)
        carrier_hz, phase_turns = next(frequencies_hz), rng.random()
        for first in range(begin, stop, BLOCK_SAMPLES):
            at_s = (np.arange(first, min(first + BLOCK_SAMPLES, stop)) - begin) / rate
            carrier = amplitude * phasors(phase_turns + carrier_hz * at_s)
            samples[first : first + len(at_s)] += carrier * waveform(at_s)


def _emitter(source: Interference) -> Emitter:
    """The kind's row, with the source's own timing."""
    usual = EMITTERS[source.kind]
    return replace(
        usual,
        on_s=usual.on_s if source.on_s is None else source.on_s,
        every_s=usual.every_s if source.every_s is None else source.every_s,
    )


def _frequencies_hz(
    source: Interference, channel_hz: float, bw: float, rng: np.random.Generator
) -> Iterator[float]:
    """Each transmission's carrier, from the recording's centre."""
    emitter = _emitter(source)
    reach_hz = emitter.spread * bw / 2
    if source.offset_hz is not None:
        middle_hz = source.offset_hz
    elif emitter.in_receiver:
        middle_hz = 0.0
    else:
        middle_hz = channel_hz + (0 if emitter.hops else rng.uniform(-reach_hz, reach_hz))
    while True:
        yield middle_hz + (rng.uniform(-reach_hz, reach_hz) if emitter.hops else 0)


def _starts_s(source: Interference, seconds: float, rng: np.random.Generator) -> Iterator[float]:
    """When each transmission starts. Left to chance, the first began before the recording."""
    emitter = _emitter(source)
    if source.start_s is not None:
        start_s = source.start_s
    elif math.isinf(emitter.every_s):
        start_s = 0.0
    else:
        start_s = -emitter.every_s * (rng.exponential() if emitter.poisson else rng.random())
    while start_s < seconds:
        yield start_s
        start_s += emitter.every_s * (rng.exponential() if emitter.poisson else 1)
