"""`sdrlora scan`: find LoRa with nothing known about it, and say how to receive it."""

from collections import Counter
from itertools import chain, islice

from sdrlora.cli.commands.scan.band import open_band
from sdrlora.cli.commands.scan.settings import Settings
from sdrlora.cli.terminal.console import say
from sdrlora.cli.terminal.hints import sample_fault
from sdrlora.cli.terminal.links import link_flags
from sdrlora.cli.terminal.loudest import Loudest
from sdrlora.cli.terminal.remarks import clipping, interference, variants
from sdrlora.cli.terminal.stopping import INTERRUPTED, stop_on_signals
from sdrlora.cli.wiring.outputs import Page, open_sinks, page_from, payload_reader
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.protocols.selection import find_presets
from sdrlora.receiver.interference.survey import Disturbance
from sdrlora.scanning.links import FoundLink
from sdrlora.scanning.scanner import Scanner, default_bandwidths
from sdrlora.source import Source
from sdrlora.text import counted


def run(settings: Settings) -> int:
    with page_from(settings) as page:
        return _scan(settings, page)


def _scan(settings: Settings, page: Page) -> int:
    if (settings.file is None) == (settings.device is None):
        raise SettingError("scan needs one thing to listen to; give a FILE or `device`")
    with open_band(settings) as band:
        source, loudest, damaged = band.source, Loudest(), 0
        passed: Counter[str | None] = Counter()
        bandwidths = settings.bw or _usual_bandwidths(settings, source)
        scanner = Scanner(
            source.rate, center=source.center, start=source.start, bw=bandwidths, sf=settings.sf
        )
        with_message, radios = payload_reader(settings), [settings] if settings.device else []
        with (
            open_sinks(
                settings, live=band.live, page=page, health=band.health, radios=radios
            ) as outputs,
            stop_on_signals() as stop,
        ):

            def read(heard: Frame) -> Frame:
                frame = with_message(heard)
                if frame.crc != heard.crc and not heard.guessed:  # the payload confirmed the frame
                    scanner.links.place(frame)
                return frame

            blocks, meter = band.blocks(stop, scanner.tally.clipping)
            taps = loudest.watch, page.tap(scanner, band.recording, None, meter)
            pipeline = Pipeline(source, scanner, taps, read, (band.count, outputs.send))
            for frame in islice(pipeline.frames(blocks), settings.count):
                damaged += frame.crc == "bad" and not frame.guessed
                passed[frame.variant] += 1
    links = list(scanner.links)
    frames = counted(sum(link.frames for link in links), "frame")
    say(f"{frames} on {counted(len(links), 'link')}" + f", and {damaged:,} damaged" * bool(damaged))
    for link in links:
        flags = link_flags(link.channel, source.rate, source.center)
        say(f"  {_describe(link)}: {band.command} {flags}")
    others = [
        interferer
        for interferer in scanner.tally.interference()
        if not _is_a_link(interferer, links)
    ]
    for remark in chain(
        clipping(scanner.tally.clipping), interference(others, source.center), variants(passed)
    ):
        say(remark)
    if not links:
        advice = "check the antenna, the gain and --rate; --bw searches other bandwidths, like 7.8k"
        say(f"  {sample_fault(band.recording or source, loudest.samples()) or advice}")
    if band.recording:
        page.outlast(stop)
    return INTERRUPTED if stop.requested and not band.endless else 0


def _is_a_link(found: Disturbance, links: list[FoundLink]) -> bool:
    """Frames of a few kHz pass for narrow interference until they are decoded."""
    narrow = (link.channel for link in links if link.channel.bw < 62.5e3)
    there = any(
        abs(found.offset_hz - narrow_link.offset_hz) < narrow_link.bw for narrow_link in narrow
    )
    return there and found.kind in ("narrow", "hopping")


def _usual_bandwidths(settings: Settings, source: Source) -> list[float]:
    named = {channel.bw for preset in find_presets(settings) for channel in preset.channels}
    usual = default_bandwidths(source.rate, source.center)
    return [*usual, *(bw for bw in named if bw <= source.rate)]


def _describe(link: FoundLink) -> str:
    frames, header = counted(link.frames, "frame"), link.channel.implicit
    if header is None:
        return frames
    return f"{frames} with no header, {'a guess' if header.crc else 'a guess that no CRC confirms'}"
