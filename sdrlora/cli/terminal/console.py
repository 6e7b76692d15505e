"""Lines on standard output, messages on standard error, and one live line below them."""

import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TextIO

from sdrlora.cli.terminal.stalls import discard, stalls
from sdrlora.pipes import writing_to
from sdrlora.text import printable

_QUIET_SECONDS = 1.0  # work that ends sooner needs no bar
_BAR = "{l_bar}{bar:20}{r_bar}"  # one that filled the line would wrap at the echo of Ctrl-C
_live: list[Any] = []
spellings: dict[str, str] = {}  # of the running command's settings, by name


def spelt(message: str) -> str:
    """With settings as the user would type them: `sync_word` becomes --sync-word."""
    return re.sub(r"`(\w+)`", lambda name: spellings.get(name[1], name[0]), message)


def say(message: str) -> None:
    print_line(printable(spelt(message)), sys.stderr)


def print_line(line: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"  # a Windows pipe has no code for an emoji
    with above_live_line(), writing_to(stream):
        stream.write(f"{line}\n".encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


def never_wait() -> None:
    """The source is live: from here to the command's end, printing holds nothing up."""
    stalls.never_wait(say)


def above_live_line() -> AbstractContextManager[object]:
    """Print inside this, and the live line is redrawn below what was printed."""
    shown = [bar for bar in _live if bar.format_dict["elapsed"] >= bar.delay]
    return shown[0].external_write_mode() if shown else nullcontext()


class LiveLine:
    """Does nothing unless standard error is a terminal."""

    def __init__(self, bar: Any = None) -> None:
        self._bar = bar

    def advance(self, amount: float) -> None:
        if self._bar is None:
            return
        if stalls.behind:
            self._bar.n += amount
        else:
            self._bar.update(amount)

    def show(self, text: str) -> None:
        if self._bar is not None and not stalls.behind:
            self._bar.set_description_str(printable(text), refresh=False)
            self._bar.update(0)


def progress(
    label: str, total: float | None, unit: str, *, at_once: bool = False
) -> AbstractContextManager[LiveLine]:
    """`at_once` is for work that advances seldom: a delayed bar appears only when it advances."""
    return _live_line(
        desc=printable(label),
        total=total,
        unit=unit,
        unit_scale=True,
        delay=0 if at_once else _QUIET_SECONDS,
        bar_format=_BAR if total else None,
    )


def status_line() -> AbstractContextManager[LiveLine]:
    return _live_line(bar_format="{desc}", miniters=0, mininterval=0.25)


@contextmanager
def _live_line(**options: Any) -> Iterator[LiveLine]:
    if not sys.stderr.isatty():
        yield LiveLine()
        return
    from tqdm import tqdm

    with tqdm(leave=False, dynamic_ncols=True, **options) as bar:
        _live.append(bar)
        try:
            yield LiveLine(bar)
        finally:
            _live.pop()


def discard_if_closed() -> None:
    """Point an output that has failed at nothing, so that later writes and the last flush pass."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            discard(stream)
