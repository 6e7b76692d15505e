"""A pipe whose reader has left, as one error on every system."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol


class _File(Protocol):
    def fileno(self) -> int: ...


@contextmanager
def writing_to(file: _File | int) -> Iterator[None]:
    """Raises BrokenPipeError also where Windows gives EINVAL, which for a file means otherwise."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL:
            descriptor = file if isinstance(file, int) else file.fileno()
            if stat.S_ISFIFO(os.fstat(descriptor).st_mode):
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise
