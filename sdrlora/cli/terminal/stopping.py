"""Ctrl-C and SIGTERM end a stream between blocks, so that all that was heard is reported."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from sdrlora.cli.terminal.stalls import stalls

INTERRUPTED = 130  # the exit status that shells give to Ctrl-C
_Item = TypeVar("_Item")


class Stop:
    def __init__(self) -> None:
        self.requested = False
        self._waiting = False

    def request(self, *_: object) -> None:
        """Break into a wait for input at once, and into anything else only when asked twice."""
        urgent, self.requested = self._waiting or self.requested, True
        stalls.hurry()
        if urgent:
            raise KeyboardInterrupt

    def until_requested(self, items: Iterable[_Item]) -> Iterator[_Item]:
        remaining = iter(items)
        while True:
            try:
                self._waiting = True
                if self.requested:
                    return
                item = next(remaining)
            except (StopIteration, KeyboardInterrupt):
                return
            finally:
                self._waiting = False
            yield item


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    stop = Stop()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    on_main_thread = threading.current_thread() is threading.main_thread()
    before = {n: signal.signal(n, stop.request) for n in numbers if on_main_thread}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
