"""The joins that have been heard, in a file that runs share, so that sessions outlive a restart.

It holds no key: each session is derived again from its join and the user's root keys.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sdrlora import notes
from sdrlora.errors import SdrLoraError
from sdrlora.folders import state_folder
from sdrlora.protocols.lorawan.roots import JOINS_PER_DEVICE, Join, Request

MOST_JOINS = 20_000  # about 3 MB
_APPLICATION_ID = int.from_bytes(b"LWjn")  # tells our file from any other database
_TABLE = """CREATE TABLE IF NOT EXISTS joins (
    dev_eui, join_eui, kind, nonce, accept, unix_s, UNIQUE (dev_eui, nonce, accept))"""
# An old recording's joins must not push out today's, and a slow clock must not drop the new one.
_TRIM_DEVICE = """DELETE FROM joins WHERE rowid IN (
    SELECT rowid FROM joins WHERE dev_eui = ?
    ORDER BY rowid = last_insert_rowid() DESC, unix_s DESC, rowid DESC LIMIT -1 OFFSET ?)"""
_TRIM_ALL = """DELETE FROM joins WHERE rowid IN (
    SELECT rowid FROM joins ORDER BY rowid DESC LIMIT -1 OFFSET ?)"""


def store_path(file: str | None) -> Path:
    return state_folder() / "lorawan-sessions.sqlite" if file is None else Path(file).expanduser()


class JoinStore:
    """Makes the file if there is none."""

    def __init__(self, path: Path) -> None:
        self._path, self._failing = path, False
        with self._transaction() as database:
            rows = database.execute("SELECT * FROM joins ORDER BY unix_s, rowid")
            self.joins = [Join(Request(*row[:4]), *row[4:]) for row in rows]  # the latest last

    def add(self, join: Join) -> None:
        """A full disk costs only the next run this session, so it does not end the reception."""
        try:
            with self._transaction() as database:
                row = *join.request, join.accept, join.unix_s
                database.execute("INSERT OR IGNORE INTO joins VALUES (?, ?, ?, ?, ?, ?)", row)
                database.execute(_TRIM_DEVICE, [join.request.dev_eui, JOINS_PER_DEVICE])
                database.execute(_TRIM_ALL, [MOST_JOINS])
            self._failing = False
        except SdrLoraError as error:
            if not self._failing:
                notes.notify(str(error))
            self._failing = True

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            if not self._path.exists():
                self._path.touch(0o600)
            with closing(sqlite3.connect(self._path, isolation_level=None)) as database:
                database.execute("BEGIN IMMEDIATE")
                self._claim(database)
                yield database
                database.commit()
        except (OSError, sqlite3.OperationalError) as error:
            raise self._trouble(getattr(error, "strerror", error)) from None
        except sqlite3.DatabaseError:
            raise self._trouble("it is damaged, or some other file") from None

    def _claim(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone() == (_APPLICATION_ID,):
            return
        if self._path.stat().st_size or not self._path.is_file():
            raise self._trouble("it is some other file")
        self._path.chmod(0o600)
        database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        database.execute(_TABLE)

    def _trouble(self, cause: object) -> SdrLoraError:
        return SdrLoraError(
            f"cannot keep LoRaWAN sessions in {self._path}: {cause}; give another `sessions_file`"
        )
