"""Which frames may be copies: what relays make of a packet, and whose symbols then agree."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

import numpy as np

from sdrlora.arrays import Ints
from sdrlora.frame import Frame
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS, Layout

if TYPE_CHECKING:
    from sdrlora.receiver.combine.soft import Copy

# From a sync word, a payload and a length: that payload as its network's relays would send it at
# that length, and the bits that they rewrite, from its first byte on. None if they would not.
Relayed: TypeAlias = Callable[[int, bytes, int], tuple[bytes, bytes] | None]

_Item = TypeVar("_Item")


class Guess(NamedTuple):
    """What a damaged frame would hold, if it were a copy."""

    payload: bytes
    rewritten: bytes  # a mask of the bits that it says nothing of


def guess_for(frames: list[Frame], payload: bytes, relayed: Relayed) -> Guess | None:
    """For the first frame. Its sync word may be misread, so any of them can name the network."""
    length, words = frames[0].length, sorted({frame.sync_word for frame in frames})
    forms = [Guess(*form) for word in words if (form := relayed(word, payload, length))]
    retry = Guess(payload, b"") if len(payload) == length else None
    return max(forms, key=lambda guess: len(guess.rewritten), default=retry)


def most_rewritten(frames: list[Frame], payloads: Iterable[bytes], relayed: Relayed) -> bytes:
    """In frames of one length, if any of these payloads is near enough to theirs."""
    guesses = filter(None, (guess_for(frames, payload, relayed) for payload in payloads))
    return max((guess.rewritten for guess in guesses), key=len, default=b"")


@lru_cache(maxsize=512)
def symbols_of(layout: Layout, payload: bytes) -> Ints:
    """So a packet that decoded can mend a copy at another SF or code rate."""
    return layout.encode(payload)


def matches(copy: "Copy", symbols: Ints) -> int:
    """The symbols after the first block that are the same, or 0 if chance gives so many once in
    a thousand. This test is cheap, and spares nearly all unrelated frames the demodulation."""
    later = slice(FIRST_BLOCK_SYMBOLS, None)
    count = int(np.count_nonzero(copy.decided.symbols[later] == symbols[later]))
    chance = (len(symbols) - FIRST_BLOCK_SYMBOLS) / (1 << copy.layout.code.rows)
    return count if count > 1.5 + chance + 3 * math.sqrt(chance) else 0


def likeliest(copy: "Copy", guesses: list[tuple[_Item, Ints]]) -> list[_Item]:
    """Those whose symbols match the copy's, best first."""
    counts = [(matches(copy, symbols), entry) for entry, symbols in guesses]
    return [entry for count, entry in sorted(counts, key=lambda pair: -pair[0]) if count]
