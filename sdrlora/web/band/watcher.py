"""Looks at one stream's blocks on their way to the receiver, and keeps the board up to date."""

import json
import threading
from base64 import b64encode
from collections import deque
from collections.abc import Generator, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from sdrlora.arrays import Samples
from sdrlora.frame import Frame
from sdrlora.pipeline.recent import Recent
from sdrlora.source import Gap
from sdrlora.station.health import finite
from sdrlora.station.vitals import Meter, Vitals
from sdrlora.web.band.channels import Channels, Place
from sdrlora.web.band.clips import Clips
from sdrlora.web.band.totals import Interference, Totals, worst_first
from sdrlora.web.band.waterfall import BINS, LOWEST_DB, ROWS_A_BATCH, Waterfall, as_bytes
from sdrlora.web.board import LIMITS, MAX_RADIOS, Board

if TYPE_CHECKING:
    from sdrlora.pipeline.receivers import ChannelReceiver
    from sdrlora.scanning.scanner import Scanner

Finder: TypeAlias = "ChannelReceiver | Scanner"
_REPORT_S = 1.0  # of signal
_SURVEY_S = 5.0  # listing the interference takes longer than all the rest of a report


class _Series:
    """One radio's share of a table. Its keys are "NUMBER:RADIO"."""

    def __init__(self, board: Board, table: str, radio: str) -> None:
        self.limit = LIMITS[table] // MAX_RADIOS
        self._board, self._table, self._radio = board, table, radio
        self._keys: deque[str] = deque()

    def add(self, number: float, json: str) -> None:
        if (key := f"{number}:{self._radio}") not in self._keys:
            self.trim(self.limit - 1)
            self._keys.append(key)
        self._board.put(self._table, key, json)

    def trim(self, count: int) -> None:
        while len(self._keys) > count:
            self._board.drop(self._table, self._keys.popleft())


class Watcher:
    """One thread passes the blocks through `watch`, and any may call the rest."""

    def __init__(
        self,
        board: Board,
        finder: Finder,
        origin_s: float,
        samples: int | None,
        radio: str | None = None,
        previous: "Watcher | None" = None,
        meter: Meter | None = None,
    ) -> None:
        """The stream begins at `origin_s` on the page's clock. It follows that of `previous`.

        Unless its blocks have passed a `meter` already, they are measured here.
        """
        self.origin_s = origin_s
        self._board, self._finder, self._radio = board, finder, radio or ""
        self._lock = threading.Lock()
        self._earlier: Totals = previous._hand_over() if previous else Totals()
        self._rows: _Series = previous._rows if previous else _Series(board, "rows", self._radio)
        self._history: _Series = (
            previous._history if previous else _Series(board, "vitals", self._radio)
        )
        self._recent, self._waterfall = Recent(finder.rate), Waterfall(finder.rate, samples)
        self._row_s = self._waterfall.row_samples / finder.rate
        self._meter, self._metered = meter or Meter(finder.rate, finder.tally.clipping), bool(meter)
        self._period, self._reported = self._meter.new_period(), self._earlier.vitals
        self._channels = Channels(finder.rate, finder.center, self._waterfall.spectra)
        self._report_due_s = self._survey_due_s = _REPORT_S
        self._tunings, self._hints = self._earlier.tunings, self._earlier.hints
        self._signs: dict[str, Any] = {}
        self._ended = self._followed = False
        band = {
            "rate": finder.rate,
            "center": finder.center,
            "origin_s": origin_s,
            "length_s": samples and samples / finder.rate,
            "row_s": self._row_s,
            "rows": self._rows.limit * ROWS_A_BATCH,
            "bins": BINS,
            "lowest_db": LOWEST_DB,
        }
        self._rows.trim(0)
        board.put("band", self._radio, json.dumps(band))
        self._report()

    @property
    def now_s(self) -> float:
        return self._recent.end / self._recent.rate

    def watch(self, blocks: Iterable[Samples | Gap]) -> Generator[Samples | Gap, None, None]:
        try:
            for block in blocks if self._metered else self._meter.watch(blocks):
                with self._lock:
                    if not self._followed:
                        self._take(block)
                yield block
        finally:
            self.conclude()

    def count(self, frame: Frame) -> None:
        with self._lock:
            self._channels.count(frame)
            if self._ended and not self._followed:  # the last frames come after the last block
                self._publish()

    def clip(self, clips: Clips, number: int, frame: Frame) -> None:
        with self._lock:
            clips.keep(number, frame, self._recent)

    def conclude(self, hints: Iterable[str] = ()) -> None:
        """The stream has ended. `hints` are the terminal's lines on what to try."""
        lines = list(hints)
        with self._lock:
            if self._followed:
                return
            if lines:
                self._hints = self._earlier.with_hints(lines)
            if self._ended:
                self._publish()
            else:
                self._draw()
                self._ended = True
                self._report()

    def _hand_over(self) -> Totals:
        """The radio's entries on the board are now the next stream's."""
        with self._lock:
            self._followed = True
            self._survey()
            return self._totals()

    def _take(self, block: Samples | Gap) -> None:
        if isinstance(block, Gap):
            self._draw()
            self._waterfall.skip_to(self._recent.end + block.samples)
        self._recent.append(block)
        if self._waterfall.is_due(self._recent):
            self._draw()
        if self.now_s >= self._report_due_s:
            self._report()

    def _draw(self) -> None:
        for rows in self._waterfall.rows(self._recent):
            self._channels.look(rows)
            levels = as_bytes(rows.powers)
            for row in range(0, len(rows.powers), ROWS_A_BATCH):
                batch = b64encode(levels[row * BINS : (row + ROWS_A_BATCH) * BINS]).decode()
                self._rows.add(rows.first + row, f'"{batch}"')
        self._recent.trim()

    def _report(self) -> None:
        self._report_due_s = self.now_s + _REPORT_S
        latest = self._period.restart()
        self._reported = self._reported.plus(latest)
        self._signs = _signs(latest._replace(lost_s=self._reported.lost_s))
        if latest.sampled_s or latest.lost_s:
            self._history.add(self.origin_s + self.now_s, json.dumps(self._signs))
        self._publish()

    def _survey(self) -> None:
        found = Interference(self.now_s, self._finder.tally.interference())
        self._tunings = self._earlier.with_interference(self._finder.center, found)
        self._survey_due_s = self.now_s + _SURVEY_S

    def _totals(self) -> Totals:
        earlier, vitals = self._earlier, self._reported.plus(self._period.vitals)
        channels = earlier.with_channels(self._channels.throughout(self.now_s, self._places()))
        return Totals(earlier.streams + 1, vitals, channels, self._tunings, self._hints)

    def _publish(self) -> None:
        """A stream that goes on is described by its last moments, and one that ended by all."""
        if self._ended or self.now_s >= self._survey_due_s:
            self._survey()
        if self._ended:
            totals = self._totals()
            signs, channels = _signs(totals.vitals), totals.channels
        else:
            signs, channels = self._signs, self._channels.lately(self.now_s, self._places())
        health = signs | {
            "now_s": self.origin_s + self.now_s,
            "ended": self._ended,
            "streams": self._earlier.streams + 1,
            "channels": [channel.record() for channel in channels],
            "interference": worst_first(self._tunings),
            "hints": self._hints,
        }
        self._board.put("health", self._radio, json.dumps(health))

    def _places(self) -> list[Place]:
        """A scan's are those that it has found. A recording that retunes has no fixed centre,
        and so no place for channels that are named by frequency."""
        finder, center = self._finder, self._finder.center
        channels = (
            [link.channel for link in finder.links] if hasattr(finder, "links") else finder.channels
        )
        placed = (channel for channel in channels if channel.freq_hz is None or center is not None)
        return sorted({(channel.offset_from(center), channel.bw) for channel in placed})


def _signs(vitals: Vitals) -> dict[str, Any]:
    return {
        "level_dbfs": finite(vitals.level_dbfs, 1) if vitals.energy else None,
        "clipping": finite(vitals.clipping, 6),
        "load": finite(vitals.load, 3),
        "lost_s": round(vitals.lost_s, 9),
    }
