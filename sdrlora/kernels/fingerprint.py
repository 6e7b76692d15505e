"""A hash of the C sources. setup.py builds it in, so that a stale build can be told at import."""

import zlib
from pathlib import Path


def fingerprint() -> int | None:
    """None where the sources were not installed: a wheel is built together with its Python."""
    folder, total = Path(__file__).with_name("c"), None
    for source in sorted(folder.rglob("*.[ch]")):
        total = zlib.crc32(source.read_bytes(), total or 0)
    return total
