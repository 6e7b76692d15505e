"""What happens when standard output or error stalls: Ctrl-S, a slow ssh, a pager.

A file waits, so that no line is lost. A live source cannot, so its lines go through a spool.
Once the program has been asked to stop, neither waits for more than `PATIENCE_S`.
"""

import io
import os
import select
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import partial
from typing import TextIO

from sdrlora.cli.terminal.spool import Spool
from sdrlora.text import counted

PATIENCE_S = 2.0  # plus 7 s to close an output, this fits a service manager's 10 s to stop


class Stalls:
    def __init__(self) -> None:
        self._undo = ExitStack()
        self._messages: Spool | None = None
        self._guarding = self._stopping = self._gave_up = False

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Around a whole command. At its end, what is still queued is printed."""
        self._guarding, self._stopping, self._gave_up = True, False, False
        try:
            with self._undo:
                yield
        finally:
            self._guarding, self._messages = False, None

    def never_wait(self, say: Callable[[str], None]) -> None:
        """For the rest of the command. `say` is told of lines that were left unprinted."""

        def report(name: str, lines: int, fault: str | None) -> None:
            cause = f": {fault}" if fault else " did not keep up"
            with suppress(OSError):
                say(f"{name}{cause}: {counted(lines, 'line')} left unprinted")

        try:
            shared = os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
        except io.UnsupportedOperation:  # streams in memory do not stall
            return
        name = "the terminal" if sys.stderr.isatty() else "standard error"
        self._messages = lines = messages = Spool(partial(report, name))
        self._undo.enter_context(redirect_stderr(messages.in_place_of(sys.stderr)))
        self._undo.callback(self._drain, messages)
        if not shared:  # one queue keeps their order, but would stall both
            lines = Spool(partial(report, "standard output"))
            self._undo.callback(self._drain, lines)
        self._undo.enter_context(redirect_stdout(lines.in_place_of(sys.stdout)))

    @property
    def behind(self) -> bool:
        """Whether messages are waiting, so that a live line is not worth redrawing."""
        return self._messages is not None and self._messages.behind

    def stop_waiting(self) -> None:
        """Wait only `PATIENCE_S` more for any write. For the handler of a signal to stop."""
        first, self._stopping = not self._stopping, True
        if first and self._guarding and self._messages is None and sys.platform != "win32":
            before = signal.signal(signal.SIGALRM, self._give_up)
            self._undo.callback(signal.signal, signal.SIGALRM, before)
            self._undo.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, PATIENCE_S, PATIENCE_S)

    def _drain(self, spool: Spool) -> None:
        spool.close(PATIENCE_S if self._stopping else None)

    def _give_up(self, *_: object) -> None:
        """Point stalled streams at the null device, so that the interrupted write ends on retry."""
        if self._gave_up:  # another thread is stuck in a write, as with `--pcap -`
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt
        stalled = list(filter(_is_full, (sys.stdout, sys.stderr)))
        for stream in stalled:
            discard(stream)
        if stalled:
            self._gave_up = True
            with suppress(OSError):
                note = b"standard output did not keep up: the last lines are left unprinted\n"
                os.write(sys.stderr.fileno(), note)


def _is_full(stream: TextIO) -> bool:
    with suppress(io.UnsupportedOperation):
        return not select.select([], [stream], [], 0)[1]
    return False


def discard(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


stalls = Stalls()
