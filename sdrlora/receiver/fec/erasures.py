"""What erased symbols leave open, and whether the CRC can close it.

Symbol i of a block holds bit i of each nibble's codeword. So the symbols that are left fix every
nibble up to the same few patterns, and the CRC, being linear, can be solved for those.
"""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np

from sdrlora.arrays import Flags
from sdrlora.phy.blocks import BlockCode


@cache
def _open_patterns(code: BlockCode, erased: tuple[bool, ...]) -> tuple[int, ...]:
    masks = [m for m, gone in zip(code.generator @ (1, 2, 4, 8), erased, strict=True) if not gone]
    unseen = (v for v in range(1, 16) if not any(int(v & m).bit_count() & 1 for m in masks))
    return tuple(LinearSpan(unseen).members)


def open_patterns(code: BlockCode, erased: Flags) -> tuple[int, ...]:
    """A basis of the changes to a nibble that none of a block's remaining symbols would show."""
    return _open_patterns(code, tuple(erased.tolist()))


def fillings_nats(code: BlockCode, erased: Flags) -> float:
    """The log of the number of codewords that agree with a block's remaining symbols."""
    return len(open_patterns(code, erased)) * code.rows * math.log(2)


def free_places(code: BlockCode, erased: Flags) -> list[int]:
    """Erased symbols that may take any value. Once they have, parity gives the others."""
    left, places = erased.copy(), []
    for place in np.flatnonzero(erased).tolist():
        before, left[place] = open_patterns(code, left), False
        if len(open_patterns(code, left)) < len(before):
            places.append(place)
    return places


class LinearSpan:
    """The sums of some bit vectors, by Gaussian elimination."""

    def __init__(self, vectors: Iterable[int]) -> None:
        self.members: list[int] = []  # those that the earlier ones could not make
        self.spare = 0  # the count of the others
        self._pivots: list[tuple[int, int]] = []  # each with the vectors that it sums, as bits
        for vector in vectors:
            self.add(vector)

    def add(self, vector: int) -> int:
        """If earlier ones make it, returns the vectors that sum to zero with it, as bits."""
        rest, made_of = self.reduce(vector)
        made_of |= 1 << len(self.members) + self.spare
        if not rest:
            self.spare += 1
            return made_of
        self.members.append(vector)
        self._pivots.append((rest, made_of))
        return 0

    def reduce(self, vector: int) -> tuple[int, int]:
        """What is left of a vector outside the span, and which vectors were taken from it."""
        made_of = 0
        for pivot, its in self._pivots:
            if vector ^ pivot < vector:
                vector, made_of = vector ^ pivot, made_of ^ its
        return vector, made_of
