"""Each command as a user runs it, start-up included."""

from collections.abc import Iterator
from dataclasses import replace

import sdrlora
from features.cases import Work, case, command, heard, recording

SHORT, LONG, VERY_LONG = 100_000, 10_000_000, 120_000_000
PLOT = "plot {} --sf 7 -o plot.png --force"
TX = "tx --payload hello --repeat {} --force -o "
BER = "sim ber --ebn0 4 --symbols {} "
PER = "sim per --snr=-10 --frames {} "


@case("sdrlora decode", "samples", SHORT, VERY_LONG, line="decode {} --sf 7")
@case("sdrlora decode --jobs 2", "samples", SHORT, VERY_LONG, line="decode {} --sf 7 --jobs 2")
@case("sdrlora info", "samples", SHORT, VERY_LONG, line="info {}")
@case("sdrlora scan", "samples", SHORT, LONG, line="scan {}")
@case("sdrlora rx", "samples", SHORT, LONG, line="rx --device replay:{} --sf 7")
@case("sdrlora check", "samples", SHORT, LONG, line="check --device replay:{} --sf 7")
@case("sdrlora plot", "samples", SHORT, VERY_LONG, line=PLOT)
@case("sdrlora plot --frame", "samples", SHORT, VERY_LONG, line=PLOT + " --frame 1")
def of_a_recording(count: int, line: str) -> Iterator[Work]:
    yield command(*line.format(recording(count)).split())


@case("sdrlora tx, to cf32", "frames", 1, 500, line=TX + "sent.cfile")
@case("sdrlora tx, to cs8", "frames", 1, 500, line=TX + "sent.cs8")
@case("sdrlora sim ber", "symbols", 100, 100_000, line=BER)
@case("sdrlora sim ber, fading", "symbols", 100, 50_000, line=BER + "--channel rice --doppler 50")
@case("sdrlora sim per", "frames", 1, 200, line=PER)
@case("sdrlora sim per, voice", "frames", 1, 50, line=PER + "--interference voice:20")
@case("sdrlora presets", "run", 1, line="presets")
@case("sdrlora presets, 104 slots", "run", 1, line="presets meshtastic --region US --slot all")
@case("sdrlora devices", "run", 1, line="devices --no-search")
@case("sdrlora --help", "run", 1, line="--help")
def of_a_count(count: int, line: str) -> Iterator[Work]:
    yield command(*line.format(count).split())


@case("sdrlora report, of a store", "frames", 1, 20_000, output="db")
@case("sdrlora report, of a log", "frames", 1, 20_000, output="log")
def of_frames(count: int, output: str) -> Iterator[Work]:
    frame, file = heard(b"sixteen bytes...", 0x12), f"{count}.{output}"
    with sdrlora.open_outputs(**{output: file}) as send:
        for number in range(count):
            send(replace(frame, id=str(number), time_s=number))
    yield command("report", file)
