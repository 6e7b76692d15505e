"""Time on the air: what has been used, and how long to wait for more."""

import math
from collections import deque

HOUR_S = 3600.0  # the span over which regulators measure a duty cycle


class Airtime:
    """Frames by the time of their ends, for as long as they can count."""

    def __init__(self, span_s: float = HOUR_S) -> None:
        self._span_s = span_s
        self._frames: deque[tuple[float, float]] = deque()

    def add(self, end_s: float, air_s: float) -> None:
        self._frames.append((end_s, air_s))
        while self._frames[0][0] < end_s - self._span_s:
            self._frames.popleft()

    def share(self, now_s: float, span_s: float) -> float:
        return sum(air_s for end_s, air_s in self._frames if end_s > now_s - span_s) / span_s

    def wait_s(self, now_s: float, span_s: float, allowed_s: float) -> float:
        """Until the last `span_s` holds no more than `allowed_s` of air time."""
        if allowed_s < 0:
            return math.inf
        for end_s, air_s in reversed(self._frames):
            if (allowed_s := allowed_s - air_s) < 0:
                return max(0.0, end_s + span_s - now_s)
        return 0.0


class DutyCycle:
    """Holds to a share of every hour, and of the time since the start.

    So quiet time is saved up for a quick exchange, yet starting again gains only one packet.
    """

    def __init__(self, percent: float, start_s: float) -> None:
        self.percent, self.sent = percent, Airtime()
        self.client_caps: dict[float, float] = {}  # shares by their spans, over and above it
        self._earned_at_s = start_s  # when all that was sent will have been earned

    def add(self, start_s: float, air_s: float) -> None:
        self.sent.add(start_s + air_s, air_s)
        self._earned_at_s += air_s * 100 / self.percent

    def wait_s(self, now_s: float, air_s: float) -> float:
        caps = self.client_caps.items()
        waits_s = [self.sent.wait_s(now_s, span_s, share * span_s) for span_s, share in caps]
        if self.percent < 100:
            waits_s.append(self._earned_at_s - now_s)
            waits_s.append(self.sent.wait_s(now_s, HOUR_S, HOUR_S * self.percent / 100 - air_s))
        return max([0.0, *waits_s])
