"""The status line of a radio: level, clipping, frames, losses and load."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain

from sdrlora.arrays import Samples
from sdrlora.channel import places
from sdrlora.cli.terminal.console import LiveLine
from sdrlora.cli.terminal.stopping import Stop
from sdrlora.pipeline.pipeline import Tap
from sdrlora.radios.stream import Stream
from sdrlora.source import Gap
from sdrlora.station.health import PERIOD_S, Health, RadioHealth
from sdrlora.text import counted
from sdrlora.units import format_hz


class Status:
    """Its `watch` is a tap of each radio's pipeline."""

    def __init__(self, health: Health, line: LiveLine) -> None:
        self._radios, self._line, self._due_s = health.radios, line, time.monotonic() + PERIOD_S

    def watch(self, blocks: Iterable[Samples | Gap]) -> Iterator[Samples | Gap]:
        for block in blocks:
            yield block
            if (now_s := time.monotonic()) >= self._due_s:
                self._due_s, several = now_s + PERIOD_S, len(self._radios) > 1
                self._line.show("  |  ".join(map(_brief if several else _full, self._radios)))


def _full(radio: RadioHealth) -> str:
    """Above 100% load, samples get lost."""
    lost_s = radio.lost_samples / radio.source.rate if radio.source else 0
    counts = f"{counted(radio.frames.total(), 'frame')}  lost {lost_s:.3g} s"
    if not radio.present:
        return f"waiting for the radio  {counts}"
    vitals = radio.vitals
    return (
        f"level {vitals.level_dbfs:.1f} dBFS  clipping {vitals.clipping:.1%}  {counts}  "
        f"load {vitals.load:.0%}"
    )


def _brief(radio: RadioHealth) -> str:
    vitals = radio.vitals
    clipped = " clipped" * (vitals.clipping > 0.001)
    state = f"{vitals.level_dbfs:.0f} dBFS{clipped} {vitals.load:.0%}" if radio.present else "away"
    return f"{radio.name}: {counted(radio.frames.total(), 'frame')} {state}"


def until_stopped(stream: Stream, stop: Stop) -> Tap:
    """What the radio had delivered by then is still passed on."""
    return lambda blocks: chain(stop.until_requested(blocks), stream.last_blocks())


def describe(stream: Stream) -> str:
    names = places(stream.channels)
    channels = ", ".join(names) if len(names) <= 3 else counted(len(names), "channel")
    tuned = f"tuned to {format_hz(round(stream.center))} " if stream.center else ""
    antennas = f", on {stream.antennas} antennas (levels and spectra are the first's)"
    return (
        f"listening on {channels}: {stream.name}, {tuned}at {format_hz(round(stream.rate), 'S/s')}"
        + antennas * (stream.antennas > 1)
    )
