"""--web: the live page, as a command uses it. Imported only when the flag is given."""

import os
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path

from sdrlora.arrays import Samples
from sdrlora.cli.terminal.console import say, spelt
from sdrlora.cli.terminal.stopping import Stop, stop_on_signals
from sdrlora.frame import Frame
from sdrlora.pipeline.pipeline import Blocks, Tap
from sdrlora.recordings import Recording
from sdrlora.source import Gap
from sdrlora.station.health import Health
from sdrlora.station.vitals import Meter
from sdrlora.web.band.watcher import Finder
from sdrlora.web.page import LivePage, open_page

TOKEN_VARIABLE = "SDRLORA_WEB_TOKEN"


class ServedPage:
    def __init__(self, page: LivePage) -> None:
        self._page = page
        self._blocks: dict[str | None, Generator[Samples | Gap, None, None]] = {}  # by radio

    def announce(self, health: Health | None) -> None:
        self._page.health = health or self._page.health
        say(f"the live page is at {self._page.url}")

    def tap(
        self,
        finder: Finder,
        recording: Recording | None,
        radio: str | None = None,
        meter: Meter | None = None,
    ) -> Tap:
        def watch(blocks: Blocks) -> Blocks:
            samples = recording.sample_count if recording else None
            self._blocks[radio] = self._page.watch(
                blocks, finder, samples=samples, radio=radio, meter=meter
            )
            return self._blocks[radio]

        return watch

    def add(self, frame: Frame, file: str | None) -> None:
        self._page.add(frame, file)

    def conclude(self, hints: Sequence[str], radio: str | None = None) -> None:
        self._page.conclude(map(spelt, hints), radio)

    def outlast(self, stop: Stop) -> None:
        """Serve on after a recording, unless it was the user who ended that."""
        for blocks in self._blocks.values():
            blocks.close()  # --count leaves it part way
        self._page.end()
        if not stop.requested:
            with stop_on_signals() as again:
                say(f"the page stays at {self._page.url} until Ctrl-C")
                for _ in again.until_requested(map(time.sleep, repeat(1))):
                    pass


@contextmanager
def served_page(address: str, url: str | None, db: Sequence[str | Path]) -> Iterator[ServedPage]:
    with open_page(address, token=os.environ.get(TOKEN_VARIABLE) or None, url=url, db=db) as page:
        yield ServedPage(page)
