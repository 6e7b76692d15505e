"""Dates the samples in a pipe by the host's clock, if they come at a radio's pace.

A file that is piped in comes as fast as it is read, and when it was recorded cannot be told.
"""

import math
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

from sdrlora.arrays import Samples
from sdrlora.source import MAX_DRIFT, followed_origin_s

_LEAST_WAITING = 0.25  # of the signal's time: a radio keeps its reader waiting, and a file does not
_SLACK_S = 1.0  # twice the longest pause between an rtl_sdr's writes


class PipeClock:
    def __init__(self, rate: float) -> None:
        self._rate, self._paced = rate, False
        self._origin_s = math.inf  # the host's time at the first sample

    def watch(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        began_s = asked_s = math.inf  # the wait for the first block says nothing of the pace
        signal_s = waited_s = 0.0
        for block in blocks:
            now_s, block_s = time.monotonic(), len(block) / self._rate
            began_s, asked_s = min(began_s, now_s), min(asked_s, now_s)
            signal_s, waited_s = signal_s + block_s, waited_s + now_s - asked_s
            # A block that was waited for is not late.
            origin_s, fresh = now_s - signal_s, now_s - asked_s > block_s / 2
            if not (fresh and origin_s > self._origin_s + _SLACK_S):  # else the radio lost samples
                origin_s = followed_origin_s(self._origin_s, origin_s, block_s)
            self._origin_s = origin_s
            outruns = signal_s > (now_s - began_s) * (1 + MAX_DRIFT) + _SLACK_S
            self._paced = not outruns and (self._paced or waited_s > _LEAST_WAITING * signal_s)
            yield block
            asked_s = time.monotonic()

    def date_of(self, time_s: float) -> datetime | None:
        age_s = time.monotonic() - self._origin_s - time_s
        return datetime.now(UTC) - timedelta(seconds=age_s) if self._paced else None
