"""Marks for functions that are to be compiled. They import no compiler.

Compiled code allocates nothing, so callers pass the arrays for its results. Every index is checked,
except under `@unchecked` and `@unrolled`, which `require` what they rely on.
"""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from sdrlora.jit import cache

C64: TypeAlias = np.complex64
F32: TypeAlias = np.float32
F64: TypeAlias = np.float64
U8: TypeAlias = np.uint8
I16: TypeAlias = np.int16
I32: TypeAlias = np.int32
I64: TypeAlias = np.int64
Flag: TypeAlias = np.bool_

# Contiguous and writeable, with that many dimensions. Each call checks the dtype, so a type checker
# is told that the receiver's looser `Floats` and `Ints` will do too.
_Number = TypeVar("_Number", bound=np.generic)
if TYPE_CHECKING:
    _Array: TypeAlias = NDArray[_Number | Any]
else:
    _Array = NDArray[_Number]
Array1: TypeAlias = Annotated[_Array[_Number], 1]
Array2: TypeAlias = Annotated[_Array[_Number], 2]
Array3: TypeAlias = Annotated[_Array[_Number], 3]

Mark: TypeAlias = Literal["kernel", "compiled", "unchecked", "unrolled"]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _marked(mark: Mark, function: _Function) -> _Function:
    if cache.compiler:  # this is the process that builds
        return cast(_Function, cache.compiler(mark, function))
    if mark != "kernel":
        return function
    stand_in = update_wrapper(partial(_first_call, name_of(function)), function)
    cache.kernels[name_of(function)] = stand_in
    return cast(_Function, stand_in)


def _first_call(name: str, *arguments: object) -> object:
    return cache.bind(name)(*arguments)


def name_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def kernel(function: _Function) -> _Function:
    """Compiled code that Python may call, with positional arguments of the annotated types.

    Those are numbers, the arrays above, and named tuples or `tuple[T, ...]` of those. It returns
    None, a number or a tuple of numbers. Other threads run meanwhile.
    """
    return _marked("kernel", function)


def compiled(function: _Function) -> _Function:
    """A part of kernels."""
    return _marked("compiled", function)


def unchecked(function: _Function) -> _Function:
    """A part whose loops LLVM may vectorise: indices go unchecked, and sums may be reordered."""
    return _marked("unchecked", function)


def unrolled(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part that is written on the types of vectors.py. It runs once, in the compiler, and what it
    does to those becomes the code; so its own loops and lists cost nothing."""
    return _marked("unrolled", function)


def require(condition: object) -> None:
    """Ends the kernel with a ValueError if this is false."""
    if not condition:
        raise ValueError


def local(count: int, dtype: type[_Number]) -> NDArray[_Number]:
    """A short array on the stack, with no values yet. `count` must be a constant."""
    return np.empty(count, dtype)
