"""Keep one report of each transmission.

A scan hears a frame on neighbouring channels, as the mirror image and the harmonics that a radio
makes of it, and as damaged frames on other settings of the same slope. So frames are held briefly,
and the best report of each wins.
"""

from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.receiver.repeats import best_fitting, is_repeat

_HOLD_S, _HOLD_SYMBOLS = 0.1, 8  # for other listeners to catch up with the same frame
_HOLD_DOUBTFUL_S, _MEMORY_S = 1.0, 30.0


class ScanDeduplicator:
    def __init__(self) -> None:
        self._held: list[Frame] = []
        self._reported: list[Frame] = []

    def release(self, frames: list[Frame], now_s: float, busy: list[Channel]) -> list[Frame]:
        """Take in new reports, and return those that no better one can still replace."""
        released = []
        self._held = sorted(best_fitting(self._held + frames), key=_rank)
        for frame in list(self._held):
            better = [other for other in self._reported if other.end_s > frame.time_s]
            better += self._held[: self._held.index(frame)]
            if any(is_repeat(frame, other, blind=True) for other in better):
                self._held.remove(frame)
            elif _settled(frame, now_s, busy):
                self._held.remove(frame)
                self._reported.append(frame)
                released.append(frame)
        self._reported = [frame for frame in self._reported if frame.end_s > now_s - _MEMORY_S]
        return sorted(released, key=lambda frame: frame.end_s)


def _rank(frame: Frame) -> tuple[bool, bool, float]:
    unread = frame.crc == "bad" and not frame.guessed
    return unread, frame.crc != "ok", abs(frame.cfo_hz) / frame.bw - frame.power_dbfs


def _settled(frame: Frame, now_s: float, busy: list[Channel]) -> bool:
    waited_s = now_s - frame.end_s - _HOLD_S - _HOLD_SYMBOLS * (1 << frame.sf) / frame.bw
    if frame.crc == "ok" or waited_s > _MEMORY_S / 2:
        return waited_s > 0
    near = any(_share_band(frame, channel.offset_hz, channel.bw) for channel in busy)
    return waited_s > _HOLD_DOUBTFUL_S and not near


def _share_band(frame: Frame, offset_hz: float, bw: float) -> bool:
    return abs(frame.offset_hz + frame.cfo_hz - offset_hz) < (frame.bw + bw) / 2
