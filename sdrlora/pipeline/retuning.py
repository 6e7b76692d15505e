"""The receiver for a recording whose centre frequency changes."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from sdrlora.arrays import Complexes, Samples
from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.protocols.selection import Selection
from sdrlora.receiver import Tally
from sdrlora.recordings import Recording
from sdrlora.recordings.recording import fresh_block
from sdrlora.units import format_hz

if TYPE_CHECKING:
    from sdrlora.pipeline.receivers import ChannelReceiver


def channels_held(recording: Recording, selection: Selection) -> list[Channel]:
    """The selected channels. One named by frequency must lie within some capture."""
    centers = sorted({center for _, center in recording.layout.tunings})
    wanted = selection.all_channels()
    held = [
        channel
        for channel in wanted
        if channel.freq_hz is None or any(channel.as_heard(recording.rate, hz) for hz in centers)
    ]
    if not held or (len(held) < len(wanted) and not selection.presets):
        missing = next(channel.freq_hz for channel in wanted if channel not in held)
        raise SettingError(
            f"no capture of {recording.name} holds {format_hz(missing or 0)}: it is tuned from "
            f"{format_hz(centers[0])} to {format_hz(centers[-1])}; check `freq` or `preset`"
        )
    return held


class Retuning:
    """Like `BandReceiver`. It starts afresh wherever a channel moves within the samples.

    Channels named by offset never do, so a frame survives the small steps of Doppler tracking.
    """

    center = None

    def __init__(
        self,
        recording: Recording,
        channels: list[Channel],
        receiver_on: "Callable[[list[Channel]], ChannelReceiver]",
    ) -> None:
        self.rate, self.channels, self.tally = recording.rate, channels, Tally()
        self._recording, self._receiver_on = recording, receiver_on
        self._changes = [first for first, _ in recording.layout.tunings[1:]]
        self._at = 0
        self._offsets: list[Channel] = []
        self._receiver: ChannelReceiver | None = None
        self._tune()

    @property
    def occupied(self) -> list[Channel]:
        return self._receiver.occupied if self._receiver else []

    def hurry(self, hurried: bool) -> None:
        if self._receiver:
            self._receiver.hurry(hurried)

    def room(self, most: int) -> Samples:
        return fresh_block(most)

    def feed(self, block: Complexes) -> list[Frame]:
        frames: list[Frame] = []
        while len(block):
            later = bisect_right(self._changes, self._at)
            count = self._changes[later] - self._at if later < len(self._changes) else len(block)
            part, block = block[:count], block[count:]
            frames += self._receiver.feed(part) if self._receiver else []
            self._at += len(part)
            frames += self._tune() if len(part) == count else []
        return frames

    def skip(self, samples: int) -> list[Frame]:
        frames = self._receiver.skip(samples) if self._receiver else []
        self._at += samples
        return frames + self._tune()

    def flush(self) -> list[Frame]:
        return self._receiver.flush() if self._receiver else []

    def _tune(self) -> list[Frame]:
        """Listen where the channels now lie. Returns the frames that this cuts off."""
        center = self._recording.center_at(self._at)
        offsets = [
            replace(channel, freq_hz=None, offset_hz=channel.offset_from(center))
            for channel in self.channels
            if channel.freq_hz is None or channel.as_heard(self.rate, center)
        ]
        if offsets == self._offsets:
            return []
        frames = self._receiver.flush() if self._receiver else []
        self._offsets, self._receiver = offsets, None
        if offsets:
            self._receiver = self._receiver_on(offsets)
            self._receiver.tally = self.tally
            self._receiver.skip(self._at)  # which also starts it on that tally
        return frames
