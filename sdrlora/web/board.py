"""All that the page shows, as JSON in bounded tables that any number of readers follow.

A reader keeps only the version that it has seen, and asks for what is newer. So no reader has a
queue, and one that falls behind misses old entries without holding anything up.
"""

import secrets
import threading
from collections import OrderedDict
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

MAX_RADIOS = 8
# Entries in each table. The page learns these, and keeps as many.
LIMITS = {
    "program": 1,
    "band": MAX_RADIOS,
    "health": MAX_RADIOS,
    "vitals": 120 * MAX_RADIOS,
    "rows": 600 * MAX_RADIOS,
    "frames": 2000,
    "nodes": 2000,
    "texts": 500,
}


class Entry(NamedTuple):
    version: int
    key: str
    json: str  # "null" withdraws the entry
    extra: str = "null"  # what the page needs beside the documented record


class Board:
    def __init__(self) -> None:
        self.run = secrets.token_hex(4)  # tells this run's versions from another's
        self.version = 0
        self._tables: dict[str, OrderedDict[str, Entry]] = {name: OrderedDict() for name in LIMITS}
        self._lock = threading.Lock()

    def put(self, table: str, key: str, json: str, extra: str = "null") -> None:
        """Add or replace an entry. A full table forgets the one that changed longest ago."""
        entries = self._tables[table]
        with self._lock:
            self.version += 1
            entries[key] = Entry(self.version, key, json, extra)
            entries.move_to_end(key)
            if len(entries) > LIMITS[table]:
                entries.popitem(last=False)

    def drop(self, table: str, key: str) -> None:
        """Forget an entry. Readers that have it are not told."""
        with self._lock:
            self._tables[table].pop(key, None)

    def since(self, version: int, tables: Iterable[str]) -> tuple[int, dict[str, list[Entry]]]:
        """The present version, and each table's newer entries, oldest first."""

        def newer(table: str) -> list[Entry]:
            latest_first = reversed(self._tables[table].values())
            return list(takewhile(lambda entry: entry.version > version, latest_first))[::-1]

        with self._lock:
            return self.version, {table: found for table in tables if (found := newer(table))}
