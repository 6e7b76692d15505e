"""The SigMF fields that sdrlora writes."""

from collections.abc import Sequence
from datetime import datetime

from sdrlora.frame import Frame
from sdrlora.recordings.layout import Run, stored_index
from sdrlora.recordings.sigmf.metadata import Fields
from sdrlora.units import format_hz, format_time

GENERATOR = "sdrlora"
SIGMF_VERSION = "1.2.0"
_CRC_WORDS = {"ok": "CRC ok", "bad": "CRC bad", "none": "no CRC"}
_MARKUP = frozenset("<>&")  # viewers may take a comment for HTML


def capture_entry(stored: int, center: float | None, time: datetime | None) -> Fields:
    entry: Fields = {"core:sample_start": stored}
    if center is not None:
        entry["core:frequency"] = float(center)
    if time is not None:
        entry["core:datetime"] = format_time(time)
    return entry


def stored_span(frame: Frame, rate: float, runs: Sequence[Run]) -> range:
    """The samples in the file that belong to a frame."""
    end = frame.sample + round(frame.duration_s * rate)
    return range(stored_index(runs, frame.sample), stored_index(runs, end))


def annotation_entry(frame: Frame, span: range, center: float | None) -> Fields:
    """`center` is the metadata's own, since viewers subtract that from the edges."""
    middle = float((center or 0.0) + frame.offset_hz)
    return {
        "core:sample_start": span.start,
        "core:sample_count": len(span),
        "core:freq_lower_edge": middle - float(frame.bw) / 2,
        "core:freq_upper_edge": middle + float(frame.bw) / 2,
        "core:label": f"LoRa SF{frame.sf}" + " CRC bad" * (frame.crc == "bad"),
        "core:comment": _comment(frame),
        "core:generator": GENERATOR,
    }


def _comment(frame: Frame) -> str:
    comment = (
        f"SF{frame.sf}, {format_hz(frame.bw)}, {frame.cr}, sync word {frame.sync_word_text}, "
        f"{'inverted, ' * frame.inverted}SNR {frame.snr_db:.1f} dB, {_CRC_WORDS[frame.crc]}, "
        f"payload {frame.payload_hex or 'empty'}"
    )
    text = frame.payload.decode(errors="surrogateescape")
    plain = text and text.isprintable() and _MARKUP.isdisjoint(text)
    return f'{comment} "{text}"' if plain else comment
