"""MATLAB's .mat: version 5 (`save -v6` and `-v7`) through SciPy, and 7.3 through h5py."""

import struct
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from itertools import islice
from typing import Any
from warnings import catch_warnings

import numpy as np
import scipy.io

from sdrlora.errors import SdrLoraError, import_extra
from sdrlora.recordings.errors import reporting_damage
from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.signatures import is_matlab
from sdrlora.recordings.unpacking.compression import MAX_MEMBERS, check_count
from sdrlora.recordings.unpacking.variables import Variable, describe_variables
from sdrlora.recordings.unpacking.whole import check_size

_HEADER_BYTES, _COMPRESSED, _COMPLEX, _LOGICAL = 128, 15, 0x800, 0x200
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))


def describe(contents: Contents) -> SampleLayout:
    if not is_matlab(contents.head):
        raise SdrLoraError(
            f"{contents.path} is damaged, or older than MATLAB 5; save it again with save -v7"
        )
    load = _version_7_3 if contents.head.startswith(b"MATLAB 7.3") else _version_5
    with reporting_damage(contents.path), contents.open() as file, catch_warnings(action="ignore"):
        return describe_variables(contents, "mat", load(contents, file))


def _version_7_3(contents: Contents, file: BufferedIOBase) -> list[Variable | None]:
    """HDF5, with a dataset at the root for each variable, and its shape reversed."""
    h5py = import_extra("h5py", "matlab")
    with h5py.File(file, "r") as root:
        check_count(contents.path, len(root))
        # A link, like external or virtual storage, could lead to any other file.
        own = [name for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink)]
        found = {n: d for n in own if isinstance(d := root[n], h5py.Dataset) and _is_numeric(d)}
        chunks = (np.prod(d.chunks or 0, dtype=float) * d.dtype.itemsize for d in found.values())
        size = sum(dataset.nbytes for dataset in found.values())
        check_size(contents.path, max([size, *map(int, chunks)]))
        return [
            Variable.of(str(name), np.asarray(dataset[()]).T) for name, dataset in found.items()
        ]


def _is_numeric(dataset: Any) -> bool:
    return (
        (dataset.dtype[0] if dataset.dtype.names else dataset.dtype).kind in "iuf"
        and dataset.shape is not None
        and not dataset.dtype.hasobject
        and dataset.attrs.get("MATLAB_class") not in (b"char", b"logical")
        and not any(mark in dataset.attrs for mark in ("MATLAB_empty", "MATLAB_object_decode"))
        and not (dataset.external or dataset.is_virtual)
    )


def _version_5(contents: Contents, file: BufferedIOBase) -> list[Variable | None]:
    check_size(contents.path, contents.size)
    classes = _numeric_classes(contents, memoryview(file.read()))
    arrays = scipy.io.loadmat(file, variable_names=list(classes))
    return [Variable.of(name, arrays[name], np.dtype(dtype)) for name, dtype in classes.items()]


def _numeric_classes(contents: Contents, data: memoryview) -> dict[str, str]:
    """Check what SciPy will load: it has no limit, and a damaged type code crashes the process.

    pymatreader calls SciPy, and so crashes too.
    A variable is an element, perhaps compressed, of elements: flags, shape, name, real, imaginary.
    """
    order = ">" if contents.head[126:128] == b"MI" else "<"
    variables = list(islice(_elements(data[_HEADER_BYTES:], order, 1), MAX_MEMBERS + 1))
    check_count(contents.path, len(variables))
    classes, names, size = {}, set(), 0
    for code, body in variables:
        if code == _COMPRESSED:
            stream = zlib.decompressobj()
            _, stated = struct.unpack(f"{order}II", stream.decompress(body, 8))
            check_size(contents.path, size + stated)
            body = memoryview(stream.decompress(stream.unconsumed_tail, stated + 8))
            if not stream.eof:
                raise ValueError("a variable has no end")
        if not body:
            continue
        size += len(body)
        parts = _elements(body, order, 8)
        (_, head), _, (_, label) = islice(parts, 3)
        flags, _ = struct.unpack(f"{order}II", head)
        name = str(label, "latin-1")
        if name and flags & 0xFF in _CLASSES and not flags & _LOGICAL:
            known = [code in _NUMBER_TYPES for code, _ in islice(parts, 3)]
            if name in names or known != [True] * (2 if flags & _COMPLEX else 1):
                raise ValueError("a variable's header makes no sense")
            classes[name] = _CLASSES[flags & 0xFF]
        names.add(name)
    return classes


def _elements(data: memoryview, order: str, padding: int) -> Iterator[tuple[int, memoryview]]:
    """A u32 type, a u32 size and a body each. A short one has its size in the type's top half."""
    while data:
        code, size = struct.unpack_from(f"{order}II", data)
        start, end = 8, 8 + size + -size % padding
        if code >> 16:
            code, size, start, end = code & 0xFFFF, code >> 16, 4, 8
        if start + size > min(end, len(data)):
            raise ValueError("a variable's end is missing")
        yield code, data[start : start + size]
        data = data[end:]
