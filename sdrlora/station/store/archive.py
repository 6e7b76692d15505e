"""Reads one store or several as one: their latest frames, their nodes and texts, and their sums."""

import math
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any

from sdrlora.errors import SdrLoraError
from sdrlora.station.heard.nodes import Node
from sdrlora.station.heard.observation import Observation
from sdrlora.station.heard.texts import Text
from sdrlora.station.store.database import open_to_read
from sdrlora.station.store.schema import HOUR_S, Sums
from sdrlora.station.store.writer import node_of

Totals = dict[tuple[Any, ...], dict[str, float]]


class Archive:
    """`since` is a Unix time, and 0 takes everything."""

    def __init__(self, stores: Sequence[sqlite3.Connection]) -> None:
        self.stores = stores

    def rows(self, query: str, *values: object) -> Iterator[sqlite3.Row]:
        return chain.from_iterable(db.execute(query, values) for db in self.stores)

    def newest(self) -> float | None:
        """The time of the last frame, or of the last sign that a station was listening."""
        query = "SELECT max(unix_time) FROM frames UNION SELECT max(unix_time) FROM health"
        return max((at for (at,) in self.rows(query) if at is not None), default=None)

    def oldest(self) -> float | None:
        query = "SELECT min(unix_time) FROM frames UNION SELECT min(unix_time) FROM health"
        return min((at for (at,) in self.rows(query) if at is not None), default=None)

    def ago(self, seconds: float) -> float:
        """Counted from now, or from the end of an archive that has ended."""
        return max(min(self.newest() or math.inf, time.time()) - seconds, 0)

    def frames(self, most: int, since: float = 0, before: float = math.inf) -> list[sqlite3.Row]:
        """The latest, oldest first. So are the nodes and the texts."""
        query = """SELECT * FROM frames WHERE unix_time >= ? AND unix_time < ?
            ORDER BY unix_time DESC LIMIT ?"""
        found = self.rows(query, since, before, most)
        return sorted(found, key=itemgetter("unix_time", "number"))[-most:]

    def nodes(self, most: int, since: float = 0) -> list[Node]:
        nodes: dict[str, Node] = {}
        query = "SELECT state FROM nodes WHERE last_time >= ? ORDER BY last_time DESC LIMIT ?"
        for node in map(node_of, self.rows(query, since, most)):
            if nodes.setdefault(node.key, node) is not node:
                nodes[node.key].absorb(node)
        return sorted(nodes.values(), key=attrgetter("last_time"))[-most:]

    def texts(self, most: int, since: float = 0, before: float = math.inf) -> list[Text]:
        """A text that several stores hold counts as one."""
        query = """SELECT * FROM texts WHERE unix_time >= ? AND unix_time < ?
            ORDER BY unix_time DESC LIMIT ?"""
        found = (
            (Text(**row), db)
            for db in self.stores
            for row in db.execute(query, [since, before, most])
        )
        texts: list[Text] = []
        latest: dict[object, tuple[Text, sqlite3.Connection]] = {}
        for text, db in sorted(found, key=lambda pair: pair[0].unix_time):
            first, its_db = latest.get(text.packet, (text, db))
            when = text.unix_time, text.timestamp
            if its_db is not db and first.is_within(Observation.copies_within_s, *when):
                first.add_copies(text.copies, text.hops, text.snr_db)
            else:
                latest[text.packet] = text, db
                texts.append(text)
        return texts[-most:]

    def totals(self, sums: Sums, by: Sequence[str], since: float = 0) -> Totals:
        """Whole hours come from the table of sums, and only the rest from the frames."""
        whole = math.ceil(since / HOUR_S) * HOUR_S
        select = f"SELECT {', '.join([*by, *(f'sum({name})' for name in sums.values)])} FROM"
        rest = f"""{sums.select("frames")} FROM frames
            WHERE unix_time >= ? AND unix_time < ? AND {sums.where.replace("@", "+")}"""
        group = f"GROUP BY {', '.join(by)}"
        totals: Totals = defaultdict(lambda: dict.fromkeys(sums.values, 0))
        for row in chain(
            self.rows(f"{select} {sums.table} WHERE hour >= ? {group}", whole),
            self.rows(f"{select} ({rest}) {group}", since, whole),
        ):
            total = totals[row[: len(by)]]
            for name, value in zip(sums.values, row[len(by) :], strict=True):
                total[name] += value
        return dict(totals)


@contextmanager
def reading(paths: Sequence[Path]) -> Iterator[Archive]:
    try:
        with ExitStack() as stack:
            yield Archive([stack.enter_context(closing(open_to_read(path))) for path in paths])
    except sqlite3.Error as error:
        raise SdrLoraError(f"{' or '.join(map(str, paths))} cannot be read: {error}") from None
