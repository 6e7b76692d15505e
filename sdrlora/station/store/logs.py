"""Turns the files that a report is given into stores that share no frame."""

import gzip
import io
import json
import sqlite3
import sys
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sdrlora.errors import SdrLoraError
from sdrlora.notes import notify
from sdrlora.station.store.archive import Archive, reading
from sdrlora.station.store.database import holds_store, open_to_write
from sdrlora.station.store.writer import Store, id_of
from sdrlora.text import counted

_SQLITE, _GZIP = b"SQLite format 3\0", b"\x1f\x8b"
_LINES_AT_ONCE = 10_000
_LONGEST_LINE = 1 << 16  # characters; a record has a few thousand
_LINES_TRIED = 100  # before a file with no record so far is given up
_NO_RECORD = ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError


@contextmanager
def as_stores(files: Sequence[str]) -> Iterator[list[Path]]:
    """Logs go into a temporary store. So does a store that has frames in common with another."""
    stores: list[Path] = []
    others: list[Path] = []
    for path in {Path(file).resolve(): Path(file) for file in files}.values():
        is_own = _is_store(path) and not _shares_frames(path, stores)
        (stores if is_own else others).append(path)
    if not others:
        yield stores
        return
    copies = [path for path in others if _is_store(path)]
    with TemporaryDirectory(prefix="sdrlora-") as folder:
        merged = Path(folder, "logs.db")
        with closing(open_to_write(merged, durable=False)) as db, reading(stores) as known:
            for path in others:
                lines = _stored_lines(path) if path in copies else _lines(path)
                try:
                    _take(db, path, lines, known)
                except sqlite3.OperationalError as error:
                    raise SdrLoraError(
                        f"{path} cannot be read into {folder}: {error}; "
                        "set TMPDIR to a folder with room"
                    ) from None
        yield [*stores, merged]


def _is_store(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(len(_SQLITE))
    return start == _SQLITE and holds_store(path)


def _holds(archive: Archive, frame_id: str) -> bool:
    return any(archive.rows("SELECT 1 FROM frames WHERE id = ?", frame_id))


def _shares_frames(path: Path, stores: Sequence[Path]) -> bool:
    """As a backup does with its original. One frame of each hour is looked for, both ways."""
    query = """SELECT (SELECT id FROM frames WHERE unix_time >= hour ORDER BY unix_time)
        FROM channel_hours GROUP BY hour"""
    if not stores:
        return False
    with reading([path]) as one, reading(stores) as rest:
        pairs = (one, rest), (rest, one)
        return any(_holds(other, found) for own, other in pairs for (found,) in own.rows(query))


def _stored_lines(path: Path) -> Iterator[str]:
    with reading([path]) as archive:
        yield from (line for (line,) in archive.rows("SELECT record FROM frames ORDER BY number"))


def _lines(path: Path) -> Iterator[str]:
    """Also as logrotate compresses them, and as PowerShell saves them."""
    with ExitStack() as stack:
        source = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        data: io.BufferedReader[Any] = io.BufferedReader(source)
        if data.peek(2).startswith(_GZIP):
            data = io.BufferedReader(gzip.GzipFile(fileobj=data))
        try:
            text = io.TextIOWrapper(data, json.detect_encoding(data.peek(4)[:4]), "replace")
            while line := text.readline(_LONGEST_LINE):
                yield line.strip("\0\ufeff \r\n")  # a power cut can leave zeros
        except (EOFError, zlib.error, gzip.BadGzipFile):
            notify(f"{path} is cut short or damaged, so its end is left out")


def _take(db: sqlite3.Connection, path: Path, lines: Iterable[str], known: Archive) -> None:
    written = path.stat().st_mtime if path.is_file() else time.time()
    store, taken, unread = Store(db, clock=lambda: written), 0, 0
    lines = filter(None, lines)
    while batch := list(islice(lines, _LINES_AT_ONCE if taken else _LINES_TRIED)):
        with store.transaction():
            for line in batch:
                try:
                    record = json.loads(line)
                    if not _holds(known, id_of(record)):
                        store.add(line, record)
                    taken += 1
                except _NO_RECORD:
                    unread += 1
        if not taken:
            raise SdrLoraError(
                f"{path} is neither a store nor a JSON log; make one with --db or --log"
            )
    if unread:
        notify(f"{path}: left out {counted(unread, 'line')} with no whole record")
