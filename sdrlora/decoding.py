"""The one loop that turns a recording, a radio or an array into frames."""

import time
from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from typing import Protocol, Unpack

from sdrlora import arguments
from sdrlora.arrays import Complexes, Samples
from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.receiver import Receiver, Tally
from sdrlora.recordings import Recording, open_recording
from sdrlora.recordings.errors import CutShort
from sdrlora.selection import ReceiveKeywords, Selection
from sdrlora.source import Gap
from sdrlora.text import warn

_ARRAY_BLOCK = 1 << 18


class FrameFinder(Protocol):
    """A `Receiver` or a `Scanner`."""

    def feed(self, block: Complexes) -> list[Frame]: ...
    def skip(self, samples: int) -> list[Frame]: ...
    def flush(self) -> list[Frame]: ...


class ChannelReceiver(FrameFinder, Protocol):
    """A `Receiver`, or what stands in for one where a recording retunes."""

    rate: float
    channels: list[Channel]
    tally: Tally

    @property
    def center(self) -> float | None: ...
    def room(self, most: int) -> Samples: ...


def channels_in(
    recording: Recording, selection: Selection, notify: Callable[[str], None] = warn
) -> list[Channel]:
    """The channels to look for in a recording: of a preset's, those that it holds."""
    if recording.layout.tunings:
        from sdrlora.retuning import channels_held

        return channels_held(recording, selection)
    return selection.channels_within(recording.name, recording.rate, recording.center, notify)


def receiver_for(
    recording: Recording, channels: Iterable[Channel], trace: bool = False
) -> ChannelReceiver:
    """One that leaves payloads unread."""
    if recording.layout.tunings:
        from sdrlora.retuning import Retuning

        return Retuning(recording, list(channels), trace)
    return Receiver(
        recording.rate,
        center=recording.center,
        start=recording.start,
        trace=trace,
        channels=channels,
        protocol="none",
    )


def frames_so_far(
    blocks: Iterable[Samples | Gap], finder: FrameFinder, gather_s: float = 0.0
) -> Iterator[Frame]:
    """With `gather_s` they come in runs, so long apart on the clock, for blocks that never stall.

    Printing frames takes half the time in a run, since that code then stays in the cache.
    """
    found, due = list[Frame](), 0.0
    try:
        for block in blocks:
            found += finder.skip(block.samples) if isinstance(block, Gap) else finder.feed(block)
            if found and (now := time.monotonic()) >= due:
                run, found, due = found, [], now + gather_s
                yield from run
    finally:
        yield from found


def frames_from(
    blocks: Iterable[Samples | Gap], finder: FrameFinder, gather_s: float = 0.0
) -> Iterator[Frame]:
    """Every frame of a whole stream. Those of a file that is cut short precede its error."""
    try:
        yield from frames_so_far(blocks, finder, gather_s)
    except CutShort:
        yield from finder.flush()
        raise
    yield from finder.flush()


def array_blocks(samples: Complexes) -> Iterator[Samples]:
    for first in range(0, len(samples), _ARRAY_BLOCK):
        yield samples[first : first + _ARRAY_BLOCK]


def open_source(
    path: str | PathLike[str],
    rate: object,
    center: object,
    format: object,
    variable: object = None,
    header_bytes: int = 0,
) -> Recording:
    """A recording, with the arguments as a Python caller may give them."""
    return open_recording(
        path,
        rate=None if rate is None else arguments.number_or_numeral("the sample rate", rate),
        center=arguments.number_or_none("the centre frequency", center),
        format=_format(format),
        variable=arguments.instance_or_none("the variable", variable, str, "its name"),
        header_bytes=header_bytes,
    )


def _format(name: object) -> str | None:
    return arguments.instance_or_none("the format", name, str, 'a name, like "cs16"')


def decode(
    source: str | PathLike[str] | Complexes,
    *,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
    variable: str | None = None,
    header_bytes: int = 0,
    trace: bool = False,
    **settings: Unpack[ReceiveKeywords],
) -> Iterator[Frame]:
    """The frames in a recording, or in an array of complex samples at `rate`."""
    if isinstance(source, str | PathLike):
        recording, selection = (
            open_source(source, rate, center, format, variable, header_bytes),
            Selection(**settings),
        )
        hearing = receiver_for(recording, channels_in(recording, selection), trace)
        read = selection.reader().with_message
        return (read(frame) for frame in frames_from(recording.blocks(room=hearing.room), hearing))
    _format(format)
    samples = arguments.complex_row(source)
    if rate is None:
        raise SettingError("an array does not say its sample rate; give rate=")
    receiver = Receiver(rate, center=center, trace=trace, **settings)
    return frames_from(array_blocks(samples), receiver)
