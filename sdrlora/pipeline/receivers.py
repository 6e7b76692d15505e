"""The receiver that suits a source, and the one that is made from the library's keywords."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any, Protocol

from sdrlora import notes
from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.pipeline.pipeline import FrameFinder
from sdrlora.pipeline.retuning import Retuning, channels_held
from sdrlora.protocols.selection import Selection
from sdrlora.receiver import BandReceiver, Tally
from sdrlora.recordings import Recording
from sdrlora.settings.signal import Listening, Receiving
from sdrlora.settings.sources import stream_of
from sdrlora.source import Source


class Receiver(BandReceiver):
    """Feed it blocks of complex samples; it returns each frame once, when the frame has ended.

    `center` is the radio frequency at the middle of the samples and `start` the time of the first,
    where known. `trace` keeps each frame's anatomy for plotting. The other keywords are the
    command line's flags: see `Receiving`.
    """

    def __init__(
        self,
        rate: float,
        *,
        center: float | None = None,
        start: datetime | None = None,
        trace: bool = False,
        **settings: Any,
    ) -> None:
        rate, center, start = stream_of(rate, center, start)
        selection = Selection(Receiving(**settings))
        channels = selection.channels_within("the stream", rate, center)
        super().__init__(rate, channels, center, start, trace, selection.reader().with_message)


class ChannelReceiver(FrameFinder, Protocol):
    """A `BandReceiver`, or what stands in for one where a recording retunes."""

    rate: float
    channels: list[Channel]
    tally: Tally

    @property
    def center(self) -> float | None: ...
    @property
    def occupied(self) -> list[Channel]: ...
    def room(self, most: int) -> Samples: ...


def channels_in(
    recording: Recording, selection: Selection, notify: notes.Notify = notes.notify
) -> list[Channel]:
    """The channels to look for in a recording: of a preset's, those that it holds."""
    if recording.layout.tunings:
        return channels_held(recording, selection)
    if recording.layout.signal and not (selection.presets or selection.settings.channels):
        selection = Selection(_as_it_says(recording, selection.settings))
    channels = selection.channels_within(recording.name, recording.rate, recording.center, notify)
    if not (recording.ppm and recording.center):
        return channels
    tuned = recording.as_set(recording.center)  # what an offset counts from
    return [replace(c, freq_hz=c.freq_hz or tuned + c.offset_hz, offset_hz=0.0) for c in channels]


def _as_it_says(recording: Recording, settings: Receiving) -> Receiving:
    said = recording.layout.signal
    try:
        if not (isinstance(said, dict) and said.keys() <= Listening.declared.keys()):
            raise SettingError("it holds what is no setting")
        return Receiving(**said | settings.given(Receiving))
    except SettingError as error:
        raise SettingError(f"{recording.name}: its sdrlora:signal is damaged: {error}") from None


def receiver_for(
    source: Source, channels: Iterable[Channel], trace: bool = False
) -> ChannelReceiver:
    """Its frames are still to be placed by the source, and their payloads read."""
    if isinstance(source, Recording) and source.layout.tunings:
        return Retuning(source, list(channels), trace)
    return BandReceiver(source.rate, channels, source.center, source.start, trace)
