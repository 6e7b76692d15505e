"""Looks at one stream's blocks on their way to the receiver, and keeps the board up to date."""

import json
import time
from base64 import b64encode
from collections.abc import Generator, Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, TypeAlias

from sdrlora.arrays import Samples
from sdrlora.frame import Frame
from sdrlora.pipeline.recent import Recent
from sdrlora.source import Gap
from sdrlora.web.band.health import Health
from sdrlora.web.band.waterfall import BINS, LOWEST_DB, ROWS_A_BATCH, Waterfall, as_bytes
from sdrlora.web.board import LIMITS, Board

if TYPE_CHECKING:
    from sdrlora.pipeline.receivers import ChannelReceiver
    from sdrlora.scanning.scanner import Scanner

Finder: TypeAlias = "ChannelReceiver | Scanner"
_REPORT_S = 1.0  # of signal
_SURVEY_S = 5.0  # listing the interference takes longer than all the rest of a report
_MOST_DISTURBANCES = 12


class Watcher:
    def __init__(self, board: Board, finder: Finder, origin_s: float, samples: int | None) -> None:
        """The stream begins at `origin_s` on the page's clock."""
        self.recent = Recent(finder.rate)
        self._board, self._finder, self._origin_s = board, finder, origin_s
        self._waterfall = Waterfall(finder.rate, samples)
        self._health = Health(finder.rate, self._waterfall.spectra)
        self._report_due_s = self._survey_due_s = _REPORT_S
        self._interference: list[dict[str, Any]] = []
        self._vitals: dict[str, Any] = {}
        self._ended = False
        band = {
            "rate": finder.rate,
            "center": finder.center,
            "origin_s": origin_s,
            "length_s": samples and samples / finder.rate,
            "row_s": self._waterfall.row_samples / finder.rate,
            "rows": LIMITS["rows"] * ROWS_A_BATCH,
            "bins": BINS,
            "lowest_db": LOWEST_DB,
        }
        board.clear("rows")
        board.put("band", "", json.dumps(band))
        self._report()

    @property
    def now_s(self) -> float:
        return self.recent.end / self.recent.rate

    def watch(self, blocks: Iterable[Samples | Gap]) -> Generator[Samples | Gap, None, None]:
        try:
            yield from self._watch(blocks)
        finally:
            self._draw()
            self._ended = True
            self._report()

    def _watch(self, blocks: Iterable[Samples | Gap]) -> Iterator[Samples | Gap]:
        for block in blocks:
            began_s = time.monotonic()
            if self.now_s >= self._report_due_s:  # here, so that the last report is not empty
                self._report()
            self._take(block)
            yield block
            self._health.busy_s += time.monotonic() - began_s

    def count(self, frame: Frame) -> None:
        self._health.count(frame)
        if self._ended:  # the last frames come after the last block
            self._publish()

    def _take(self, block: Samples | Gap) -> None:
        if isinstance(block, Gap):
            self._draw()
            self._health.lost_samples += block.samples
            self._waterfall.skip_to(self.recent.end + block.samples)
        self.recent.append(block)
        if self._waterfall.is_due(self.recent):
            self._draw()

    def _draw(self) -> None:
        for rows in self._waterfall.rows(self.recent):
            self._health.look(rows)
            levels = as_bytes(rows.powers)
            for row in range(0, len(rows.powers), ROWS_A_BATCH):
                batch = b64encode(levels[row * BINS : (row + ROWS_A_BATCH) * BINS]).decode()
                self._board.put("rows", str(rows.first + row), f'"{batch}"')
        self.recent.trim()

    def _report(self) -> None:
        self._report_due_s = self.now_s + _REPORT_S
        self._vitals = self._health.vitals(self.now_s)
        self._board.put("vitals", str(self._origin_s + self.now_s), json.dumps(self._vitals))
        self._publish()

    def _publish(self) -> None:
        if self._ended or self.now_s >= self._survey_due_s:
            found = self._finder.tally.interference()[:_MOST_DISTURBANCES]
            self._interference = [asdict(interferer) for interferer in found]
            self._survey_due_s = self.now_s + _SURVEY_S
        health = self._vitals | {
            "now_s": self._origin_s + self.now_s,
            "ended": self._ended,
            "channels": self._health.channels(self.now_s, self._channels()),
            "interference": self._interference,
        }
        self._board.put("health", "", json.dumps(health))

    def _channels(self) -> list[tuple[float, float]]:
        """A scan's are those that it has found. A recording that retunes has no fixed centre,
        and so no place for channels that are named by frequency."""
        finder, center = self._finder, self._finder.center
        channels = (
            [link.channel for link in finder.links] if hasattr(finder, "links") else finder.channels
        )
        placed = (channel for channel in channels if channel.freq_hz is None or center is not None)
        return sorted({(channel.offset_from(center), channel.bw) for channel in placed})
