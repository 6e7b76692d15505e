"""Which tick of the radio's clock each sample of the stream was."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from sdrlora.arrays import Samples
from sdrlora.radios.timed.duplex import RadioClock, Stamp
from sdrlora.source import Gap

_RUNS = 64  # far more than fit between a frame and its answer
ROUNDING = 2  # samples by which honest timestamps may disagree


class Run(NamedTuple):
    """A stretch of the stream that is in step with the radio's clock."""

    first: int  # sample of the stream
    clock: RadioClock | None  # None where the radio's place is uncertain
    offset: int  # the tick, less the sample


class Timeline:
    """The reader's thread writes it. A gap whose length was only estimated begins a new run."""

    def __init__(self) -> None:
        self.samples = 0
        self.runs: tuple[Run, ...] = ()
        self.listener: Callable[[Stamp, Samples], None] | None = None
        self._stamps: deque[Stamp | None] = deque()  # of blocks that have yet to be passed on

    def note_read(self, block: Samples, stamp: Stamp | None) -> None:
        self._stamps.append(stamp)
        if stamp and self.listener:
            self.listener(stamp, block)

    def note_passed(self, item: Samples | Gap) -> None:
        if isinstance(item, Gap):
            self.samples += item.samples
            return
        clock, tick = self._stamps.popleft() or (None, self.samples)
        run, last = Run(self.samples, clock, tick - self.samples), self.run_at(self.samples)
        if last is None or last.clock is not clock or abs(last.offset - run.offset) > ROUNDING:
            self.runs = (*self.runs[-_RUNS:], run)
        self.samples += len(item)

    def run_at(self, sample: float) -> Run | None:
        return next((run for run in reversed(self.runs) if run.first <= sample), None)
