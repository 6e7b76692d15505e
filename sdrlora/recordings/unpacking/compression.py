"""Compressed bytes as a file, and the limits on what anything may unpack to.

xopen goes by a file's name before its content.
"""

import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
from io import BufferedIOBase
from pathlib import Path

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import cut_short, reporting_damage

# Noise hardly compresses, but generated silence does, hence the allowance on top of the ratio.
MAX_RATIO, ALLOWANCE_BYTES = 100, 1 << 30
MAX_MEMBERS = 1000
_STEP_BYTES = 1 << 20
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_LIBRARIES = {".gz": "gzip", ".xz": "lzma", ".bz2": "bz2", ".zst": _ZSTD}


def check_unpacked(path: Path, unpacked_bytes: int) -> None:
    if unpacked_bytes > ALLOWANCE_BYTES + MAX_RATIO * path.stat().st_size:
        raise SdrLoraError(
            f"{path} would unpack to over {ALLOWANCE_BYTES >> 30} GB plus {MAX_RATIO} times its "
            "size; if you trust it, unpack it first"
        )


def check_count(path: Path, members: int) -> None:
    if members > MAX_MEMBERS:
        raise SdrLoraError(
            f"{path} holds over {MAX_MEMBERS} files or variables; save the samples by themselves"
        )


def check_zip(path: Path, zipped: zipfile.ZipFile) -> None:
    check_count(path, len(zipped.infolist()))
    for member in zipped.infolist():
        check_unpacked(path, member.file_size)
        # zipfile bounds its memory for these two methods only.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise SdrLoraError(f"{path} uses an unusual compression; unpack it first")


@contextmanager
def open_compressed(path: Path, method: str, byte: int = 0) -> Iterator[BufferedIOBase]:
    """`method` is an extension, like ".gz", and `byte` is where the compressed stream begins.

    Seeking unpacks all that it passes over.
    """
    library = import_module(_LIBRARIES[method])
    with path.open("rb") as packed, reporting_damage(path):
        packed.seek(byte)
        with library.open(packed, "rb") as file:
            yield file


def unpacked_size(path: Path, method: str, byte: int = 0) -> tuple[int, str | None]:
    """How much there is, and what to say if the stream is cut short. It checks the checksums."""
    status = path.stat()
    return _measure(path, method, byte, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=4)  # scan opens a file again for each setting that it has found
def _measure(path: Path, method: str, byte: int, _version: object) -> tuple[int, str | None]:
    size = 0
    with open_compressed(path, method, byte) as file:
        try:
            while step := len(file.read1(_STEP_BYTES)):
                size += step
                check_unpacked(path, size)
        except EOFError:
            return size, cut_short(path)
    return size, None
