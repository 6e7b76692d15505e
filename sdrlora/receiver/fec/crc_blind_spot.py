"""Search the errors that the CRC cannot see, in a frame's last two bytes.

Those bytes enter the CRC unmixed, so a change to one of their nibbles passes if the same is made to
one of the CRC's. Such changes need only two or three wrong symbols, and the usual search may not
have listed them. But they form a block code of their own, with a bit of each word for each pair of
nibbles and for each nibble of padding, and the same search can be run on that.
"""

from functools import lru_cache
from itertools import combinations

import numpy as np

from sdrlora.arrays import Floats, Ints
from sdrlora.jit import F32, I64, Array2, Array3, kernel
from sdrlora.phy.body import CRC_BITS, crc_bytes, syndrome_changes, to_nibbles
from sdrlora.phy.layout import Layout
from sdrlora.phy.long_interleaver import LongLayout
from sdrlora.receiver.fec.block_search import search

_TAIL_NIBBLES = 8  # the last two bytes, and the CRC
_POLYNOMIAL = 0x11021
_MOST_BITS = 12  # of a word, as at SF12; padding beyond that is taken as it was read


def unseen_odds(layout: Layout, by_word: Floats, chosen: Ints) -> float:
    """The odds on such rivals to the `chosen` words, for the blocks after the first.

    `by_word` is their LLRs, (blocks, size, 2^rows).
    """
    changes, pairs = _unseen_changes(layout)
    if not pairs:
        return 0.0
    tail = slice(-len(changes), None)
    llrs = np.zeros((layout.code.size, changes.shape[1]), F32)
    _llrs_of_changes(by_word[tail], chosen[tail], changes, llrs)
    (words,), (sums,), _ = search(layout.code.cr, llrs[None], enough=np.inf)
    rival = (words % (1 << pairs)).any(axis=1)
    own = sums[~rival].max(initial=llrs[:, 0].sum())
    return float(np.exp(np.minimum(sums[rival] - own, 50)).sum())


@kernel
def _llrs_of_changes(
    by_word: Array3[F32], chosen: Array2[I64], changes: Array2[I64], out: Array2[F32]
) -> None:
    for block in range(len(changes)):
        for place in range(len(out)):
            for n, change in enumerate(changes[block]):
                out[place, n] += by_word[block, place, chosen[block, place] ^ change]


@lru_cache(maxsize=64)
def _unseen_changes(layout: Layout) -> tuple[Ints, int]:
    """What each word of that code does to a word of the last blocks, (blocks, words); and how many
    of its low bits stand for pairs."""
    rows, end = layout.code.rows, layout.later_blocks * layout.code.rows
    body_end = end - layout.padding_nibbles
    effects = syndrome_changes(layout.header.length)[::-1, 1].tolist()
    places: dict[int, list[int]] = {}
    for place, effect in zip(range(body_end - 1, -1, -1), effects[:_TAIL_NIBBLES], strict=False):
        places.setdefault(effect, []).append(place)
    pairs = [alike for alike in places.values() if len(alike) == 2]
    changes = np.zeros((layout.later_blocks, 1), np.intp)
    for group in [*pairs, *([place] for place in range(max(body_end, 0), end))][:_MOST_BITS]:
        more = changes.copy()
        for place in group:
            more[place // rows] ^= 1 << place % rows
        changes = np.hstack([changes, more])
    return changes[changes.any(axis=1)], len(pairs)


@lru_cache(maxsize=8)
def unseen_in_long(layout: LongLayout) -> Ints:
    """The long interleaver has no blocks, so the smallest such errors are listed: in one or two of
    the last nibbles, or the CRC's polynomial anywhere. (errors, words): what each does to them."""
    length, held = layout.header.length, 2 * layout.held_bytes

    def words_of(error: int) -> Ints:
        payload = error.to_bytes(length)
        return layout.words_of(to_nibbles(payload + crc_bytes(payload, True))[held:])

    free_bits = 8 * length - 4 * held
    places = range(0, min(CRC_BITS, free_bits), 4)
    singles = [np.array([words_of(value << at) for value in range(1, 16)]) for at in places]
    doubles = [(a[:, None] ^ b).reshape(-1, b.shape[1]) for a, b in combinations(singles, 2)]
    shifted = [words_of(_POLYNOMIAL << at) for at in range(free_bits - CRC_BITS)]
    return np.vstack([np.zeros((0, len(layout.widths)), np.int64), *singles, *doubles, *shifted])
