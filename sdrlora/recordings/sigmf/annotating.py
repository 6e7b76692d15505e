"""Frames as SigMF annotations on a recording that already exists."""

import json
import os
import warnings
from bisect import bisect_right
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame, latest
from sdrlora.recordings.errors import failing_to
from sdrlora.recordings.files import refuse_if_being_written, replacing
from sdrlora.recordings.layout import stored_index
from sdrlora.recordings.names import DATA, sidecar_names
from sdrlora.recordings.recording import Recording
from sdrlora.recordings.sidecars import find_sidecar
from sdrlora.recordings.sigmf.dataset import read_captures, whole_number
from sdrlora.recordings.sigmf.entries import (
    GENERATOR,
    SIGMF_VERSION,
    annotation_entry,
    capture_entry,
    stored_span,
)
from sdrlora.recordings.sigmf.metadata import Fields, load_metadata

# Marks metadata that only repeats our settings, and so follows them when they are corrected.
_SIDECAR_DESCRIPTION = "Written by sdrlora to annotate the file in core:dataset."


def check_annotatable(recording: Recording) -> None:
    """Raise now whatever would stop `annotate_recording` after the decoding."""
    _prepare(recording)


def annotate_recording(recording: Recording, frames: Iterable[Frame]) -> Path:
    """Write the frames to the recording's metadata, in place of those from an earlier run.

    All else in it is kept. A file that is not SigMF gets metadata beside it. Returns its path.
    """
    path, document = _prepare(recording)
    captures = read_captures(str(path), document)
    offset = whole_number(str(path), document["global"], "core:offset") or 0
    for frame in latest(frames):
        if span := stored_span(frame, recording.rate, recording.layout.runs):
            index = bisect_right(captures, span.start, key=lambda capture: capture.stored) - 1
            centers = (c.center for c in (captures[index], *captures[:2]) if c.center is not None)
            span = range(offset + span.start, offset + span.stop)
            document["annotations"].append(annotation_entry(frame, span, next(centers, None)))
    document["annotations"].sort(key=_start)
    text = json.dumps(document, indent=4, ensure_ascii=False) + "\n"
    with failing_to(f"write {path}"), replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))  # as JSON spells a lone surrogate
    return path


def _prepare(recording: Recording) -> tuple[Path, Fields]:
    """Where the metadata goes, and all of it but our annotations."""
    layout = recording.layout
    if layout.path is None:
        raise SettingError(f"{recording.name} cannot be annotated; save it to a file first")
    if layout.container == "sigmf archive":
        raise SettingError(f"{recording.name} is an archive; unpack it to annotate it")
    if layout.unpack or layout.convert:
        raise SettingError(
            f"SigMF cannot point at the samples in {recording.name}; "
            f"{'unpack it' if layout.compression else 'save it as SigMF'} to annotate it"
        )
    with failing_to(f"read {layout.path}"):
        refuse_if_being_written(layout.path)
    if path := layout.metadata or find_sidecar(layout.path):
        document = load_metadata(path, whole=True)
        if document["global"].get("core:description") == _SIDECAR_DESCRIPTION:
            _describe(recording, layout.path, document)
    else:
        path = _free_sidecar(layout.path)
        document = {"global": {}}
        _describe(recording, layout.path, document)
    with failing_to(f"write {path}"):
        places = [path.resolve().parent, *[path] * path.exists()]
    if not all(os.access(place, os.W_OK) for place in places):
        raise SdrLoraError(f"cannot write {path}; copy the recording to where you may write")
    _complete(recording, document)
    _validate(path, document)
    return path, document


def _free_sidecar(data: Path) -> Path:
    for path in sidecar_names(data):
        other_data = path.with_suffix(DATA)
        if not os.path.lexists(path) and (other_data == data or not os.path.lexists(other_data)):
            return path
    raise SdrLoraError(f"{path} belongs to another recording; rename {data} to annotate it")


def _describe(recording: Recording, data: Path, document: Fields) -> None:
    """Point at the samples where they are, as a non-conforming dataset."""
    kind, run = recording.layout.kind, recording.layout.runs[0]
    if kind.sigmf_name is None:
        raise SettingError(
            f"SigMF cannot describe the {4 * kind.size}-bit samples of {data}; convert to 16 bits"
        )
    if not data.name.isprintable() or "\\" in data.name:
        raise SettingError(f"SigMF cannot refer to a file named {data.name!r}; rename it")
    fields = document["global"]
    fields |= {
        "core:datatype": kind.sigmf_name,
        "core:sample_rate": recording.as_set(recording.rate),
    }
    fields["core:description"] = _SIDECAR_DESCRIPTION
    fields.pop("core:num_channels", None)
    if recording.antennas > 1:
        fields["core:num_channels"] = recording.antennas
    if data.suffix != DATA:
        fields["core:dataset"] = data.name
    with failing_to(f"read {data}"):
        last = recording.layout.runs[-1]
        end_byte = last.byte + last.count * recording.layout.sample_size
        trailing = data.stat().st_size - end_byte
    fields.pop("core:trailing_bytes", None)
    if trailing > 0:
        fields["core:trailing_bytes"] = trailing
    read_captures(str(data), document)  # raises unless they are a list of objects
    document["captures"] = document.get("captures") or [{}]
    center = recording.center_at(0)
    document["captures"][0] |= capture_entry(
        0, center and recording.as_set(center), recording.start
    )
    if run.byte:
        document["captures"][0]["core:header_bytes"] = run.byte
    if recording.layout.container == "gnuradio":
        document["captures"][1:] = _later_captures(recording)


def _later_captures(recording: Recording) -> list[Fields]:
    """One wherever a header, a loss or a retuning breaks the samples."""
    layout, captures = recording.layout, {}
    for first, center in layout.tunings[1:]:
        stored = stored_index(layout.runs, first)
        captures[first] = capture_entry(stored, center, None) | {"core:global_index": first}
    for before, run in pairwise(layout.runs):
        captures[run.first] = capture_entry(run.stored, recording.center_at(run.first), None) | {
            "core:global_index": run.first,
            "core:header_bytes": run.byte - before.byte - before.count * layout.kind.size,
        }
    return [captures[first] for first in sorted(captures)]


def _complete(recording: Recording, document: Fields) -> None:
    """Add what SigMF or a viewer requires, and take out our earlier annotations."""
    document["global"].setdefault("core:datatype", recording.layout.kind.sigmf_name)
    document["global"].setdefault("core:sample_rate", recording.rate)
    document["global"].setdefault("core:version", SIGMF_VERSION)
    for section in ("captures", "annotations"):
        items = document[section] = document.get(section) or []
        if isinstance(items, list) and all(isinstance(item, dict) for item in items):
            kept = (item for item in items if item.get("core:generator") != GENERATOR)
            document[section] = sorted(kept, key=_start)


def _start(entry: Fields) -> float:
    start = entry.get("core:sample_start")
    return start if isinstance(start, int | float) else 0


def _validate(path: Path, document: Fields) -> None:
    from sigmf.validate import validate

    try:
        with warnings.catch_warnings(action="ignore"):  # about extensions, which are not ours
            validate(document)
    except Exception as error:  # jsonschema's, which sigmf does not wrap
        where = "/".join(map(str, getattr(error, "path", ()))) or "the top level"
        raise SdrLoraError(
            f"{path} is not valid SigMF at {where} ({getattr(error, 'message', error)!s:.80}); "
            "mend that to annotate it"
        ) from error
