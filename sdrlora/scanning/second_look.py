"""When nothing decoded: a short search of a recording's likeliest stretch, at any rate."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.phy.bandwidths import AT_2_4_GHZ, NARROW, USUAL
from sdrlora.pipeline.pipeline import frames_from
from sdrlora.scanning.links import rounded_hz
from sdrlora.scanning.sample_rate import is_common, rate_in
from sdrlora.scanning.scanner import Scanner, default_bandwidths

_BLOCK_SAMPLES = 1 << 16  # between looks at the clock
_LONGEST_SYMBOL = 1 << 18  # samples at 125 kHz, which bounds the memory: SF12 up to 8 MS/s
_CHIP_BANDWIDTHS = (*NARROW, *USUAL, *AT_2_4_GHZ)
_SAME = 1e-3  # a bandwidth is measured about this well


@dataclass(frozen=True)
class Finding:
    """Settings with which frames decode."""

    rate: float
    channel: Channel  # by offset


def look(
    samples: Samples,
    rate: float,
    center: float | None,
    bw: float,
    seconds: float,
    stated: bool = False,
) -> list[Finding]:
    """The links in some samples, the busiest first, found within about `seconds` of CPU.

    `rate` and `bw` are what the user believed, and samples tell only their ratio. A rate that the
    file itself `stated` is kept. Any other is kept if that gives a bandwidth which chips have, and
    comes after a common rate that gives the believed bandwidth.
    """
    deadline = time.process_time() + seconds
    usual = {*default_bandwidths(rate, center), bw}
    found = _scan(samples, rate, center, usual, deadline - seconds / 2)
    if not found and (guess := rate_in(samples, bw, deadline)):
        found = _scan(samples, guess.rate, center, {guess.bw}, deadline + seconds / 4)
        measured = rate / guess.samples_per_chip
        real = next((b for b in _CHIP_BANDWIDTHS if abs(measured / b - 1) < _SAME), None)
        if not (real or stated) or not (kept := _at(rate, real or round(measured), found)):
            return found
        found = kept
    if found and not stated and (other := round(rate * bw / found[0].channel.bw)) != round(rate):
        return [*(_at(other, bw, found[:1]) if is_common(other) else []), *found]
    return found


def _at(rate: float, bw: float, found: list[Finding]) -> list[Finding]:
    """The same links, had the samples another rate. Empty, if no channel can be that wide."""
    with suppress(SettingError):
        offsets = ((f.channel, rounded_hz(f.channel.offset_hz * rate / f.rate, bw)) for f in found)
        return [Finding(rate, replace(channel, bw=bw, offset_hz=hz)) for channel, hz in offsets]
    return []


def _scan(
    samples: Samples, rate: float, center: float | None, bandwidths: set[float], deadline: float
) -> list[Finding]:
    with suppress(SettingError, MemoryError):  # a rate that cannot be scanned
        sfs = [sf for sf in range(5, 13) if (1 << sf) * rate / 125e3 <= _LONGEST_SYMBOL]
        scanner = Scanner(rate, center=center, bw=bandwidths, sf=sfs)
        for _ in frames_from(_until(deadline, samples), scanner):
            pass
        links = sorted(scanner.links, key=lambda link: -link.frames)
        # A layout that no CRC confirms is too unsure to suggest to the user.
        channels = (link.channel for link in links)
        return [Finding(rate, c) for c in channels if c.implicit is None or c.implicit.crc]
    return []


def _until(deadline: float, samples: Samples) -> Iterator[Samples]:
    for first in range(0, len(samples), _BLOCK_SAMPLES):
        if time.process_time() > deadline:
            return
        yield samples[first : first + _BLOCK_SAMPLES]
