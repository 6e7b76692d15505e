"""The bounded queue between a radio's reader and the receiver."""

from queue import Empty, SimpleQueue

from sdrlora.arrays import Samples
from sdrlora.source import Gap

BACKLOG_S = 4.0  # covers a slow disk, or a frame that is slow to decode
MAX_SAMPLES = 1 << 24  # 128 MiB an antenna, whatever the rate

Item = Samples | Gap | BaseException


class Overrun(Gap):
    """Samples dropped because the receiver fell behind."""


class Backlog:
    """One thread puts and one gets. Putting never waits: what finds no room becomes a gap."""

    def __init__(self, rate: float) -> None:
        # Unlike Queue, SimpleQueue survives a KeyboardInterrupt in the middle of get().
        self._items: SimpleQueue[Item] = SimpleQueue()
        self._capacity = min(rate * BACKLOG_S, MAX_SAMPLES)
        self._samples_in = self._samples_out = 0  # each has one writer, so neither needs a lock
        self._dropped = 0

    def put(self, item: Item) -> None:
        if not isinstance(item, Gap | BaseException):
            # Once full, wait until half empty: one long gap spoils fewer frames than many short.
            room = self._capacity / 2 if self._dropped else self._capacity
            if self._samples_in - self._samples_out > room:
                self._dropped += len(item)
                return
            self._samples_in += len(item)
        if self._dropped:
            self._items.put(Overrun(self._dropped))
            self._dropped = 0
        self._items.put(item)

    @property
    def fullness(self) -> float:
        return (self._samples_in - self._samples_out) / self._capacity

    def get(self, timeout_s: float) -> Item | None:
        try:
            item = self._items.get(timeout=timeout_s)
        except Empty:
            return None
        if not isinstance(item, Gap | BaseException):
            self._samples_out += len(item)
        return item
