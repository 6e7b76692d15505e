"""Unitary FFTs in single precision, of any size with no prime factor over 13.

NumPy's and SciPy's take five times as long, and no kernel can call them. This is Stockham's form,
which alternates between two arrays and leaves the bins in order. Each pass turns `done`
interleaved transforms into `radix` times as many shorter ones, so vectors run along the `done`.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Samples, aligned, phasors
from sdrlora.jit import C64, I64, Array1, Array2, compiled, kernel, require, unrolled
from sdrlora.jit import vectors as v
from sdrlora.jit.arithmetic import multiply, scale
from sdrlora.jit.butterflies import dft
from sdrlora.jit.vectors import Memory, Value

PRIMES = 2, 3, 5, 7, 11, 13
SLACK = 8  # lanes in the widest vector
_RADICES = 2, 3, 4, 5, 6, 7, 8, 11, 12, 13
_WIDE = 64  # sizes that are multiples of 8, from this on, fill the vectors from the first pass


class Plan(NamedTuple):
    size: int
    inverse: bool
    radices: Array1[I64]  # of the passes, after any wide one
    first: Array1[C64]  # the wide pass's twiddles, with the gain; empty if there is none
    twiddles: Array1[C64]  # those of the others, in turn


@lru_cache(maxsize=64)
def plan(size: int, inverse: bool = False) -> Plan:
    sign, wide = 1 if inverse else -1, size >= _WIDE and size % 8 == 0
    first, left, tables = aligned((8, size // 8 * wide), C64), size // 8 if wide else size, []
    first[:] = phasors(np.arange(8)[:, None] * (np.arange(first.shape[1]) * sign / size))
    first *= np.float32(size**-0.5)
    for radix in (radices := _radices(left, wide)):
        turns = np.arange(left // radix)[:, None] * (np.arange(1, radix) * sign / left)
        tables.append(as_factors(phasors(turns)).ravel())
        left //= radix
    return Plan(size, inverse, np.array(radices, I64), first.ravel(), np.concatenate(tables))


def as_factors(values: Samples) -> Samples:
    """For `Memory.factor`: each as (re, re) and (-im, im), along a new last axis."""
    return np.stack([values.real * C64(1 + 1j), values.imag * C64(-1 + 1j)], axis=-1)


def _radices(size: int, wide: bool) -> list[int]:
    """As few passes as will do. Where vectors are not full from the start, the largest go first."""
    radices, left = [], size
    for prime in PRIMES[:0:-1]:
        while left % prime == 0:
            radices.append(prime)
            left //= prime
    if left & left - 1:
        raise ValueError(f"an FFT of {size} points has a prime factor over 13")
    eights, twos = divmod(left.bit_length() - 1, 3)
    if twos and 3 in radices:
        radices[-1] <<= twos
    elif twos == 1 and eights:
        radices, eights = [*radices, 4, 4], eights - 1
    elif twos:
        radices.append(1 << twos)
    return sorted(radices + [8] * eights, reverse=not wide)


class _Work(threading.local):
    held = aligned((0,), C64)


_work = _Work()


def work(count: int) -> Samples:
    """This thread's scratch array for kernels, of at least so many points."""
    if len(held := _work.held) < count:
        held = _work.held = aligned((count + count // 8,), C64, np.empty)
    return held


def room_for(size: int) -> int:
    """The points of scratch that `transform` needs."""
    return 2 * size + 16 * SLACK


@compiled
def take(scratch: Array1[C64], count: int) -> tuple[Array1[C64], Array1[C64]]:
    """Split off `count` points. The rest starts on a later cache line, up to 5 SLACK on."""
    require(0 <= count <= len(scratch))
    return scratch[:count], scratch[count + -count % SLACK + 4 * SLACK :]


@unrolled
def _wide_pass(
    samples: Memory, weights: Memory, out: Memory, twiddles: Memory, inverse: Value
) -> None:
    """The first, of radix 8. Its vectors run along the points, and are then transposed."""
    size, lanes = twiddles.size, v.width()
    count = size >> 3
    v.require(count >= lanes, samples.size >= size, out.size >= size)
    legs = [inverse.choose(count * (-q % 8), count * q) for q in range(8)]
    for weighted in v.cases((weights.size >= size).to(I64), (0, 1)):
        for step in v.loop(0, count, lanes):
            j = step.at_most(count - lanes)  # the last vector may overlap the one before
            x = [
                samples[j + leg] * weights[j + leg] if weighted else samples[j + leg]
                for leg in legs
            ]
            x = [
                vector * twiddles[j + count * q] if q else vector * twiddles.load(0, 1, np.float32)
                for q, vector in enumerate(dft(x))
            ]
            for group in range(0, 8, lanes):
                for row, vector in enumerate(v.transposed(x[group : group + lanes])):
                    out[(j + row) * 8 + group] = vector


@unrolled
def _pass(
    points: Memory,
    out: Memory,
    twiddles: Memory,
    which: Value,
    count: Value,
    done: Value,
    inverse: Value,
) -> None:
    """With `done` under a vector's lanes, each store overwrites the last one's excess lanes."""
    lanes, stride = v.width(), count * done
    needed = stride * which + (done < lanes).to(I64) * lanes
    v.require(count > 0, done > 0, points.size >= needed, out.size >= needed)
    v.require(twiddles.size >= count * (which - 1) * 2)
    last = (done - lanes).at_least(0)
    for radix in v.cases(which, _RADICES):
        legs = [inverse.choose(stride * (-q % radix), stride * q) for q in range(radix)]
        for step in v.loop(0, done, lanes):  # the first butterfly's twiddles are all 1
            i = step.at_most(last)
            for q, vector in enumerate(dft([points[i + leg] for leg in legs])):
                out[i + done * q] = vector
        for j in v.loop(1, count):
            for step in v.loop(0, done, lanes):
                i = step.at_most(last)
                for q, vector in enumerate(dft([points[j * done + i + leg] for leg in legs])):
                    if q:
                        vector = vector.turned(twiddles.factor((j * (radix - 1) + q - 1) * 2))
                    out[(j * radix + q) * done + i] = vector


@compiled
def transform(
    plan: Plan, samples: Array1[C64], weights: Array1[C64], out: Array1[C64], scratch: Array1[C64]
) -> None:
    """Of the first `plan.size` samples, each times its weight unless `weights` is empty."""
    size, done, used, passes = plan.size, 1, 0, len(plan.radices)
    points, scratch = take(scratch, size + SLACK)
    spare, _ = take(scratch, size + SLACK)
    require(len(out) >= size)
    if len(plan.first):
        _wide_pass(samples, weights, points, plan.first, plan.inverse)
        done = 8
    else:
        if len(weights):
            multiply(samples, weights, spare[:size])
        scale(spare if len(weights) else samples, 1 / np.sqrt(size) + 0j, points[:size])
    for index in range(passes):
        radix, count = plan.radices[index], size // (done * plan.radices[index])
        direct = index == passes - 1 and done >= SLACK
        _pass(
            points, out if direct else spare, plan.twiddles[used:], radix, count, done, plan.inverse
        )
        if direct:
            return
        points, spare, done, used = spare, points, done * radix, used + 2 * count * (radix - 1)
    scale(points, 1 + 0j, out[:size])


@kernel
def _transform_rows(plan: Plan, rows: Array2[C64], out: Array2[C64], scratch: Array1[C64]) -> None:
    for index in range(len(rows)):
        transform(plan, rows[index], scratch[:0], out[index], scratch)


def fft(rows: Samples, inverse: bool = False) -> Samples:
    """Along the last axis."""
    out, size = np.empty(rows.shape, C64), rows.shape[-1]
    flat = np.require(rows, requirements=("C", "W")).reshape(-1, size)
    _transform_rows(plan(size, inverse), flat, out.reshape(-1, size), work(room_for(size)))
    return out


def ifft(rows: Samples) -> Samples:
    return fft(rows, inverse=True)
