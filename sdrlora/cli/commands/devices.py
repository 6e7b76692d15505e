"""`sdrlora devices`: which radios and drivers are usable, and how to get the rest."""

import shlex

from sdrlora.errors import SdrLoraError
from sdrlora.radios.backends import BACKENDS, Backend, usb
from sdrlora.settings.model import Model, switch
from sdrlora.text import counted, printable


class Settings(Model):
    search: bool = switch(
        "check only what is installed; look for no radio on USB or the network",
        True,
        flags={"--no-search": False},
    )


def run(settings: Settings) -> int:
    for backend in BACKENDS:
        verbs = "receives and sends" if backend.sends else "receives"
        print(f"{backend.usage:<23}{backend.summary}; {verbs}")
        for line in _report(backend, settings.search):
            print(f"    {printable(line)}", flush=True)
    if settings.search:
        for line in usb.out_of_reach():
            print(line)
    return 0


def _report(backend: Backend, search: bool) -> list[str]:
    try:
        if not backend.built_in:
            backend.module.load()
        if backend.built_in or not (search and backend.tunes):
            return ["ready"]
        radios = backend.module.attached()
    except SdrLoraError as error:
        return [f"not usable: {error}"]
    lines = [f"--device {shlex.quote(radio.device)}  {radio.description}" for radio in radios]
    return [f"ready; {counted(len(radios), 'radio')} found", *lines]
