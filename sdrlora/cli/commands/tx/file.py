"""tx without a radio: frames to a recording."""

import math
from itertools import count
from pathlib import Path

import numpy as np

from sdrlora.cli.commands.tx.payloads import repeated
from sdrlora.cli.commands.tx.settings import Settings
from sdrlora.cli.terminal.console import say
from sdrlora.errors import SettingError
from sdrlora.phy.bandwidths import sending_note
from sdrlora.protocols.selection import only
from sdrlora.radios.playback import AMPLITUDE
from sdrlora.recordings import RecordingWriter, create_recording
from sdrlora.text import counted
from sdrlora.transmit.pacing import rest_s
from sdrlora.transmitter import Transmission
from sdrlora.units import format_hz

DEFAULT_NAME = "sdrlora-tx"
RATE_STEP = 1e6  # the default rate is the first multiple of this that holds the channel well
MARGIN_SYMBOLS = 4  # of silence at both ends: block-based decoders need some to finish a frame
MAX_SAMPLES = 10**11  # 800 GB as floats: more must be a typing mistake
_SILENCE = np.zeros(1 << 16, np.complex64)


def write_file(settings: Settings, frames: list[Transmission], times: int) -> None:
    center, offset_hz = _placing(settings)
    rate = settings.rate
    if rate is None:
        rate = RATE_STEP * math.ceil(2 * (abs(offset_hz) + frames[0].bw) / RATE_STEP)
    frames = [frame.within(rate, offset_hz) for frame in frames]
    first = frames[0]
    first.blocks(rate, offset_hz)  # refuses a channel that does not fit, before any file is made
    if note := sending_note(first.bw):
        say(note)
    margin_s = MARGIN_SYMBOLS * 2**first.sf / first.bw
    share = _duty_percent(settings) / 100
    spans_s = [
        max(f.duration_s + rest_s(settings.interval, f.duration_s), f.duration_s / share)
        for f in frames
    ]
    last_rest_s = spans_s[-1] - frames[-1].duration_s
    total_s = min(times, MAX_SAMPLES) * sum(spans_s) - last_rest_s  # min: to fit a float
    if total_s * rate > MAX_SAMPLES:
        raise SettingError(
            f"the file would hold over {MAX_SAMPLES:,} samples; lower `repeat` or `interval`"
        )

    name = _new_name(settings.format) if settings.out is None else settings.out
    with create_recording(
        name, rate=rate, center=center, format=settings.format, force=settings.force
    ) as out:
        written, start_s = 0, margin_s
        for frame, span_s in repeated(zip(frames, spans_s, strict=True), times):
            written += _write_silence(out, round(start_s * rate) - written)
            for block in frame.blocks(rate, offset_hz):
                out.write(block * np.float32(AMPLITUDE))
            written += frame.sample_count(rate)
            start_s += span_s
        written += _write_silence(out, round(margin_s * rate))

    say(
        f"wrote {counted(len(frames) * times, 'frame')} to {out.path or 'standard output'}: "
        f"{written / rate:.3f} s at {format_hz(rate, 'S/s')}"
    )
    if settings.out is None:
        flags = "--device pluto" + (" --freq 868.1M" if settings.freq is None else "")
        say(f"nothing went on the air; to send it, add a radio and frequency: {flags}")


def _duty_percent(settings: Settings) -> float:
    """A file has no hour to budget, so each frame is followed by its share of silence."""
    preset = settings.network if settings.text else None
    usual = preset.bands[0].duty_percent if preset and preset.bands else 100.0
    return float(settings.duty_cycle or usual)


def _placing(settings: Settings) -> tuple[float | None, float]:
    """The recording's centre, if known, and the frame's offset from it."""
    freq = settings.freq_hz
    offset_hz = 0.0 if settings.offset is None else only("offset", settings.offset)
    if freq is None:
        return settings.center, offset_hz
    if settings.center is None:
        return freq - offset_hz, offset_hz
    if settings.offset is not None:
        raise SettingError("`freq`, `center` and `offset` overlap; give only two of them")
    return settings.center, freq - settings.center


def _new_name(format: str | None) -> str:
    stems = (DEFAULT_NAME if n == 1 else f"{DEFAULT_NAME}-{n}" for n in count(1))
    stem = next(stem for stem in stems if not any(Path().glob(f"{stem}.*")))
    return f"{stem}.wav" if (format or "").lower() == "wav" else f"{stem}.sigmf-meta"


def _write_silence(out: RecordingWriter, samples: int) -> int:
    for done in range(0, samples, len(_SILENCE)):
        out.write(_SILENCE[: samples - done])
    return max(0, samples)
