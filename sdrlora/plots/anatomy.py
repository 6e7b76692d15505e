"""One frame as the receiver saw it: its parts, its dechirped symbols, its phase and its timing."""

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sdrlora.arrays import Floats
from sdrlora.frame import Frame, Trace
from sdrlora.plots.overview import frequency_label
from sdrlora.plots.picture import FONT, drawable
from sdrlora.plots.spectrogram import Spectrogram
from sdrlora.protocols.message import payload_text
from sdrlora.units import format_hz

SIZE_PX = (1200, 900)
_PART_COLOURS = {
    "preamble": "#56B4E9",
    "sync word": "#E69F00",
    "delimiter": "#CC79A7",
    "padding": "#999999",
    "header": "#F0E442",
    "payload": "#009E73",
}
_MOST_PREAMBLE = 32  # chirps drawn; more would crowd out the rest
_MAX_ROWS = 128  # bins are pooled by their largest, or a one-bin peak would fall between pixels
_FLOOR = 1e-3  # keeps the logarithm of an empty bin finite
_LEAST_SPAN = 0.1  # turns or chips: a steady track should look steady


def span_s(frame: Frame, trace: Trace) -> tuple[float, float]:
    """The time to draw: the frame, less most of a very long preamble, and a symbol each side."""
    symbol_s = (1 << frame.sf) / frame.bw
    untraced = min(frame.preamble, _MOST_PREAMBLE) - trace.parts.count("preamble")
    return float(trace.start_s[0]) - (max(untraced, 0) + 1) * symbol_s, frame.end_s + symbol_s


def draw_anatomy(
    figure: Figure, frame: Frame, trace: Trace, name: str, spectrogram: Spectrogram | None
) -> None:
    """The spectrogram's panel is left out where the samples cannot be read again."""
    figure.set_layout_engine("constrained")
    heights = {"parts": 0.2, "air": 2.2, "bins": 2.2, "peaks": 1.1, "phase": 1.0, "timing": 1.0}
    if spectrogram is None:
        del heights["air"]
    panels = figure.subplot_mosaic(
        [[key] for key in heights], sharex=True, height_ratios=list(heights.values())
    )
    symbol_s = (1 << frame.sf) / frame.bw
    middles_s = trace.start_s + symbol_s / 2
    if spectrogram is not None:
        spectrogram.draw(panels["air"])
        center = None if frame.freq_hz is None else frame.freq_hz - frame.offset_hz
        panels["air"].set_ylabel(frequency_label(center))
    _draw_bins(panels["bins"], trace, symbol_s)
    _draw_peaks(panels["peaks"], trace, middles_s)
    _draw_track(panels["phase"], middles_s, trace.phase_turns, "carrier phase\n(turns)")
    _draw_track(panels["timing"], middles_s, trace.delay_chips, "timing\n(chips)")
    _mark_parts(figure, panels, frame, trace)
    panels["timing"].set(xlabel="time (s)", xlim=span_s(frame, trace))
    panels["timing"].ticklabel_format(useOffset=False)
    panels["parts"].set_title(_title(frame, name), fontfamily=FONT, parse_math=False)
    figure.align_ylabels()


def _title(frame: Frame, name: str) -> str:
    marks = ", inverted" * frame.inverted + ", LDRO" * frame.ldro + ", no header" * frame.implicit
    lines = (
        name,
        f"SF{frame.sf}, {format_hz(frame.bw)}, {frame.cr}{marks}, preamble {frame.preamble}, "
        f"sync word {frame.sync_word_text}, SNR {frame.snr_db:+.1f} dB, "
        f"carrier {frame.cfo_hz:+.0f} Hz, CRC {frame.crc}",
        f"{frame.length} B  {payload_text(frame.payload)}",
    )
    return "\n".join(drawable(line, 130) for line in lines)


def _decibels(ratios: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(ratios, _FLOOR)))


def _draw_bins(axes: Axes, trace: Trace, symbol_s: float) -> None:
    count, chips = trace.spectra.shape
    rows = min(chips, _MAX_ROWS)
    levels = _decibels(trace.spectra.reshape(count, rows, -1).max(axis=2))
    # A blank column after each chirp takes up the gap that the quarter downchirp leaves.
    starts_s = trace.start_s
    ends_s = np.minimum(starts_s + symbol_s, np.append(starts_s[1:], np.inf))
    cells = np.full((rows, 2 * count - 1), np.nan)
    cells[:, ::2] = levels.T
    mesh = axes.pcolormesh(
        np.column_stack([starts_s, ends_s]).ravel(),
        np.linspace(0, chips, rows + 1) - 0.5,
        cells,
        cmap="magma",
        vmin=float(np.median(levels)),
        rasterized=True,
    )
    axes.plot(
        starts_s + symbol_s / 2,
        trace.symbols,
        "o",
        color="#5CE1A0",
        fillstyle="none",
        markersize=float(np.clip(900 / count, 3, 9)),
        markeredgewidth=0.7,
    )
    axes.set(ylabel="dechirped bin\n(circle: decided)", ylim=(-0.04 * chips, 1.04 * chips))
    axes.set_facecolor("black")
    axes.figure.colorbar(mesh, axes.inset_axes((1.008, 0, 0.01, 1)), label="dB over the noise")


def _draw_peaks(axes: Axes, trace: Trace, middles_s: Floats) -> None:
    """Where another bin is stronger than the decided one, the FEC corrected a symbol."""
    rivals, cells = trace.spectra.copy(), (np.arange(len(trace.symbols)), trace.symbols)
    decided, rivals[cells] = rivals[cells], 0
    axes.plot(middles_s, _decibels(decided), ".-", color="C0", lw=0.7, label="decided bin")
    axes.plot(
        middles_s, _decibels(rivals.max(axis=1)), ".-", color="C3", lw=0.7, label="best rival"
    )
    low, high = axes.get_ylim()
    axes.set(ylabel="dB over\nthe noise", ylim=(low - 0.3 * (high - low), high))  # for the legend
    axes.legend(ncols=2, fontsize=8, loc="lower right", borderpad=0.2, borderaxespad=0.2)
    axes.grid(axis="y", alpha=0.3)


def _draw_track(axes: Axes, middles_s: Floats, values: Floats, label: str) -> None:
    axes.plot(middles_s, values, ".-", color="C0", linewidth=0.7)
    low, high = axes.get_ylim()
    spare = max(0.0, _LEAST_SPAN - (high - low)) / 2
    axes.set(ylabel=label, ylim=(low - spare, high + spare))
    axes.grid(axis="y", alpha=0.3)


def _mark_parts(figure: Figure, panels: dict[str, Axes], frame: Frame, trace: Trace) -> None:
    edges_s = np.append(trace.start_s, trace.start_s[-1] + (1 << frame.sf) / frame.bw)
    if trace.parts.count("preamble") != frame.preamble:  # the receiver measures only its end
        edges_s[0] = frame.time_s
    first, keys = 0, []
    for part, chirps in groupby(trace.parts):
        stop, colour = first + len(list(chirps)), _PART_COLOURS[part]
        panels["parts"].axvspan(edges_s[first], edges_s[stop], color=colour, linewidth=0)
        for key in panels.keys() & {"peaks", "phase", "timing"}:
            panels[key].axvspan(edges_s[first], edges_s[stop], color=colour, alpha=0.13, lw=0)
        for key in panels.keys() & {"air", "bins"}:
            panels[key].axvline(edges_s[first], color=colour, linewidth=0.8)
        keys.append(Patch(color=colour, label=_part_label(frame, part, stop - first)))
        first = stop
    panels["parts"].set_axis_off()
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)


def _part_label(frame: Frame, part: str, measured: int) -> str:
    count = frame.preamble if part == "preamble" else measured
    return f"{part} ({count:,}{f', last {measured} measured' * (measured < count)})"
