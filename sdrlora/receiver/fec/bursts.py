"""Search the errors that neither parity nor the CRC can see, among a frame's weakest symbols.

A fade leaves a few symbols with so many likely values that no shortlist holds them. They also lie
side by side, where far more than one change in 65,536 passes the CRC. But both checks are linear,
so the changes that pass can be solved for, and each is then weighed.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sdrlora.arrays import Floats, Ints
from sdrlora.phy.blocks import DATA_WORDS
from sdrlora.phy.body import CRC_BITS
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS, Layout
from sdrlora.receiver.demod.likelihood import allowing_outliers, log_sum
from sdrlora.receiver.fec.block_search import word_llrs
from sdrlora.receiver.fec.erasures import LinearSpan
from sdrlora.receiver.fec.readings import effects_of

_MOST_CHANGES = 12  # whose sums are all tried; at SF7 a block has no more
_MOST_BLOCKS = 3  # that are each searched alone
_MOST_NATS = 50.0


def burst_odds(layout: Layout, llrs: Floats, symbols: Ints) -> float:
    """The odds on such rivals to a frame's data symbols: in one block, or spread over several."""
    code, later = layout.code, slice(FIRST_BLOCK_SYMBOLS, None)
    if not layout.later_blocks:
        return 0.0
    by_word = word_llrs(code, allowing_outliers(llrs[later])).reshape(-1, 1 << code.rows)
    words = code.to_words(symbols[later].reshape(-1, code.size)).reshape(-1, 1)
    gains = np.take_along_axis(by_word, words ^ np.arange(1 << code.rows), axis=1)
    gains -= gains[:, :1].copy()
    doubt = log_sum(gains[:, 1:])
    weakest = np.argsort(-doubt)
    # Parity mends one symbol, so it is the others that make a block weak.
    blocks = np.argsort(-np.sort(doubt.reshape(-1, code.size))[:, -3:-1].sum(axis=1))
    groups = [weakest[weakest // code.size == block] for block in blocks[:_MOST_BLOCKS]]
    alone = sum(_odds_among(layout, gains, places) for places in groups)
    return max(alone, _odds_among(layout, gains, weakest))


def _odds_among(layout: Layout, gains: Floats, places: Ints) -> float:
    """`gains` has what each change to each word adds to the LLR. The first `places` go first."""
    rows, size = layout.code.rows, layout.code.size
    basis = np.array([*islice(_unseen_changes(layout, places), _MOST_CHANGES)], np.int16)
    if not len(basis):
        return 0.0
    places, basis = places[basis.any(axis=0)], basis[:, basis.any(axis=0)]
    changes = np.zeros((1, len(places)), np.int16)
    for change in basis:
        changes = np.vstack([changes, changes ^ change])
    nats = gains[places, changes].sum(axis=1)
    body_rows = np.minimum(
        (layout.later_blocks - places // size) * rows - layout.padding_nibbles, rows
    )
    rival = (changes % (1 << body_rows)).any(axis=1)  # the others differ only in the padding
    return float(np.exp(np.minimum(nats[rival] - log_sum(nats[~rival]), _MOST_NATS)).sum())


def _unseen_changes(layout: Layout, places: Ints) -> Iterator[list[int]]:
    """Independent changes to the words at these places, those that need the fewest places first."""
    code, effects, span = layout.code, effects_of(layout)[0], LinearSpan(())
    parities, rows = code.generator[DATA_WORDS:], code.rows
    checks = [*((1 << np.arange(code.cr)) @ parities).tolist(), *(1 << n for n in range(code.cr))]
    for place in places.tolist():
        block, word = divmod(place, code.size)
        for nibble in range(block * rows, (block + 1) * rows):
            crc = effects.item(layout.first_code.rows + nibble, 1 << word & 15)
            if bits := span.add(crc | checks[word] << CRC_BITS + code.cr * nibble):
                yield [bits >> n * rows & (1 << rows) - 1 for n in range(len(places))]
