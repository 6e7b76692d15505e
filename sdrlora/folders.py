"""Where sdrlora keeps what must last from run to run."""

import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def state_folder() -> Path:
    """For what cannot be made again. It need not exist yet."""
    return _folder("STATE_DIRECTORY", "XDG_STATE_HOME", ".local/state")


def cache_folders() -> Iterator[Path]:
    """For what can, best first, and made when reached. The last serves a user with no home."""
    folders = [_folder("CACHE_DIRECTORY", "XDG_CACHE_HOME", ".cache")]
    if hasattr(os, "getuid"):
        folders.append(Path(os.environ.get("TMPDIR") or "/tmp", f"sdrlora-{os.getuid()}"))
    for folder in filter(Path.is_absolute, folders):
        with suppress(OSError):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            if is_ours(folder):
                yield folder


def is_ours(path: Path) -> bool:
    """Whether none but this user and root can change it, or the link to it: a cache holds code."""
    if not hasattr(os, "getuid"):
        return True
    found, trusted = path.stat(), {0, os.getuid()}
    open_to_others = found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return {found.st_uid, path.lstat().st_uid} <= trusted and not open_to_others


def _folder(of_systemd: str, of_xdg: str, in_home: str) -> Path:
    if folders := os.environ.get(of_systemd):
        return Path(folders.split(os.pathsep)[0])
    parent = os.environ.get(of_xdg) or os.environ.get("LOCALAPPDATA")
    home = os.path.expanduser("~")  # noqa: PTH111, since Path.home raises where there is none
    return Path(parent or Path(home, in_home), "sdrlora")
