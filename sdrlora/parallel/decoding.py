"""`sdrlora.decode` for one long recording, on many cores."""

from collections.abc import Iterator
from os import PathLike, cpu_count, fspath
from typing import Unpack

from sdrlora import arguments
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.parallel import MAX_JOBS
from sdrlora.parallel.spans import Span, decode_recordings
from sdrlora.parallel.workers import open_workers
from sdrlora.pipeline.receivers import channels_in, receiver_for
from sdrlora.recordings import open_recording
from sdrlora.selection import ReceiveKeywords, Selection


def decode_in_parallel(
    path: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
    variable: str | None = None,
    header_bytes: int = 0,
    **settings: Unpack[ReceiveKeywords],
) -> Iterator[Frame]:
    """The frames of `decode`, from `jobs` processes (one a core), or from a Dask `scheduler`."""
    count = arguments.whole("jobs", cpu_count() or 1 if jobs is None else jobs, 1, MAX_JOBS)
    arguments.instance_or_none("the scheduler", scheduler, str, "its address")
    if jobs is not None and scheduler is not None:
        raise SettingError("jobs= and scheduler= both name the workers; give only one of them")
    recording = open_recording(
        path, rate=rate, center=center, format=format, variable=variable, header_bytes=header_bytes
    )
    if recording.pipe:
        raise SettingError(f"{recording.name} cannot be shared out; name a file")
    selection = Selection(**settings)
    channels = tuple(channels_in(recording, selection))
    receiver_for(recording, channels)  # refuses what cannot work
    reader = selection.reader()
    whole = Span(
        fspath(path),
        recording.rate,
        recording.center,
        format,
        channels,
        variable=variable,
        header_bytes=header_bytes,
    )

    def frames() -> Iterator[Frame]:
        with open_workers(count, scheduler, quiet=False) as workers:
            for _, result in decode_recordings(workers, [(None, recording, whole)]):
                yield from map(reader.with_message, result.frames)
                result.raise_error()

    return frames()
