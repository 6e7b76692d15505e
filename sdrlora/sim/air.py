"""Generated recordings: frames from imperfect transmitters, through a channel, over noise."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sdrlora.arrays import Floats, Samples, phasors
from sdrlora.errors import SettingError
from sdrlora.phy.limits import check_rate
from sdrlora.sim.channels import AWGN, ChannelModel, check_db
from sdrlora.sim.interference import Interference, add_interference, checked_interference
from sdrlora.sim.noise import BLOCK_SAMPLES, white_noise
from sdrlora.transmitter import Transmission

MAX_CLOCK_PPM = 10_000  # a hundred times the worst crystal
MAX_DRIFT_HZ_S = 1_000_000  # hundreds of times a low orbit's at 2.4 GHz
_USUAL_BW = 125e3  # of the channel that interference falls in, where no burst names one
_TAIL_SYMBOLS = 2  # of noise after the last frame, where no length is asked for
_KNOTS_PER_CYCLE = 32  # straight lines between these follow a fade to 0.5%


@dataclass(frozen=True)
class Burst:
    """One frame as it reaches a receiver."""

    transmission: Transmission
    start_s: float = 0.0
    snr_db: float = 20.0  # inside the bandwidth, summed over paths and averaged over fades
    offset_hz: float = 0.0  # the channel, from the recording's centre
    cfo_hz: float = 0.0  # the carrier, from the channel, at the frame's start
    clock_ppm: float = 0.0  # positive: the transmitter's chips are too fast
    drift_hz_s: float = 0.0
    linewidth_hz: float = 0.0  # phase noise, as the carrier's full width at half power
    channel: ChannelModel = AWGN

    def __post_init__(self) -> None:
        check_db("the SNR", self.snr_db)
        for name in ("start_s", "offset_hz", "cfo_hz"):
            if not math.isfinite(getattr(self, name)):
                raise SettingError(f"{name} cannot be {getattr(self, name)}; give a finite number")
        if not abs(self.clock_ppm) <= MAX_CLOCK_PPM:
            raise SettingError(
                f"the clock error cannot be {self.clock_ppm:g} ppm; keep within {MAX_CLOCK_PPM}"
            )
        if not abs(self.drift_hz_s) <= MAX_DRIFT_HZ_S:
            raise SettingError(
                f"the drift cannot be {self.drift_hz_s:g} Hz/s; keep within {MAX_DRIFT_HZ_S}"
            )
        if not 0 <= self.linewidth_hz <= self.transmission.bw:
            raise SettingError(
                f"the linewidth cannot be {self.linewidth_hz:g} Hz; give 0 to the bandwidth"
            )
        self.channel.check_symbol(self.transmission.sf, self.transmission.bw)

    def within(self, rate: float) -> "Burst":
        return replace(self, transmission=self.transmission.within(rate, self.offset_hz))

    @property
    def chip_rate(self) -> float:
        return self.transmission.bw * (1 + self.clock_ppm * 1e-6)

    @property
    def end_s(self) -> float:
        """When the last echo ends."""
        chips = self.transmission.waveform.length_chips + float(self.channel.delays.max())
        return self.start_s + chips / self.chip_rate


def record(
    bursts: Iterable[Burst],
    rate: float,
    *,
    seconds: float | None = None,
    interference: Iterable[Interference] = (),
    seed: int = 0,
) -> Samples:
    """The bursts, each at a random phase, over white noise of unit power a sample.

    Waveforms are evaluated at the sampling instants, so starts, delays and clock errors need not
    be whole samples. What lies outside the recording is cut off. A seed fixes the result.

    Interference falls in the first burst's channel, or with no burst in the central 125 kHz.
    """
    bursts = [burst.within(rate) for burst in bursts]
    for burst in bursts:
        check_rate(rate, burst.transmission.bw)
    if seconds is None:
        seconds = max([0.0, *(burst.end_s + _tail_s(burst.transmission) for burst in bursts)])
    if not 0 <= seconds * rate < math.inf:
        raise SettingError(f"cannot record {seconds:g} s at {rate:g} S/s; give positive numbers")
    sources = checked_interference(interference, rate)
    # A generator each, so that changing one burst leaves the noise and the others as they were.
    noise_rng, *rngs = np.random.default_rng(seed).spawn(1 + len(bursts))
    samples = white_noise(noise_rng, round(seconds * rate))
    for burst, rng in zip(bursts, rngs, strict=True):
        _add(burst, samples, rate, rng)
    channel_hz = bursts[0].offset_hz if bursts else 0.0
    bw = bursts[0].transmission.bw if bursts else min(_USUAL_BW, rate)
    for source, rng in zip(sources, noise_rng.spawn(len(sources)), strict=True):
        add_interference(source, samples, rate, channel_hz, bw, rng)
    return samples


def _tail_s(sent: Transmission) -> float:
    return _TAIL_SYMBOLS * (1 << sent.sf) / sent.bw


def _add(burst: Burst, samples: Samples, rate: float, rng: np.random.Generator) -> None:
    amplitude = math.sqrt(10 ** (burst.snr_db / 10) * burst.transmission.bw / rate)
    phase_turns = rng.random()
    step_turns = math.sqrt(burst.linewidth_hz / rate / (2 * math.pi))
    fading = burst.channel.draw(rng)
    stop = min(len(samples), math.ceil(burst.end_s * rate))
    for first in range(max(0, math.ceil(burst.start_s * rate)), stop, BLOCK_SAMPLES):
        at_s = np.arange(first, min(first + BLOCK_SAMPLES, stop)) / rate - burst.start_s
        turns = phase_turns + at_s * (burst.offset_hz + burst.cfo_hz + burst.drift_hz_s / 2 * at_s)
        if step_turns:
            wander_turns = np.cumsum(rng.normal(0, step_turns, len(at_s)))
            turns += wander_turns
            phase_turns += wander_turns[-1]
        knots = 1 + math.ceil(np.ptp(at_s) * burst.channel.doppler_hz * _KNOTS_PER_CYCLE)
        knots_s = np.linspace(at_s[0], at_s[-1], knots)
        paths = (
            (np.interp(at_s, knots_s, gain) if knots > 1 else gain) * _chirps(burst, at_s, delay)
            for gain, delay in zip(fading(knots_s)[:, 0], burst.channel.delays, strict=True)
        )
        samples[first : first + len(at_s)] += amplitude * phasors(turns) * sum(paths)


def _chirps(burst: Burst, at_s: Floats, delay_chips: float) -> Samples:
    samples = burst.transmission.waveform.sample(at_s * burst.chip_rate - delay_chips)
    return samples.conj() if burst.transmission.inverted else samples
