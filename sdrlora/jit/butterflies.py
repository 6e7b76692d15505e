"""Short DFTs of vectors, each lane on its own, in registers."""

import math
from collections.abc import Sequence

from sdrlora.jit.vectors import Lanes, total


def dft(x: Sequence[Lanes], inverse: bool = False) -> list[Lanes]:
    """Of any length, unscaled."""
    size = len(x)
    if inverse:  # which only reads the points in the other order
        return dft([x[-n] for n in range(size)])
    if size % 2:
        return _of_odd_length(x)
    if (odd := size // (size & -size)) > 1:
        return _of_coprime_factors(x, odd, size // odd)
    even_bins, odd_bins = dft(x[::2]), dft(x[1::2])
    pairs = [(even_bins[k], _turned(odd_bins[k], 8 * k // size)) for k in range(size // 2)]
    return [a + b for a, b in pairs] + [a - b for a, b in pairs]


def _turned(x: Lanes, eighths: int) -> Lanes:
    """Clockwise. Powers of two up to 8 need no other angles."""
    if eighths % 2:
        return x * (math.sqrt(0.5) * (2 - eighths)) + x.times_minus_j(math.sqrt(0.5))
    return x.times_minus_j() if eighths else x


def _of_odd_length(x: Sequence[Lanes]) -> list[Lanes]:
    """Bins k and -k share the sums and the differences of points n and -n."""
    size, bins = len(x), list(x)
    pairs = {n: (x[n] + x[-n], x[n] - x[-n]) for n in range(1, size // 2 + 1)}
    bins[0] = total([x[0], *(sums for sums, _ in pairs.values())])
    for k in pairs:
        angles = {n: 2 * math.pi * k * n / size for n in pairs}
        even = total([x[0], *(pairs[n][0] * math.cos(angles[n]) for n in pairs)])
        odd = total(pairs[n][1].times_minus_j(math.sin(angles[n])) for n in pairs)
        bins[k], bins[-k] = even + odd, even - odd
    return bins


def _of_coprime_factors(x: Sequence[Lanes], one: int, other: int) -> list[Lanes]:
    """In this order of the points, no twiddles come between the two steps (Good and Thomas)."""
    rows = [dft([x[(one * i + other * n) % len(x)] for n in range(one)]) for i in range(other)]
    columns = [dft([row[n] for row in rows]) for n in range(one)]
    return [columns[k % one][k % other] for k in range(len(x))]
