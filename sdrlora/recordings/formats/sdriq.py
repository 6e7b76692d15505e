"""SDRangel's .sdriq: a little-endian header of 32 bytes, then samples.

 0  u32  sample rate
 4  u64  centre frequency
12  u64  Unix time of the start: milliseconds, or seconds before SDRangel 6.16.2
20  u32  sample size: 16, or 24 (held in 32 bits)
24  u32  zero
28  u32  CRC-32 of the above
"""

import struct

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo, from_unix_time, one_run
from sdrlora.recordings.sample_types import CS16, SampleType
from sdrlora.recordings.signatures import is_sdriq

_HEADER = struct.Struct("<IQQIII")
HEADER_BYTES = _HEADER.size
_TYPES = {16: CS16, 24: SampleType("cs32", "<i4", 2**23)}
_FIRST_MILLISECONDS = 10**11  # 1973 in milliseconds, the year 5138 in seconds


def describe(contents: Contents) -> SampleLayout:
    return describe_sdriq(str(contents.path), contents.head, contents.size, contents.kind)


def describe_sdriq(name: str, head: bytes, size: int, kind: SampleType | None) -> SampleLayout:
    if not is_sdriq(head):
        raise SdrLoraError(
            f"{name} has no valid .sdriq header; to read it as raw samples, give `rate` "
            "and `format` cs16 (cs32 for 24 bits)"
        )
    rate, center, time, bits, _, _ = _HEADER.unpack_from(head)
    start = from_unix_time(time / 1000 if time >= _FIRST_MILLISECONDS else time)
    kind = kind or _TYPES[bits]
    info = StreamInfo(float(rate), float(center) or None, start)
    return SampleLayout("sdriq", kind, info, one_run(kind, HEADER_BYTES, size))
