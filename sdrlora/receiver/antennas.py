"""Several antennas on the same channels: a receiver for each, and one report of each transmission.

A frame that any antenna decodes comes out at once. One that fails waits until all have passed it,
and is then decoded from the sum of their LLRs.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter

import numpy as np

from sdrlora.arrays import Complexes, Samples
from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.receiver.band import BandReceiver, Stage
from sdrlora.receiver.combine.mending import from_antennas
from sdrlora.receiver.frontend.intake import tick_samples
from sdrlora.receiver.repeats import is_unsure
from sdrlora.receiver.tally import Tally

_SAME_SFD_SYMBOLS = 1.5  # nearer than this they are one frame, even if a header was misread
_LEAD_SYMBOLS = 16  # of the slowest SF, kept before what another antenna is following
MEMORY_S = 10.0  # for which a transmission is remembered, to join late reports and to show the skew
_SKEWS = 5  # of the latest transmissions, whose median skew is taken
_MOST_LEADS = 2
_CERTAIN = 0.99999  # two payloads at one instant are two senders' only if both are this sure
_BLOCK = 1 << 18


@dataclass(eq=False)
class _Transmission:
    reports: dict[int, Frame]  # by antenna
    released: Frame | None = None  # what came out

    @property
    def best(self) -> Frame:
        return self.released or max(self.reports.values(), key=_rank)

    def may_take(self, antenna: int, frame: Frame) -> bool:
        """An antenna reports a transmission once, unless it reads it better after a subtraction."""
        earlier = self.reports.get(antenna)
        is_news = earlier is None or _grade(frame) > _grade(earlier)
        return is_news and _may_be_one(frame, self.best)


class AntennaReceiver:
    """Like `BandReceiver`, for blocks with a column for each antenna. The tally is the first's."""

    def __init__(
        self,
        antennas: int,
        rate: float,
        channels: Iterable[Channel],
        center: float | None = None,
        start: datetime | None = None,
        trace: bool = False,
        finish: Stage = lambda frames: frames,
    ) -> None:
        self.rate, self.center, self.channels = rate, center, list(channels)
        self._receivers = [
            BandReceiver(rate, self.channels, center, start, trace) for _ in range(antennas)
        ]
        self._finish, self._heard = finish, list[_Transmission]()

    @property
    def tally(self) -> Tally:
        return self._receivers[0].tally

    @tally.setter
    def tally(self, tally: Tally) -> None:
        self._receivers[0].tally = tally

    @property
    def occupied(self) -> list[Channel]:
        return list(dict.fromkeys(c for receiver in self._receivers for c in receiver.occupied))

    def hurry(self, hurried: bool) -> None:
        for receiver in self._receivers:
            receiver.hurry(hurried)

    def room(self, most: int) -> Samples:
        """Only a receiver of one antenna can be spared the copy."""
        return np.empty(min(most, _BLOCK), np.complex64)

    def feed(self, block: Complexes) -> list[Frame]:
        """No more than a tick at a time, so the frames do not depend on how the input was cut."""
        block, frames, tick = np.asarray(block), [], tick_samples(self.rate)
        if block.shape[1:] != (len(self._receivers),):
            raise SettingError(
                f"samples must have a column for each of {len(self._receivers)} antennas, not "
                f"the shape {block.shape}; check `antennas`"
            )
        for first in range(0, len(block), tick):
            columns = zip(self._receivers, block[first : first + tick].T, strict=True)
            frames += self._merge([receiver.feed(column) for receiver, column in columns])
        return frames

    def skip(self, samples: int) -> list[Frame]:
        return self._merge([receiver.skip(samples) for receiver in self._receivers])

    def flush(self) -> list[Frame]:
        return self._merge([receiver.flush() for receiver in self._receivers])

    def _merge(self, reports: list[list[Frame]]) -> list[Frame]:
        for antenna, frames in enumerate(reports):
            for frame in frames:
                self._take(antenna, frame)
        due = [heard for heard in self._heard if not heard.released and self._is_due(heard)]
        frames = list(map(self._release, due))
        self._forget()
        return self._finish(sorted(frames, key=attrgetter("end_s")))

    def _take(self, antenna: int, frame: Frame) -> None:
        """Join a report to the nearest transmission that it may be of."""
        alike = [heard for heard in self._heard if heard.may_take(antenna, frame)]
        heard = min(alike, key=lambda it: abs(_sfd_s(it.best) - _sfd_s(frame)), default=None)
        # A good report can come after a damaged one has gone out, from under interference.
        if heard is None or (heard.released and _grade(frame) > _grade(heard.released)):
            self._heard.append(_Transmission({antenna: frame}))
        else:
            heard.reports[antenna] = _bare(frame) if heard.released else frame

    def _is_due(self, heard: _Transmission) -> bool:
        best = heard.best
        others = (r for antenna, r in enumerate(self._receivers) if antenna not in heard.reports)
        return best.crc != "bad" or not any(other.may_yet_report(best) for other in others)

    def _release(self, heard: _Transmission) -> Frame:
        frame = self._combined(heard) if heard.best.kept else self._with_snrs(heard)
        heard.reports = {antenna: _bare(report) for antenna, report in heard.reports.items()}
        heard.released = _bare(frame)
        return frame

    def _with_snrs(self, heard: _Transmission) -> Frame:
        best, snrs_db = heard.best, []
        for antenna, receiver in enumerate(self._receivers):
            report, listener = heard.reports.get(antenna), receiver.listener_of(best)
            snrs_db.append(report.snr_db if report else listener.snr_db_at(_sfd_s(best), best.sf))
        return replace(best, antenna_snr_db=tuple(snrs_db))

    def _combined(self, heard: _Transmission) -> Frame:
        """Each antenna as it found the frame itself. If that fails, one may have misread the
        header or the timing, so each in turn leads the others to it."""
        leads = sorted(heard.reports, key=lambda at: _rank(heard.reports[at]), reverse=True)
        leads = [antenna for antenna in leads if heard.reports[antenna].kept][:_MOST_LEADS]
        first = frame = self._gathered(heard.reports, leads[0])
        mended = from_antennas(frame.kept)
        for lead in leads if len(heard.reports) > 1 else ():
            if not mended:
                frame = self._gathered({lead: heard.reports[lead]}, lead)
                mended = from_antennas(frame.kept)
        return mended.applied_to(frame, len(frame.kept.branches)) if mended else first

    def _gathered(self, reports: dict[int, Frame], lead: int) -> Frame:
        """One antenna's report, with the samples and the SNR of each that has the frame."""
        frame, branches, snrs_db = reports[lead], [], list[float | None]()
        for antenna, receiver in enumerate(self._receivers):
            report, snr_db = reports.get(antenna), None
            if report and report.kept and report.kept.form == frame.kept.form:
                branches += report.kept.branches
                snr_db = report.snr_db
            else:
                late_s, higher_hz = self._skew(lead, antenna, frame.time_s)
                higher = higher_hz * (1 << frame.sf) / frame.bw * (-1 if frame.inverted else 1)
                stream = receiver.listener_of(frame).search.stream
                if found := frame.kept.found_in(stream, late_s * frame.bw, higher):
                    branches.append(found[0])
                    snr_db = 10 * math.log10(found[1])
            snrs_db.append(snr_db)
        kept = frame.kept._replace(branches=tuple(branches))
        return replace(frame, kept=kept, antenna_snr_db=tuple(snrs_db))

    def _skew(self, one: int, other: int, time_s: float) -> tuple[float, float]:
        """How much later and higher the other antenna has had the last few frames, in seconds and
        hertz. That is nothing if they share a clock, or if there were none."""
        pairs = [
            (earlier.reports[one], earlier.reports[other])
            for earlier in self._heard
            if {one, other} <= earlier.reports.keys()
            and 0 < time_s - earlier.reports[one].time_s < MEMORY_S
        ]
        skews = [
            (_sfd_s(b) - _sfd_s(a), _carrier_hz(b) - _carrier_hz(a)) for a, b in pairs[-_SKEWS:]
        ]
        late_s, higher_hz = np.median(skews or [(0.0, 0.0)], axis=0).tolist()
        return late_s, higher_hz

    def _forget(self) -> None:
        """Each antenna keeps the samples of whatever any of them is following."""
        waiting_s = [heard.best.time_s for heard in self._heard if not heard.released]
        oldest_s = math.inf
        for listeners in zip(*(receiver.listeners for receiver in self._receivers), strict=True):
            channel = listeners[0].channel
            needed_s = min(listener.search.oldest_needed for listener in listeners) / channel.bw
            oldest_s = min(oldest_s, needed_s)
            chip = min([needed_s, *waiting_s]) * channel.bw - (_LEAD_SYMBOLS << max(channel.sfs))
            for listener in listeners:
                listener.search.keep_from = chip
        self._heard = [
            heard
            for heard in self._heard
            if not heard.released or heard.best.end_s > oldest_s - MEMORY_S
        ]


def _bare(frame: Frame) -> Frame:
    return replace(frame, kept=frame.kept and frame.kept._replace(branches=()), trace=None)


def _grade(frame: Frame) -> int:
    """2 if it is good, 1 if damaged, and 0 if too faint to report."""
    return 2 if frame.crc != "bad" else int(not is_unsure(frame))


def _rank(frame: Frame) -> tuple[int, float, float]:
    return _grade(frame), min(frame.confidence, _CERTAIN), frame.snr_db


def _carrier_hz(frame: Frame) -> float:
    return frame.offset_hz + frame.cfo_hz


def _sfd_s(frame: Frame) -> float:
    """Two antennas may count a faint preamble differently, but agree on where it ends."""
    return frame.time_s + (frame.preamble + 2 << frame.sf) / frame.bw


def _may_be_one(frame: Frame, other: Frame) -> bool:
    carriers_hz = _carrier_hz(frame) - _carrier_hz(other)
    if (frame.sf, frame.inverted) != (other.sf, other.inverted) or abs(carriers_hz) > frame.bw / 2:
        return False
    differ = "bad" not in (frame.crc, other.crc) and frame.payload != other.payload
    if differ and min(frame.confidence, other.confidence) > _CERTAIN:
        return False
    apart_s = abs(_sfd_s(frame) - _sfd_s(other))
    if frame.length == other.length and not differ:  # two clocks may have drifted apart
        return apart_s < min(frame.duration_s, other.duration_s) / 2
    return apart_s < _SAME_SFD_SYMBOLS * (1 << frame.sf) / frame.bw
