"""NumPy's .npy: a header that gives the type, shape and order, then the array's bytes.

NumPy parses the header, as a literal, and nothing is ever unpickled. The samples are streamed,
since `np.load` cannot map a file that is compressed or cut short.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from io import BytesIO
from warnings import catch_warnings

import numpy as np
from numpy.lib import format as npy

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import cut_short, reporting_damage
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo, converted, one_run
from sdrlora.recordings.sample_types import Bytes, SampleType
from sdrlora.recordings.unpacking.variables import Variable
from sdrlora.recordings.unpacking.whole import STEP
from sdrlora.settings.sources import MAX_ANTENNAS


def describe(contents: Contents) -> SampleLayout:
    header = BytesIO(contents.head)
    with reporting_damage(contents.path), catch_warnings(action="ignore"):
        old = npy.read_magic(header) == (1, 0)
        read = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran_order, dtype = read(header)
        outline = np.broadcast_to(np.zeros((), dtype), shape)  # takes no memory
    if (array := Variable.of("", outline)) is None:
        raise SdrLoraError(
            f"{contents.path} holds text, records or pickled objects, which are not loaded; "
            "save an array of complex numbers"
        )
    shape = array.array.shape
    in_columns = array.is_complex and len(shape) == 2 and shape[1] <= MAX_ANTENNAS < shape[0]
    count, antennas = shape if in_columns else (array.checked(str(contents.path)).samples, 1)
    kind, byte = contents.kind or array.kind, header.tell()
    fault = cut_short(contents.path) if byte + outline.nbytes > contents.size else None
    if len(shape) == 1 or (in_columns or shape[1] == 2) != fortran_order:  # in order of time
        runs = one_run(kind, byte, min(byte + outline.nbytes, contents.size))
        return SampleLayout("npy", kind, StreamInfo(), runs, fault=fault).of_antennas(antennas)
    if fault:
        raise SdrLoraError(fault)
    planes = partial(_from_planes, contents, dtype.itemsize, byte, count, max(antennas, 2))
    convert = partial(_as_samples, planes, kind, dtype.str, antennas)
    layout = converted("npy", kind, StreamInfo(), count, convert, seekable=True)
    return replace(layout, antennas=antennas)


def _as_samples(
    read: Callable[[int, int], Iterator[Bytes]],
    kind: SampleType,
    dtype: str,
    antennas: int,
    first: int,
    end: int,
) -> Iterator[Samples]:
    for raw in read(first, end):
        yield (
            kind.decode(raw).reshape(-1, antennas) if antennas > 1 else kind.scaled(raw.view(dtype))
        )


def _from_planes(
    contents: Contents, size: int, byte: int, count: int, planes: int, first: int, end: int
) -> Iterator[Bytes]:
    """All of I comes before all of Q, or one antenna before the next. So the file is read at
    several places, and their items of `size` bytes are put in turn."""
    with ExitStack() as stack:
        files = [stack.enter_context(contents.open()) for _ in range(planes)]
        for plane, file in enumerate(files):
            file.seek(byte + (plane * count + first) * size)
        for at in range(first, end, STEP):
            wanted = min(STEP, end - at) * size
            if len(raw := b"".join(file.read(wanted) for file in files)) < planes * wanted:
                raise SdrLoraError(cut_short(contents.path))
            yield np.frombuffer(raw, f"V{size}").reshape(planes, -1).T.flatten().view(np.uint8)
