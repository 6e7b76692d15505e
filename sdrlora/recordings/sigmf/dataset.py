"""What SigMF metadata says about its dataset.

Only the fields that reading depends on are checked, so that a slip in another does not lock anyone
out of their samples. Nothing is hashed.
"""

import math
import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.captures import Capture, describe_captures
from sdrlora.recordings.errors import failing_to
from sdrlora.recordings.layout import SampleLayout, from_unix_time
from sdrlora.recordings.names import DATA, base_of, with_ending
from sdrlora.recordings.sample_types import COMMON_TYPES, SampleType, sample_type
from sdrlora.recordings.sigmf.metadata import Fields, load_metadata
from sdrlora.settings.sources import MAX_ANTENNAS

SIGNAL = "sdrlora:signal"  # in a clip: the keywords that receive its frame
_REAL_DATATYPE = re.compile(r"r(f(32|64)|[iu](8|16|32))(_le|_be)?")


def describe_pair(meta: Path, kind: SampleType | None) -> SampleLayout:
    document = load_metadata(meta)
    data = dataset_path(meta, document)
    with (
        failing_to(f"read {data}, which holds the samples of {meta.name}"),
        data.open("rb") as file,
    ):
        size = file.seek(0, 2)
    layout = describe_dataset(str(meta), document, size, kind)
    return replace(layout, path=data, metadata=meta, stated_in=meta.name)


def dataset_path(meta: Path, document: Fields) -> Path:
    data = with_ending(base_of(meta), DATA)
    if named := dataset_name(str(meta), document):
        with suppress(OSError):  # a pair that was renamed may still hold its old name
            if meta.with_name(named).exists() or not data.exists():
                return meta.with_name(named)
    return data


def dataset_name(name: str, document: Fields) -> str | None:
    """The file that holds a non-conforming dataset."""
    named = document["global"].get("core:dataset") or None
    if named is None or (
        isinstance(named, str) and named.isprintable() and re.fullmatch(r"(?!\.+$)[^/\\]+", named)
    ):
        return named
    raise SdrLoraError(f"{name}: core:dataset must be the name of a file in the same folder")


def describe_dataset(
    name: str, document: Fields, size: int, kind: SampleType | None
) -> SampleLayout:
    fields = document["global"]
    if (channels := whole_number(name, fields, "core:num_channels") or 1) > MAX_ANTENNAS:
        raise SdrLoraError(f"{name} interleaves {channels} channels; save {MAX_ANTENNAS} at most")
    kind = kind or _sample_type(name, fields.get("core:datatype"))
    rate = _number(fields.get("core:sample_rate"))
    captures = read_captures(name, document)
    end_byte = size - (whole_number(name, fields, "core:trailing_bytes") or 0)
    layout = describe_captures("sigmf", captures, kind, end_byte, rate, channels)
    return replace(layout, signal=signal) if (signal := fields.get(SIGNAL)) else layout


def read_captures(name: str, document: Fields) -> list[Capture]:
    """In order, the first at the dataset's first sample."""
    items = document.get("captures") or []
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise SdrLoraError(f'{name}: "captures" must be a list of objects')
    starts = [whole_number(name, item, "core:sample_start") or 0 for item in items]
    # Indices should include core:offset, but some writers count from the file's start.
    offset = whole_number(name, document["global"], "core:offset") or 0
    offset = offset if min(starts, default=0) >= offset else 0
    captures = [
        Capture(
            start - offset,
            whole_number(name, item, "core:header_bytes") or 0,
            whole_number(name, item, "core:global_index"),
            _number(item.get("core:frequency")),
            _time(item.get("core:datetime")),
        )
        for start, item in zip(starts, items, strict=True)
    ]
    captures.sort(key=lambda capture: capture.stored)
    if not captures or captures[0].stored:
        index = captures[0].global_index if captures else None
        captures.insert(0, Capture(0, global_index=index and index - captures[0].stored))
    return captures


def whole_number(name: str, fields: Fields, key: str) -> int | None:
    value = fields.get(key)
    if (number := _number(value)) is None:
        return None
    if not (0 <= number < 2**64 and number.is_integer()):
        raise SdrLoraError(f"{name}: {key} must be a whole number, not {value!r:.40}")
    return value if isinstance(value, int) else int(number)


def _number(value: object) -> float | None:
    """Numbers in quotes are read too."""
    if value is None:
        return None
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            return float(value)
    return math.nan


def _time(value: object) -> datetime | None:
    """SigMF times are UTC, also where the Z was forgotten."""
    try:
        moment = datetime.fromisoformat(str(value).strip().upper())
        moment = moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        return None
    return moment if from_unix_time(moment.timestamp()) else None


def _sample_type(name: str, datatype: object) -> SampleType:
    text = str(datatype).strip().lower()
    if _REAL_DATATYPE.fullmatch(text):
        raise SdrLoraError(f"{name} holds real samples ({text}); record complex (IQ) samples")
    if kind := sample_type(text):
        return kind
    found = "no core:datatype" if datatype is None else f"the unknown datatype {datatype!r:.40}"
    raise SdrLoraError(f"{name} has {found}; give `format` {COMMON_TYPES}")
