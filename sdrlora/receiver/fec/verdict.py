"""From a whole frame's LLRs to its symbols, and whether they can be called good."""

import math
from typing import Protocol

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.frame import CrcStatus
from sdrlora.phy.body import CRC_BITS
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS, Layout
from sdrlora.receiver.demod.likelihood import allowing_outliers
from sdrlora.receiver.demod.observe import Decisions
from sdrlora.receiver.fec.block_search import (
    RULED_OUT,
    Shortlist,
    rule_out_other_headers,
    shortlist,
    word_llrs,
)
from sdrlora.receiver.fec.crc_repair import RIVAL_NATS, fill_erasures, ranks_passing_crc
from sdrlora.receiver.fec.decide import choose
from sdrlora.receiver.fec.erasures import free_places

# With no CRC, the least probability of a payload that is called good. The LLRs are exact in white
# noise, but only a guess at what damaged a frame.
_IN_NOISE, _IF_DAMAGED = math.log(0.7), math.log(0.998)
_RIVAL_IF_DAMAGED = 7.0  # nats, for the same reason, to another reading that passes the CRC
OVERRULED = 3.0  # nats that a symbol owes to the chance of an outlier
_LOST_BLOCK_NATS = -25.0  # evidence this low means that the signal was not there


class Decoding(Protocol):
    """One attempt at a whole frame, from its data symbols' LLRs: float32 (symbols, 2^SF)."""

    decided: Decisions
    passed: bool  # the CRC, so that no further pass is needed

    @property
    def layout(self) -> Layout: ...

    @property
    def evidence(self) -> float: ...

    def verdict(self) -> tuple[CrcStatus, Decisions]:
        """Whether the frame is good, and its data symbols."""


def rival_nats(damaged: bool) -> float:
    return _RIVAL_IF_DAMAGED if damaged else RIVAL_NATS


def is_sure_without_crc(log_posterior: float, damaged: bool) -> bool:
    return log_posterior > (_IF_DAMAGED if damaged else _IN_NOISE)


class BlockDecoding:
    """The likely readings of every block of a frame. `llrs` is (data symbols, 2^SF).

    `damaged` says whether more than noise has happened to the frame.
    """

    def __init__(self, layout: Layout, llrs: Floats, erased: Flags, damaged: bool) -> None:
        self.layout, self._erased, self._damaged = layout, erased, damaged
        self._llrs = allowing_outliers(llrs)
        self._lists = self._shortlists(pinned=False)
        margin = rival_nats(damaged)
        ranks = ranks_passing_crc(layout, self._lists, margin) if layout.header.crc else None
        first, later = self._lists
        self.decided = choose(first, 0 if ranks is None else ranks[:1])
        self.decided += choose(later, 0 if ranks is None else ranks[1:])
        self._lifted = (self._llrs - llrs)[np.arange(len(llrs)), self.decided.symbols]
        self.passed = ranks is not None and not self._overrules_unchecked()
        if ranks is not None and damaged and self._may_hide_a_rival(ranks[1:]):
            self.passed = False
        if self.passed:
            self.decided = Decisions(self.decided.symbols)

    @property
    def _blocks_with_crc(self) -> int:
        return 1 + (self.layout.padding_nibbles + CRC_BITS // 4 > self.layout.code.rows)

    def _may_hide_a_rival(self, ranks: Ints) -> bool:
        """Whether a shortlist beside the CRC ends before its readings become unlikely. A rival that
        also passes the CRC may then lie just beyond it."""
        llrs = self._lists[1].llrs[-self._blocks_with_crc :]
        chosen = llrs[np.arange(len(llrs)), ranks[len(ranks) - len(llrs) :]]
        return bool((chosen - llrs[:, -1] < _RIVAL_IF_DAMAGED).any())

    def _overrules_unchecked(self) -> bool:
        """Whether a clear peak was overruled, by parity with none to spare, beside the CRC's own
        bits. If a second symbol is wrong there, the CRC misses it as often as once in 16."""
        code, with_crc = self.layout.code, self._blocks_with_crc
        return code.cr < 3 and bool((self._lifted[-with_crc * code.size :] > OVERRULED).any())

    @property
    def evidence(self) -> float:
        """Of the blocks after the first, against noise."""
        later = self._lists[1]
        lifted = self._lifted[FIRST_BLOCK_SYMBOLS:].reshape(-1, later.code.size).sum(axis=1)
        return float(np.maximum(later.evidence - lifted, 0).sum())

    def verdict(self) -> tuple[CrcStatus, Decisions]:
        layout = self.layout
        if self.passed:
            return "ok", self.decided
        if not layout.header.crc:
            evidence = np.concatenate([each.evidence for each in self._lists])
            present = evidence.min() > _LOST_BLOCK_NATS and evidence.sum() > 0
            damaged = self._damaged or bool((self._lifted > OVERRULED).any())
            sure = is_sure_without_crc(self._payload_posterior(), damaged)
            return "none" if present and sure else "bad", self.decided
        if any(np.isfinite(each.unseen).any() for each in self._lists):
            nibbles = fill_erasures(layout, self._shortlists(pinned=True))
            if nibbles is not None:
                return "ok", Decisions(layout.symbols_of(nibbles), 1.0 - self._erased)
        return "bad", self.decided

    def _payload_posterior(self) -> float:
        """Readings that differ only in the padding give one payload."""
        layout, total = self.layout, 0.0
        left = layout.header_nibbles + layout.header.body_nibbles
        for each in self._lists:
            for nibbles, posteriors in zip(
                each.code.to_nibbles(each.words), each.log_posteriors, strict=True
            ):
                same = (nibbles[:, :left] == nibbles[0, :left]).all(axis=1)
                total += float(np.logaddexp.reduce(posteriors[same]))
                left = max(left - each.code.rows, 0)
        return total

    def _shortlists(self, pinned: bool) -> tuple[Shortlist, Shortlist]:
        """With `pinned`, erased symbols say nothing, and those that parity leaves free are zero."""
        layout, lists = self.layout, list[Shortlist]()
        parts = slice(FIRST_BLOCK_SYMBOLS), slice(FIRST_BLOCK_SYMBOLS, None)
        for code, part in zip((layout.first_code, layout.code), parts, strict=True):
            by_word = word_llrs(code, self._llrs[part])
            erased = self._erased[part].reshape(-1, code.size)
            if pinned:
                by_word[erased] = 0
                for block, gone in enumerate(erased):
                    by_word[block, free_places(code, gone), 1:] = RULED_OUT
            if not lists:
                rule_out_other_headers(layout, by_word)
            found = shortlist(code, by_word, erased, thorough=True)
            lists.append(found.fully_seen() if pinned else found)
        return lists[0], lists[1]
