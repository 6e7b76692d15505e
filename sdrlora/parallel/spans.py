"""Decode recordings in spans, on other processes or machines, with the result of a single pass.

The receiver works on a grid that is fixed in the stream, and remembers only so much. A worker that
starts a little before its span is therefore in the very state that a single pass would be in, and
it owns the frames that the receiver returns within the span. The pool of copies remembers far
more, so damaged frames come back with their samples, for the caller to pass through a `Combiner`.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sdrlora.channel import Channel
from sdrlora.errors import SdrLoraError
from sdrlora.frame import Frame
from sdrlora.parallel.workers import Workers
from sdrlora.pipeline.pipeline import frames_from, frames_so_far
from sdrlora.pipeline.receivers import receiver_for
from sdrlora.receiver import Tally
from sdrlora.receiver.frontend.intake import tick_samples
from sdrlora.recordings import Recording, open_recording
from sdrlora.recordings.layout import Run

# In longest possible frames: one, another that overlaps its end and delays it, and a margin.
_LEAD_FRAMES = 2.5
_LEAD_TICKS = 12  # for the estimate of the centre spike to settle
_LONGEST_SPAN_SAMPLES = 1 << 26  # so that frames keep coming, and a failure costs little
_Label = TypeVar("_Label")


@dataclass(frozen=True)
class Span:
    """All that a worker needs. Positions are in samples; `stop` is None for the last span."""

    path: str
    settings: dict[str, Any]  # for `open_recording`
    channels: tuple[Channel, ...]
    lead: int = 0
    first: int = 0
    stop: int | None = None
    end: int | None = None  # where the last span ends, if not with the recording


@dataclass
class SpanResult:
    frames: list[Frame] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    samples: int = 0
    error: str | None = None

    def raise_error(self) -> None:
        if self.error:
            raise SdrLoraError(f"on a worker, {self.error}")


def decode_recordings(
    workers: Workers, recordings: Iterable[tuple[_Label, Recording, Span]], count: int = 1
) -> Iterator[tuple[tuple[_Label, bool], SpanResult]]:
    """Share out about `count` recordings, each given with a label and a span of all of it.

    Results come in order, each with that label and with whether it is its recording's last.
    """
    spans_each = math.ceil(workers.width / count)

    def spans() -> Iterator[tuple[tuple[_Label, bool], Span]]:
        for label, recording, whole in recordings:
            path = str(Path(whole.path).absolute())  # a worker may run in another folder
            for lead, first, stop in span_bounds(recording, whole.channels, spans_each):
                stop = stop if stop and stop < (whole.end or math.inf) else None
                span = replace(whole, path=path, lead=lead, first=first, stop=stop)
                yield (label, stop is None), span
                if stop is None:
                    break

    return decode_spans(workers.executor, spans(), ahead=2 * workers.width)


def span_bounds(
    recording: Recording, channels: Iterable[Channel], spans: int
) -> list[tuple[int, int, int | None]]:
    """Lead, first and stop for about `spans` spans; fewer where leads would outweigh them."""
    if not recording.seekable:
        return [(0, 0, None)]
    tick = tick_samples(recording.rate)
    lead_s = _LEAD_FRAMES * max(channel.longest_frame_s for channel in channels)
    if recording.antennas > 1:
        from sdrlora.receiver.antennas import MEMORY_S

        lead_s = 2 * lead_s + MEMORY_S  # for the frames that show the skew between them
    lead = (math.ceil(lead_s * recording.rate / tick) + _LEAD_TICKS) * tick
    stored = sum(run.count for run in recording.layout.runs)
    length = max(min(stored / spans, max(_LONGEST_SPAN_SAMPLES, 8 * lead)), 2 * lead)
    firsts = [0, *_cuts(recording.layout.runs, math.ceil(length), tick)]
    stops = [*firsts[1:], None]
    return [(max(first - lead, 0), first, stop) for first, stop in zip(firsts, stops, strict=True)]


def _cuts(runs: Iterable[Run], length: int, tick: int) -> Iterator[int]:
    """At ticks, and never within a gap: the receiver treats a gap according to its whole length."""
    last = 0
    for run in runs:
        while (cut := -(-max(last + length, run.first) // tick) * tick) < run.end:
            yield (last := cut)


def decode_span(span: Span) -> SpanResult:
    """A worker's task. A file that fails is a result too, with the frames before the fault."""
    result = SpanResult()
    try:
        recording = open_recording(span.path, **span.settings)
        receiver = receiver_for(recording, span.channels, antennas=recording.antennas, combine=list)
        receiver.skip(span.lead)
        blocks = partial(recording.blocks, room=receiver.room, every_antenna=True)
        deque(frames_so_far(blocks(span.lead, span.first - span.lead), receiver), 0)
        receiver.tally.clear()
        result.tally = receiver.tally
        result.samples = (span.stop or span.end or recording.sample_count or 0) - span.first
        frames = frames_from if span.stop is None else frames_so_far
        for frame in frames(blocks(span.first, result.samples), receiver):
            result.frames.append(recording.placed(frame))
    except SdrLoraError as error:
        result.error = str(error)
    return result


def decode_spans(
    executor: Executor, spans: Iterable[tuple[_Label, Span]], ahead: int
) -> Iterator[tuple[_Label, SpanResult]]:
    """Results in order, with at most `ahead` spans submitted beyond the one awaited."""
    pending: deque[tuple[_Label, Future[SpanResult]]] = deque()
    for label, span in spans:
        pending.append((label, executor.submit(decode_span, span)))
        if len(pending) > ahead:
            label, future = pending.popleft()
            yield label, future.result()
    for label, future in pending:
        yield label, future.result()
