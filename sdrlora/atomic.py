"""Writing a file so that it appears complete or not at all."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic_write(
    path: Path, publish: Callable[[Path, Path], None], mode: int = 0o666
) -> Iterator[BinaryIO]:
    """A draft beside `path`. Once it is all on the disk, `publish(draft, path)` puts it there."""
    draft = path.with_name(f".sdrlora-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)
