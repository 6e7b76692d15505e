"""Each channel's use and noise floor, in the last minute of a stream or in the whole of it."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sdrlora.arrays import Floats
from sdrlora.frame import Frame
from sdrlora.station.health import finite
from sdrlora.units import decibels
from sdrlora.web.band.waterfall import BINS, ROWS_A_BATCH, WaterfallRows

USE_OVER_S = 60.0
_FLOOR_ROWS = 64  # one from each batch, so about 13 s
_QUIET = 0.2  # a bin's noise is read at this quantile of time, which frames seldom reach
_QUIET_SIGMAS = -0.8416  # the same quantile of a normal distribution
_MOST_FRAMES = 10_000  # in USE_OVER_S
_MOST_PLACES = 1000
_OPEN_SPANS = 64  # of a channel's air time, which a frame that comes out late may yet overlap
_SAME_BW = 0.03  # a rounded bandwidth lies this near its true one

Place: TypeAlias = tuple[float, float]  # offset_hz and bw
_Span: TypeAlias = tuple[float, float]


class ChannelUse(NamedTuple):
    center: float | None
    offset_hz: float
    bw: float
    frames: int
    air_s: float
    heard_s: float
    noise_dbfs: float | None

    def record(self) -> dict[str, Any]:
        return self._asdict() | {"use": round(self.heard_s and self.air_s / self.heard_s, 4)}


@dataclass
class _AirTime:
    """Frames that overlap count once."""

    frames: int = 0
    settled_s: float = 0.0
    spans: list[_Span] = field(default_factory=list)

    def add(self, span: _Span) -> None:
        self.frames += 1
        self.spans.append(span)
        if len(self.spans) > 2 * _OPEN_SPANS:
            joined = _union(self.spans)
            self.settled_s += _length(joined[:-_OPEN_SPANS])
            self.spans = joined[-_OPEN_SPANS:]


class Channels:
    def __init__(self, rate: float, center: float | None, spectra: int) -> None:
        self._rate, self._center = rate, center
        self._rows: deque[Floats] = deque(maxlen=_FLOOR_ROWS)
        self._latest: deque[tuple[Place, _Span]] = deque(maxlen=_MOST_FRAMES)
        self._whole: dict[Place, _AirTime] = {}
        # A mean of so many spectra of noise is gamma distributed (Wilson and Hilferty's quantile).
        self._quiet_share = (1 - 1 / (9 * spectra) + _QUIET_SIGMAS / (3 * spectra**0.5)) ** 3

    def look(self, rows: WaterfallRows) -> None:
        self._rows.extend(row.copy() for row in rows.powers[::ROWS_A_BATCH] if row.any())

    def count(self, frame: Frame) -> None:
        place, span = (frame.offset_hz, frame.bw), (frame.time_s, frame.end_s)
        self._latest.append((place, span))
        if place in self._whole or len(self._whole) < _MOST_PLACES:
            self._whole.setdefault(place, _AirTime()).add(span)

    def lately(self, now_s: float, places: Iterable[Place]) -> list[ChannelUse]:
        since_s = max(now_s - USE_OVER_S, 0.0)
        while self._latest and self._latest[0][1][1] < since_s:
            self._latest.popleft()
        heard: dict[Place, _AirTime] = {}
        for place, (start_s, end_s) in self._latest:
            heard.setdefault(place, _AirTime()).add((max(start_s, since_s), end_s))
        return self._described(heard, now_s - since_s, places)

    def throughout(self, now_s: float, places: Iterable[Place]) -> list[ChannelUse]:
        return self._described(self._whole, now_s, places)

    def _described(
        self, heard: dict[Place, _AirTime], heard_s: float, places: Iterable[Place]
    ) -> list[ChannelUse]:
        floors = self._floors()

        def described(offset_hz: float, bw: float) -> ChannelUse:
            own = [
                air
                for (at_hz, wide), air in heard.items()
                if at_hz == offset_hz and abs(wide / bw - 1) < _SAME_BW
            ]
            open_s = _length(_union(span for air in own for span in air.spans))
            frames, air_s = sum(a.frames for a in own), open_s + sum(a.settled_s for a in own)
            noise_dbfs = self._noise_dbfs(floors, offset_hz, bw)
            return ChannelUse(self._center, offset_hz, bw, frames, air_s, heard_s, noise_dbfs)

        return [described(*place) for place in places]

    def _floors(self) -> Floats:
        """The mean power of the noise in each bin."""
        if not self._rows:
            return np.zeros(BINS)
        rank = max(round(_QUIET * (len(self._rows) + 1)) - 1, 0)
        return np.asarray(np.sort(np.array(self._rows).T)[:, rank] / self._quiet_share)

    def _noise_dbfs(self, floors: Floats, offset_hz: float, bw: float) -> float | None:
        """In the channel's bandwidth. The median passes over carriers and the centre's spike."""
        low, high = ((offset_hz + side * bw / 2) / self._rate + 0.5 for side in (-1, 1))
        first = min(max(round(low * BINS), 0), BINS - 1)
        inside = np.sort(floors[first : max(round(high * BINS), first + 1)])
        noise = float(inside[len(inside) // 2]) * BINS * bw / self._rate
        return finite(decibels(noise), 1) if noise else None


def _union(spans: Iterable[_Span]) -> list[_Span]:
    joined: list[_Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined


def _length(spans: list[_Span]) -> float:
    return sum(end - start for start, end in spans)
