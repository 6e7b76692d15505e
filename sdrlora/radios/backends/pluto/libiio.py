"""What libiio's binding does not offer: silence, and a search of USB alone."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CDLL, POINTER, byref, c_void_p
from functools import cache
from types import ModuleType

_STDERR = {"linux": "stderr", "darwin": "__stderrp"}.get(sys.platform)  # C's own variable
_lock = threading.Lock()
_before: list[int | None] = []  # what each caller found there


@contextmanager
def hushed() -> Iterator[None]:
    """libiio prints each failure as well as returning it, and has no switch for that.

    So meanwhile C's `stderr` leads nowhere. Python's own lines do not go through it.
    """
    if _STDERR is None:
        yield
        return
    stream, nowhere = _streams(_STDERR)
    with _lock:
        _before.append(stream.value)
        stream.value = nowhere
    try:
        yield
    finally:
        with _lock:
            stream.value = _before.pop()


@cache
def _streams(name: str) -> tuple[c_void_p, int]:
    c = CDLL(None)
    c.fopen.restype = c_void_p
    return c_void_p.in_dll(c, name), c.fopen(os.devnull.encode(), b"w")


def usb_contexts(iio: ModuleType) -> dict[str, str]:
    """Descriptions by URI. `iio.scan_contexts` asks the network too, and fails without Avahi."""
    scan, found = iio._create_scan_context(b"usb", 0), POINTER(iio._ContextInfoPtr)()
    try:
        count = iio._get_context_info_list(scan, byref(found))
        uri, description = iio._context_info_get_uri, iio._context_info_get_description
        contexts = {uri(found[n]).decode(): description(found[n]).decode() for n in range(count)}
        iio._context_info_list_free(found)
        return contexts
    finally:
        iio._destroy_scan_context(scan)
