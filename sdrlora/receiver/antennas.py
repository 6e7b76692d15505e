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
from sdrlora.receiver.combine.soft import Copy
from sdrlora.receiver.frontend.intake import tick_samples
from sdrlora.receiver.listener import Listener
from sdrlora.receiver.tally import Tally

_SAME_SFD_SYMBOLS = 1.5  # nearer than this they are one frame, even if a header was misread
_LEAD_SYMBOLS = 16  # of the slowest SF, kept before what another antenna is following
_MEMORY_S = 3.0  # before the oldest frame under way; interference delays detection by less
_BLOCK = 1 << 18


@dataclass(eq=False)
class _Transmission:
    reports: dict[int, Frame]  # by antenna
    released: bool = False

    @property
    def best(self) -> Frame:
        return max(self.reports.values(), key=lambda frame: (frame.crc != "bad", frame.snr_db))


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
        alike = [
            heard
            for heard in self._heard
            if antenna not in heard.reports and _may_be_one(frame, heard.best)
        ]
        heard = min(alike, key=lambda it: abs(_sfd_s(it.best) - _sfd_s(frame)), default=None)
        if heard is None:
            self._heard.append(_Transmission({antenna: frame}))
        elif not heard.released:
            heard.reports[antenna] = frame
        elif heard.best.crc == "bad" and frame.crc != "bad":  # late, from under interference
            heard.reports = {antenna: replace(frame, id=heard.best.id, mended=True)}
            heard.released = False

    def _is_due(self, heard: _Transmission) -> bool:
        best = heard.best
        others = (r for antenna, r in enumerate(self._receivers) if antenna not in heard.reports)
        return best.crc != "bad" or not any(other.may_yet_report(best) for other in others)

    def _release(self, heard: _Transmission) -> Frame:
        best, copies, snrs_db = heard.best, [], []
        for antenna, receiver in enumerate(self._receivers):
            copy, snr_db = _as_heard(best, heard.reports.get(antenna), receiver.listener_of(best))
            copies += [copy] if copy else []
            snrs_db.append(snr_db)
        frame = replace(best, antenna_snr_db=tuple(snrs_db))
        if len(copies) > 1:
            branches = tuple(branch for copy in copies for branch in copy.branches)
            frame = replace(frame, kept=best.kept._replace(branches=branches))
            if mended := from_antennas(frame.kept):
                frame = mended.applied_to(frame, len(branches))
        heard.reports = dict.fromkeys(heard.reports, replace(frame, kept=None, trace=None))
        heard.released = True
        return frame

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
            if not heard.released or heard.best.end_s > oldest_s - _MEMORY_S
        ]


def _as_heard(
    best: Frame, report: Frame | None, listener: Listener
) -> tuple[Copy | None, float | None]:
    """One antenna's part in a transmission, if that is damaged, and its SNR in dB, if it was heard.

    An antenna that missed the preamble or the header is read where the best one found the frame.
    That serves where both have one clock.
    """
    if not best.kept:
        return None, report.snr_db if report else listener.snr_db_at(_sfd_s(best), best.sf)
    if report and report.kept and report.kept.form == best.kept.form:
        return report.kept, report.snr_db
    if found := best.kept.found_in(listener.search.stream):
        return found[0], 10 * math.log10(found[1])
    return None, None


def _sfd_s(frame: Frame) -> float:
    """Two antennas may count a faint preamble differently, but agree on where it ends."""
    return frame.time_s + (frame.preamble + 2 << frame.sf) / frame.bw


def _may_be_one(frame: Frame, other: Frame) -> bool:
    carriers_hz = frame.offset_hz + frame.cfo_hz - other.offset_hz - other.cfo_hz
    if (frame.sf, frame.inverted) != (other.sf, other.inverted) or abs(carriers_hz) > frame.bw / 2:
        return False
    if "bad" not in (frame.crc, other.crc) and frame.payload != other.payload:
        return False
    apart_s = abs(_sfd_s(frame) - _sfd_s(other))
    if frame.length == other.length:  # two clocks may have drifted apart
        return apart_s < min(frame.duration_s, other.duration_s) / 2
    return apart_s < _SAME_SFD_SYMBOLS * (1 << frame.sf) / frame.bw
