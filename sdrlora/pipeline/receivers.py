"""The receiver that suits a source, and the one that is made from the library's keywords."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, Protocol

from sdrlora import notes
from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.pipeline.pipeline import FrameFinder, Reading
from sdrlora.pipeline.retuning import Retuning, channels_held
from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.selection import Selection
from sdrlora.receiver import BandReceiver, Tally
from sdrlora.receiver.band import Stage
from sdrlora.receiver.combine.pool import Combiner, Pool
from sdrlora.recordings import Recording
from sdrlora.settings.signal import Listening, Receiving
from sdrlora.settings.sources import stream_of
from sdrlora.source import Source


class Receiver(BandReceiver):
    """Feed it blocks of complex samples; it returns each frame when the frame has ended.

    A damaged frame comes again, `mended` and with the same `id`, if a later copy makes it good.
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
        super().__init__(rate, channels, center, start, trace, combined_and_read(selection))


def new_pool() -> Pool:
    """Of copies: for one stream, or to share among the radios of a station."""
    return Pool(_as_relayed)


def _as_relayed(sync_word: int, payload: bytes, length: int) -> tuple[bytes, bytes] | None:
    if sync_word == SYNC_WORDS["meshcore"]:
        from sdrlora.protocols.meshcore.relaying import on_another_path

        return on_another_path(payload, length)
    if sync_word != SYNC_WORDS["meshtastic"] or length != len(payload):
        return None
    from sdrlora.protocols.meshtastic.relaying import REWRITTEN_BITS

    return payload, REWRITTEN_BITS


def combined_and_read(selection: Selection) -> Stage:
    """The last stages, for a receiver that has no `Pipeline` behind it."""
    combine, read = Combiner(new_pool()), Reading(selection.reader().with_message)
    return lambda frames: list(read(combine(frames)))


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
    source: Source,
    channels: Iterable[Channel],
    trace: bool = False,
    *,
    antennas: int = 1,
    combine: Stage | None = None,
) -> ChannelReceiver:
    """Its frames are still to be placed by the source, and their payloads read.

    It has a pool of copies of its own, unless `combine` is a `Combiner` on one that is shared.
    """
    finish = combine or Combiner(new_pool())
    make = partial(
        band_receiver, antennas, source.rate, start=source.start, trace=trace, finish=finish
    )
    if isinstance(source, Recording) and source.layout.tunings:
        return Retuning(source, list(channels), make)
    return make(channels, source.center)


def band_receiver(
    antennas: int,
    rate: float,
    channels: Iterable[Channel],
    center: float | None = None,
    *,
    start: datetime | None,
    trace: bool,
    finish: Stage,
) -> ChannelReceiver:
    if antennas == 1:
        return BandReceiver(rate, channels, center, start, trace, finish)
    from sdrlora.receiver.antennas import AntennaReceiver

    return AntennaReceiver(antennas, rate, channels, center, start, trace, finish)
