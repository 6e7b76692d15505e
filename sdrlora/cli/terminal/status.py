"""The status line of a radio: level, clipping, frames, losses and load."""

import math
import time
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from sdrlora.arrays import Samples, count_at_full_scale
from sdrlora.channel import places
from sdrlora.cli.terminal.console import LiveLine
from sdrlora.cli.terminal.stopping import Stop
from sdrlora.frame import Frame
from sdrlora.pipeline.pipeline import Tap
from sdrlora.radios.stream import Stream
from sdrlora.source import Gap
from sdrlora.text import counted
from sdrlora.units import format_hz

REFRESH_S = 0.5
_STRIDE = 7  # every seventh sample is plenty for a level


class Status:
    def __init__(self, stream: Stream, line: LiveLine) -> None:
        self.frames = 0
        self._stream, self._line = stream, line
        self._reset()

    def watch(self, blocks: Iterable[Samples | Gap]) -> Iterator[Samples | Gap]:
        for block in blocks:
            began_s = time.monotonic()
            if not isinstance(block, Gap):
                some = block[::_STRIDE].copy()
                parts = some.view(np.float32)
                self._samples += len(block)
                self._sampled += len(some)
                self._energy += float(np.einsum("i,i->", parts, parts, dtype=np.float64))
                self._clipped += count_at_full_scale(some)
            yield block
            self._busy_s += time.monotonic() - began_s
            if time.monotonic() - self._since_s >= REFRESH_S:
                self._line.show(self.text())
                self._reset()

    def count(self, _: Frame) -> None:
        self.frames += 1

    def text(self) -> str:
        """About the samples since the line was last shown. Above 100% load, some get lost."""
        rate = self._stream.rate
        counts = f"{counted(self.frames, 'frame')}  lost {self._stream.lost_samples / rate:.3g} s"
        if not (self._stream.present and self._sampled):
            return f"waiting for the radio  {counts}"
        level_db = 10 * math.log10(max(self._energy / self._sampled, 1e-20))
        return (
            f"level {level_db:.1f} dBFS  clipping {self._clipped / self._sampled:.1%}  {counts}  "
            f"load {self._busy_s * rate / self._samples:.0%}"
        )

    def _reset(self) -> None:
        self._since_s = time.monotonic()
        self._samples = self._sampled = self._clipped = 0
        self._energy = self._busy_s = 0.0


def until_stopped(stream: Stream, stop: Stop) -> Tap:
    """What the radio had delivered by then is still passed on."""
    return lambda blocks: chain(stop.until_requested(blocks), stream.last_blocks())


def describe(stream: Stream) -> str:
    names = places(stream.channels)
    channels = ", ".join(names) if len(names) <= 3 else counted(len(names), "channel")
    tuned = f"tuned to {format_hz(round(stream.center))} " if stream.center else ""
    return (
        f"listening on {channels}: {stream.name}, {tuned}at {format_hz(round(stream.rate), 'S/s')}"
    )
