"""`sdrlora info`: what a recording is, and where each of its settings came from."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from sdrlora.cli.terminal.console import print_line, say, spelt
from sdrlora.cli.terminal.summary import Failures, with_progress
from sdrlora.errors import SdrLoraError
from sdrlora.recordings import Recording, UnknownRate
from sdrlora.recordings.formats import FORMATS
from sdrlora.recordings.gathering import expanded, gather
from sdrlora.recordings.inspecting import Levels, read_annotations
from sdrlora.recordings.opening import open_recording, stated
from sdrlora.recordings.recording import GIVEN, NAME
from sdrlora.scanning.sample_type import Reading, likelier_reading
from sdrlora.settings.model import operand, switch
from sdrlora.settings.sources import Recorded
from sdrlora.source import Gap
from sdrlora.text import counted, printable
from sdrlora.units import format_hz, format_time

_ANY_RATE = 1e6  # to open a file that does not say its own
_TITLES = {format.name: format.title for format in FORMATS} | {"sigmf archive": "SigMF archive"}
_MOST_NAMED = 4
_VALUE_COLUMNS = 36
Facts = dict[str, Any]


class Settings(Recorded):
    files: tuple[str, ...] = operand("FILE", "recordings, or folders of them", "+")
    json: bool = switch("one JSON object a recording")


def run(settings: Settings) -> int:
    stated(settings)
    paths, shown = gather(expanded(settings.files)), 0
    failures = Failures(several=len(settings.files) > 1 or tuple(paths) != settings.files)
    for path in paths:
        with failures.noted():
            facts = _facts(settings, path)
            lines = [json.dumps(facts)] if settings.json else [*[""][:shown], *_lines(facts)]
            for line in lines:
                print_line(spelt(line))
            shown += 1
            if facts["fault"]:
                raise SdrLoraError(facts["fault"])
    return failures.final_status(opened=shown > 0)


def _facts(settings: Settings, path: str) -> Facts:
    rate: float | None = None
    try:
        recording = open_recording(path, **settings.given(Recorded))
        rate = recording.rate
    except UnknownRate:
        if path == "-":  # its header has been read
            raise
        recording = open_recording(path, **settings.given(Recorded), rate=_ANY_RATE)
    layout, (levels, fault) = recording.layout, _measure(recording)
    count = recording.sample_count or levels.samples
    start = recording.start and format_time(recording.start)
    better = likelier_reading(recording)
    return {
        "file": recording.name,
        "container": layout.container,
        "compression": layout.compression and layout.compression.removeprefix("."),
        "format": recording.format,
        "likelier_format": better.format if better and better.format != recording.format else None,
        "likelier_header_bytes": list(better.header_bytes) if better else [],
        "rate": rate,
        "center_hz": recording.center,
        "centers_hz": list(dict.fromkeys(center for _, center in layout.tunings)),
        "start": start,
        "samples": count,
        "lost_samples": count - sum(run.count for run in layout.runs) if layout.path else 0,
        "duration_s": rate and count / rate,
        "level_dbfs": _rounded(levels.mean_dbfs),
        "peak_dbfs": _rounded(levels.peak_dbfs),
        "clipped": levels.clipped_share,
        "not_finite": levels.not_finite,
        "annotations": _annotations(recording),
        "origins": {k: v for k, v in recording.origins.items() if rate or k != "rate"}
        | ({"center": layout.stated_in} if layout.tunings else {}),
        "fault": fault,
    }


def _measure(recording: Recording) -> tuple[Levels, str | None]:
    """What can be read of a damaged file is still worth knowing."""
    levels = Levels()
    try:
        for block in with_progress(recording):
            if not isinstance(block, Gap):
                levels.add(block)
    except SdrLoraError as error:
        if not levels.samples:
            raise
        return levels, str(error)
    return levels, None


def _annotations(recording: Recording) -> Facts | None:
    try:
        found = read_annotations(recording)
    except SdrLoraError as error:
        say(f"annotations left out: {error}")
        return None
    return asdict(found) if found else None


def _rounded(decibels: float | None) -> float | None:
    return None if decibels is None else round(decibels, 1)


def _lines(facts: Facts) -> Iterator[str]:
    rate, start = facts["rate"], facts["start"]
    rows = [
        ("format", _format(facts), "format"),
        ("rate", format_hz(rate, "S/s") if rate else "unknown: give --rate, or run scan", "rate"),
        ("centre", _centre(facts), "center"),
        ("start", f"{start[:10]} {start[11:23]} UTC" if start else "unknown", "start"),
        ("length", _length(facts), None),
        ("level", _level(facts), None),
        ("clipping", _clipping(facts["clipped"]), None),
        ("annotations", _annotated(facts["annotations"]), None),
    ]
    if facts["likelier_format"] or facts["likelier_header_bytes"]:
        format = facts["likelier_format"] or facts["format"]
        advice = Reading(format, tuple(facts["likelier_header_bytes"])).advice(facts["format"])
        rows.insert(1, ("", f"but {advice}", None))
    yield printable(facts["file"])
    for label, value, setting in rows:
        origin = _origin(setting, facts["origins"].get(setting))
        yield printable(f"  {label:<12} {value:<{_VALUE_COLUMNS}} {origin}".rstrip())


def _origin(setting: str | None, origin: str | None) -> str:
    if origin in (NAME, "header", "variables", "columns"):
        return f"from its {origin}"
    return "" if origin is None else f"from --{setting}" if origin == GIVEN else f"from {origin}"


def _format(facts: Facts) -> str:
    packed = f", in {facts['compression']}" if facts["compression"] else ""
    return f"{facts['format']}, {_TITLES.get(facts['container'], 'raw')}{packed}"


def _centre(facts: Facts) -> str:
    if centers := facts["centers_hz"]:
        return f"{format_hz(min(centers))} to {format_hz(max(centers))} ({len(centers):,} centres)"
    return "unknown" if facts["center_hz"] is None else format_hz(facts["center_hz"])


def _length(facts: Facts) -> str:
    seconds = f"{facts['duration_s']:,.3f} s, " if facts["rate"] else ""
    faults = {"lost": facts["lost_samples"], "NaN or infinite": facts["not_finite"]}
    among = "".join(f", {count:,} of them {what}" for what, count in faults.items() if count)
    return f"{seconds}{counted(facts['samples'], 'sample')}{among}"


def _level(facts: Facts) -> str:
    if facts["level_dbfs"] is None:
        return "every sample is zero"
    return f"{facts['level_dbfs']:+.1f} dBFS, peak {facts['peak_dbfs']:+.1f} dBFS"


def _clipping(share: float | None) -> str:
    if share is None:
        return "unknown: the samples go beyond a full scale of 1"
    if not share:
        return "none"
    return f"{f'{share:.2%}' if share >= 1e-4 else 'under 0.01%'} of the samples"


def _annotated(found: Facts | None) -> str:
    if not found or not found["count"]:
        return "none"
    labels = [f"{count:,} {label:.40}" for label, count in found["labels"].items()]
    listed = ", ".join(labels[:_MOST_NAMED] + ["..."] * (len(labels) > _MOST_NAMED))
    return f"{found['count']:,}" + f" ({listed})" * bool(listed)
