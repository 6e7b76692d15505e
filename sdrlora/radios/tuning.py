"""Channels in, a sample rate and a centre frequency out."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdrlora.arrays import Floats
from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.phy.bandwidths import heard_bandwidths
from sdrlora.radios.driver import Limits, Ranges, Tuning, within
from sdrlora.units import flag_hz, format_hz

DEFAULT_FREQ = 868.1e6
USABLE = 0.85  # of the rate: beyond it, a radio's filters roll off and let aliases in
CLEAR_HZ = 30e3  # a channel this far from the centre spike is clear of it, even 35 ppm off
AMPLE_HZ = 100e3  # and this far, of the low-frequency noise around the spike as well
STEP_HZ = 1e3  # an RTL-SDR reports its frequency no finer
WIDEBAND_RATE = 2.4e6  # what every radio and small computer sustains
# What is assumed of a radio that cannot be asked yet: that it is like an RTL-SDR.
ANY_RADIO = Limits(freqs=[(0, math.inf)], rates=[(0, math.inf)], usual_rates=[WIDEBAND_RATE])


def plan(
    name: str,
    limits: Limits,
    channels: Sequence[Channel],
    rate: float | None = None,
    center: float | None = None,
) -> Tuning:
    """The lowest rate that holds the channels, centred beside them rather than on one."""
    rates = _receiving_rates(name, limits, rate)
    if center is not None:
        check_freq(name, limits, center)
    freqs = np.array([_freq(channel, center) for channel in channels])
    widest = np.array([max(heard_bandwidths(channel.bw)) / 2 for channel in channels])
    narrowest = np.array([min(heard_bandwidths(channel.bw)) / 2 for channel in channels])
    for share, halves in ((USABLE, widest), (1.0, widest), (1.0, narrowest)):
        low, high = min(freqs - halves), max(freqs + halves)
        choices: list[tuple[int, float, float]] = []
        for candidate_rate in rates:
            if choices and candidate_rate in limits.wide_rates:
                break  # a wide rate costs too much CPU to take only to avoid the spike
            reach = _width(limits, candidate_rate, share, rate) / 2
            centers = _centers(high - reach, low + reach, limits, center)
            if len(centers):
                clearance = np.abs(centers[:, None] - freqs) - halves
                disturbed = (clearance < CLEAR_HZ).sum(axis=1)
                room = np.minimum(clearance.min(axis=1), AMPLE_HZ)
                best = np.lexsort((np.abs(centers - (low + high) / 2), -room, disturbed))[0]
                choices.append((disturbed[best], candidate_rate, float(centers[best])))
        if choices:
            return Tuning(*min(choices)[1:])
    for freq in freqs:
        check_freq(name, limits, freq)
    span = high - low if center is None else 2 * max(high - center, center - low)
    covered = _width(limits, rates[-1], 1.0, rate)
    raising_helps = covered == rates[-1] and max(top for _, top in limits.rates) >= span
    faster = "raise `rate`, or " if raising_helps else ""
    raise SettingError(
        f"the channels need {format_hz(span)}, and {name} covers {format_hz(covered)}; "
        f"{faster}name channels that lie closer together"
    )


def wideband_rate(limits: Limits) -> float:
    """For a scan, which wants all that there is around its channels."""
    return max([r for r in limits.usual_rates if r <= WIDEBAND_RATE] or limits.usual_rates[:1])


def best_group(
    name: str,
    limits: Limits,
    channels: Sequence[Channel],
    rate: float | None = None,
    center: float | None = None,
) -> list[Channel]:
    """As many of the channels as the radio holds at once; of equal groups, the first listed."""
    width = _width(limits, _receiving_rates(name, limits, rate)[-1], USABLE, rate) - STEP_HZ
    tunable = [c for c in channels if within(_freq(c, center), limits.freqs)]

    def group(low: float) -> list[Channel]:
        middle = low + width / 2
        return [c for c in tunable if abs(_freq(c, center) - middle) + c.bw / 2 <= width / 2 + 1]

    lows = [center - width / 2] if center else [_freq(c, center) - c.bw / 2 for c in tunable]
    # If none fits, `plan` gets them all and says why.
    return max(map(group, lows), key=len, default=[]) or list(channels)


def plan_sending(
    name: str, limits: Limits, freq: float, bw: float, rate: float | None = None
) -> Tuning:
    """Centred on the channel, so that carrier leakage and the IQ image stay inside it too."""
    check_freq(name, limits, freq)
    rates = _rates(name, limits, rate)
    return Tuning(next((offered for offered in rates if offered >= 2 * bw), rates[-1]), freq)


def pinned(channel: Channel, center: float) -> Channel:
    """The channel by its radio frequency, if it was given by an offset."""
    return replace(channel, freq_hz=_freq(channel, center), offset_hz=0.0)


def check_freq(name: str, limits: Limits, freq: float) -> None:
    if not within(freq, limits.freqs):
        raise SettingError(
            f"{name} cannot tune to {format_hz(freq)}; give a frequency of {_listed(limits.freqs)}"
        )


def _rates(name: str, limits: Limits, rate: float | None) -> Sequence[float]:
    if rate is None:
        return limits.usual_rates
    if not within(rate, limits.rates):
        raise SettingError(
            f"{name} cannot run at {format_hz(rate, 'S/s')}; leave `rate` out, or give "
            f"{_listed(limits.rates)}"
        )
    return [rate]


def _receiving_rates(name: str, limits: Limits, rate: float | None) -> Sequence[float]:
    return [*_rates(name, limits, rate), *(limits.wide_rates if rate is None else ())]


def _width(limits: Limits, rate: float, share: float, given_rate: float | None) -> float:
    """What a rate lets through. A rate that the user gave is assumed to have no narrower filter."""
    return min(rate * share, math.inf if given_rate else limits.filters.get(rate, math.inf))


def _freq(channel: Channel, center: float | None) -> float:
    if channel.freq_hz is not None:
        return channel.freq_hz
    if center is None:
        raise SettingError("a radio needs a frequency; give `freq`, or `center` with `offset`")
    return center + channel.offset_hz


def _centers(low: float, high: float, limits: Limits, fixed: float | None) -> Floats:
    if fixed is not None:
        return np.array([fixed] if low <= fixed <= high else [])
    grid = np.arange(math.ceil(low / STEP_HZ), math.floor(high / STEP_HZ) + 1) * STEP_HZ
    return np.array([center for center in grid.tolist() if within(center, limits.freqs)])


def _listed(ranges: Ranges) -> str:
    return ", ".join(
        flag_hz(low) if low == high else f"{flag_hz(low)} to {flag_hz(high)}"
        for low, high in ranges
    )
