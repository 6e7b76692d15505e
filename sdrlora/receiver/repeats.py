"""Keep the best report of a transmission that several listeners have heard.

A report repeats a better one if that one's signal could have reached its listener, and it has no
new payload. A signal gets there in four ways: the channels overlap, or are two readings of one
rounded bandwidth; a radio whose I and Q paths differ adds its mirror image; the radio's spurs copy
it anywhere, far weaker; or it is overloaded, and copies it at any strength.
"""

from collections.abc import Callable
from dataclasses import replace

from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import are_twins

IMAGE_DB = 10.0  # the worst radios' images are 15 dB down, and a weak frame's power reads high
_SPUR_DB = 30.0  # an 8-bit radio's harmonics and aliases lie at least this far down
_SAME_BAND = 0.75  # of the bandwidth: carriers nearer than this may be one, misjudged
_HALF_BAND = 0.02  # of the bandwidth: the tolerance on a carrier that is misread by a half
_IMAGE_BINS = 2  # how far from the mirrored carrier an image that decodes is measured
_SAME_SLOPE = 0.04  # twin bandwidths differ by up to 1.6%, and their chirps' slopes by twice that
_ALIKE = 0.75  # of two payloads' bytes
START_SYMBOLS = 3  # by which two counts of one preamble may differ
_END_SYMBOLS = 1.5  # by which two estimates of a frame's end differ, or adjacent frames overlap


def is_unsure(frame: Frame) -> bool:
    """Whether it is too faint to report, and only on its way to the pool of copies."""
    return bool(frame.kept and frame.kept.unsure)


class RepeatFilter:
    """`blind` says that the listeners' settings are guesses, so that a failure proves nothing."""

    def __init__(self, blind: bool) -> None:
        self.held: list[Frame] = []
        self._blind, self._released = blind, list[Frame]()

    def release(self, frames: list[Frame], must_wait: Callable[[Frame], bool]) -> list[Frame]:
        """Take in new reports, drop the repeats, and return the rest unless they must wait."""
        frames, released, self.held = self.held + frames, [], []
        for frame in sorted(_best_fitting(frames), key=self._rank):
            rivals = (
                rival for rival in (*self._released, *self.held) if rival.end_s > frame.time_s
            )
            if any(self._is_redundant(frame, rival) for rival in rivals):
                continue
            if must_wait(frame):
                self.held.append(frame)
            else:
                self._released.append(frame)
                released.append(frame)
        return sorted(released, key=lambda frame: frame.end_s)

    def forget_before(self, time_s: float) -> None:
        self._released = [frame for frame in self._released if frame.end_s > time_s]

    def _rank(self, frame: Frame) -> tuple[float, ...]:
        """The best report sorts first."""
        if not self._blind:
            return frame.crc == "bad", -round(frame.power_dbfs), abs(frame.cfo_hz)
        unread = frame.crc == "bad" and not frame.guessed
        return unread, frame.crc != "ok", abs(frame.cfo_hz) / frame.bw - frame.power_dbfs

    def _is_redundant(self, frame: Frame, rival: Frame) -> bool:
        if is_unsure(rival) and not is_unsure(frame):
            return False
        if _is_repeat(frame, rival, self._blind):
            return True
        # If its I/Q image was kept first and says as much, the original is not reported too.
        says_all = rival.crc != "bad" and (frame.crc == "bad" or frame.payload == rival.payload)
        mirrored = not self._blind and rival.inverted != frame.inverted
        return says_all and mirrored and _is_repeat(replace(rival, crc=frame.crc), frame)


def _is_repeat(frame: Frame, better: Frame, blind: bool = False) -> bool:
    symbol_s = (1 << frame.sf) / frame.bw
    if min(frame.end_s, better.end_s) - max(frame.time_s, better.time_s) < _END_SYMBOLS * symbol_s:
        return False
    ends_with = abs(frame.end_s - better.end_s) < _END_SYMBOLS * symbol_s
    spur = better.power_dbfs - frame.power_dbfs > _SPUR_DB or better.overloaded
    if frame.crc != "bad" and (frame.sf, frame.payload) == (better.sf, better.payload):
        return ends_with and (spur or _reaches(better, frame))
    if frame.crc == "ok":  # a faint product of clipping can be misread, and still pass the CRC
        faint = better.power_dbfs - frame.power_dbfs > IMAGE_DB
        return (
            better.overloaded
            and faint
            and ends_with
            and _mostly_alike(frame.payload, better.payload)
        )
    slopes = better.bw**2 / (1 << better.sf) * symbol_s / frame.bw
    same_slope = abs(slopes - 1) < _SAME_SLOPE
    if blind and (frame.crc == "bad" or frame.guessed or (same_slope and frame.sf != better.sf)):
        shared = abs(_carrier_hz(frame) - _carrier_hz(better)) < (frame.bw + better.bw) / 2
        return shared or better.power_dbfs - frame.power_dbfs > IMAGE_DB
    later_s, preamble_s = frame.time_s - better.time_s, (better.preamble << better.sf) / better.bw
    if frame.crc == "bad" and are_twins(frame.bw, better.bw):
        return _reaches(better, frame)  # its listener failed, and so subtracted nothing
    same_chirps = same_slope and (ends_with or -START_SYMBOLS * symbol_s <= later_s < preamble_s)
    if not same_chirps or _setting(frame) == _setting(better):  # a listener tells its own apart
        return False
    if frame.crc == "bad":
        return spur or _reaches(better, frame)
    if (blind or better.overloaded) and spur and abs(later_s) < _END_SYMBOLS * symbol_s:
        return True  # scan can mistune to a spur, and clipping's products lie anywhere
    return _may_pass_parity(frame, better) and _reaches(better, frame)


def _best_fitting(frames: list[Frame]) -> list[Frame]:
    """Of a frame's reports at twin bandwidths, the one whose chips were nearest its own."""

    def misfit(frame: Frame) -> tuple[bool, float]:
        return frame.crc == "bad", abs(frame.clock_error)

    def loses_to(frame: Frame, other: Frame) -> bool:
        twins = frame.bw != other.bw and are_twins(frame.bw, other.bw)
        return twins and misfit(other) < misfit(frame) and _is_repeat(frame, other)

    return [frame for frame in frames if not any(loses_to(frame, other) for other in frames)]


def _reaches(source: Frame, frame: Frame) -> bool:
    """Whether the source or its image could show at the frame's carrier, polarity and power."""
    down_db = source.power_dbfs - frame.power_dbfs
    carrier_hz, band_hz = _carrier_hz(frame), _SAME_BAND * max(frame.bw, source.bw)
    direct = abs(carrier_hz - _carrier_hz(source)) < band_hz
    if frame.inverted == source.inverted:
        return direct
    mirrored_hz = abs(carrier_hz + _carrier_hz(source))
    if frame.crc == "bad":  # to the other polarity, a long preamble can also pass for a frame
        return down_db > IMAGE_DB and (direct or mirrored_hz < band_hz)
    # A weak frame can be placed some chips late and as many bins off, which look much alike.
    late_chips, n_chips = abs(frame.end_s - source.end_s) * frame.bw, 1 << frame.sf
    bins = _IMAGE_BINS + (late_chips if late_chips < _END_SYMBOLS * n_chips else 0)
    near = mirrored_hz < bins * frame.bw / n_chips or _is_half_band(mirrored_hz, frame)
    return down_db > IMAGE_DB and near


def _may_pass_parity(frame: Frame, better: Frame) -> bool:
    """Whether the better frame's chirps could give these other bytes, which have no CRC. They can
    at half their band, at a twin bandwidth or mirrored. At another SF no header passes."""
    if frame.sf != better.sf:
        return frame.implicit
    half_band = _is_half_band(abs(_carrier_hz(frame) - _carrier_hz(better)), frame)
    return half_band or (frame.bw, frame.inverted) != (better.bw, better.inverted)


def _mostly_alike(one: bytes, other: bytes) -> bool:
    return len(one) == len(other) and sum(map(int.__eq__, one, other)) > _ALIKE * len(one)


def _setting(frame: Frame) -> tuple[float, int, float, bool]:
    return frame.offset_hz, frame.sf, frame.bw, frame.inverted


def _is_half_band(apart_hz: float, frame: Frame) -> bool:
    """Half of a frame's band looks like a frame whose carrier is half a bandwidth away."""
    return abs(apart_hz / frame.bw - 0.5) < _HALF_BAND


def _carrier_hz(frame: Frame) -> float:
    return frame.offset_hz + frame.cfo_hz
