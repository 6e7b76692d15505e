"""Files, named pipes and standard output as destinations."""

import errno
import io
import math
import os
import select
from contextlib import suppress
from pathlib import Path

from sdrlora.errors import SdrLoraError
from sdrlora.notes import Notify
from sdrlora.outputs import pcap
from sdrlora.outputs.outbox import Destination, LastingError, Parcel
from sdrlora.pipes import writing_to


def _write_all(descriptor: int, data: bytes) -> None:
    with writing_to(descriptor):
        while data:
            data = data[os.write(descriptor, data) :]


def append_whole(file: io.FileIO, record: bytes) -> None:
    """All of the record or none of it, also on a full disk."""
    written = 0
    try:
        while written < len(record):
            written += os.write(file.fileno(), record[written:])
    except OSError:
        if written:
            with suppress(OSError):
                file.truncate(file.tell() - written)
        raise


class Descriptor(Destination):
    """An open descriptor. Python's own buffer would stay locked while a write is stuck."""

    patience_s = math.inf  # as any program waits for the rest of its pipeline

    def __init__(self, name: str, descriptor: int, header: bytes = b"") -> None:
        self.name, self._descriptor, self._header = name, descriptor, header

    def tend(self) -> None:
        _write_all(self._descriptor, self._header)
        self._header = b""

    def deliver(self, parcel: Parcel) -> None:
        self.tend()
        _write_all(self._descriptor, parcel.data)


class NamedPipe(Destination):
    """Readers may come and go. Each gets the header first."""

    patience_s = 30.0  # Wireshark can take this long to start

    def __init__(self, name: str, path: Path, header: bytes = b"") -> None:
        self.name, self._path, self._header = name, path, header
        self._descriptor: int | None = None
        self._had_reader = False

    def tend(self) -> None:
        self._write(b"")

    def deliver(self, parcel: Parcel) -> None:
        self._write(parcel.data)

    def _write(self, data: bytes) -> None:
        try:
            _write_all(self._connected(), data)
        except OSError as error:
            self.close()
            if error.errno not in (errno.ENXIO, errno.EPIPE):
                raise
            if self._had_reader:
                raise LastingError("its reader has left") from None
            raise OSError("nothing is reading this pipe yet") from None

    def _connected(self) -> int:
        if self._descriptor is None:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK)
            self._had_reader = True
            os.set_blocking(self._descriptor, True)
            _write_all(self._descriptor, self._header)
        watch = select.poll()
        watch.register(self._descriptor, 0)
        if watch.poll(0):  # with no event asked for, this means that the reader has gone
            raise BrokenPipeError(errno.EPIPE, "")
        return self._descriptor

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None


class CaptureFile(Destination):
    """A pcap file. One of our own is continued, unless `afresh`. Any other takes `force`.

    A file that is to be replaced is kept until there is a frame for it or the run has gone well.
    """

    def __init__(self, name: str, path: Path, notify: Notify, *, force: bool, afresh: bool) -> None:
        self.name, self._path = name, path
        self._created = not path.exists()
        whole = pcap.whole_bytes(path) if path.is_file() else 0
        if whole is None and not force:
            raise SdrLoraError(
                f"{path} is damaged or not a capture of sdrlora's, so frames cannot be added; "
                "give another name, or `force` to replace it"
            )
        self._file = io.FileIO(path, "a")
        self._stale = path.is_file() and (whole is None or afresh) and not self._created
        self._begun = bool(whole) and not self._stale
        self._used = self._abandoned = False
        if not self._stale and path.is_file() and path.stat().st_size > (whole or 0):
            self._file.truncate(whole)  # Wireshark reads nothing past part of a record
            notify(f"{name}: its last record was cut short; new frames follow the whole ones")

    def tend(self) -> None:
        if not self._stale:
            self._begin()

    def deliver(self, parcel: Parcel) -> None:
        self._used = True
        self._begin()
        append_whole(self._file, parcel.data)

    def _begin(self) -> None:
        if not self._begun:
            if self._stale:
                self._file.truncate(0)
            append_whole(self._file, pcap.FILE_HEADER)
            self._begun = True

    def abandon(self) -> None:
        self._abandoned = True

    def close(self) -> None:
        with self._file, suppress(OSError):
            if not self._abandoned:
                self._begin()
        if self._abandoned and self._created and not self._used:
            self._path.unlink(missing_ok=True)


class LogFile(Destination):
    """Each line is one write to a file opened for it, so a kill or a rotation loses nothing."""

    def __init__(self, name: str, path: Path, notify: Notify) -> None:
        self.name, self._path, self._notify = name, path, notify
        if path.is_file() and not _holds_lines(path):
            raise SdrLoraError(f"{path} is not a log; give `log` a new file or one of JSON lines")
        io.FileIO(path, "a", opener=_for_owner).close()

    def deliver(self, parcel: Parcel) -> None:
        with io.FileIO(self._path, "a+", opener=_for_owner) as file:
            cut = file.seekable() and _ends_within_a_line(file)
            append_whole(file, b"\n" * cut + parcel.data)
        if cut:
            self._notify(f"{self.name}: its last line was cut short; new frames start on the next")


def _for_owner(path: str, flags: int) -> int:
    """A log holds decrypted text. One that exists keeps the mode that its owner gave it."""
    return os.open(path, flags, 0o600)


def _holds_lines(path: Path) -> bool:
    """Guards recordings and their metadata against a slip of the hand."""
    with path.open("rb") as file:
        start = file.read(4096).partition(b"\n")[0]
    is_text = not any(byte < 9 or byte > 0xF7 for byte in start)
    return is_text and path.suffix.lower() != ".sigmf-meta"


def _ends_within_a_line(file: io.FileIO) -> bool:
    if not (size := file.seek(0, os.SEEK_END)):
        return False
    file.seek(size - 1)
    return file.read(1) != b"\n"
