"""`sdrlora modem`: a radio in place of a LoRa modem, for other programs."""

import argparse
from typing import Any

from sdrlora.cli.flags import options, values
from sdrlora.cli.flags.networks import add_sender_flags
from sdrlora.cli.flags.outputs import Page, add_output_flags, keys_from, open_outputs, page_from
from sdrlora.cli.flags.radio import add_policy_flags, add_radio_flags, radio_from
from sdrlora.cli.terminal.console import LiveLine, say, status_line
from sdrlora.cli.terminal.status import Status, describe
from sdrlora.cli.terminal.stopping import stop_on_signals
from sdrlora.errors import SettingError
from sdrlora.modem import Modem, open_modem
from sdrlora.modem.dialects import DIALECTS
from sdrlora.modem.notes import Notes
from sdrlora.modem.profile import ModemSettings
from sdrlora.pipeline.pipeline import Tap
from sdrlora.pipeline.receivers import ChannelReceiver
from sdrlora.radios.backends import check_sends
from sdrlora.radios.stream import Stream
from sdrlora.text import counted

_OWN_FLAGS = ("listen", "pty", "transmit", "tx_gain", "duty_cycle", "allow")
_NODE_FLAGS = ("name", "node_file", "position_bits")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(DIALECTS)
    parser.add_argument("dialect", choices=DIALECTS, type=str.lower, metavar="DIALECT", help=names)
    add = parser.add_argument_group("the clients").add_argument
    ports = ", ".join(f"{name} {dialect.port}" for name, dialect in DIALECTS.items())
    add("--listen", metavar="[HOST:]PORT", help=f"where they connect (127.0.0.1; {ports})")
    add("--pty", metavar="PATH", help="or a serial port to make, for those that open only one")
    add = parser.add_argument_group("sending (default: only listen)").add_argument
    add("--transmit", action="store_true", help="put the clients' packets on the air")
    add("--tx-gain", type=values.number, metavar="DB", help="30 below the radio's highest")
    add_policy_flags(parser)
    node = parser.add_argument_group("a Meshtastic node")
    add_sender_flags(node, "its long name; in an amateur band, your call sign")
    bits = "how exactly it tells its position: 0 for never, to 32 (13, about 3 km)"
    node.add_argument("--position-bits", action="append", metavar="[CHANNEL=]BITS", help=bits)
    add_radio_flags(parser, required=True)
    add = parser.add_argument_group("the samples (default: to suit the channel)").add_argument
    add("--rate", type=values.hertz, metavar="R", help="samples a second, like 2.4M")
    add("--center", type=values.radio_hertz, metavar="F", help="centre frequency, like 868.3M")
    add("--format", metavar="TYPE", help="sample type of replay:FILE")
    options.add_signal_flags(parser, answering=True)
    add_output_flags(parser)
    parser.add_argument(
        "--count", type=values.positive_int, metavar="N", help="stop after N frames"
    )


def run(args: argparse.Namespace) -> int:
    args.preset = args.preset or DIALECTS[args.dialect].preset
    options.selection_from(args)  # a mistake in the flags is refused before any radio is touched
    if args.transmit:
        check_sends(args.device)
    if args.dialect != "meshtastic" and any(getattr(args, name) for name in _NODE_FLAGS):
        raise SettingError(
            "--name, --node-file and --position-bits are for meshtastic; set those in the client"
        )
    keywords: dict[str, Any] = {
        name: getattr(args, name, None)
        for name in (*_OWN_FLAGS, *_NODE_FLAGS, *ModemSettings.__annotations__)
    }
    keywords |= {"keys": keys_from(args), "protocol": "none"}  # the outputs read payloads
    with (
        page_from(args) as page,
        stop_on_signals() as stop,
        radio_from(args) as radio,
        open_modem(args.dialect, radio, notify=say, **keywords) as modem,
        open_outputs(args, live=not radio.recording or args.realtime, page=page) as outputs,
        status_line() as line,
    ):
        _announce(args, modem)
        watcher = _Watcher(page, line, modem.station.note)
        for frame in modem.frames(
            gain=args.gain, duration=args.duration, taps_for=watcher, until=lambda: stop.requested
        ):
            outputs.send(outputs.read(frame))
            if watcher.count() == args.count:
                break
    sent = counted(modem.station.queue.sent, "packet")
    say(f"heard {counted(watcher.frames, 'frame')}, and sent {sent}")
    return 0


def _announce(args: argparse.Namespace, modem: Modem) -> None:
    rules = modem.station.rules
    places = " and ".join(str(place) for place in (modem.address, args.pty) if place)
    profile = modem.station.profile
    limits = rules.policy.limits(profile.channel) if profile and profile.freq_hz else []
    percent = min((band.duty_percent for band in limits), default=rules.policy.duty_percent or 100)
    limit = f", for at most {percent:g}% of each hour" * (percent < 100)
    mode = f"it transmits{limit}" if rules.transmit else "it only listens, without --transmit"
    say(f"serving {args.dialect} at {places}; {mode}")
    if about := modem.dialect.about:
        say(about)
    if modem.station.profile is None:
        say("waiting for a client to tune the radio")


class _Watcher:
    """Shows each stream in turn: a client that retunes the radio begins a new one."""

    def __init__(self, page: Page, line: LiveLine, note: Notes) -> None:
        self.frames = 0
        self._page, self._line, self._note = page, line, note

    def __call__(self, stream: Stream, receiver: ChannelReceiver) -> list[Tap]:
        if stream.live:
            self._note(describe(stream))
        self._status = Status(stream, self._line)
        self._status.frames = self.frames
        return [self._status.watch, self._page.tap(receiver, stream.recording)]

    def count(self) -> int:
        self._status.frames = self.frames = self.frames + 1
        return self.frames
