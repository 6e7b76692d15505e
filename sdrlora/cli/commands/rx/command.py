"""`sdrlora rx`: frames from a radio."""

from collections.abc import Iterator
from contextlib import contextmanager

from sdrlora.cli.commands.rx.record import Recordable, Recorder
from sdrlora.cli.terminal.console import say, status_line
from sdrlora.cli.terminal.status import Status, describe, until_stopped
from sdrlora.cli.terminal.stopping import stop_on_signals
from sdrlora.cli.terminal.summary import Summary
from sdrlora.cli.wiring.outputs import Page, Reporting, open_sinks, page_from, payload_reader
from sdrlora.cli.wiring.radio import radio_from, say_losses
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.protocols.selection import Selection
from sdrlora.radios.radio import DEFAULT_FREQ
from sdrlora.radios.stream import Stream
from sdrlora.settings.signal import Receiving
from sdrlora.settings.sources import Configured, Recorded, Stopping, Tuner


class Settings(Configured, Tuner, Recorded, Receiving, Reporting, Recordable, Stopping):
    pass


def run(settings: Settings) -> int:
    with page_from(settings) as page:
        return _receive(settings, page)


def _receive(settings: Settings, page: Page) -> int:
    with stop_on_signals() as stop, _listening(settings) as stream:
        receiver, replayed = stream.receiver(), stream.recording
        summary = Summary(replayed or stream, receiver, ppm=None if replayed else settings.ppm)
        read = payload_reader(settings)
        with (
            Recorder(settings, stream, replayed) as recorder,
            open_sinks(settings, live=stream.live, page=page) as outputs,
            status_line() as line,
        ):
            if stream.live:
                say(describe(stream))
            status = Status(stream, line)
            taps = [until_stopped(stream, stop), summary.watch, recorder.watch, status.watch]
            taps.append(page.tap(receiver, replayed))
            sinks = outputs.send, recorder.annotate, summary.count, status.count
            Pipeline(stream, receiver, taps, read, sinks).run(count=settings.count)
    say_losses(stream)
    summary.close()
    if replayed:
        page.outlast(stop)
    return int(recorder.failed)


@contextmanager
def _listening(settings: Settings) -> Iterator[Stream]:
    # A mistake in the flags is refused before any radio is touched.
    selection = Selection(settings)
    if not settings.is_replay:
        selection.channels(settings.center or DEFAULT_FREQ)
    with radio_from(settings) as radio:
        channels, trim = radio.channels_of(selection), selection.placed_by_presets
        yield radio.listen(channels, duration=settings.duration, trim=trim)
