"""Text, .mat and .npz files are loaded whole: the limit on that, and their samples as blocks."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError
from sdrlora.recordings.layout import SampleLayout, StreamInfo, converted
from sdrlora.recordings.sample_types import SampleType
from sdrlora.recordings.unpacking.compression import check_unpacked

MAX_BYTES = 2 << 30
STEP = 1 << 18  # samples converted at a time


def check_size(path: Path, unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_BYTES:
        raise SdrLoraError(
            f"{path} holds over {MAX_BYTES >> 30} GB, too much to load whole; "
            "save the samples raw, or as .npy or SigMF"
        )
    check_unpacked(path, unpacked_bytes)


def loaded(
    container: str, kind: SampleType, info: StreamInfo, i: NDArray[Any], q: NDArray[Any]
) -> SampleLayout:
    """It is not called seekable, or every worker would be sent a copy."""
    return converted(container, kind, info, len(i), partial(_blocks, kind, i, q), seekable=False)


def _blocks(
    kind: SampleType, i: NDArray[Any], q: NDArray[Any], first: int, end: int
) -> Iterator[Samples]:
    for at in range(first, end, STEP):
        part = slice(at, min(at + STEP, end))
        yield kind.scaled(np.column_stack((i[part], q[part])).ravel())
