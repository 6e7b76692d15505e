"""Ctrl-C and SIGTERM end a stream between blocks, so that all that was heard is reported."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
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
        stalls.stop_waiting()
        if urgent:
            raise KeyboardInterrupt

    def until_requested(self, items: Iterable[_Item]) -> Iterator[_Item]:
        if threading.current_thread() is not threading.main_thread():  # which no signal breaks into
            for item in items:
                yield item
                if self.requested:
                    break
            return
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
def on_signals(handler: Callable[..., None]) -> Iterator[None]:
    """Meanwhile, every signal that asks the program to stop calls `handler`."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32":  # nohup, and a script's `&`, ask for these to be ignored
        optional = signal.SIGHUP, signal.SIGQUIT
        numbers += [number for number in optional if signal.getsignal(number) != signal.SIG_IGN]
    on_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if on_main_thread}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    stop = Stop()
    with on_signals(stop.request):
        yield stop


def interrupted_once() -> AbstractContextManager[None]:
    """The first signal acts as Ctrl-C, and no other can cut the cleaning up short."""
    first = threading.Lock()

    def interrupt(*_: object) -> None:
        if first.acquire(blocking=False):
            raise KeyboardInterrupt

    return on_signals(interrupt)
