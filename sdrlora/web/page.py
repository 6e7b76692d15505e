"""The live page, as the receiving side sees it."""

import threading
import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from sdrlora import values
from sdrlora.arrays import Samples
from sdrlora.errors import import_extra
from sdrlora.frame import Frame
from sdrlora.outputs.lines import json_line
from sdrlora.pipeline.pipeline import frames_from
from sdrlora.protocols.message import payload_text
from sdrlora.source import Gap
from sdrlora.station.health import Health
from sdrlora.station.report.figures import Json
from sdrlora.station.store.archive import reading
from sdrlora.station.store.database import holds_store
from sdrlora.station.vitals import Meter
from sdrlora.web.access import Access
from sdrlora.web.band.clips import Clips
from sdrlora.web.band.watcher import Finder, Watcher
from sdrlora.web.board import Board
from sdrlora.web.history import History
from sdrlora.web.program import Program
from sdrlora.web.traffic import Traffic


class LivePage:
    """Give it frames, and for the waterfall their samples too, from a thread for each radio."""

    def __init__(self, stores: Sequence[Path] = ()) -> None:
        self.url, self._health = "", Health(None)
        self._board, self._clips = Board(), Clips()
        self._program = Program(stored=bool(stores))
        self._program.publish(self._board)
        with reading([path for path in stores if holds_store(path)]) as archive:
            started = max(time.time(), archive.newest() or 0)  # so all that is stored is past
            self._traffic = Traffic(self._board, started)
            self._traffic.restore(archive)
        self._history = History(self._board, stores, started)
        self._watchers: dict[str | None, Watcher] = {}  # by radio
        self._lock = threading.Lock()
        self._file: str | None = None
        # The page's clock runs on through several recordings, though each starts again at 0.
        self._origin_s = self._now_s = 0.0

    @property
    def health(self) -> Health:
        return self._health

    @health.setter
    def health(self, health: Health) -> None:
        """A program that has health is one that receives, though no sample has come yet."""
        with self._lock:
            self._health = health
            self._receive()

    def frames(self, blocks: Iterable[Samples | Gap], receiver: Finder) -> Iterator[Frame]:
        """Feed `receiver` the whole stream, and show both the samples and the frames."""
        for frame in frames_from(self.watch(blocks, receiver), receiver):
            self.add(frame)
            yield frame

    def watch(
        self,
        blocks: Iterable[Samples | Gap],
        receiver: Finder,
        *,
        samples: int | None = None,
        radio: str | None = None,
        meter: Meter | None = None,
    ) -> Generator[Samples | Gap, None, None]:
        """Pass on the blocks that `receiver` is about to be fed, which must not be reused.

        `samples` is their number, if known: a short recording is drawn more finely. `radio` is
        the name that their frames will have. `meter` is the one that they have passed, if any.
        """
        with self._lock:
            self._receive()
            clocks_s = (other.origin_s + other.now_s for other in self._watchers.values())
            self._now_s = max([self._now_s, *clocks_s])
            previous = self._watchers.get(radio)
            watcher = Watcher(self._board, receiver, self._now_s, samples, radio, previous, meter)
            self._watchers[radio] = watcher
        return watcher.watch(blocks)

    def conclude(self, hints: Iterable[str], radio: str | None = None) -> None:
        """Show what to try next, once a radio's stream has ended."""
        if watcher := self._watchers.get(radio):
            watcher.conclude(hints)
            return
        with self._lock:
            self._program.receives = True
            self._program.hint(list(hints))
            self._program.publish(self._board)

    def end(self) -> None:
        """No more frames will come."""
        with self._lock:
            self._program.ended = True
            self._program.publish(self._board)

    def add(self, frame: Frame, file: str | None = None) -> None:
        """A frame with the `id` of one that the page still holds replaces it."""
        summary = frame.message.summary if frame.message else payload_text(frame.payload)
        with self._lock:
            self._receive()
            watcher = self._watchers.get(frame.radio)
            if watcher is None and file != self._file:
                self._origin_s, self._file = self._now_s, file
            origin_s = watcher.origin_s if watcher else self._origin_s
            self._now_s = max(self._now_s, origin_s + frame.end_s)
            at_s = round(origin_s + frame.time_s, 6)
            number, is_new = self._traffic.add(json_line(frame, file), summary, at_s)
        if watcher:
            watcher.clip(self._clips, number, frame)
            if is_new:
                watcher.count(frame)

    def _receive(self) -> None:
        if not self._program.receives:
            self._program.receives = True
            self._program.publish(self._board)

    def _links(self) -> list[Json]:
        with self._lock:
            return self._traffic.links()


@contextmanager
def open_page(
    address: int | str = 8080,
    *,
    token: str | None = None,
    url: str | None = None,
    db: str | PathLike[str] | Iterable[str | PathLike[str]] | None = None,
) -> Iterator[LivePage]:
    """Serve the page at PORT or "HOST:PORT" until the block ends. Port 0 takes any that is free.

    Beyond loopback, or behind a proxy at `url`, a token is required. One is made up unless
    `token` gives it. The page starts with what the stores named by `db` hold, and writes to none.
    """
    access = Access(address, token, url)
    stores = values.checked("db", db or (), values.Several[str](values.path, commas=False))
    import_extra("aiohttp", "web")
    import_extra("prometheus_client", "web")
    from sdrlora.web.health import health_routes
    from sdrlora.web.routes import application
    from sdrlora.web.server import serving

    page = LivePage([Path(store) for store in stores])
    with access.listen() as listener:
        page.url = access.url
        app = application(page._board, page._clips, page._history, page._links, access)
        app.add_routes(health_routes(lambda: page.health))
        with serving(app, listener):
            yield page
