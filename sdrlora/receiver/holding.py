"""Hold a frame back while a better report of it may be under way on another channel."""

from collections.abc import Iterable
from typing import NamedTuple

from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import are_twins
from sdrlora.receiver.repeats import IMAGE_DB, START_SYMBOLS, RepeatFilter

_MEMORY_S = 3.0  # before the oldest pending preamble; interference delays detection by less
_POWER_ERROR_DB = 5.0  # by which the detector may misjudge a power


class Detection(NamedTuple):
    """A preamble that a listener has detected, and not yet reported or rejected."""

    channel: Channel
    offset_hz: float  # the channel's
    sf: int
    time_s: float  # of its start
    power_dbfs: float


def release(
    repeats: RepeatFilter, frames: list[Frame], detections: Iterable[Detection]
) -> list[Frame]:
    """Pass frames through the filter. Each waits for the detections that may supersede it."""
    if not (reports := repeats.held + frames):
        return []
    pending = list(detections)
    released = repeats.release(
        frames, lambda frame: any(_may_supersede(detection, frame) for detection in pending)
    )
    # A repeat may lie under a long frame, and come out only when that has been subtracted.
    times = *(frame.end_s for frame in reports), *(detection.time_s for detection in pending)
    repeats.forget_before(min(times) - _MEMORY_S)
    return released


def _may_supersede(detection: Detection, frame: Frame) -> bool:
    """Whether a preamble may be that of the frame's twin or original, or hide the original's."""
    channel, carrier_hz = detection.channel, frame.offset_hz + frame.cfo_hz
    symbols = (detection.time_s - frame.time_s) * frame.bw / (1 << frame.sf)
    together = detection.sf == frame.sf and abs(symbols) < frame.preamble + START_SYMBOLS
    if frame.overloaded and together and detection.power_dbfs > frame.power_dbfs - _POWER_ERROR_DB:
        return True
    if channel.inverted == frame.inverted:
        twins = detection.offset_hz == frame.offset_hz and are_twins(channel.bw, frame.bw)
        return twins and (together or (frame.crc == "bad" and detection.time_s < frame.end_s))
    if symbols > frame.preamble + START_SYMBOLS:
        return False
    mirrored = channel.bw == frame.bw and abs(detection.offset_hz + carrier_hz) < frame.bw / 2
    return mirrored and detection.power_dbfs > frame.power_dbfs + IMAGE_DB - _POWER_ERROR_DB
