"""`sdrlora rx`: frames from a radio."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from sdrlora.cli.commands.rx.record import Recorder, add_record_flags
from sdrlora.cli.flags import options, values
from sdrlora.cli.flags.outputs import Page, add_output_flags, open_outputs, page_from
from sdrlora.cli.flags.radio import (
    add_radio_flags,
    is_replay,
    radio_from,
    say_left_out,
    say_losses,
)
from sdrlora.cli.terminal.console import say, status_line
from sdrlora.cli.terminal.status import Status, describe, until_stopped
from sdrlora.cli.terminal.stopping import stop_on_signals
from sdrlora.cli.terminal.summary import Summary
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.radios.radio import DEFAULT_FREQ
from sdrlora.radios.stream import Stream


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_radio_flags(parser, required=True)
    add = parser.add_argument_group(
        "the samples (default: to suit the channels or file)"
    ).add_argument
    add("--rate", type=values.hertz, metavar="R", help="samples a second, like 2.4M")
    add("--center", type=values.radio_hertz, metavar="F", help="centre frequency, like 868.3M")
    add("--format", metavar="TYPE", help="sample type of replay:FILE, or else of --record")
    options.add_signal_flags(parser)
    add_output_flags(parser)
    add_record_flags(parser)
    parser.add_argument(
        "--count", type=values.positive_int, metavar="N", help="stop after N frames"
    )


def run(args: argparse.Namespace) -> int:
    with page_from(args) as page:
        return _receive(args, page)


def _receive(args: argparse.Namespace, page: Page) -> int:
    with stop_on_signals() as stop, _listening(args) as stream:
        receiver, replayed = stream.receiver(), stream.recording
        summary = Summary(replayed or stream, receiver, ppm=None if replayed else args.ppm or 0.0)
        with (
            Recorder(args, stream, replayed) as recorder,
            open_outputs(args, live=stream.live, page=page) as outputs,
            status_line() as line,
        ):
            if stream.live:
                say(describe(stream))
            status = Status(stream, line)
            taps = [until_stopped(stream, stop), summary.watch, recorder.watch, status.watch]
            taps.append(page.tap(receiver, replayed))
            sinks = outputs.send, recorder.annotate, summary.count, status.count
            Pipeline(stream, receiver, taps, outputs.read, sinks).run(count=args.count)
    say_losses(stream)
    summary.close()
    if replayed:
        page.outlast(stop)
    return int(recorder.failed)


@contextmanager
def _listening(args: argparse.Namespace) -> Iterator[Stream]:
    # A mistake in the flags is refused before any radio is touched.
    selection = options.selection_from(args)
    wanted = [] if is_replay(args) else selection.channels(args.center or DEFAULT_FREQ)
    from_preset = selection.placed_by_presets
    with radio_from(args) as radio:
        if radio.recording:
            wanted = options.channels_for(args, radio.recording)
        stream = radio.listen(wanted, args.gain, args.duration, trim=from_preset)
        if from_preset:
            say_left_out(wanted, stream)
        yield stream
