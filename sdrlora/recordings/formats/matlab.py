"""MATLAB's .mat in version 5, which `save -v6` and `-v7` write. Version 7.3 is in matlab_hdf5.py.

128 bytes of header, ending in "IM" if little-endian, then an element for each variable. An element
is a u32 type, a u32 size and a body padded to 8 bytes; one of up to 4 bytes has its size in the
type's upper half instead. A variable is either a zlib stream that holds a matrix, or a matrix:

flags   the class in the low byte, 0x800 if complex, 0x200 if logical
shape   i32 lengths, with the first index changing fastest
name
real    the numbers, in the smallest type that holds them, whatever the class
imag    likewise, if complex

SciPy's `loadmat` holds a variable in memory several times over, so these are streamed here.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import BufferedIOBase

import numpy as np

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import cut_short, damaged
from sdrlora.recordings.formats.signatures import is_matlab
from sdrlora.recordings.layout import Contents, SampleLayout, Unpacker
from sdrlora.recordings.sample_types import type_of_numbers
from sdrlora.recordings.unpacking.compression import most_bytes, too_large
from sdrlora.recordings.unpacking.planes import Plane, from_pairs, from_planes
from sdrlora.recordings.unpacking.variables import (
    MAX_VARIABLES,
    Variable,
    describe_variables,
    too_many,
)

_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX, _LOGICAL = 0x800, 0x200
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
_MOST_FIELD_BYTES = 4096  # of a name or a shape
_STEP_BYTES = 1 << 18


def describe(contents: Contents) -> SampleLayout:
    if not is_matlab(contents.head):
        raise SdrLoraError(
            f"{contents.path} is damaged, or older than MATLAB 5; save it again with save -v7"
        )
    if contents.head.startswith(b"MATLAB 7.3"):
        from sdrlora.recordings.formats import matlab_hdf5

        return matlab_hdf5.describe(contents)
    order = ">" if contents.head[126:128] == b"MI" else "<"
    try:
        variables = [_variable(contents, order, *each) for each in _elements(contents, order)]
        return describe_variables(contents, "mat", list(filter(None, variables)))
    except (struct.error, LookupError) as error:
        raise damaged(contents.path, "a variable's header makes no sense") from error


def _elements(contents: Contents, order: str) -> Iterator[tuple[Unpacker, int]]:
    """For each variable, what opens its matrix, and the byte at which that begins."""
    at = _HEADER_BYTES
    with contents.open() as file:
        for _ in range(MAX_VARIABLES + 1):
            if at == contents.size:
                return
            file.seek(at)
            code, size = struct.unpack(f"{order}II", file.read(_TAG_BYTES).ljust(_TAG_BYTES))
            if (end := at + _TAG_BYTES + size) > contents.size:
                raise SdrLoraError(cut_short(contents.path))
            if code == _COMPRESSED:
                yield partial(_inflating, contents, at + _TAG_BYTES), 0
            else:
                yield contents.opener(), at
            at = end
    raise too_many(contents)


def _variable(contents: Contents, order: str, opener: Unpacker, byte: int) -> Variable | None:
    """None unless it is a numeric array."""
    with opener() as file:
        file.seek(byte)
        code, size, _ = _tag(file, order)
        if code != _MATRIX:
            raise LookupError
        if size > most_bytes(contents.path):
            raise too_large(contents.path)
        flags = struct.unpack_from(f"{order}I", _field(file, order))[0] if size else 0
        if flags & 0xFF not in _CLASSES or flags & _LOGICAL:
            return None
        lengths = _field(file, order)
        shape = struct.unpack(f"{order}{len(lengths) // 4}I", lengths)
        name = _field(file, order).decode("ascii", "replace")
        real, imag_byte = _plane(contents, order, opener, file, math.prod(shape))
    kind = type_of_numbers(np.dtype(_CLASSES[flags & 0xFF]))

    def lay_out(array: Variable) -> SampleLayout:
        if array.is_complex:
            with opener() as file:
                file.seek(imag_byte)
                imag, _ = _plane(contents, order, opener, file, array.count)
            convert = partial(from_planes, real.numbers, imag.numbers, kind)
        elif array.is_two_columns:
            convert = partial(from_planes, real.numbers, real.after(array.count).numbers, kind)
        else:
            convert = partial(from_pairs, real, kind)
        return contents.converted("mat", kind, array.count, convert, seekable=byte > 0)

    is_complex = bool(flags & _COMPLEX)
    return Variable(name, shape, is_complex, kind, lay_out, real.numbers) if name else None


def _tag(file: BufferedIOBase, order: str) -> tuple[int, int, int]:
    """An element's type, its size, and its size with the padding."""
    (code,) = struct.unpack(f"{order}I", file.read(4))
    if code >> 16:
        return code & 0xFFFF, code >> 16, 4
    (size,) = struct.unpack(f"{order}I", file.read(4))
    return code, size, size + -size % 8


def _field(file: BufferedIOBase, order: str) -> bytes:
    _, size, padded = _tag(file, order)
    if padded > _MOST_FIELD_BYTES:
        raise LookupError
    return file.read(padded)[:size]


def _plane(
    contents: Contents, order: str, opener: Unpacker, file: BufferedIOBase, count: int
) -> tuple[Plane, int]:
    """The numbers that come next in `file`, and the byte after them."""
    code, size, padded = _tag(file, order)
    dtype = np.dtype(order + _NUMBERS[code])
    if size != count * dtype.itemsize:
        raise LookupError
    return Plane(str(contents.path), opener, file.tell(), dtype), file.tell() + padded


class _Inflating(BufferedIOBase):
    """A zlib stream as a file that can only go forward."""

    def __init__(self, packed: BufferedIOBase) -> None:
        self._packed, self._zlib, self._at = packed, zlib.decompressobj(), 0
        self._ahead = bytearray()

    def read(self, size: int | None = -1) -> bytes:
        """It keeps ahead by over any padding, so that the last numbers have passed the checksum."""
        assert size is not None
        while len(self._ahead) <= size + _TAG_BYTES and not self._zlib.eof:
            packed = self._zlib.unconsumed_tail or self._packed.read(_STEP_BYTES)
            if not (more := self._zlib.decompress(packed, _STEP_BYTES)) and not packed:
                raise zlib.error("the stream has no end")
            self._ahead += more
        taken = bytes(self._ahead[:size])
        del self._ahead[:size]
        self._at += len(taken)
        return taken

    def seek(self, position: int, whence: int = 0) -> int:
        while self._at < position and self.read(min(position - self._at, _STEP_BYTES)):
            pass
        return self._at

    def tell(self) -> int:
        return self._at


@contextmanager
def _inflating(contents: Contents, byte: int) -> Iterator[BufferedIOBase]:
    with contents.open() as packed:
        packed.seek(byte)
        try:
            yield _Inflating(packed)
        except zlib.error as error:
            raise damaged(contents.path, error) from error
