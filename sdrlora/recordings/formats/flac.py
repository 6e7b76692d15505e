"""Two-channel FLAC, with I on the left, through libsndfile."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError, import_extra
from sdrlora.recordings.errors import check_two_channels, cut_short, reporting_damage
from sdrlora.recordings.layout import ENDLESS, Contents, SampleLayout, StreamInfo, converted
from sdrlora.recordings.sample_types import CS8, CS16, CS24
from sdrlora.recordings.unpacking.compression import check_unpacked
from sdrlora.recordings.unpacking.whole import STEP

_TYPES = {"PCM_S8": CS8, "PCM_16": CS16, "PCM_24": CS24}


def describe(contents: Contents) -> SampleLayout:
    with _open(contents) as sound:
        check_two_channels(str(contents.path), sound.channels)
        if sound.format != "FLAC" or (kind := _TYPES.get(sound.subtype)) is None:
            raise SdrLoraError(f"{contents.path} is not FLAC of 8, 16 or 24 bits; convert it")
        info, seekable = StreamInfo(float(sound.samplerate)), sound.seekable()
        count = sound.frames if seekable else 0
        while not seekable and (more := len(sound.read(STEP, "float32"))):
            count += more
            check_unpacked(contents.path, count * kind.size)
    check_unpacked(contents.path, count * kind.size)
    return converted("flac", kind, info, count, partial(_samples, contents), seekable)


def _samples(contents: Contents, first: int, end: int) -> Iterator[Samples]:
    with _open(contents) as sound:
        if not sound.seekable():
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
def _open(contents: Contents) -> Iterator[Any]:
    soundfile = import_extra("soundfile", "flac")
    path = contents.path
    with reporting_damage(path), contents.open() as file, soundfile.SoundFile(file) as sound:
        # Written to a pipe, it states no length, and soundfile's seek after each read then fails.
        if sound.frames >= ENDLESS:
            sound.seekable = lambda: False
        yield sound
