"""What following a frame yields along the way, and what it comes to."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from sdrlora.phy.layout import Layout
from sdrlora.receiver.demod.observe import Decisions
from sdrlora.receiver.demod.slots import chirp_time
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.fec.confidence import Verdict
from sdrlora.receiver.framing.opening import Opening

_Result = TypeVar("_Result")
Waits: TypeAlias = Generator[float, None, _Result]  # yields each chip that it has to wait for

_STRONG = 50.0  # the SNR in a bin: 8 dB over the threshold


@dataclass(eq=False, repr=False)
class Reception:
    """A frame as the receiver knows it."""

    opening: Opening
    layout: Layout
    track: Track
    decided: Decisions  # every whole chirp from `opening.first` on
    payload: bytes
    verdict: Verdict
    level: float
    evidence: float  # nats, against noise
    against_ldro: float = -math.inf  # nats that the symbols showed against the layout's LDRO
    overlapped: bool = False  # by other frames, if it was in doubt
    cut_off: bool = False  # its signal ended long before its header said
    missing: float = 0.0  # the share of its chirps after the first block that were not there

    def __post_init__(self) -> None:
        opening, track = self.opening, self.track
        self.power = self.level * opening.spread
        self.snr = self.power / (opening.noise * track.n_chips)  # inside the bandwidth
        self.start, self.end = opening.lock.start, end_of(track, opening.first + len(self.decided))

    @property
    def vanished(self) -> bool:
        """Whether a signal far too strong to be lost in noise was gone for most of its payload."""
        opening = self.opening
        strong = opening.clean and opening.level > _STRONG * opening.noise
        return strong and not self.verdict.likely and (self.cut_off or self.missing > 0.5)

    def runs_into(self, later: "Reception") -> bool:
        """Whether this frame's symbols may have been counted into the other's preamble."""
        return self.track.sf == later.track.sf and self.start < later.start < self.end


def end_of(track: Track, stop: int) -> float:
    """Where the chirp before number `stop` ends."""
    return track.start_of(chirp_time(track.n_chips, stop))
