"""What makes Python fast: inner loops are marked where they lie, and compiled for this processor.

marks.py        `@kernel` and the other marks, and the types that a kernel takes. Start here
cache.py        loads the compiled code, or has it built
build.py        Numba and LLVM, in a process of their own; calls.py, Python's entry points
vectors.py      the vector type: arithmetic on many numbers at once
arithmetic.py   operations on whole arrays; ranks.py, their medians and maxima
butterflies.py  short DFTs on it, of which fft.py and convolution.py are made
"""

from sdrlora.jit.cache import load
from sdrlora.jit.marks import (
    C64,
    F32,
    F64,
    I16,
    I32,
    I64,
    U8,
    Array1,
    Array2,
    Array3,
    Flag,
    compiled,
    kernel,
    local,
    require,
    unchecked,
    unrolled,
)

__all__ = [
    "C64",
    "F32",
    "F64",
    "I16",
    "I32",
    "I64",
    "U8",
    "Array1",
    "Array2",
    "Array3",
    "Flag",
    "compiled",
    "kernel",
    "load",
    "local",
    "require",
    "unchecked",
    "unrolled",
]
