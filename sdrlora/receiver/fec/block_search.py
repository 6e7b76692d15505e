"""Soft FEC: maximum-likelihood decoding of whole interleaver blocks.

Any four independent symbols fix a block. So for each such set we take the best few values of each
of its symbols, work out the other symbols, and add up all their LLRs. The block that was sent is
among these unless nearly all of its symbols are lost in the noise.
"""

import math
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.jit import F32, I64, Array2, Array3, kernel
from sdrlora.phy.blocks import DATA_WORDS, BlockCode
from sdrlora.phy.layout import Layout
from sdrlora.receiver.demod.likelihood import log_sum
from sdrlora.receiver.fec.codeword_search import SearchTables, search_blocks
from sdrlora.receiver.fec.erasures import fillings_nats

# Values tried for each symbol, by code rate: some 4,000 blocks in all, or thoroughly 80,000.
_WORDS_TRIED = {1: (5, 10), 2: (4, 9), 3: (3, 7), 4: (3, 6)}
_DISTANCE = {1: 2, 2: 2, 3: 3, 4: 4}  # the fewest erasures that can leave a block open
_SURE_NATS = 8.0  # evidence that a wrong block reaches once in 3,000
KEPT = 24
RULED_OUT = np.float32(-1e4)
_UNLISTED = 25.0  # the readings that a list lacks weigh at least this many of its last
# The log odds that it lacks the block that was sent: with no evidence, and for each nat of that.
# The slope was measured in noise at SF7 to SF12, and the rest is set to calibrate `confidence`.
_LACKS_NATS, _LACKS_PER_NAT, _MOST_LACKS_NATS = -1.2, -0.3, 1.0


class Shortlist(NamedTuple):
    """The likeliest readings of each block, best first."""

    code: BlockCode
    words: Ints  # (blocks, readings, code.size)
    llrs: Floats  # (blocks, readings)
    erased: Flags  # (blocks, code.size)
    listed: Floats  # the LLR of any of the readings
    unseen: Floats  # that of all the ways to fill what parity leaves open, or -inf

    @property
    def total(self) -> Floats:
        return np.asarray(np.logaddexp(self.listed, self.unseen))

    @property
    def log_posteriors(self) -> Floats:
        return self.llrs - self.total[:, None]

    def fully_seen(self) -> "Shortlist":
        """For a list in which each reading stands for all its fillings."""
        return self._replace(unseen=np.full_like(self.unseen, -np.inf))

    @property
    def evidence(self) -> Floats:
        """For each block against noise: its LLR, less the freedom there was to choose it."""
        return self.listed - self.code.data_bits * math.log(2)

    @property
    def odds_unlisted(self) -> Floats:
        """For each block, that what was sent is none of its readings."""
        nats = np.minimum(_LACKS_NATS + _LACKS_PER_NAT * self.evidence, _MOST_LACKS_NATS)
        last = _UNLISTED * np.exp(self.llrs[:, -1] - self.total)
        return np.maximum(np.exp(nats), last, dtype=float)


def word_llrs(code: BlockCode, llrs: Floats) -> Floats:
    """LLRs by symbol value (symbols, 2^SF) to LLRs by word (blocks, size, 2^rows)."""
    by_word = np.empty((len(llrs) // code.size, code.size, 1 << code.rows), F32)
    _by_word(llrs, code.symbol_of_word, by_word)
    return by_word


@kernel
def _by_word(llrs: Array2[F32], symbol_of_word: Array2[I64], out: Array3[F32]) -> None:
    blocks, size, words = out.shape
    for row in range(blocks * size):
        values = llrs[row]
        symbols = symbol_of_word[row % size]
        target = out[row // size, row % size]
        for word in range(words):
            target[word] = values[symbols[word]]


def rule_out_other_headers(layout: Layout, by_word: Floats) -> None:
    """In the first block, the header fixes each word's low bits."""
    if layout.header_nibbles:
        np.putmask(by_word, _other_headers(layout), RULED_OUT)


@lru_cache(maxsize=256)
def _other_headers(layout: Layout) -> Flags:
    code, count = layout.first_code, layout.header_nibbles
    nibbles = np.zeros((1, code.rows), np.int64)
    nibbles[0, :count] = layout.header.nibbles()
    fixed = code.to_words(code.encode(nibbles))[..., None]
    return np.asarray(np.arange(1 << code.rows) % (1 << count) != fixed)


def shortlist(
    code: BlockCode, by_word: Floats, erased: Flags | None = None, thorough: bool = False
) -> Shortlist:
    """With `thorough`, blocks that the usual search leaves in doubt get a far wider one."""
    enough = _SURE_NATS + code.data_bits * math.log(2) if thorough else -math.inf
    words, llrs, listed = search(code.cr, by_word, enough)
    erased = np.zeros(by_word.shape[:2], bool) if erased is None else erased.reshape(-1, code.size)
    found = Shortlist(code, words, llrs, erased, listed, np.full(len(words), -np.inf, F32))
    if np.count_nonzero(erased) < _DISTANCE[code.cr]:
        return found
    for block in np.flatnonzero(erased.sum(axis=1) >= _DISTANCE[code.cr]).tolist():
        if fillings := fillings_nats(code, gone := erased[block]):
            kept = by_word[block, np.flatnonzero(~gone), found.words[block, 0, ~gone]].sum()
            typical = log_sum(by_word[block, gone]) - code.rows * np.log(2)
            found.unseen[block] = kept + typical.sum() + fillings
    return found


def search(cr: int, by_word: Floats, enough: float) -> tuple[Ints, Floats, Floats]:
    """The likeliest codewords of each block, (blocks, readings, size), their LLRs, and the LLR of
    any of them. A block for which that is not `enough` gets the wider search."""
    blocks, size, _ = by_word.shape
    words, llrs = np.empty((blocks, KEPT, size), I64), np.empty((blocks, KEPT), F32)
    search_blocks(by_word, _search_for(cr), enough, words, llrs, totals := np.empty(blocks, F32))
    return words, llrs, totals


@cache
def _search_for(cr: int) -> SearchTables:
    """Over each set of four independent symbols."""
    code, sets, earlier = BlockCode(sf=7, rows=7, cr=cr), [], list[set[int]]()  # SF plays no part
    for chosen in combinations(range(code.size), DATA_WORDS):
        square = code.generator[list(chosen)]
        if (determinant := round(np.linalg.det(square))) % 2:
            inverse = np.rint(np.linalg.inv(square) * determinant).astype(int)  # modulo 2
            enters = (1 << np.arange(code.size)) @ (code.generator @ inverse % 2)
            swaps = {
                min(other) for previous in earlier if len(other := previous - set(chosen)) == 1
            }
            sets.append([*chosen, *enters, sum(1 << place for place in swaps)])
            earlier.append(set(chosen))
    return SearchTables(np.array(sets, I64), *_WORDS_TRIED[cr])
