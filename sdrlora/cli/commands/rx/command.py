"""`sdrlora rx`: frames from a station's radios."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, TypeAlias

from sdrlora.cli.commands.rx.radios import StationRadio, open_radios
from sdrlora.cli.commands.rx.record import Recorder, recorders_for
from sdrlora.cli.commands.rx.settings import Settings
from sdrlora.cli.terminal.console import say, status_line
from sdrlora.cli.terminal.status import Status, describe, until_stopped
from sdrlora.cli.terminal.stopping import Stop, stop_on_signals
from sdrlora.cli.terminal.summary import Summary
from sdrlora.cli.wiring.clips import clips_from
from sdrlora.cli.wiring.outputs import Page, open_sinks, page_from, payload_reader
from sdrlora.cli.wiring.radio import say_losses
from sdrlora.pipeline.diversity import Diversity
from sdrlora.pipeline.junction import Junction
from sdrlora.pipeline.pipeline import Blocks, Pipeline, Sink, Tap
from sdrlora.pipeline.receivers import new_pool
from sdrlora.radios.driver import RadioError
from sdrlora.radios.stream import Stream
from sdrlora.receiver.combine.pool import Combiner, Pool
from sdrlora.station.health import Health
from sdrlora.station.vitals import Meter

if TYPE_CHECKING:
    from sdrlora.gateway.downlinks import Downlinks
    from sdrlora.station.clips import Clips

DownlinksOf: TypeAlias = "Callable[[StationRadio], Downlinks] | None"  # for `gateway`


def run(settings: Settings, downlinks_of: DownlinksOf = None) -> int:
    with page_from(settings) as page:
        with stop_on_signals() as stop, open_station(settings, page, stop, downlinks_of) as station:
            station.run()
        station.sum_up()
        if all(radio.settings.is_replay for radio in station.radios):
            page.outlast(stop)
    return int(any(recorder.failed for recorder in station.recorders))


@dataclass
class Station:
    """Each radio's pipeline, with what they share."""

    radios: list[StationRadio]
    recorders: list[Recorder]
    health: Health
    junction: Junction
    status: Status
    page: Page
    clips: "Clips | None"
    stop: Stop
    end_s: float | None  # by `time.monotonic`
    summaries: dict[str | None, tuple[Stream, Summary]] = field(default_factory=dict)  # by radio
    copies: Pool = field(default_factory=new_pool)

    def run(self) -> None:
        parts = zip(self.radios, self.recorders, strict=True)
        self.junction.run([partial(self._receive, *own) for own in parts])

    def _receive(self, radio: StationRadio, recorder: Recorder) -> None:
        """A stream outlives its radio's faults, once it has had samples."""
        while stream := radio.wait(self._stopped, self.end_s):
            with radio.surviving(RadioError):
                self._pipeline(radio, stream, recorder).run()
                return

    def _pipeline(self, radio: StationRadio, stream: Stream, recorder: Recorder) -> Pipeline:
        health, receiver = radio.health, stream.receiver(Combiner(self.copies))
        replayed, name = stream.recording, radio.settings.name
        label = name if len(self.radios) > 1 else None
        summary = Summary(
            replayed or stream, receiver, label, None if replayed else radio.settings.ppm
        )
        taps: list[Tap] = [summary.watch]
        listening = f"{label}: " * bool(label) + describe(stream)
        if health.trouble:  # it may open again and again, and never send a sample
            taps.append(partial(_saying_at_first, listening))
        elif stream.live:
            say(listening)
        meter = Meter(stream.rate, receiver.tally.clipping, live=stream.live)
        taps += partial(health.watch, stream, meter), self.status.watch
        taps.append(partial(_once_heard, self.page.tap(receiver, replayed, name, meter)))
        sinks: list[Sink] = [recorder.annotate, summary.count, health.count]
        whole: list[Tap] = [self.junction.tap, until_stopped(stream, self.stop)]
        whole.append(partial(recorder.watch, stream))
        if self.clips:
            hold, keep = self.clips.of(stream, stream.channels, stream.antennas)
            whole.append(hold)
            sinks.append(keep)
        if name in self.junction.diversity.channels and not replayed and stream.antennas == 1:
            self.junction.diversity.channels[name] = stream.channels
        self.summaries[name] = stream, summary
        sink = self.junction.sink(name, sinks)
        return Pipeline(stream, receiver, taps, sinks=[sink], whole_taps=whole)

    def _stopped(self) -> bool:
        return self.stop.requested or self.junction.ended.is_set()

    def sum_up(self) -> None:
        for name, (stream, summary) in self.summaries.items():
            say_losses(stream)
            summary.close()
            self.page.conclude(summary.hints, name)


def _once_heard(tap: Tap, blocks: Blocks) -> Blocks:
    """A radio that opens and sends nothing has had no stream, as far as this tap knows."""
    for first in (rest := iter(blocks)):
        yield from tap(chain([first], rest))
        return


def _saying_at_first(line: str, blocks: Blocks) -> Blocks:
    for number, block in enumerate(blocks):
        if not number:
            say(line)
        yield block


@contextmanager
def open_station(
    settings: Settings, page: Page, stop: Stop, downlinks_of: DownlinksOf = None
) -> Iterator[Station]:
    with open_radios(settings) as radios:
        end_s = settings.duration and time.monotonic() + settings.duration
        live = any(radio.stream is None or radio.stream.live for radio in radios)
        read = payload_reader(settings, [radio.settings for radio in radios])
        health = Health(settings.station, [radio.health for radio in radios])
        if downlinks := downlinks_of(radios[0]) if downlinks_of else None:
            health.parts["gateway"] = downlinks.health
        with (
            recorders_for(radios) as recorders,
            open_sinks(
                settings,
                live=live,
                page=page,
                health=health,
                radios=[radio.settings for radio in radios],
                transmitter=downlinks,
            ) as sinks,
            clips_from(settings, live) as clips,
            status_line() as line,
        ):
            # A gateway's uplinks cannot wait, and are timed by the radio that answers them.
            diversity = Diversity([] if downlinks else [radio.settings.name for radio in radios])
            junction = Junction(read, [sinks.send], settings.count, diversity)
            status = Status(health, line)
            yield Station(radios, recorders, health, junction, status, page, clips, stop, end_s)
