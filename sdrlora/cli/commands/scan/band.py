"""What `scan` listens to: a radio, or a recording that may not say what it is."""

import argparse
import math
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sdrlora.arrays import Samples
from sdrlora.cli.flags import options
from sdrlora.cli.flags.radio import is_replay, radio_from, say_left_out, say_losses, say_no_tuner
from sdrlora.cli.terminal.console import LiveLine, never_wait, say, status_line
from sdrlora.cli.terminal.looking import header_flags
from sdrlora.cli.terminal.status import Status, until_stopped
from sdrlora.cli.terminal.stopping import Stop
from sdrlora.cli.terminal.summary import with_progress
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame
from sdrlora.phy.bandwidths import sent_bandwidth
from sdrlora.radios.radio import DEFAULT_FREQ
from sdrlora.radios.stream import Stream
from sdrlora.recordings import Recording, UnknownFormat, UnknownRate
from sdrlora.scanning.sample_rate import guess_rate
from sdrlora.scanning.sample_type import guess_reading, likelier_reading
from sdrlora.source import Gap
from sdrlora.units import flag_hz, format_hz

_ANY_RATE = 1e6  # to open a file with, while its rate is being found


class RecordedBand:
    def __init__(self, args: argparse.Namespace, recording: Recording) -> None:
        self.source = self.recording = recording
        self.live = self.endless = recording.live
        self.command = shlex.join(["sdrlora", "decode", args.file, *_file_flags(args, recording)])
        wanted = args.duration and min(args.duration * recording.rate, 2.0**62)
        self._count = math.ceil(wanted) if wanted else None

    def blocks(self, stop: Stop) -> Iterator[Samples | Gap]:
        return stop.until_requested(with_progress(self.recording, self._count))

    def count(self, frame: Frame) -> None:
        """A file has no status line."""


class RadioBand:
    def __init__(self, args: argparse.Namespace, stream: Stream) -> None:
        self.source, self.recording = stream, (replayed := stream.recording)
        self.live, self.endless = stream.live, True
        flags = _file_flags(args, replayed) if replayed else _radio_flags(args)
        self.command = shlex.join(["sdrlora", "rx", "--device", args.device, *flags])
        self._status = Status(stream, LiveLine())

    def blocks(self, stop: Stop) -> Iterator[Samples | Gap]:
        stream = self.source
        if stream.live:
            around = f" around {format_hz(round(stream.center))}" if stream.center else ""
            say(f"scanning {format_hz(round(stream.rate))}{around}; Ctrl-C lists the links")
        with status_line() as line:
            self._status = Status(stream, line)
            yield from self._status.watch(until_stopped(stream, stop)(stream.blocks()))

    def count(self, frame: Frame) -> None:
        self._status.count(frame)


@contextmanager
def open_band(args: argparse.Namespace) -> Iterator[RecordedBand | RadioBand]:
    """Its `command` is the start of one that would receive from the same source."""
    recorded = args.file is not None or is_replay(args)
    if recorded and args.freq:
        raise SettingError("all of a recording is scanned; to name its centre, give --center")
    if args.file is not None:
        say_no_tuner(args)
        band = RecordedBand(args, _open_guessing(args))
        if band.live:
            never_wait()
        yield band
        return
    if args.header_bytes:
        raise SettingError("--header-bytes is for a file; give FILE in place of --device")
    places = argparse.Namespace(**vars(args) | {"bw": None, "sf": None})
    wanted = (
        [] if recorded else options.selection_from(places).channels(args.center or DEFAULT_FREQ)
    )
    from_preset = args.preset is not None and not args.freq
    with radio_from(args) as radio:
        stream = radio.listen(wanted, args.gain, args.duration, trim=from_preset, wide=True)
        if from_preset:
            say_left_out(wanted, stream)
        yield RadioBand(args, stream)
    say_losses(stream)


def _file_flags(args: argparse.Namespace, recording: Recording) -> list[str]:
    """Those that were given, and those that may have been guessed."""
    raw = recording.layout.container == "raw"
    flags = ["--center", flag_hz(args.center)] if args.center is not None else []
    if args.variable:
        flags += ["--variable", args.variable]
    if raw or args.format:
        flags += ["--format", recording.format if raw else args.format]
    flags += header_flags(recording)
    if raw or args.rate:
        flags += ["--rate", flag_hz(recording.rate)]
    return flags


def _radio_flags(args: argparse.Namespace) -> list[str]:
    flags = ["--bias-tee"] if args.bias_tee else []
    for name in ("gain", "ppm", "antenna"):
        if (value := getattr(args, name)) is not None:
            flags += [f"--{name}", value if isinstance(value, str) else f"{value:g}"]
    return flags


def _open_guessing(args: argparse.Namespace) -> Recording:
    """Open a file, finding from its contents whatever neither it nor the flags say."""
    if not Path(args.file).is_file():  # a pipe cannot be read twice
        return options.recording_from(args, args.file)
    opened = partial(options.recording_from, args, args.file, **_guessed_reading(args))
    try:
        return opened()
    except UnknownRate:
        unrated = opened(rate=_ANY_RATE)
    args.rate = _guessed_rate(unrated, args.bw)  # as if given, so that the commands repeat it
    return opened()


def _guessed_reading(args: argparse.Namespace) -> dict[str, Any]:
    """The settings in which the bytes contradict the file's own word. Flags are believed."""
    opened = partial(options.recording_from, args, args.file, rate=_ANY_RATE)
    try:
        reading = likelier_reading(opened())
    except UnknownFormat:
        reading = guess_reading(opened(format="cu8"))
    if reading is None or (args.header_bytes and reading.header_bytes):
        return {}
    if args.format and not (reading.header_bytes and reading.format == opened().format):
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


def _guessed_rate(recording: Recording, bandwidths: list[float] | None) -> float:
    if (guess := guess_rate(recording)) is None:
        raise SdrLoraError(f"found no frame in {recording.name} to tell its rate from; give --rate")
    if bandwidths and guess.bw not in bandwidths:
        guess = replace(guess, bw=sent_bandwidth(bandwidths[0]))
    say(
        f"found {guess.samples_per_chip:.6g} samples a chip; assuming a bandwidth of "
        f"{format_hz(guess.bw)}, which makes the rate {format_hz(guess.rate, 'S/s')}"
    )
    return guess.rate
