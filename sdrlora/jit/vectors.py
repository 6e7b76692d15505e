"""The vector type: arithmetic on as many numbers as the processor takes at once.

An `@unrolled` function is called once, by the compiler, with these objects for its arguments. Each
operation on them adds an instruction to the code. So Python's own loops unroll, and `loop`, `when`
and `cases` are the ones that remain at run time. LLVM maps the vectors onto AVX-512, AVX2 or NEON.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir

_code: Any = None  # the builder of the function that is being traced
_vector_bytes, _triple = 32, ""
_FAST = ("contract", "nsz")


def choose_width(vector_bytes: int, triple: str) -> None:
    global _vector_bytes, _triple
    _vector_bytes, _triple = vector_bytes, triple


def width(dtype: type[np.generic] = np.complex64) -> int:
    """How many numbers of a type a vector holds. With NEON's 32 registers, it is two of them."""
    return max(_vector_bytes, 32) // np.dtype(dtype).itemsize


def _type_of(dtype: Any, count: int = 1) -> Any:
    dtype = np.dtype(dtype)
    bits = 1 if dtype.kind == "b" else 8 * dtype.itemsize
    one = {32: ir.FloatType(), 64: ir.DoubleType()}[bits] if dtype.kind == "f" else ir.IntType(bits)
    return one if count == 1 else ir.VectorType(one, count)


def _call(name: str, returned: Any, *values: Any) -> Any:
    shape = ir.FunctionType(returned, [value.type for value in values])
    known = _code.module.globals.get(name)
    return _code.call(known or ir.Function(_code.module, shape, name), values)


_Summed = TypeVar("_Summed", "Value", "Lanes")
Operand: TypeAlias = "Value | float | Sequence[float]"


class Value:
    """A real number, or a vector of them. A constant or a lone number is spread to fit a vector."""

    def __init__(self, value: Any, dtype: Any) -> None:
        self.ir, self.dtype = value, np.dtype(dtype)
        self.count: int = getattr(value.type, "count", 1)

    def like(self, other: Operand) -> "Value":
        """A sequence is repeated as often as it takes."""
        if isinstance(other, Value):
            return other.to(self.dtype).spread(self.count)
        numbers = np.resize(np.array(other, self.dtype), self.count).tolist()
        return Value(self.ir.type(numbers if self.count > 1 else numbers[0]), self.dtype)

    def spread(self, count: int) -> "Value":
        """Repeated, to make so many numbers."""
        if self.count > 1 or count == 1:
            return self if self.count == count else self.picked(np.arange(count) % self.count)
        vector = ir.VectorType(self.ir.type, count)(ir.Undefined)
        return Value(_code.insert_element(vector, self.ir, ir.IntType(32)(0)), self.dtype).picked(
            [0] * count
        )

    def picked(self, places: Iterable[int], following: "Value | None" = None) -> "Value":
        """The numbers at these places, among its own and then those `following`."""
        order = [int(place) for place in places]
        mask = ir.VectorType(ir.IntType(32), len(order))(order)
        return Value(_code.shuffle_vector(self.ir, (following or self).ir, mask), self.dtype)

    def to(self, dtype: Any) -> "Value":
        """Converted as NumPy's `astype` would."""
        old, new = self.dtype, np.dtype(dtype)
        if old == new:
            return self
        wider = new.itemsize > old.itemsize or old.kind == "b"
        if old.kind == "f":
            how = ("fpext" if wider else "fptrunc") if new.kind == "f" else "fptosi"
        elif new.kind == "f":
            how = "sitofp"
        else:
            how = ("sext" if old.kind == "i" else "zext") if wider else "trunc"
        return Value(getattr(_code, how)(self.ir, _type_of(new, self.count)), new)

    def view(self, dtype: Any) -> "Value":
        """The same bits as another type."""
        bits = self.count * (1 if self.dtype.kind == "b" else 8 * self.dtype.itemsize)
        count = bits // (8 * np.dtype(dtype).itemsize)
        return Value(_code.bitcast(self.ir, _type_of(dtype, count)), dtype)

    def _with(self, other: Operand, on_floats: str, on_integers: str) -> "Value":
        if self.dtype.kind == "f":
            return Value(
                getattr(_code, on_floats)(self.ir, self.like(other).ir, flags=_FAST), self.dtype
            )
        return Value(getattr(_code, on_integers)(self.ir, self.like(other).ir), self.dtype)

    def __add__(self, other: Operand) -> "Value":
        return self._with(other, "fadd", "add")

    def __sub__(self, other: Operand) -> "Value":
        return self._with(other, "fsub", "sub")

    def __mul__(self, other: Operand) -> "Value":
        return self._with(other, "fmul", "mul")

    def __floordiv__(self, other: Operand) -> "Value":
        """For whole numbers that are not negative."""
        return self._with(other, "", "udiv")

    def __rshift__(self, other: Operand) -> "Value":
        return self._with(other, "", "ashr")

    def __and__(self, other: Operand) -> "Value":
        return self._with(other, "", "and_")

    __radd__, __rmul__ = __add__, __mul__

    def _compared(self, relation: str, other: Operand) -> "Value":
        how = {"f": _code.fcmp_ordered, "i": _code.icmp_signed}.get(
            self.dtype.kind, _code.icmp_unsigned
        )
        return Value(how(relation, self.ir, self.like(other).ir), np.bool_)

    def __lt__(self, other: Operand) -> "Value":
        return self._compared("<", other)

    def __le__(self, other: Operand) -> "Value":
        return self._compared("<=", other)

    def __gt__(self, other: Operand) -> "Value":
        return self._compared(">", other)

    def __ge__(self, other: Operand) -> "Value":
        return self._compared(">=", other)

    def equals(self, other: Operand) -> "Value":
        return self._compared("==", other)

    def choose(self, if_true: "Value", if_false: Operand) -> "Value":
        return Value(_code.select(self.ir, if_true.ir, if_true.like(if_false).ir), if_true.dtype)

    def at_most(self, other: Operand) -> "Value":
        return (self < other).choose(self, other)

    def at_least(self, other: Operand) -> "Value":
        return (self > other).choose(self, other)

    def summed(self) -> "Value":
        """The sum of its numbers."""
        left = self
        while (half := left.count // 2) > 1:
            left = left.picked(range(half)) + left.picked(range(half, 2 * half))
        ends = (_code.extract_element(left.ir, ir.IntType(32)(n)) for n in (0, 1))
        return total(Value(end, self.dtype) for end in ends)

    def rounded_to_shorts(self, following: "Value") -> "Value":
        """Two vectors of floats as one of int16. Adding 1.5 * 2^23 leaves each in its low bits."""
        low, high = ((floats + 1.5 * 2**23).view(np.int16) for floats in (self, following))
        return low.picked(range(0, 2 * low.count, 2), high)

    def times_fraction(self, other: Operand) -> "Value":
        """For int16, by fractions of 2^15, rounded. LLVM does not find that instruction itself."""
        factor = self.like(other)
        if _triple.startswith("x86") and _vector_bytes > 16:
            name = (
                "llvm.x86.avx512.pmul.hr.sw.512" if self.count == 32 else "llvm.x86.avx2.pmul.hr.sw"
            )
            return Value(_call(name, self.ir.type, self.ir, factor.ir), np.int16)
        if _triple.startswith(("aarch64", "arm64")):
            halves = ([x.picked(range(n, n + 8)).ir for x in (self, factor)] for n in (0, 8))
            name, kind = "llvm.aarch64.neon.sqrdmulh.v8i16", _type_of(np.int16, 8)
            low, high = (Value(_call(name, kind, *operands), np.int16) for operands in halves)
            return low.picked(range(16), high)
        return (self.to(np.int32) * factor + (1 << 14) >> 15).to(np.int16)


class Lanes:
    """A vector of complex numbers, with real and imaginary parts in turn, as they lie in memory.

    A lane has 64 bits: one number in single precision, or two in int16 that go side by side.
    """

    def __init__(self, parts: Value) -> None:
        self.parts = parts

    def __add__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.parts + other.parts)

    def __sub__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.parts - other.parts)

    def _each_times(self, factors: Operand) -> "Lanes":
        if self.parts.dtype.kind == "f":
            return Lanes(self.parts * factors)
        if not isinstance(factors, Value):
            factors = np.rint(np.multiply(factors, 32767)).tolist()
        return Lanes(self.parts.times_fraction(factors))

    def _shuffled(self, pattern: Callable[[int], int]) -> "Lanes":
        return Lanes(self.parts.picked(map(pattern, range(self.parts.count))))

    def __mul__(self, other: "Lanes | Value | float") -> "Lanes":
        """By complex numbers, or by a real one. In int16, no factor may pass 1."""
        if not isinstance(other, Lanes):
            return self._each_times(other)
        reals, imags = other._shuffled(lambda n: n & ~1), other._shuffled(lambda n: n | 1)
        return self.turned((reals.parts, imags.parts * [-1, 1]))

    def turned(self, factor: tuple[Value, Value], back: bool = False) -> "Lanes":
        """Times (re, re) and (-im, im), which is the quickest form; or `back`, by its conjugate."""
        along = self._each_times(factor[0])
        across = self._shuffled(lambda n: n ^ 1)._each_times(factor[1])
        return along - across if back else along + across

    def times_minus_j(self, gain: float = 1.0) -> "Lanes":
        swapped = self._shuffled(lambda n: n ^ 1)
        return Lanes(swapped.parts * [1, -1]) if gain == 1 else swapped._each_times([gain, -gain])

    def conjugate(self) -> "Lanes":
        return Lanes(self.parts * [1, -1])

    def exchanged(self) -> "Lanes":
        """In int16: each lane's two numbers in the other order."""
        return self._shuffled(lambda n: n ^ 2)


def transposed(rows: Sequence[Lanes]) -> list[Lanes]:
    """As many vectors as each has lanes. Each round exchanges blocks twice as large."""
    count, dtype = len(rows), rows[0].parts.dtype
    x, size = [row.parts.view(np.float64) for row in rows], 1
    while size < count:
        lows = [lane - size + count if lane & size else lane for lane in range(count)]
        highs = [place + size for place in lows]
        x = [x[n & ~size].picked(highs if n & size else lows, x[n | size]) for n in range(count)]
        size *= 2
    return [Lanes(vector.view(dtype)) for vector in x]


class Memory:
    """An array. Nothing checks its indices, so `require` enough of its `size` first.

    Lanes of int16 lie in arrays of int64, so that an index always counts lanes.
    """

    def __init__(self, address: Any, size: Value, dtype: Any) -> None:
        self._address, self.size, self.dtype = address, size, np.dtype(dtype)
        self._part = np.dtype({"c": np.float32, "i": np.int16}.get(self.dtype.kind, self.dtype))

    def _pointer(self, at: "Value | int", kind: Any) -> Any:
        offset = self.size.like(at) * self.dtype.itemsize
        return _code.bitcast(_code.gep(self._address, [offset.ir]), kind.as_pointer())

    def after(self, at: Value) -> "Memory":
        return Memory(self._pointer(at, ir.IntType(8)), self.size - at, self.dtype)

    def unless(self, condition: Value, other: "Memory") -> "Memory":
        address = _code.select(condition.ir, other._address, self._address)
        return Memory(address, condition.choose(other.size, self.size), self.dtype)

    def load(self, at: "Value | int", count: int = 1, dtype: Any = None) -> Value:
        dtype = dtype or self.dtype
        return Value(_code.load(self._pointer(at, _type_of(dtype, count)), align=1), dtype)

    def store(self, at: "Value | int", value: Value) -> None:
        _code.store(value.ir, self._pointer(at, value.ir.type), align=1)

    def __getitem__(self, at: "Value | int") -> Lanes:
        return Lanes(self.load(at, width(self._part.type), self._part))

    def __setitem__(self, at: "Value | int", lanes: Lanes) -> None:
        self.store(at, lanes.parts)

    def factor(self, at: "Value | int") -> tuple[Value, Value]:
        """One number for `turned`, which takes two places here, in every lane."""
        along, across = (self.load(at + n, 1, np.float64).spread(width()) for n in (0, 1))
        return along.view(self._part), across.view(self._part)


class Variable:
    """A value that a `loop` carries on from turn to turn."""

    def __init__(self, first: Value) -> None:
        with _code.goto_entry_block():
            self._slot, self._dtype = _code.alloca(first.ir.type), first.dtype
        self.value = first

    @property
    def value(self) -> Value:
        return Value(_code.load(self._slot), self._dtype)

    @value.setter
    def value(self, new: Value) -> None:
        _code.store(new.ir, self._slot)


def constant(number: float, dtype: Any, count: int) -> Value:
    return Value(_type_of(dtype, count)(ir.Undefined), dtype).like(number)


def total(values: Iterable[_Summed]) -> _Summed:
    return reduce(operator.add, values)


def loop(start: "Value | int", stop: Value, step: "Value | int" = 1) -> Iterator[Value]:
    """`range`, at run time."""
    index = Variable(stop.like(start))
    _code.branch(test := _code.append_basic_block())
    _code.position_at_end(test)
    with _code.if_then(((now := index.value) < stop).ir):
        yield now
        index.value = now + step
        _code.branch(test)


def set_bits(bits: Value) -> Iterator[Value]:
    """At run time, the place of each bit that is set in an int64."""
    left = Variable(bits)
    _code.branch(test := _code.append_basic_block())
    _code.position_at_end(test)
    with _code.if_then(_code.not_((now := left.value).equals(0).ir), likely=False):
        yield Value(_code.cttz(now.ir, ir.IntType(1)(1)), np.int64)
        left.value = now & now - 1
        _code.branch(test)


def when(condition: Value) -> Any:
    """`with when(...)` is `if`, at run time."""
    return _code.if_then(condition.ir)


def cases(value: Value, choices: Iterable[int]) -> Iterator[int]:
    """Makes code for each choice, in which it is a constant. The value must be among them."""
    done, failed = _code.append_basic_block(), _code.append_basic_block()
    switch = _code.switch(value.ir, failed)
    for choice in choices:
        switch.add_case(value.like(choice).ir, block := _code.append_basic_block())
        _code.position_at_end(block)
        yield choice
        _code.branch(done)
    _code.position_at_end(failed)
    _code.ret(ir.IntType(1)(0))
    _code.position_at_end(done)


def require(*conditions: Value) -> None:
    with _code.if_then(_code.not_(reduce(operator.and_, conditions).ir), likely=False):
        _code.ret(ir.IntType(1)(0))


def trace(
    module: Any, name: str, function: Callable[..., Value | None], shape: Sequence[tuple[Any, bool]]
) -> tuple[Any, Any]:
    """Add a function to a module, for arguments of these dtypes, each an array or not.

    It takes the address for its result, and then an address and a size for each array. It returns
    whether its requirements held. Given back with it is the result's dtype, or None.
    """
    global _code
    address, size = ir.IntType(8).as_pointer(), ir.IntType(64)
    kinds = [
        k for dtype, array in shape for k in ((address, size) if array else (_type_of(dtype),))
    ]
    made = ir.Function(module, ir.FunctionType(ir.IntType(1), [address, *kinds]), name)
    _code, given = ir.IRBuilder(made.append_basic_block()), iter(made.args[1:])
    _code.branch(body := _code.append_basic_block())
    _code.position_at_end(body)
    arguments = [
        Memory(next(given), Value(next(given), np.int64), dtype)
        if array
        else Value(next(given), dtype)
        for dtype, array in shape
    ]
    if (result := function(*arguments)) is not None:
        _code.store(result.ir, _code.bitcast(made.args[0], result.ir.type.as_pointer()))
    _code.ret(ir.IntType(1)(1))
    return made, None if result is None else result.dtype
