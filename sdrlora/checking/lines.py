"""The centre spike, and the steady lines of the spectrum: spurs and carriers.

A line that keeps its radio frequency when the radio is retuned is a carrier. Any other is a spur.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrlora.arrays import TINY, Floats, Samples, power
from sdrlora.units import decibels

RETUNE_BINS = 24  # well clear of a line's own width
_KAISER_BETA = 14  # sidelobes of -105 dB, so that a strong line makes no others
_LOBE = 5  # bins to each side, in which that window puts a line
_AROUND = 32  # bins to each side, whose median is the noise there
_STANDS_OUT = 10.0  # times that noise, in one bin
_RANGE = 1e-10  # of the strongest line: anything weaker may be its sidelobe
_MOST = 32


@dataclass(frozen=True)
class Line:
    kind: Literal["spike", "spur", "carrier", "tone"]  # a tone is either, where none can retune
    offset_hz: float
    power_dbfs: float


def find_lines(rows: Samples, rate: float) -> list[Line]:
    """The strongest first. The median over time passes over frames."""
    size = rows.shape[1]
    window = np.kaiser(size, _KAISER_BETA)
    spectrum = np.median(power(np.fft.fft(rows * window)), axis=0) / (size * (window @ window))
    noise, lobes = np.median(_around(spectrum, _AROUND), axis=1), _around(spectrum, _LOBE)
    threshold = np.maximum(_STANDS_OUT * noise, max(_RANGE * spectrum.max(), TINY))
    lines = []
    for peak in np.flatnonzero((lobes.argmax(axis=1) == _LOBE) & (spectrum > threshold)):
        excess = np.maximum(lobes[peak] - noise[peak], 0)
        centroid = peak + excess @ np.arange(-_LOBE, _LOBE + 1) / excess.sum()
        bins = float((centroid + size / 2) % size - size / 2)
        line = Line("tone", bins * rate / size, decibels(float(excess.sum())))
        lines.append(replace(line, kind="spike", offset_hz=0.0) if abs(bins) < 1 else line)
    return sorted(lines, key=lambda line: -line.power_dbfs)[:_MOST]


def told_apart(lines: Sequence[Line], retuned: Sequence[Line], shift_hz: float) -> list[Line]:
    """`retuned` were found with the centre `shift_hz` higher, which is RETUNE_BINS."""

    def named(line: Line) -> Line:
        stayed = any(
            math.isclose(other.offset_hz + shift_hz, line.offset_hz, abs_tol=abs(shift_hz) / 6)
            for other in retuned
            if other.kind == "tone"
        )
        return replace(line, kind="carrier" if stayed else "spur")

    return [named(line) if line.kind == "tone" else line for line in lines]


def _around(spectrum: Floats, reach: int) -> Floats:
    return sliding_window_view(np.pad(spectrum, reach, "wrap"), 2 * reach + 1)
