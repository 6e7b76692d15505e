"""File names with a date in them, like frames-%Y-%m-%d.jsonl, which move on as time passes."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from sdrlora.errors import SdrLoraError
from sdrlora.outputs.outbox import Destination, Parcel

_FIELD = re.compile(r"%[YymdjHMSF%]")


def is_pattern(name: str) -> bool:
    return bool(_FIELD.search(name))


def dated(pattern: str) -> Path:
    """The name at present, in UTC. Any other % is part of it."""
    now = datetime.now(UTC)
    return Path(_FIELD.sub(lambda field: now.strftime(field[0]), pattern))


def made_room_for(path: Path, pattern: str) -> Path:
    """Makes the folders that have a date in their names."""
    if path.parent != Path(pattern).parent:
        path.parent.mkdir(parents=True, exist_ok=True)
    return path


class Rolling(Destination):
    """Delivers to the file that the pattern names at present."""

    def __init__(self, name: str, pattern: str, opened: Callable[[Path], Destination]) -> None:
        self.name, self._pattern, self._open = name, pattern, opened
        self._path = dated(pattern)
        self._file = opened(made_room_for(self._path, pattern))

    def deliver(self, parcel: Parcel) -> None:
        if (path := dated(self._pattern)) != self._path:
            try:
                following = self._open(made_room_for(path, self._pattern))
            except SdrLoraError as error:  # the file is there, and is something else
                raise OSError(str(error)) from None
            self._file.close()
            self._path, self._file = path, following
        self._file.deliver(parcel)

    def tend(self) -> None:
        self._file.tend()

    def close(self) -> None:
        self._file.close()

    def abandon(self) -> None:
        self._file.abandon()
