"""The radio that a command's settings name, and notes about it."""

from sdrlora.cli.terminal.console import say
from sdrlora.radios import Radio
from sdrlora.radios.stream import Stream
from sdrlora.settings.model import Model
from sdrlora.settings.sending import RadioSettings
from sdrlora.text import counted

HARDWARE = ("gain", "antenna", "bias_tee")


def radio_from(settings: Model) -> Radio:
    radio = Radio(RadioSettings.of(settings))
    if radio.recording:  # if it was made with --ppm, that is already in its rate and centre
        say_no_tuner(settings, *HARDWARE, "ppm")
    return radio


def say_no_tuner(settings: Model, *names: str) -> None:
    if unused := [f"`{name}`" for name in names if name in settings.given()]:
        say(f"a recording has no tuner, so ignoring {', '.join(unused)}")


def say_losses(stream: Stream) -> None:
    if lost := stream.lost_samples:
        say(f"lost {counted(lost, 'sample')} in all ({lost / stream.rate:,.3f} s)")
