"""A bounded queue and a thread between the program and a terminal or pipe that may stall."""

import io
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, TextIO

from sdrlora.pipes import writing_to

MOST_LINES = 10_000  # the same limit as an output's queue of frames
_MOST_WRITES = 10 * MOST_LINES  # a live line is erased and redrawn around each line
_RETRY_S = 0.05


class Spool:
    """Keeps the order of all that is written through it. When it is full, the oldest lines go.

    `report` is told how many went, once the reader has caught up or at `close`. It is also told of
    a fault such as a full disk, which loses lines but stops nothing.
    """

    def __init__(self, report: Callable[[int, str | None], None]) -> None:
        self._report = report
        self._queue: deque[tuple[io.RawIOBase, bytes]] = deque()
        self._writing = b""
        self._lines = self._dropped = 0
        self._closed = False
        self._failure: BrokenPipeError | None = None
        self._fault: str | None = None  # why the latest write failed
        self._changed = threading.Condition()
        threading.Thread(target=self._work, name="terminal", daemon=True).start()

    def in_place_of(self, stream: TextIO) -> TextIO:
        # Bypass Python's buffer: a stuck write would hold its lock and block the exit.
        inlet: Any = _Inlet(self, getattr(stream.buffer, "raw", stream.buffer))
        return io.TextIOWrapper(inlet, stream.encoding, stream.errors, write_through=True)

    @property
    def behind(self) -> bool:
        return bool(self._queue)

    def put(self, file: io.RawIOBase, data: bytes) -> None:
        """Never waits. Raises BrokenPipeError once the reader has left."""
        with self._changed:
            if self._failure:
                raise self._failure
            self._queue.append((file, data))
            self._lines += data.count(b"\n")
            while self._lines > MOST_LINES or len(self._queue) > _MOST_WRITES:
                self._dropped += self._take()[1].count(b"\n")
            self._changed.notify_all()

    def close(self, patience_s: float | None) -> None:
        """Wait so long for all to be written, and report the rest."""
        with self._changed:
            self._changed.wait_for(lambda: not (self._queue or self._writing), patience_s)
            self._closed = True
            self._changed.notify_all()
            left = self._dropped + self._lines + self._writing.count(b"\n")
        if left and not self._failure:
            self._report(left, self._fault)

    def _take(self) -> tuple[io.RawIOBase, bytes]:
        file, data = self._queue.popleft()
        self._lines -= data.count(b"\n")
        return file, data

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._closed)
                if self._closed:
                    return
                file, self._writing = self._take()
            before = self._fault
            self._write(file)
            due = self._fault != before if self._fault else not self._queue
            if due and self._dropped and not (self._closed or self._failure):
                with self._changed:
                    dropped, self._dropped = self._dropped, 0
                self._report(dropped, self._fault or before)
            with self._changed:
                self._writing = b""
                self._changed.notify_all()

    def _write(self, file: io.RawIOBase) -> None:
        try:
            with writing_to(file):
                _write_all(file, self._writing)
            self._fault = None
        except BrokenPipeError as error:
            with self._changed:
                self._failure = error
                self._queue.clear()
        except OSError as error:
            with self._changed:
                self._fault = error.strerror
                self._dropped += self._writing.count(b"\n")


def _write_all(file: io.RawIOBase, data: bytes) -> None:
    while data:
        if (written := file.write(data)) is None:  # inherited as non-blocking, and full
            time.sleep(_RETRY_S)
        data = data[written:]


class _Inlet(io.RawIOBase):
    def __init__(self, spool: Spool, file: Any) -> None:
        self._spool, self._file = spool, file

    def write(self, data: Any) -> int:
        if data:
            self._spool.put(self._file, bytes(data))
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return int(self._file.fileno())

    def isatty(self) -> bool:
        return bool(self._file.isatty())
