"""Hold a frame back while a better report of it may be under way on another channel."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import are_twins
from sdrlora.receiver.repeats import IMAGE_DB, START_SYMBOLS, best_fitting, is_repeat

_MEMORY_S = 3.0  # before the oldest pending preamble; interference delays detection by less
_POWER_ERROR_DB = 5.0  # by which the detector may misjudge a power


class Detection(NamedTuple):
    """A preamble that a listener has detected, and not yet reported or rejected."""

    channel: Channel
    offset_hz: float  # the channel's
    sf: int
    time_s: float  # of its start
    power_dbfs: float


class Deduplicator:
    def __init__(self) -> None:
        self._recent: list[Frame] = []
        self._held: list[Frame] = []

    def release(self, frames: list[Frame], detections: Iterable[Detection]) -> list[Frame]:
        """Keep the best report of each frame. One waits while a better may be under way."""
        if not (frames := self._held + frames):
            return []
        kept, self._held, detections = [], [], list(detections)
        for frame in sorted(
            best_fitting(frames),
            key=lambda f: (f.crc == "bad", -round(f.power_dbfs), abs(f.cfo_hz)),
        ):
            rivals = (rival for rival in (*self._recent, *self._held) if rival.end_s > frame.time_s)
            if any(is_repeat(frame, rival) or _image_replaces(rival, frame) for rival in rivals):
                continue
            if any(_may_supersede(detection, frame) for detection in detections):
                self._held.append(frame)
            else:
                self._recent.append(frame)
                kept.append(frame)
        # A repeat may lie under a long frame, and come out only when that has been subtracted.
        times = *(seen.end_s for seen in frames), *(seen.time_s for seen in detections)
        horizon = min(times) - _MEMORY_S
        self._recent = [frame for frame in self._recent if frame.end_s > horizon]
        return kept


def _image_replaces(image: Frame, original: Frame) -> bool:
    """Whether a frame's I/Q image, already kept, makes a report of the original redundant."""
    says_all = image.crc != "bad" and (original.crc == "bad" or original.payload == image.payload)
    mirrored = image.inverted != original.inverted
    return says_all and mirrored and is_repeat(replace(image, crc=original.crc), original)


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
