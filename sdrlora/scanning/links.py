"""The links that a scan has found: frames grouped by the settings that would receive them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.phy.header import make_header

_MOST_LINKS = 1000
_SAME_CHANNEL = 0.25  # of the bandwidth: the carrier error that chips tolerate


@dataclass
class FoundLink:
    channel: Channel  # all that `Receiver(rate, channels=[...])` needs
    frames: int = 0


class FoundLinks:
    def __init__(self, center: float | None) -> None:
        self._center = center
        self._links: list[FoundLink] = []

    def __iter__(self) -> Iterator[FoundLink]:
        return iter(self._links)

    def __len__(self) -> int:
        return len(self._links)

    def place(self, frame: Frame) -> Frame:
        """Count a frame, and restate its frequency from its link's channel."""
        carrier_hz, center = frame.offset_hz + frame.cfo_hz, self._center or 0.0
        near = (link.channel for link in self._links if link.channel.bw == frame.bw)
        offset_hz = next(
            (c.offset_hz for c in near if abs(c.offset_hz - carrier_hz) < _SAME_CHANNEL * frame.bw),
            rounded_hz(center + carrier_hz, frame.bw) - center,
        )
        if frame.crc != "bad" or frame.guessed:  # a guess is bad where only its length is in doubt
            self._count(channel_of(frame, offset_hz))
        freq_hz = None if self._center is None else center + offset_hz
        return replace(frame, offset_hz=offset_hz, freq_hz=freq_hz, cfo_hz=carrier_hz - offset_hz)

    def _count(self, channel: Channel) -> None:
        """A sync word of None was guessed, and goes with any."""
        same_place = (link for link in self._links if link.channel.offset_hz == channel.offset_hz)
        for link in same_place:
            word = channel.sync_word if link.channel.sync_word is None else link.channel.sync_word
            known = replace(link.channel, sync_word=word)
            if channel in (known, replace(known, sync_word=None)):
                link.channel, link.frames = known, link.frames + 1
                return
        if len(self._links) < _MOST_LINKS:
            self._links.append(FoundLink(channel, 1))


def rounded_hz(carrier_hz: float, bw: float) -> float:
    """As a user would type it for a channel of that bandwidth."""
    return round(carrier_hz, -3 if bw > 50e3 else -2)


def channel_of(frame: Frame, offset_hz: float) -> Channel:
    """The channel that receives such frames, at that offset."""
    header = make_header(frame.length, frame.cr, frame.has_crc, frame.long_interleaver)
    return Channel(
        offset_hz=offset_hz,
        bw=frame.bw,
        sfs=(frame.sf,),
        inverted=frame.inverted,
        sync_word=None if frame.sync_word_guessed else frame.sync_word,
        ldro=frame.ldro,
        implicit=header if frame.implicit else None,
    )
