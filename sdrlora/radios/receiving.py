"""The half of a `Radio` that listens: channels in, a stream or its frames out."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from sdrlora.channel import Channel, places
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.protocols.selection import Selection
from sdrlora.radios import tuning
from sdrlora.radios.driver import (
    Gain,
    Limits,
    Tuning,
)
from sdrlora.radios.opened import OpenedRadio
from sdrlora.radios.stream import Stream
from sdrlora.settings.signal import Receiving
from sdrlora.settings.sources import Gained, Stopping
from sdrlora.text import abridged, counted


class _Frames(Receiving, Gained, Stopping):
    pass


class ReceivingRadio(OpenedRadio):
    _limits: Limits | None = None  # as last asked

    @property
    def lost_samples(self) -> int:
        """How many the latest `frames` has missed so far."""
        return self._stream.lost_samples if self._stream else 0

    def frames(self, **settings: Any) -> Iterator[Frame]:
        """Each frame as it ends, for `duration` seconds or for ever. `gain` is in dB, or "auto"."""
        given = _Frames(**settings)
        selection = Selection(given)
        channels, read = self.channels_of(selection), selection.reader().with_message

        def frames() -> Iterator[Frame]:
            trim = selection.placed_by_presets
            stream = self.listen(
                channels, given.gain, given.duration, trim=trim, every_antenna=True
            )
            with closing(stream):
                pipeline = Pipeline(stream, stream.receiver(), read=read)
                yield from islice(pipeline.frames(), given.count)

        return frames()

    def channels_of(self, selection: Selection) -> list[Channel]:
        """Of a preset's, a recording gives only those that it holds."""
        if self.recording is None:
            return selection.channels(self.center or tuning.DEFAULT_FREQ)
        from sdrlora.pipeline.receivers import channels_in  # slow, and sending does without it

        return channels_in(self.recording, selection, self._notify)

    def listen(
        self,
        channels: Sequence[Channel],
        gain: Gain = None,
        duration: float | None = None,
        *,
        trim: bool = False,
        wide: bool = False,
        every_antenna: bool = False,
    ) -> Stream:
        """The samples around some channels.

        `trim` leaves out those that do not fit, and `wide` takes more of the band than they need.
        With `every_antenna`, blocks have a column for each of several. Without it a recording gives
        its first.
        """
        if not every_antenna:
            self.check_one_antenna()
        with self._in_use(), self._dropped_on_failure():
            if self._stream:
                self._stream.close()
            if self.recording:
                planned = Tuning(self.recording.rate, self.recording.center or 0.0)
            else:
                limits = self._limits = self._ask_limits()
                rate = tuning.wideband_rate(limits) if wide and self._rate is None else self._rate
                if trim:
                    held = tuning.best_group(self.name, limits, channels, rate, self.center)
                    if names := places(channel for channel in channels if channel not in held):
                        self._notify(
                            f"the preset is wider than {self.name}: left out "
                            f"{counted(len(names), 'channel')}: {abridged(names)}"
                        )
                    channels = held
                planned = tuning.plan(self.name, limits, channels, rate, self.center)
                # The radio may land beside the centre that an offset refers to.
                channels = [tuning.pinned(channel, planned.center) for channel in channels]
            front_end = replace(self._front_end, gain=self._settings.gain if gain is None else gain)
            front_end = replace(front_end, antennas=self.antennas if every_antenna else 1)
            self._stream = Stream(
                self._connection,
                planned,
                front_end,
                list(channels),
                duration,
                self._notify,
                self._origin,
            )
            if self.scheduler:
                self.scheduler.follow(self._stream)
            return self._stream

    def check_one_antenna(self) -> None:
        if self.antennas > 1 and not self.recording:
            raise SettingError("only rx takes several antennas of a radio; drop `antennas`")

    def _ask_limits(self) -> Limits:
        """For receiving. The link must carry every antenna, or a timed radio's two directions."""
        driver = self._connection.driver
        limits = driver.limits(sending=False)
        if self.antennas > 1:
            usual = [rate for rate in limits.usual_rates if rate <= driver.antennas_rate]
            return replace(limits, usual_rates=usual)
        if not self.scheduler:
            return limits
        top = self._duplex_rate or math.inf
        return replace(
            limits,
            rates=[(low, min(high, top)) for low, high in limits.rates],
            usual_rates=[rate for rate in limits.usual_rates if rate <= top],
        )

    def check_reach(self, channels: Sequence[Channel]) -> None:
        """Refuse what `listen` would. Only the first call can have to ask the radio."""
        self.check_one_antenna()
        if file := self.recording:
            if not all(channel.as_heard(file.rate, file.center) for channel in channels):
                raise SettingError(f"{file.name} does not hold that channel; choose one within it")
            return
        limits = self.receiving_limits()
        if channels:
            tuning.plan(self.name, limits, channels, self._rate, self.center)

    def receiving_limits(self) -> Limits:
        if self._limits is None:
            with self._in_use():
                self._limits = self._ask_limits()
        return self._limits
