"""When nothing decoded: what was seen, and what to try."""

import math
import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.cli.terminal.looking import Looking, header_flags
from sdrlora.cli.terminal.loudest import Loudest
from sdrlora.cli.terminal.remarks import clipping, interference
from sdrlora.phy.bandwidths import AT_2_4_GHZ
from sdrlora.pipeline.pipeline import array_blocks, frames_from
from sdrlora.pipeline.receivers import ChannelReceiver, Receiver
from sdrlora.recordings import Recording
from sdrlora.recordings.recording import NAME
from sdrlora.scanning.sample_type import likelier_in_samples, likelier_reading
from sdrlora.scanning.second_look import Finding
from sdrlora.source import Source
from sdrlora.text import counted
from sdrlora.units import flag_hz, format_hz


class Failed(NamedTuple):
    damaged: int  # frames with a bad CRC
    last_header: bool  # whether a header failed in the recording's last moments


def hints(
    source: Source,
    receiver: ChannelReceiver,
    stretch: Loudest,
    failed: Failed,
    looking: Looking | None,
) -> Iterator[str]:
    loudest = stretch.samples()
    if fault := sample_fault(source, loudest, stretch.first):
        yield fault
        return
    found = []
    if isinstance(source, Recording):
        yield from _from_the_name(source)
        if looking:
            found = looking.findings(source, receiver.channels[0].bw, loudest, stretch.first)
    if failed.last_header and not found:
        yield "a frame begins near the end: the recording may end inside its header"
    # The receiver's counts mislead if it had the wrong rate, or listened beside the frames.
    if not found or any(_was_heard(finding, source, receiver) for finding in found):
        yield from _seen(source, receiver, loudest, failed.damaged)
    yield from clipping(receiver.tally.clipping)
    if found and looking and isinstance(source, Recording):
        yield from looking.advice(source, found)
    else:
        yield f"to search every frequency, bandwidth and SF: {_scan_command(source)}"


def _from_the_name(recording: Recording) -> Iterator[str]:
    """Settings taken from the file's name, except the sample type, which has been checked."""
    settings = {
        "rate": f"a rate of {format_hz(recording.rate, 'S/s')}",
        "center": f"a centre of {format_hz(recording.center or 0)}",
    }
    if named := [setting for setting in settings if recording.origins.get(setting) == NAME]:
        values = " and ".join(settings[setting] for setting in named)
        flags = " or ".join(f"--{setting}" for setting in named)
        yield f"the file's name gave {values}: if that is wrong, give {flags}"


def _was_heard(found: Finding, source: Source, receiver: ChannelReceiver) -> bool:
    """Whether the receiver listened where these frames are, and at their SF."""
    link = found.channel
    if source.center is None and any(channel.freq_hz for channel in receiver.channels):
        return found.rate == source.rate  # it retunes, so they may have been anywhere
    return found.rate == source.rate and any(
        abs(channel.offset_from(source.center) - link.offset_hz) < link.bw / 2
        and math.isclose(channel.bw, link.bw, rel_tol=0.02)
        and not set(channel.sfs).isdisjoint(link.sfs)
        for channel in receiver.channels
    )


def _seen(
    source: Source, receiver: ChannelReceiver, loudest: Samples, damaged: int
) -> Iterator[str]:
    tally = receiver.tally
    for word, count in tally.other_sync_words.most_common(3):
        yield (
            f"{counted(count, 'frame')} had sync word 0x{word:02X}: "
            f"try --sync-word 0x{word:02X}, or leave --sync-word out"
        )
    inverted = _decodes_inverted(receiver, loudest)
    found = [seen for seen in tally.interference() if not (inverted and seen.kind == "other")]
    yield from interference(found, source.center)
    if inverted:
        fix = _polarity_advice(receiver.channels[0])
        yield f"there are chirps of the other polarity (or I and Q are swapped): {fix}"
    elif damaged:
        implicit = any(channel.implicit for channel in receiver.channels)
        advice = "--length, --cr and --no-crc" if implicit else "the antenna, the gain and --ldro"
        yield f"every frame was damaged: check {advice}"
    elif tally.bad_headers:
        yield (
            f"{counted(tally.bad_headers, 'frame')} began well but the header failed: the signal "
            "may be too weak, or have no header (try --implicit --length N --cr 4/5)"
        )


def _polarity_advice(channel: Channel) -> str:
    if channel.bw in AT_2_4_GHZ:  # where --chip and the presets change what --invert-iq does
        return "in place of any --invert-iq, try --both-iq"
    return "leave out --invert-iq" if channel.inverted else "try --invert-iq"


def sample_fault(source: Source, samples: Samples, first: int = 0) -> str | None:
    """What makes any search of these samples pointless. `first` is where they lie in the source."""
    if isinstance(source, Recording):
        if source.layout.container == "raw" and source.seekable:
            better = likelier_reading(source, first)
        else:  # where the samples are converted, there are no bytes to mistake
            better = None if source.layout.convert else likelier_in_samples(source, samples)
        if better:
            return better.advice(source.format)
    if len(samples) and not samples.any():
        return "every sample is zero: check the radio and the program that made them"
    return None


def _decodes_inverted(receiver: ChannelReceiver, samples: Samples) -> bool:
    """Only a sound frame counts: a strong delimiter passes for the other polarity's preamble."""
    flipped = {replace(channel, inverted=not channel.inverted) for channel in receiver.channels}
    channels = [replace(channel, sync_word=None) for channel in flipped - set(receiver.channels)]
    if not channels or (receiver.center is None and any(channel.freq_hz for channel in channels)):
        return False
    other = Receiver(receiver.rate, center=receiver.center, channels=channels, protocol="none")
    frames = frames_from(array_blocks(samples), other)
    return any(frame.crc != "bad" for frame in frames)


def _scan_command(source: Source) -> str:
    if not isinstance(source, Recording):
        return "sdrlora scan, with the same --device and --freq"
    name = "-" if source.pipe else shlex.quote(source.name)
    raw = f" --format {source.format} --rate {flag_hz(source.rate)}"
    raw += "".join(f" {word}" for word in header_flags(source))
    return f"sdrlora scan {name}{raw if source.layout.container == 'raw' else ''}"
