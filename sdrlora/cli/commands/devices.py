"""`sdrlora devices`: which radios and drivers are usable, and how to get the rest."""

import argparse
import shlex

from sdrlora.errors import SdrLoraError
from sdrlora.radios.backends import BACKENDS, Backend, usb
from sdrlora.text import counted, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    quiet = "check only what is installed; look for no radio on USB or the network"
    parser.add_argument("--no-search", dest="search", action="store_false", help=quiet)


def run(args: argparse.Namespace) -> int:
    for backend in BACKENDS:
        verbs = "receives and sends" if backend.sends else "receives"
        print(f"{backend.usage:<23}{backend.summary}; {verbs}")
        for line in _report(backend, args.search):
            print(f"    {printable(line)}", flush=True)
    if args.search:
        for line in usb.out_of_reach():
            print(line)
    return 0


def _report(backend: Backend, search: bool) -> list[str]:
    try:
        if not backend.built_in:
            backend.module.load()
        if backend.built_in or not search:
            return ["ready"]
        radios = backend.module.attached()
    except SdrLoraError as error:
        return [f"not usable: {error}"]
    lines = [f"--device {shlex.quote(radio.device)}  {radio.description}" for radio in radios]
    return [f"ready; {counted(len(radios), 'radio')} found", *lines]
