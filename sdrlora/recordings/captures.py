"""A recording made in stretches, each with its own header, time or centre, as one stream."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from sdrlora.phy.limits import MAX_RATE
from sdrlora.recordings.layout import MIN_RATE, Run, SampleLayout, StreamInfo
from sdrlora.recordings.sample_types import SampleType

# Capture times come from the computer's clock, often in whole seconds. Less than this is no pause.
_SHORTEST_PAUSE_S = 2.0


@dataclass(frozen=True)
class Capture:
    stored: int  # index in the dataset of its first sample
    header_bytes: int = 0
    global_index: int | None = None
    center: float | None = None
    time: datetime | None = None


def describe_captures(
    container: str,
    captures: list[Capture],
    kind: SampleType,
    end_byte: int,
    rate: float | None,
    antennas: int = 1,
) -> SampleLayout:
    """The captures are in order, the first at the file's first sample."""
    runs, firsts = _runs(captures, kind.size * antennas, end_byte, rate)
    tunings: list[tuple[int, float]] = []
    for first, capture in zip(firsts, captures, strict=False):
        if capture.center is not None and (not tunings or capture.center != tunings[-1][1]):
            tunings.append((first, capture.center))
    if impossible := [tuning for tuning in tunings if StreamInfo(center=tuning[1]).fault()]:
        tunings = impossible[:1]  # to be refused, unless `center` replaces it
    center = tunings[0][1] if len(tunings) == 1 else None
    info = StreamInfo(rate, center, _start(captures, runs, rate))
    changes = tuple(tunings) if len(tunings) > 1 else ()
    return SampleLayout(container, kind, info, runs, tunings=changes, antennas=antennas)


def _runs(
    captures: list[Capture], sample_size: int, end_byte: int, rate: float | None
) -> tuple[tuple[Run, ...], list[int]]:
    """The captures as far as the data reaches, joined wherever nothing lies between them.

    With them, where each capture begins in the stream.
    """
    runs: list[Run] = []
    firsts = []
    first = byte = 0
    for capture, after in pairwise([*captures, None]):
        assert capture is not None
        byte += capture.header_bytes
        available = max(0, end_byte - byte) // sample_size
        count = min(available, after.stored - capture.stored) if after else available
        if runs and not available:
            break
        firsts.append(first)
        if runs and runs[-1].end == first and not capture.header_bytes:
            runs[-1] = replace(runs[-1], count=runs[-1].count + count)
        else:
            runs.append(Run(first, capture.stored, byte, count))
        if after:
            first += count + _lost_between(capture, after, rate)
            byte += count * sample_size
    return tuple(runs), firsts


def _lost_between(capture: Capture, after: Capture, rate: float | None) -> int:
    """By the radio's own count if there is one, and else by the clock."""
    stored = after.stored - capture.stored
    if after.global_index is not None:
        # SigMF says that a missing index equals the capture's place in the dataset.
        before = capture.stored if capture.global_index is None else capture.global_index
        return max(0, after.global_index - before - stored)
    if capture.time and after.time and rate and MIN_RATE <= rate <= MAX_RATE:
        pause_s = (after.time - capture.time).total_seconds() - stored / rate
        if pause_s >= _SHORTEST_PAUSE_S:
            return round(pause_s * rate)
    return 0


def _start(captures: list[Capture], runs: tuple[Run, ...], rate: float | None) -> datetime | None:
    """The first time stated, taken back to the first sample."""
    for capture in captures:
        if capture.time and not capture.stored:
            return capture.time
        if capture.time and capture.stored <= runs[0].count and rate and rate >= MIN_RATE:
            with suppress(OverflowError):
                return capture.time - timedelta(seconds=capture.stored / rate)
    return None
