"""Frame loss through the real transmitter and receiver, which is told only the SF and bandwidth."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from sdrlora import values
from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.phy.limits import check_rate
from sdrlora.pipeline.decoding import decode
from sdrlora.settings.sources import MAX_ANTENNAS
from sdrlora.sim.air import Burst, record
from sdrlora.sim.interference import Interference, checked_interference
from sdrlora.sim.link import Interferer
from sdrlora.sim.rates import Rate

_SAMPLES_PER_CHIP = 2  # the usual rate: room for a carrier error of a quarter of the bandwidth
_LEAD_SYMBOLS = (4, 12)  # of noise before a frame, so that it starts anywhere in any window
_MAX_SAMPLES = 1 << 26  # of one frame, with its copies on every antenna: 512 MB
_MAX_COPIES = 8

COPIES, ANTENNAS = values.whole(1, _MAX_COPIES), values.whole(1, MAX_ANTENNAS)


@dataclass(frozen=True)
class FrameLoss:
    per: Rate
    wrong: int  # frames reported as sound, with a payload that nobody sent


def frame_loss(
    burst: Burst,
    frames: int = 100,
    *,
    rate: float | None = None,
    copies: int = 1,
    antennas: int = 1,
    interferer: Interferer | None = None,
    interference: Iterable[Interference] = (),
    seed: int = 0,
    progress: Callable[[int], None] | None = None,
) -> FrameLoss:
    """Send frames like `burst`, each with a new payload, start, phase and fade.

    Each is sent `copies` times in a row and heard on `antennas`, and is lost if no copy comes out.
    Every copy has its own noise, phase and fade on every antenna.

    An interferer sends a frame of as many bytes, at a random time at which the two overlap.
    Interference is drawn afresh for each frame. Its level is over the noise, like the burst's.
    """
    copies = values.checked("copies", copies, COPIES)
    antennas = values.checked("antennas", antennas, ANTENNAS)
    burst = burst.within(rate := usable_rate(burst, rate, copies * antennas))
    sources = checked_interference(interference, rate)
    if frames < 1:
        raise SettingError(f"cannot count losses in {frames} frames; give 1 or more")
    rng, channels = np.random.default_rng(seed), [_channel_for(burst)]
    lost = wrong = 0
    for _ in range(frames):
        fresh = replace(burst.transmission, payload=rng.bytes(len(burst.transmission.payload)))
        bursts, end_s = list[Burst](), 0.0
        for _ in range(copies):
            bursts += _draw(replace(burst, transmission=fresh), end_s, interferer, rng)
            end_s = max(sent.end_s for sent in bursts)
        _check_size(end_s / copies, rate, copies * antennas)
        seeds = rng.integers(1 << 63, size=antennas).tolist()
        rows = [record(bursts, rate, interference=sources, seed=seed) for seed in seeds]
        samples = np.column_stack(rows) if antennas > 1 else rows[0]
        found = decode(samples, rate=rate, channels=channels, protocol="none")
        heard = {f.payload for f in found if f.crc != "bad"}
        lost += fresh.payload not in heard
        wrong += len(heard - {sent.transmission.payload for sent in bursts})
        if progress:
            progress(1)
    return FrameLoss(Rate(lost, frames), wrong)


def usable_rate(burst: Burst, rate: float | None, receptions: int = 1) -> float:
    """The rate asked for or the usual one, once it is known to hold the frame."""
    sent = burst.transmission
    if rate is None:
        rate = _SAMPLES_PER_CHIP * sent.bw + 2 * abs(burst.offset_hz)
    check_rate(rate, burst.within(rate).transmission.bw)
    if abs(burst.cfo_hz) > rate / 2:
        raise SettingError("the carrier error would alias; lower `cfo` or raise `rate`")
    _check_size(sent.duration_s, rate, receptions)
    return rate


def _check_size(seconds: float, rate: float, receptions: int) -> None:
    if seconds * rate * receptions > _MAX_SAMPLES:
        raise SettingError(
            f"a frame takes over {_MAX_SAMPLES:,} samples; lower "
            + "`copies`, `antennas`, " * (receptions > 1)
            + "`rate`, `preamble` or `length`"
        )


def _channel_for(burst: Burst) -> Channel:
    sent = burst.transmission
    return Channel(
        offset_hz=burst.offset_hz,
        bw=sent.bw,
        sfs=(sent.sf,),
        inverted=sent.inverted,
        implicit=sent.layout.header if sent.implicit else None,
    )


def _draw(
    like: Burst, after_s: float, interferer: Interferer | None, rng: np.random.Generator
) -> list[Burst]:
    """The wanted burst, then any other."""
    sent = like.transmission
    lead_s = after_s + rng.uniform(*_LEAD_SYMBOLS) * (1 << sent.sf) / sent.bw
    if interferer is None:
        return [replace(like, start_s=lead_s)]
    other = replace(
        sent, payload=rng.bytes(len(sent.payload)), sf=interferer.sf, ldro=None, chip=None
    )
    later_s = rng.uniform(-other.duration_s, sent.duration_s)
    snr_db = like.snr_db + interferer.power_db
    return [
        replace(like, start_s=lead_s + max(0, -later_s)),
        Burst(other, lead_s + max(0, later_s), snr_db, like.offset_hz),
    ]
