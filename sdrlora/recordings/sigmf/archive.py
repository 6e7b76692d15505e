"""SigMF archives: a pair in a tar file (plain or compressed) or in a zip file.

The `sigmf` package unpacks a compressed dataset into memory whole, so these are streamed here.
"""

import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.files import replacing
from sdrlora.recordings.layout import SampleLayout, Unpacker
from sdrlora.recordings.names import DATA, META
from sdrlora.recordings.sample_types import SampleType
from sdrlora.recordings.sigmf.dataset import dataset_name, describe_dataset
from sdrlora.recordings.sigmf.metadata import Fields, read_metadata
from sdrlora.recordings.unpacking.compression import most_bytes, open_compressed, too_large

MAX_MEMBERS = 1000
_MAX_TAR_HEADER_BYTES = 1 << 16  # a long name needs a few hundred

# All that the standard library raises on a damaged, encrypted or exotic archive.
_DAMAGE = (
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error),
    *(EOFError, ValueError, IndexError, OverflowError, RuntimeError),
)


@dataclass(frozen=True)
class _Member:
    name: PurePosixPath
    size: int
    byte: int = 0  # where it begins in what `unpack` opens, or else in the archive itself
    unpack: Unpacker | None = None


def describe_archive(path: Path, compression: str, kind: SampleType | None) -> SampleLayout:
    """`compression` is ".zip", or for a tar file one like ".gz", or ""."""
    members, documents = _list(path, compression, whole=False)
    [(meta, document)] = documents.items()
    wanted = (dataset_name(str(path), document) or meta.stem + DATA).lower()
    data = next((m for m in members if m.name.name.lower() == wanted), None)
    if data is None:
        raise SdrLoraError(f"{path} holds metadata but not its samples, {wanted}")
    layout = describe_dataset(str(path), document, data.size, kind)
    runs = tuple(replace(run, byte=run.byte + data.byte) for run in layout.runs)
    return replace(
        layout,
        container="sigmf archive",
        runs=runs,
        path=path,
        unpack=data.unpack,
        stated_in=meta.name,
        compression=compression or None,
    )


def archived_metadata(path: Path, compression: str) -> Fields:
    """With its annotations."""
    [document] = _list(path, compression, whole=True)[1].values()
    return document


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


_Listing = tuple[list[_Member], dict[PurePosixPath, Fields]]


def _list(path: Path, compression: str, whole: bool) -> _Listing:
    with _reporting_damage(path):
        if compression == ".zip":
            listing = _list_zip(path, most_bytes(path), whole)
        else:
            listing = _list_tar(path, compression, most_bytes(path), whole)
    if not listing[1]:
        raise SdrLoraError(f"{path} holds no {META} file; unpack it and name the recording inside")
    return listing


def _list_tar(path: Path, compression: str, limit: int, whole: bool) -> _Listing:
    listing: _Listing = [], {}
    unpack = partial(_open_tar, path, compression) if compression else None
    with _open_tar(path, compression) as file:
        guarded = _Guarded(path, file, limit)
        with tarfile.open(fileobj=cast(IO[bytes], guarded), mode="r:") as tar:
            for info in tar:
                stored = info.isfile() and not info.issparse()
                name = PurePosixPath(info.name if stored else "")
                if _add(path, listing, _Member(name, info.size, info.offset_data, unpack)):
                    member = tarfile.ExFileObject(tar, info)
                    guarded.in_headers = False
                    listing[1][name] = read_metadata(str(path), member, whole=whole)
                    guarded.in_headers = True
        while compression and guarded.read(_MAX_TAR_HEADER_BYTES):
            pass  # the checksum comes last
    return listing


def _list_zip(path: Path, limit: int, whole: bool) -> _Listing:
    listing: _Listing = [], {}
    with zipfile.ZipFile(path) as zipped:
        for info in zipped.infolist():
            if info.file_size > limit:
                raise too_large(path)
            # zipfile bounds its memory for these two methods only.
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise SdrLoraError(f"{path} uses an unusual compression; unpack it first")
            name, unpack = PurePosixPath(info.filename), partial(_open_zip, path, info)
            if _add(path, listing, _Member(name, info.file_size, unpack=unpack)):
                with zipped.open(info) as member:
                    listing[1][name] = read_metadata(str(path), member, whole=whole)
    return listing


def _add(path: Path, listing: _Listing, member: _Member) -> bool:
    """Note a member, and say whether it is the metadata. macOS adds ._ files of its own."""
    members, documents = listing
    members.append(member)
    if len(members) > MAX_MEMBERS:
        raise SdrLoraError(f"{path} holds over {MAX_MEMBERS} files; unpack it first")
    is_metadata = member.name.suffix.lower() == META and not member.name.name.startswith("._")
    if is_metadata and documents:
        raise SdrLoraError(f"{path} holds several recordings; unpack it and name those wanted")
    return is_metadata


class _Guarded:
    """A file for `tarfile`, which otherwise reads and skips as much as any header asks."""

    def __init__(self, path: Path, file: BufferedIOBase, limit: int) -> None:
        self._path, self._file, self._limit = path, file, limit
        self.in_headers = True
        self.tell, self.seekable = file.tell, file.seekable

    def read(self, size: int) -> bytes:
        if self.in_headers and not 0 <= size <= _MAX_TAR_HEADER_BYTES:
            raise tarfile.ReadError("oversized header")
        if self.tell() > self._limit:
            raise too_large(self._path)
        return self._file.read(size)

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        if position > self._limit:
            raise too_large(self._path)
        return self._file.seek(position, whence)


@contextmanager
def _open_tar(path: Path, compression: str) -> Iterator[BufferedIOBase]:
    opened = open_compressed(path, compression) if compression else path.open("rb")
    with _reporting_damage(path), opened as file:
        yield file


@contextmanager
def _open_zip(path: Path, info: zipfile.ZipInfo) -> Iterator[BufferedIOBase]:
    with _reporting_damage(path), zipfile.ZipFile(path) as zipped, zipped.open(info) as file:
        yield cast(BufferedIOBase, file)


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise SdrLoraError(
            f"{path} is damaged or not a SigMF archive ({error!s:.80}); "
            "copy it again, or unpack it first"
        ) from error
