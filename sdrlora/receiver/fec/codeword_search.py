"""The block search's inner loop.

A codeword's words are packed four to an int64, so that two XORs add another symbol's share to it.
"""

import math
from typing import NamedTuple

from sdrlora.jit import (
    F32,
    I64,
    Array1,
    Array2,
    Array3,
    compiled,
    kernel,
    local,
    require,
    unchecked,
)
from sdrlora.phy.blocks import DATA_WORDS

_MOST_WORDS, _MOST_TRIED, _MOST_KEPT = 8, 16, 32
_TABLE = _MOST_WORDS * _MOST_TRIED
_RUN = 64  # values that are passed over together if none is high
_HOPELESS = 17.0  # nats behind the best codeword
_SLACK = 1e-3  # nats, for the rounding of sums made in another order


class SearchTables(NamedTuple):
    """A row of `sets` is four places that fix a block; then for each a mask of the words that it
    enters; and last a mask of the places that make an earlier set with three of those."""

    sets: Array2[I64]
    usual: int  # values of each place that are combined,
    wide: int  # and if the block's summed LLR is then still under what is `enough`


@kernel
def search_blocks(
    by_word: Array3[F32],
    search: SearchTables,
    enough: float,
    words: Array3[I64],
    sums: Array2[F32],
    totals: Array1[F32],
) -> None:
    """Fill in the best codewords of each block, (blocks, kept, size), their LLRs, and their sum.

    `by_word` is (blocks, size, values). A list ends early, in -inf, once the rest is hopeless.
    """
    _, size, values = by_word.shape
    require(
        size <= _MOST_WORDS
        and values & values - 1 == 0
        and 0 < search.usual <= search.wide <= _MOST_TRIED
    )
    require(0 < sums.shape[1] <= _MOST_KEPT and search.sets.shape[1] == 2 * DATA_WORDS + 1)
    best, scores = local(_TABLE, I64), local(_TABLE, F32)
    lows, highs = local(_MOST_KEPT, I64), local(_MOST_KEPT, I64)
    for block in range(len(by_word)):
        for n in range(sums.shape[1]):
            sums[block, n], lows[n], highs[n] = -math.inf, 0, 0
        for tried in (min(search.usual, values), min(search.wide, values)):
            for place in range(size):
                at = place * _MOST_TRIED
                _best_values(by_word[block, place], best[at:], scores[at : at + tried])
            for row in range(len(search.sets)):
                _search_set(
                    by_word[block], search.sets[row], tried, best, scores, sums[block], lows, highs
                )
            odds = 0.0
            for llr in sums[block]:
                odds += math.exp(llr - sums[block, 0]) if llr > -math.inf else 0.0
            totals[block] = sums[block, 0] + math.log(odds)
            if totals[block] >= enough:
                break
        for n in range(sums.shape[1]):
            for place in range(size):
                words[block, n, place] = _word(lows[n], highs[n], place)


@unchecked
def _word(low: int, high: int, place: int) -> int:
    return (low if place < 4 else high) >> 16 * (place & 3) & 0xFFFF


@unchecked
def _best_values(llrs: Array1[F32], values: Array1[I64], scores: Array1[F32]) -> None:
    """Fill in the symbol values with the highest LLRs, and those LLRs, in falling order."""
    require(len(values) >= len(scores) > 0)
    for n in range(len(scores)):
        values[n], scores[n] = 0, -math.inf
    least = scores[-1]
    for first in range(0, len(llrs), _RUN):
        run, any_over = llrs[first : first + _RUN], False
        for at in range(len(run)):
            any_over |= run[at] > least
        for at in range(len(run) if any_over else 0):
            if run[at] > least:
                n = len(scores) - 1
                while n > 0 and scores[n - 1] < run[at]:
                    values[n], scores[n], n = values[n - 1], scores[n - 1], n - 1
                values[n], scores[n] = first + at, run[at]
                least = scores[-1]


@unchecked
def _search_set(
    llrs: Array2[F32],
    chosen: Array1[I64],
    tried: int,
    best: Array1[I64],
    scores: Array1[F32],
    sums: Array1[F32],
    lows: Array1[I64],
    highs: Array1[I64],
) -> None:
    """Values come best first, so each loop ends once even the best of all others would not do."""
    size = len(llrs)
    low = local(_TABLE, I64)
    high = local(_TABLE, I64)
    loss = local(_TABLE, F32)
    ceiling = _SLACK
    for place in range(size):
        # Had such a place one of its best values, the earlier set would have found the codeword.
        ceiling += scores[place * _MOST_TRIED + (tried - 1) * (chosen[-1] >> place & 1)]
    for k in range(DATA_WORDS):
        require(0 <= chosen[k] < size)
        to_low = to_high = 0
        for place in range(4):
            to_low |= (chosen[DATA_WORDS + k] >> place & 1) << 16 * place
            to_high |= (chosen[DATA_WORDS + k] >> place + 4 & 1) << 16 * place
        for n in range(tried):
            at, to = chosen[k] * _MOST_TRIED, k * _MOST_TRIED + n
            low[to] = best[at + n] * to_low
            high[to] = best[at + n] * to_high
            loss[to] = scores[at] - scores[at + n]
    least = max(sums[-1], sums[0] - F32(_HOPELESS))
    for a in range(tried):
        for b in range(_MOST_TRIED, _MOST_TRIED + tried):
            for c in range(2 * _MOST_TRIED, 2 * _MOST_TRIED + tried):
                most = ceiling - loss[a] - loss[b] - loss[c]
                if most <= least:
                    break
                for d in range(3 * _MOST_TRIED, 3 * _MOST_TRIED + tried):
                    if most - loss[d] <= least:
                        break
                    lower = low[a] ^ low[b] ^ low[c] ^ low[d]
                    higher = high[a] ^ high[b] ^ high[c] ^ high[d]
                    total = _total(llrs, lower, higher)
                    if total > least:
                        least = _keep(total, lower, higher, sums, lows, highs)


@compiled
def _total(llrs: Array2[F32], low: int, high: int) -> F32:
    """A codeword's LLR, summed in a fixed order so that duplicates compare equal."""
    total = F32(0)
    for place in range(_MOST_WORDS):
        if place < len(llrs):
            total += llrs[place, _word(low, high, place)]
    return total


@compiled
def _keep(
    total: F32, low: int, high: int, sums: Array1[F32], lows: Array1[I64], highs: Array1[I64]
) -> F32:
    """Insert a codeword in the sorted list, if new. Returns the sum that the next must beat."""
    place = 0
    while sums[place] > total:
        place += 1
    if sums[place] != total:
        for n in range(len(sums) - 1, place, -1):
            sums[n], lows[n], highs[n] = sums[n - 1], lows[n - 1], highs[n - 1]
        sums[place], lows[place], highs[place] = total, low, high
    return max(F32(sums[-1]), F32(sums[0] - _HOPELESS))
