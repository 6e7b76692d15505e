"""What `scan` listens to: a radio, or a recording that may not say what it is."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sdrlora.arrays import Samples
from sdrlora.cli.commands.scan.settings import Settings
from sdrlora.cli.terminal.console import never_wait, say, status_line
from sdrlora.cli.terminal.looking import header_flags
from sdrlora.cli.terminal.status import Status, until_stopped
from sdrlora.cli.terminal.stopping import Stop
from sdrlora.cli.terminal.summary import with_progress
from sdrlora.cli.wiring.radio import HARDWARE, radio_from, say_losses, say_no_tuner
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import sent_bandwidth
from sdrlora.protocols.selection import Selection
from sdrlora.radios.stream import Stream
from sdrlora.radios.tuning import DEFAULT_FREQ
from sdrlora.receiver.frontend.clipping import Clipping
from sdrlora.recordings import Recording, UnknownFormat, UnknownRate, open_recording
from sdrlora.scanning.sample_rate import guess_rate
from sdrlora.scanning.sample_type import guess_reading, likelier_reading
from sdrlora.settings.signal import Receiving
from sdrlora.settings.sources import Recorded
from sdrlora.source import Gap
from sdrlora.station.health import Health, RadioHealth
from sdrlora.station.vitals import Meter
from sdrlora.units import flag_hz, format_hz

_ANY_RATE = 1e6  # to open a file with, while its rate is being found


class RecordedBand:
    health = None

    def __init__(self, settings: Settings, recording: Recording) -> None:
        self.source = self.recording = recording
        self.live = self.endless = recording.live
        flags = _file_flags(settings, recording) + ["--ppm", f"{settings.ppm:g}"] * bool(
            settings.ppm
        )
        self.command = shlex.join(["sdrlora", "decode", str(settings.file), *flags])
        self._count = recording.samples_in(settings.duration)

    def blocks(self, stop: Stop, rails: Clipping) -> tuple[Iterator[Samples | Gap], None]:
        return stop.until_requested(with_progress(self.recording, self._count)), None

    def count(self, frame: Frame) -> None:
        """A file has no status line."""


class RadioBand:
    def __init__(self, settings: Settings, stream: Stream) -> None:
        self.source, self.recording = stream, (replayed := stream.recording)
        self.live, self.endless = stream.live, True
        flags = _file_flags(settings, replayed) if replayed else _radio_flags(settings)
        self.command = shlex.join(["sdrlora", "rx", "--device", str(settings.device), *flags])
        self._radio = RadioHealth(stream.name)
        self.health = Health(settings.station, [self._radio])

    def blocks(self, stop: Stop, rails: Clipping) -> tuple[Iterator[Samples | Gap], Meter]:
        """And the meter that they pass."""
        meter = Meter(self.source.rate, rails, live=self.live)
        return self._blocks(stop, meter), meter

    def _blocks(self, stop: Stop, meter: Meter) -> Iterator[Samples | Gap]:
        stream = self.source
        if stream.live:
            around = f" around {format_hz(round(stream.center))}" if stream.center else ""
            say(f"scanning {format_hz(round(stream.rate))}{around}; Ctrl-C lists the links")
        with status_line() as line:
            blocks = self._radio.watch(stream, meter, until_stopped(stream, stop)(stream.blocks()))
            yield from Status(self.health, line).watch(blocks)

    def count(self, frame: Frame) -> None:
        self._radio.count(frame)


@contextmanager
def open_band(settings: Settings) -> Iterator[RecordedBand | RadioBand]:
    """Its `command` is the start of one that would receive from the same source."""
    if settings.freq and (settings.file is not None or settings.is_replay):
        raise SettingError("all of a recording is scanned; to name its centre, give `center`")
    if settings.file is not None:
        say_no_tuner(settings, *HARDWARE)
        band = RecordedBand(*_open_guessing(settings, settings.file))
        if band.live:
            never_wait()
        yield band
        return
    places = Selection(Receiving.of(settings, bw=None, sf=None))
    wanted = [] if settings.is_replay else places.channels(settings.center or DEFAULT_FREQ)
    with radio_from(settings) as radio:
        trim = places.placed_by_presets
        stream = radio.listen(wanted, duration=settings.duration, trim=trim, wide=True)
        yield RadioBand(settings, stream)
    say_losses(stream)


def _file_flags(settings: Settings, recording: Recording) -> list[str]:
    """Those that were given, and those that may have been guessed."""
    raw = recording.layout.container == "raw"
    flags = ["--center", flag_hz(settings.center)] if settings.center is not None else []
    if settings.variable:
        flags += ["--variable", settings.variable]
    if raw or settings.format:
        flags += ["--format", recording.format if raw else str(settings.format)]
    flags += header_flags(recording)
    if raw or settings.rate:
        flags += ["--rate", flag_hz(settings.rate or recording.rate)]
    return flags


def _radio_flags(settings: Settings) -> list[str]:
    flags, given = ["--bias-tee"] if settings.bias_tee else [], settings.given()
    for name in filter(given.__contains__, ("gain", "ppm", "antenna")):
        value = given[name]
        flags += [f"--{name}", value if isinstance(value, str) else f"{value:g}"]
    return flags


def _open_guessing(settings: Settings, path: str) -> tuple[Settings, Recording]:
    """Open a file, finding from its contents whatever neither it nor the flags say.

    A rate that was found joins the settings, so that the suggested commands repeat it.
    """
    opened = partial(open_recording, path, **settings.given(Recorded))
    if not Path(path).is_file():  # a pipe cannot be read twice
        return settings, opened()
    opened = partial(opened, **_guessed_reading(settings, partial(opened, rate=_ANY_RATE, ppm=0)))
    try:
        return settings, opened()
    except UnknownRate:
        rate = _guessed_rate(opened(rate=_ANY_RATE, ppm=0), settings.bw)
    return settings.but(rate=rate), opened(rate=rate)


def _guessed_reading(settings: Settings, opened: Callable[..., Recording]) -> dict[str, Any]:
    """The settings in which the bytes contradict the file's own word. Flags are believed."""
    try:
        reading = likelier_reading(opened())
    except UnknownFormat:
        reading = guess_reading(opened(format="cu8"))
    if reading is None or (settings.header_bytes and reading.header_bytes):
        return {}
    if settings.format and not (reading.header_bytes and reading.format == opened().format):
        return {}
    if not reading.header_bytes:
        say(f"assuming {reading.format} samples, which is what the bytes look like")
        return {"format": reading.format}
    first, *others = reading.header_bytes
    say(
        f"assuming {reading.format} samples behind a header, which is what the bytes look like; "
        f"--header-bytes {first} lines them up"
    )
    for other in others:
        say(f"so does {other}, with the other polarity and offsets: give the header's true length")
    return {"format": reading.format, "header_bytes": first}


def _guessed_rate(recording: Recording, bandwidths: Sequence[float] | None) -> float:
    if (guess := guess_rate(recording)) is None:
        raise SdrLoraError(f"found no frame in {recording.name} to tell its rate from; give `rate`")
    if bandwidths and guess.bw not in bandwidths:
        guess = replace(guess, bw=sent_bandwidth(bandwidths[0]))
    say(
        f"found {guess.samples_per_chip:.6g} samples a chip; assuming a bandwidth of "
        f"{format_hz(guess.bw)}, which makes the rate {format_hz(guess.rate, 'S/s')}"
    )
    return guess.rate
