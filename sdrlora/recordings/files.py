"""Writing files without losing what was there."""

import os
import stat
import sys
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import BinaryIO

from sdrlora.atomic import atomic_write
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.pipes import writing_to

# Windows' locks keep readers out too, so ours is on a byte that no recording reaches: at 8 TiB.
_LOCKED_BYTE = 1 << 43


def refuse_to_replace(path: Path) -> None:
    """Writing to a FIFO or to a device like /dev/null replaces nothing."""
    if os.path.lexists(path) and not (path.is_fifo() or path.is_char_device()):
        raise SdrLoraError(f"{path} exists; choose another name, or give `force` to replace it")


def refuse_if_being_written(path: Path) -> None:
    with path.open("rb") as file:
        if not _lock(file, shared=True):
            raise _in_use(path, "try again when that has ended")


def _in_use(path: Path, fix: str) -> SdrLoraError:
    return SdrLoraError(f"{path} is being written by another sdrlora; {fix}")


def _lock(file: BinaryIO, shared: bool) -> bool:
    """False if a writer has it. The lock ends with the file's closing, or the process's death.

    filelock would need a second file beside each recording, also to read one.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(file.fileno(), _LOCKED_BYTE, os.SEEK_SET)
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(file.fileno(), 0, os.SEEK_SET)
        else:
            import fcntl

            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:  # anything else is a file system that has no locks
        return not isinstance(
            error, PermissionError if sys.platform == "win32" else BlockingIOError
        )
    return True


class Output:
    """A file claimed for writing, or standard output. What it held stays until `begin`."""

    def __init__(self, path: Path | None, force: bool) -> None:
        self.name = str(path or "standard output")
        self._path = path
        self._created = path is not None and not os.path.lexists(path)
        self.is_file = False
        self._file: BinaryIO
        if path is None:
            if sys.stdout is None or sys.stdout.isatty():
                raise SettingError("samples cannot go to a terminal; pipe them, or name a file")
            self._file = sys.stdout.buffer
            return
        if not force:
            refuse_to_replace(path)
        flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0) | os.O_EXCL * self._created
        self._file = os.fdopen(os.open(path, flags, 0o666), "wb", buffering=0)
        self.is_file = stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        if self.is_file and not _lock(self._file, shared=False):
            self._file.close()
            raise _in_use(path, "stop that, or choose another name")

    def begin(self) -> None:
        self.cut_to(0)

    def write(self, data: bytes | memoryview) -> None:
        """Straight to the system, so that a kill loses nothing."""
        write_all(self._file, data)

    def rewrite_start(self, data: bytes) -> None:
        self._file.seek(0)
        self.write(data)

    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def cut_to(self, size: int) -> None:
        if self.is_file:
            self._file.truncate(size)

    def close(self) -> None:
        if self._path:
            self._file.close()

    def withdraw(self) -> None:
        """Undo the claim."""
        self.close()
        if self._path and self._created:
            with suppress(OSError):
                self._path.unlink()


def write_all(file: BinaryIO, data: bytes | memoryview) -> None:
    """An unbuffered file may take only a part at a time."""
    rest = memoryview(data)
    with writing_to(file):
        while rest:
            rest = rest[file.write(rest) or 0 :]
        file.flush()


def replacing(path: Path) -> AbstractContextManager[BinaryIO]:
    """A file that takes the place of `path`, and its permissions, only once it is complete."""
    return atomic_write(path.resolve(), _replace)


def _replace(draft: Path, path: Path) -> None:
    with suppress(OSError):  # there is no old file, or the file system has no permissions
        draft.chmod(stat.S_IMODE(path.stat().st_mode))
    draft.replace(path)
