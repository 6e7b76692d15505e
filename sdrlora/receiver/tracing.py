"""What the receiver knows of a frame, from its samples to its bits' LLRs, as a `Trace`."""

import math

import numpy as np

from sdrlora.arrays import Floats, Samples, phasors
from sdrlora.channel import Channel
from sdrlora.frame import Trace
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS, SX126X_PADDING
from sdrlora.receiver.demod.llr import llrs_with_pilots
from sdrlora.receiver.demod.observe import Chirps, observe
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.demod.track_errors import update_track
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

_PASSES = 3  # a strong frame decodes on a rougher track than is worth showing
_LEAST_LIKELIHOOD = 1e-300  # of the likeliest value's, which bounds an LLR at 691 nats


def trace_of(
    reception: Reception, stream: History, channel: Channel, gain: float, mistuned_hz: float
) -> Trace:
    """The stream is the input times `gain`, and its centre lies `mistuned_hz` above the channel."""
    track, chirps = _settled(reception, stream)
    symbols, noise = reception.decided.symbols, reception.opening.noise
    (starts, _, expected), peaks = track.place(chirps.slots), chirps.peaks(symbols)
    left = np.angle(np.where(chirps.slots.down, peaks.conj(), peaks)) / (2 * np.pi)
    elapsed = (starts - track.sfd) / track.n_chips + 0.5
    turns = np.unwrap(left, period=1) + expected - chirps.slots.turns - track.cfo * elapsed

    rate, first = SAMPLES_PER_CHIP * channel.bw, math.floor(starts[0] * SAMPLES_PER_CHIP)
    samples: Samples = stream.read(first, math.ceil(reception.end * SAMPLES_PER_CHIP))
    samples = samples.conj() if channel.inverted else samples
    samples = samples * phasors(np.arange(len(samples)) * (mistuned_hz / rate)) / np.float32(gain)
    return Trace(
        parts=_parts(reception),
        start_s=starts / channel.bw,
        symbols=symbols,
        spectra=chirps.powers / noise,
        bins=chirps.bins / np.float32(math.sqrt(noise)),
        llrs=_bit_llrs(reception, llrs_with_pilots(chirps, reception.decided)),
        phase_turns=(turns - turns[-reception.opening.first]) * (-1 if channel.inverted else 1),
        delay_chips=starts - track.sfd - chirps.slots.times * track.n_chips,
        samples=samples,
        rate=rate,
        samples_start_s=first / rate,
    )


def _settled(reception: Reception, stream: History) -> tuple[Track, Chirps]:
    """The track once it has learnt from every chirp, and the chirps on it."""
    track, first, decided = reception.track.copy(), reception.opening.first, reception.decided
    for _ in range(_PASSES):
        track.update()
        chirps = observe(stream, track, first, first + len(decided), reception.level, faint=False)
        track.forget()
        update_track(track, chirps, decided)
    return track, chirps


def _parts(reception: Reception) -> tuple[str, ...]:
    layout, count = reception.layout, len(reception.decided)
    counts = {
        "preamble": -reception.opening.first - 2,
        "sync word": 2,
        "delimiter": 2,
        "padding": SX126X_PADDING * layout.padded,
        "header": FIRST_BLOCK_SYMBOLS * (not layout.implicit),
        "payload": count,
    }
    return tuple(part for part, chirps in counts.items() for _ in range(chirps))[:count]


def _bit_llrs(reception: Reception, by_value: Floats) -> Floats:
    """From an LLR for each value of each chirp, to one for each bit of its Gray code."""
    layout, data = reception.layout, len(reception.opening.known)
    llrs, later = (
        np.full((len(by_value), layout.sf), np.nan, np.float32),
        data + FIRST_BLOCK_SYMBOLS,
    )
    for rows, code in ((slice(data, later), layout.first_code), (slice(later, None), layout.code)):
        sent = by_value[rows, :: 1 << layout.sf - code.rows].astype(float)
        likelihoods = np.exp(sent - sent.max(axis=1, keepdims=True))
        values = np.arange(1 << code.rows)[:, None]
        ones = (values ^ values >> 1) >> np.arange(code.rows) & 1
        if_zero, if_one = (likelihoods @ bits + _LEAST_LIKELIHOOD for bits in (1 - ones, ones))
        llrs[rows, : code.rows] = np.log(if_zero / if_one)
    return llrs
