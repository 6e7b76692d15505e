"""`sdrlora.decode`: the frames in a recording or an array."""

from collections.abc import Iterator
from os import PathLike
from typing import Unpack

from sdrlora import arguments
from sdrlora.arrays import Complexes
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.pipeline.pipeline import Pipeline, array_blocks, frames_from
from sdrlora.pipeline.receivers import Receiver, channels_in, receiver_for
from sdrlora.recordings import open_recording
from sdrlora.selection import ReceiveKeywords, Selection


def decode(
    source: str | PathLike[str] | Complexes,
    *,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
    variable: str | None = None,
    header_bytes: int = 0,
    trace: bool = False,
    **settings: Unpack[ReceiveKeywords],
) -> Iterator[Frame]:
    """The frames in a recording, or in an array of complex samples at `rate`."""
    if isinstance(source, str | PathLike):
        recording = open_recording(
            source,
            rate=rate,
            center=center,
            format=format,
            variable=variable,
            header_bytes=header_bytes,
        )
        selection = Selection(**settings)
        finder = receiver_for(recording, channels_in(recording, selection), trace)
        pipeline = Pipeline(recording, finder, read=selection.reader().with_message)
        return pipeline.frames(recording.blocks(room=finder.room))
    arguments.instance_or_none("the format", format, str, 'a name, like "cs16"')
    samples = arguments.complex_row(source)
    if rate is None:
        raise SettingError("an array does not say its sample rate; give rate=")
    receiver = Receiver(rate, center=center, trace=trace, **settings)
    return frames_from(array_blocks(samples), receiver)
