"""Files that describe the samples beside them, and must be read to be recognised."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.names import DATA, HEADER, META, PACKED, base_of, sidecar_names, with_ending
from sdrlora.recordings.signatures import HEAD_BYTES, is_gnuradio

NOTES_BYTES = 4096  # the most that is read of a PortaPack's .TXT
_PORTAPACK = (".c16", ".c8")


def find_sidecar(data: Path) -> Path | None:
    """The metadata that names this file as its dataset. A damaged neighbour is not our concern."""
    for path in filter(os.path.isfile, sidecar_names(data)):
        from sdrlora.recordings.sigmf.metadata import load_metadata

        with suppress(SdrLoraError):
            if load_metadata(path)["global"].get("core:dataset") == data.name:
                return path
    return None


def detached_header(data: Path) -> Path | None:
    """GNU Radio's. Other programs have a .hdr too."""
    if not os.path.isfile(header := Path(f"{data}{HEADER}")):  # noqa: PTH113 (it may be too long)
        return None
    with header.open("rb") as file:
        return header if is_gnuradio(file.read(HEAD_BYTES)) else None


def portapack_notes(data: Path) -> Path | None:
    if data.suffix.lower() not in _PORTAPACK:
        return None
    if not (notes := with_ending(data.with_suffix(""), ".txt")).is_file():
        return None
    with notes.open("rb") as file:
        text = file.read(NOTES_BYTES).replace(b"\0", b"")  # as in UTF-16
    return notes if b"sample_rate" in text or b"center_frequency" in text else None


def samples_described_by(path: Path) -> Path | None:
    """The file of samples that a .sigmf-meta, a .hdr or a PortaPack's .TXT belongs to.

    It may have been compressed since.
    """
    stored = (Path(f"{data}{end}") for data in _described_by(path) for end in ("", *PACKED))
    return next(filter(os.path.isfile, stored), None)


def files_of(name: str) -> Iterator[Path]:
    """All that may be part of the recording of this name, whether or not it exists yet."""
    stem = name.partition(".sigmf")[0]
    for path in map(Path, (name, stem + META, stem + DATA)):
        yield path
        with suppress(OSError, ValueError):
            if path.is_file():
                data = samples_described_by(path) or path
                beside = find_sidecar(data), detached_header(data), portapack_notes(data)
                yield from filter(None, (data, *beside))


def identity(path: str | Path) -> object:
    """A file's, which is the same by any name or link."""
    try:
        facts = Path(path).stat()
    except OSError:
        return os.path.realpath(path)
    return facts.st_dev, facts.st_ino


def identities_of(name: str) -> set[object]:
    """The files that no output may land on while this input is read. "-" is standard input."""
    files = [Path("/dev/stdin")] if name == "-" else files_of(os.path.expanduser(name))  # noqa: PTH111
    return set(map(identity, files))


def _described_by(path: Path) -> Iterator[Path]:
    suffix = path.suffix.lower()
    if suffix == META:
        from sdrlora.recordings.sigmf.dataset import dataset_path
        from sdrlora.recordings.sigmf.metadata import load_metadata

        try:
            yield dataset_path(path, load_metadata(path))
        except SdrLoraError:  # reading the pair will say what is wrong
            yield with_ending(base_of(path), DATA)
    elif suffix == ".txt":
        for ending in _PORTAPACK:
            beside = with_ending(path.with_suffix(""), ending), path.with_suffix(ending.upper())
            yield from filter(portapack_notes, beside)
    elif path.suffix == HEADER and detached_header(data := path.with_suffix("")):
        yield data
