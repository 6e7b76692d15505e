"""The thread that keeps a radio drained, and reopens it when it disappears."""

import threading
import time
from collections.abc import Callable, Iterable

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError
from sdrlora.radios.backlog import Backlog
from sdrlora.radios.clock import StreamClock
from sdrlora.radios.connection import Connection
from sdrlora.radios.driver import POLL_S, STALL_S, Displaced, Overflow, RadioError
from sdrlora.radios.timed.timeline import Timeline
from sdrlora.source import Gap

FIRST_RETRY_S, LAST_RETRY_S = 0.25, 8.0  # the wait doubles; a Pluto takes some 20 s to reboot


class Reader:
    """Reads a radio that is already receiving. `restart` makes it receive again."""

    def __init__(
        self,
        connection: Connection,
        rate: float,
        restart: Callable[[], object],
        note: Callable[[str], None],
        timeline: Timeline,
    ) -> None:
        self.backlog = Backlog(rate)
        self.clock = StreamClock(rate, connection.driver.slack_s)
        self.trouble: str | None = None  # why the radio is away
        self._connection, self._restart, self._note = connection, restart, note
        self._name = connection.driver.name
        self._timeline = timeline
        self._heard = False
        self._retry_s = FIRST_RETRY_S
        self._stopping = threading.Event()
        self._thread = self._spawn(receiving=True)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._put(self.clock.release())

    def resume(self) -> None:
        self._stopping.clear()
        self.clock.note_pause()
        self._thread = self._spawn(receiving=False)

    def _spawn(self, receiving: bool) -> threading.Thread:
        thread = threading.Thread(target=self._run, args=[receiving], name="radio", daemon=True)
        thread.start()
        return thread

    def _run(self, receiving: bool) -> None:
        try:
            while not self._stopping.is_set():
                try:
                    if not receiving:
                        self._restart()
                        self._put(self.clock.note_absence(time.monotonic()))
                    self._drain()
                except SdrLoraError as error:
                    if not self._heard or self._connection.recording:
                        raise
                    self._back_off(error)
                receiving = False
        except Exception as error:  # raised again in the thread that reads the stream
            self.backlog.put(error)

    def _drain(self) -> None:
        driver = self._connection.driver
        empty_reads = 0  # counted, not timed, so that a suspended host is not taken for a stall
        while not self._stopping.is_set():
            item = driver.read()
            if item is None:
                empty_reads += 1
                if empty_reads * POLL_S >= STALL_S:
                    raise RadioError(
                        f"{self._name} sent no samples for {STALL_S:g} s; check its cable and power"
                    )
            elif isinstance(item, Overflow):
                self.clock.note_overflow()
            elif isinstance(item, Displaced):
                self._miss(f"another program has retuned {self._name} (waiting to take it back)")
                self._put(self.clock.note_absence(time.monotonic()))
            elif isinstance(item, Gap):
                self._put(self.clock.note_gap(item))
            else:
                if self.trouble:
                    self._note(f"{self._name} is back")
                self._heard, self.trouble = True, None
                self._retry_s, empty_reads = FIRST_RETRY_S, 0
                self._timeline.note_read(item, driver.duplex.stamp if driver.duplex else None)
                self._put(self.clock.pass_block(item, time.monotonic()))

    def _miss(self, why: str) -> None:
        if not self.trouble:
            self._note(why)
        self.trouble = why

    def _back_off(self, error: SdrLoraError) -> None:
        self._miss(f"{error} (trying again until it is back)")
        self._connection.drop()
        # Time goes on passing in the stream, so the last frames come out and `duration` ends.
        for _ in range(round(self._retry_s / FIRST_RETRY_S)):
            self._put(self.clock.note_absence(time.monotonic()))
            if self._stopping.wait(FIRST_RETRY_S):
                break
        self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def _put(self, items: Iterable[Samples | Gap]) -> None:
        for item in items:
            self._timeline.note_passed(item)
            self.backlog.put(item)
