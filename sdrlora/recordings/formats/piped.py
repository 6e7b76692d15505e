"""Which format a pipe carries: raw samples, or a container that can be read without seeking."""

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.recordings.formats import FORMATS, sdriq, signed_format, unknown_format
from sdrlora.recordings.formats.wav import describe_wav
from sdrlora.recordings.layout import ENDLESS, SampleLayout, StreamInfo, one_run
from sdrlora.recordings.names import type_in_name
from sdrlora.recordings.pipe import Pipe
from sdrlora.recordings.sample_types import SampleType

_STREAMED = ("wav", "sdriq")


def describe_pipe(
    pipe: Pipe, container: str | None, kind: SampleType | None, header_bytes: int
) -> SampleLayout:
    """Waits for a header only if nothing else says what the samples are."""
    named = type_in_name(pipe.path.name) if pipe.path else None
    if container is None and (kind := kind or named):
        return SampleLayout("raw", kind, StreamInfo(), one_run(kind, header_bytes, ENDLESS))
    if header_bytes:
        raise unknown_format(pipe.name)
    if container in (None, *_STREAMED) and not pipe.peek(1):
        raise SdrLoraError(f"{pipe.name} is empty; check the program feeding it")
    if container is None:
        if (format := signed_format(pipe.name, pipe.peek(sdriq.HEADER_BYTES))) is None:
            raise unknown_format(pipe.name)
        container = format.name
    if container not in _STREAMED:
        title = next(known.title for known in FORMATS if known.name == container)
        raise SettingError(f"{title} data cannot be read from {pipe.name}; name the file instead")
    if container == "wav":
        return describe_wav(pipe.name, pipe, ENDLESS, None)
    return sdriq.describe_sdriq(pipe.name, pipe.read(sdriq.HEADER_BYTES), ENDLESS, None)
