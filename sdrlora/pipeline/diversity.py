"""Frames of live radios in; each transmission out once, though several radios heard it."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from sdrlora.channel import Channel
from sdrlora.frame import Frame

HOLD_S = 0.25  # for the other radios: each is up to a tick and its USB latency behind
_SKEW_S = 0.1  # between two radios' timestamps of one transmission, at most
_REMEMBERED = 256  # transmissions, for a damaged frame that comes out late or is mended


@dataclass
class _Transmission:
    frames: dict[str | None, Frame | None]  # by radio, of all those on its channel
    due_s: float
    reported: Frame | None = None

    @property
    def heard(self) -> list[Frame]:
        return [frame for frame in self.frames.values() if frame]

    def best(self) -> Frame:
        frame = max(self.heard, key=lambda frame: (frame.crc != "bad", frame.snr_db))
        snrs_db = tuple(heard.snr_db if heard else None for heard in self.frames.values())
        return replace(frame, antenna_snr_db=snrs_db, mended=False)

    def takes(self, frame: Frame) -> bool:
        if frame.radio not in self.frames:
            return False
        if own := self.frames[frame.radio]:
            return own.id == frame.id
        return all(_are_one(frame, other) for other in self.heard)


class Diversity:
    """A frame on a channel that only its own radio has is not held."""

    def __init__(self, radios: Iterable[str | None] = ()) -> None:
        self.channels: dict[str | None, list[Channel]] = {radio: [] for radio in radios}
        self._held: list[_Transmission] = []
        self._recent: deque[_Transmission] = deque(maxlen=_REMEMBERED)

    def add(self, frame: Frame) -> Iterator[Frame]:
        radios = [name for name, own in self.channels.items() if any(_on(frame, c) for c in own)]
        if len(radios) < 2 or frame.radio not in radios:
            yield frame
            return
        same = next((known for known in reversed(self._recent) if known.takes(frame)), None)
        if same is None:
            if frame.mended:  # what it mends has been forgotten
                yield frame
                return
            same = _Transmission(dict.fromkeys(radios), time.monotonic() + HOLD_S)
            self._held.append(same)
            self._recent.append(same)
        same.frames[frame.radio] = frame
        if (before := same.reported) is None:
            yield from self.due()
        elif frame.crc != "bad" and before.crc == "bad":
            same.reported = replace(same.best(), id=before.id, mended=True)
            yield same.reported
        elif frame.crc != "bad" and frame.payload != before.payload:
            yield replace(frame, mended=False)  # while damaged, it was taken for another

    def due(self, ending: bool = False) -> Iterator[Frame]:
        for held in list(self._held):
            if ending or all(held.frames.values()) or time.monotonic() >= held.due_s:
                self._held = [other for other in self._held if other is not held]
                held.reported = held.best()
                yield held.reported


def _on(frame: Frame, channel: Channel) -> bool:
    near = abs((frame.freq_hz or 0) - (channel.freq_hz or 0)) < 1
    alike = frame.sf in channel.sfs and frame.inverted == channel.inverted
    return near and alike and abs(frame.bw / channel.bw - 1) < 0.03  # a rounded bandwidth's reach


def _are_one(frame: Frame, other: Frame) -> bool:
    if not (frame.timestamp and other.timestamp):
        return False
    apart_s = abs((frame.timestamp - other.timestamp).total_seconds())
    alike = (frame.sf, frame.length) == (other.sf, other.length)
    if not alike or abs((frame.freq_hz or 0) - (other.freq_hz or 0)) >= 1:
        return False
    if "bad" in (frame.crc, other.crc):
        return apart_s < min(_SKEW_S, frame.duration_s / 2)
    return apart_s < _SKEW_S and frame.payload == other.payload
