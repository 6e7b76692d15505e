"""The one way to tell the user something that is no error: `notify`.

Its lines go to the `sdrlora` logger, unless a command prints them. Where a public function takes
a `notify` of its own, its caller can have that object's lines instead.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Notify: TypeAlias = Callable[[str], None]


def _log(message: str) -> None:
    import logging  # slow to import, and a command does without it

    logging.getLogger("sdrlora").warning(message)


_outlets: list[Notify] = [_log]


def notify(message: str) -> None:
    _outlets[-1](message)


@contextmanager
def diverted(outlet: Notify) -> Iterator[None]:
    _outlets.append(outlet)
    try:
        yield
    finally:
        _outlets.pop()
