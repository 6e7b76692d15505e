"""`sdrlora.decode` for one long recording, on many cores."""

from collections.abc import Iterator
from os import PathLike, cpu_count, fspath
from typing import Any

from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.parallel.spans import Span, decode_recordings
from sdrlora.parallel.workers import open_workers
from sdrlora.pipeline.decoding import Decoding
from sdrlora.pipeline.receivers import channels_in, combined_and_read, receiver_for
from sdrlora.protocols.selection import Selection
from sdrlora.recordings import open_recording
from sdrlora.settings.sources import Recorded, Sharing


class _Settings(Decoding, Sharing):
    pass


def decode_in_parallel(path: str | PathLike[str], **settings: Any) -> Iterator[Frame]:
    """The frames of `decode`, from `jobs` processes (one a core), or from a Dask `scheduler`."""
    given = _Settings(**settings)
    recording, selection = open_recording(path, **given.given(Recorded)), Selection(given)
    if recording.pipe:
        raise SettingError(f"{recording.name} cannot be shared out; name a file")
    channels = tuple(channels_in(recording, selection))
    receiver_for(recording, channels)  # refuses what cannot work
    finish, whole = (
        combined_and_read(selection),
        Span(fspath(path), given.given(Recorded), channels),
    )

    def frames() -> Iterator[Frame]:
        with open_workers(given.jobs or cpu_count() or 1, given.scheduler, quiet=False) as workers:
            for _, result in decode_recordings(workers, [(None, recording, whole)]):
                yield from finish(result.frames)
                result.raise_error()

    return frames()
