"""Channels of one bandwidth: one channeliser, and a listener on each of its outputs."""

from datetime import datetime
from operator import attrgetter
from typing import NamedTuple, TypeAlias

from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.receiver.detect.detector import Detector
from sdrlora.receiver.detect.sweep import Sweep
from sdrlora.receiver.frontend.bands import Bands
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP, Channeliser
from sdrlora.receiver.frontend.intake import Intake
from sdrlora.receiver.interference.survey import Survey
from sdrlora.receiver.listener import Listener
from sdrlora.receiver.report import Reporter
from sdrlora.receiver.tally import Tally, survey_in
from sdrlora.receiver.thread_pool import ThreadPool

_GROUP = 8  # channels that go through a stage together, at most; their samples stay in the cache
_GROUPS_A_CORE = 2  # at least, so that worker threads are busy while the next is prepared

_STREAM = attrgetter("search.stream")

_Group: TypeAlias = tuple[list[Listener], list[Detector]]


class Feed(NamedTuple):
    """The input that all banks share."""

    intake: Intake
    rate: float
    center: float | None
    start: datetime | None
    pool: ThreadPool


class Bank:
    """Channels can be added and removed between ticks, as `scan` does."""

    def __init__(
        self,
        feed: Feed,
        bw: float,
        tally: Tally,
        trace: bool = False,
        surveyed: bool = True,
        keep: bool = False,
    ) -> None:
        self.listeners: dict[Channel, Listener] = {}
        self._feed, self._tally, self._trace, self._keep = feed, tally, trace, keep
        self._surveyed = surveyed  # whether the tally is told of its channels' interference
        self._channeliser = Channeliser(feed.rate, bw, feed.intake.samples.end)
        self._arranged: dict[int, tuple[Bands, list[_Group]]] = {}  # by the number of cores

    @property
    def next_input(self) -> int:
        return self._channeliser.next_input

    def add(self, channel: Channel, since: int | None = None) -> list[Frame]:
        """Start to listen: now, or from an earlier sample that the intake still holds."""
        feed = self._feed
        offset_hz = channel.offset_from(feed.center)
        source = self._channeliser if since is None else self._channeliser.rewound(since)
        mixed_hz = source.mixed(offset_hz)
        stream = feed.rate, feed.center, feed.start
        reporter = Reporter(channel, *stream, mixed_hz, feed.intake, self._trace, self._keep)
        survey = Survey(mixed_hz, channel.bw * SAMPLES_PER_CHIP, channel.bw)
        if self._surveyed:
            survey = survey_in(self._tally, channel, survey)
        listener = Listener(channel, reporter, self._tally, survey, source.next_output)
        self.listeners[channel] = listener
        self._arranged = {}
        if since is None:
            return []
        bands, stop = source.tuned([offset_hz]), self._channeliser.block
        (cut,) = source.cut(feed.intake.samples, bands, stop, [_STREAM(listener)], feed.pool)
        listener.take_in(cut, final=False)
        return listener.frames(final=False)

    def remove(self, channel: Channel) -> None:
        del self.listeners[channel]
        self._arranged = {}

    def hurry(self, hurried: bool) -> None:
        for listener in self.listeners.values():
            listener.search.hurried = hurried

    def _arrange(self, cores: int) -> tuple[Bands, list[_Group]]:
        """Group the listeners. Detectors are sorted by SF, so each SF's tables stay cached."""
        listeners, center = list(self.listeners.values()), self._feed.center
        size = _GROUP if cores == 1 else len(listeners) // (_GROUPS_A_CORE * cores)
        size = min(max(size, 1), _GROUP)
        groups = []
        for at in range(0, len(listeners), size):
            group = listeners[at : at + size]
            detectors = [detector for listener in group for detector in listener.search.detectors]
            groups.append((group, sorted(detectors, key=attrgetter("sf"))))
        offsets_hz = [channel.offset_from(center) for channel in self.listeners]
        return self._channeliser.tuned(offsets_hz), groups

    def tick(self, final: bool) -> list[Frame]:
        """Cut what the intake has added into channels, search them, and return what has ended."""
        samples, pool, channeliser = self._feed.intake.samples, self._feed.pool, self._channeliser
        if pool.cores not in self._arranged:
            self._arranged[pool.cores] = self._arrange(pool.cores)
        bands, groups = self._arranged[pool.cores]
        streams = list(map(_STREAM, self.listeners.values()))
        stop = channeliser.reach(samples, final)
        cuts = iter(channeliser.cut(samples, bands, stop, streams, pool))
        frames, sweeps = [], []
        for listeners, detectors in groups:
            for listener in listeners:
                listener.take_in(next(cuts), final)
            sweeps.append((listeners, Sweep(detectors, pool)))
        for listeners, sweep in sweeps:
            sweep.finish()
            for listener in listeners:
                frames += listener.frames(final)
        return frames
