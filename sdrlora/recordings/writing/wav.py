"""Writes WAV, which becomes RF64 when it outgrows 4 GB. For the chunks, see formats/wav.py.

soundfile and wave write no `auxi` chunk, which holds the centre frequency.
"""

import struct
from pathlib import Path

from sdrlora.errors import SettingError
from sdrlora.recordings.formats.wav import AUXI, CHUNK, ENCODINGS, FMT, UNKNOWN_SIZE
from sdrlora.recordings.layout import StreamInfo
from sdrlora.recordings.sample_types import SampleType
from sdrlora.recordings.writing.writer import RecordingWriter

_RATE_TOLERANCE = 10e-6  # the rate is a whole number; rounding may add what a good crystal does
_AUXI_BYTES = 164  # as SDRangel and others expect it
_DS64 = struct.Struct("<QQQ8x")


class WavWriter(RecordingWriter):
    def __init__(self, path: Path | None, kind: SampleType, info: StreamInfo, force: bool) -> None:
        assert info.rate is not None
        rate = round(info.rate)
        if kind not in ENCODINGS:
            raise SettingError(f"WAV cannot hold {kind.name}; give `format` cs16, cu8 or cf32")
        if abs(rate / info.rate - 1) > _RATE_TOLERANCE:
            raise SettingError(f"WAV cannot hold a rate of {info.rate}; round it, or use SigMF")
        byte_rate = min(rate * kind.size, UNKNOWN_SIZE)
        fmt = FMT.pack(ENCODINGS[kind], 2, rate, byte_rate, kind.size, 4 * kind.size)
        self._chunks = _chunk(b"fmt ", fmt) + _auxi(info)
        super().__init__(path, kind, force)

    def _begin(self) -> None:
        header = self._riff(UNKNOWN_SIZE, UNKNOWN_SIZE)  # readers take this as "to the end"
        self._output.write(header)
        self._header_bytes = len(header)

    def _finish(self) -> None:
        if not self._output.is_file:
            return
        data_bytes = self._stored * self._kind.size
        file_bytes = self._header_bytes + data_bytes - CHUNK.size
        form = self._riff if file_bytes < UNKNOWN_SIZE else self._rf64
        self._output.rewrite_start(form(file_bytes, data_bytes))

    def _riff(self, file_bytes: int, data_bytes: int) -> bytes:
        """JUNK keeps room for ds64, but after the format, which SDR programs expect first."""
        chunks = self._chunks + _chunk(b"JUNK", bytes(_DS64.size))
        return CHUNK.pack(b"RIFF", file_bytes) + b"WAVE" + chunks + CHUNK.pack(b"data", data_bytes)

    def _rf64(self, file_bytes: int, data_bytes: int) -> bytes:
        chunks = _chunk(b"ds64", _DS64.pack(file_bytes, data_bytes, self._stored)) + self._chunks
        data = CHUNK.pack(b"data", UNKNOWN_SIZE)
        return CHUNK.pack(b"RF64", UNKNOWN_SIZE) + b"WAVE" + chunks + data


def _chunk(tag: bytes, body: bytes) -> bytes:
    return CHUNK.pack(tag, len(body)) + body


def _auxi(info: StreamInfo) -> bytes:
    """Nothing unless there is a centre frequency that fits its 32 bits."""
    if info.center is None or not 0 < round(info.center) < 2**32:
        return b""
    start = [0] * 8
    if at := info.start:
        day = [at.year, at.month, at.isoweekday() % 7, at.day]
        start = [*day, at.hour, at.minute, at.second, at.microsecond // 1000]
    body = AUXI.pack(*start, *[0] * 8, round(info.center))
    return _chunk(b"auxi", body.ljust(_AUXI_BYTES, b"\0"))
