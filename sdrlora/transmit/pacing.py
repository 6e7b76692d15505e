"""The rest between one frame and the next."""

PAUSE_S = 0.1  # unless told otherwise: time for a receiver to listen again


def rest_s(interval_s: float | None, taken_s: float) -> float:
    """The silence due after a frame whose sending took `taken_s`. Intervals run start to start."""
    return PAUSE_S if interval_s is None else max(0.0, interval_s - taken_s)
