"""A whole frame with the long interleaver: soft bits, then the CRC's choice, then the verdict."""

import math

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.phy.body import CRC_BITS, syndrome_changes
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS, Layout
from sdrlora.phy.long_interleaver import LongLayout
from sdrlora.receiver.demod.likelihood import allowing_outliers, log_sum
from sdrlora.receiver.demod.observe import Decisions
from sdrlora.receiver.fec.block_search import rule_out_other_headers, shortlist, word_llrs
from sdrlora.receiver.fec.confidence import Verdict
from sdrlora.receiver.fec.crc_blind_spot import unseen_in_long
from sdrlora.receiver.fec.crc_repair import (
    BY_CHANCE,
    LEAST_CHECK_BITS,
    LEAST_LOG_POSTERIOR,
    MOST_READINGS,
)
from sdrlora.receiver.fec.decide import choose
from sdrlora.receiver.fec.erasures import LinearSpan
from sdrlora.receiver.fec.soft_bits import Rivals, Words
from sdrlora.receiver.fec.verdict import OVERRULED

# Other variants are tried only on a reading this sure. Their five tries then put far fewer wrong
# readings before the CRC than a repair does.
_SURE_OF_ITSELF = math.log(0.96)

# The rivals that are listed are not all there are. This fits the errors measured at 4/5 and 4/6.
_ODDS_TIMES, _ODDS_POWER = 1.15, 0.72


class LongDecoding:
    """As `BlockDecoding`. `layout` ends as the variant that passed the CRC."""

    decided: Decisions

    def __init__(self, layout: LongLayout, llrs: Floats, erased: Flags, damaged: bool) -> None:
        self._long, self._erased, self._damaged = layout, erased, damaged
        self._raw, self._llrs = llrs, allowing_outliers(llrs)
        self._first, self._first_posterior = Decisions(np.zeros(0, np.int64)), 0.0
        if not layout.implicit:
            by_word = word_llrs(layout.first_code, self._llrs[:FIRST_BLOCK_SYMBOLS])
            rule_out_other_headers(layout, by_word)
            block = shortlist(layout.first_code, by_word, erased[:FIRST_BLOCK_SYMBOLS], True)
            self._first = choose(block)
            self._first_posterior = float(block.log_posteriors[0, 0]) * bool(layout.held_bytes)
        self._held = layout.held_nibbles(self._first.symbols)
        self._words = Words(layout, self._llrs)
        self._take(*self._words.likeliest())
        self._by_crc = Verdict(0.0, True, damaged)
        if layout.header.crc:
            self._try_other_variants()
            self._check_crc(self._posterior)
        self.passed = self._by_crc.good
        if self.passed:
            self.decided = Decisions(self.decided.symbols)

    @property
    def layout(self) -> Layout:
        return self._long

    def _take(self, nibbles: Ints, rivals: Rivals) -> None:
        self._nibbles, self._rivals = nibbles, rivals
        self.decided = self._first + Decisions(
            self._words.symbols_of(nibbles), 1 / (1 + rivals.doubt)
        )

    @property
    def _posterior(self) -> float:
        odds = float(np.exp(np.minimum(self._rivals.nats, 50), dtype=float).sum())
        if not self._damaged:  # a damaged frame is held to a stricter threshold instead
            odds = _ODDS_TIMES * odds**_ODDS_POWER
        return self._first_posterior - math.log1p(odds)

    @property
    def evidence(self) -> float:
        """Of the symbols after the first eight, against noise."""
        symbols = self.decided.symbols[FIRST_BLOCK_SYMBOLS:]
        total = self._raw[FIRST_BLOCK_SYMBOLS:][np.arange(len(symbols)), symbols].sum()
        share = len(symbols) / max(len(self._long.widths), 1)
        return max(float(total) - 4 * len(self._nibbles) * share * math.log(2), 0.0)

    def verdict(self) -> tuple[Verdict, Decisions]:
        if self._long.header.crc:
            for mend in (self._repair, self._fill_erasures):
                if not self._by_crc.likely:
                    mend()
            return self._by_crc, self.decided
        lifted = (self._llrs - self._raw)[np.arange(len(self._raw)), self.decided.symbols]
        damaged = self._damaged or bool((lifted > OVERRULED).any())
        confidence = math.exp(self._posterior) if self._is_present() else 0.0
        return Verdict(confidence, False, damaged), self.decided

    def _is_present(self) -> bool:
        """Whether the reading's total LLR beats what noise would give the best of all codewords.
        This catches a reading that is wrong throughout, which its near rivals cannot show."""
        free = log_sum(self._words.table).sum() - self._long.places[0].size * math.log(2)
        own = self._words.llrs_of(self._nibbles).sum() - 4 * len(self._nibbles) * math.log(2)
        return bool(own > max(free, 0))

    def _syndrome(self, nibbles: Ints) -> int:
        return self._long.payload_of(np.append(self._held, nibbles))[1]

    def _effects(self, places: Ints, changes: Ints) -> Ints:
        """On the syndrome, of each row's changes to spread nibbles."""
        table = syndrome_changes(self._long.header.length)[len(self._held) :]
        return np.asarray(np.bitwise_xor.reduce(table[places, changes], axis=1))

    def _check_crc(self, log_posterior: float) -> None:
        """If the reading passes, weigh it against the rivals that would pass too."""
        self._by_crc = Verdict(0.0, True, self._damaged)
        if self._syndrome(self._nibbles) or not self._is_closed():
            return
        rivals, table, words = self._rivals, self._words.table, self._long.words_of(self._nibbles)
        listed = rivals.nats[self._effects(rivals.places, rivals.changes) == 0]
        known = table[np.arange(len(words)), words ^ unseen_in_long(self._long)].sum(axis=1)
        known -= self._words.llrs_of(self._nibbles).sum()
        odds = max(float(np.exp(np.minimum(nats, 50)).sum()) for nats in (listed, known))
        odds += math.expm1(min(-log_posterior, 50)) * BY_CHANCE
        self._by_crc = Verdict(1.0, True, self._damaged).doubted(odds)

    def _repair(self) -> None:
        """Let the CRC choose one or two likely changes. Only the last pass does: an early one can
        be wrong in many places and sure of itself, and each change tried may pass by chance."""
        rivals, nibbles = self._rivals, self._nibbles
        nats = np.append(0, rivals.nats[:MOST_READINGS])
        effects = np.append(0, self._effects(rivals.places, rivals.changes)[:MOST_READINGS])
        pairs = np.column_stack(np.triu_indices(len(nats), 1))
        pairs = pairs[np.argsort(-nats[pairs].sum(axis=1))[:MOST_READINGS]]
        passing = pairs[np.bitwise_xor.reduce(effects[pairs], axis=1) == self._syndrome(nibbles)]
        if not len(passing):
            return
        for index in filter(None, passing[0]):
            nibbles = rivals.applied(index - 1, nibbles)
        lost = (self._words.llrs_of(nibbles) - self._words.llrs_of(self._nibbles)).sum()
        if lost > LEAST_LOG_POSTERIOR:
            log_posterior = self._posterior + min(float(lost), 0)
            self._take(nibbles, self._words.rivals(nibbles))
            self._check_crc(log_posterior)

    def _try_other_variants(self) -> None:
        if self._posterior > _SURE_OF_ITSELF and self._syndrome(self._nibbles):
            nibbles = np.append(self._held, self._nibbles)
            passing = (v for v in self._long.other_variants if not v.payload_of(nibbles)[1])
            self._long = next(passing, self._long)

    def _open_changes(self) -> tuple[Ints, Ints]:
        """A basis of the changes, each to one nibble, that only erased symbols would show."""
        gone = self._erased[len(self._first) :][self._long.places[0]].T
        unseen = ~gone @ self._long.codewords.T.astype(bool)
        basis = [
            (place, pattern)
            for place in np.flatnonzero(~unseen[:, 1:].all(axis=1)).tolist()
            for pattern in LinearSpan(np.flatnonzero(~unseen[place]).tolist()[1:]).members
        ]
        places, patterns = np.array(basis, np.int64).reshape(-1, 2, 1).swapaxes(0, 1)
        return places, patterns

    def _is_closed(self) -> bool:
        """Whether the CRC fixes all that erasures leave open, with bits to spare."""
        span = LinearSpan(self._effects(*self._open_changes()).tolist())
        return not span.spare and CRC_BITS - len(span.members) >= LEAST_CHECK_BITS

    def _fill_erasures(self) -> None:
        """Solve the CRC for the open bits, if all the others are sure."""
        places, patterns = self._open_changes()
        if not len(places) or not self._is_closed():
            return
        seen = self._rivals.doubt[~self._erased[len(self._first) :]]
        span = LinearSpan(self._effects(places, patterns).tolist())
        rest, chosen = span.reduce(self._syndrome(self._nibbles))
        if rest:
            return
        odds = math.expm1(min(math.log1p(seen.sum()) - self._first_posterior, 50))
        self._by_crc = Verdict(1.0, True, damaged=True).doubted(odds * BY_CHANCE * 2 ** len(places))
        nibbles = self._nibbles.copy()
        taken = chosen >> np.arange(len(places)) & 1
        np.bitwise_xor.at(nibbles, places[:, 0], patterns[:, 0] * taken)
        symbols = np.append(self._first.symbols, self._words.symbols_of(nibbles))
        self.decided = Decisions(symbols, 1.0 - self._erased)
