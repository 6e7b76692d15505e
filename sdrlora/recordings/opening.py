"""From a path to a `Recording`. Flags win over metadata, and metadata over the file's name."""

import os
import stat
from dataclasses import replace
from pathlib import Path

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.recordings import sdriq
from sdrlora.recordings.errors import UnknownFormat, UnknownRate, failing_to
from sdrlora.recordings.layout import ENDLESS, Layout, StreamInfo, one_run
from sdrlora.recordings.metadata import ARCHIVES, DATA, META, base_of, find_sidecar, with_ending
from sdrlora.recordings.names import info_in_name, type_in_name
from sdrlora.recordings.pipe import Pipe
from sdrlora.recordings.recording import Recording
from sdrlora.recordings.sample_types import COMMON_TYPES, SampleType, parse_format, sample_type
from sdrlora.recordings.wav import describe_wav, is_wav

MAX_YEARS = 100  # of samples and gaps together
_HEAD_BYTES = 512  # a tar header
_COMPRESSIONS = {b"\x1f\x8b\x08": "gz", b"\xfd7zXZ\0": "xz", b"PK\x03\x04": "zip"}
_PACKED = (".sigmf", ".gz", ".tgz", ".xz", ".zip")
_CONTAINERS = {".wav": "wav", ".rf64": "wav", ".sdriq": "sdriq", ".sigmf": "sigmf"}


def open_recording(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
) -> Recording:
    """Open a file, or standard input as "-".

    `format` is a sample type, or a container: "wav", "sdriq" or "sigmf".
    Raises `UnknownFormat` or `UnknownRate` if that setting is neither given nor found.
    """
    flags = StreamInfo(rate, center)
    flags.check()
    container, kind = parse_format(format)
    name = os.fspath(path)
    with failing_to(f"read {name or repr(name)}"):
        file = None if name == "-" else _locate(name)
        if file is None or _is_pipe(file):
            pipe = Pipe(file)
            name, layout = pipe.name, _describe_pipe(pipe, file, container, kind)
        else:
            pipe, layout = None, _describe_file(file, container, kind)

    named = info_in_name(file.name) if file else StreamInfo()
    if layout.retuned:
        named = replace(named, center=None)
    info = flags.backed_by(layout.info).backed_by(named)
    if not any(run.count for run in layout.runs):
        raise SdrLoraError(f"{name} holds no samples; copy or record it again")
    if fault := info.fault():
        raise SdrLoraError(f"{name}: {fault[0]}; give the right one with {fault[1]}")
    if info.rate is None:
        raise UnknownRate(f"{name} does not say its sample rate; give it, like --rate 2.4M")
    if layout.runs[-1].first / info.rate > MAX_YEARS * 365 * 86400:
        raise SdrLoraError(f"{name} has gaps of over {MAX_YEARS} years; mend its captures")
    return Recording(name, float(info.rate), info.center, info.start, layout, pipe)


def _locate(name: str) -> Path:
    """The file itself, or the SigMF recording that has this base name."""
    path = Path(name)
    if path.is_dir() or not path.exists():
        base = path.with_suffix("") if path.suffix == ".sigmf-" else path  # as Tab completes it
        for ending in (META, *ARCHIVES) if path.name else ():
            if (found := with_ending(base, ending)).is_file():
                return found
        problem = "is a folder" if name and path.is_dir() else "does not exist"
        raise SdrLoraError(f"{name or repr(name)} {problem}; give the path of a recording")
    return path


def _is_pipe(path: Path) -> bool:
    return not stat.S_ISREG(path.stat().st_mode)


def _describe_pipe(
    pipe: Pipe, path: Path | None, container: str | None, kind: SampleType | None
) -> Layout:
    """Waits for a header only if nothing else says what the samples are."""
    if container == "sigmf":
        raise SettingError(f"SigMF cannot be read from {pipe.name}; name the file instead")
    if container is None and (kind := kind or (type_in_name(path.name) if path else None)):
        return _raw(kind, ENDLESS)
    if not (head := pipe.peek(sdriq.HEADER_BYTES)):
        raise SdrLoraError(f"{pipe.name} is empty; check the program feeding it")
    container = container or _container_in(head)
    if container == "wav":
        return describe_wav(pipe.name, pipe, ENDLESS, None)
    if container == "sdriq":
        return sdriq.describe_sdriq(pipe.name, pipe.read(sdriq.HEADER_BYTES), ENDLESS, None)
    raise _unknown_format(pipe.name)


def _describe_file(path: Path, container: str | None, kind: SampleType | None) -> Layout:
    suffix = path.suffix.lower()
    if suffix in (META, DATA) and container in (None, "sigmf"):
        meta = path if suffix == META else with_ending(base_of(path), META)
        if meta.is_file():
            return _describe_pair(meta, kind)
    with path.open("rb") as file:
        head, size = file.read(_HEAD_BYTES), file.seek(0, os.SEEK_END)
        if not head:
            raise SdrLoraError(f"{path} is empty; copy or record it again")
        container = container or _container_in(head) or (None if kind else _CONTAINERS.get(suffix))
        if container == "wav":
            file.seek(0)
            return replace(describe_wav(str(path), file, size, kind), path=path)
    if container == "sdriq":
        return replace(sdriq.describe_sdriq(str(path), head, size, kind), path=path)
    if sidecar := find_sidecar(path):
        return _describe_pair(sidecar, kind)

    # A few bytes of magic can also be samples, so they do not overrule a raw extension.
    named = sample_type(suffix[1:])
    compression = next((c for magic, c in _COMPRESSIONS.items() if head.startswith(magic)), "")
    if container == "sigmf" or (compression and not named and (not kind or suffix in _PACKED)):
        from sdrlora.recordings.archive import describe_archive

        return describe_archive(path, compression, kind)
    if kind := kind or type_in_name(path.name):
        return replace(_raw(kind, size), path=path)
    if suffix == DATA:
        missing = base_of(path).name + META
        raise UnknownFormat(f"{path} lacks its {missing}; put it back, or give --format and --rate")
    if suffix == ".sigmf-collection":
        raise SdrLoraError(f"{path} only lists recordings; name their {META} files")
    raise _unknown_format(str(path))


def _container_in(head: bytes) -> str | None:
    """By signatures too long to occur in samples."""
    if is_wav(head):
        return "wav"
    if sdriq.is_sdriq(head):
        return "sdriq"
    return "sigmf" if head[257:263] in (b"ustar\0", b"ustar ") else None


def _raw(kind: SampleType, size: int) -> Layout:
    return Layout("raw", kind, StreamInfo(), one_run(kind, 0, size))


def _unknown_format(name: str) -> UnknownFormat:
    return UnknownFormat(f"{name} does not say its sample type; give --format {COMMON_TYPES}")


def _describe_pair(meta: Path, kind: SampleType | None) -> Layout:
    from sdrlora.recordings.dataset import describe_pair  # a raw file's start-up is spared it

    return describe_pair(meta, kind)
