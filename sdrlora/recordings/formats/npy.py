"""NumPy's .npy: a header that gives the type, shape and order, then the array's bytes.

NumPy parses the header, as a literal, and nothing is ever unpickled. The samples are streamed,
since `np.load` cannot map a file that is compressed or cut short.
"""

from collections.abc import Iterator
from functools import partial
from io import BytesIO
from warnings import catch_warnings

import numpy as np
from numpy.lib import format as npy

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import cut_short, reporting_damage
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo, converted, one_run
from sdrlora.recordings.sample_types import SampleType
from sdrlora.recordings.unpacking.variables import Variable
from sdrlora.recordings.unpacking.whole import STEP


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
    count = array.checked(str(contents.path)).samples
    kind, byte = contents.kind or array.kind, header.tell()
    fault = cut_short(contents.path) if byte + outline.nbytes > contents.size else None
    if array.is_complex or (array.array.shape[1] == 2) != fortran_order:  # I and Q alternate
        runs = one_run(kind, byte, min(byte + outline.nbytes, contents.size))
        return SampleLayout("npy", kind, StreamInfo(), runs, fault=fault)
    if fault:
        raise SdrLoraError(fault)
    convert = partial(_from_planes, contents, kind, dtype.str, byte, count)
    return converted("npy", kind, StreamInfo(), count, convert, seekable=True)


def _from_planes(
    contents: Contents, kind: SampleType, dtype: str, byte: int, count: int, first: int, end: int
) -> Iterator[Samples]:
    """All of I comes before all of Q, so the file is read at two places."""
    size = np.dtype(dtype).itemsize
    with contents.open() as i, contents.open() as q:
        i.seek(byte + first * size)
        q.seek(byte + (count + first) * size)
        for at in range(first, end, STEP):
            wanted = min(STEP, end - at) * size
            if len(raw := i.read(wanted) + q.read(wanted)) < 2 * wanted:
                raise SdrLoraError(cut_short(contents.path))
            yield kind.scaled(np.frombuffer(raw, dtype).reshape(2, -1).T.ravel())
