"""The preset flags."""

import argparse

from sdrlora.cli.flags import values
from sdrlora.cli.flags.parser import CommaList
from sdrlora.errors import SettingError
from sdrlora.protocols.preset import FIRMWARES, Mesh, Preset
from sdrlora.protocols.resolve import find_presets


def add_preset_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the network (see sdrlora presets)").add_argument
    add(
        "--preset",
        action=CommaList,
        metavar="NAME[,NAME...]",
        help="a network's settings; other flags override it",
    )
    add_mesh_flags(parser.add_argument_group("a mesh"))


def add_mesh_flags(parser: "argparse._ActionsContainer") -> None:
    add = parser.add_argument
    add("--region", help="the network's region, like US or EU_868")
    add("--channel-name", metavar="NAME", help="Meshtastic's primary channel, which sets the slot")
    add("--slot", type=_slot, metavar="N", help="or its frequency slot, from 1, or all")
    add("--firmware", choices=FIRMWARES, help="whose slot, if they differ (hear both, send as 2.8)")


def add_sender_flags(group: "argparse._ActionsContainer", name_help: str) -> None:
    group.add_argument("--name", metavar="NAME", help=name_help)
    kept = "where the Meshtastic node's key, and so its number, is kept"
    group.add_argument("--node-file", metavar="FILE", help=kept)


def _slot(text: str) -> int | str:
    if text.lower() == "all":
        return "all"
    try:
        return values.positive_int(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, or all") from None


def mesh_from(args: argparse.Namespace) -> Mesh:
    return Mesh(**{name: getattr(args, name, None) for name in Mesh.__annotations__})


def presets_from(args: argparse.Namespace) -> list[Preset]:
    names = getattr(args, "preset", None)
    return find_presets([] if names is None else names.split(","), mesh_from(args))


def sending_preset(args: argparse.Namespace) -> Preset | None:
    presets = presets_from(args)
    if len(presets) > 1:
        raise SettingError("a frame is sent with one --preset; give a single name")
    return presets[0].for_sending() if presets else None
