"""The scanner: detectors search the whole band, and a listener starts on each preamble.

Each sighting starts a listener on the nearest channel of a grid, from a little before the sighting;
a faint one, whose place is less sure, may start several. Those that find no frame lapse. A listener
that has decoded one stays on, so that the link's later frames are heard at full sensitivity.
Where a second SF decodes, one listener takes them all, so that none is taken for interference.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import AT_2_4_GHZ, NARROW, USUAL, heard_bandwidths
from sdrlora.phy.limits import check_rate, suits_rate
from sdrlora.receiver.bank import Bank, Feed
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.interference.survey import Survey
from sdrlora.receiver.repeats import RepeatFilter
from sdrlora.receiver.tally import discount_frames, survey_in
from sdrlora.receiver.ticking import Ticking
from sdrlora.scanning.band_detector import Sighting
from sdrlora.scanning.gating import band_detectors
from sdrlora.scanning.holding import release
from sdrlora.scanning.links import FoundLinks
from sdrlora.scanning.whiten import Whitener
from sdrlora.settings.signal import Band
from sdrlora.settings.sources import stream_of
from sdrlora.units import format_hz

MAX_RATE = 32e6  # the detectors take about 40 MB for each MS/s
_NARROW_WITHIN = 33  # a narrow bandwidth is searched by default if the band is at most this many
_MOST_WINDOW_SAMPLES = 1 << 22
_QUOTED_BW = 125e3  # interference is measured against the noise in this

_GRID = 1 / 3  # of a bandwidth
_REACH = 0.22  # of a bandwidth to each side, within which a listener loses next to nothing
_LOOK_BACK_SYMBOLS = 12
_TRIAL_SYMBOLS = 30  # after the sighting: by then its listener is following a frame, or never will
_LINK_MEMORY_S = 300.0
_MOST_CHANNELS = 160


@dataclass
class _Watch:
    until: int  # the sample after which a channel is dropped, once it is idle
    priority: float  # the best score that pointed to it; infinite once it has decoded a frame


class Scanner(Ticking):
    """Like `Receiver`, but told only the sample rate. `links` describes what it has found.

    `bw` and `sf` narrow or widen the search.
    """

    def __init__(
        self,
        rate: float,
        *,
        center: float | None = None,
        start: datetime | None = None,
        bw: float | Iterable[float] | None = None,
        sf: int | Iterable[int] | None = None,
    ) -> None:
        super().__init__(*stream_of(rate, center, start))
        band = Band(bw=bw, sf=sf)
        self.links = FoundLinks(self.center)
        usual = default_bandwidths(self.rate, self.center)
        bandwidths = usual if band.bw is None else _as_heard(band.bw, self.rate)
        self._sfs = tuple(sorted(band.sf or range(5, 13)))
        self._pairs = [(bandwidth, sf) for sf in self._sfs for bandwidth in bandwidths]
        _check(self.rate, self._pairs)
        self._look_back = round(_LOOK_BACK_SYMBOLS * max(self._symbol(*p) for p in self._pairs))
        self._repeats = RepeatFilter(blind=True)
        self._watches: dict[Channel, _Watch] = {}
        self._proven: list[Frame] = []  # the last tick's good frames
        self._resume()

    def _listen_to(self, feed: Feed) -> None:
        sample = self._taken = feed.intake.samples.end
        bandwidths = dict.fromkeys(bw for bw, _ in self._pairs)
        self._banks = {bw: Bank(feed, bw, self.tally, surveyed=False) for bw in bandwidths}
        self._watches = {
            channel: watch
            for channel, watch in self._watches.items()
            if watch.priority == math.inf and watch.until > sample  # links are kept over a gap
        }
        for channel in self._watches:
            self._banks[channel.bw].add(channel)
        survey = survey_in(self.tally, None, Survey(0.0, self.rate, min(self.rate, _QUOTED_BW)))
        self._whitener, self._whitened = Whitener(self.rate, sample, survey), History(sample)
        self._detectors = band_detectors(self.rate, self._pairs, sample)

    def _tick(self, final: bool) -> list[Frame]:
        samples, frames = self._intake.samples, []
        fresh = samples.read(self._taken, samples.end)
        self._taken = samples.end
        self._whitened.append(self._whitener.clean(fresh, final)[0])
        for frame in self._proven:
            frames += self._keep_link(frame)
        for detector in self._detectors:
            for sighting in detector.look(self._whitened, final):
                frames += self._start_listeners(sighting)
        for bank in self._banks.values():
            frames += bank.tick(final)
        busy = [channel for channel in self._watches if self._is_busy(channel)]
        for channel in self._watches.keys() - busy:
            if samples.end > self._watches[channel].until:
                self._drop(channel)
        oldest = min(detector.next_sample for detector in self._detectors)
        self._whitened.forget_before(oldest - 1)
        uncut = min(bank.next_input for bank in self._banks.values())
        samples.forget_before(min(uncut, self._whitened.end - 2 * self._look_back))

        frames = release(
            self._repeats, frames, math.inf if final else samples.end / self.rate, busy
        )
        self._proven = [frame for frame in frames if frame.crc != "bad" or frame.guessed]
        discount_frames(self.tally, frames)
        return [self.links.place(frame) for frame in frames]

    def _keep_link(self, frame: Frame) -> list[Frame]:
        """Make its channel a link. A new listener starts early, for preambles that have begun."""
        samples, place = self._intake.samples, (frame.offset_hz, frame.bw, frame.inverted)
        channel, found = self._channel(*place, frame.sf), []
        watches = self._watches.items()
        links = {
            link for link, watch in watches if watch.priority == math.inf and _place(link) == place
        }
        if links - {channel}:
            channel = self._channel(*place, *self._sfs)
            self._watches |= {link: _Watch(0, 0.0) for link in links}  # they lapse once idle
        if channel not in self._watches:
            if not self._make_room(math.inf):
                return []
            look_back = _LOOK_BACK_SYMBOLS * self._symbol(frame.bw, max(channel.sfs))
            since = int(frame.end_s * self.rate - look_back)
            found = self._banks[frame.bw].add(channel, max(since, samples.start))
        self._watches[channel] = _Watch(samples.end + int(_LINK_MEMORY_S * self.rate), math.inf)
        return found

    def _start_listeners(self, sighting: Sighting) -> list[Frame]:
        samples, bw, frames = self._intake.samples, sighting.bw, []
        symbol = self._symbol(bw, sighting.sf)
        until = samples.end + round(_TRIAL_SYMBOLS * symbol)
        for channel in self._channels_for(sighting):
            if (watch := self._watches.get(channel)) is not None:
                watch.until = max(watch.until, until)
                watch.priority = max(watch.priority, sighting.score)
            elif self._make_room(sighting.score):
                self._watches[channel] = _Watch(until, sighting.score)
                since = max(sighting.sample - round(_LOOK_BACK_SYMBOLS * symbol), samples.start)
                frames += self._banks[bw].add(channel, since)
        return frames

    def _channels_for(self, sighting: Sighting) -> list[Channel]:
        """Few channels that together reach every likely centre: where possible, watched ones."""
        bw, edge = sighting.bw, max(self.rate - sighting.bw, 0) / 2
        chosen: dict[float, Channel] = {}
        for centre_hz in (sighting.offset_hz, *sighting.other_offsets_hz):
            if any(abs(offset_hz - centre_hz) < _REACH * bw for offset_hz in chosen):
                continue
            below = math.floor(centre_hz / (_GRID * bw))
            either = [min(max(step * _GRID * bw, -edge), edge) for step in (below, below + 1)]
            either.sort(key=lambda offset_hz: abs(offset_hz - centre_hz))
            nearer, further = (
                self._channel(hz, bw, sighting.inverted, sighting.sf) for hz in either
            )
            will_do = further in self._watches and abs(either[1] - centre_hz) < _REACH * bw
            channel = further if will_do and nearer not in self._watches else nearer
            chosen[channel.offset_hz] = channel
        return list(chosen.values())

    def _channel(self, offset_hz: float, bw: float, inverted: bool, *sfs: int) -> Channel:
        """The one that hears those SFs there: for all of them, if that is being watched."""
        on = partial(Channel, offset_hz=offset_hz, bw=bw, inverted=inverted, guess=True)
        return every if (every := on(sfs=self._sfs)) in self._watches else on(sfs=sfs)

    def _make_room(self, score: float) -> bool:
        if len(self._watches) < _MOST_CHANNELS:
            return True
        idle = {c: watch for c, watch in self._watches.items() if not self._is_busy(c)}
        weakest = min(idle, key=lambda c: (idle[c].priority, idle[c].until), default=None)
        if weakest is None or score <= idle[weakest].priority < math.inf:
            return False
        self._drop(weakest)
        return True

    def _is_busy(self, channel: Channel) -> bool:
        return self._banks[channel.bw].listeners[channel].search.busy

    def _drop(self, channel: Channel) -> None:
        del self._watches[channel]
        self._banks[channel.bw].remove(channel)

    def _symbol(self, bw: float, sf: int) -> float:
        return (1 << sf) * self.rate / bw


def _place(channel: Channel) -> tuple[float, float, bool]:
    return channel.offset_hz, channel.bw, channel.inverted


def default_bandwidths(rate: float, center: float | None) -> list[float]:
    narrow = [bw for bw in NARROW if rate <= _NARROW_WITHIN * bw]
    special = AT_2_4_GHZ if center is not None and center > 2e9 else ()
    return [bw for bw in (*narrow, *USUAL, *special) if bw <= rate * 1.001]


def _as_heard(figures: Iterable[float], rate: float) -> list[float]:
    """The bandwidths that these may mean. A figure that cannot fit stays, to be refused."""
    heard: set[float] = set()
    for typed in figures:
        heard.update([bw for bw in heard_bandwidths(typed) if suits_rate(rate, bw)] or [typed])
    return sorted(heard)


def _check(rate: float, pairs: list[tuple[float, int]]) -> None:
    if not pairs or not rate <= MAX_RATE:
        raise SettingError(
            f"cannot scan {format_hz(rate, 'S/s')}; `rate` must be from "
            f"{format_hz(round(NARROW[0]), 'S/s')} to {format_hz(MAX_RATE, 'S/s')}"
        )
    for bw, sf in pairs:
        check_rate(rate, bw)
        if (1 << sf) * rate / bw > _MOST_WINDOW_SAMPLES:
            raise SettingError(
                f"{format_hz(bw)} at SF{sf} is too slow a chirp to scan for in "
                f"{format_hz(rate, 'S/s')}; lower `rate` or `sf`"
            )
