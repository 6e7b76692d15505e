"""The receiver, from samples to frames.

intake -> channelise -> for each channel, a listener:
    clean -> detect -> synchronise -> demodulate -> decode (FEC) -> report
               ^------------------ subtract (SIC) <------'
"""

from collections.abc import Callable, Iterable
from datetime import datetime
from operator import attrgetter
from typing import TypeAlias

from sdrlora import values
from sdrlora.channel import Channel, check_channel_count
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.phy.limits import check_rate
from sdrlora.receiver.bank import Bank, Feed
from sdrlora.receiver.holding import release
from sdrlora.receiver.listener import Listener
from sdrlora.receiver.repeats import RepeatFilter, is_unsure
from sdrlora.receiver.tally import discount_frames
from sdrlora.receiver.ticking import Ticking
from sdrlora.units import format_hz

_NEXT_INPUT, _END = attrgetter("next_input"), attrgetter("end_s")

Stage: TypeAlias = Callable[[list[Frame]], list[Frame]]


class BandReceiver(Ticking):
    """Feed it blocks of complex samples; it returns each frame once, when the frame has ended.

    It knows no preset or key. Each tick's frames, even if there are none, pass through `finish` on
    their way out. Until a `Combiner` takes them, damaged frames carry their samples.
    """

    def __init__(
        self,
        rate: float,
        channels: Iterable[Channel],
        center: float | None = None,
        start: datetime | None = None,
        trace: bool = False,
        finish: Stage = lambda frames: frames,
    ) -> None:
        super().__init__(rate, center, start)
        self.channels, self._finish_frames = list(channels), finish
        self._trace = values.checked("trace", trace, values.off_unless_true)
        check_channel_count(len(self.channels))
        heard = (
            channel for given in self.channels for channel in _heard(given, self.rate, self.center)
        )
        self._heard = list(dict.fromkeys(heard))
        self._resume()

    @property
    def occupied(self) -> list[Channel]:
        """The channels on which a preamble or a frame is in progress, whatever its sync word.

        This is carrier sense, as of the last tick: up to 64 ms before the end of what was fed.
        """
        return [listener.channel for listener in self.listeners if listener.search.occupied]

    @property
    def listeners(self) -> list[Listener]:
        return [listener for bank in self._banks.values() for listener in bank.listeners.values()]

    def listener_of(self, frame: Frame) -> Listener:
        """The one on the channel of a frame that a like receiver has reported."""
        return next(
            listener
            for channel, listener in self._banks[frame.bw].listeners.items()
            if (channel.offset_from(self.center), channel.inverted)
            == (frame.offset_hz, frame.inverted)
            and frame.sf in channel.sfs
        )

    def may_yet_report(self, frame: Frame) -> bool:
        """Whether its own report of such a frame may be still to come."""
        if self._resumes_at is not None:
            return False
        searched_s = self.listener_of(frame).search.oldest_needed / frame.bw
        return searched_s < frame.end_s or any(
            held.time_s < frame.end_s for held in self._repeats.held
        )

    def _listen_to(self, feed: Feed) -> None:
        self._repeats = RepeatFilter(blind=False)
        bandwidths = sorted({channel.bw for channel in self._heard})
        self._banks = {bw: Bank(feed, bw, self.tally, self._trace, keep=True) for bw in bandwidths}
        for channel in self._heard:
            self._banks[channel.bw].add(channel)

    def _tick(self, final: bool) -> list[Frame]:
        banks, frames = self._banks.values(), []
        for bank in banks:
            frames += bank.tick(final)
        self._intake.samples.forget_before(min(map(_NEXT_INPUT, banks)))
        if frames:
            discount_frames(self.tally, [frame for frame in frames if not is_unsure(frame)])
        if len(self._heard) > 1:
            listeners = (listener for bank in banks for listener in bank.listeners.values())
            detections = (found for listener in listeners for found in listener.detections)
            frames = release(self._repeats, frames, () if final else detections)
        return self._finish_frames(sorted(frames, key=_END))


def _heard(channel: Channel, rate: float, center: float | None) -> list[Channel]:
    """The channels to listen on for one that was asked for. There is at least one."""
    if heard := channel.as_heard(rate, center):
        return heard
    check_rate(rate, channel.bw)
    middle = 0.0 if channel.freq_hz is None or center is None else center
    raise SettingError(
        f"the {format_hz(channel.bw)} channel at "
        f"{format_hz(middle + channel.offset_from(center))} lies outside the samples, "
        f"which span {format_hz(middle - rate / 2)} to {format_hz(middle + rate / 2)}; "
        f"check {'`offset`' if channel.freq_hz is None else '`freq`, `center`'} and `rate`"
    )
