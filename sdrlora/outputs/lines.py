"""A frame as a line: of JSON, of text, or of text that fits a terminal."""

import json
import os
import shutil
from datetime import datetime

from sdrlora.frame import Frame
from sdrlora.protocols.message import payload_text
from sdrlora.text import printable
from sdrlora.units import flag_hz, format_hz

_CRC_LABELS = {"ok": "crc ok ", "bad": "CRC BAD", "none": "no crc "}
_DIM, _BOLD, _RED, _GREEN = 2, 1, 31, 32  # a terminal's codes; the theme picks the shades
_VERDICTS = {"ok": ("ok ", _GREEN), "bad": ("BAD", _RED), "none": ("-- ", _DIM)}


def json_line(frame: Frame, file: str | None = None) -> str:
    record = frame.to_dict()
    if file is not None:
        record["file"] = file
    if (message := frame.message) is not None:
        record[message.protocol] = message.fields
    return json.dumps(record)


def text_line(frame: Frame, file: str | None = None) -> str:
    if frame.freq_hz is None:
        channel = f"{frame.offset_hz / 1e3:+.1f} kHz"
    else:
        channel = f"{frame.freq_hz / 1e6:.4f} MHz"
    origin = f"{printable(name)}:" if (name := file or frame.radio) else ""
    return (
        f"{origin}{frame.time_s:9.3f} s  {channel}  "
        f"SF{frame.sf:<2} {format_hz(round(frame.bw, -1))} "
        f"{frame.cr} {frame.sync_word_text}{_marks(frame)}  {frame.snr_db:+5.1f} dB  "
        f"{_CRC_LABELS[frame.crc]} {frame.length:3} B  {_content(frame)}"
    ).rstrip()


def _marks(frame: Frame) -> str:
    form = (
        " inverted" * frame.inverted + " guessed" * frame.guessed + " LI" * frame.long_interleaver
    )
    return form + f" {frame.copies} copies" * (frame.copies > 1) + " mended" * frame.mended


def _content(frame: Frame) -> str:
    message = frame.message
    return f"{message.protocol} {message.summary}" if message else payload_text(frame.payload)


class TerminalLines:
    """`text_line` in 58 columns, with the payload below where it does not fit beside them.

    A file's name heads its frames. With `live`, the time is the local time of day.
    """

    def __init__(self, live: bool) -> None:
        self._live = live
        self._file: str | None = None
        has_colour = os.environ.get("TERM") != "dumb" and (
            os.name != "nt" or "WT_SESSION" in os.environ
        )
        self._colour = has_colour and not os.environ.get("NO_COLOR")

    def __call__(self, frame: Frame, file: str | None = None) -> str:
        lines = [self._styled(printable(file), _BOLD)] if file and file != self._file else []
        self._file = file
        if frame.freq_hz is None:
            channel = f"{frame.offset_hz / 1e3:+.1f}k"
        else:
            channel = f"{frame.freq_hz / 1e6:.3f}M"
        bw = flag_hz(round(frame.bw, -2) or frame.bw)
        parts = [
            (f"{self._time(frame)}  {channel:>8}  SF{frame.sf:<2} ", None),
            (f"{bw:>4} {frame.cr} {frame.sync_word_text}", _DIM),
            (f"  {frame.snr_db:+5.1f}dB ", None),
            _VERDICTS[frame.crc],
            (f" {frame.length:3}B", None),
            (_marks(frame) + f" {printable(frame.radio or '')}".rstrip(), _DIM),
        ]
        fixed = "".join(self._styled(*part) for part in parts)
        content, used = _content(frame), sum(len(text) for text, _ in parts) + 2
        shown = self._styled(content, _DIM if frame.crc == "bad" else None)
        if used + _columns(content) <= shutil.get_terminal_size().columns:
            return "\n".join([*lines, f"{fixed}  {shown}".rstrip()])
        return "\n".join([*lines, fixed, *[f"    {shown}"] * bool(content)])

    def _time(self, frame: Frame) -> str:
        if not self._live:
            return f"{frame.time_s:7.3f}s"
        return f"{(frame.timestamp or datetime.now()).astimezone():%H:%M:%S}"

    def _styled(self, text: str, code: int | None) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self._colour and code and text else text


def _columns(text: str) -> int:
    """An upper bound on its width: all wide characters, CJK and emoji, lie above U+10FF."""
    return len(text) + sum(character > "\u10ff" for character in text)
