"""Frames as pcap records of link type LoRaTap.

version | padding | length 2 | frequency 4 | bandwidth | SF | RSSI x 3 | SNR | sync word | payload

This is version 0: Wireshark before 4.2 takes the longer header of version 1 for payload.
"""

import struct
from pathlib import Path

from sdrlora.frame import Frame

_LINKTYPE_LORATAP = 270
FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, _LINKTYPE_LORATAP)
_RECORD = struct.Struct("<IIII")  # seconds, microseconds, bytes kept, bytes heard
_LORATAP = struct.Struct(">BxHIBB3sbB")
_SIZES = range(_LORATAP.size, _LORATAP.size + 256)
_BANDWIDTH_STEP = 125e3
_NO_RSSI = b"\xff\xff\xff"  # an SDR's levels are not calibrated
_MAX_U32 = 2**32 - 1


def objection(frame: Frame) -> str | None:
    """LoRaTap 0 cannot mark a frame as damaged, so Wireshark would show it as sound."""
    return "with a bad CRC" if frame.crc == "bad" else None


def record(frame: Frame) -> bytes:
    """What is unknown or does not fit is zero. With no date, times count from 1970."""
    freq = round(frame.freq_hz or 0)
    steps = frame.bw / _BANDWIDTH_STEP
    header = _LORATAP.pack(
        0,
        _LORATAP.size,
        freq if 0 <= freq <= _MAX_U32 else 0,
        int(steps) if steps.is_integer() else 0,
        frame.sf,
        _NO_RSSI,
        round(max(-128, min(127, 4 * frame.snr_db))),
        frame.sync_word,
    )
    time_s = frame.time_s if frame.timestamp is None else frame.timestamp.timestamp()
    seconds, microseconds = divmod(round(1e6 * max(0, min(_MAX_U32, time_s))), 10**6)
    size = len(header) + frame.length
    return _RECORD.pack(seconds, microseconds, size, size) + header + frame.payload


def whole_bytes(path: Path) -> int | None:
    """Where the last whole record ends, or None if this is no capture of ours to add to.

    A kill can leave part of a record after that, and a power cut zeros.
    """
    with path.open("rb") as file:
        if (start := file.read(len(FILE_HEADER))) != FILE_HEADER:
            return 0 if FILE_HEADER.startswith(start) else None
        end = len(start)
        while len(head := file.read(_RECORD.size)) == _RECORD.size:
            *_, size, heard = _RECORD.unpack(head)
            if size != heard or size not in _SIZES:
                rest = iter(lambda: file.read(1 << 16), b"")
                return None if any(any(block) for block in rest) else end
            if len(file.read(size)) < size:
                break
            end += _RECORD.size + size
        return end
