"""Writes records into the store, with all that follows from them."""

import json
import math
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from itertools import takewhile
from typing import Any

from sdrlora.station.heard.nodes import Node, Nodes
from sdrlora.station.heard.observation import Observation, Reception, Record, observe, unix_time_of
from sdrlora.station.heard.texts import Text, Texts
from sdrlora.station.store.age import horizon
from sdrlora.station.store.schema import HOUR_S

_FORGOTTEN_AT_ONCE = 2000  # frames, so that new ones never wait long
_REORDERED_S = 1.0  # how far a recording's frames may come out of turn
_NOTHING = Observation(None, "unknown")
_HEALTH = (
    *("present", "center_hz", "rate", "noise_floor_dbfs", "clipping", "lost_samples", "load"),
    *("last_sample_age_s", "last_frame_age_s"),
)
# Besides frames. What was learnt from a frame stays as long as that does.
_TOO_OLD = {
    "health": "unix_time < ?",
    "texts": "unix_time < ? AND frame_id NOT IN (SELECT id FROM frames)",
    "nodes": "last_time < ? AND NOT EXISTS (SELECT 1 FROM frames WHERE node = key)",
    "link_hours": f"hour < ? - {HOUR_S} AND hour NOT IN (SELECT hour FROM channel_hours)",
}
# The frames that one radio heard at the same time as a given frame, in a band that meets its own.
OVERLAPPING = """
    SELECT * FROM frames
    WHERE unix_time > :unix_time - (SELECT longest_s FROM bounds)
        AND unix_time < :unix_time + :duration_s AND unix_time + duration_s > :unix_time
        AND station = :station AND radio = :radio AND id != :id
        AND abs(ifnull(freq_hz, offset_hz) - ifnull(:freq_hz, :offset_hz)) < (bw + :bw) / 2
    ORDER BY unix_time"""


def id_of(record: Record) -> str:
    """Logs from before there were ids get one from what was measured."""
    if given := record.get("id"):
        return str(given)
    from hashlib import blake2b  # slow to import, and a running station does without it

    names = "timestamp", "sample", "offset_hz", "sf", "payload_hex", "snr_db", "cfo_hz"
    return blake2b(repr([record[name] for name in names]).encode(), digest_size=8).hexdigest()


def node_of(row: sqlite3.Row) -> Node:
    return Node(**json.loads(row["state"]))


class _StoredNodes(Nodes):
    """Holds those that one transaction has touched, and reads the rest from the table."""

    def __init__(self, db: sqlite3.Connection) -> None:
        super().__init__()
        self._db = db

    def _where(self, condition: str, *values: object) -> list[Node]:
        rows = self._db.execute(f"SELECT key, state FROM nodes WHERE {condition}", values)
        return [node_of(row) for row in rows if row["key"] not in self.by_key]

    def get(self, key: str) -> Node | None:
        return super().get(key) or next(iter(self._where("key = ?", key)), None)

    def with_alias(self, network: str, alias: str | None) -> Node | None:
        return super().with_alias(network, alias) or next(
            iter(self._where("alias = ? AND network = ? ORDER BY last_time DESC", alias, network)),
            None,
        )

    def starting(self, prefix: str) -> list[Node]:
        return super().starting(prefix) + self._where("key BETWEEN ? AND ?", prefix, f"{prefix}~")


class _StoredTexts(Texts):
    def __init__(self, db: sqlite3.Connection) -> None:
        super().__init__(limit=0)
        self._db = db

    def matching(self, name: str, value: object) -> Iterable[Text]:
        query = f"SELECT * FROM texts WHERE {name} = ? ORDER BY unix_time DESC LIMIT 100"
        return [Text(**row) for row in self._db.execute(query, [value])]


class Store:
    """Call `add`, `add_health` and `forget` inside `transaction`."""

    def __init__(self, db: sqlite3.Connection, clock: Callable[[], float] = time.time) -> None:
        self.db, self.clock = db, clock
        self._nodes, self._texts = _StoredNodes(db), _StoredTexts(db)
        self._recording: object = None  # the undated one that frames now come from
        self._origin = self._latest_s = 0.0

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.db.execute("BEGIN IMMEDIATE")
        try:
            yield
            for node in self._nodes.by_key.values():
                self._save(node)
            self.db.commit()
        finally:
            self.db.rollback()
            self._nodes.by_key.clear()

    def add(self, line: str, record: Record | None = None) -> None:
        """A frame's JSON line. It replaces any frame that has its id."""
        record = record or json.loads(line)
        seen, row = observe(record), _columns(record)
        earlier = self.db.execute("SELECT * FROM frames WHERE id = ?", [row["id"]]).fetchone()
        if row["unix_time"] is None:
            row["unix_time"] = earlier["unix_time"] if earlier else self._place(record)
        known = observe(json.loads(earlier["record"])) if earlier else _NOTHING
        at = row["unix_time"]
        node = self._hear(
            seen, known, Reception(row["id"], at, at, row["timestamp"], row["snr_db"])
        )
        if not known.links:
            self._add_links(seen, at)
        if earlier:
            row |= {name: earlier[name] for name in ("number", "busy_s", "overlapped")}
            self.db.execute("DELETE FROM frames WHERE number = ?", [earlier["number"]])
        else:
            row |= self._overlap(row)
        row |= {"network": seen.network, "kind": seen.kind, "hops": seen.hops, "relay": seen.relay}
        self._insert("INSERT INTO frames", row | {"node": node, "record": line})
        self.db.execute(
            "UPDATE bounds SET longest_s = :duration_s WHERE longest_s < :duration_s", row
        )

    def _place(self, record: Record) -> float:
        """A recording with no date starts when its first frame is stored, or after the last such
        recording, so that its frames keep their spacing and overlap no other's."""
        start_s, end_s = record["time_s"], record["time_s"] + record["duration_s"]
        recording = record.get("station"), record.get("file")
        if recording != self._recording or end_s < self._latest_s - _REORDERED_S:
            (taken,) = self.db.execute("SELECT undated_end FROM bounds").fetchone()
            self._recording, self._origin = recording, max(self.clock() - start_s, taken + 1)
        self._latest_s = start_s
        self.db.execute(
            "UPDATE bounds SET undated_end = max(undated_end, ?)", [self._origin + end_s]
        )
        return float(self._origin + start_s)

    def _hear(self, seen: Observation, known: Observation, reception: Reception) -> str | None:
        """Returns the key of the frame's author. What was `known` of it does not count again."""
        of_node = reception._replace(counted=bool(known.id or known.alias))
        of_text = reception._replace(counted=known.text is not None)
        node, former_key = self._nodes.hear(seen, of_node) or (None, None)
        if node and former_key:
            self.db.execute("DELETE FROM nodes WHERE key = ?", [former_key])
            for table in ("frames", "texts"):
                self.db.execute(
                    f"UPDATE {table} SET node = ? WHERE node = ?", [node.key, former_key]
                )
        if text := self._texts.hear(seen, of_text, node, self._nodes):
            self._insert("REPLACE INTO texts", vars(text))
        return node.key if node and seen.from_node else None

    def _add_links(self, seen: Observation, unix_time: float) -> None:
        hour = int(unix_time / HOUR_S) * HOUR_S
        for *link, snr_db in seen.links:
            self.db.execute(
                """INSERT INTO link_hours VALUES (?, ?, ?, ?, ?, 1, ?, ?)
                ON CONFLICT (hour, network, sender, receiver, source) DO UPDATE SET
                    frames = frames + 1, snr_count = snr_count + excluded.snr_count,
                    snr_sum = snr_sum + excluded.snr_sum""",
                [hour, seen.network, *link, snr_db is not None, snr_db or 0.0],
            )

    def _overlap(self, row: dict[str, Any]) -> dict[str, Any]:
        """Marks the frames that a new one overlaps. `busy_s` is the part of it for which its
        channel was not busy already."""
        others = self.db.execute(OVERLAPPING, row).fetchall()
        start, busy_s = row["unix_time"], row["duration_s"]
        covered_to = 0.0
        for other in others:
            if not other["overlapped"]:
                self.db.execute("UPDATE frames SET overlapped = 1 WHERE id = ?", [other["id"]])
            if _channel(other) == _channel(row):
                from_s = max(other["unix_time"] - start, covered_to)
                to_s = min(other["unix_time"] - start + other["duration_s"], row["duration_s"])
                busy_s -= max(to_s - from_s, 0)
                covered_to = max(covered_to, to_s)
        return {"busy_s": round(busy_s, 6), "overlapped": bool(others)}

    def _save(self, node: Node) -> None:
        shown = node.record()
        own = ("key", "alias", "first_time", "last_time")
        told = ("network", "id", "name", "role", "latitude", "longitude", "battery_percent")
        row = {name: getattr(node, name) for name in own}
        row |= {name: shown[name] for name in (*told, "frames", "hops", "snr_db")}
        state = json.dumps(vars(node), separators=(",", ":"))
        self._insert("REPLACE INTO nodes", row | {"state": state})

    def add_health(self, health: Mapping[str, Any]) -> None:
        """A row for each radio, from what /api/health gives."""
        shared = {
            "unix_time": unix_time_of(health),
            "station": health["station"] or "",
            "uptime_s": health["uptime_s"],
            "outputs": json.dumps(health["outputs"]),
        }
        for radio in health["radios"]:
            signs = {name: radio[name] for name in _HEALTH}
            self._insert("INSERT INTO health", shared | signs | {"radio": radio["name"]})

    def forget(self, now: float, keep_s: float) -> bool:
        """Delete some of what is too old. Returns whether that was all.

        Frames go in the order in which they came, so none goes early for a clock that was behind.
        """
        if (before := horizon(self.db, now, keep_s)) == -math.inf:
            return True
        query = "SELECT number, unix_time FROM frames WHERE +unix_time <= ? ORDER BY number LIMIT ?"
        first = self.db.execute(query, [now, _FORGOTTEN_AT_ONCE]).fetchall()
        old = [[row["number"]] for row in takewhile(lambda row: row["unix_time"] < before, first)]
        self.db.executemany("DELETE FROM frames WHERE number = ?", old)
        if len(old) == _FORGOTTEN_AT_ONCE:
            return False
        for table, condition in _TOO_OLD.items():
            self.db.execute(f"DELETE FROM {table} WHERE {condition}", [before])
        return True

    def _insert(self, verb: str, row: Mapping[str, Any]) -> None:
        self.db.execute(_statement(verb, tuple(row)), tuple(row.values()))


@cache
def _statement(verb: str, columns: tuple[str, ...]) -> str:
    return f"{verb} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"


def _columns(record: Record) -> dict[str, Any]:
    numbers = {name: float(record[name]) for name in ("offset_hz", "bw", "snr_db", "duration_s")}
    if not math.isfinite(sum(numbers.values()) + record["time_s"] + (record["freq_hz"] or 0)):
        raise ValueError("not a frame")
    return numbers | {
        "id": id_of(record),
        "unix_time": unix_time_of(record),
        "timestamp": record["timestamp"],
        "station": str(record.get("station") or ""),
        "radio": str(record.get("radio") or ""),
        "freq_hz": record["freq_hz"] and float(record["freq_hz"]),
        "sf": int(record["sf"]),
        "crc": str(record["crc"]),
    }


def _channel(row: sqlite3.Row | Mapping[str, Any]) -> tuple[int, float]:
    return round(row["freq_hz"] or row["offset_hz"]), row["bw"]
