"""The receiver, from samples to frames.

intake -> channelise -> for each channel, a listener:
    detect -> synchronise -> read the opening -> read the payload -> report
      ^-------------------------- subtract <-------------'
"""

import math
from datetime import datetime
from typing import Unpack

import numpy as np

from sdrlora.arrays import Complexes
from sdrlora.channel import Channel, Settings, check_channel_count, make_channels
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.phy.limits import check_rate, check_whole
from sdrlora.receiver.bank import Bank, Feed
from sdrlora.receiver.intake import Intake, tick_samples
from sdrlora.receiver.repeats import Repeats
from sdrlora.receiver.tally import Tally
from sdrlora.units import format_hz

_BRIDGED_TICKS = 4  # a gap this short is filled with silence, and a frame may survive it


class Receiver:
    """Feed it blocks of complex samples; it returns each frame once, when the frame has ended.

    `center` is the radio frequency at the middle of the samples and `start` the time of the first,
    where known. `trace` keeps each frame's anatomy for plotting. The other keywords are the
    command line's flags: see `Settings`.
    """

    def __init__(
        self,
        rate: float,
        *,
        center: float | None = None,
        start: datetime | None = None,
        trace: bool = False,
        **settings: Unpack[Settings],
    ) -> None:
        self.rate, self.center, self.start = float(rate), center, start
        self.channels = make_channels(**settings)
        self.tally = Tally()
        self._trace = trace
        _check_channels(self.channels, self.rate, center)
        self._begin_at(0)

    def feed(self, block: Complexes) -> list[Frame]:
        return [frame for _ in self._intake.ticks(block) for frame in self._tick()]

    def skip(self, samples: int) -> list[Frame]:
        """Pass over samples that were lost, so that later frames keep their true times."""
        check_whole("the count of lost samples", samples, 0, 1 << 62)
        if self._intake.samples.end and samples <= _BRIDGED_TICKS * tick_samples(self.rate):
            return self.feed(np.zeros(samples, np.complex64))
        return self._finish(then_skip=samples)

    def flush(self) -> list[Frame]:
        """End the stream, and return the frames that were still under way."""
        return self._finish(then_skip=0)

    def _tick(self, final: bool = False) -> list[Frame]:
        frames = [frame for bank in self._banks.values() for frame in bank.tick(final)]
        self._intake.samples.forget_before(min(bank.next_input for bank in self._banks.values()))
        if frames and len(self.channels) > 1:
            frames = self._repeats.drop(frames)
        return sorted(frames, key=lambda frame: frame.end_s)

    def _finish(self, then_skip: int) -> list[Frame]:
        self._intake.finish_tick()
        frames = self._tick(final=True)
        self._begin_at(self._intake.samples.end + then_skip)
        return frames

    def _begin_at(self, sample: int) -> None:
        self._intake, self._repeats = Intake(self.rate, sample), Repeats()
        feed = Feed(self._intake, self.rate, self.center, self.start)
        bandwidths = sorted({channel.bw for channel in self.channels})
        self._banks = {bw: Bank(feed, bw, self.tally, self._trace) for bw in bandwidths}
        for channel in self.channels:
            self._banks[channel.bw].add(channel)


def _check_channels(channels: list[Channel], rate: float, center: float | None) -> None:
    check_channel_count(len(channels))
    if center is not None and not math.isfinite(center):
        raise SettingError(f"the centre frequency is {center}; give it in Hz, like 868.1M")
    for channel in channels:
        check_rate(rate, channel.bw)
        if not channel.fits(rate, center):
            middle = 0.0 if channel.freq_hz is None or center is None else center
            raise SettingError(
                f"the {format_hz(channel.bw)} channel at "
                f"{format_hz(middle + channel.offset_from(center))} lies outside the samples, "
                f"which span {format_hz(middle - rate / 2)} to {format_hz(middle + rate / 2)}; "
                f"check --{'offset' if channel.freq_hz is None else 'freq, --center'} and --rate"
            )
