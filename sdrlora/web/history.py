"""The routes that take a range of time. They read the stores, on a thread of their own."""

import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sdrlora.station.heard.nodes import FACTS
from sdrlora.station.report.figures import MAX_NODES, report_of
from sdrlora.station.store import schema
from sdrlora.station.store.archive import Archive, reading
from sdrlora.station.store.database import holds_store
from sdrlora.station.store.writer import Store
from sdrlora.web.board import Board, Entry

RANGES_S = {"live": math.inf, "day": 86400.0, "week": 7 * 86400.0, "all": math.inf}
MAX_LISTED = 2000  # frames or texts in one answer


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


def _in_pieces(value: object) -> str:
    """`json.dumps` would keep the interpreter from the receiver until it had finished."""
    return "".join(json.JSONEncoder().iterencode(value))
