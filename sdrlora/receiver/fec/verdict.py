"""From a whole frame's LLRs to its symbols, and the probability that they are right."""

import math
from typing import Protocol

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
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
from sdrlora.receiver.fec.confidence import Verdict
from sdrlora.receiver.fec.crc_blind_spot import unseen_odds
from sdrlora.receiver.fec.crc_repair import fill_erasures, ranks_passing_crc
from sdrlora.receiver.fec.decide import choose
from sdrlora.receiver.fec.erasures import free_places

OVERRULED = 3.0  # nats that a symbol owes to the chance of an outlier
_LOST_BLOCK_NATS = -25.0  # evidence this low means that the signal was not there
_UNCHECKED_ODDS = 1 / 16  # that the CRC misses a second wrong symbol beside its own bits


class Decoding(Protocol):
    """One attempt at a whole frame, from its data symbols' LLRs: float32 (symbols, 2^SF)."""

    decided: Decisions
    passed: bool  # the CRC, so that no further pass is needed

    @property
    def layout(self) -> Layout: ...

    @property
    def evidence(self) -> float: ...

    def verdict(self) -> tuple[Verdict, Decisions]:
        """How far the payload can be trusted, and the data symbols."""


class BlockDecoding:
    """The likely readings of every block of a frame. `llrs` is (data symbols, 2^SF).

    `damaged` says whether more than noise has happened to the frame.
    """

    def __init__(
        self, layout: Layout, llrs: Floats, erased: Flags, damaged: bool, thorough: bool = True
    ) -> None:
        self._thorough = thorough  # whether doubtful blocks get the wider search
        self.layout, self._erased, self._damaged = layout, erased, damaged
        self._llrs = allowing_outliers(llrs)
        self._lists = self._shortlists(pinned=False)
        passing = ranks_passing_crc(layout, self._lists) if layout.header.crc else None
        first, later = self._lists
        self.decided = choose(first, passing.ranks[:1] if passing else 0)
        self.decided += choose(later, passing.ranks[1:] if passing else 0)
        chosen = np.arange(len(llrs)), self.decided.symbols
        self._lifted = self._llrs[chosen] - llrs[chosen]
        self._by_crc = Verdict(0.0, True, damaged)
        if passing:
            ranks, near, far = passing
            words = later.words[np.arange(len(later.words)), ranks[1:]]
            odds = far + max(near, unseen_odds(layout, self._by_word, words))  # mostly the same
            odds += _UNCHECKED_ODDS * (overruled := self._overrules_unchecked())
            odds += self._unlisted_rival(ranks[1:]) if damaged else 0
            self._by_crc = Verdict(1.0, True, damaged or overruled).doubted(odds)
        self.passed = self._by_crc.good
        if self._by_crc.likely:
            self.decided = Decisions(self.decided.symbols)

    @property
    def _blocks_with_crc(self) -> int:
        return 1 + (self.layout.padding_nibbles + CRC_BITS // 4 > self.layout.code.rows)

    def _unlisted_rival(self, ranks: Ints) -> float:
        """The odds on the last reading in a shortlist beside the CRC. A rival that also passes the
        CRC may lie just beyond it."""
        llrs = self._lists[1].llrs[-self._blocks_with_crc :]
        chosen = llrs[np.arange(len(llrs)), ranks[len(ranks) - len(llrs) :]]
        return float(np.exp(llrs[:, -1] - chosen).sum())

    def _overrules_unchecked(self) -> bool:
        """Whether a clear peak was overruled, by parity with none to spare, beside the CRC's own
        bits, where a second symbol may be wrong too."""
        code, with_crc = self.layout.code, self._blocks_with_crc
        return code.cr < 3 and bool((self._lifted[-with_crc * code.size :] > OVERRULED).any())

    @property
    def evidence(self) -> float:
        """Of the blocks after the first, against noise."""
        later = self._lists[1]
        lifted = self._lifted[FIRST_BLOCK_SYMBOLS:].reshape(-1, later.code.size).sum(axis=1)
        return float(np.maximum(later.evidence - lifted, 0).sum())

    def verdict(self) -> tuple[Verdict, Decisions]:
        layout = self.layout
        if not layout.header.crc:
            evidence = np.concatenate([listed.evidence for listed in self._lists])
            present = evidence.min() > _LOST_BLOCK_NATS and evidence.sum() > 0
            damaged = self._damaged or bool((self._lifted > OVERRULED).any())
            confidence = math.exp(min(self._payload_posterior(), 0)) if present else 0.0
            return Verdict(confidence, False, damaged), self.decided
        left_open = not self.passed and any(np.isfinite(e.unseen).any() for e in self._lists)
        if left_open and (filled := fill_erasures(layout, self._shortlists(pinned=True))):
            nibbles, odds = filled
            verdict = Verdict(1.0, True, damaged=True).doubted(odds)
            if verdict.confidence > self._by_crc.confidence:
                return verdict, Decisions(layout.symbols_of(nibbles), 1.0 - self._erased)
        return self._by_crc, self.decided

    def _payload_posterior(self) -> float:
        """Readings that differ only in the padding give one payload."""
        layout, total = self.layout, 0.0
        left = layout.header_nibbles + layout.header.body_nibbles
        for listed in self._lists:
            for nibbles, posteriors in zip(
                listed.code.to_nibbles(listed.words), listed.log_posteriors, strict=True
            ):
                same = (nibbles[:, :left] == nibbles[0, :left]).all(axis=1)
                total += float(np.logaddexp.reduce(posteriors[same]))
                left = max(left - listed.code.rows, 0)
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
            found = shortlist(code, by_word, erased, self._thorough)
            self._by_word = by_word  # the later blocks' in the end
            lists.append(found.fully_seen() if pinned else found)
        return lists[0], lists[1]
