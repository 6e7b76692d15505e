"""The entry point: picks the command, and turns every expected failure into one line."""

import gc
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from sdrlora import __version__, notes
from sdrlora.cli.flags.parser import Parser
from sdrlora.cli.terminal.console import discard_if_closed, never_wait, say
from sdrlora.cli.terminal.stalls import stalls
from sdrlora.cli.terminal.stopping import INTERRUPTED
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.pipes import writing_to
from sdrlora.text import without_passwords

# Each is a module of commands/ with `Settings` and run(settings) -> exit status.
COMMANDS = {
    "decode": "frames from recordings",
    "info": "what a recording is, and where each setting came from",
    "rx": "frames from a radio",
    "tx": "a frame to a radio or a file",
    "modem": "a radio as the modem of Meshtastic, MeshCore, Reticulum or APRS programs",
    "gateway": "a LoRaWAN gateway: uplinks to a network server, and its downlinks on time",
    "scan": "find LoRa with nothing known about it",
    "report": "who was heard and who used the air, from stores and logs",
    "plot": "a labelled spectrogram, or one frame's anatomy",
    "sim": "error-rate curves",
    "presets": "the networks that --preset knows",
    "sessions": "the LoRaWAN sessions that your keys open, also as Wireshark's key table",
    "check": "whether a radio is sound, and the gain and ppm to use",
    "devices": "which radios and drivers are usable, and how to get the rest",
}


def _names_a_file(argv: Sequence[str]) -> bool:
    """Rather than a mistyped command. A name with a dot or a slash need not exist."""
    first = argv[0]
    if first in ("-h", "--help", "--version"):
        return False
    if first.startswith("--"):
        return not COMMANDS.keys() & set(argv) and any(map(_exists, argv))
    return _exists(first) or not re.fullmatch(r"[\w-]*", first)


def _exists(name: str) -> bool:
    return name == "-" or any(os.path.lexists(name + end) for end in ("", ".sigmf-meta"))


def _run(argv: Sequence[str]) -> int:
    if argv and argv[0] == "help":
        argv = [*argv[1:], "--help"]
    if argv and argv[0] not in COMMANDS and _names_a_file(argv):
        argv = ["decode", *argv]
    return _dispatch(["sdrlora"], "LoRa for software-defined radio", COMMANDS, argv)


def _dispatch(path: list[str], summary: str, commands: dict[str, str], argv: Sequence[str]) -> int:
    if not (argv and argv[0] in commands):
        parser = _parser(path, summary)
        if commands is COMMANDS:
            parser.add_argument("--version", action="version", version=f"sdrlora {__version__}")
            parser.epilog = "sdrlora FILE is short for sdrlora decode FILE."
        choices = parser.add_subparsers(metavar="COMMAND")
        for name, help in commands.items():
            choices.add_parser(name, help=help)
        parser.parse_args(argv)
        parser.print_help(sys.stderr)
        return SettingError.exit_status
    path, summary = [*path, argv[0]], commands[argv[0]]
    gc.disable()  # imports make only long-lived objects, so collecting would waste time
    command = import_module(".".join(["sdrlora.cli.commands", *path[1:]]))
    gc.freeze()
    gc.set_threshold(20_000)  # the receiver makes many objects, and next to no cycles
    gc.enable()
    if hasattr(command, "COMMANDS"):
        return _dispatch(path, summary, command.COMMANDS, argv[1:])
    settings = _parser(path, summary).settings(command.Settings, argv[1:])
    if getattr(settings, "receives_live", False):
        import_module("sdrlora.jit").load()  # before a radio is opened
        never_wait()
    return int(command.run(settings))


def _parser(path: list[str], summary: str) -> Parser:
    return Parser(prog=" ".join(path), description=f"{summary[0].upper()}{summary[1:]}.")


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are tiny: BLAS threads would only spin. This must precede NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # started with it closed
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    try:
        with stalls.guarded(), notes.diverted(say):
            return _status_of(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        return INTERRUPTED


def _status_of(argv: Sequence[str]) -> int:
    try:
        status = _run(argv)
        with writing_to(sys.stdout):
            sys.stdout.flush()
        return status
    except SdrLoraError as error:
        say(f"sdrlora: {without_passwords(str(error))}")
        return error.exit_status
    except MemoryError:
        say("sdrlora: out of memory; lower --rate, or ask for fewer channels or spreading factors")
        return SdrLoraError.exit_status
    except KeyboardInterrupt:
        stalls.stop_waiting()
        with suppress(OSError):
            sys.stdout.flush()  # now, and not at the exit, which would wait without limit
        return INTERRUPTED
    except BrokenPipeError:
        discard_if_closed()  # the reader closed the pipe, as `head` does
        return 0
    except OSError as error:
        say(f"sdrlora: {error.filename or 'input or output failed'}: {error.strerror or error}")
        discard_if_closed()
        return SdrLoraError.exit_status
