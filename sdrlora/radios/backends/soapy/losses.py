"""Lost samples, from overflow reports and timestamps. A LimeSDR gives only the second."""

from sdrlora.radios.driver import STALL_S, Overflow
from sdrlora.radios.timed.timeline import ROUNDING
from sdrlora.source import Gap

LONGEST_JUMP_S = 10 * STALL_S  # beyond this, the radio's clock has been set


class Losses:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._overflowed = False
        self._last: tuple[int, int] | None = None  # the last block's timestamp and length
        self._counts_samples = True  # a timestamp that steps back is the host's, and jitters

    def note_overflow(self) -> None:
        self._overflowed = True

    def before(self, count: int, stamp_ns: int | None) -> Gap | Overflow | None:
        """What was lost just before this block."""
        jump = 0
        if stamp_ns is not None and self._last is not None:
            jump = round((stamp_ns - self._last[0]) * 1e-9 * self._rate) - self._last[1]
        self._last = None if stamp_ns is None else (stamp_ns, count)
        self._counts_samples &= jump >= -ROUNDING
        overflowed, self._overflowed = self._overflowed, False
        if self._counts_samples and ROUNDING < jump <= LONGEST_JUMP_S * self._rate:
            return Gap(jump)
        return Overflow() if overflowed else None
