"""IQ recordings, read, written and annotated in flat memory.

Start at opening.py, which goes from a path to a `Recording`, by way of a `SampleLayout`.

formats/     a reader for each. A new format is a file there, and a row of its `FORMATS`.
unpacking/   what the readers share: compression, named arrays, columns of text
sigmf/       SigMF's metadata, archives and annotations
writing/     new recordings

The names that write are imported on first use, so that a command that only reads starts sooner.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sdrlora.recordings.errors import UnknownFormat, UnknownRate
from sdrlora.recordings.opening import open_recording
from sdrlora.recordings.recording import Recording

if TYPE_CHECKING:
    from sdrlora.recordings.sigmf.annotating import annotate_recording, check_annotatable
    from sdrlora.recordings.writing.creating import create_recording
    from sdrlora.recordings.writing.writer import RecordingWriter

__all__ = [
    "Recording",
    "RecordingWriter",
    "UnknownFormat",
    "UnknownRate",
    "annotate_recording",
    "check_annotatable",
    "create_recording",
    "open_recording",
]
_HOMES = {
    "RecordingWriter": "writing.writer",
    "annotate_recording": "sigmf.annotating",
    "check_annotatable": "sigmf.annotating",
    "create_recording": "writing.creating",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
