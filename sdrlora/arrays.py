"""Names for the array types that pass between stages."""

import math
from collections.abc import Callable
from ctypes import addressof, c_char
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Samples: TypeAlias = NDArray[np.complex64]  # IQ samples; full scale is a magnitude of 1
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]  # of any precision
Floats: TypeAlias = NDArray[np.floating[Any]]  # float32 for powers and LLRs, float64 for times
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
_Number = TypeVar("_Number", bound=np.number[Any])

AT_FULL_SCALE = 0.99
TINY = 1e-26  # a power far below any that the receiver lets in, to keep divisions finite


def aligned(
    shape: tuple[int, ...], dtype: type[_Number], make: Callable[..., NDArray[Any]] = np.zeros
) -> NDArray[_Number]:
    """An array that begins on a cache line. NumPy's own do not, which slows FFTs by a tenth."""
    spare = make(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, spare, -addressof(c_char.from_buffer(spare.data)) % 64)


def phasors(turns: Floats) -> Samples:
    """exp(2 pi j turns), reduced in the precision given and evaluated in single precision."""
    angle = (turns - np.rint(turns)).astype(np.float32, copy=False)
    angle *= np.float32(2 * np.pi)
    result = np.empty(angle.shape, np.complex64)
    result.real = np.cos(angle)
    result.imag = np.sin(angle)
    return result


def power(values: Complexes) -> Floats:
    """Squared magnitudes."""
    magnitudes: Floats = np.abs(values)
    magnitudes *= magnitudes
    return magnitudes


def count_at_full_scale(samples: Samples) -> int:
    """Those whose I or Q reaches the top code of an 8-bit converter."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    return int(np.count_nonzero((np.abs(parts) >= AT_FULL_SCALE).view(np.uint16)))


def median(values: Floats) -> float:
    """For the few values that a frame has; NumPy's own is slow on those."""
    return middle(sorted(values.tolist()))


def middle(ranked: list[float]) -> float:
    """The median of values that are in order."""
    return (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
