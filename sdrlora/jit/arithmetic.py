"""Operations on whole arrays that many kernels share. No output may overlap an input."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdrlora.jit import C64, F32, Array1, compiled, require, unchecked, unrolled
from sdrlora.jit import vectors as v
from sdrlora.jit.vectors import Lanes, Memory, Value


def _vectors_over(size: Value) -> Iterator[tuple[Value, int]]:
    """Where each vector begins, and its lanes. The last may overlap; too few points go singly."""
    with v.when(size >= v.width()):
        for step in v.loop(0, size, v.width()):
            yield step.at_most(size - v.width()), v.width()
    with v.when(size < v.width()):
        for at in v.loop(0, size):
            yield at, 1


@unrolled
def multiply(one: Memory, other: Memory, out: Memory) -> None:
    """Complex numbers, as many as `out` holds."""
    v.require(one.size >= out.size, other.size >= out.size)
    for at, count in _vectors_over(out.size):
        out[at] = Lanes(one.load(at, 2 * count, F32)) * Lanes(other.load(at, 2 * count, F32))


@unrolled
def _scale(points: Memory, real: Value, imag: Value, out: Memory) -> None:
    v.require(points.size >= out.size)
    for at, count in _vectors_over(out.size):
        x = Lanes(points.load(at, 2 * count, F32))
        out[at] = x.turned((x.parts.like(real), x.parts.like(imag) * [-1, 1]))


@compiled
def scale(points: Array1[C64], factor: complex, out: Array1[C64]) -> None:
    """Multiply by one complex number."""
    _scale(points, F32(factor.real), F32(factor.imag), out)


@unchecked
def add_to(sums: Array1[C64], more: Array1[C64]) -> None:
    require(len(more) >= len(sums))
    parts, others = sums.view(F32), more.view(F32)
    for i in range(len(parts)):
        parts[i] += others[i]


@unchecked
def copy_round(ring: Array1[C64], at: int, out: Array1[C64]) -> None:
    """Copy from index `at` of a ring buffer, wrapping as often as needed."""
    require(len(ring) > 0)
    done = 0
    while done < len(out):
        first = (at + done) % len(ring)
        count = min(len(ring) - first, len(out) - done)
        source, target = ring[first:], out[done:]
        for i in range(count):
            target[i] = source[i]
        done += count


@unrolled
def powers_of(points: Memory, out: Memory) -> None:
    """Squared magnitudes, of a multiple of 16 points."""
    lanes = v.width()
    v.require(points.size >= out.size, (out.size & 15).equals(0))
    for at in v.loop(0, out.size, 2 * lanes):
        out.store(
            at, _pair_sums(*(points[at + n].parts * points[at + n].parts for n in (0, lanes)))
        )


def _pair_sums(low: Value, high: Value) -> Value:
    count = 2 * low.count
    return low.picked(range(0, count, 2), high) + low.picked(range(1, count, 2), high)


@unrolled
def means_of_eight(values: Memory, out: Memory) -> None:
    """Of each eight real numbers, or of the powers of each eight complex ones."""
    lanes, complex_ = v.width(F32), values.dtype.kind == "c"
    v.require(values.size >= out.size * 8, out.size >= lanes)
    for step in v.loop(0, out.size, lanes):
        at = step.at_most(out.size - lanes)
        starts = range(0, 8 * lanes, lanes >> complex_)
        x = [values.load(at * 8 + start, lanes, F32) for start in starts]
        x = [vector * vector for vector in x] if complex_ else x
        while len(x) > 1:
            x = list(map(_pair_sums, x[::2], x[1::2]))
        out.store(at, x[0] * 0.125)


@unchecked
def energy_of(points: Array1[C64]) -> F32:
    parts, total = points.view(F32), F32(0)
    for i in range(len(parts)):
        total += parts[i] * parts[i]
    return total


@compiled
def power_of(point: Any) -> Any:
    """In the precision of the point."""
    return point.real * point.real + point.imag * point.imag


@compiled
def phasor(turns: float) -> complex:
    angle = 2 * math.pi * (turns - math.floor(turns))
    return complex(math.cos(angle), math.sin(angle))


@compiled
def cosine_and_sine(turns: F32) -> tuple[F32, F32]:
    """In a form that vectorises: Taylor's series for a quarter of the angle, doubled twice."""
    x = (turns - np.rint(turns)) * F32(math.pi / 2)
    xx = x * x
    real = F32(1) + xx * (
        F32(-1 / 2) + xx * (F32(1 / 24) + xx * (F32(-1 / 720) + xx * F32(1 / 40320)))
    )
    imag = x * (F32(1) + xx * (F32(-1 / 6) + xx * (F32(1 / 120) + xx * F32(-1 / 5040))))
    real, imag = real * real - imag * imag, F32(2) * real * imag
    return real * real - imag * imag, F32(2) * real * imag


@compiled
def tone(first: complex, step: complex, out: Array1[C64]) -> None:
    """first * step^n. Each round doubles what there is, so errors do not add up."""
    for n in range(min(len(out), 8)):
        out[n] = first
        first *= step
    done, step = 8, (step * step) * (step * step)
    while done < len(out):
        step *= step
        scale(out, step, out[done : 2 * done])
        done *= 2
