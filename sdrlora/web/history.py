"""The routes that take a range of time. They read the stores, on a thread of their own."""

import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sdrlora.station.heard.nodes import FACTS
from sdrlora.station.heard.observation import timestamp_of
from sdrlora.station.report.figures import MAX_NODES, Json, report_of
from sdrlora.station.store import schema
from sdrlora.station.store.archive import Archive, reading
from sdrlora.station.store.database import holds_store
from sdrlora.station.store.writer import Store
from sdrlora.web.board import Board, Entry
from sdrlora.web.traffic import summary_of

RANGES_S = {"live": math.inf, "day": 86400.0, "week": 7 * 86400.0, "all": math.inf}
MAX_LISTED = 2000  # frames or texts in one answer
_TIE_S = 1e-3  # the next part of a list overlaps by so much, lest it skip what came at one moment


class History:
    """Each answer is JSON. "live" is what the page holds, which is all there is with no store."""

    def __init__(self, board: Board, stores: Sequence[Path], origin: float) -> None:
        """`origin` is the Unix time at which the page's clock reads 0."""
        self._board, self._stores, self._origin = board, stores, origin

    def answer(self, table: str, range: str, before: float = math.inf) -> str:
        if range == "live" and table != "report":
            return f"[{','.join(entry.json for entry in self._entries(table))}]"
        with self._archive(range) as archive:
            since = archive.ago(RANGES_S[range])
            if table == "frames":
                frames = archive.frames(MAX_LISTED, since, before)
                return f"[{','.join(row['record'] for row in frames)}]"
            if table == "texts":
                texts = archive.texts(MAX_LISTED, since, before)
                shown = [t.record(None, t.unix_time - self._origin) for t in texts]
            elif table == "nodes":
                nodes = archive.nodes(MAX_NODES, since)
                shown = [node.on_clock(self._origin).record() for node in nodes]
            else:
                return _in_pieces(report_of(archive, since, self._facts()))
            return _in_pieces(shown)

    def for_the_page(self, table: str, range: str, before: float = math.inf) -> str:
        """`entries` by key, with what the page needs beside the records. If the list is `cut`,
        frames and texts go on from `before`."""
        with self._archive(range) as archive:
            since = archive.ago(RANGES_S[range])
            if table == "nodes":
                return _in_pieces(self._nodes(archive, since))
            listed = self._frames if table == "frames" else self._texts
            return _in_pieces(listed(archive, since, before))

    def _frames(self, archive: Archive, since: float, before: float) -> Json:
        rows = archive.frames(MAX_LISTED + 1, since, before)
        entries = []
        for row in rows[-MAX_LISTED:]:
            record = json.loads(row["record"])
            frame = {
                "record": record,
                "number": None,
                "at_s": row["unix_time"] - self._origin,
                "node": row["node"],
                "relayed": bool(row["hops"]),
                "network": row["network"],
                "summary": summary_of(record),
            }
            entries.append((row["id"], frame))
        totals = archive.totals(schema.CHANNELS, ["station"], since).values()
        total = sum(sums["frames"] for sums in totals)
        return {"entries": entries, "total": total} | _rest([row["unix_time"] for row in rows])

    def _texts(self, archive: Archive, since: float, before: float) -> Json:
        texts = archive.texts(MAX_LISTED + 1, since, before)
        entries = [
            (text.frame_id, text.record(None, text.unix_time - self._origin))
            for text in texts[-MAX_LISTED:]
        ]
        return {"entries": entries} | _rest([text.unix_time for text in texts])

    def _nodes(self, archive: Archive, since: float) -> Json:
        """Their `frames` are those in the range."""
        nodes, totals = (
            archive.nodes(MAX_NODES + 1, since),
            archive.totals(schema.NODES, ["node"], since),
        )
        heard = {key: sums["frames"] for (key,), sums in totals.items()}
        facts = {} if self._stores else self._facts()
        entries = []
        for node in nodes[-MAX_NODES:]:
            node.facts = facts.get(node.key, {}) | node.facts
            in_range = {"key": node.key, "frames": heard.get(node.key, 0)}
            entries.append((node.key, node.on_clock(self._origin).record() | in_range))
        return {"entries": entries, "cut": len(nodes) > MAX_NODES}

    def _entries(self, table: str) -> list[Entry]:
        entries = self._board.since(0, [table])[1].get(table, [])
        if table != "nodes":  # a replaced frame, or a text heard again, keeps its place
            entries.sort(key=lambda entry: int(entry.key))
        return [entry for entry in entries if entry.json != "null"]

    def _facts(self) -> dict[str, dict[str, Any]]:
        nodes = {entry.key: json.loads(entry.json) for entry in self._entries("nodes")}
        return {key: {name: node[name] for name in FACTS} for key, node in nodes.items()}

    @contextmanager
    def _archive(self, range: str) -> Iterator[Archive]:
        if range != "live" and (stores := [path for path in self._stores if holds_store(path)]):
            with reading(stores) as archive:
                yield archive
            return
        with closing(sqlite3.connect(":memory:", isolation_level=None)) as db:
            db.row_factory = sqlite3.Row
            db.executescript(schema.script())
            store = Store(db, clock=lambda: self._origin)
            with store.transaction():
                for entry in self._entries("frames"):
                    store.add(entry.json)
            yield Archive([db])


def _rest(times: Sequence[float]) -> Json:
    """`times` are oldest first, with one more than is listed if there are more."""
    cut = len(times) > MAX_LISTED
    return {"cut": cut, "before": timestamp_of(times[0] + _TIE_S) if cut else None}


def _in_pieces(value: object) -> str:
    """`json.dumps` would keep the interpreter from the receiver until it had finished."""
    return "".join(json.JSONEncoder().iterencode(value))
