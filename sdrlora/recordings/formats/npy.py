"""NumPy's .npy: a header that gives the type, shape and order, then the array's bytes.

NumPy parses the header, as a literal. Nothing is ever unpickled.
"""

import math
import warnings
from dataclasses import replace
from functools import partial
from io import BytesIO
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import cut_short, damaged
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo, one_run
from sdrlora.recordings.sample_types import type_of_numbers
from sdrlora.recordings.unpacking.planes import Plane, from_planes
from sdrlora.recordings.unpacking.variables import Variable


def describe(contents: Contents) -> SampleLayout:
    if (array := read_array(contents, "")) is None:
        raise SdrLoraError(
            f"{contents.path} holds text, records or pickled objects, which are not loaded; "
            "save an array of complex numbers"
        )
    if not array.checked(str(contents.path)).count:
        raise SdrLoraError(f"{contents.path} holds no samples; save it again")
    return array.lay_out(array)


def read_array(contents: Contents, name: str) -> Variable | None:
    """None unless it holds numbers."""
    header = BytesIO(contents.head)
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(header) == (1, 0)
            read = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran_order, dtype = read(header)
        if min(shape, default=0) < 0:
            raise ValueError("a negative length")
    except (ValueError, SyntaxError, TypeError, TokenError, RecursionError) as error:
        raise damaged(contents.path, "it has no valid NumPy header") from error
    part, is_complex = _part_of(dtype)
    if part.kind not in "iuf":
        return None
    plane = Plane(str(contents.path), contents.opener(), header.tell(), part)
    end_byte = plane.byte + math.prod(shape) * dtype.itemsize

    def lay_out(array: Variable) -> SampleLayout:
        kind = contents.kind or array.kind
        if array.is_complex or array.is_two_columns != fortran_order:  # I and Q alternate
            runs = one_run(kind, plane.byte, min(end_byte, contents.size))
            fault = cut_short(contents.path) if end_byte > contents.size else None
            return replace(contents.layout("npy", kind, StreamInfo(), runs), fault=fault)
        if end_byte > contents.size:
            raise SdrLoraError(cut_short(contents.path))
        convert = partial(from_planes, plane.numbers, plane.after(array.count).numbers, kind)
        return contents.converted("npy", kind, array.count, convert, seekable=True)

    return Variable(name, shape, is_complex, type_of_numbers(part), lay_out, plane.numbers)


def _part_of(dtype: np.dtype[Any]) -> tuple[np.dtype[Any], bool]:
    """The type of each number, and whether an element is two of them."""
    if dtype.kind == "c":
        return np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}"), True
    if len(dtype.names or ()) == 2 and dtype[0] == dtype[1]:  # the way to have complex integers
        return (dtype[0], True) if dtype.itemsize == 2 * dtype[0].itemsize else (dtype, False)
    return dtype, False
