"""The live page, as the receiving side sees it."""

import json
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager

from sdrlora.arrays import Samples
from sdrlora.errors import import_extra
from sdrlora.frame import Frame
from sdrlora.outputs.lines import json_line
from sdrlora.pipeline.pipeline import frames_from
from sdrlora.protocols.message import payload_text
from sdrlora.source import Gap
from sdrlora.station.health import Health
from sdrlora.web.access import Access
from sdrlora.web.band.clips import Clips
from sdrlora.web.band.watcher import Finder, Watcher
from sdrlora.web.board import Board
from sdrlora.web.conversation import Conversation
from sdrlora.web.nodes import LinkQuality, Nodes
from sdrlora.web.reports import report_of


class LivePage:
    """Give it frames, and for the waterfall their samples too, from one thread. It never waits."""

    def __init__(self) -> None:
        self.url, self.health = "", Health(None)
        self._board, self._clips = Board(), Clips()
        self._nodes, self._conversation = Nodes(self._board), Conversation(self._board)
        self._watcher: Watcher | None = None
        self._file: str | None = None
        self._frames = self._damaged = 0
        # The page's clock runs on through several recordings, though each starts again at 0.
        self._origin_s = self._now_s = 0.0

    def frames(self, blocks: Iterable[Samples | Gap], receiver: Finder) -> Iterator[Frame]:
        """Feed `receiver` the whole stream, and show both the samples and the frames."""
        for frame in frames_from(self.watch(blocks, receiver), receiver):
            self.add(frame)
            yield frame

    def watch(
        self, blocks: Iterable[Samples | Gap], receiver: Finder, *, samples: int | None = None
    ) -> Generator[Samples | Gap, None, None]:
        """Pass on the blocks that `receiver` is about to be fed, which must not be reused.

        `samples` is their number, if known: a short recording is drawn more finely.
        """
        if self._watcher:
            self._now_s = max(self._now_s, self._origin_s + self._watcher.now_s)
        self._origin_s = self._now_s
        self._watcher = Watcher(self._board, receiver, self._origin_s, samples)
        return self._watcher.watch(blocks)

    def add(self, frame: Frame, file: str | None = None) -> None:
        if self._watcher is None and file != self._file:
            self._origin_s, self._file = self._now_s, file
        self._now_s = max(self._now_s, self._origin_s + frame.end_s)
        self._frames += 1
        self._damaged += frame.crc == "bad"
        at_s, node = round(self._origin_s + frame.time_s, 6), None
        if self._watcher:
            self._watcher.count(frame)
            self._clips.keep(self._frames, frame, self._watcher.recent)
        if report := report_of(frame):
            stamp = str(frame.to_dict()["timestamp"]) if frame.timestamp else None
            hearing = LinkQuality(self._frames, at_s, stamp, round(frame.snr_db, 1))
            node = self._nodes.hear(report, hearing)
            self._conversation.hear(report, hearing, node)
        extra = {
            "number": self._frames,
            "damaged_so_far": self._damaged,
            "at_s": at_s,
            "node": node,
            "relayed": bool(report and report.hops),
            "network": frame.message and frame.message.protocol,
            "summary": frame.message.summary if frame.message else payload_text(frame.payload),
        }
        self._board.put("frames", str(self._frames), json_line(frame, file), json.dumps(extra))


@contextmanager
def open_page(
    address: int | str = 8080, *, token: str | None = None, url: str | None = None
) -> Iterator[LivePage]:
    """Serve the page at PORT or "HOST:PORT" until the block ends. Port 0 takes any that is free.

    Beyond loopback, or behind a proxy at `url`, a token is required. One is made up unless
    `token` gives it.
    """
    access = Access(address, token, url)
    import_extra("aiohttp", "web")
    import_extra("prometheus_client", "web")
    from sdrlora.web.health import health_routes
    from sdrlora.web.routes import application
    from sdrlora.web.server import serving

    page = LivePage()
    with access.listen() as listener:
        page.url = access.url
        app = application(page._board, page._clips, access)
        app.add_routes(health_routes(lambda: page.health))
        with serving(app, listener):
            yield page
