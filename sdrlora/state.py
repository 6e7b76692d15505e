"""Where sdrlora keeps what must last from run to run."""

import os
from pathlib import Path


def state_folder() -> Path:
    """It may not exist yet."""
    folder = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    home = os.path.expanduser("~")  # noqa: PTH111, since Path.home raises where there is none
    return Path(folder or Path(home, ".local", "state"), "sdrlora")
