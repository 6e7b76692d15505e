"""What tx sends: a flag's value, or a frame a line from standard input."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from sdrlora.cli.commands.tx.settings import Settings
from sdrlora.cli.commands.tx.text import text_packets
from sdrlora.cli.terminal.console import say
from sdrlora.errors import SettingError
from sdrlora.settings.sending import Sender
from sdrlora.settings.signal import Keyed
from sdrlora.transmitter import Transmission

_Item = TypeVar("_Item")
_MAX_LINE_BYTES = 4096  # holds any frame as spaced hex, and bounds what a binary file costs


def payloads_from(settings: Settings, amateur: bool) -> tuple[Iterable[bytes], int]:
    """And how often to send each. A flag's value is checked at once; lines, as they are needed."""
    if settings.text is not None:
        return text_packets(settings, amateur), 1
    if stray := settings.given(Sender) | settings.given(Keyed):
        raise SettingError(f"`{min(stray)}` goes with `text`; add that, or drop it")
    return _bare_payloads(settings), settings.repeat


def _bare_payloads(settings: Settings) -> Iterable[bytes]:
    if settings.payload is not None:
        return [Transmission(os.fsencode(settings.payload)).payload]
    if settings.payload_hex is not None and settings.payload_hex != "-":
        return [Transmission(_from_hex(os.fsencode(settings.payload_hex))).payload]
    return _lines(bytes if settings.payload_hex is None else _from_hex)


def repeated(items: Iterable[_Item], times: int) -> Iterator[_Item]:
    return (item for item in items for _ in range(times))


def _from_hex(text: bytes) -> bytes:
    digits = re.sub(rb"\b0x|[\s:,]", b"", text.lower())
    if not re.fullmatch(rb"([0-9a-f]{2})*", digits):
        raise SettingError("the payload is not hex; give two digits for each byte, like 48690a")
    return bytes.fromhex(digits.decode())


def _lines(parse: Callable[[bytes], bytes]) -> Iterator[bytes]:
    if sys.stdin and sys.stdin.isatty():
        say("type a line for each frame, and Ctrl-D to end")
    number, found = 0, False
    while sys.stdin and (line := sys.stdin.buffer.readline(_MAX_LINE_BYTES)):
        number += 1
        if not (text := line.removesuffix(b"\n").removesuffix(b"\r")):
            continue
        try:
            if len(line) == _MAX_LINE_BYTES:
                raise SettingError("it is far longer than a frame; split it over several lines")
            payload = Transmission(parse(text)).payload
        except SettingError as error:
            raise SettingError(f"line {number}: {error}") from None
        found = True
        yield payload
    if not found:
        raise SettingError("there is nothing to send; give `payload`, or lines on standard input")
