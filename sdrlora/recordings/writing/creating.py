"""From a path to the writer for its format."""

import os
from datetime import UTC, datetime
from pathlib import Path

from sdrlora import values
from sdrlora.errors import SettingError
from sdrlora.recordings.errors import failing_to
from sdrlora.recordings.formats import parse_format
from sdrlora.recordings.layout import StreamInfo
from sdrlora.recordings.names import ARCHIVES, DATA, META, base_of, type_in_name, with_ending
from sdrlora.recordings.sample_types import CF32, CS8, CS16, CU8
from sdrlora.recordings.writing.sigmf import ArchiveWriter, SigmfWriter, unpacked_base
from sdrlora.recordings.writing.wav import WavWriter
from sdrlora.recordings.writing.writer import RecordingWriter
from sdrlora.settings.sources import MAX_ANTENNAS

_WRITABLE = (CF32, CS16, CS8, CU8)
_CONTAINERS = {".wav": "wav", ".sdriq": "sdriq", META: "sigmf", DATA: "sigmf"}
_CHOICES = "cf32, cs16, cs8, cu8, wav or sigmf"


def create_recording(
    path: str | os.PathLike[str],
    *,
    rate: float,
    center: float | None = None,
    format: str | None = None,
    start: datetime | None = None,
    force: bool = False,
    antennas: int = 1,
) -> RecordingWriter:
    """Start a recording, or raw samples on standard output with "-".

    The extension picks the format, and a name without one means SigMF. `format` overrides that
    with a container ("wav", "sigmf"), or sets the sample type. Only `force` replaces a file.
    With several `antennas`, which only SigMF can state, samples have a column for each.
    """
    info = StreamInfo(rate, center, start.astimezone(UTC) if start else None)
    info.check()
    antennas = values.checked("antennas", antennas, values.whole(1, MAX_ANTENNAS))
    container, kind = parse_format(format)
    name = os.fspath(path)
    file = None if name == "-" else Path(name)
    archive = None
    with failing_to(f"write {name}"):
        if file:
            if not file.name or name.endswith(("/", os.sep)) or file.is_dir():
                raise SettingError(f"{name!r} is no file name; give one like capture.sigmf-meta")
            archive = _archive_ending(name)
            container = container or ("sigmf" if archive else _CONTAINERS.get(file.suffix.lower()))
            if not container and not kind:
                kind = type_in_name(file.name)
                if not kind and file.suffix:
                    raise SettingError(f"{name} has no known extension; give `format` {_CHOICES}")
                if not kind and not (file.is_fifo() or file.is_char_device()):
                    container = "sigmf"
        kind = kind or (CS16 if container == "wav" else CF32)
        if (read_only := container not in (None, "wav", "sigmf")) or kind not in _WRITABLE:
            unwritable = container if read_only else kind.name
            raise SettingError(f"{unwritable} can be read but not written; choose {_CHOICES}")

        if antennas > 1 and container != "sigmf":
            raise SettingError(f"{name} cannot hold {antennas} antennas; name a .sigmf-meta file")
        if container == "wav":
            return WavWriter(file, kind, info, force)
        if container != "sigmf":
            return RecordingWriter(file, kind, force)
        if file is None:
            raise SettingError("SigMF cannot go to standard output; name a file")
        if archive:
            return ArchiveWriter(file, archive, kind, info, force, antennas)
        return SigmfWriter(base_of(file), kind, info, force, antennas)


def files_written(path: Path) -> list[Path]:
    """All that a recording of this name takes, also while it is being made."""
    if ending := _archive_ending(path.name):
        return [path, *_pair(unpacked_base(path, ending))]
    return _pair(base_of(path)) if path.suffix.lower() in (META, DATA) else [path]


def _archive_ending(name: str) -> str | None:
    return next((end for end in ARCHIVES if name.lower().endswith(end)), None)


def _pair(base: Path) -> list[Path]:
    return [with_ending(base, META), with_ending(base, DATA)]
