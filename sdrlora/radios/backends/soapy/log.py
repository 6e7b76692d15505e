"""SoapySDR's own warnings and errors, as notes."""

import atexit
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CDLL, CFUNCTYPE, c_char_p, c_int

from sdrlora import notes
from sdrlora.text import printable

_NOTHING, _WARNINGS = 0, 4  # log levels: beyond warnings, modules print routine messages
_MOST_LINES = 64
_said: set[str] = set()
_thread = threading.local()


def take_over(c: CDLL) -> None:
    """Unless the user has asked for SoapySDR's own log."""
    if "SOAPY_SDR_LOG_LEVEL" not in os.environ:
        c.SoapySDR_setLogLevel(_WARNINGS)
        c.SoapySDR_registerLogHandler(_HANDLER)
        atexit.register(c.SoapySDR_setLogLevel, _NOTHING)  # modules outlive the interpreter


@contextmanager
def hushed() -> Iterator[None]:
    """For releasing a radio. One that has gone fails every call, and that is no news."""
    before, _thread.hushed = getattr(_thread, "hushed", False), True
    try:
        yield
    finally:
        _thread.hushed = before


def _note(level: int, message: bytes) -> None:
    """Each line once, since a module repeats it at every attempt to reopen a radio."""
    line = printable(" ".join(message.decode(errors="replace").split()))
    if level > _WARNINGS or getattr(_thread, "hushed", False):  # O for overflow passes any level
        return
    if line not in _said and len(_said) < _MOST_LINES:
        _said.add(line)
        notes.notify(f"SoapySDR: {line}")


_HANDLER = CFUNCTYPE(None, c_int, c_char_p)(_note)  # the library keeps only its address
