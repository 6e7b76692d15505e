"""The probability that a payload is right, and how much of it makes a frame good."""

from typing import NamedTuple

from sdrlora.frame import CrcStatus

# The least confidence of a good frame. Most good frames lie far above these, so that at the
# threshold under one in 1,500 is wrong with a CRC, and under one in 500 with none.
_WITH_CRC, _WITHOUT_CRC = 0.999, 0.99
_IF_DAMAGED = 0.998  # the LLRs are exact in white noise, but only a guess at what damaged a frame
_LIKELY = 0.7  # in noise alone, no other way of reading the frame would do better


class Verdict(NamedTuple):
    """How far a payload can be trusted."""

    confidence: float  # the probability that it is right
    has_crc: bool
    damaged: bool = False  # more than noise has happened to the frame

    @property
    def likely(self) -> bool:
        """Whether it is worth subtracting, and not worth reading in other ways."""
        return self.confidence > (_IF_DAMAGED if self.damaged else _LIKELY)

    @property
    def good(self) -> bool:
        return self.likely and self.confidence > (_WITH_CRC if self.has_crc else _WITHOUT_CRC)

    @property
    def status(self) -> CrcStatus:
        return "bad" if not self.good else "ok" if self.has_crc else "none"

    def doubted(self, odds: float) -> "Verdict":
        """With another way to be wrong, which has those odds against the payload."""
        return self._replace(confidence=self.confidence / (1 + odds * self.confidence))
