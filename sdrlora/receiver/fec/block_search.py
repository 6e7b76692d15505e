"""Soft FEC: maximum-likelihood decoding of whole interleaver blocks.

Any four independent symbols fix a block. So for each such set we take the best few values of each
of its symbols, work out the other symbols, and add up all their LLRs. The block that was sent is
among these unless nearly all of its symbols are lost in the noise.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.kernels import search_blocks
from sdrlora.phy.blocks import DATA_WORDS, BlockCode
from sdrlora.phy.layout import Layout
from sdrlora.receiver.demod.likelihood import log_sum
from sdrlora.receiver.fec.erasures import fillings_nats

# Values tried for each symbol, by code rate: some 4,000 blocks in all, or thoroughly 80,000.
_WORDS_TRIED = {1: (5, 10), 2: (4, 9), 3: (3, 7), 4: (3, 6)}
_DISTANCE = {1: 2, 2: 2, 3: 3, 4: 4}  # the fewest erasures that can leave a block open
_SURE_NATS = 8.0  # evidence that a wrong block reaches once in 3,000
_KEPT = 24
RULED_OUT = np.float32(-1e4)


class Shortlist(NamedTuple):
    """The likeliest readings of each block, best first."""

    code: BlockCode
    words: Ints  # (blocks, readings, code.size)
    llrs: Floats  # (blocks, readings)
    erased: Flags  # (blocks, code.size)
    unseen: Floats  # the summed LLR of all the ways to fill what parity leaves open, or -inf

    @property
    def total(self) -> Floats:
        return np.asarray(np.logaddexp(log_sum(self.llrs), self.unseen))

    @property
    def log_posteriors(self) -> Floats:
        return self.llrs - self.total[:, None]

    def fully_seen(self) -> "Shortlist":
        """For a list in which each reading stands for all its fillings."""
        return self._replace(unseen=np.full_like(self.unseen, -np.inf))

    @property
    def evidence(self) -> Floats:
        """For each block against noise: its LLR, less the freedom there was to choose it."""
        return np.asarray(log_sum(self.llrs) - self.code.data_bits * np.log(2))


def word_llrs(code: BlockCode, llrs: Floats) -> Floats:
    """LLRs by symbol value (symbols, 2^SF) to LLRs by word (blocks, size, 2^rows)."""
    places = code.symbol_of_word + (np.arange(code.size)[:, None] << code.sf)
    return np.asarray(np.take(llrs.reshape(-1, code.size << code.sf), places, axis=1))


def rule_out_other_headers(layout: Layout, by_word: Floats) -> None:
    """In the first block, the header fixes each word's low bits."""
    if count := layout.header_nibbles:
        code = layout.first_code
        nibbles = np.zeros((1, code.rows), np.int64)
        nibbles[0, :count] = layout.header.nibbles()
        fixed = code.to_words(code.encode(nibbles))[..., None]
        by_word[np.arange(1 << code.rows) % (1 << count) != fixed] = RULED_OUT


def shortlist(
    code: BlockCode, by_word: Floats, erased: Flags | None = None, thorough: bool = False
) -> Shortlist:
    """With `thorough`, blocks that the usual search leaves in doubt get a far wider one."""
    erased = np.zeros(by_word.shape[:2], bool) if erased is None else erased.reshape(-1, code.size)
    words, llrs = search(code.cr, by_word)
    found = Shortlist(code, words, llrs, erased, np.full(len(words), -np.inf, np.float32))
    if thorough and (doubtful := found.evidence < _SURE_NATS).any():
        found.words[doubtful], found.llrs[doubtful] = search(code.cr, by_word[doubtful], wide=True)
    for block in np.flatnonzero(erased.sum(axis=1) >= _DISTANCE[code.cr]).tolist():
        if fillings := fillings_nats(code, gone := erased[block]):
            kept = by_word[block, np.flatnonzero(~gone), found.words[block, 0, ~gone]].sum()
            typical = log_sum(by_word[block, gone]) - code.rows * np.log(2)
            found.unseen[block] = kept + typical.sum() + fillings
    return found


def search(cr: int, by_word: Floats, wide: bool = False) -> tuple[Ints, Floats]:
    """The likeliest codewords of each block, (blocks, readings, size), and their LLRs."""
    tried = min(_WORDS_TRIED[cr][wide], by_word.shape[2])
    return search_blocks(by_word, _information_sets(cr), tried, _KEPT)


@cache
def _information_sets(cr: int) -> Ints:
    """Each set of four independent symbols, followed by masks of the words that they enter."""
    code, sets = BlockCode(sf=7, rows=7, cr=cr), []  # they depend on the code rate alone
    for chosen in combinations(range(code.size), DATA_WORDS):
        square = code.generator[list(chosen)]
        if (determinant := round(np.linalg.det(square))) % 2:
            inverse = np.rint(np.linalg.inv(square) * determinant).astype(int)  # modulo 2
            sets.append([*chosen, *(1 << np.arange(code.size)) @ (code.generator @ inverse % 2)])
    return np.array(sets, np.int32)
