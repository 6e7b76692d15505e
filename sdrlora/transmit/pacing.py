"""The rest between one frame and the next."""

from dataclasses import dataclass

from sdrlora.errors import SettingError

PAUSE_S = 0.1  # unless told otherwise: time for a receiver to listen again
_LONGEST_INTERVAL_S = 1e9  # 32 years, which every timer can hold


@dataclass(frozen=True)
class Pacing:
    interval_s: float | None = None  # from one frame's start to the next one's

    def __post_init__(self) -> None:
        if self.interval_s is not None and not 0 <= self.interval_s <= _LONGEST_INTERVAL_S:
            raise SettingError(f"the interval cannot be {self.interval_s:g}; give seconds, like 10")

    def rest_s(self, taken_s: float) -> float:
        """The silence due after a frame whose sending took `taken_s` in all."""
        return PAUSE_S if self.interval_s is None else max(0.0, self.interval_s - taken_s)
