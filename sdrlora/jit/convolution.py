"""Filtering by FFT, for blocks of eight rows, in single precision or in int16.

The inverse FFT undoes the forward passes, so the spectrum is never reordered, and each small part
is filtered without leaving the first-level cache. The first pass, of radix 8 across the rows,
leaves eight shorter transforms side by side: a point of the others is those eight lanes.

In int16 a lane holds an even sample and the next, which go through FFTs of half the length. The
response mixes their two spectra, and so takes the place of one pass each way. No pass changes a
block's energy, and no value can hold more than all of that. So a block is scaled until its energy
is that of one value at full scale, and then nothing can overflow.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Samples, aligned, phasors
from sdrlora.jit import C64, F32, I16, I32, I64, Array1, Array2, compiled, unrolled
from sdrlora.jit import vectors as v
from sdrlora.jit.arithmetic import copy_round
from sdrlora.jit.butterflies import dft
from sdrlora.jit.fft import as_factors
from sdrlora.jit.vectors import Lanes, Memory, Value

ROWS = 8
FULL_SCALE = 32767
_UNITARY_GAIN = 8**-0.5  # makes a pass of radix 8 unitary
_HEADROOM = 0.98  # for what rounding adds
# Rounding noise power: four roundings of 1/12, times the next pass's gain of 8, plus its own four.
_ERROR_A_PASS = 3.0
_GROUP = 64  # points that are finished together. Gaps between them spread strides over the cache


class Exact(NamedTuple):
    """A filter's tables, in the order that the passes need them."""

    top: int  # the radix of the second pass; the later ones have 8
    first: Array1[C64]
    twiddles: Array1[C64]
    response: Array1[C64]


class Rough(NamedTuple):
    """The same in int16."""

    top: int
    first: Array1[I64]
    twiddles: Array1[I64]
    response: Array1[I64]
    unit: float  # of the output, for an input whose unit is 1
    error: float  # its power, in the output's units


def exact_filter(response: Samples) -> Exact:
    """`response` is in FFT order. Its size is 8 times 3 times a power of two, from 8 on."""
    top, first, twiddles, order = _tables(len(response) // ROWS)
    return Exact(top, _aligned_copy(first), twiddles, _aligned_copy(response[order] / F32(8)))


def rough_filter(response: Samples) -> Rough:
    top, first, twiddles, order = _tables(len(response) // (2 * ROWS))
    peak = float(np.abs(response).max()) + TINY
    low, high = (half[order] * F32(_UNITARY_GAIN / peak / 2) for half in np.split(response, 2))
    delay = phasors(-order / len(response))
    own = (low + high).repeat(2).reshape(-1, 16)
    other = np.stack([(low - high) * delay, (low - high) * delay.conj()], axis=1).reshape(-1, 16)
    tables = as_factors(first), twiddles.repeat(2), np.stack([own, other], axis=1)
    shorts = (np.rint(table.view(F32) * F32(FULL_SCALE)).astype(I16).ravel() for table in tables)
    passes = 2 * (round(math.log(len(first) / ROWS / top, 8)) + 2)
    packed = [_aligned_copy(table.view(I64)) for table in shorts]
    return Rough(top, packed[0], packed[1], packed[2], peak * _UNITARY_GAIN, _ERROR_A_PASS * passes)


def _aligned_copy(table: Any) -> Any:
    copy = aligned(table.shape, table.dtype.type, np.empty)
    copy[:] = table
    return copy


def _tables(height: int) -> tuple[int, Samples, Samples, Array1[I64]]:
    """For 8 times that many lanes: the second radix, the twiddles, and where each bin is left."""
    top = 3 << (height // 3).bit_length() - 1 - ((height // 3).bit_length() - 1) // 3 * 3
    if height % 24 or height // 3 & height // 3 - 1:
        raise ValueError(f"no filter is made for rows of {height} lanes")
    turns = np.arange(height).reshape(-1, 1, 8) * (np.arange(8)[:, None] / (-8 * height))
    first = phasors(turns).ravel() * F32(_UNITARY_GAIN)
    tables = []
    radices = list[int]()
    span = height
    while span > 8:
        radices.append(radix := 8 if radices else top)
        turns = np.arange(span // radix)[:, None] * (np.arange(radix) / -span)
        tables.append(as_factors(phasors(turns) * F32(radix**-0.5)).ravel())
        span //= radix
    digits = np.arange(8 * height).reshape(8, *radices[::-1], 8)  # the first pass's is the lowest
    order = np.moveaxis(digits.T, 0, -1).ravel()
    return top, first, np.concatenate(tables), order


@compiled
def room_for_rows(width: int) -> int:
    """The points of scratch that a block needs."""
    return (width + width // _GROUP + 1) * ROWS


def _place(number: Value, height: Value) -> Value:
    """A point's index in the scratch array, gaps included. Short transforms have none."""
    return (number + (number >> (height < 3 * _GROUP).choose(height.like(30), 6))) * 8


def _first_twiddle(x: Lanes, table: Memory, at: Value, back: bool) -> Lanes:
    if table.dtype.kind == "c":
        return x * (table[at].conjugate() if back else table[at])
    both, count = table[at].parts.view(F32), v.width(F32)
    along, across = (both.picked(n & ~1 | odd for n in range(count)).view(I16) for odd in (0, 1))
    return x.turned((along, across), back)


@unrolled
def _energy(ring: Memory, at: Value, spare: Memory) -> Value:
    rows = _rows_in(ring, at, spare)
    sums = [v.Variable(v.constant(0, F32, v.width(F32))) for _ in rows]
    for j in v.loop(0, spare.size, v.width()):
        for row, energy in zip(rows, sums, strict=True):
            energy.value += row[j].parts * row[j].parts
    return v.total([energy.value for energy in sums]).summed()


def _rows_in(ring: Memory, at: Value, spare: Memory) -> list[Memory]:
    """A row that goes round the ring's end has been copied to `spare`, which is a row long."""
    width = spare.size
    v.require((width & 15).equals(0), at >= 0, at < ring.size, width * ROWS <= ring.size)
    starts = [at + width * row for row in range(ROWS)]
    rows = [ring.after((start < ring.size).choose(start, start - ring.size)) for start in starts]
    return [row.unless(row.size < width, spare) for row in rows]


@compiled
def _unwrap_row(ring: Array1[C64], at: int, spare: Array1[C64]) -> None:
    rows = (len(ring) - at) // max(len(spare), 1)
    if rows < ROWS:
        copy_round(ring, at + rows * len(spare), spare)


@unrolled
def _first_pass(
    ring: Memory, at: Value, spare: Memory, gain: Value, twiddles: Memory, work: Memory
) -> None:
    height, lanes, shorts = twiddles.size >> 3, v.width(), work.dtype.kind == "i"
    rows = _rows_in(ring, at, spare)
    v.require(spare.size.equals(height * (1 + shorts)))
    v.require((height & 7).equals(0), work.size >= _place(height, height))
    for j in v.loop(0, height, lanes):
        if shorts:
            halves = ([row[j * 2 + n].parts * gain for n in (0, lanes)] for row in rows)
            x = [Lanes(low.rounded_to_shorts(high)) for low, high in halves]
        else:
            x = [row[j] for row in rows]
        first, place = (j & -8) * 8 + (j & 7), _place(j, height)
        x = [
            _first_twiddle(vector, twiddles, first + 8 * q, False)
            for q, vector in enumerate(dft(x))
        ]
        for group in range(0, 8, lanes):
            for point, vector in enumerate(v.transposed(x[group : group + lanes])):
                work[place + 8 * point + group] = vector


@unrolled
def _last_pass(work: Memory, twiddles: Memory, out: Memory) -> None:
    """The first, backwards. The eighth row has wrapped round, and is left out."""
    height, lanes = twiddles.size >> 3, v.width()
    step = height * (8 // out.dtype.itemsize)
    v.require((height & 7).equals(0), work.size >= _place(height, height), out.size >= step * 7)
    for j in v.loop(0, height, lanes):
        at, place, x = (j & -8) * 8 + (j & 7), _place(j, height), []
        for group in range(0, 8, lanes):
            x += v.transposed([work[place + 8 * point + group] for point in range(lanes)])
        x = [_first_twiddle(vector, twiddles, at + 8 * q, True) for q, vector in enumerate(x)]
        for row, vector in enumerate(dft(x, inverse=True)[:-1]):
            out[step * row + j * (8 // out.dtype.itemsize)] = vector


def _middle_pass(
    work: Memory,
    twiddles: Memory,
    height: Value,
    first: Value,
    span: Value,
    which: Value,
    back: bool,
) -> None:
    v.require(
        first >= 0, span > 0, work.size >= _place(first + span, height), twiddles.size >= span * 2
    )
    for radix in v.cases(which, (3, 6, 8, 12)):
        stride = span // radix
        apart = _place(stride, height)
        for j in v.loop(0, stride):
            place = _place(first + j, height)
            factors = [twiddles.factor((j * radix + q) * 2) for q in range(radix)]

            def turned(x: list[Lanes], factors: Any = factors) -> list[Lanes]:
                return [x[0] * factors[0][0], *map(Lanes.turned, x[1:], factors[1:], [back] * 11)]

            for group in range(0, 8, v.width()):
                x = [work[place + apart * q + group] for q in range(radix)]
                for q, vector in enumerate(
                    dft(turned(x), inverse=True) if back else turned(dft(x))
                ):
                    work[place + apart * q + group] = vector


@unrolled
def _forward_pass(
    work: Memory, twiddles: Memory, height: Value, first: Value, span: Value, radix: Value
) -> None:
    _middle_pass(work, twiddles, height, first, span, radix, back=False)


@unrolled
def _inverse_pass(
    work: Memory, twiddles: Memory, height: Value, first: Value, span: Value, radix: Value
) -> None:
    _middle_pass(work, twiddles, height, first, span, radix, back=True)


@unrolled
def _apply_response(
    work: Memory, response: Memory, height: Value, first: Value, stop: Value
) -> None:
    """The innermost pass, the response, and that pass backwards."""
    each_point = 16 if (shorts := work.dtype.kind == "i") else 8
    v.require(first >= 0, (stop - first & 7).equals(0), work.size >= _place(stop, height))
    v.require(response.size >= stop * each_point)
    for j in v.loop(first, stop, 8):
        for group in range(0, 8, v.width()):
            place, filtered = _place(j, height) + group, []
            for q, x in enumerate(dft([work[place + 8 * q] for q in range(8)])):
                own = x * response[at := (j + q) * each_point + group]
                filtered.append(own + x.exchanged() * response[at + 8] if shorts else own)
            for q, x in enumerate(dft(filtered, inverse=True)):
                work[place + 8 * q] = x


@compiled
def _inner_passes(tables: Exact | Rough, work: Any) -> None:
    """Depth first: a pass is made when its first group is reached, and undone after its last."""
    height, twiddles = len(tables.first) >> 3, tables.twiddles
    group, part = min(height, _GROUP) if height >= 3 * _GROUP else height, height // tables.top
    _forward_pass(work, twiddles, height, 0, height, tables.top)
    for first in range(0, height, group):
        span, used = part, 2 * height
        while span > 8:
            if first & span - 1 == 0:
                _forward_pass(work, twiddles[used:], height, first, span, 8)
            span, used = span >> 3, used + 2 * span
        _apply_response(work, tables.response, height, first, first + group)
        while span < part:
            span, used = span << 3, used - 16 * span
            if first + group & span - 1 == 0:
                _inverse_pass(work, twiddles[used:], height, first + group - span, span, 8)
    _inverse_pass(work, twiddles, height, 0, height, tables.top)


@compiled
def convolve(
    tables: Exact,
    ring: Array1[C64],
    at: int,
    spare: Array1[C64],
    out: Array1[C64],
    work: Array1[C64],
) -> None:
    """The first seven rows of ifft(fft(block) * response). The block begins `at` in `ring`."""
    _unwrap_row(ring, at, spare)
    _first_pass(ring, at, spare, F32(1), tables.first, work)
    _inner_passes(tables, work)
    _last_pass(work, tables.first, out)


@compiled
def convolve_roughly(
    tables: Rough,
    ring: Array1[C64],
    at: int,
    spare: Array1[C64],
    out: Array2[I32],
    work: Array1[I64],
) -> float:
    """The same as pairs of int16. Returns their unit, or 0 if the block cannot be scaled."""
    _unwrap_row(ring, at, spare)
    energy = _energy(ring, at, spare)
    if not TINY < energy < math.inf:
        return 0.0
    gain = _HEADROOM * FULL_SCALE / math.sqrt(energy * max(tables.top, 8))
    _first_pass(ring, at, spare, F32(gain), tables.first, work)
    _inner_passes(tables, work)
    _last_pass(work, tables.first, out)
    return tables.unit / gain
