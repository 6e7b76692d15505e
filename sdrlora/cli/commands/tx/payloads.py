"""What tx sends: a flag's value, or a frame a line from standard input."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from sdrlora.cli.commands.tx.text import add_text_flags, check_without_text, text_packets
from sdrlora.cli.terminal.console import say
from sdrlora.errors import SettingError
from sdrlora.transmitter import Transmission

_Item = TypeVar("_Item")
_MAX_LINE_BYTES = 4096  # holds any frame as spaced hex, and bounds what a binary file costs


def add_payload_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the payload (default: a frame a line from standard input)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--payload", metavar="TEXT", help="up to 255 bytes of text")
    add("--payload-hex", metavar="HEX", help="or of hex; - reads a line of hex for each frame")
    add(
        "--text",
        help="or a message that the stations of --preset meshtastic, meshcore or aprs read",
    )
    add_text_flags(parser)


def payloads_from(args: argparse.Namespace, amateur: bool) -> tuple[Iterable[bytes], int]:
    """And how often to send each. A flag's value is checked at once; lines, as they are needed."""
    if args.text is not None:
        return text_packets(args, amateur), 1
    check_without_text(args)
    return _bare_payloads(args), args.repeat


def _bare_payloads(args: argparse.Namespace) -> Iterable[bytes]:
    if args.payload is not None:
        return [Transmission(os.fsencode(args.payload)).payload]
    if args.payload_hex not in (None, "-"):
        return [Transmission(_from_hex(os.fsencode(args.payload_hex))).payload]
    return _lines(bytes if args.payload_hex is None else _from_hex)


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
        raise SettingError("there is nothing to send; give --payload, or lines on standard input")
