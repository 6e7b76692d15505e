"""GNU Radio's File Meta Sink: segments of samples, each after a header or with its header in X.hdr.

A header is two serialised dictionaries: 149 bytes of the sink's own, then the stream's other tags.

rx_rate   samples a second          type    0 to 6: byte, short, int, long, long long, float, double
rx_time   whole and part seconds    cplx    whether the numbers are pairs
strt      bytes of both together    bytes   of samples; 0 until the segment is closed
rx_freq   among the tags, from a radio
"""

from collections.abc import Iterator
from dataclasses import replace
from io import BufferedIOBase, BytesIO
from typing import Any

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.captures import Capture, describe_captures
from sdrlora.recordings.errors import cut_short, damaged
from sdrlora.recordings.layout import Contents, SampleLayout, from_unix_time
from sdrlora.recordings.names import HEADER
from sdrlora.recordings.sample_types import CF32, CF64, CS8, CS16, CS32, SampleType
from sdrlora.recordings.sidecars import detached_header
from sdrlora.recordings.signatures import is_gnuradio
from sdrlora.recordings.unpacking.pmt import read_dictionary

MAX_SEGMENTS = 1_000_000
_FIXED_BYTES, _MOST_HEADER_BYTES = 149, 1 << 20
_TYPES = {0: CS8, 1: CS16, 2: CS32, 5: CF32, 6: CF64}
_FIRST_DATE = 946_684_800  # the year 2000: an earlier time counts from the radio's power-up
_ROUNDING_SAMPLES = 2  # a smaller step in rx_time is no loss

_Header = dict[str, Any]


def describe(contents: Contents) -> SampleLayout:
    if contents.named.suffix == HEADER:
        missing = contents.named.stem
        raise SdrLoraError(f"{contents.path} holds only headers; put {missing} beside it")
    detached = None if is_gnuradio(contents.head) else detached_header(contents.named)
    size = detached.stat().st_size if detached else contents.size
    with detached.open("rb") if detached else contents.open() as file:
        try:
            layout = _describe(contents, _headers(file, size, inline=not detached), not detached)
        except SdrLoraError:
            raise
        except (ValueError, LookupError, TypeError, ArithmeticError, StopIteration) as error:
            raise damaged(detached or contents.path, "a GNU Radio header is invalid") from error
    return replace(layout, stated_in=detached.name) if detached else layout


def _headers(file: BufferedIOBase, size: int, inline: bool) -> Iterator[_Header]:
    """Those that are whole."""
    at = 0
    while at + _FIXED_BYTES <= size:
        file.seek(at)
        header = read_dictionary(BytesIO(file.read(_FIXED_BYTES)))
        if not _FIXED_BYTES <= header["strt"] <= _MOST_HEADER_BYTES or header["bytes"] < 0:
            raise ValueError
        if at + header["strt"] > size:
            return
        tags = file.read(header["strt"] - _FIXED_BYTES)
        yield (read_dictionary(BytesIO(tags)) if tags else {}) | header
        if inline and not header["bytes"] and not is_gnuradio(file.read(_FIXED_BYTES)):
            return  # the recorder was killed, so the samples run to the end
        at += header["strt"] + header["bytes"] * inline


def _describe(contents: Contents, headers: Iterator[_Header], inline: bool) -> SampleLayout:
    header = next(headers)
    kind = contents.kind or _sample_type(contents, header)
    rate, start_s = float(header["rx_rate"]), _seconds(header)
    captures: list[Capture] = []
    stored = lost = end_byte = 0
    while True:
        if header["rx_rate"] != rate:
            raise SdrLoraError(f"{contents.path} changes its sample rate; save each part by itself")
        # Without a radio's tags the sink counts from zero, and perhaps at another rate.
        late = round((_seconds(header) - start_s) * rate) - stored - lost if start_s else 0
        lost += late if late > _ROUNDING_SAMPLES else 0
        center = float(header["rx_freq"]) if "rx_freq" in header else None
        time = from_unix_time(start_s) if start_s > _FIRST_DATE and not captures else None
        captures.append(Capture(stored, header["strt"] * inline, stored + lost, center, time))
        stored += header["bytes"] // kind.size
        end_byte += header["strt"] * inline + header["bytes"]
        if (following := next(headers, None)) is None:
            break
        if len(captures) >= MAX_SEGMENTS:
            raise SdrLoraError(f"{contents.path} has over {MAX_SEGMENTS:,} segments; split it")
        header = following
    # Inline, bytes beyond a closed segment are a truncated header.
    last_byte = min(end_byte, contents.size) if inline and header["bytes"] else contents.size
    layout = describe_captures("gnuradio", captures, kind, last_byte, rate)
    cut = end_byte > contents.size or last_byte < contents.size
    return replace(layout, fault=cut_short(contents.path) if cut else None)


def _seconds(header: _Header) -> float:
    whole, part = header["rx_time"]
    return float(whole + part)


def _sample_type(contents: Contents, header: _Header) -> SampleType:
    if not header["cplx"]:
        raise SdrLoraError(
            f"{contents.path} holds one real channel; record complex samples, "
            "or if I and Q alternate in it, give their `format`"
        )
    if header["type"] not in _TYPES:
        raise SdrLoraError(f"{contents.path} holds long integers; record it as complex floats")
    return _TYPES[header["type"]]
