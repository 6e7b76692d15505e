"""Input that cannot be rewound: standard input, a FIFO or a device."""

import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.recordings.errors import failing_to
from sdrlora.recordings.layout import SampleLayout

_PIPE_BYTES = 1 << 20  # the most that Linux grants a user; its default holds 13 ms of rtl_sdr
_WAKE_S = 0.2


def _when_ready(file: IO[bytes]) -> IO[bytes]:
    """Wait in short steps: a signal that comes just before a read blocks would not end it."""
    with suppress(OSError, ValueError):  # Windows cannot wait on a pipe
        while not select.select([file], [], [], _WAKE_S)[0]:
            pass
    return file


class Pipe:
    """Unbuffered, so that samples are handed on as they arrive. Opened on first use."""

    def __init__(self, path: Path | None) -> None:
        self.name = str(path or "standard input")
        self.path = path
        self._file: IO[bytes] | None = None
        self._ahead = bytearray()
        self._taken = 0  # bytes
        self._ended = False

    def is_file(self) -> bool:
        """As with `- < FILE`."""
        with suppress(OSError):
            if self.path is None and sys.stdin is not None:
                return stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
        return False

    def peek(self, size: int) -> bytes:
        """The next bytes, left in place. Fewer only at the end."""
        while len(self._ahead) < size and self._receive(size - len(self._ahead)):
            pass
        return bytes(self._ahead[:size])

    def read(self, size: int) -> bytes:
        self.peek(size)
        return bytes(self._take(size))

    def blocks(self, layout: SampleLayout, count: int, block_samples: int) -> Iterator[Samples]:
        kind, size, run = layout.kind, layout.sample_size, layout.runs[0]
        while self._taken < run.byte:
            if not self.read(min(run.byte - self._taken, _PIPE_BYTES)):
                raise SettingError(f"{self.name} ended in its header; correct `header_bytes`")
        count = min(count, run.count - (self._taken - run.byte) // size)
        while count > 0:
            wanted = min(count, block_samples) * size
            while len(self._ahead) < size:
                if self._receive(wanted - len(self._ahead)):
                    continue
                if self._taken == run.byte:
                    raise SdrLoraError(f"{self.name} held no samples; check the program feeding it")
                return
            whole = min(wanted, len(self._ahead)) // size
            count -= whole
            block = kind.decode(np.frombuffer(self._take(whole * size), np.uint8))
            yield block.reshape(whole, -1) if layout.antennas > 1 else block

    def close(self) -> None:
        self._ended = True
        if self._file and self.path:
            self._file.close()

    def __del__(self) -> None:
        self.close()

    def _take(self, size: int) -> bytearray:
        taken, self._ahead = self._ahead, self._ahead[size:]
        del taken[size:]
        self._taken += len(taken)
        return taken

    def _receive(self, most: int) -> bool:
        """Wait for at least a byte; False at the end."""
        if self._ended:
            return False
        with failing_to(f"read {self.name}"):
            self._file = self._file or self._open()
            while (arrived := _when_ready(self._file).read(most)) is None:  # it is non-blocking
                pass
        self._ahead += arrived
        if not arrived:
            self.close()
        return bool(arrived)

    def _open(self) -> IO[bytes]:
        file: IO[bytes]
        if self.path:
            file = self.path.open("rb", buffering=0)
        elif sys.stdin is None or sys.stdin.isatty():
            raise SettingError("nothing is piped to standard input; pipe samples in or name a file")
        else:
            file = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        return file
