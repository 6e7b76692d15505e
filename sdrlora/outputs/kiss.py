"""The KISS file of gr-satellites and SatNOGS.

C0 09 | Unix time in ms, 8 bytes, high first | C0 | C0 00 | payload | C0
"""

import io
import os
from pathlib import Path

from sdrlora.errors import SdrLoraError
from sdrlora.frame import Frame
from sdrlora.notes import Notify
from sdrlora.outputs.files import append_whole
from sdrlora.outputs.outbox import Destination, Parcel

_END, _ESCAPE = b"\xc0", b"\xdb"
_DATA, _TIME = 0, 9
_LOOK_BYTES = 2048  # more than a record with every byte escaped


def kiss_frame(kind: int, body: bytes) -> bytes:
    escaped = (bytes([kind]) + body).replace(_ESCAPE, b"\xdb\xdd").replace(_END, b"\xdb\xdc")
    return _END + escaped + _END


def record(frame: Frame) -> bytes:
    """A frame of a recording with no date has no time."""
    data = kiss_frame(_DATA, frame.payload)
    if frame.timestamp is None:
        return data
    time_ms = max(0, round(1e3 * frame.timestamp.timestamp()))
    time_ms += time_ms % 256 in _END + _ESCAPE  # SatNOGS loses a time that has an escape
    return kiss_frame(_TIME, time_ms.to_bytes(8)) + data


class KissFile(Destination):
    def __init__(self, name: str, path: Path, notify: Notify) -> None:
        self.name = name
        self._file = file = io.FileIO(path, "a+")
        if not path.is_file() or not (size := file.seek(0, os.SEEK_END)):
            return
        file.seek(0)
        start = file.read(_LOOK_BYTES)
        file.seek(max(0, size - _LOOK_BYTES))
        _, end, unfinished = file.readall().rpartition(_END)
        if not (end and _is_kiss(start)):
            file.close()
            raise SdrLoraError(f"{path} is not a KISS file; give `kiss_out` another name")
        if unfinished:  # or the next record's first byte would close it, as if it were whole
            file.truncate(size - len(unfinished))
            notify(f"{name}: its last frame was cut short; new frames follow the whole ones")

    def deliver(self, parcel: Parcel) -> None:
        append_whole(self._file, parcel.data)

    def close(self) -> None:
        self._file.close()


def _is_kiss(start: bytes) -> bool:
    """Guards recordings against a slip of the hand."""
    before, *frames = start.split(_END)
    return not before and all(frame[0] in (_DATA, _TIME) for frame in frames if frame)
