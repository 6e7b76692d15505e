"""Two-channel FLAC, with I on the left, through libsndfile.

"fLaC" and a block's 4-byte header, then at byte 18: 20 bits of rate, 3 of channels less one,
5 of bits a sample less one, and 36 of the count of samples, which is 0 if it went through a pipe.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError, import_extra
from sdrlora.recordings.errors import check_two_channels, cut_short, damaged
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo
from sdrlora.recordings.sample_types import CS8, CS16, CS24
from sdrlora.recordings.unpacking.compression import most_bytes, too_large
from sdrlora.recordings.unpacking.whole import STEP

_TYPES = {8: CS8, 16: CS16, 24: CS24}


def describe(contents: Contents) -> SampleLayout:
    path = contents.path
    if not contents.head.startswith(b"fLaC") or len(contents.head) < 26:
        raise damaged(path, "it has no FLAC header")
    fields = int.from_bytes(contents.head[18:26], "big")
    rate, channels = fields >> 44, (fields >> 41 & 7) + 1
    bits, count = (fields >> 36 & 31) + 1, fields & (1 << 36) - 1
    check_two_channels(str(path), channels)
    if bits not in _TYPES:
        raise SdrLoraError(f"{path} has {bits}-bit samples; convert it to 8, 16 or 24 bits")
    limit = most_bytes(path) // _TYPES[bits].size
    with _open(contents, in_order=not count) as sound:
        is_stated = count > 0
        while not is_stated and count <= limit and (more := len(sound.read(STEP, "float32"))):
            count += more
    if count > limit:
        raise too_large(path)
    convert = partial(_samples, contents, is_stated)
    layout = contents.converted("flac", _TYPES[bits], count, convert, seekable=is_stated)
    return replace(layout, info=StreamInfo(float(rate)))


def _samples(contents: Contents, seekable: bool, first: int, end: int) -> Iterator[Samples]:
    with _open(contents, in_order=not seekable) as sound:
        if not seekable:
            for at in range(0, first, STEP):
                sound.read(min(STEP, first - at), "float32")
        elif first:
            sound.seek(first)
        for at in range(first, end, STEP):
            count = min(STEP, end - at)
            if len(pairs := sound.read(count, "float32")) < count:
                raise SdrLoraError(cut_short(contents.path))
            yield pairs.view(np.complex64).ravel()


@contextmanager
def _open(contents: Contents, in_order: bool) -> Iterator[Any]:
    soundfile = import_extra("soundfile", "flac")
    try:
        with contents.open() as file, soundfile.SoundFile(file) as sound:
            if in_order:  # else it seeks after each read, which fails at an end that is not stated
                sound.seekable = lambda: False
            yield sound
    except soundfile.LibsndfileError as error:
        raise damaged(contents.path, error.error_string.removeprefix("Error : ")) from error
