"""`sdrlora sim per`: frame loss through the real transmitter and receiver."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from sdrlora import values
from sdrlora.cli.commands.sim import flags
from sdrlora.cli.commands.sim.interference import (
    Interfered,
    mix_field,
    mix_words,
)
from sdrlora.cli.commands.sim.report import (
    RATE_HEADS,
    Reported,
    ResultTable,
    rate_cells,
    rate_fields,
)
from sdrlora.cli.terminal.console import progress, say
from sdrlora.phy import limits
from sdrlora.phy.bandwidths import sending_note
from sdrlora.settings.model import Model, setting, switch
from sdrlora.sim import Burst, Interferer, frame_loss
from sdrlora.sim.interference import checked_interference
from sdrlora.sim.per import ANTENNAS, COPIES, FrameLoss, usable_rate
from sdrlora.text import counted
from sdrlora.transmitter import Transmission
from sdrlora.units import format_hz

_HEADS = f"{'SNR':>6}  {RATE_HEADS.format('frame loss', '95% interval')}  {'lost':>7}  {'wrong':>7}"
# The usual sweep lies around the SNR at which most frames begin to arrive.
_KNEE_SF7_DB, _KNEE_STEP_DB = -12, -2.9
_AROUND_KNEE_DB = range(-3, 5)
_AROUND_KNEE_FADING_DB = range(0, 24, 3)


class _Faults(Model, title="the transmitter's faults (default: none)"):
    cfo: float = setting(values.hertz, "HZ", "carrier error", 0.0)
    ppm: float = setting(values.number(), "PPM", "chip clock error", 0.0)
    drift: float = setting(values.number(), "HZ/S", "carrier drift", 0.0)
    linewidth: float = setting(values.hertz, "HZ", "phase noise", 0.0)


class Settings(_Faults, flags.Simulated, Interfered, Reported, title="the frames"):
    snr: tuple[float, ...] = setting(
        flags.LEVELS, "DB", "inside the bandwidth, like -10 or -14:-8:0.5 (near the threshold)", ()
    )
    frames: int = setting(values.whole(1), "N", "a point (100)", 100)
    copies: tuple[int, ...] = setting(
        values.Several(COPIES), "N", "times that each is sent, like 3 or 1,2,3 (1)", (1,)
    )
    antennas: tuple[int, ...] = setting(
        values.Several(ANTENNAS), "N", "that hear it, like 2 or 1,2 (1)", (1,)
    )
    cr: tuple[str, ...] = setting(
        values.Several(limits.code_rate), "4/N", "like 4/5 or 4/5,4/8 (4/5)", ("4/5",)
    )
    length: int = setting(limits.length, "N", "bytes in the payload (32)", 32)
    preamble: int | None = setting(limits.preamble, "N", "upchirps (8)")
    implicit: bool = switch("frames have no header")
    long_interleaver: bool = switch("that of SX128x and LR11xx radios")
    rate: float | None = setting(values.hertz, "R", "samples a second (twice the bandwidth)")


def run(settings: Settings) -> int:
    interferer = settings.interferer
    curves = [
        (
            channel,
            burst,
            copies,
            antennas,
            mix,
            usable_rate(burst, settings.rate, copies * antennas),
            settings.snr or _usual_levels(burst, copies * antennas),
        )
        for (channel, burst), mix, copies, antennas in product(
            _bursts(settings), settings.mixes, settings.copies, settings.antennas
        )
    ]
    for *_, mix, rate, levels in curves:  # a bad point is refused before any is printed
        checked_interference(
            (interferer.at(snr_db) for interferer, snr_db in product(mix, levels)), rate
        )
    if note := sending_note(settings.bw):
        say(note)
    report = ResultTable(settings, _HEADS)
    total = settings.frames * sum(len(levels) for *_, levels in curves)
    with progress("sim per", total, " frames") as bar:
        for channel, burst, copies, antennas, mix, rate, levels in curves:
            words = _words(channel, burst, interferer)
            if settings.copies != (1,):
                words.append("1 copy" if copies == 1 else f"{copies} copies")
            if settings.antennas != (1,):
                words.append(counted(antennas, "antenna"))
            report.begin([*words, mix_words(mix)] if settings.interference else words)
            for snr_db in levels:
                point = replace(burst, snr_db=snr_db)
                loss = frame_loss(
                    point,
                    settings.frames,
                    rate=rate,
                    copies=copies,
                    antennas=antennas,
                    interferer=interferer,
                    interference=[interferer.at(snr_db) for interferer in mix],
                    seed=settings.seed,
                    progress=bar.advance,
                )
                row = f"{snr_db:6g}  {rate_cells(loss.per)}  {loss.per.errors:7,}  {loss.wrong:7,}"
                record = _record(channel, point, interferer, loss)
                record |= {"rate": rate, "seed": settings.seed, "interference": mix_field(mix)}
                record |= {"copies": copies, "antennas": antennas}
                report.add(snr_db, loss.per, row, record)
    note = f"{counted(settings.frames, 'frame')} a point"
    report.plot("SNR inside the bandwidth (dB)", "frame loss", note)
    return 0


def _bursts(settings: Settings) -> Iterator[tuple[str, Burst]]:
    """Each curve's frame, after its channel's name."""
    models = flags.channel_models_from(settings, "awgn")
    for (name, model), sf, cr in product(models.items(), sorted(settings.sf), settings.cr):
        sent = Transmission(
            bytes(settings.length),
            sf=sf,
            bw=settings.bw,
            cr=cr,
            implicit=settings.implicit,
            preamble=settings.preamble,
            long_interleaver=settings.long_interleaver,
        )
        burst = Burst(
            sent,
            cfo_hz=settings.cfo,
            clock_ppm=settings.ppm,
            drift_hz_s=settings.drift,
            linewidth_hz=settings.linewidth,
            channel=model,
        )
        yield name, burst.within(usable_rate(burst, settings.rate))


def _usual_levels(burst: Burst, receptions: int) -> list[float]:
    gain_db = 10 * math.log10(receptions)
    knee_db = round(_KNEE_SF7_DB + _KNEE_STEP_DB * (burst.transmission.sf - 7) - gain_db)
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
