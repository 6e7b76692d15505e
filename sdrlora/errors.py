"""The errors that a user can mend. Each message is one line: the cause, then the fix."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType


class SdrLoraError(Exception):
    """A file, radio or connection failed."""

    exit_status = 1


class SettingError(SdrLoraError, ValueError):
    """A setting is missing, impossible or beyond a limit."""

    exit_status = 2


def install_hint(extra: str) -> str:
    """An installed copy may have no source folder, and under pipx its pip is not on the PATH."""
    if (Path(__file__).parents[1] / "pyproject.toml").exists():
        return f"run pip install '.[{extra}]' in the sdrlora source folder"
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'run {python} -m pip install "sdrlora[{extra}]"'


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise SdrLoraError(f"{module} is not installed; {install_hint(extra)}") from error
