"""One frame's anatomy, the panels of `plot `frame``, as numbers for the page to draw."""

import math
from base64 import b64encode
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from sdrlora.arrays import Floats, Samples
from sdrlora.frame import Frame, Trace
from sdrlora.pipeline.pipeline import array_blocks, frames_from
from sdrlora.pipeline.receivers import Receiver
from sdrlora.scanning.links import channel_of
from sdrlora.web.band.clips import Clip
from sdrlora.web.band.waterfall import as_bytes

_COLUMNS, _ROWS = 2400, 128  # of the pictures, at most
_MOST_PREAMBLE = 32  # chirps in view
_SPAN = 1.36  # bandwidths in the spectrogram
_LEAST_RANGE_DB, _MOST_RANGE_DB = 10.0, 45.0  # of colour


def anatomy_of(clip: Clip) -> dict[str, Any]:
    """Times are from the frame's start. `chirps` is None if the clip alone does not decode."""
    frame, (samples, rate) = clip.frame, _narrowed(clip)
    symbol_s = (1 << frame.sf) / frame.bw
    lead_s = frame.time_s - clip.first / clip.rate
    trace = _traced(frame, samples, rate, lead_s)
    first_s = max(frame.preamble - _MOST_PREAMBLE, 0) * symbol_s
    span_s = first_s - symbol_s, frame.duration_s + symbol_s
    return {
        "span_s": span_s,
        "symbol_s": symbol_s,
        "air": _spectrogram(frame, samples, rate, np.linspace(*span_s, _COLUMNS) + lead_s),
        "chirps": trace and _chirps(trace, lead_s),
    }


def _narrowed(clip: Clip) -> tuple[Samples, float]:
    """The samples around the frame's carrier, at two or more a chip, and their rate."""
    frame, samples = clip.frame, clip.samples()
    factor = max(int(clip.rate / (2 * frame.bw)), 1)
    count = scipy.fft.next_fast_len(-(-len(samples) // factor))
    spectrum = scipy.fft.fft(samples, count * factor)
    middle = round((frame.offset_hz + frame.cfo_hz) / clip.rate * len(spectrum))
    around = np.take(spectrum, middle + np.arange(count) - count // 2, mode="wrap")
    return scipy.fft.ifft(scipy.fft.ifftshift(around)) / factor, clip.rate / factor


def _traced(frame: Frame, samples: Samples, rate: float, lead_s: float) -> Trace | None:
    channel = replace(channel_of(frame, 0.0), sync_word=None)
    receiver = Receiver(rate, channels=[channel], trace=True, protocol="none")
    for again in frames_from(array_blocks(samples), receiver):
        ends_with_it = abs(again.end_s - lead_s - frame.duration_s) < (1 << frame.sf) / frame.bw
        if ends_with_it and (again.payload == frame.payload or frame.crc == "bad"):
            return again.trace
    return None


def _spectrogram(frame: Frame, samples: Samples, rate: float, at_s: Floats) -> dict[str, Any]:
    # A chirp is thinnest in a window during which it sweeps about one main lobe.
    window = round(1.7 * rate * math.sqrt(1 << frame.sf) / frame.bw)
    points = max(window, round(_ROWS * rate / (_SPAN * frame.bw)))
    padded = np.pad(samples, (window // 2, window))
    starts = np.clip(np.rint(at_s * rate).astype(int), 0, len(samples))
    pieces = sliding_window_view(padded, window)[starts] * np.hanning(window).astype(np.float32)
    half = min(round(_SPAN * frame.bw / rate * points), points - 1) // 2
    powers = np.square(np.abs(scipy.fft.fft(pieces, points)[:, np.arange(-half, half + 1)]))
    return _picture(powers) | {"span_hz": (2 * half + 1) * rate / points}


def _chirps(trace: Trace, lead_s: float) -> dict[str, Any]:
    count, chips = trace.spectra.shape
    rivals, cells = trace.spectra.copy(), (np.arange(count), trace.symbols)
    decided, rivals[cells] = rivals[cells], 0
    return {
        "parts": trace.parts,
        "start_s": (trace.start_s - lead_s).tolist(),
        "symbols": trace.symbols.tolist(),
        # Pooled by the largest, or a peak of one bin would fall between pixels.
        "bins": _picture(trace.spectra.reshape(count, min(chips, _ROWS), -1).max(axis=2)),
        "decided_db": _rounded(10 * np.log10(np.maximum(decided, 1e-3))),
        "rival_db": _rounded(10 * np.log10(np.maximum(rivals.max(axis=1), 1e-3))),
        "phase_turns": _rounded(trace.phase_turns),
        "delay_chips": _rounded(trace.delay_chips),
    }


def _picture(powers: Floats) -> dict[str, Any]:
    """(columns, rows) as a byte a cell, from the median, which is usually the noise, to the top."""
    floor_db, top_db = 10 * np.log10(np.percentile(powers, [50, 99.9]) + 1e-30)
    range_db = float(np.clip(top_db - floor_db, _LEAST_RANGE_DB, _MOST_RANGE_DB))
    levels = as_bytes(powers.T[::-1], max(floor_db, top_db - range_db), range_db / 255)
    return {"width": len(powers), "levels": b64encode(levels).decode()}


def _rounded(values: Floats) -> list[float]:
    return list(np.nan_to_num(values).astype(float).round(4).tolist())
