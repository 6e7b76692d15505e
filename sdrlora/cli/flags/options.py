"""Flags that several commands share. An absent flag is None, so that a preset can fill it."""

import argparse
from typing import TYPE_CHECKING, Any, Unpack, cast

from sdrlora.channel import Channel
from sdrlora.cli.flags import networks, values
from sdrlora.cli.flags.parser import CommaList
from sdrlora.cli.terminal.console import say
from sdrlora.errors import SettingError
from sdrlora.phy.bandwidths import heard_bandwidths
from sdrlora.phy.limits import CHIPS, LDRO_WORDS, check_rate, suits_rate
from sdrlora.pipeline.receivers import channels_in
from sdrlora.protocols.resolve import send_settings
from sdrlora.recordings import Recording, open_recording
from sdrlora.recordings.formats import check_header_bytes, parse_format
from sdrlora.recordings.layout import StreamInfo
from sdrlora.selection import ReceiveKeywords, Selection

if TYPE_CHECKING:
    from sdrlora.transmitter import SendSettings


def add_recording_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the recording (default: from its metadata or name)"
    ).add_argument
    add("--rate", type=values.hertz, metavar="R", help="samples a second, like 2.4M")
    add("--format", metavar="TYPE", help="like cf32, cs16, cs8, cu8 or cf64; or wav, csv, npy...")
    add("--center", type=values.radio_hertz, metavar="F", help="centre frequency, like 868.1M")
    add("--variable", metavar="NAME", help="the samples, in a .mat or .npz file that has several")
    skipped = "raw samples begin after N bytes (0)"
    add("--header-bytes", type=values.whole, default=0, metavar="N", help=skipped)


def recording_from(args: argparse.Namespace, path: str, **overrides: Any) -> Recording:
    names = "rate", "center", "format", "variable", "header_bytes"
    return open_recording(path, **{name: getattr(args, name) for name in names} | overrides)


def add_signal_flags(
    parser: argparse.ArgumentParser, *, sending: bool = False, answering: bool = False
) -> None:
    """`answering` is for a command that receives, and may send too."""
    networks.add_preset_flags(parser)
    add = parser.add_argument_group("the signal").add_argument
    several = "F" if sending else "F[,F...]"
    add(
        "--freq",
        action=CommaList,
        type=values.radio_hertz_list,
        metavar=several,
        help="radio frequency, like 868.1M",
    )
    add(
        "--offset",
        action=CommaList,
        type=values.hertz_list,
        metavar=several,
        help="or Hz from the centre (0)",
    )
    sfs = "5 to 12 (7)" if sending else "like 7, 7,9 or 5-12 (7-12)"
    add("--sf", action=CommaList, type=values.spreading_factors, help=f"spreading factor, {sfs}")
    add("--bw", type=values.hertz, metavar="HZ", help="bandwidth (125k)")
    words = "sync word (0x12)" if sending else "keep only this sync word (any)"
    add("--sync-word", type=values.sync_word, metavar="WORD", help=words)
    add("--ldro", choices=LDRO_WORDS, type=str.lower, help="low data rate optimisation (auto)")
    add("--invert-iq", action="store_const", const=True, help="the polarity of LoRaWAN downlinks")
    if not sending:
        both = "hear both polarities"
        add("--both-iq", dest="invert_iq", action="store_const", const="both", help=both)
    add("--implicit", action="store_const", const=True, help="frames have no header")
    if not sending:
        add("--length", type=int, metavar="N", help="with --implicit: bytes in the payload")
    when = "" if sending or answering else "with --implicit: "
    add("--cr", type=values.code_rate, help=f"{when}code rate, 4/5 to 4/8 (4/5)")
    add("--no-crc", dest="crc", action="store_const", const=False, help=f"{when}no payload CRC")
    spread = f"{when}the long interleaver of SX128x and LR11xx radios"
    add("--long-interleaver", action="store_const", const=True, help=spread)
    chip = "whose frame to send" if sending else "sx128x: its bandwidths, and its own polarity"
    add("--chip", choices=CHIPS, type=str.lower, help=chip)
    if sending or answering:
        add("--preamble", type=int, metavar="N", help="upchirps to send, 6 to 65535 (8)")


def _given(args: argparse.Namespace, names: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def selection_from(args: argparse.Namespace, **others: Unpack[ReceiveKeywords]) -> Selection:
    return Selection(
        **cast(ReceiveKeywords, _given(args, ReceiveKeywords.__annotations__)) | others
    )


def channels_for(args: argparse.Namespace, recording: Recording) -> list[Channel]:
    """The channels to look for in a recording: of a preset's, those that it holds."""
    return channels_in(recording, selection_from(args), say)


def check_recording_flags(args: argparse.Namespace) -> None:
    StreamInfo(args.rate, args.center).check()
    check_header_bytes(args.header_bytes, parse_format(args.format)[0])


def check_without_recording(args: argparse.Namespace) -> None:
    """Refuse what no recording could make right, so that many files do not each get the line."""
    check_recording_flags(args)
    selection = selection_from(args)
    channels = selection.all_channels()
    if args.rate and not selection.presets:  # a preset keeps the channels that fit
        for channel in channels:
            if not any(suits_rate(args.rate, bw) for bw in heard_bandwidths(channel.bw)):
                check_rate(args.rate, channel.bw)


def send_settings_from(args: argparse.Namespace) -> "SendSettings":
    from sdrlora.transmitter import SendSettings

    given = _given(args, SendSettings.__annotations__)
    if "sf" in given:
        given["sf"] = only(given["sf"], "--sf")
    if preset := networks.sending_preset(args):
        own = send_settings(preset, args.freq or [], given.get("sf"), given.get("chip"))
        given = {**own, **given}
    return cast(SendSettings, given)


def send_freq_from(args: argparse.Namespace) -> float | None:
    """The radio frequency to send on, if the user named one or a preset that has only one."""
    if args.freq is not None:
        return float(only(args.freq, "--freq"))
    preset = networks.sending_preset(args)
    if preset is None or preset.regions or args.offset is not None:
        return None
    return preset.channels[0].freq_hz if len(preset.channels) == 1 else None


def only(choices: list[Any], flag: str) -> Any:
    if len(choices) != 1:
        raise SettingError(f"a frame is sent with one {flag}; give a single value")
    return choices[0]
