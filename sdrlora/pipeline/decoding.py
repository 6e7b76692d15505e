"""`sdrlora.decode`: the frames in a recording or an array."""

from collections.abc import Iterator
from os import PathLike
from typing import Any

import numpy as np

from sdrlora.arrays import Complexes
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.pipeline.pipeline import Pipeline, array_blocks, frames_from
from sdrlora.pipeline.receivers import band_receiver, channels_in, combined_and_read, receiver_for
from sdrlora.protocols.selection import Selection
from sdrlora.recordings import open_recording
from sdrlora.settings.signal import Receiving
from sdrlora.settings.sources import MAX_ANTENNAS, Recorded, stream_of
from sdrlora.source import complex_row


class Decoding(Recorded, Receiving):
    """The keywords of `decode`."""


def decode(
    source: str | PathLike[str] | Complexes, *, trace: bool = False, **settings: Any
) -> Iterator[Frame]:
    """The frames in a recording, or in an array of complex samples at `rate`.

    An array of several antennas has a column for each.
    """
    given = Decoding(**settings)
    if isinstance(source, str | PathLike):
        recording, selection = open_recording(source, **given.given(Recorded)), Selection(given)
        channels = channels_in(recording, selection)
        finder = receiver_for(recording, channels, trace, antennas=recording.antennas)
        pipeline = Pipeline(recording, finder, read=selection.reader().with_message)
        return pipeline.frames(recording.blocks(room=finder.room, every_antenna=True))
    samples, antennas = _columns(source, given.antennas)
    if given.ppm:
        raise SettingError("`ppm` is for a file; for an array, give its true `rate` and `center`")
    rate, center, start = stream_of(given.rate, given.center, given.start)
    selection = Selection(Receiving(**given.given(Receiving)))
    channels, finish = (
        selection.channels_within("the stream", rate, center),
        combined_and_read(selection),
    )
    finder = band_receiver(
        antennas, rate, channels, center, start=start, trace=trace, finish=finish
    )
    return frames_from(array_blocks(samples), finder)


def _columns(source: Complexes, antennas: int | None) -> tuple[Complexes, int]:
    """The samples, and how many antennas they are from. One row may hold theirs in turn."""
    shape = source.shape if isinstance(source, np.ndarray) and source.dtype.kind == "c" else ()
    if len(shape) == 2 and 1 < shape[1] <= MAX_ANTENNAS:
        if antennas not in (None, shape[1]):
            raise SettingError(f"the array has {shape[1]} columns; drop `antennas`")
        return source, shape[1]
    row = complex_row(source)
    if antennas in (None, 1):
        return row, 1
    return row[: len(row) - len(row) % antennas].reshape(-1, antennas), antennas
