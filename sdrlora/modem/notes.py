"""Lines for the user, of which no client can cause a flood."""

import asyncio
import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from sdrlora.text import counted

_PERIOD_S, _LINES_A_PERIOD = 10.0, 3  # of one kind
_MOST_KINDS = 256


@dataclass
class _Run:
    began_s: float
    count: int = 0
    latest: str = ""


class Notes:
    """Lines that differ only in their numbers are of one kind. Those left out are counted."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._runs: dict[str, _Run] = {}
        self._lock = threading.Lock()

    def __call__(self, line: str) -> None:
        kind, now_s = re.sub(r"\w*\d[\w.,]*", "", line), time.monotonic()
        with self._lock:
            self._end_runs(before_s=now_s - _PERIOD_S)
            if len(self._runs) >= _MOST_KINDS and kind not in self._runs:
                kind = ""
            run = self._runs.setdefault(kind, _Run(now_s))
            run.count, run.latest = run.count + 1, line
            if run.count <= _LINES_A_PERIOD:
                self._notify(line)

    async def run(self) -> None:
        """Until it is cancelled, gives each count when it is due, though no other line follows."""
        while True:
            await asyncio.sleep(1)
            with self._lock:
                self._end_runs(before_s=time.monotonic() - _PERIOD_S)

    def flush(self) -> None:
        with self._lock:
            self._end_runs(before_s=float("inf"))

    def _end_runs(self, before_s: float) -> None:
        for kind, run in list(self._runs.items()):
            if run.began_s < before_s:
                del self._runs[kind]
                if (more := run.count - _LINES_A_PERIOD) > 0:
                    self._notify(f"left out {counted(more, 'line')} like this: {run.latest}")
