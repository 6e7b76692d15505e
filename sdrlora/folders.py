"""Where sdrlora keeps what must last from run to run. No folder need exist yet."""

import os
from contextlib import suppress
from pathlib import Path


def state_folder() -> Path:
    """For what cannot be made again."""
    return _folder("STATE_DIRECTORY", "XDG_STATE_HOME", ".local/state")


def cache_folders() -> list[Path]:
    """For what can, best first. The last serves a user with no home, if only they can write it."""
    folders = [_folder("CACHE_DIRECTORY", "XDG_CACHE_HOME", ".cache")]
    if hasattr(os, "getuid"):
        spare = Path(os.environ.get("TMPDIR") or "/tmp", f"sdrlora-{os.getuid()}")
        with suppress(OSError):
            if not os.access(folders[0], os.W_OK):
                spare.mkdir(0o700, exist_ok=True)
            if (found := spare.lstat()).st_uid == os.getuid() and not found.st_mode & 0o077:
                folders.append(spare)
    return [folder for folder in folders if folder.is_absolute()]


def _folder(of_systemd: str, of_xdg: str, in_home: str) -> Path:
    if folders := os.environ.get(of_systemd):
        return Path(folders.split(os.pathsep)[0])
    parent = os.environ.get(of_xdg) or os.environ.get("LOCALAPPDATA")
    home = os.path.expanduser("~")  # noqa: PTH111, since Path.home raises where there is none
    return Path(parent or Path(home, in_home), "sdrlora")
