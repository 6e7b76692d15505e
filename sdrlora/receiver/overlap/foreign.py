"""Decode the strong fast LoRa that nobody asked for, only to subtract it.

A slow chirp fills few cells, and clipping those costs a decibel. One at SF7 costs three, and two
or three at once leave nothing. Subtracting them costs no signal at all.
"""

from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.overlap.search import Search
from sdrlora.receiver.overlap.subtract import subtract

_FAST_SFS = (7, 8, 9)
_LEAD = 1 << 13  # samples before the loud stretch: a preamble at SF9, and a little more
_MARGIN = 16  # samples beyond a frame's ends that subtracting its echoes may change


class _Original:
    """The channel's stream. The canceller searches a copy, conjugated for the other polarity."""

    def __init__(self, stream: History, conjugate: bool) -> None:
        self._stream, self._conjugate = stream, conjugate
        self.subtracted: list[tuple[float, Reception]] = []

    def copy_into(self, copy: History) -> None:
        copy.append(self._mirrored(self._stream.read(copy.end, self._stream.end)))

    def subtract_from_both(self, copy: History, frame: Reception, heard: History) -> float:
        original = self._stream
        first = max(int(frame.start * SAMPLES_PER_CHIP) - _MARGIN, copy.start, original.start)
        stop = max(min(int(frame.end * SAMPLES_PER_CHIP) + _MARGIN, copy.end), first)
        before = copy.read(first, stop).copy()
        start = subtract(copy, frame, heard)
        original.view(first, stop)[:] += self._mirrored(copy.read(first, stop) - before)
        self.subtracted.append((start, frame))
        return start

    def _mirrored(self, samples: Samples) -> Samples:
        return samples.conj() if self._conjugate else samples


class ForeignCanceller:
    """Searches a copy of a channel's stream, and subtracts what it decodes from the stream too."""

    def __init__(
        self, stream: History, bw: float, sfs: tuple[int, ...], conjugate: bool, first: int
    ) -> None:
        self._original = original = _Original(stream, conjugate)
        channel, start = Channel(bw=bw, sfs=sfs), max(first - _LEAD, stream.start)
        self.search = Search(channel, start, lambda *_: None, original.subtract_from_both)

    def catch_up(self, final: bool) -> list[tuple[float, Reception]]:
        """Returns (first chip changed, frame) for each frame that it has subtracted."""
        self._original.subtracted = []
        self._original.copy_into(self.search.stream)
        self.search.advance(final)
        self.search.search(final)
        return self._original.subtracted


def cancellers_for(channel: Channel, stream: History, first: int) -> list[ForeignCanceller]:
    """The channel's own polarity at the SFs that it leaves out, and the other at all."""
    left_out = tuple(sf for sf in _FAST_SFS if sf not in channel.sfs)
    kinds = (left_out, False), (_FAST_SFS, True)
    return [ForeignCanceller(stream, channel.bw, *kind, first) for kind in kinds if kind[0]]
