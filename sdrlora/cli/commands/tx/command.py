"""`sdrlora tx`: frames to a radio or a file."""

import argparse

from sdrlora.cli.commands.tx.file import write_file
from sdrlora.cli.commands.tx.payloads import add_payload_flags, payloads_from, repeated
from sdrlora.cli.flags import options, values
from sdrlora.cli.flags.networks import sending_preset
from sdrlora.cli.flags.radio import (
    add_policy_flags,
    add_radio_flags,
    given_hardware_flags,
    radio_from,
)
from sdrlora.cli.terminal.console import say
from sdrlora.cli.terminal.stopping import interrupted_once
from sdrlora.errors import SettingError
from sdrlora.phy.limits import MIN_LONG_PAYLOAD
from sdrlora.protocols.preset import Band
from sdrlora.radios.backends import check_sends
from sdrlora.transmit.pacing import Pacing
from sdrlora.transmit.policy import Policy
from sdrlora.transmitter import SendSettings, Transmission
from sdrlora.units import format_hz


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_payload_flags(parser)
    add = parser.add_argument_group("several frames").add_argument
    add("--repeat", type=values.positive_int, default=1, metavar="N", help="send each N times (1)")
    add("--interval", type=values.positive_float, metavar="S", help="seconds from start to start")
    add_radio_flags(parser, sending=True)
    add_policy_flags(parser)
    add = parser.add_argument_group("or a file (default: a new SigMF recording)").add_argument
    add(
        "-o",
        "--out",
        metavar="FILE",
        help=".sigmf-meta, .wav, .cf32, .cs16, .cs8, .cu8, or - for a pipe",
    )
    add("--force", action="store_true", help="replace FILE if it exists")
    add("--rate", type=values.hertz, metavar="R", help="samples a second, also of a radio (1M)")
    add("--format", metavar="TYPE", help="cf32, cs16, cs8, cu8, wav or sigmf (by FILE's name)")
    add(
        "--center",
        type=values.radio_hertz,
        metavar="F",
        help="centre frequency (that of the frame)",
    )
    options.add_signal_flags(parser, sending=True)


def run(args: argparse.Namespace) -> int:
    settings = options.send_settings_from(args)
    # Refuse a wrong setting before waiting for any input.
    Transmission(bytes(MIN_LONG_PAYLOAD), **settings)
    preset = sending_preset(args)
    policy = Policy([preset] if preset else []).overridden(args.allow, args.duty_cycle)
    pacing = Pacing(args.interval)
    if args.device is not None:
        _send(args, settings, policy)
    elif flags := given_hardware_flags(args):
        raise SettingError(f"{flags[0]} is for a radio; add --device and --freq, or drop it")
    else:
        payloads, times = payloads_from(args, policy.is_amateur(None))
        frames = [Transmission(payload, **settings) for payload in payloads]
        write_file(args, frames, times, pacing)
    return 0


def _send(args: argparse.Namespace, settings: SendSettings, policy: Policy) -> None:
    check_sends(args.device)
    for flag in ("out", "format", "center", "offset"):
        if getattr(args, flag) is not None:
            raise SettingError(f"--{flag} is for a file; with --device, give just --freq")
    if (freq := options.send_freq_from(args)) is None:
        preset = sending_preset(args)
        flag = "--region or --freq" if preset and preset.regions else "--freq"
        raise SettingError(
            f"nothing is sent without a frequency; give {flag}, one that you may use"
        )
    channel = Band.around(freq, Transmission(bytes(MIN_LONG_PAYLOAD), **settings).bw)
    policy.check_band(channel)
    payloads, times = payloads_from(args, policy.is_amateur(channel))
    with interrupted_once(), radio_from(args, interval=args.interval) as radio:
        radio.policy = policy
        for payload in repeated(payloads, times):
            radio.send(payload, freq=freq, gain=args.gain, **settings)
            frame = Transmission(payload, **settings)
            say(
                f"sent {len(payload)} B on {format_hz(freq)} at SF{frame.sf}, "
                f"{1e3 * frame.duration_s:.1f} ms on air"
            )
