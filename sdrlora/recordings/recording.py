"""An open recording: its settings, and its samples in blocks."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from io import BufferedIOBase
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from sdrlora.arrays import Samples, aligned
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame
from sdrlora.recordings.errors import CutShort, failing_to
from sdrlora.recordings.layout import SampleLayout, run_index
from sdrlora.source import Gap

if TYPE_CHECKING:
    from sdrlora.recordings.pipe import Pipe
    from sdrlora.recordings.pipe_clock import PipeClock

GIVEN, NAME = "given", "name"  # the origins of a setting, besides a layout's `stated_in`
BLOCK_SAMPLES = 1 << 19

Room: TypeAlias = Callable[[int], Samples]  # gives an array to fill, of up to so many samples


def fresh_block(most: int) -> Samples:
    return aligned((min(most, BLOCK_SAMPLES),), np.complex64, np.empty)


@dataclass(frozen=True)
class Recording:
    """A `Source` with random access. A file is open only while its blocks are being read.

    Positions count the samples that the radio lost as well as those stored, as `Frame.sample` does.
    """

    name: str
    rate: float
    center: float | None
    start: datetime | None
    layout: SampleLayout = field(repr=False)
    pipe: "Pipe | None" = field(default=None, repr=False)
    # Where each of "format", "rate", "center" and "start" came from, if it is known.
    origins: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)
    ppm: float = 0.0  # the error that `rate` and `center` have been corrected for
    clock: "PipeClock | None" = field(default=None, repr=False)  # for a pipe with no `start`

    @property
    def format(self) -> str:
        """The sample type, such as "cu8"."""
        return self.layout.kind.name

    @property
    def antennas(self) -> int:
        return self.layout.antennas

    @property
    def sample_count(self) -> int | None:
        return None if self.pipe else self.layout.runs[-1].end

    @property
    def live(self) -> bool:
        """Whether a radio may be behind it: a pipe, but not a file given as standard input."""
        return self.pipe is not None and not self.pipe.is_file()

    @property
    def seekable(self) -> bool:
        """Whether any process can cheaply read any part: not if it is compressed or in memory."""
        layout = self.layout
        in_order = self.pipe or layout.unpack or (layout.convert and not layout.converts_anywhere)
        return not in_order

    def as_set(self, hz: float) -> float:
        """The rate or the centre that the radio was set to, before `ppm` corrected it."""
        return round(hz / (1 + self.ppm * 1e-6), 3) if self.ppm else hz

    def samples_in(self, duration_s: float | None) -> int | None:
        """How many make up so long from its start, if that is less than all."""
        count = math.ceil(duration_s * self.rate) if duration_s else None
        return count if count and count < (self.sample_count or math.inf) else None

    def center_at(self, sample: int) -> float | None:
        """The centre frequency there, also in a recording that retunes."""
        if not (tunings := self.layout.tunings):
            return self.center
        return tunings[max(0, bisect_right(tunings, sample, key=lambda tuning: tuning[0]) - 1)][1]

    def placed(self, frame: Frame) -> Frame:
        """A frame with the frequency that it had, if the recording retunes, or a pipe's date.

        A file's is marked, so that no output takes it for new.
        """
        if not self.live:
            frame = replace(frame, origin="file")
        if self.clock:
            return replace(frame, timestamp=self.clock.date_of(frame.time_s))
        if not self.layout.tunings:
            return frame
        center = self.center_at(frame.sample + round(frame.duration_s * self.rate / 2))
        return replace(frame, freq_hz=(center or 0.0) + frame.offset_hz)

    def blocks(
        self,
        first: int = 0,
        count: int | None = None,
        *,
        room: Room = fresh_block,
        every_antenna: bool = False,
    ) -> Iterator[Samples | Gap]:
        """Fresh complex64 arrays, and a `Gap` wherever the metadata says that samples were lost.

        A pipe goes on from where it was left, and takes no `first`. A file that is cut short
        raises after its last samples. Given a receiver's `room`, blocks are read into that where
        the format allows, and are then not to be kept. Of several antennas they hold the first, or
        with `every_antenna` a column for each.
        """
        if first < 0 or (count is not None and count < 0):
            raise SettingError("the first sample and the count of samples cannot be negative")
        if self.pipe and first:
            raise SettingError(f"{self.name} can only be read in order; save it to a file first")
        total = self.layout.runs[-1].end
        end = total if count is None else min(total, first + count)
        blocks: Iterator[Samples | Gap]
        if self.pipe:
            piped = self.pipe.blocks(self.layout, end, BLOCK_SAMPLES)
            blocks = self.clock.watch(piped) if self.clock else piped
        else:
            blocks = self._file_blocks(first, end, room)
        if every_antenna or self.antennas == 1:
            return blocks
        return (block if isinstance(block, Gap) else block[:, 0].copy() for block in blocks)

    def read(self, first: int, count: int) -> Samples:
        """A stretch as one array, with zeros for lost samples. It is shorter at the end."""
        parts = [
            np.zeros(block.samples, np.complex64) if isinstance(block, Gap) else block
            for block in self.blocks(first, count)
        ]
        return np.concatenate(parts) if parts else np.zeros(0, np.complex64)

    def _file_blocks(self, first: int, end: int, room: Room) -> Iterator[Samples | Gap]:
        layout = self.layout
        if first < end:
            with failing_to(f"read {layout.path}"):
                yield from (layout.convert or partial(self._stored_blocks, room))(first, end)
            if layout.fault and end == layout.runs[-1].end:
                raise CutShort(layout.fault)

    def _stored_blocks(self, room: Room, at: int, end: int) -> Iterator[Samples | Gap]:
        layout = self.layout
        assert layout.path is not None
        with layout.unpack() if layout.unpack else layout.path.open("rb") as file:
            for run in layout.runs[run_index(layout.runs, at) :]:
                if at >= end:
                    return
                if at < run.first:
                    yield Gap(min(run.first, end) - at)
                    at = run.first
                if (stop := min(run.end, end)) > at:
                    file.seek(run.byte + (at - run.first) * layout.sample_size)
                    yield from self._next_blocks(file, stop - at, room)
                    at = stop

    def _next_blocks(self, file: BufferedIOBase, count: int, room: Room) -> Iterator[Samples]:
        kind, antennas = self.layout.kind, self.antennas
        while count:
            block = (
                room(count)
                if antennas == 1
                else np.empty(min(count, BLOCK_SAMPLES) * antennas, np.complex64)
            )
            raw = block.view(np.uint8) if kind.is_native else np.empty(len(block) * kind.size, "u1")
            if file.readinto(raw.data) < len(raw):
                raise SdrLoraError(f"{self.name} ended early: it is damaged, or changed while read")
            if not kind.is_native:
                kind.decode(raw, block)
            count -= len(block) // antennas
            yield block.reshape(-1, antennas) if antennas > 1 else block
