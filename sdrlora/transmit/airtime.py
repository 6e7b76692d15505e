"""Time on the air: what has been used, and how long to wait for more."""

from collections import deque
from collections.abc import Iterable

HOUR_S = 3600.0  # the span over which regulators measure a duty cycle


class Airtime:
    """Frames by the time of their ends, for as long as they can count."""

    def __init__(self, span_s: float = HOUR_S, frames: Iterable[tuple[float, float]] = ()) -> None:
        self._span_s = span_s
        self._frames = deque(frames)

    def add(self, end_s: float, air_s: float) -> None:
        self._frames.append((end_s, air_s))
        while self._frames[0][0] < end_s - self._span_s:
            self._frames.popleft()

    def share(self, now_s: float, span_s: float) -> float:
        return sum(air_s for end_s, air_s in self._frames if end_s > now_s - span_s) / span_s

    def wait_s(self, now_s: float, span_s: float, allowed_s: float) -> float:
        """Until the last `span_s` holds no more than `allowed_s` of air time."""
        for end_s, air_s in reversed(self._frames):
            if (allowed_s := allowed_s - air_s) < 0:
                return max(0.0, end_s + span_s - now_s)
        return 0.0
