"""Frames of live radios in; each transmission out once, though several radios heard it."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from sdrlora.channel import Channel
from sdrlora.frame import Frame, reception_id
from sdrlora.phy.bandwidths import chip_bandwidth

HOLD_S = 0.25  # for the other radios: each is up to a tick and its USB latency behind
_SKEW_S = 0.1  # between two radios' timestamps of one instant, at most
_REMEMBERED = 256  # transmissions, for a damaged frame that comes out late or is mended


@dataclass(eq=False)
class _Transmission:
    frames: dict[str | None, Frame | None]  # by radio, of all those on its channel
    damaged: Frame | None = None  # a reception as it was before it was mended
    reported: Frame | None = None

    @property
    def best(self) -> Frame | None:
        return max(filter(None, self.frames.values()), key=_merit, default=None)

    def fit(self, frame: Frame) -> tuple[int, float] | None:
        """How well the frame fits here, if it can: by its bytes, and then by its time."""
        if frame.radio not in self.frames or not (best := self.best) or not _are_one(frame, best):
            return None
        own = self.frames[frame.radio]
        proven = "bad" not in (frame.crc, best.crc)
        if own and own.id != frame.id and not (proven and own.crc == "bad"):
            return None
        return sum(map(int.__eq__, frame.payload, best.payload)), -_apart_s(frame, best)


class Diversity:
    """A frame on a channel that only its own radio has is not held.

    A damaged frame is matched on little more than its time. If two senders overlap, it may turn
    out to be the other's, and then moves.
    """

    def __init__(self, radios: Iterable[str | None] = ()) -> None:
        self.channels: dict[str | None, list[Channel]] = {radio: [] for radio in radios}
        self._held: dict[_Transmission, float] = {}  # in order of arrival, each with its deadline
        self._recent: deque[_Transmission] = deque(maxlen=_REMEMBERED)

    def add(self, frame: Frame) -> Iterator[Frame]:
        radios = [name for name, own in self.channels.items() if any(_on(frame, c) for c in own)]
        home = self._home_of(frame) if frame.mended else None
        if len(radios) < 2 or frame.radio not in radios or (frame.mended and not home):
            yield frame
            return
        damaged = home.frames[frame.radio] if home else None
        same = self._place(frame, radios)
        same.damaged = same.damaged or damaged
        if home and home is not same and home.frames[frame.radio] is damaged:
            home.frames[frame.radio] = None
        yield from self.due()

    def due(self, ending: bool = False) -> Iterator[Frame]:
        for held, due_s in list(self._held.items()):
            if not (ending or all(held.frames.values()) or time.monotonic() >= due_s):
                return
            del self._held[held]
            if best := held.best:
                # Outputs that take nothing stale know it by its having been mended.
                if best.mended and held.damaged and not held.reported:
                    yield self._report(held, held.damaged)
                yield self._report(held, best)

    def _home_of(self, mended: Frame) -> _Transmission | None:
        """Where it went while it was damaged, unless that has been forgotten."""
        places = ((known, known.frames.get(mended.radio)) for known in reversed(self._recent))
        return next((known for known, own in places if own and own.id == mended.id), None)

    def _place(self, frame: Frame, radios: list[str | None]) -> _Transmission:
        fits = {known: fit for known in self._recent if (fit := known.fit(frame))}
        same = max(fits, key=fits.__getitem__, default=_Transmission(dict.fromkeys(radios)))
        if not fits:
            self._recent.append(same)
        displaced, same.frames[frame.radio] = same.frames[frame.radio], frame
        if not same.reported or (same.reported.crc == "bad" and frame.crc != "bad"):
            self._held.setdefault(same, time.monotonic() + HOLD_S)
        if displaced and displaced.id != frame.id:
            self._place(displaced, radios)
        return same

    def _report(self, same: _Transmission, frame: Frame) -> Frame:
        name, again = (same.reported or frame).id, same.reported is not None
        if not again and any(t.reported and t.reported.id == name for t in self._recent):
            name = reception_id(None, name.encode())  # it came out as another, which keeps the id
        same.reported = replace(
            frame,
            id=name,
            mended=again,
            in_time=not frame.mended,
            antenna_snr_db=tuple(own.snr_db if own else None for own in same.frames.values()),
        )
        return same.reported


def _merit(frame: Frame) -> tuple[bool, bool, float]:
    return frame.crc != "bad", not frame.mended, frame.snr_db


def _on(frame: Frame, channel: Channel) -> bool:
    return frame.sf in channel.sfs and _are_tuned_alike(frame, channel)


def _are_tuned_alike(frame: Frame, other: Frame | Channel) -> bool:
    return (
        abs((frame.freq_hz or 0) - (other.freq_hz or 0)) < 1
        and frame.inverted == other.inverted
        and chip_bandwidth(frame.bw) == chip_bandwidth(other.bw)
    )


def _apart_s(frame: Frame, other: Frame) -> float:
    """By their ends, since a radio may miss the start of a preamble."""
    if not (frame.timestamp and other.timestamp):
        return float("inf")
    starts_s = (frame.timestamp - other.timestamp).total_seconds()
    return abs(starts_s + frame.duration_s - other.duration_s)


def _are_one(frame: Frame, other: Frame) -> bool:
    if (frame.sf, frame.length) != (other.sf, other.length) or not _are_tuned_alike(frame, other):
        return False
    if "bad" in (frame.crc, other.crc):
        return _apart_s(frame, other) < min(_SKEW_S, frame.duration_s / 2)
    same_bytes = frame.payload == other.payload
    return same_bytes and _apart_s(frame, other) < max(_SKEW_S, frame.duration_s / 2)
