"""Search the errors that the CRC cannot see, in a frame's last two bytes.

Those bytes enter the CRC unmixed, so a change to one of their nibbles passes if the same is made to
one of the CRC's. Such changes need only two or three wrong symbols, and the usual search may not
have listed them. But they form a block code of their own, with a bit of each word for each pair of
nibbles and for each nibble of padding, and the same search can be run on that.
"""

from functools import lru_cache

import numpy as np

from sdrlora.arrays import Floats, Ints
from sdrlora.phy.body import syndrome_changes
from sdrlora.phy.layout import Layout
from sdrlora.receiver.fec.block_search import search

_TAIL_NIBBLES = 8  # the last two bytes, and the CRC
_MOST_BITS = 12  # of a word, as at SF12; padding beyond that is taken as it was read


def unseen_odds(layout: Layout, by_word: Floats, chosen: Ints) -> float:
    """The odds on such rivals to the `chosen` words, for the blocks after the first.

    `by_word` is their LLRs, (blocks, size, 2^rows).
    """
    changes, pairs = _unseen_changes(layout)
    if not pairs:
        return 0.0
    tail = slice(-len(changes), None)
    changed = chosen[tail, :, None] ^ changes[:, None]
    llrs = np.take_along_axis(by_word[tail], changed, axis=2).sum(axis=0)
    (words,), (sums,) = search(layout.code.cr, llrs[None], wide=True)
    rival = (words % (1 << pairs)).any(axis=1)
    own = sums[~rival].max(initial=llrs[:, 0].sum())
    return float(np.exp(np.minimum(sums[rival] - own, 50)).sum())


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
    pairs = [each for each in places.values() if len(each) == 2]
    changes = np.zeros((layout.later_blocks, 1), np.intp)
    for group in [*pairs, *([place] for place in range(max(body_end, 0), end))][:_MOST_BITS]:
        more = changes.copy()
        for place in group:
            more[place // rows] ^= 1 << place % rows
        changes = np.hstack([changes, more])
    return changes[changes.any(axis=1)], len(pairs)
