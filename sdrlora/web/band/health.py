"""How the reception is going: level, clipping, losses, load, and each channel's use and noise."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from sdrlora.arrays import Floats, count_at_full_scale
from sdrlora.frame import Frame
from sdrlora.web.band.waterfall import BINS, ROWS_A_BATCH, WaterfallRows

USE_OVER_S = 60.0
_FLOOR_ROWS = 64  # one from each batch, so about 13 s
_QUIET = 0.2  # a bin's noise is read at this quantile of time, which frames seldom reach
_QUIET_SIGMAS = -0.8416  # the same quantile of a normal distribution
_MOST_FRAMES = 10_000  # in USE_OVER_S
_SAME_BW = 0.03  # a rounded bandwidth lies this near its true one


class Health:
    def __init__(self, rate: float, spectra: int) -> None:
        self.lost_samples = 0
        self.busy_s = 0.0  # spent on the samples since the last report
        self._rate, self._reported_s = rate, 0.0
        self._powers: list[float] = []
        self._clipped: list[float] = []
        self._rows: deque[Floats] = deque(maxlen=_FLOOR_ROWS)
        self._frames: deque[tuple[float, float, float, float]] = deque(maxlen=_MOST_FRAMES)
        # A mean of so many spectra of noise is gamma distributed (Wilson and Hilferty's quantile).
        self._quiet_share = (1 - 1 / (9 * spectra) + _QUIET_SIGMAS / (3 * spectra**0.5)) ** 3

    def look(self, rows: WaterfallRows) -> None:
        self._clipped.append(count_at_full_scale(rows.samples) / rows.samples.size)
        self._powers.append(float(rows.powers.sum(dtype=float)) / len(rows.powers))
        self._rows.extend(row.copy() for row in rows.powers[::ROWS_A_BATCH] if row.any())

    def count(self, frame: Frame) -> None:
        self._frames.append((frame.time_s, frame.end_s, frame.offset_hz, frame.bw))

    def vitals(self, now_s: float) -> dict[str, Any]:
        """Level, clipping and load since the last call, and all that was ever lost."""
        passed_s = now_s - self._reported_s
        vitals = {
            "level_dbfs": _decibels(_mean(self._powers)),
            "clipping": _mean(self._clipped),
            "load": round(self.busy_s / passed_s, 3) if passed_s else None,
            "lost_s": self.lost_samples / self._rate,
        }
        self._reported_s, self.busy_s, self._powers, self._clipped = now_s, 0.0, [], []
        return vitals

    def channels(self, now_s: float, places: Iterable[tuple[float, float]]) -> list[dict[str, Any]]:
        """The use and the noise of the channel at each (offset_hz, bw)."""
        since_s = max(now_s - USE_OVER_S, 0.0)
        spans, floors = self._spans_since(since_s), self._floors()

        def described(offset_hz: float, bw: float) -> dict[str, Any]:
            own = [span[:2] for span in spans[offset_hz] if abs(span[2] / bw - 1) < _SAME_BW]
            return {
                "offset_hz": offset_hz,
                "bw": bw,
                "frames": len(own),
                "use": round(_covered(own) / (now_s - since_s), 4) if now_s else 0,
                "noise_dbfs": self._noise_dbfs(floors, offset_hz, bw),
            }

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
        return _decibels(float(inside[len(inside) // 2]) * BINS * bw / self._rate)

    def _spans_since(self, since_s: float) -> dict[float, list[tuple[float, float, float]]]:
        while self._frames and self._frames[0][1] < since_s:
            self._frames.popleft()
        spans = defaultdict(list)
        for start_s, end_s, offset_hz, bw in self._frames:
            spans[offset_hz].append((max(start_s, since_s), end_s, bw))
        return spans


def _covered(spans: list[tuple[float, float]]) -> float:
    """The length of their union."""
    total, reached = 0.0, -math.inf
    for start, end in sorted(spans):
        if end > reached:
            total, reached = total + end - max(start, reached), end
    return total


def _mean(values: list[float]) -> float | None:
    return sum(values) / len(values) if values else None


def _decibels(power: float | None) -> float | None:
    return round(10 * math.log10(power), 1) if power and math.isfinite(power) else None
