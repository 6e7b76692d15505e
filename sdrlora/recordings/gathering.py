"""From what a shell or a folder lists to the recordings in it, each once."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from sdrlora.errors import SdrLoraError
from sdrlora.recordings import names, sidecars
from sdrlora.recordings.errors import failing_to


def expanded(paths: Iterable[str]) -> list[str]:
    """With * and ? matched, which Windows' shells leave to us. A name that exists is no pattern."""
    return [match for path in paths for match in _matches(path) or [path]]


def _matches(name: str) -> list[str]:
    if os.path.lexists(name) or not {"*", "?"} & set(name):
        return []
    # Brackets are plain characters on Windows. Path.glob takes no absolute pattern.
    return sorted(glob.glob(name.replace("[", "[[]")))  # noqa: PTH207


def gather(paths: Iterable[str]) -> list[str]:
    """A folder stands for its files.

    Of samples and the file that describes them, one stays. What is no recording at all shows only
    when it is opened, as `NotARecording`.
    """
    listed = [file for path in paths for file in _listed(path)]
    present, doubles = set(map(Path, listed)), set()
    for path in present:
        with suppress(SdrLoraError, OSError):  # opening it will say what is wrong
            if (samples := sidecars.samples_described_by(path)) in present:
                doubles.add(samples if samples and samples.suffix.lower() == names.DATA else path)
    return [file for file in listed if Path(file) not in doubles]


def _listed(name: str) -> Iterator[str]:
    path = Path(name)
    with failing_to(f"read {name}"):
        if name in ("", "-") or not path.is_dir() or names.sigmf_with_base(path):
            yield name
        elif files := names.files_in(path):
            yield from map(str, files)
        else:
            yield name  # to be refused, or passed over, when it is opened
