"""`sdrlora sim per`: frame loss through the real transmitter and receiver."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from sdrlora.arguments import whole
from sdrlora.cli.commands.sim import flags
from sdrlora.cli.commands.sim.interference import (
    add_interference_flag,
    mix_field,
    mix_words,
    mixes_from,
)
from sdrlora.cli.commands.sim.report import (
    RATE_HEADS,
    ResultTable,
    add_report_flags,
    rate_cells,
    rate_fields,
)
from sdrlora.cli.flags import values
from sdrlora.cli.flags.parser import CommaList
from sdrlora.cli.terminal.console import progress, say
from sdrlora.phy.bandwidths import sending_note
from sdrlora.phy.limits import MAX_PAYLOAD
from sdrlora.sim import Burst, Interferer, frame_loss
from sdrlora.sim.interference import checked_interference
from sdrlora.sim.per import FrameLoss, usable_rate
from sdrlora.text import counted
from sdrlora.transmitter import Transmission
from sdrlora.units import format_hz

_HEADS = f"{'SNR':>6}  {RATE_HEADS.format('frame loss', '95% interval')}  {'lost':>7}  {'wrong':>7}"
# The usual sweep lies around the SNR at which most frames begin to arrive.
_KNEE_SF7_DB, _KNEE_STEP_DB = -12, -2.9
_AROUND_KNEE_DB = range(-3, 5)
_AROUND_KNEE_FADING_DB = range(0, 24, 3)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the frames").add_argument
    add(
        "--snr",
        action=CommaList,
        type=flags.levels,
        metavar="DB",
        help="inside the bandwidth, like -10 or -14:-8:0.5 (around the threshold)",
    )
    add("--frames", type=values.positive_int, default=100, metavar="N", help="a point (100)")
    flags.add_sf_flag(add)
    add("--cr", action=CommaList, type=_code_rates, default="4/5", help="like 4/5 or 4/5,4/8 (4/5)")
    add("--length", type=int, default=32, metavar="N", help="bytes in the payload (32)")
    add("--preamble", type=int, metavar="N", help="upchirps (8)")
    add("--implicit", action="store_true", help="frames have no header")
    add("--long-interleaver", action="store_true", help="that of SX128x and LR11xx radios")
    add("--bw", type=values.hertz, default=125e3, metavar="HZ", help="bandwidth (125k)")
    add("--rate", type=values.hertz, metavar="R", help="samples a second (twice the bandwidth)")
    add = parser.add_argument_group("the transmitter's faults (default: none)").add_argument
    add("--cfo", type=values.hertz, default=0.0, metavar="HZ", help="carrier error")
    add("--ppm", type=values.number, default=0.0, help="chip clock error")
    add("--drift", type=values.number, default=0.0, metavar="HZ/S", help="carrier drift")
    add("--linewidth", type=values.hertz, default=0.0, metavar="HZ", help="phase noise")
    flags.add_channel_flags(parser, "awgn")
    add_interference_flag(parser)
    add_report_flags(parser)


def _code_rates(text: str) -> list[str]:
    return list(dict.fromkeys(values.code_rate(part.strip()) for part in text.split(",")))


def run(args: argparse.Namespace) -> None:
    interferer = flags.interferer_from(args)
    curves = [
        (channel, burst, mix, usable_rate(burst, args.rate), args.snr or _usual_levels(burst))
        for (channel, burst), mix in product(_bursts(args), mixes_from(args))
    ]
    for *_, mix, rate, levels in curves:  # a bad point is refused before any is printed
        checked_interference(
            (interferer.at(snr_db) for interferer, snr_db in product(mix, levels)), rate
        )
    if note := sending_note(args.bw):
        say(note)
    report = ResultTable(args, _HEADS)
    total = args.frames * sum(len(levels) for *_, levels in curves)
    with progress("sim per", total, " frames") as bar:
        for channel, burst, mix, rate, levels in curves:
            words = _words(channel, burst, interferer)
            report.begin([*words, mix_words(mix)] if args.interference else words)
            for snr_db in levels:
                point = replace(burst, snr_db=snr_db)
                loss = frame_loss(
                    point,
                    args.frames,
                    rate=rate,
                    interferer=interferer,
                    interference=[interferer.at(snr_db) for interferer in mix],
                    seed=args.seed,
                    progress=bar.advance,
                )
                row = f"{snr_db:6g}  {rate_cells(loss.per)}  {loss.per.errors:7,}  {loss.wrong:7,}"
                record = _record(channel, point, interferer, loss)
                record |= {"rate": rate, "seed": args.seed, "interference": mix_field(mix)}
                report.add(snr_db, loss.per, row, record)
    note = f"{counted(args.frames, 'frame')} a point"
    report.plot("SNR inside the bandwidth (dB)", "frame loss", note)


def _bursts(args: argparse.Namespace) -> Iterator[tuple[str, Burst]]:
    """Each curve's frame, after its channel's name."""
    whole("the length", args.length, 0, MAX_PAYLOAD)
    models = flags.channel_models_from(args)
    for (name, model), sf, cr in product(models.items(), args.sf, args.cr):
        sent = Transmission(
            bytes(args.length),
            sf,
            args.bw,
            cr,
            implicit=args.implicit,
            preamble=args.preamble,
            long_interleaver=args.long_interleaver,
        )
        burst = Burst(
            sent,
            cfo_hz=args.cfo,
            clock_ppm=args.ppm,
            drift_hz_s=args.drift,
            linewidth_hz=args.linewidth,
            channel=model,
        )
        yield name, burst.within(usable_rate(burst, args.rate))


def _usual_levels(burst: Burst) -> list[float]:
    knee_db = round(_KNEE_SF7_DB + _KNEE_STEP_DB * (burst.transmission.sf - 7))
    steps = _AROUND_KNEE_FADING_DB if burst.channel.fades else _AROUND_KNEE_DB
    return [float(knee_db + step) for step in steps]


def _words(channel: str, burst: Burst, interferer: Interferer | None) -> list[str]:
    sent = burst.transmission
    faults = {
        "carrier {:+g} Hz": burst.cfo_hz,
        "clock {:+g} ppm": burst.clock_ppm,
        "drift {:+g} Hz/s": burst.drift_hz_s,
        "linewidth {:g} Hz": burst.linewidth_hz,
    }
    return [
        f"SF{sent.sf}",
        format_hz(sent.bw),
        sent.cr + " LI" * sent.long_interleaver,
        counted(len(sent.payload), "byte") + " with no header" * sent.implicit,
        *flags.channel_words(channel, burst.channel, interferer),
        *(words.format(value) for words, value in faults.items() if value),
    ]


def _record(
    channel: str, burst: Burst, interferer: Interferer | None, loss: FrameLoss
) -> dict[str, object]:
    sent = burst.transmission
    return {
        **flags.channel_fields(channel, burst.channel, interferer),
        "sf": sent.sf,
        "bw": sent.bw,
        "cr": sent.cr,
        "length": len(sent.payload),
        "implicit": sent.implicit,
        "cfo_hz": burst.cfo_hz,
        "clock_ppm": burst.clock_ppm,
        "drift_hz_s": burst.drift_hz_s,
        "linewidth_hz": burst.linewidth_hz,
        "snr_db": burst.snr_db,
        **rate_fields("per", loss.per),
        "bound": not loss.per.errors,
        "lost": loss.per.errors,
        "wrong": loss.wrong,
        "frames": loss.per.trials,
        "long_interleaver": sent.long_interleaver,
    }
