"""How a complex sample is laid out in bytes, and the conversion to and from complex64."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrlora.arrays import Complexes, Samples

Bytes = NDArray[np.uint8]
_AT_ONCE = 1 << 16  # numbers, which stay in the cache from one step of a conversion to the next


@dataclass(frozen=True)
class SampleType:
    """I, then Q, each a number of `dtype`."""

    name: str
    dtype: str  # in NumPy's notation, with "<i3" for packed 24-bit integers
    full_scale: float = 1.0
    zero: float = 0.0

    @property
    def size(self) -> int:
        """Bytes a sample."""
        return 2 * int(self.dtype[2:])

    @property
    def sigmf_name(self) -> str | None:
        """The same type as a `core:datatype`, if SigMF has it."""
        order = {"<": "_le", ">": "_be", "|": ""}[self.dtype[0]]
        known = self.dtype[1:] in ("f4", "f8", "i1", "i2", "i4", "u1", "u2", "u4")
        return f"c{self.dtype[1]}{4 * self.size}{order}" if known else None

    @cached_property
    def is_native(self) -> bool:
        """Whether its bytes are those of complex64."""
        return self.dtype == np.dtype(np.float32).str and (self.full_scale, self.zero) == (1, 0)

    def decode(self, raw: Bytes, out: Samples | None = None) -> Samples:
        """Whole samples, at a full scale of 1. Native cf32 may share its memory with `raw`."""
        if self.is_native and out is None:
            return raw.view(np.complex64)
        return self.scaled(_unpack_24(raw) if self.dtype == "<i3" else raw.view(self.dtype), out)

    def scaled(self, numbers: NDArray[Any], out: Samples | None = None) -> Samples:
        """A row of I and Q in turn, as samples at a full scale of 1: fresh ones, or in `out`."""
        out = np.empty(len(numbers) // 2, np.complex64) if out is None else out
        parts = out.view(np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for first in range(0, len(parts), _AT_ONCE):
                some = parts[first : first + _AT_ONCE]
                some[:] = numbers[first : first + _AT_ONCE]
                if self.zero:
                    some -= np.float32(self.zero)
                if self.full_scale != 1:
                    some *= np.float32(1 / self.full_scale)
        return out

    def encode(self, samples: Complexes) -> Bytes:
        """Integers are rounded and clipped, never wrapped; NaN becomes silence."""
        with np.errstate(over="ignore", invalid="ignore"):
            parts = np.ascontiguousarray(samples, np.complex64).ravel().view(np.float32)
            if self.dtype[1] == "f":
                return parts.astype(self.dtype, copy=False).view(np.uint8)
            numbers, limits = np.empty(len(parts), self.dtype), np.iinfo(self.dtype)
            for first in range(0, len(parts), _AT_ONCE):
                some = parts[first : first + _AT_ONCE] * np.float32(self.full_scale)
                some[np.isnan(some)] = 0
                some += np.float32(self.zero)
                some.clip(limits.min, limits.max, out=some)
                numbers[first : first + _AT_ONCE] = np.rint(some, out=some)
            return numbers.view(np.uint8)


def _unpack_24(raw: Bytes) -> NDArray[np.int32]:
    """Read each value, with the byte before it, as 32 bits; the shift drops that byte."""
    padded = np.concatenate([np.zeros(1, np.uint8), raw])
    words: NDArray[np.int32] = np.ndarray(len(raw) // 3, "<i4", padded, strides=3)
    return words >> 8


CF32 = SampleType("cf32", "<f4")
CF64 = SampleType("cf64", "<f8")
CS32 = SampleType("cs32", "<i4", 2**31)
CU32 = SampleType("cu32", "<u4", 2**31, zero=2**31)
CS24 = SampleType("cs24", "<i3", 2**23)
CS16 = SampleType("cs16", "<i2", 2**15)
CU16 = SampleType("cu16", "<u2", 2**15, zero=2**15)
CS8 = SampleType("cs8", "|i1", 2**7)
CU8 = SampleType("cu8", "|u1", 2**7, zero=2**7)
SC16Q11 = SampleType("sc16q11", "<i2", 2**11)  # bladeRF's 12 bits
COMMON_TYPES = "cf32, cs16, cs8 or cu8"

_ALIASES = {
    CF32: "cf32 fc32 f32 c64 cfile complex complex64 float float32 gr_complex",
    CF64: "cf64 fc64 f64 c128 complex128 float64 double",
    CS32: "cs32 sc32 ci32 s32 i32 c32 int32",
    CU32: "cu32 uc32 u32 uint32",
    CS24: "cs24 sc24 ci24 s24 i24 int24",
    CS16: "cs16 sc16 ci16 s16 i16 c16 int16 short complex32s",
    CU16: "cu16 uc16 u16 uint16 complex32u",
    CS8: "cs8 sc8 ci8 s8 i8 c8 int8 complex16s sc8q7",
    CU8: "cu8 uc8 u8 uint8 complex16u",
    SC16Q11: "sc16q11 sc16_q11",
}
_BY_NAME = {name: kind for kind, names in _ALIASES.items() for name in names.split()}


def sample_type(name: str) -> SampleType | None:
    """The type that a name means, in any case, with SigMF's _le or _be if wanted."""
    name = name.strip().lower().removesuffix("_le")
    kind = _BY_NAME.get(name.removesuffix("_be"))
    if kind is None or not name.endswith("_be") or kind.size == 2:
        return kind
    if kind is CS24:
        return None
    return SampleType(f"{kind.name}_be", f">{kind.dtype[1:]}", kind.full_scale, kind.zero)


def type_of_numbers(dtype: np.dtype[Any]) -> SampleType:
    """The type made of such numbers. No converter fills 64 bits, so those are unscaled."""
    letter, bits = {"f": "f", "i": "s", "u": "u"}[dtype.kind], 8 * dtype.itemsize
    name = f"c{letter}{bits}" + "_be" * dtype.str.startswith(">")
    return sample_type(name) or SampleType(name, dtype.str)
