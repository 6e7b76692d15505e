"""From chirps to symbols: the strongest bins where they form a codeword, a search where not."""

import math

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.kernels import check_blocks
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
    return symbols, check_blocks(code.checks, symbols, peaks, _FAINTEST * chirps.level)


def likeliest(code: BlockCode, llrs: Floats, erased: Flags | None = None) -> Decisions:
    """Each block on its own, from LLRs (symbols, 2^SF)."""
    by_word = word_llrs(code, llrs)
    if code.cr:
        return choose(shortlist(code, by_word, erased))
    trust = np.exp(by_word.max(axis=2) - log_sum(by_word))
    return Decisions(code.to_symbols(by_word.argmax(axis=2)).ravel(), trust.ravel())


def choose(shortlist: Shortlist, ranks: Ints | int = 0) -> Decisions:
    """One reading of each block: by default, the likeliest."""
    code, blocks = shortlist.code, np.arange(len(shortlist.words))
    chosen = shortlist.words[blocks, ranks]
    agreeing = shortlist.words == chosen[:, None]
    trust: Floats = (np.exp(shortlist.log_posteriors)[:, :, None] * agreeing).sum(axis=1)
    return Decisions(code.to_symbols(chosen).ravel(), trust.ravel())
