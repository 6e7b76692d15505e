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


class ForeignCanceller:
    """Searches a copy of a channel's stream, which is conjugated for the other polarity."""

    def __init__(
        self, original: History, bw: float, sfs: tuple[int, ...], conjugate: bool, first: int
    ) -> None:
        start = max(first - _LEAD, original.start)
        self.search = Search(Channel(bw=bw, sfs=sfs), start, lambda _: None, self._subtract)
        self._original, self._conjugate = original, conjugate
        self._subtracted: list[tuple[float, Reception]] = []

    def catch_up(self, final: bool) -> list[tuple[float, Reception]]:
        """Subtract from the original too. Returns each frame, after the chip where that began."""
        self._subtracted, stream = [], self.search.stream
        stream.append(self._mirrored(self._original.read(stream.end, self._original.end)))
        self.search.advance(final)
        self.search.search(final)
        return self._subtracted

    def _subtract(self, stream: History, frame: Reception, heard: History) -> float:
        original = self._original
        first = max(int(frame.start * SAMPLES_PER_CHIP) - _MARGIN, stream.start, original.start)
        stop = max(min(int(frame.end * SAMPLES_PER_CHIP) + _MARGIN, stream.end), first)
        before = stream.read(first, stop).copy()
        start = subtract(stream, frame, heard)
        original.view(first, stop)[:] += self._mirrored(stream.read(first, stop) - before)
        self._subtracted.append((start, frame))
        return start

    def _mirrored(self, samples: Samples) -> Samples:
        return samples.conj() if self._conjugate else samples


def cancellers_for(channel: Channel, stream: History, first: int) -> list[ForeignCanceller]:
    """The channel's own polarity at the SFs that it leaves out, and the other at all."""
    left_out = tuple(sf for sf in _FAST_SFS if sf not in channel.sfs)
    kinds = (left_out, False), (_FAST_SFS, True)
    return [ForeignCanceller(stream, channel.bw, *kind, first) for kind in kinds if kind[0]]
