"""Decode the long interleaver, which has no blocks to search.

The demapper and the decoder exchange extrinsic bit LLRs until they agree (BICM-ID).
That is not exact, since neighbouring codewords share symbols. So the result is then held against
its nearest rivals with the exact likelihood, which may improve it, and says how sure it is.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, Ints
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS
from sdrlora.phy.long_interleaver import LongLayout
from sdrlora.receiver.demod.likelihood import log_sum
from sdrlora.receiver.fec.block_search import RULED_OUT

_ROUNDS = 20  # twice as many gain under 0.05 dB at SF7
_DAMPING = 0.4  # the share of a codeword's last message that is kept; 0.2 to 0.5 do as well
_OTHER_WORDS = 4  # of each symbol, from which rivals are made
_SURE_NATS = 25.0  # on one bit: as good as certain, and far from float32's limits
_MOST_CLIMBS = 3  # to a likelier rival; a reading that needs more is far from the truth


class Rivals(NamedTuple):
    """Readings that differ from one in a few neighbouring nibbles, each by the same pattern."""

    nats: Floats  # (rivals,): each one's LLR less that of the reading, falling
    places: Ints  # (rivals, word bits): among the spread nibbles
    changes: Ints  # the same: what is XORed into each, which may be zero
    doubt: Floats  # (words,): the summed odds of the rivals that change each word

    def applied(self, index: int, nibbles: Ints) -> Ints:
        changed = nibbles.copy()
        np.bitwise_xor.at(changed, self.places[index], self.changes[index])
        return changed


class Words:
    """An LLR for every value of every word of the stream: `table` is (words, 2^bits)."""

    def __init__(self, layout: LongLayout, llrs: Floats) -> None:
        self._layout, self._graph = layout, _graph(layout)
        self._llrs = llrs = llrs[FIRST_BLOCK_SYMBOLS * (not layout.implicit) :]
        self.table = np.full((len(llrs), len(self._graph.bits)), RULED_OUT)
        for code in (layout.first_code, layout.code):
            rows = layout.widths == code.rows
            self.table[rows, : 1 << code.rows] = llrs[rows][:, code.symbol_of_word[0]]
        if len(llrs):  # the padding may be anything
            used = 1 << int(layout.places[1][-1, -1]) + 1
            self._by_padding = self.table[-1].reshape(-1, used).copy()
            self.table[-1, used:] = RULED_OUT
            self.table[-1, :used] = log_sum(self._by_padding, axis=0)

    def llrs_of(self, nibbles: Ints) -> Floats:
        return self.table[np.arange(len(self.table)), self._layout.words_of(nibbles)]

    def symbols_of(self, nibbles: Ints) -> Ints:
        if len(words := self._layout.words_of(nibbles)):
            words[-1] += self._by_padding[:, words[-1]].argmax() * self._by_padding.shape[1]
        return self._layout.symbols_from(words)

    def likeliest(self) -> tuple[Ints, Rivals]:
        """The spread nibbles, and their rivals."""
        rivals = self.rivals(nibbles := self._iterate())
        for _ in range(_MOST_CLIMBS):
            if not rivals.nats[:1].sum() > 0:
                break
            rivals = self.rivals(nibbles := rivals.applied(0, nibbles))
        return nibbles, rivals

    def _iterate(self) -> Ints:
        layout, bits = self._layout, self._graph.bits
        codewords, places = layout.codewords.astype(np.float32), layout.places
        priors = np.zeros((len(self.table), bits.shape[1]), np.float32)
        best, most = np.zeros(layout.spread_nibbles, np.int64), -np.inf
        for _ in range(_ROUNDS * bool(len(best))):
            by_word = self.table + priors @ bits.T
            from_words = (_bit_llrs(by_word, bits) - priors)[places].T
            by_nibble = from_words @ codewords.T
            words = layout.words_of(nibbles := by_nibble.argmax(axis=1))
            if (total := self.table[np.arange(len(words)), words].sum()) > most:
                best, most = nibbles, total
            if (words == by_word.argmax(axis=1)).all():
                break
            news = np.clip(_bit_llrs(by_nibble, codewords) - from_words, -_SURE_NATS, _SURE_NATS)
            priors[places] = _DAMPING * priors[places] + (1 - _DAMPING) * news.T
        return best

    def rivals(self, nibbles: Ints) -> Rivals:
        """For each word: its other likely values, and each of its bits, changed in every way."""
        graph, table, words = self._graph, self.table, self._layout.words_of(nibbles)
        count, width = graph.nibbles.shape
        likely = np.argpartition(table, -_OTHER_WORDS, axis=1)[:, -_OTHER_WORDS:] ^ words[:, None]
        ones = np.broadcast_to(1 << np.arange(width), (count, width))
        flips = graph.bits[np.hstack([likely, ones])] * graph.used[:, None]  # (words, tries, bits)
        masks = (flips[:, None] @ graph.masks).astype(np.intp)  # (words, patterns, tries, near)
        now = (graph.near * table.shape[1] + words[graph.near])[:, None, None]
        gains = table - table[np.arange(count), words, None]
        nats = np.take(gains, now ^ masks) @ np.ones(masks.shape[3], gains.dtype)
        close = np.flatnonzero((nats > -_SURE_NATS) & flips.any(axis=2)[:, None])
        close = close[np.argsort(-nats.flat[close])]
        word, pattern, tried = np.unravel_index(close, nats.shape)
        names = (flips[word, tried].astype(np.int64) * graph.names[word, pattern]).sum(axis=1)
        firsts = np.sort(np.unique(names, return_index=True)[1])  # several words lead to one rival
        word, pattern, tried = word[firsts], pattern[firsts], tried[firsts]
        nats, changed = nats[word, pattern, tried], masks[word, pattern, tried] > 0
        odds = np.exp(np.minimum(nats, _SURE_NATS))[:, None] * changed
        doubt = np.asarray(np.bincount(graph.near[word].ravel(), odds.ravel(), count), float)
        changes = flips[word, tried].astype(np.int64) * (pattern[:, None] + 1)
        return Rivals(nats, graph.nibbles[word], changes, doubt)


def _bit_llrs(by_value: Floats, bits: Floats) -> Floats:
    """From an LLR for each value, (rows, values), to one for each bit being 1: (rows, bits)."""
    odds = np.exp(np.maximum(by_value - by_value.max(axis=1, keepdims=True), -2 * _SURE_NATS))
    return np.asarray(np.log((odds @ bits + TINY) / (odds @ (1 - bits) + TINY)))


class _Graph(NamedTuple):
    """Which words and nibbles bear on each other. A pattern is a change to a nibble, 1 to 15."""

    bits: Floats  # (values, bits): each value's bits
    nibbles: Ints  # (words, bits): the nibble whose codeword each bit belongs to
    used: Floats  # the same: 0 for padding, and for a nibble that the word has already had
    near: Ints  # (words, near): all the words that carry those nibbles
    masks: Floats  # (words, patterns, bits, near): how a pattern in that nibble changes those
    names: Ints  # (words, patterns, bits): a random number for that pattern in that nibble


@lru_cache(maxsize=8)
def _graph(layout: LongLayout) -> _Graph:
    (word, bit), count = layout.places, len(layout.widths)
    width = max(layout.code.rows, layout.first_code.rows)
    nibbles, used = np.zeros((count, width), np.intp), np.zeros((count, width), np.float32)
    nibbles[word, bit] = np.arange(layout.spread_nibbles)
    used[word, bit] = bit < layout.spread_nibbles
    lists = [
        np.unique(word[:, word_nibbles[ok > 0]])
        for word_nibbles, ok in zip(nibbles, used, strict=True)
    ]
    near = np.full((count, max(map(len, lists), default=1)), -1)
    for row, neighbours in zip(near, lists, strict=True):
        row[: len(neighbours)] = neighbours
    lands = (word.T[nibbles][..., None] == near[:, None, None]) << bit.T[nibbles][..., None]
    masks = np.einsum("pj,wbjn->wpbn", layout.codewords[1:], lands).astype(np.float32)
    names = np.random.default_rng(0).integers(1, 1 << 56, (15, max(layout.spread_nibbles, 1)))
    bits = (np.arange(1 << width)[:, None] >> np.arange(width) & 1).astype(np.float32)
    return _Graph(bits, nibbles, used, np.maximum(near, 0), masks, names[:, nibbles].swapaxes(0, 1))
