"""From a path to a `Recording`. Flags win over metadata, and metadata over the file's name."""

import os
import stat
from dataclasses import replace
from pathlib import Path
from typing import Any

from sdrlora import values
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.recordings import formats, names, sidecars
from sdrlora.recordings.errors import NotARecording, UnknownRate, failing_to
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo
from sdrlora.recordings.recording import GIVEN, NAME, Recording
from sdrlora.recordings.sample_types import COMMON_TYPES, SampleType
from sdrlora.recordings.signatures import HEAD_BYTES
from sdrlora.settings.sources import Recorded
from sdrlora.text import counted

MAX_YEARS = 100  # of samples and gaps together


def open_recording(path: str | os.PathLike[str], **settings: Any) -> Recording:
    """Open a file, or standard input as "-". The keywords are those of `Recorded`.

    Raises `UnknownFormat` or `UnknownRate` if that setting is neither given nor found.
    """
    given = Recorded(**settings)
    center, variable, header_bytes = given.center, given.variable, given.header_bytes
    flags, container, kind = stated(given)
    name = values.checked("path", path, values.path)
    with failing_to(f"read {name or repr(name)}"):
        file = None if name == "-" else _locate(name)
        if file is None or not stat.S_ISREG(file.stat().st_mode):
            from sdrlora.recordings.formats.piped import describe_pipe
            from sdrlora.recordings.pipe import Pipe

            pipe = Pipe(file)
            name, layout = pipe.name, describe_pipe(pipe, container, kind, header_bytes)
        else:
            pipe, layout = None, _describe_file(file, container, kind, variable, header_bytes)

    layout = _of_antennas(name, layout, given.antennas)
    named = names.info_in_name(layout.named or file.name) if file else StreamInfo()
    if center is not None:
        layout = replace(layout, tunings=())
    elif layout.tunings:
        named = replace(named, center=None)
    sources = {GIVEN: flags, layout.stated_in: layout.info, NAME: named}
    info = flags.backed_by(layout.info).backed_by(named)
    if not any(run.count for run in layout.runs):
        raise SdrLoraError(layout.fault or f"{name} holds no samples; copy or record it again")
    if fault := info.fault():
        raise SdrLoraError(f"{name}: {fault[0]}; give the right one with {fault[1]}")
    if info.rate is None:
        raise UnknownRate(
            f"{name} does not say its sample rate; give it, like `rate` 2.4M"
            + ", or let sdrlora scan find it" * bool(layout.path)
        )
    if layout.runs[-1].first / info.rate > MAX_YEARS * 365 * 86400:
        raise SdrLoraError(f"{name} has gaps of over {MAX_YEARS} years; mend its captures")
    origins = {
        "format": GIVEN
        if kind == layout.kind
        else NAME
        if layout.container == "raw"
        else layout.stated_in
    }
    for origin, said in reversed(sources.items()):
        origins |= {setting: origin for setting, value in vars(said).items() if value is not None}
    if given.ppm and (info.center is None or layout.tunings):
        raise SettingError(f"`ppm` needs the frequency that {name} was tuned to; give `center`")
    speed = 1 + given.ppm * 1e-6  # one oscillator drove both the tuner and the converter
    rate, center, clock = info.rate * speed, info.center and info.center * speed, None
    if pipe and not (info.start or pipe.is_file()):
        from sdrlora.recordings.pipe_clock import PipeClock

        clock = PipeClock(rate)
    return Recording(name, rate, center, info.start, layout, pipe, origins, given.ppm, clock)


def stated(given: Recorded) -> tuple[StreamInfo, str | None, SampleType | None]:
    """The stream, container and sample type that were given. Refuses what suits no file."""
    flags = StreamInfo(given.rate, given.center, given.start)
    flags.check()
    container, kind = formats.parse_format(given.format)
    if given.header_bytes and container not in (None, "compressed"):
        raise SettingError(
            f"`header_bytes` is for raw samples; drop it, or give `format` {COMMON_TYPES}"
        )
    return flags, container, kind


def _of_antennas(name: str, layout: SampleLayout, antennas: int | None) -> SampleLayout:
    if antennas is None or antennas == layout.antennas:
        return layout
    if layout.container not in ("raw", "npy") or layout.convert or layout.antennas > 1:
        raise SettingError(
            f"{name} says that it has {counted(layout.antennas, 'antenna')}; drop `antennas`"
        )
    return layout.of_antennas(antennas)


def _locate(name: str) -> Path:
    """The file itself, the samples that it describes, or the SigMF recording of this base name."""
    path = Path(name)
    if path.is_dir() or not path.exists():
        if found := names.sigmf_with_base(path):
            path = found
        elif name and path.is_dir():
            what = "a folder" if names.files_in(path) else "a folder with no files of its own"
            raise NotARecording(name, what, "give the path of a recording")
        else:
            raise SdrLoraError(f"{name or repr(name)} does not exist; give the path of a recording")
    samples = sidecars.samples_described_by(path) or path
    # SigMF is read by way of its metadata, unless the samples must first be unpacked.
    by_metadata = path.suffix.lower() == names.META and samples.suffix not in names.PACKED
    return path if by_metadata else samples


def _describe_file(
    path: Path,
    container: str | None,
    kind: SampleType | None,
    variable: str | None,
    header_bytes: int,
) -> SampleLayout:
    with path.open("rb") as file:
        head, size = file.read(HEAD_BYTES), file.seek(0, os.SEEK_END)
    if not head:
        raise SdrLoraError(f"{path} is empty; copy or record it again")
    contents = Contents(path, path, head, size, container, kind, variable, None, header_bytes)
    layout = formats.describe(contents)
    if layout.info.rate is None and not layout.metadata and (meta := sidecars.find_sidecar(path)):
        from sdrlora.recordings.sigmf.dataset import describe_pair  # as `annotate` left it

        return replace(layout, info=describe_pair(meta, kind).info, stated_in=meta.name)
    return layout
