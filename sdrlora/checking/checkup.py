"""The measurements of one radio, in their order."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean

import numpy as np

from sdrlora.channel import Channel
from sdrlora.checking.gains import Choice, Level, between_frames, choose, measure_level, sweep
from sdrlora.checking.lines import RETUNE_BINS, Line, find_lines, told_apart
from sdrlora.checking.loopback import Loopback
from sdrlora.checking.pace import Pace, measure_pace
from sdrlora.checking.probe import ROW, Probe
from sdrlora.pipeline.pipeline import Blocks, Pipeline, Sink, Tap
from sdrlora.radios.backlog import Overrun
from sdrlora.radios.driver import Gain, Tuning
from sdrlora.receiver import Tally
from sdrlora.source import Gap, sample_count
from sdrlora.station.health import RadioHealth
from sdrlora.station.vitals import Meter

_GAIN_STEP_DB = 6.0
_LEVEL_S, _LINES_S = 0.25, 1.0
_MOST_LOOKS = 6  # at one gain: together they outlast a short frame at SF12
_PACE_S = 2.0, 5.0  # the least and the most


@dataclass
class Reception:
    """What decoding the channels showed."""

    tally: Tally
    health: RadioHealth
    duration_s: float = 0.0
    dropped_s: float = 0.0  # because decoding fell behind
    lost_s: float = 0.0  # by the radio
    loads: list[float] = field(default_factory=list)

    @property
    def load(self) -> float | None:
        return fmean(self.loads) if self.loads else None

    def watch(self, rate: float, blocks: Blocks) -> Blocks:
        for block in blocks:
            length_s = sample_count(block) / rate
            self.duration_s += length_s
            if isinstance(block, Overrun):
                self.dropped_s += length_s
            elif isinstance(block, Gap):
                self.lost_s += length_s
            elif (load := self.health.vitals.load) > 0 and [load] != self.loads[-1:]:
                self.loads.append(load)
            yield block


@dataclass
class Checkup:
    """Filled in as the measurements are made, so that a radio that fails leaves those so far."""

    tuning: Tuning | None = None  # the true one
    channels: list[Channel] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    swept: bool = False  # whether those are from the lowest gain upwards
    choice: Choice | None = None
    pace: Pace | None = None
    lines: list[Line] | None = None
    reception: Reception | None = None
    loopback: Loopback | None = None


class Examination:
    def __init__(self, radio: Probe, checkup: Checkup, show: Callable[[str], None]) -> None:
        """`show` is told what is being measured."""
        self._radio, self._checkup, self._show = radio, checkup, show

    def run(
        self, channels: Sequence[Channel], trim: bool, gain: Gain, duration_s: float, sink: Sink
    ) -> None:
        """With no `gain`, it finds one. `sink` gets the frames that are heard."""
        radio, checkup = self._radio, self._checkup
        with closing(radio.listen(channels, trim=trim)) as stream:
            planned, checkup.channels = stream.planned, stream.channels
            checkup.tuning = true = Tuning(stream.rate, stream.center or 0.0)
        gain = self._find_gain(planned, gain)
        if all(level.constant for level in checkup.levels):
            return
        if not radio.recording:
            self._show("timing the samples")
            pace_s = min(max(duration_s, _PACE_S[0]), _PACE_S[1])
            with closing(radio.deliveries(planned, gain)) as deliveries:
                checkup.pace = measure_pace(deliveries, true.rate, pace_s)
        self._find_lines(planned, gain)
        self._receive(channels, trim, gain, duration_s, sink)

    def _find_gain(self, planned: Tuning, gain: Gain) -> Gain:
        def level_at(gain: Gain) -> Level:
            gain_db = None if gain == "auto" else gain
            self._show("measuring the noise" + ("" if gain_db is None else f" at {gain_db:g} dB"))
            looks = 1 if self._radio.recording else _MOST_LOOKS
            snapshots = (self._radio.snapshot(planned, gain, _LEVEL_S) for _ in range(looks))
            return between_frames(measure_level(rows, planned.rate, gain_db) for rows in snapshots)

        checkup, (low_db, high_db) = self._checkup, self._radio.gains(sending=False)
        steps_db = [
            *np.arange(low_db, high_db - _GAIN_STEP_DB / 3, _GAIN_STEP_DB).tolist(),
            high_db,
        ]
        swept = sweep(map(level_at, steps_db)) if gain is None and low_db < high_db else []
        checkup.levels, checkup.swept = swept or [level_at(gain)], bool(swept)
        checkup.choice = choose(checkup.levels)
        return checkup.choice.level.gain_db if swept else gain

    def _find_lines(self, planned: Tuning, gain: Gain) -> None:
        def lines_at(center: float) -> list[Line]:
            rows = self._radio.snapshot(replace(planned, center=center), gain, _LINES_S)
            return find_lines(rows, planned.rate)

        self._show("looking for spurs")
        lines = lines_at(planned.center)
        if self._radio.tunes and any(line.kind == "tone" for line in lines):
            shift_hz = round(RETUNE_BINS * planned.rate / ROW, -3) or 1e3
            lines = told_apart(lines, lines_at(planned.center + shift_hz), shift_hz)
        self._checkup.lines = lines

    def _receive(
        self, channels: Sequence[Channel], trim: bool, gain: Gain, duration_s: float, sink: Sink
    ) -> None:
        def counting_down(blocks: Blocks) -> Blocks:
            for block in blocks:
                left_s, frames = duration_s - reception.duration_s, health.frames.total()
                self._show(f"listening for {left_s:.0f} s more; frames so far: {frames}")
                yield block

        with closing(self._radio.listen(channels, gain, duration_s, trim=trim)) as stream:
            receiver, health = stream.receiver(), RadioHealth(stream.name)
            reception = self._checkup.reception = Reception(receiver.tally, health)
            meter = Meter(stream.rate, receiver.tally.clipping, live=stream.live)
            taps: list[Tap] = [
                partial(health.watch, stream, meter),
                partial(reception.watch, stream.rate),
            ]
            Pipeline(stream, receiver, [*taps, counting_down], sinks=[health.count, sink]).run()
