"""Two-channel WAV, with I on the left.

"RIFF", a size and "WAVE", then chunks: a name, a 32-bit size, and a body padded to an even length.

fmt     u16 encoding, u16 channels, u32 rate, u32 bytes a second, u16 bytes a sample, u16 bits
ds64    in RF64, the sizes that 32 bits cannot hold: u64 of the file, u64 of the data
auxi    start and stop as eight u16 each, then u32 centre frequency; or SDR Console's XML
data    the samples

soundfile, wave and SciPy give no `auxi`, and believe the wrong sizes that a killed recorder leaves.
"""

import re
import struct
from io import BufferedIOBase

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import check_two_channels
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo, from_unix_time, one_run
from sdrlora.recordings.pipe import Pipe
from sdrlora.recordings.sample_types import CF32, CF64, CS16, CS24, CS32, CU8, SampleType
from sdrlora.recordings.signatures import is_wav

PCM, FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
ENCODINGS = {CU8: PCM, CS16: PCM, CS24: PCM, CS32: PCM, CF32: FLOAT, CF64: FLOAT}
CHUNK = struct.Struct("<4sI")
FMT = struct.Struct("<HHIIHH")
AUXI = struct.Struct("<8H8HI")
UNKNOWN_SIZE = 0xFFFF_FFFF

MAX_CHUNKS = 1000
MAX_HEADER_BYTES = 64 << 20
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")


def describe(contents: Contents) -> SampleLayout:
    with contents.open() as file:
        return describe_wav(str(contents.path), file, contents.size, contents.kind)


def describe_wav(
    name: str, file: BufferedIOBase | Pipe, size: int, kind: SampleType | None
) -> SampleLayout:
    """Reads from the start of `file`. A pipe is left at its first sample."""
    head = file.read(12)
    if not is_wav(head):
        raise SdrLoraError(f"{name} has no WAV header; if it is raw, give `format` and `rate`")
    chunks, first_byte, data_bytes = _read_header(name, file)
    file_bytes = CHUNK.unpack_from(head)[1]
    if head[:4] != b"RIFF" and len(chunks.get(b"ds64", b"")) >= 16:
        file_bytes, data_bytes = struct.unpack_from("<QQ", chunks[b"ds64"])

    # A recorder that was killed, wrote to a pipe or passed 4 GB has left wrong sizes. So they
    # count only as a way to tell the samples from chunks that follow them.
    end, stated_size = first_byte + data_bytes, file_bytes + CHUNK.size
    if isinstance(file, Pipe):
        finished = data_bytes > 0 and end + CHUNK.size <= stated_size < UNKNOWN_SIZE
    else:
        trailer = _read_trailer(file, end + data_bytes % 2, size)
        finished = bool(trailer) or (data_bytes > 0 and end <= stated_size == size)
        chunks = trailer | chunks

    rate, kind = _read_fmt(name, chunks.get(b"fmt ", b""), kind)
    info = StreamInfo(rate).backed_by(_read_auxi(chunks.get(b"auxi", b"")))
    return SampleLayout("wav", kind, info, one_run(kind, first_byte, end if finished else size))


def _read_header(name: str, file: BufferedIOBase | Pipe) -> tuple[dict[bytes, bytes], int, int]:
    """The chunks before the samples, where the samples begin, and their stated size."""
    chunks: dict[bytes, bytes] = {}
    at = 12
    for _ in range(MAX_CHUNKS):
        if len(head := file.read(CHUNK.size)) < CHUNK.size:
            break
        tag, size = CHUNK.unpack(head)
        at += CHUNK.size
        if tag == b"data":
            return chunks, at, size
        at += size + size % 2
        if at > MAX_HEADER_BYTES:
            break
        chunks[tag] = file.read(size + size % 2)
    raise SdrLoraError(
        f"{name} has a damaged WAV header: no samples follow within {MAX_CHUNKS} chunks "
        f"and {MAX_HEADER_BYTES >> 20} MB; copy or record it again"
    )


def _read_trailer(file: BufferedIOBase, at: int, file_size: int) -> dict[bytes, bytes]:
    """The chunks from `at` on; none if the bytes there look like more samples."""
    chunks = {}
    for _ in range(MAX_CHUNKS):
        if at + CHUNK.size > file_size:
            break
        file.seek(at)
        if len(head := file.read(CHUNK.size)) < CHUNK.size:
            break
        tag, size = CHUNK.unpack(head)
        at += CHUNK.size + size
        if not _CHUNK_NAME.fullmatch(tag) or at > file_size or size > MAX_HEADER_BYTES:
            break
        chunks[tag] = file.read(size) if tag in (b"fmt ", b"auxi") else b""
        at += size % 2
    return chunks


def _read_fmt(name: str, fmt: bytes, kind: SampleType | None) -> tuple[float, SampleType]:
    if len(fmt) < FMT.size:
        raise SdrLoraError(f"{name} has a damaged WAV header: no format; copy or record it again")
    encoding, channels, rate, _, _, bits = FMT.unpack_from(fmt)
    check_two_channels(name, channels)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(fmt[24:26], "little")
    size = 2 * -(-bits // 8)
    kind = kind or next((k for k, e in ENCODINGS.items() if (e, k.size) == (encoding, size)), None)
    if kind is None:
        raise SdrLoraError(
            f"{name} uses WAV encoding {encoding} with {bits} bits; save it as PCM or float"
        )
    return float(rate), kind


def _read_auxi(auxi: bytes) -> StreamInfo:
    """The binary form's time is left out: some programs write it in UTC, others in local time."""
    text = auxi.replace(b"\0", b"")  # the XML comes in UTF-16 or UTF-8
    if b"<?xml" in text or b"<SDR-XML" in text:
        found = dict(re.findall(rb'\b(RadioCenterFreq|UTCSeconds)="(\d{1,12})"', text))
        start = from_unix_time(int(found.get(b"UTCSeconds", 0)))
        return StreamInfo(center=float(found.get(b"RadioCenterFreq", 0)) or None, start=start)
    if len(auxi) < AUXI.size:
        return StreamInfo()
    return StreamInfo(center=float(AUXI.unpack_from(auxi)[-1]) or None)
