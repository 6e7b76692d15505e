"""How long a scan holds a frame back.

A scan hears a frame on neighbouring channels, as the mirror image and the harmonics that a radio
makes of it, and as damaged frames on other settings of the same slope. Its listeners start late, so
each frame waits a while for a better report.
"""

from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.receiver.repeats import RepeatFilter

_HOLD_S, _HOLD_SYMBOLS = 0.1, 8  # for other listeners to catch up with the same frame
_HOLD_DOUBTFUL_S, _MEMORY_S = 1.0, 30.0


def release(
    repeats: RepeatFilter, frames: list[Frame], now_s: float, busy: list[Channel]
) -> list[Frame]:
    """Pass frames through the filter. A doubtful one waits longer, and for `busy` channels."""
    released = repeats.release(frames, lambda frame: _must_wait(frame, now_s, busy))
    repeats.forget_before(now_s - _MEMORY_S)
    return released


def _must_wait(frame: Frame, now_s: float, busy: list[Channel]) -> bool:
    waited_s = now_s - frame.end_s - _HOLD_S - _HOLD_SYMBOLS * (1 << frame.sf) / frame.bw
    if frame.crc == "ok" or waited_s > _MEMORY_S / 2:
        return waited_s <= 0
    carrier_hz = frame.offset_hz + frame.cfo_hz
    near = any(abs(carrier_hz - other.offset_hz) < (frame.bw + other.bw) / 2 for other in busy)
    return waited_s <= _HOLD_DOUBTFUL_S or near
