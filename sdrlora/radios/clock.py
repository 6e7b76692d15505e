"""Compares a radio's samples with the host's clock, to tell how many were lost, and where.

Few radios count what they drop, and an RTL-SDR does not even mention it. But samples that were only
delayed catch up, because a backlog is read faster than real time. Lateness that stays is loss, and
the hole lies where the backlog ended.
"""

import math

from sdrlora.arrays import Samples
from sdrlora.source import Gap, followed_origin_s

SETTLE_SLACKS = 5  # a delay that stays constant for this many times the slack is permanent
RESUMING_S = 0.02  # the same after a pause of our own: nothing is in doubt but a first transfer
CATCHING_UP_S = 0.005  # half a block: a backlog gains a whole block with each read


class Absence(Gap):
    """Time in which the radio was unplugged, sending, or learning its timing."""


class StreamClock:
    """Blocks go in with their arrival times, and come out with gaps between them."""

    def __init__(self, rate: float, slack_s: float) -> None:
        self.origin_s = math.inf  # the host's time at sample 0, following the two clocks' drift
        self._rate = rate
        self._slack_s = slack_s
        self._settle_s = SETTLE_SLACKS * slack_s
        self._count = 0  # samples so far, lost and held ones too
        self._certain_loss: type[Gap] | None = None  # one that is known of, but not yet measured
        self._held: list[Samples] = []  # late blocks, since the lateness last fell
        self._held_since_s = 0.0
        self._held_late_s = self._least_late_s = math.inf

    def note_overflow(self) -> None:
        self._certain_loss = self._certain_loss or Gap

    def note_pause(self) -> None:
        """The absence that follows is our own doing, and a modem is waiting for its end."""
        self._settle_s = RESUMING_S

    def note_gap(self, gap: Gap) -> list[Samples | Gap]:
        """A loss that the radio counted itself."""
        self._count += gap.samples
        return [*self.release(), gap]

    def note_absence(self, now_s: float) -> list[Samples | Gap]:
        """Account for the time that the radio has been away, less the slack.

        The rest is measured when it returns, since a gap once reported cannot be shortened.
        """
        if self.origin_s == math.inf:
            return []
        self._certain_loss = Absence
        missed = math.floor((now_s - self._slack_s - self.origin_s) * self._rate) - self._count
        return self.note_gap(Absence(missed)) if missed > 0 else self.release()

    def pass_block(self, block: Samples, now_s: float) -> list[Samples | Gap]:
        self._count += len(block)
        implied_s = now_s - self._count / self._rate
        self.origin_s = followed_origin_s(self.origin_s, implied_s, len(block) / self._rate)
        late_s = implied_s - self.origin_s
        if late_s <= self._slack_s and not self._certain_loss:
            return [*self.release(), block]

        passed: list[Samples | Gap] = []
        if late_s < self._held_late_s - CATCHING_UP_S:
            if self._certain_loss is not Absence:  # no backlog dates from before an absence
                passed = self.release()
            self._held_late_s, self._held_since_s = late_s, now_s
        self._held.append(block)
        self._least_late_s = min(self._least_late_s, late_s)
        steady_s = min(now_s - self._held_since_s, sum(map(len, self._held)) / self._rate)
        if steady_s < self._settle_s:
            return passed
        gap = (self._certain_loss or Gap)(max(1, round(self._least_late_s * self._rate)))
        self._count += gap.samples
        self._certain_loss, self._settle_s = None, SETTLE_SLACKS * self._slack_s
        return [gap, *self.release()]

    def release(self) -> list[Samples | Gap]:
        """The blocks that were held back while their lateness was judged."""
        released: list[Samples | Gap] = [*self._held]
        self._held.clear()
        self._held_late_s = self._least_late_s = math.inf
        return released
