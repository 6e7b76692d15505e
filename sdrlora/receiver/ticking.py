"""What the receiver and the scanner share: a stream of blocks and gaps, worked on tick by tick."""

from abc import ABC, abstractmethod
from datetime import datetime

import numpy as np

from sdrlora import values
from sdrlora.arrays import Complexes, Samples
from sdrlora.frame import Frame
from sdrlora.receiver.bank import Bank, Feed
from sdrlora.receiver.frontend.intake import Intake
from sdrlora.receiver.tally import Tally
from sdrlora.receiver.thread_pool import ThreadPool

_BRIDGED_TICKS = 4  # a gap this short is filled with silence, and a frame may survive it


class Ticking(ABC):
    """A subclass checks its own settings, and then calls `_resume`."""

    _banks: dict[float, Bank]
    _hurried = False

    def __init__(self, rate: float, center: float | None, start: datetime | None) -> None:
        self.rate, self.center, self.start = rate, center, start
        self.tally, self._pool = Tally(), ThreadPool()
        self._resumes_at: int | None = 0  # the stream's next sample, while it is broken off

    def feed(self, block: Complexes) -> list[Frame]:
        """Take one row of complex samples, of any length, and return the frames that have ended."""
        self._resume()
        frames, tick_s = [], self._intake.tick / self.rate
        for _ in self._intake.ticks(block):
            frames += self._work(final=False)
            self._pool.review(tick_s)
        return frames

    def hurry(self, hurried: bool) -> None:
        """Say whether a radio's samples are piling up: if so, costly retries are skipped."""
        if hurried or self._hurried:
            self._hurried = hurried
            for bank in self._banks.values():
                bank.hurry(hurried)

    def room(self, most: int) -> Samples:
        """An array of up to `most` samples to fill and `feed` next, which then need not be copied.

        It is the receiver's own, and is not to be used after that.
        """
        self._resume()
        return self._intake.room(values.checked("most", most, values.whole(1)))

    def skip(self, samples: int) -> list[Frame]:
        """Pass over samples that were lost, so that later frames keep their true times."""
        samples = values.checked("samples", samples, values.whole(0, 1 << 62))
        self._resume()
        if self._intake.samples.end and samples <= _BRIDGED_TICKS * self._intake.tick:
            return self.feed(np.zeros(samples, np.complex64))
        return self._finish(then_skip=samples)

    def flush(self) -> list[Frame]:
        """End the stream, and return the frames that were still under way."""
        return self._finish(then_skip=0)

    def _finish(self, then_skip: int) -> list[Frame]:
        self._resume()
        self._intake.finish()
        self._resumes_at = self._intake.samples.end + then_skip
        return self._work(final=True)

    def _work(self, final: bool) -> list[Frame]:
        intake = self._intake
        if intake.levels.met_silence:
            intake.levels.met_silence, end = False, intake.samples.end
            self.tally.pass_over((end - intake.tick) / self.rate, end / self.rate)
        return self._tick(final)

    def _resume(self) -> None:
        """Rebuild the channels after a break. Deferred, as it is slow and most streams end."""
        if self._resumes_at is not None:
            self._intake = Intake(self.rate, self._resumes_at, self.tally.clipping)
            self._resumes_at = None
            self._listen_to(Feed(self._intake, self.rate, self.center, self.start, self._pool))

    @abstractmethod
    def _listen_to(self, feed: Feed) -> None:
        """Start afresh, on a stretch of the stream that has no samples yet."""

    @abstractmethod
    def _tick(self, final: bool) -> list[Frame]:
        """Work on what the intake has added. With `final`, nothing follows it."""
