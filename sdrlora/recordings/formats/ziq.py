"""SatDump's .ziq: a little-endian header, then samples, plain or in Zstandard frames.

 0       "ZIQ_"
 4  u8   whether the samples are compressed
 5  u8   bits a number: 8 or 16 for integers, 32 for floats
 6  u64  sample rate
14  u64  bytes of free text that follow

Some versions of SatDump end a frame after each block of samples. Others write one frame and never
end it, so that a whole file stops as a cut one does.
"""

import struct
from functools import partial

from sdrlora.recordings.errors import damaged
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo, one_run
from sdrlora.recordings.sample_types import CF32, CS8, CS16
from sdrlora.recordings.unpacking.compression import open_compressed, unpacked_size

_HEADER = struct.Struct("<4s?BQQ")
_TYPES = {8: CS8, 16: CS16, 32: CF32}


def describe(contents: Contents) -> SampleLayout:
    head = contents.head.ljust(_HEADER.size, b"\0")
    magic, compressed, bits, rate, text_bytes = _HEADER.unpack_from(head)
    if (
        magic != b"ZIQ_"
        or bits not in _TYPES
        or (byte := _HEADER.size + text_bytes) > contents.size
    ):
        raise damaged(contents.path, "it has no valid .ziq header")
    kind, info = contents.kind or _TYPES[bits], StreamInfo(float(rate) or None)
    if not compressed:
        return SampleLayout("ziq", kind, info, one_run(kind, byte, contents.size))
    contents.refuse_if_unpacked()
    size, _ = unpacked_size(contents.path, ".zst", byte)
    unpack = partial(open_compressed, contents.path, ".zst", byte)
    runs = one_run(kind, 0, size)
    return SampleLayout("ziq", kind, info, runs, unpack=unpack, compression=".zst")
