"""From chirps to symbols: the strongest bins where they form a codeword, a search where not."""

import math

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.jit import F32, F64, I64, Array1, Array2, Array3, Flag, kernel, require
from sdrlora.phy.blocks import BlockCode
from sdrlora.receiver.demod.likelihood import log_sum
from sdrlora.receiver.demod.observe import Chirps, Decisions
from sdrlora.receiver.fec.block_search import Shortlist, shortlist, word_llrs

_CLEAR_NATS = 10.0  # noise makes such a peak in one chirp of 22,000
_FAINTEST = 0.1  # of the frame's level; a weaker peak means that the signal is gone


def strongest_bins(chirps: Chirps, code: BlockCode, skip: int = 0) -> tuple[Ints, list[bool]]:
    """The strongest bins after the first `skip` chirps, and which of their blocks are codewords.

    No other reading of such a block can be likelier, and strong frames need nothing more.
    """
    symbols, peaks = chirps.best[skip:], chirps.tops[skip:]
    if not code.cr:  # with no parity at hand, a peak has to be beyond doubt by itself
        clear = peaks > (math.log(1 << code.sf) + _CLEAR_NATS) * chirps.floors[skip:]
        peaks = peaks * (clear & ~chirps.crowded[skip:])
    good = np.empty(len(symbols) // code.size, bool)
    check_blocks(code.checks, symbols, peaks, _FAINTEST * chirps.level, good)
    return symbols, good.tolist()


@kernel
def check_blocks(
    checks: Array2[I64], symbols: Array1[I64], peaks: Array1[F32], least: float, good: Array1[Flag]
) -> None:
    """For each block, whether its symbols' checks cancel and all their peaks pass `least`.

    `checks` has a row for each place in a block, and a column for each symbol value.
    """
    require(len(symbols) == len(good) * len(checks))
    for block in range(len(good)):
        total, present = 0, True
        for place in range(len(checks)):
            at = block * len(checks) + place
            total ^= checks[place, symbols[at]]
            present &= peaks[at] > least
        good[block] = present and not total


def likeliest(code: BlockCode, llrs: Floats, erased: Flags | None = None) -> Decisions:
    """Each block on its own, from LLRs (symbols, 2^SF)."""
    by_word = word_llrs(code, llrs)
    if code.cr:
        return choose(shortlist(code, by_word, erased))
    trust = np.exp(by_word.max(axis=2) - log_sum(by_word))
    return Decisions(code.to_symbols(by_word.argmax(axis=2)).ravel(), trust.astype(F64).ravel())


def choose(shortlist: Shortlist, ranks: Ints | int = 0) -> Decisions:
    """One reading of each block: by default, the likeliest."""
    code, blocks = shortlist.code, len(shortlist.words)
    symbols, trust = np.empty(blocks * code.size, I64), np.empty(blocks * code.size)
    ranks = np.full(blocks, ranks) if isinstance(ranks, int) else ranks
    _choose(
        shortlist.words, shortlist.llrs, shortlist.total, ranks, code.symbol_of_word, symbols, trust
    )
    return Decisions(symbols, trust)


@kernel
def _choose(
    words: Array3[I64],
    llrs: Array2[F32],
    totals: Array1[F32],
    ranks: Array1[I64],
    symbol_of_word: Array2[I64],
    symbols: Array1[I64],
    trust: Array1[F64],
) -> None:
    """The trust in a symbol is the posterior of all the readings that agree on it."""
    _, readings, size = words.shape
    for block, rank in enumerate(ranks):
        chosen, its_trust = words[block, rank], trust[block * size :]
        for place in range(size):
            symbols[block * size + place] = symbol_of_word[place, chosen[place]]
            its_trust[place] = 0
        for other in range(readings):
            if llrs[block, other] == -math.inf:
                break
            posterior = math.exp(llrs[block, other] - totals[block])
            for place in range(size):
                its_trust[place] += posterior * (words[block, other, place] == chosen[place])
