"""The flags that name and set up a radio, shared by the commands, and notes about it."""

import argparse
from collections.abc import Iterable
from typing import Any

from sdrlora.channel import Channel
from sdrlora.cli.flags import values
from sdrlora.cli.terminal.console import say
from sdrlora.radios import Radio, open_radio
from sdrlora.radios.backends import BACKENDS, parse_device
from sdrlora.radios.driver import Gain
from sdrlora.radios.stream import Stream, left_out
from sdrlora.text import counted

_HARDWARE_FLAGS = ("gain", "ppm", "antenna", "bias_tee")


def add_radio_flags(
    parser: argparse.ArgumentParser, *, sending: bool = False, required: bool = False
) -> None:
    """All but --rate, --center and --format, which a command shares with its files."""
    add = parser.add_argument_group("the radio (see sdrlora devices)").add_argument
    usages = ", ".join(each.usage for each in BACKENDS if each.sends or not sending)
    add("--device", metavar="D", required=required, help=usages)
    gains = "in dB (30 below the radio's highest)" if sending else "in dB, or auto (auto)"
    add("--gain", type=_gain, metavar="DB", help=gains)
    add("--ppm", type=values.number, help="how fast its oscillator runs, in parts a million (0)")
    add("--antenna", metavar="NAME", help="the port to use, or one for each direction: RX,TX")
    if not sending:
        add(
            "--bias-tee", action="store_const", const=True, help="power an amplifier at the antenna"
        )
        add("--duration", type=values.positive_float, metavar="S", help="stop after S seconds")
        add("--realtime", action="store_true", help="pace replay:FILE as a radio would")


def add_policy_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("where and how much a radio may send").add_argument
    bands = "only these bands, like 902M-928M (the licence-free and amateur ones)"
    add("--allow", action="append", metavar="LOW-HIGH", help=bands)
    share = "most time on air in an hour (by the frequency and region)"
    add("--duty-cycle", type=values.percent, metavar="PERCENT", help=share)


def radio_from(args: argparse.Namespace, **overrides: Any) -> Radio:
    names = ("rate", "center", "format", "ppm", "antenna", "bias_tee", "realtime")
    given = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    radio = open_radio(args.device, notify=say, **given | overrides)
    if radio.recording:
        say_no_tuner(args)
    return radio


def say_no_tuner(args: argparse.Namespace) -> None:
    if unused := given_hardware_flags(args):
        say(f"a recording has no tuner, so ignoring {', '.join(unused)}")


def is_replay(args: argparse.Namespace) -> bool:
    return parse_device(args.device)[0].name == "replay"


def given_hardware_flags(args: argparse.Namespace) -> list[str]:
    given = [name for name in _HARDWARE_FLAGS if getattr(args, name, None) is not None]
    return [f"--{name.replace('_', '-')}" for name in given]


def say_left_out(wanted: Iterable[Channel], stream: Stream) -> None:
    if note := left_out(wanted, stream):
        say(note)


def say_losses(stream: Stream) -> None:
    if lost := stream.lost_samples:
        say(f"lost {counted(lost, 'sample')} in all ({lost / stream.rate:,.3f} s)")


def _gain(text: str) -> Gain:
    return "auto" if text.lower() == "auto" else values.number(text.lower().removesuffix("db"))
