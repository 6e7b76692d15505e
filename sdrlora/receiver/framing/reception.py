"""What following a frame yields along the way, and what it comes to."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

from sdrlora.frame import CrcStatus
from sdrlora.phy.layout import Layout
from sdrlora.receiver.demod.observe import Decisions
from sdrlora.receiver.demod.slots import chirp_time
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.framing.opening import Opening

_Result = TypeVar("_Result")
Waits: TypeAlias = Generator[float, None, _Result]  # yields each chip that it has to wait for


@dataclass(frozen=True, eq=False)
class Reception:
    """A frame as the receiver knows it."""

    opening: Opening
    layout: Layout
    track: Track
    decided: Decisions  # every whole chirp from `opening.first` on
    payload: bytes
    crc: CrcStatus
    level: float
    evidence: float  # nats, against noise
    against_ldro: float = -math.inf  # nats that the symbols showed against the layout's LDRO
    overlapped: bool = False  # by other frames, if it was in doubt
    cut_off: bool = False  # its signal ended long before its header said

    @cached_property
    def power(self) -> float:
        return self.level * self.opening.spread

    @cached_property
    def snr(self) -> float:
        """Inside the bandwidth."""
        return self.power / (self.opening.noise * self.track.n_chips)

    @property
    def start(self) -> float:
        return self.opening.lock.start

    @cached_property
    def end(self) -> float:
        return end_of(self.track, self.opening.first + len(self.decided))

    def runs_into(self, later: "Reception") -> bool:
        """Whether this frame's symbols may have been counted into the other's preamble."""
        return self.track.sf == later.track.sf and self.start < later.start < self.end


def end_of(track: Track, stop: int) -> float:
    """Where the chirp before number `stop` ends."""
    return track.start_of(chirp_time(track.n_chips, stop))
