"""A .sigmf-meta file that is valid after every addition, at a cost that does not grow with it.

The two lists are laid out in pages of blanks, an entry a line, with no entry across a page's edge.
Adding one overwrites blanks, which needs no new disk space. A kill can cut a write short only at a
page's edge, and entries only ever move towards the end, so any mix of new pages followed by old
ones is still sorted JSON. When a list is full, the file is replaced by one with twice the room.
"""

import json
from bisect import insort
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from sdrlora.recordings.files import replacing, write_all
from sdrlora.recordings.sigmf.metadata import Fields

PAGE_BYTES = 4096
_BLANK_PAGE = b"\n".rjust(PAGE_BYTES)


@dataclass
class _List:
    opening: bytes  # the JSON that precedes its entries
    room: int  # pages
    used: int = 0
    byte: int = 0  # of its first page


class LiveMetadata:
    def __init__(self, path: Path, global_fields: Fields) -> None:
        self._path = path
        fields = json.dumps(global_fields, indent=4).replace("\n}", "\n  }")
        self._lists = {
            "captures": _List(f'{{\n  "global": {fields},\n  "captures": [\n'.encode(), room=4),
            "annotations": _List(b'  ],\n  "annotations": [\n', room=16),
        }
        self._file: BinaryIO | None = None
        self._rewrite(padded=True)

    def add(self, section: str, entry: Fields, replaces: bool = False) -> None:
        """Frames are reported as they end, so an entry may belong before the last few.

        With `replaces`, it takes the place of one for the same samples and frequencies.
        """
        items = self._lists[section]
        page, lines = items.used, list[bytes]()
        while page and (not lines or _start(lines[0]) > entry["core:sample_start"] - replaces):
            page -= 1
            lines[:0] = [line[4:] for line in self._lines(items, page)]
        if replaces:
            lines = [line for line in lines if _extent(json.loads(line)) != _extent(entry)]
        insort(lines, json.dumps(entry).encode(), key=_start)
        pages = list(_paginate(lines, opens_list=page == 0))
        pages += [_BLANK_PAGE] * (items.used - page - len(pages))
        if page + len(pages) > items.room:
            items.room, room = 2 * (page + len(pages)), items.room
            try:
                self._rewrite(padded=True)
            except BaseException:
                items.room = room
                raise
        assert self._file is not None
        self._file.seek(items.byte + page * PAGE_BYTES)
        items.used = page + len(pages)
        write_all(self._file, b"".join(pages))

    def close(self) -> None:
        """Take the blanks out. On a full disk they stay, and do no harm."""
        if self._file and not self._file.closed:  # else Ctrl-C broke into a rewrite
            with suppress(OSError):
                self._rewrite(padded=False)
            self._file.close()

    def _lines(self, items: _List, page: int) -> list[bytes]:
        assert self._file is not None
        self._file.seek(items.byte + page * PAGE_BYTES)
        return self._file.read(PAGE_BYTES).rstrip().splitlines()

    def _rewrite(self, *, padded: bool) -> None:
        starts = []
        try:
            with replacing(self._path) as file:
                for items in self._lists.values():
                    file.write(items.opening)
                    if padded:
                        file.write(b" " * (-file.tell() % PAGE_BYTES))
                    starts.append(file.tell())
                    for page in range(items.room if padded else items.used):
                        lines = self._lines(items, page) if page < items.used else []
                        text = b"".join(line + b"\n" for line in lines)
                        file.write(_pad(text) if padded else text)
                file.write(b"  ]\n}\n")
                if self._file:
                    self._file.close()  # Windows will not replace an open file
        except OSError:
            if self._file and self._file.closed:
                self._file = self._path.open("r+b", buffering=0)
            raise
        for items, start in zip(self._lists.values(), starts, strict=True):
            items.byte = start
        self._file = self._path.open("r+b", buffering=0)


def _start(line: bytes) -> int:
    return int(json.loads(line)["core:sample_start"])


def _extent(entry: Fields) -> list[object]:
    return [entry.get(f"core:{key}") for key in ("sample_start", "sample_count", "freq_lower_edge")]


def _pad(text: bytes) -> bytes:
    return text + _BLANK_PAGE[len(text) :]


def _paginate(entries: list[bytes], *, opens_list: bool) -> Iterator[bytes]:
    """Each line brings the comma before it, so that the list is whole after any of them."""
    page = b""
    for index, entry in enumerate(entries):
        line = (b"    " if opens_list and index == 0 else b"  , ") + entry + b"\n"
        assert len(line) <= PAGE_BYTES
        if len(page) + len(line) > PAGE_BYTES:
            yield _pad(page)
            page = b""
        page += line
    yield _pad(page)
