"""`sdrlora.decode`: the frames in a recording or an array."""

from collections.abc import Iterator
from os import PathLike
from typing import Any

from sdrlora.arrays import Complexes
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.pipeline.pipeline import Pipeline, array_blocks, frames_from
from sdrlora.pipeline.receivers import Receiver, channels_in, receiver_for
from sdrlora.protocols.selection import Selection
from sdrlora.recordings import open_recording
from sdrlora.settings.signal import Receiving
from sdrlora.settings.sources import Recorded, stream_of
from sdrlora.source import complex_row


class Decoding(Recorded, Receiving):
    """The keywords of `decode`."""


def decode(
    source: str | PathLike[str] | Complexes, *, trace: bool = False, **settings: Any
) -> Iterator[Frame]:
    """The frames in a recording, or in an array of complex samples at `rate`."""
    given = Decoding(**settings)
    if isinstance(source, str | PathLike):
        recording, selection = open_recording(source, **given.given(Recorded)), Selection(given)
        finder = receiver_for(recording, channels_in(recording, selection), trace)
        pipeline = Pipeline(recording, finder, read=selection.reader().with_message)
        return pipeline.frames(recording.blocks(room=finder.room))
    samples = complex_row(source)
    if given.ppm:
        raise SettingError("`ppm` is for a file; for an array, give its true `rate` and `center`")
    rate, center, start = stream_of(given.rate, given.center, given.start)
    receiver = Receiver(rate, center=center, start=start, trace=trace, **given.given(Receiving))
    return frames_from(array_blocks(samples), receiver)
