"""The store's tables. docs/store.md describes them, and a change to them needs a new VERSION."""

from collections.abc import Iterator
from typing import NamedTuple

APPLICATION_ID = int.from_bytes(b"LoRa")
VERSION = 1
HOUR_S = 3600

_TABLES = """
CREATE TABLE frames (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, unix_time REAL NOT NULL, timestamp TEXT,
    station TEXT NOT NULL, radio TEXT NOT NULL, freq_hz REAL, offset_hz REAL NOT NULL,
    bw REAL NOT NULL, sf INTEGER NOT NULL, crc TEXT NOT NULL, snr_db REAL NOT NULL,
    duration_s REAL NOT NULL, busy_s REAL NOT NULL, overlapped INTEGER NOT NULL,
    network TEXT, kind TEXT NOT NULL, node TEXT, hops INTEGER, relay TEXT, record TEXT NOT NULL);
CREATE INDEX frames_by_time ON frames (unix_time);
CREATE INDEX frames_by_node ON frames (node) WHERE node IS NOT NULL;
CREATE INDEX frames_overlapped ON frames (station, unix_time) WHERE overlapped;

CREATE TABLE nodes (
    key TEXT PRIMARY KEY, network TEXT NOT NULL, id TEXT, alias TEXT, name TEXT, role TEXT,
    latitude REAL, longitude REAL, battery_percent INTEGER, frames INTEGER NOT NULL, hops INTEGER,
    snr_db REAL, first_time REAL NOT NULL, last_time REAL NOT NULL, state TEXT NOT NULL);
CREATE INDEX nodes_by_alias ON nodes (alias) WHERE alias IS NOT NULL;
CREATE INDEX nodes_by_time ON nodes (last_time);

CREATE TABLE texts (
    frame_id TEXT PRIMARY KEY, unix_time REAL NOT NULL, timestamp TEXT, network TEXT NOT NULL,
    node TEXT, sender TEXT, recipient TEXT, channel TEXT, text TEXT NOT NULL, answers TEXT,
    reaction INTEGER NOT NULL, hops INTEGER, snr_db REAL, copies INTEGER NOT NULL, packet TEXT,
    number INTEGER);
CREATE INDEX texts_by_time ON texts (unix_time);
CREATE INDEX texts_by_node ON texts (node);
CREATE INDEX texts_by_packet ON texts (packet);
CREATE INDEX texts_by_number ON texts (number);

CREATE TABLE link_hours (
    hour INTEGER, network TEXT, sender TEXT, receiver TEXT, source TEXT,
    frames INTEGER, snr_count INTEGER, snr_sum REAL,
    PRIMARY KEY (hour, network, sender, receiver, source)) WITHOUT ROWID;

CREATE TABLE health (
    unix_time REAL NOT NULL, station TEXT NOT NULL, radio TEXT, uptime_s REAL, present INTEGER,
    center_hz REAL, rate REAL, noise_floor_dbfs REAL, clipping REAL, lost_samples INTEGER,
    load REAL, last_sample_age_s REAL, last_frame_age_s REAL, outputs TEXT);
CREATE INDEX health_by_time ON health (unix_time);

CREATE TABLE bounds (longest_s REAL NOT NULL, undated_end REAL NOT NULL);
INSERT INTO bounds VALUES (0, 0);
"""


class Sums(NamedTuple):
    """A table of hourly sums over `frames`, which triggers keep true. `@` stands for the frame."""

    table: str
    keys: dict[str, str]  # besides the hour and the station
    values: dict[str, str]
    changed_by: str  # the columns that are ever updated in place
    where: str = "1"

    @property
    def all_keys(self) -> dict[str, str]:
        hour = f"CAST(@unix_time / {HOUR_S} AS INTEGER) * {HOUR_S}"
        return {"hour": hour, "station": "@station", **self.keys}

    def select(self, frame: str, sign: str = "+") -> str:
        keys = (f"{term} AS {name}" for name, term in self.all_keys.items())
        values = (f"{sign}({term}) AS {name}" for name, term in self.values.items())
        return f"SELECT {', '.join([*keys, *values])}".replace("@", f"{frame}.")

    def statements(self) -> Iterator[str]:
        keys = ", ".join(self.all_keys)
        columns = ", ".join(f"{name} {_TYPES.get(name, 'NUMERIC')}" for name in self.all_keys)
        sums = ", ".join(f"{name} NUMERIC" for name in self.values)
        yield f"CREATE TABLE {self.table} ({columns}, {sums}, PRIMARY KEY ({keys})) WITHOUT ROWID;"
        add, take = self._adding("new", "+"), self._adding("old", "-")
        same = " AND ".join(f"{name} = {term}" for name, term in self.all_keys.items())
        tidy = f"DELETE FROM {self.table} WHERE {same} AND frames = 0;".replace("@", "old.")
        bodies = {"INSERT": add, "DELETE": take + tidy, "UPDATE": take + add + tidy}
        for event, body in bodies.items():
            cause = f"UPDATE OF {self.changed_by}" if event == "UPDATE" else event
            name = f"{self.table}_{event.lower()}"
            yield f"CREATE TRIGGER {name} AFTER {cause} ON frames BEGIN {body} END;"

    def _adding(self, frame: str, sign: str) -> str:
        added = ", ".join(f"{name} = {name} + excluded.{name}" for name in self.values)
        return (
            f"INSERT INTO {self.table} {self.select(frame, sign)} "
            f"WHERE {self.where.replace('@', f'{frame}.')} "
            f"ON CONFLICT ({', '.join(self.all_keys)}) DO UPDATE SET {added};"
        )


_TYPES = dict.fromkeys(("station", "network", "kind", "relay", "node"), "TEXT")
CHANNELS = Sums(
    "channel_hours",
    {
        "freq_hz": "round(ifnull(@freq_hz, 0))",
        "offset_hz": "round(@offset_hz) * (@freq_hz IS NULL)",
        "bw": "@bw",
    },
    {
        "frames": "1",
        "damaged": "@crc = 'bad'",
        "undated": "@timestamp IS NULL",
        "overlapped": "@overlapped",
        "overlapped_damaged": "@overlapped AND @crc = 'bad'",
        "air_time_s": "@duration_s",
        "busy_s": "@busy_s",
    },
    changed_by="overlapped",
)
TRAFFIC = Sums(
    "traffic_hours",
    {"network": "ifnull(@network, '')", "kind": "@kind", "relay": "ifnull(@relay, '')"},
    {"frames": "1", "air_time_s": "@duration_s"},
    changed_by="relay",
)
NODES = Sums(
    "node_hours",
    {"node": "@node"},
    {
        "frames": "1",
        "direct": "@relay IS NULL",
        "direct_snr_sum": "@snr_db * (@relay IS NULL)",
        "own_s": "@duration_s * (@relay IS NULL)",
        "relayed_s": "@duration_s * (@relay IS NOT NULL)",
    },
    changed_by="node",
    where="@node IS NOT NULL",
)


def script() -> str:
    sums = (line for table in (CHANNELS, TRAFFIC, NODES) for line in table.statements())
    marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"
    return "\n".join(["BEGIN IMMEDIATE;", _TABLES, *sums, marks, "COMMIT;"])
