"""A PortaPack's X.C16 or X.C8: raw signed samples, and beside them X.TXT with lines like

center_frequency=868100000
sample_rate=500000
"""

import math
import re
from dataclasses import replace

from sdrlora.recordings.formats import describe_raw
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo
from sdrlora.recordings.sidecars import NOTES_BYTES, portapack_notes
from sdrlora.recordings.signatures import encoding_of


def describe(contents: Contents) -> SampleLayout:
    layout = describe_raw(contents)
    if (notes := portapack_notes(contents.named)) is None:
        return layout
    with notes.open("rb") as file:
        raw = file.read(NOTES_BYTES)
    fields = dict(
        re.findall(r"(\w+)[ \t]*=(.*)", raw.decode(encoding_of(raw), "replace").replace("\r", "\n"))
    )
    info = StreamInfo(_hertz(fields.get("sample_rate")), _hertz(fields.get("center_frequency")))
    return replace(layout, info=info, stated_in=notes.name)


def _hertz(text: str | None) -> float | None:
    try:
        return None if text is None else float(text) or None
    except ValueError:
        return math.nan
