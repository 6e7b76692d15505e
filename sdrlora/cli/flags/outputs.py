"""The payload and output flags, and the way of each frame to the outputs that they open."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

from sdrlora.cli.flags.options import selection_from
from sdrlora.cli.terminal.console import print_line, say
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.outputs.lines import TerminalLines, json_line, text_line
from sdrlora.pipeline.pipeline import Tap
from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.reader import PayloadReader
from sdrlora.selection import PROTOCOLS, load_keys

if TYPE_CHECKING:
    from sdrlora.cli.flags.web import ServedPage
    from sdrlora.outputs.outbox import Origin

_Line = Callable[[Frame, str | None], str]
KEYS_VARIABLE = "SDRLORA_KEYS"
_OUTPUT_FLAGS = (
    *("log", "pcap", "forward", "forward_at_once", "gateway_id"),
    *("mqtt", "mqtt_all", "mqtt_ca", "mqtt_cert"),
)


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("payloads").add_argument
    add(
        "--protocol",
        choices=PROTOCOLS,
        type=str.lower,
        default="auto",
        metavar="NAME",
        help=f"{', '.join(sorted(SYNC_WORDS))} or none (by preset or sync word)",
    )
    add("--keys", action="append", metavar="FILE", help=f"your keys; also ${KEYS_VARIABLE}")
    add = parser.add_argument_group("outputs (any number at once)").add_argument
    add("--json", action="store_true", help="one JSON object a line")
    add("--web", metavar="[HOST:]PORT", help="serve a live page: the band, frames, nodes and map")
    add("--log", action="append", metavar="FILE", help="append JSON lines")
    add(
        "--pcap", action="append", metavar="FILE", help="for Wireshark: append to a file, pipe or -"
    )
    if "--force" not in parser._option_string_actions:
        add("--force", action="store_true", help="replace an output file that exists")
    add("--forward", action="append", metavar="HOST:PORT", help="to a LoRaWAN server, over UDP")
    add("--gateway-id", metavar="EUI", help="with --forward: 16 hex digits")
    add(
        "--forward-at-once",
        action="store_true",
        default=None,
        help="do not let gateways that can answer report first",
    )
    add("--forward-pipe", action="store_true", help="a radio feeds the pipe, so any server will do")
    add("--mqtt", action="append", metavar="URL", help="mqtt[s]://[USER@]HOST[:PORT][/TOPIC]")
    add(
        "--mqtt-all",
        action="store_true",
        default=None,
        help="send private content to a public broker too",
    )
    add("--mqtt-ca", metavar="FILE", help="trust this authority, not the system's")
    add("--mqtt-cert", metavar="FILE", help="log in with this certificate and its key")


class NoPage:
    """Stands in for `ServedPage` without --web."""

    def announce(self) -> None: ...
    def add(self, frame: Frame, file: str | None) -> None: ...
    def outlast(self, stop: object) -> None: ...
    def tap(self, *_: object) -> Tap:
        return lambda blocks: blocks


Page: TypeAlias = "ServedPage | NoPage"
_NO_PAGE = NoPage()


def page_from(args: argparse.Namespace) -> AbstractContextManager[Page]:
    """Enter this first, and give the page to `open_outputs`, and its `tap` to the pipeline."""
    if args.web is None:
        return nullcontext(_NO_PAGE)
    from sdrlora.cli.flags.web import served_page

    return served_page(args.web)


class Outputs(NamedTuple):
    """A pipeline's payload reader and its sink. A frame's file is named where there are several."""

    read: Callable[[Frame], Frame]  # one for all files, so that a join in one unlocks the next
    page: Page
    route: Callable[[Frame, str | None], None]

    def send(self, frame: Frame, file: str | None = None) -> None:
        self.page.add(frame, file)
        self.route(frame, file)


@contextmanager
def open_outputs(
    args: argparse.Namespace, *, live: bool, page: Page = _NO_PAGE
) -> Iterator[Outputs]:
    """`live` says that the source cannot wait for a slow output."""
    read = _payload_reader(args).with_message
    with _open_routes(args, live) as route:
        page.announce()
        yield Outputs(read, page, route)


@contextmanager
def _open_routes(
    args: argparse.Namespace, live: bool
) -> Iterator[Callable[[Frame, str | None], None]]:
    line: _Line = json_line if args.json else text_line
    if sys.stdout.isatty() and not args.json and "-" not in (args.pcap or ()):
        line = TerminalLines(live)
    given = {flag: value for flag in _OUTPUT_FLAGS if (value := getattr(args, flag)) is not None}
    origin = _origin(args, live)
    if args.forward_pipe:
        if origin != "pipe" or not args.forward:
            raise SettingError(
                "--forward-pipe goes with --forward and samples from a pipe; drop it"
            )
        origin = "radio"
    if not given:  # start-up is spared the rest
        yield lambda frame, file: print_line(line(frame, file))
        return

    from sdrlora.outputs.deliveries import delivering
    from sdrlora.outputs.routes import Outputs, routes_to

    if (binary := "-" in (args.pcap or ())) and args.json:
        raise SettingError("--pcap - and --json both need standard output; use --log for JSON")
    given |= {"force": args.force, "sync_word": getattr(args, "sync_word", None)}
    routes = routes_to(cast(Outputs, given), origin, say, _other_files(args))
    show = say if binary else print_line
    with delivering(routes, live, say) as send:

        def emit(frame: Frame, file: str | None) -> None:
            send(frame, file)
            show(line(frame, file))

        yield emit


def _origin(args: argparse.Namespace, live: bool) -> "Origin":
    """A recording can be live too: replayed in real time, or piped in."""
    if vars(args).get("device"):
        from sdrlora.cli.flags.radio import is_replay

        return "replay" if is_replay(args) else "radio"
    return "pipe" if live else "file"


def _payload_reader(args: argparse.Namespace) -> PayloadReader:
    if args.protocol == "none":
        return selection_from(args).reader()
    return selection_from(args, keys=keys_from(args)).reader()


def keys_from(args: argparse.Namespace) -> Keys:
    keys = load_keys(args.keys)
    if text := os.environ.get(KEYS_VARIABLE):
        from sdrlora.protocols.keyfile import read_keys

        read_keys(text, KEYS_VARIABLE, keys)
    return keys


def _other_files(args: argparse.Namespace) -> Iterator[str]:
    """Those of whichever command this is, with both halves of a SigMF pair."""
    flags = vars(args)
    replayed = (flags.get("device") or "").partition(":")[2]
    named = [flags.get("file"), flags.get("record"), replayed]
    for path in [*named, *(flags.get("files") or ()), *(args.keys or ())]:
        if path and path != "-":
            stem = path.partition(".sigmf")[0]
            yield from (path, f"{stem}.sigmf-meta", f"{stem}.sigmf-data")
