"""The receiving thread: frames from whatever the station is tuned to, for as long as it runs."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.modem.profile import Profile
from sdrlora.modem.station import Station
from sdrlora.pipeline.pipeline import Blocks, Pipeline, Tap
from sdrlora.pipeline.receivers import ChannelReceiver
from sdrlora.radios import Radio
from sdrlora.radios.driver import Gain, RadioError
from sdrlora.radios.stream import Stream
from sdrlora.source import Gap, sample_count

TapsFor = Callable[[Stream, ChannelReceiver], Sequence[Tap]]  # asked again at each retuning
_POLL_S = 0.01
_RETRY_S = 1.0


@dataclass
class RetuningListener:
    radio: Radio
    station: Station
    gain: Gain
    duration_s: float | None
    taps_for: TapsFor
    stopped: Callable[[], bool]

    def frames(self) -> Iterator[Frame]:
        """Other stations' frames. A radio that is away when it must be tuned is waited for.

        Once the user's flags have been seen to work, no client's settings can end it.
        """
        station = self.station
        end_s = time.monotonic() + (self.duration_s or math.inf)
        first, retry_s, present = station.profile, 0.0, True
        worked, refused = False, None
        while not self.stopped() and (now_s := time.monotonic()) < end_s:
            if (profile := station.profile) is None or profile is refused or now_s < retry_s:
                time.sleep(_POLL_S)
                continue
            try:
                left_s = self.duration_s and end_s - now_s
                stream = self.radio.listen(profile.channels, self.gain, left_s, trim=profile.trim)
                with closing(stream):
                    yield from self._frames_of(stream, profile)
                if station.profile is profile:
                    return
                worked = present = True
            except SettingError as error:  # the range of gains, say, varies with the frequency
                if not worked:
                    raise
                station.note(f"cannot listen until a client sets the radio again: {error}")
                refused = profile
            except RadioError as error:
                if profile is first:  # it has never worked
                    raise
                if present:
                    station.note(f"{error} (trying again until it is back)")
                retry_s, present = time.monotonic() + _RETRY_S, False
            first = None

    def _frames_of(self, stream: Stream, profile: Profile) -> Iterator[Frame]:
        activity = self.station.activity
        receiver = stream.receiver()
        sensing: Tap = partial(self._sensing, stream, receiver, profile)
        taps = [sensing, *self.taps_for(stream, receiver)]
        for frame in Pipeline(stream, receiver, taps).frames():
            if not activity.is_own(frame, stream.host_time_s(frame.time_s)):
                if not frame.mended:
                    activity.note_frame(stream.host_time_s(frame.end_s))
                yield frame

    def _sensing(
        self, stream: Stream, receiver: ChannelReceiver, profile: Profile, blocks: Blocks
    ) -> Blocks:
        """The blocks until the next retuning. Each has been searched when the next is asked for."""
        station, count, symbol_s = self.station, 0, profile.symbol_s
        for block in blocks:
            yield block
            if self.stopped() or station.profile is not profile:
                return
            count += sample_count(block)
            if isinstance(block, Gap):
                station.activity.note_break()
            else:
                occupied = any(map(profile.shares_air_with, receiver.occupied))
                end_s = stream.host_time_s(count / stream.rate)
                station.activity.note_samples(end_s, occupied, symbol_s)
