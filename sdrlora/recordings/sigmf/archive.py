"""SigMF archives: a pair in a tar file (plain or compressed) or in a zip file.

The `sigmf` package unpacks a compressed dataset into memory whole, so these are streamed here.
"""

import os
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, cast

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import reporting_damage
from sdrlora.recordings.files import replacing
from sdrlora.recordings.layout import SampleLayout, Unpacker
from sdrlora.recordings.names import DATA, META
from sdrlora.recordings.sample_types import SampleType
from sdrlora.recordings.sigmf.dataset import dataset_name, describe_dataset
from sdrlora.recordings.sigmf.metadata import Fields, read_metadata
from sdrlora.recordings.unpacking.compression import (
    check_count,
    check_unpacked,
    check_zip,
    open_compressed,
)

_MAX_TAR_READ_BYTES = 1 << 16  # of a header: a long name needs a few hundred


class _Member(NamedTuple):
    name: str  # without its folders
    size: int
    byte: int  # where it begins in what `unpack` opens, or else in the archive itself
    unpack: Unpacker | None


def describe_archive(path: Path, compression: str, kind: SampleType | None) -> SampleLayout:
    """`compression` is ".zip", or for a tar file one like ".gz", or ""."""
    members, meta, document = read_archive(path, compression, whole=False)
    wanted = (dataset_name(str(path), document) or meta[: -len(META)] + DATA).lower()
    data = next((member for member in members if member.name.lower() == wanted), None)
    if data is None:
        raise SdrLoraError(f"{path} holds metadata but not its samples, {wanted}")
    layout = describe_dataset(str(path), document, data.size, kind)
    return replace(
        layout,
        container="sigmf archive",
        runs=tuple(replace(run, byte=run.byte + data.byte) for run in layout.runs),
        path=path,
        unpack=data.unpack,
        stated_in=meta,
        compression=compression or None,
    )


def pack_archive(path: Path, ending: str, meta: Path, data: Path) -> None:
    """Metadata goes first, so that a reader need not unpack the samples to find it."""
    stem = path.name[: -len(ending)]
    members = {meta: f"{stem}/{stem}{META}", data: f"{stem}/{stem}{DATA}"}
    with replacing(path) as file:
        if ending.endswith("zip"):
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as zipped:
                for member, name in members.items():
                    zipped.write(member, name)
        else:
            mode: Any = "w:" + ending.removeprefix(".sigmf").lstrip(".")
            with tarfile.open(path, mode, file) as tar:
                for member, name in members.items():
                    tar.add(member, name)


def read_archive(path: Path, compression: str, whole: bool) -> tuple[list[_Member], str, Fields]:
    """Its members, and the name and contents of its metadata: with annotations, if `whole`."""
    members, found = [], None
    with reporting_damage(path):
        for member, file in _zipped(path) if compression == ".zip" else _tarred(path, compression):
            members.append(member)
            check_count(path, len(members))
            if not member.name.lower().endswith(META) or member.name.startswith("._"):
                continue  # macOS adds a ._ file for each
            if found:
                raise SdrLoraError(f"{path} holds several recordings; unpack it and name one")
            found = member.name, read_metadata(str(path), file, whole=whole)
    if not found:
        raise SdrLoraError(f"{path} holds no {META} file; unpack it and name the recording inside")
    return members, *found


def _tarred(path: Path, compression: str) -> Iterator[tuple[_Member, IO[bytes]]]:
    unpack = partial(open_compressed, path, compression) if compression else None
    with unpack() if unpack else path.open("rb") as file:
        guarded = _Guarded(path, file)
        with tarfile.open(fileobj=cast(IO[bytes], guarded), mode="r:") as tar:
            for info in tar:
                name = PurePosixPath(info.name).name * (info.isfile() and not info.issparse())
                guarded.in_headers = False
                member = _Member(name, info.size, info.offset_data, unpack)
                yield member, tarfile.ExFileObject(tar, info)
                guarded.in_headers = True
        while compression and guarded.read(_MAX_TAR_READ_BYTES):
            pass  # the checksum comes last


def _zipped(path: Path) -> Iterator[tuple[_Member, IO[bytes]]]:
    with zipfile.ZipFile(path) as zipped:
        check_zip(path, zipped)
        for info in zipped.infolist():
            name, unpack = PurePosixPath(info.filename).name, partial(_open_zip, path, info)
            with zipped.open(info) as file:
                yield _Member(name, info.file_size, 0, unpack), file


@contextmanager
def _open_zip(path: Path, info: zipfile.ZipInfo) -> Iterator[BufferedIOBase]:
    with reporting_damage(path), zipfile.ZipFile(path) as zipped, zipped.open(info) as file:
        yield cast(BufferedIOBase, file)


class _Guarded:
    """A file for `tarfile`, which otherwise reads and skips as much as any header asks."""

    def __init__(self, path: Path, file: BufferedIOBase) -> None:
        self._path, self._file = path, file
        self.in_headers = True
        self.tell, self.seekable = file.tell, file.seekable

    def read(self, size: int) -> bytes:
        if self.in_headers and not 0 <= size <= _MAX_TAR_READ_BYTES:
            raise tarfile.ReadError("oversized header")
        check_unpacked(self._path, self.tell())
        return self._file.read(size)

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        check_unpacked(self._path, position)
        return self._file.seek(position, whence)
