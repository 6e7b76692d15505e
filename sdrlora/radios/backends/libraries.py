"""Finding a driver's shared library on Linux, macOS and Windows.

`ctypes.util.find_library` alone will not do: it answers with the newest version, and on a Mac only
Homebrew's own Python looks in Homebrew's folder.
"""

import ctypes.util
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from ctypes import CDLL
from pathlib import Path

SYSTEM = sys.platform
MAC_FOLDERS = ["/opt/homebrew/lib", "/usr/local/lib", "/opt/local/lib", "/Library/Frameworks"]


def installed(name: str, version: str) -> Iterator[CDLL]:
    """Each lib`name` that loads, likeliest first. The caller checks that it is the one it needs."""
    for path in _paths(name, version):
        with suppress(OSError):
            yield CDLL(path)


def install_step(*, linux: str, mac: str, windows: str) -> str:
    return {"darwin": mac, "win32": windows}.get(SYSTEM, linux)


def _paths(name: str, version: str) -> Iterator[str]:
    if SYSTEM == "win32":
        files = [f"{name}.dll", f"lib{name}.dll"]
        programs = os.environ.get("PROGRAMFILES", "C:/Program Files")
        variable, others = "PATH", [f"{sys.prefix}/Library/bin", f"{programs}/PothosSDR/bin"]
    elif SYSTEM == "darwin":
        files = [f"lib{name}.{version}.dylib", f"lib{name}.dylib", f"{name}.framework/{name}"]
        variable, others = "DYLD_LIBRARY_PATH", [f"{sys.prefix}/lib", *MAC_FOLDERS]
    else:
        files = [f"lib{name}.so.{version}", f"lib{name}.so"]
        variable, others = "LD_LIBRARY_PATH", [f"{sys.prefix}/lib", "/usr/local/lib"]

    def within(folders: list[str]) -> list[str]:
        return [
            str(Path(folder, file).absolute()) for folder in folders if folder for file in files
        ]

    yield from within(os.environ.get(variable, "").split(os.pathsep))
    yield from files  # wherever the system's loader looks
    yield from within(others)
    if found := ctypes.util.find_library(name):
        yield found
