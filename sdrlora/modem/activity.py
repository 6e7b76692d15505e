"""What is going on in the channel, in `time.monotonic`. The receiving thread tells; others ask."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass

from sdrlora.frame import Frame
from sdrlora.receiver.frontend.intake import TICK_S

_STALE_S = 0.25  # a receiver that lags by this much cannot tell whether the channel is free
_DETECTION_SYMBOLS = 16  # the detector's window plus its hop: the longest delay to see a frame
_CLOCK_SLACK_S = 0.1  # how well samples are placed on the host's clock


@dataclass
class OwnTransmission:
    """One of ours."""

    payloads: list[bytes]  # those that have yet to be heard
    began_s: float
    ended_s: float = math.inf


class Activity:
    def __init__(self) -> None:
        self.last_frame_s = -math.inf  # the end of the latest, heard or sent
        self._heard_to_s = self._doubtful_to_s = -math.inf
        self._bursts: tuple[OwnTransmission, ...] = ()

    @property
    def listening(self) -> bool:
        return time.monotonic() - self._heard_to_s < _STALE_S

    @property
    def clear(self) -> bool:
        """Known to be: not while the radio is away or sending, nor between two close frames."""
        sent_to_s = self._bursts[-1].ended_s if self._bursts else -math.inf
        return self.listening and self._heard_to_s > max(self._doubtful_to_s, sent_to_s)

    def note_samples(self, end_s: float, occupied: bool, symbol_s: float) -> None:
        if occupied or end_s - self._heard_to_s > _STALE_S:
            self._doubtful_to_s = end_s + _DETECTION_SYMBOLS * symbol_s + TICK_S
        self._heard_to_s = end_s

    def note_break(self) -> None:
        """Samples were lost, or the radio is being retuned."""
        self._heard_to_s = -math.inf

    def note_frame(self, end_s: float) -> None:
        self.last_frame_s = max(self.last_frame_s, end_s)

    def begin_burst(self, payloads: Iterable[bytes]) -> OwnTransmission:
        burst = OwnTransmission(list(payloads), time.monotonic())
        recent = (earlier for earlier in self._bursts if earlier.ended_s > burst.began_s - 60)
        self._bursts = (*recent, burst)
        return burst

    def end_burst(self, burst: OwnTransmission) -> None:
        burst.ended_s = time.monotonic()
        self.note_frame(burst.ended_s)

    def is_own(self, frame: Frame, start_s: float) -> bool:
        """A radio that receives while it sends hears itself, perhaps too loudly to read."""
        for burst in self._bursts:
            if burst.began_s - _CLOCK_SLACK_S < start_s < burst.ended_s + _CLOCK_SLACK_S:
                if frame.payload in burst.payloads:
                    burst.payloads.remove(frame.payload)  # another copy is a repeater's
                    return True
                if frame.crc != "ok":
                    return True
        return False
