"""The one way from a source's samples to the sinks."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Protocol, TypeAlias

from sdrlora.arrays import Complexes, Samples
from sdrlora.frame import Frame
from sdrlora.recordings.errors import CutShort
from sdrlora.source import Gap, LiveSource, Source

Blocks: TypeAlias = Iterable[Samples | Gap]
Tap: TypeAlias = Callable[[Blocks], Blocks]  # sees each block, and passes it on or ends the stream
Sink: TypeAlias = Callable[[Frame], object]

_ARRAY_BLOCK = 1 << 18
_MOST_PROVEN = 256  # as many damaged frames as can wait for their copies


class FrameFinder(Protocol):
    """A receiver or a scanner."""

    def feed(self, block: Complexes) -> list[Frame]: ...
    def skip(self, samples: int) -> list[Frame]: ...
    def flush(self) -> list[Frame]: ...
    def hurry(self, hurried: bool) -> None: ...


class Reading:
    """Reads a stream's payloads. A damaged frame that its payload proves is not mended again."""

    def __init__(self, read: Callable[[Frame], Frame]) -> None:
        self._read, self._proven = read, deque[str](maxlen=_MOST_PROVEN)

    def __call__(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for heard in frames:
            if not (heard.mended and heard.id in self._proven):
                frame = self._read(heard)
                if frame.crc != heard.crc:
                    self._proven.append(frame.id)
                yield frame


@dataclass(frozen=True, eq=False, repr=False)
class Pipeline:
    """Taps and sinks are called in their order, on the caller's thread."""

    source: Source
    receiver: FrameFinder
    taps: Sequence[Tap] = ()
    read: Callable[[Frame], Frame] = lambda frame: frame  # adds what its payload says
    sinks: Sequence[Sink] = ()
    whole_taps: Sequence[Tap] = ()  # come before the others, and see every antenna

    def frames(self, blocks: Blocks | None = None, gather_s: float = 0.0) -> Iterator[Frame]:
        """Each once the sinks have had it. `blocks` are the source's, if not all are wanted."""
        blocks = self.source.blocks() if blocks is None else blocks
        if isinstance(self.source, LiveSource):
            self.source.hurry = self.receiver.hurry
        for tap in self.whole_taps:
            blocks = tap(blocks)
        heard = frames_from(_tapped(blocks, self.taps), self.receiver, gather_s)
        for frame in Reading(self.read)(map(self.source.placed, heard)):
            for sink in self.sinks:
                sink(frame)
            yield frame

    def run(
        self, blocks: Blocks | None = None, count: int | None = None, gather_s: float = 0.0
    ) -> None:
        """To the stream's end, or for `count` frames. One that is mended counts once."""
        new = (frame for frame in self.frames(blocks, gather_s) if not frame.mended)
        for _ in islice(new, count):
            pass


def _tapped(blocks: Blocks, taps: Sequence[Tap]) -> Blocks:
    """Of a block with a column for each antenna, the taps see the first."""
    whole: Samples | None = None

    def first_antenna() -> Blocks:
        nonlocal whole
        for block in blocks:
            whole = None if isinstance(block, Gap) or block.ndim == 1 else block
            yield block if whole is None else whole[:, 0].copy()

    seen = first_antenna()
    for tap in taps:
        seen = tap(seen)
    return (block if whole is None else whole for block in seen)


def frames_so_far(blocks: Blocks, finder: FrameFinder, gather_s: float = 0.0) -> Iterator[Frame]:
    """With `gather_s` they come in runs, so long apart on the clock, for blocks that never stall.

    Printing frames takes half the time in a run, since that code then stays in the cache.
    """
    found, due = list[Frame](), 0.0
    try:
        for block in blocks:
            found += finder.skip(block.samples) if isinstance(block, Gap) else finder.feed(block)
            if found and (now := time.monotonic()) >= due:
                run, found, due = found, [], now + gather_s
                yield from run
    finally:
        yield from found


def frames_from(blocks: Blocks, finder: FrameFinder, gather_s: float = 0.0) -> Iterator[Frame]:
    """Every frame of a whole stream. Those of a file that is cut short precede its error."""
    try:
        yield from frames_so_far(blocks, finder, gather_s)
    except CutShort:
        yield from finder.flush()
        raise
    yield from finder.flush()


def array_blocks(samples: Complexes) -> Iterator[Samples]:
    for first in range(0, len(samples), _ARRAY_BLOCK):
        yield samples[first : first + _ARRAY_BLOCK]
