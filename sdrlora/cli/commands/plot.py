"""`sdrlora plot`: a recording's spectrogram with its frames, or one frame's anatomy."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sdrlora import values
from sdrlora.arrays import Samples
from sdrlora.cli.terminal.console import progress, say
from sdrlora.cli.terminal.stopping import stop_on_signals
from sdrlora.cli.terminal.summary import Summary
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame, latest
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.pipeline.receivers import ChannelReceiver, channels_in, receiver_for
from sdrlora.protocols.selection import Selection
from sdrlora.recordings import Recording, open_recording
from sdrlora.settings.model import file, operand, setting, switch
from sdrlora.settings.signal import Listening, Receiving
from sdrlora.settings.sources import Configured, Recorded
from sdrlora.source import Gap, sample_count
from sdrlora.text import counted
from sdrlora.units import format_hz

if TYPE_CHECKING:  # plots/ is imported late, so that --help needs no Matplotlib
    from sdrlora.plots.picture import Picture
    from sdrlora.plots.spectrogram import Spectrogram

MAX_BOXES = 20_000  # ten to a column of the picture
_ANATOMY_SPAN = 1.3  # bandwidths


@dataclass(frozen=True)
class _Stretch:
    """The part of a recording to draw."""

    recording: Recording
    first: int
    count: int | None  # None: to a pipe's end

    @property
    def name(self) -> str:
        return Path(self.recording.name).name


class Settings(Configured, Recorded, Listening, title="the picture"):
    out: str | None = file(
        ".png, .svg or .pdf (the recording's name)", flags={"-o": True, "--out": True}
    )
    force: bool = switch("replace that file if it exists")
    frame: int | None = setting(values.whole(1), "N", "draw the Nth frame's anatomy")
    skip: float = setting(values.number(), "S", "seconds to skip (0)", 0.0, flags={"--start": True})
    start: None = setting(values.moment, None, None)  # its flag is `skip`'s here
    duration: float | None = setting(values.seconds, "S", "seconds to read (all)")
    span: float | None = setting(values.hertz, "HZ", "width to draw around the channels (all)")
    file: str = operand("FILE", "a recording; - is standard input")


def run(settings: Settings) -> int:
    from sdrlora.plots.picture import Picture

    if settings.span is not None and settings.span <= 0:
        raise SettingError(f"the span cannot be {settings.span:g} Hz; write it like 300k")
    recording = open_recording(settings.file, **settings.given(Recorded))
    stretch = _stretch(recording, settings.skip, settings.duration)
    channels = channels_in(recording, Selection(Receiving.of(settings)))
    receiver = receiver_for(recording, channels, trace=settings.frame is not None)
    picture = Picture(
        Path(settings.out or _usual_path(settings.file, settings.frame)), settings.force
    )
    if settings.frame is None:
        _overview(stretch, receiver, settings.span, picture)
    else:
        _anatomy(stretch, receiver, settings.frame, settings.span, picture)
    say(f"wrote {picture.path}")
    return 0


def _usual_path(file: str, frame: int | None) -> Path:
    stem = "sdrlora" if file == "-" else Path(file).stem
    return Path(f"{stem}.png" if frame is None else f"{stem}-frame{frame}.png")


def _stretch(recording: Recording, start_s: float, duration_s: float | None) -> _Stretch:
    total = recording.sample_count
    if total is None and start_s:
        raise SettingError("--start cannot skip in a pipe; save the samples to a file first")
    if start_s and not 0 < start_s * recording.rate < (total or 0) - 1:
        length_s = (total or 0) / recording.rate
        raise SettingError(f"the recording lasts {length_s:g} s; give a --start within it")
    first = round(start_s * recording.rate)
    left = None if total is None else total - first
    if duration_s is None:
        return _Stretch(recording, first, left)
    return _Stretch(recording, first, math.ceil(min(duration_s * recording.rate, left or 1 << 62)))


def _frames(
    stretch: _Stretch,
    receiver: ChannelReceiver,
    on_block: Callable[[Samples | Gap], None] | None = None,
) -> Generator[Frame, None, None]:
    """In `decode`'s order, then its summary. Ctrl-C ends a pipe, but abandons a file."""
    recording = stretch.recording
    summary = Summary(recording, receiver)

    def blocks() -> Iterator[Samples | Gap]:
        for block in stop.until_requested(recording.blocks(stretch.first, stretch.count)):
            if on_block:
                on_block(block)
            bar.advance(sample_count(block))
            yield block

    receiver.skip(stretch.first)
    with stop_on_signals() as stop, progress(stretch.name, stretch.count, "S") as bar:
        yield from Pipeline(recording, receiver, [summary.watch], sinks=[summary.count]).frames(
            blocks()
        )
    if stop.requested and recording.sample_count is not None:
        raise KeyboardInterrupt
    summary.close()


def _spectrogram(
    stretch: _Stretch, bw: float, sf: int, middle_hz: float, span_hz: float | None
) -> "Spectrogram":
    """One that suits chirps of this bandwidth and SF."""
    from sdrlora.plots.spectrogram import Spectrogram, window_for

    rate, half_hz = stretch.recording.rate, (span_hz or math.inf) / 2
    return Spectrogram(
        rate,
        window_for(rate, bw, sf),
        start_s=stretch.first / rate,
        expected=stretch.count,
        band_hz=(middle_hz - half_hz, middle_hz + half_hz),
    )


def _overview(
    stretch: _Stretch, receiver: ChannelReceiver, span_hz: float | None, picture: "Picture"
) -> None:
    from sdrlora.plots.overview import SIZE_PX, draw_overview

    recording, usual = stretch.recording, receiver.channels[0]
    center = recording.center_at(stretch.first)
    offsets_hz = [channel.offset_from(center) for channel in receiver.channels]
    middle_hz, middle_sf = (min(offsets_hz) + max(offsets_hz)) / 2, sum(usual.sfs) // len(usual.sfs)
    spectrogram = _spectrogram(stretch, usual.bw, middle_sf, middle_hz, span_hz)
    frames, found = [], 0
    for frame in _frames(stretch, receiver, spectrogram.feed):
        found += not frame.mended
        if found <= MAX_BOXES:
            frames.append(frame)
    if spectrogram.is_empty:
        raise SdrLoraError(f"too few samples of {recording.name} to draw; give a longer stretch")
    if found > MAX_BOXES:
        say(f"only the first {MAX_BOXES:,} frames are boxed; see the rest with --start")
    rate = format_hz(recording.rate, "S/s")
    title = f"{stretch.name}: {counted(found, 'frame')}, {rate}"
    with picture.drawing(*SIZE_PX) as figure:
        draw_overview(figure, spectrogram, latest(frames), title, recording.center)


def _anatomy(
    stretch: _Stretch,
    receiver: ChannelReceiver,
    number: int,
    span_hz: float | None,
    picture: "Picture",
) -> None:
    from sdrlora.plots.anatomy import SIZE_PX, draw_anatomy, span_s

    recording, frame = stretch.recording, _nth_frame(stretch, receiver, number)
    assert frame.trace is not None
    spectrogram = None
    if recording.sample_count is not None:
        first, stop = (max(0, round(at_s * recording.rate)) for at_s in span_s(frame, frame.trace))
        spectrogram = _spectrogram(
            _Stretch(recording, first, stop - first),
            frame.bw,
            frame.sf,
            frame.offset_hz + frame.cfo_hz,
            span_hz or _ANATOMY_SPAN * frame.bw,
        )
        for block in recording.blocks(first, stop - first):
            spectrogram.feed(block)
    name = f"{stretch.name}, frame {number}"
    with picture.drawing(*SIZE_PX) as figure:
        draw_anatomy(figure, frame, frame.trace, name, spectrogram)


def _nth_frame(stretch: _Stretch, receiver: ChannelReceiver, number: int) -> Frame:
    found = 0
    with closing(_frames(stretch, receiver)) as frames:
        for found, frame in enumerate(frames, 1):
            if found == number:
                return frame
    fix = f"give --frame 1 to {found}" if found else "leave out --frame to see the spectrogram"
    raise SettingError(f"there is no frame {number}: {counted(found, 'frame')} found; {fix}")
