"""tx --text: a message as its network's own stations send one."""

import argparse
from collections.abc import Iterable
from itertools import chain

from sdrlora.cli.flags import options
from sdrlora.cli.flags.networks import add_sender_flags, sending_preset
from sdrlora.cli.flags.outputs import KEYS_VARIABLE, keys_from
from sdrlora.errors import SettingError
from sdrlora.transmitter import Transmission

_FLAGS = ("name", "to", "keys", "node_file")
_MOST_REPEATS = 10_000


def add_text_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("with --text")
    add_sender_flags(group, "the sender's name, or as an amateur your call sign")
    add = group.add_argument
    add("--to", metavar="NAME", help="a mesh's channel (the primary), or an APRS station (all)")
    add("--keys", action="append", metavar="FILE", help=f"channels' keys; also ${KEYS_VARIABLE}")


def check_without_text(args: argparse.Namespace) -> None:
    for flag in _FLAGS:
        if getattr(args, flag) is not None:
            raise SettingError(f"--{flag.replace('_', '-')} goes with --text; add that, or drop it")


def text_packets(args: argparse.Namespace, amateur: bool) -> Iterable[bytes]:
    """With each of --repeat's, since a mesh drops a packet that it has seen. Checked at once."""
    from sdrlora.protocols.meshtastic.building import modem_of
    from sdrlora.protocols.texts import WRITERS, Text

    preset = sending_preset(args)
    if preset is None or preset.protocol not in WRITERS:
        raise SettingError(
            f"--text needs --preset {', '.join(WRITERS)}; for bare bytes, give --payload"
        )
    if args.node_file and preset.protocol != "meshtastic":
        raise SettingError("only Meshtastic has a --node-file; drop it, and give a --name")
    if args.repeat > _MOST_REPEATS:
        raise SettingError(f"a text is sent {_MOST_REPEATS:,} times at most; lower --repeat")
    try:
        f"{args.text}{args.name}{args.to}".encode()
    except UnicodeEncodeError:
        raise SettingError("the text or a name is not UTF-8; check the terminal's locale") from None
    if not args.text:
        raise SettingError("there is nothing to send; give --text some words")
    frame = Transmission(b"", **options.send_settings_from(args))
    text = Text(
        words=args.text,
        name=args.name,
        to=args.to,
        keys=keys_from(args),
        primary_channel=args.channel_name or modem_of(frame.sf, frame.bw),
        node_file=args.node_file,
        amateur=amateur,
    )
    packets = WRITERS[preset.protocol](text, args.repeat)
    return chain([next(packets)], packets)
