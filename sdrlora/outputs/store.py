"""The store as a destination: frames are gathered, and written together."""

import errno
import math
import sqlite3
import time
from datetime import timedelta
from pathlib import Path

from sdrlora.frame import Origin
from sdrlora.outputs.outbox import Destination, LastingError, Parcel
from sdrlora.station.disk import room_at
from sdrlora.station.store.database import open_to_write, share_side_files
from sdrlora.station.store.writer import Store

GATHER_S = 0.5  # three turns of the outbox after one in its queue, so 0.2 s is left to write
_MOST_GATHERED = 1000
_IDLE_S = 2.0  # between looks at the file and the health, when no frame comes
_CHORES_S = 60.0  # between rows of health, and between searches for what is too old


class Database(Destination):
    patience_s = 60.0  # another program may be writing
    urgent = False

    def __init__(self, name: str, path: Path, keep: timedelta | None, origin: Origin) -> None:
        self.name, self._path, self._keep, self._origin = name, path, keep, origin
        self._store = Store(open_to_write(path))
        self._file = path.stat().st_ino
        self._gathered: list[str] = []
        self._write_due = self._health_due = self._forget_due = self._share_due = -math.inf
        self._present: list[bool] = []  # each radio, as last stored

    @property
    def unconfirmed(self) -> int:
        return len(self._gathered)

    def deliver(self, parcel: Parcel) -> None:
        if self._is_due or len(self._gathered) >= _MOST_GATHERED:
            self._write()
        if not self._gathered:
            self._write_due = time.monotonic() + GATHER_S
        self._gathered.append(parcel.data.decode())

    def tend(self) -> None:
        if self._is_due or self._origin == "file":
            self._write()

    @property
    def _is_due(self) -> bool:
        return time.monotonic() >= self._write_due

    @property
    def _forgetting(self) -> bool:
        return self._keep is not None and time.monotonic() >= self._forget_due

    def _write(self) -> None:
        self._write_due = -math.inf  # after a failure, the next call tries again
        if not self._path.exists() or self._path.stat().st_ino != self._file:
            raise LastingError("the file has been moved or deleted; put it back, or restart")
        if time.monotonic() >= self._share_due:
            share_side_files(self._path)
            self._share_due = time.monotonic() + _IDLE_S
        try:
            self._forget()  # first, since it may make room
            self._add()
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise OSError("another program has locked it") from None
            raise LastingError(str(error)) from None
        self._write_due = time.monotonic() + (0 if self._forgetting else _IDLE_S)

    def _add(self) -> None:
        health = self.health
        present = [radio["present"] for radio in health["radios"]] if health else []
        if present == self._present and time.monotonic() < self._health_due:
            health = None
        if not (health or self._gathered):
            return
        self._require_room()
        with self._store.transaction():
            for line in self._gathered:
                self._store.add(line)
            if health:
                self._store.add_health(health)
        self._gathered.clear()
        if health:
            self._present, self._health_due = present, time.monotonic() + _CHORES_S

    def _forget(self) -> None:
        if not (self._keep and self._forgetting):
            return
        with self._store.transaction():
            done = self._store.forget(time.time(), self._keep.total_seconds())
        if done:
            self._forget_due = time.monotonic() + _CHORES_S

    def _require_room(self) -> None:
        if (room := room_at(self._path)) >= 0:
            return
        query = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        (reusable,) = self._store.db.execute(query).fetchone()
        if room + reusable < 0:
            cause = "the disk is nearly full, so storing has stopped; make room, or shorten `keep`"
            raise OSError(errno.ENOSPC, cause)

    def close(self) -> None:
        self._store.db.close()
