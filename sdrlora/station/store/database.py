"""The store as a file: creating it, telling it from others, and who may read it.

Only SQLite ever opens the file. Closing any other descriptor of it would release its locks.
"""

import os
import sqlite3
import stat
import time
from contextlib import closing, suppress
from pathlib import Path

from sdrlora.errors import SdrLoraError
from sdrlora.station.store import schema

_CREATING_S = 0.5
_WAL_BYTES = 1 << 23  # what the write-ahead log shrinks to, after a slow reader has let it grow


def _connect(path: Path, query: str) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?{query}"
    db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    db.row_factory = sqlite3.Row
    return db


def _side_files(path: Path) -> list[Path]:
    return [Path(f"{path.resolve()}-{end}") for end in ("wal", "shm")]


def _without_trace(path: Path) -> sqlite3.Connection:
    """A plain read-only connection would leave side files behind."""
    return _connect(path, "mode=ro" if _side_files(path)[0].exists() else "immutable=1")


def holds_store(path: Path) -> bool:
    """False if there is nothing in it yet. A file that is not ours to use is refused."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return False
    if not path.is_file():
        raise SdrLoraError(f"{path} is not a file; give a name like station.db")
    try:
        with closing(_without_trace(path)) as db:
            (application,) = db.execute("PRAGMA application_id").fetchone()
            (version,) = db.execute("PRAGMA user_version").fetchone()
    except sqlite3.Error as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
            raise SdrLoraError(f"{path} cannot be read: {error}") from None
        application = None
    if application != schema.APPLICATION_ID:
        raise SdrLoraError(f"{path} is not a store of sdrlora's; give another name")
    if version > schema.VERSION:
        raise SdrLoraError(f"{path} is the store of a newer sdrlora; upgrade, or give another name")
    return True


def open_to_read(path: Path) -> sqlite3.Connection:
    """It sees the store as it is at its first query, and holds up no writer."""
    ours = os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)
    db = _connect(path, "mode=rw") if ours else _without_trace(path)
    db.executescript("PRAGMA query_only = ON; BEGIN")
    return db


def open_to_write(path: Path, *, durable: bool = True) -> sqlite3.Connection:
    """Another program may be creating it just now, and SQLite does not wait for all of that."""
    deadline = time.monotonic() + _CREATING_S
    while time.monotonic() < deadline:
        with suppress(SdrLoraError):
            return _writable(path, durable)
        time.sleep(0.02)
    return _writable(path, durable)


def _writable(path: Path, durable: bool) -> sqlite3.Connection:
    is_new = not holds_store(path)
    if not path.exists():
        path.touch(0o600)
    if not os.access(path, os.W_OK):
        raise SdrLoraError(f"{path} is read-only; make it writable, or give another name")
    db = None
    try:
        db = _connect(path, "mode=rw")
        db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
        if is_new:  # before there is a log, so that the file itself says whose it is
            db.executescript(schema.script())
        db.execute("PRAGMA journal_mode = WAL")
        db.execute(f"PRAGMA journal_size_limit = {_WAL_BYTES}")
        db.execute("SELECT * FROM bounds").fetchall()  # makes the side files
    except sqlite3.Error as error:
        if db:
            db.close()
        raise SdrLoraError(f"{path} cannot be written: {error}") from None
    share_side_files(path)
    return db


def share_side_files(path: Path) -> None:
    """Give them the store's mode and group. SQLite copies only the mode, and only once."""
    wanted = path.stat()
    for side in _side_files(path):
        with suppress(FileNotFoundError, PermissionError):
            found = side.stat()
            if found.st_gid != wanted.st_gid:
                os.chown(side, -1, wanted.st_gid)
            if found.st_mode != wanted.st_mode:
                side.chmod(stat.S_IMODE(wanted.st_mode))
