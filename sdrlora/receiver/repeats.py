"""One transmission can be heard twice, and is reported once.

Two channels hear it where they overlap, or by leaking far. A radio whose I and Q paths differ adds
its mirror image. And a short frame decodes at both readings of a rounded bandwidth.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import are_twins

_LEAK_DB = 40.0  # the channel filter lets nothing through that is nearer than this
_MEMORY_S = 3.0  # after a frame has ended; a damaged sighting of it is held back for less
_TOGETHER_SYMBOLS = 3  # by which two counts of one preamble may differ
_SAME_BAND = 0.75  # of the bandwidth: carriers nearer than this may be one, misjudged
IMAGE_DB = 10.0  # the worst radios' images are 15 dB down, and a weak frame's power reads high
_IMAGE_BINS = 2  # how far from the mirrored carrier an image that decodes is measured
_PROSPECT_DB = 5.0  # by which the detector may misjudge a power


class Prospect(NamedTuple):
    """A preamble that a listener has in hand."""

    channel: Channel
    offset_hz: float  # the channel's
    sf: int
    time_s: float  # of its start
    power_dbfs: float


class Repeats:
    def __init__(self) -> None:
        self._recent: list[Frame] = []
        self._held: list[Frame] = []

    def drop(self, frames: list[Frame], prospects: Iterable[Prospect]) -> list[Frame]:
        """Keep the best sighting of each frame. One waits while a better may be under way."""
        if not (frames := self._held + frames):
            return []
        kept, self._held, prospects = [], [], list(prospects)
        for frame in sorted(
            best_fitting(frames),
            key=lambda f: (f.crc == "bad", -round(f.power_dbfs), abs(f.cfo_hz)),
        ):
            rivals = [each for each in (*self._recent, *self._held) if each.sf == frame.sf]
            if any(_is_same(frame, each) for each in rivals if each.end_s > frame.time_s):
                continue
            if any(_may_better(prospect, frame) for prospect in prospects):
                self._held.append(frame)
            else:
                self._recent.append(frame)
                kept.append(frame)
        horizon = min(frame.end_s for frame in frames) - _MEMORY_S
        self._recent = [frame for frame in self._recent if frame.end_s > horizon]
        return kept


def best_fitting(frames: list[Frame]) -> list[Frame]:
    """Of a frame's sightings at twin bandwidths, the one whose chips were nearest its own."""

    def misfit(frame: Frame) -> tuple[bool, float]:
        return frame.crc == "bad", abs(frame.clock_error)

    return [
        frame
        for frame in frames
        if not any(is_twin(frame, other) and misfit(other) < misfit(frame) for other in frames)
    ]


def is_twin(frame: Frame, other: Frame) -> bool:
    """Whether a frame is the other, as heard at the other reading of a rounded bandwidth."""
    if (frame.sf, frame.inverted) != (other.sf, other.inverted) or frame.bw == other.bw:
        return False
    if not are_twins(frame.bw, other.bw) or _apart_hz(frame, other) > _SAME_BAND * frame.bw:
        return False
    if frame.payload == other.payload or frame.crc == "bad":
        return share_of_time(frame, other) > 0.5
    return frame.crc == "none" and _together(frame, other)


def is_image(frame: Frame, other: Frame) -> bool:
    """Whether a frame is the other's conjugate: at the opposite offset, and far weaker."""
    if (frame.sf, frame.bw) != (other.sf, other.bw) or frame.inverted == other.inverted:
        return False
    if frame.power_dbfs > other.power_dbfs - IMAGE_DB:
        return False
    mirrored = replace(other, offset_hz=-other.offset_hz, cfo_hz=-other.cfo_hz)
    apart_hz, symbol_s = _apart_hz(frame, mirrored), (1 << frame.sf) / frame.bw
    if _is_garbled(frame, mirrored):
        return apart_hz < _SAME_BAND * frame.bw and share_of_time(frame, other) > 0.5
    # A weak frame can be placed some chips late and as many bins off, which look much alike.
    late = abs(frame.end_s - other.end_s) / symbol_s
    return late < 0.5 and apart_hz * symbol_s < _IMAGE_BINS + late * (1 << frame.sf)


def share_of_time(frame: Frame, other: Frame) -> float:
    """How much of the shorter frame the longer overlaps."""
    shared_s = min(frame.end_s, other.end_s) - max(frame.time_s, other.time_s)
    return shared_s / min(frame.duration_s, other.duration_s)


def half_band_alias(frame: Frame, other: Frame) -> bool:
    """Half of a frame's band looks like a frame whose carrier is half a bandwidth away."""
    return abs(_apart_hz(frame, other) / frame.bw - 0.5) < 0.02


def _apart_hz(frame: Frame, other: Frame) -> float:
    return abs(frame.offset_hz + frame.cfo_hz - other.offset_hz - other.cfo_hz)


def _together(frame: Frame, other: Frame) -> bool:
    return abs(frame.time_s - other.time_s) <= (_TOGETHER_SYMBOLS << frame.sf) / frame.bw


def _is_garbled(frame: Frame, other: Frame) -> bool:
    return frame.crc == "bad" or (frame.crc == "none" and half_band_alias(frame, other))


def _is_same(frame: Frame, better: Frame) -> bool:
    # Where only the image survived, or it has been reported already, that one stands.
    adds_nothing = better.crc != "bad" and (frame.crc == "bad" or frame.payload == better.payload)
    outlived = adds_nothing and is_image(better, frame)
    return outlived or any(each(frame, better) for each in (_leaks, is_twin, is_image, _is_made_of))


def _is_made_of(frame: Frame, better: Frame) -> bool:
    """To a listener of the other polarity, a long preamble can pass for a damaged frame's start."""
    if frame.crc != "bad" or frame.inverted == better.inverted or frame.bw != better.bw:
        return False
    symbols = (frame.time_s - better.time_s) * better.bw / (1 << better.sf)
    beneath = frame.power_dbfs < better.power_dbfs - IMAGE_DB
    near = _apart_hz(frame, better) < _SAME_BAND * frame.bw
    return beneath and near and -_TOGETHER_SYMBOLS < symbols < better.preamble


def _leaks(frame: Frame, better: Frame) -> bool:
    if not _together(frame, better):
        return False
    if (frame.sf, frame.bw) != (better.sf, better.bw) or frame.offset_hz == better.offset_hz:
        return False
    if frame.payload != better.payload and not _is_garbled(frame, better):
        return False
    apart_hz = _apart_hz(frame, better)
    return apart_hz < _SAME_BAND * frame.bw or frame.power_dbfs < better.power_dbfs - _LEAK_DB


def _may_better(prospect: Prospect, frame: Frame) -> bool:
    """Whether a preamble may be that of the frame's twin or original, or hide the original's."""
    channel, carrier_hz = prospect.channel, frame.offset_hz + frame.cfo_hz
    symbols = (prospect.time_s - frame.time_s) * frame.bw / (1 << frame.sf)
    if channel.inverted == frame.inverted:
        together = prospect.sf == frame.sf and abs(symbols) < frame.preamble + _TOGETHER_SYMBOLS
        twins = prospect.offset_hz == frame.offset_hz and are_twins(channel.bw, frame.bw)
        return together and twins
    if symbols > frame.preamble + _TOGETHER_SYMBOLS:
        return False
    mirrored = channel.bw == frame.bw and abs(prospect.offset_hz + carrier_hz) < frame.bw / 2
    return mirrored and prospect.power_dbfs > frame.power_dbfs + IMAGE_DB - _PROSPECT_DB
