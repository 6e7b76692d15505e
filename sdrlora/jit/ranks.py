"""Order statistics and logarithms, for floats that are not negative: their bits rise with them."""

from sdrlora.jit import F32, I32, Array1, compiled, local, require, unchecked

_FEW = 32  # up to this many values, comparing every pair is quickest
_ONE = 127 << 23  # the bits of 1.0


@unchecked
def count_below(values: Array1[F32], limit: F32) -> int:
    bits, most, count = values.view(I32), F32(limit).view(I32), I32(0)
    for i in range(len(bits)):
        count = I32(count + I32(bits[i] < most))
    return int(count)


@unchecked
def ranked(values: Array1[F32], rank: int) -> F32:
    """The value that would stand at `rank` if they were sorted."""
    require(0 <= rank < len(values))
    bits, found = values.view(I32), I32(0)
    if len(bits) <= _FEW:
        below, padded = local(_FEW, I32), local(_FEW, I32)
        for i in range(_FEW):
            below[i], padded[i] = 0, bits[i] if i < len(bits) else 0
        for pattern in bits:
            for i in range(_FEW):
                below[i] += I32(pattern < padded[i])
        for i in range(_FEW):
            found = max(found, padded[i] if below[i] <= rank else I32(0))
        return I32(found).view(F32)
    for place in range(30, -1, -1):
        if count_below(values, I32(found | 1 << place).view(F32)) <= rank:
            found = I32(found | 1 << place)
    return I32(found).view(F32)


@compiled
def median_of(values: Array1[F32]) -> float:
    upper = ranked(values, len(values) // 2)
    return float(upper if len(values) % 2 else (upper + ranked(values, len(values) // 2 - 1)) / 2)


@unchecked
def greatest(values: Array1[F32]) -> F32:
    """The maximum of values that are not negative. NaN counts as the greatest."""
    bits, top = values.view(I32), I32(0)
    for i in range(len(bits)):
        top = max(top, I32(bits[i] & 0x7FFFFFFF))
    return I32(top).view(F32)


@unchecked
def highest(values: Array1[F32]) -> F32:
    """The maximum, for either sign. Negative floats' bits are flipped to sort as integers."""
    bits, top = values.view(I32), I32(-1 << 31)
    for i in range(len(bits)):
        top = max(top, I32(bits[i] ^ bits[i] >> 31 & 0x7FFFFFFF))
    return I32(top ^ top >> 31 & 0x7FFFFFFF).view(F32)


@unchecked
def first_of(values: Array1[F32], value: F32) -> int:
    """The index of the first element that equals `value`, or the last index if none does."""
    place = I32(len(values) - 1)
    for i in range(len(values)):
        place = min(place, I32(i) if values[i] == value else place)
    return int(place)


@unchecked
def sum_of(values: Array1[F32]) -> F32:
    total = F32(0)
    for i in range(len(values)):
        total += values[i]
    return total


@unchecked
def straight_log2(value: F32) -> F32:
    """Exact at powers of two, and straight between them: 0.057 too low on average."""
    return F32(I32(F32(value).view(I32) - _ONE)) * F32(2.0**-23)


@unchecked
def rough_log2(value: F32) -> F32:
    """`straight_log2`, corrected by a parabola to within 0.008."""
    fraction = F32(I32(F32(value).view(I32) & (1 << 23) - 1)) * F32(2.0**-23)
    return straight_log2(value) + F32(0.3466) * fraction * (F32(1) - fraction)
