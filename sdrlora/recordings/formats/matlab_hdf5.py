"""MATLAB's .mat in version 7.3: HDF5, after a header of 512 bytes.

A variable is a dataset at the root, with its class in the attribute MATLAB_class and its shape
reversed. A complex number is a record of "real" and "imag".
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError, import_extra
from sdrlora.recordings.errors import damaged
from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.sample_types import SampleType, type_of_numbers
from sdrlora.recordings.unpacking.compression import most_bytes, too_large
from sdrlora.recordings.unpacking.planes import STEP, Numbers
from sdrlora.recordings.unpacking.variables import (
    MAX_VARIABLES,
    Variable,
    describe_variables,
    too_many,
)

MAX_CHUNK_BYTES = 256 << 20  # HDF5 unpacks a chunk whole; MATLAB's have about 64 kB


def describe(contents: Contents) -> SampleLayout:
    h5py = import_extra("h5py", "matlab")
    with _open(contents) as root:
        if len(root) > MAX_VARIABLES:
            raise too_many(contents)
        # A link, like external or virtual storage, could lead to any other file.
        own = [name for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink)]
        datasets = [each for name in own if isinstance(each := root[name], h5py.Dataset)]
        variables = [_variable(contents, each) for each in datasets if _is_numeric(each)]
        return describe_variables(contents, "mat", variables)


def _is_numeric(dataset: Any) -> bool:
    attributes = dataset.attrs
    return (
        _part_of(dataset.dtype).kind in "iuf"
        and dataset.shape is not None
        and attributes.get("MATLAB_class") not in (b"char", b"logical")
        and not any(mark in attributes for mark in ("MATLAB_empty", "MATLAB_object_decode"))
        and not (dataset.external or dataset.is_virtual)
    )


def _part_of(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return dtype[0] if dtype.names == ("real", "imag") else dtype


def _variable(contents: Contents, dataset: Any) -> Variable:
    def lay_out(array: Variable) -> SampleLayout:
        _check_size(contents, dataset)
        convert = partial(_samples, array.numbers, kind)
        return contents.converted("mat", kind, array.count, convert, seekable=True)

    name, is_complex = dataset.name.removeprefix("/"), bool(dataset.dtype.names)
    kind, numbers = type_of_numbers(_part_of(dataset.dtype)), partial(_numbers, contents, name)
    return Variable(name, dataset.shape[::-1], is_complex, kind, lay_out, numbers)


def _check_size(contents: Contents, dataset: Any) -> None:
    chunk_bytes = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    if dataset.nbytes > most_bytes(contents.path) or chunk_bytes > MAX_CHUNK_BYTES:
        raise too_large(contents.path)


def _samples(numbers: Numbers, kind: SampleType, first: int, end: int) -> Iterator[Samples]:
    return map(kind.scaled, numbers(first, end))


def _numbers(contents: Contents, name: str, first: int, end: int) -> Iterator[NDArray[Any]]:
    """Along the array's length, with whatever lies across it in turn."""
    with _open(contents) as root:
        dataset = root[name]
        _check_size(contents, dataset)
        if not dataset.shape:
            yield np.atleast_1d(dataset[()])
            return
        axis = int(np.argmax(dataset.shape))
        for at in range(first, end, STEP):
            block = dataset[(*[slice(None)] * axis, slice(at, min(at + STEP, end)))]
            if block.dtype.names:
                block = np.stack([block["real"], block["imag"]], axis=-1)
            yield np.moveaxis(block, axis, 0).ravel()


@contextmanager
def _open(contents: Contents) -> Iterator[Any]:
    try:
        with contents.open() as file, import_extra("h5py", "matlab").File(file, "r") as root:
            yield root
    except SdrLoraError:
        raise
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise damaged(contents.path, error) from error
