"""The band's users that are not LoRa: a waveform and a table row for each kind.

A waveform is drawn for one transmission, given its length in seconds and the bandwidth of the
channel that it lies in. It maps seconds from the start to complex samples around 0 Hz, of unit
power while the transmitter is keyed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from sdrlora.arrays import Complexes, Floats, phasors
from sdrlora.sim.noise import white_noise

_Values = TypeVar("_Values", Floats, Complexes)
Waveform = Callable[[Floats], Complexes]

_SPURS = 5  # in the channel: a 25 kHz switching supply's harmonics, in 125 kHz
_SIGFOX_BAUD = 100  # the European uplink
_LR_FHSS_BAUD = 488.28125  # 32 MHz / 2^16
_VOICE_HZ = (300, 3000)  # the telephone band
_VOICE_TONES = 3  # as many as a vowel has strong formants
_VOICE_DEVIATION_HZ = 2500  # the most allowed in a 12.5 kHz channel
_SYLLABLES_HZ = 4  # of ordinary speech
_OOK_BIT_RATE = 1000  # usual for weather sensors and remote controls
_FSK_BAUD, _FSK_DEVIATION_HZ = 100e3, 50e3  # Wireless M-Bus, mode T
_SPIKE_KNOTS_HZ = 400  # new values a second, which keeps 99% of the spike within 250 Hz


def _carrier(rng: Generator, seconds: float, bw: float) -> Waveform:
    return np.ones_like


def _spurs(rng: Generator, seconds: float, bw: float) -> Waveform:
    """Equal lines at equal steps across the channel, which share the power."""
    lines_hz = (np.arange(_SPURS) - _SPURS // 2) * bw / _SPURS
    phases = phasors(rng.random(_SPURS)) / math.sqrt(_SPURS)
    return lambda at_s: (phasors(np.outer(at_s, lines_hz)) * phases).sum(axis=1)


def _bpsk(rng: Generator, seconds: float, bw: float, *, baud: float) -> Waveform:
    """Each reversal follows half a cosine, which keeps the spectrum narrow."""
    signs = _signs(rng, seconds * baud) / math.sqrt(3 / 4)  # half the symbols have half the power

    def sample(at_s: Floats) -> Complexes:
        before, after, part = _between(signs, at_s * baud)
        return np.asarray(before + (after - before) * np.sin(np.pi / 2 * part) ** 2)

    return sample


def _fsk(
    rng: Generator, seconds: float, bw: float, *, baud: float, deviation_hz: float
) -> Waveform:
    """Two tones with a continuous phase. A deviation of a quarter of the baud rate makes MSK."""
    turns = np.cumsum(_signs(rng, seconds * baud)) * deviation_hz / baud

    def sample(at_s: Floats) -> Complexes:
        before, after, part = _between(turns, at_s * baud)
        return phasors(before + (after - before) * part)

    return sample


def _voice(rng: Generator, seconds: float, bw: float) -> Waveform:
    """FM by a few audio tones that swell and die away, leaving a bare carrier between syllables."""
    tones_hz = rng.uniform(*_VOICE_HZ, _VOICE_TONES)
    swings_turns = _VOICE_DEVIATION_HZ / _VOICE_TONES / tones_hz / (2 * np.pi)
    phases, lead_s = rng.random(_VOICE_TONES), rng.random() / _SYLLABLES_HZ

    def sample(at_s: Floats) -> Complexes:
        loudness = np.sin(np.pi * _SYLLABLES_HZ * (at_s + lead_s)) ** 2
        tones = phasors(np.outer(at_s, tones_hz) + phases).imag
        return phasors(loudness * (tones * swings_turns).sum(axis=1))

    return sample


def _ook(rng: Generator, seconds: float, bw: float) -> Waveform:
    """Manchester code: the carrier is on for one half of each bit."""
    signs = _signs(rng, seconds * _OOK_BIT_RATE)

    def sample(at_s: Floats) -> Complexes:
        sign, _, part = _between(signs, at_s * _OOK_BIT_RATE)
        return np.asarray((sign > 0) == (part < 0.5), np.float32)

    return sample


def _noise(rng: Generator, seconds: float, bw: float) -> Waveform:
    return lambda at_s: white_noise(rng, len(at_s))


def _spike(rng: Generator, seconds: float, bw: float) -> Waveform:
    """Gaussian values, each fading into the next so that the mean power holds."""
    knots = white_noise(rng, math.ceil(seconds * _SPIKE_KNOTS_HZ) + 2)

    def sample(at_s: Floats) -> Complexes:
        before, after, part = _between(knots, at_s * _SPIKE_KNOTS_HZ)
        return np.asarray(before * np.cos(np.pi / 2 * part) + after * np.sin(np.pi / 2 * part))

    return sample


def _signs(rng: Generator, symbols: float) -> Floats:
    """Random +1 and -1, enough for `_between` to reach so many symbols."""
    return rng.choice((-1.0, 1.0), math.ceil(symbols) + 2)


def _between(values: _Values, places: Floats) -> tuple[_Values, _Values, Floats]:
    """The values on either side of each place, and how far it is from one to the other."""
    index = places.astype(np.intp)
    return values[index], values[index + 1], places - index


@dataclass(frozen=True)
class Emitter:
    """A kind's waveform and timing. By default it never stops, and keeps to one frequency."""

    draw: Callable[[Generator, float, float], Waveform]
    on_s: float = math.inf  # one transmission
    every_s: float = math.inf  # from one start to the next
    spread: float = 1.0  # the share of the channel in which a random frequency may fall
    hops: bool = False  # each transmission has a new frequency
    poisson: bool = False  # the gaps are exponential, and `every_s` is their mean
    white: bool = False  # it fills the recording's band, however wide that is
    in_receiver: bool = False  # its place is the recording's centre, wherever the channel is


# The bursty kinds come far more often than one device would, so that most frames meet them.
EMITTERS = {
    "carrier": Emitter(_carrier),
    "spurs": Emitter(_spurs, spread=1 / _SPURS),
    # The longest Sigfox frame has 208 bits.
    "sigfox": Emitter(partial(_bpsk, baud=_SIGFOX_BAUD), 2.08, 2.08, hops=True),
    # An LR-FHSS payload fragment has 50 bits.
    "lr-fhss": Emitter(
        partial(_fsk, baud=_LR_FHSS_BAUD, deviation_hz=_LR_FHSS_BAUD / 4), 0.1024, 0.1024, hops=True
    ),
    "voice": Emitter(_voice),
    "ook": Emitter(_ook, 0.04, 0.1),  # a sensor's 40 bits
    "fsk": Emitter(partial(_fsk, baud=_FSK_BAUD, deviation_hz=_FSK_DEVIATION_HZ), 0.004, 0.05),
    # A spark for each half cycle of 50 Hz mains, on average.
    "impulses": Emitter(_noise, 40e-6, 0.01, poisson=True, white=True),
    "spike": Emitter(_spike, in_receiver=True),
}
