from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import sdrlora
from sdrlora.errors import SdrLoraError
from sdrlora.plots import anatomy, curves, overview
from sdrlora.plots.picture import Picture, drawable
from sdrlora.plots.spectrogram import Spectrogram
from sdrlora.sim import Burst, Rate, record
from sdrlora.transmitter import Transmission

RATE = 250e3
SENT = Transmission(b"anatomy of a frame", sf=8)
SYMBOL_S = 256 / 125e3


@pytest.fixture(scope="module")
def samples():
    return record(
        [Burst(SENT, 0.05, 15, cfo_hz=5e3, clock_ppm=40, drift_hz_s=400)], RATE, seconds=1
    )


@pytest.fixture(scope="module")
def frame(samples):
    (frame,) = sdrlora.decode(samples, rate=RATE, sf=8, trace=True)
    return frame


@pytest.fixture
def picture(tmp_path):
    return Picture(tmp_path / "picture.png")


def draw_overview(picture, samples, frames):
    spectrogram = Spectrogram(RATE, 64)
    spectrogram.feed(samples)
    with picture.drawing(*overview.SIZE_PX) as figure:
        overview.draw_overview(figure, spectrogram, frames, "title", None)
    return figure.axes[0]


def test_a_box_surrounds_the_frame_that_was_sent(picture, samples, frame):
    axes = draw_overview(picture, samples, [frame])
    (box,) = axes.collections[0].get_paths()
    assert box.get_extents().intervalx == pytest.approx([0.05, 0.05 + SENT.duration_s], abs=1e-4)
    assert box.get_extents().intervaly == pytest.approx([5 - 62.5, 5 + 62.5], abs=0.1)
    assert axes.texts[0].get_text() == f'#1 SF8 4/5 {frame.snr_db:+.0f} dB\n"anatomy of a frame"'


@pytest.mark.parametrize("count", [20, 100])
def test_labels_of_crowded_frames_stay_apart(picture, samples, frame, count):
    frames = [replace(frame, time_s=0.9 * index / count) for index in range(count)]
    axes = draw_overview(picture, samples, frames)
    renderer = FigureCanvasAgg(axes.figure).get_renderer()
    places = [Text.get_window_extent(text, renderer) for text in axes.texts]
    assert len(places) == count
    assert not any(a.overlaps(b) for a, b in combinations(places, 2))


def test_anatomy_shows_the_parts_symbols_drift_and_clock_that_were_sent(picture, frame):
    with picture.drawing(*anatomy.SIZE_PX) as figure:
        anatomy.draw_anatomy(figure, frame, frame.trace, "name", None)
    panels, data = {axes.get_label(): axes for axes in figure.axes}, SENT.waveform.after
    assert [text.get_text() for text in figure.legends[0].texts] == [
        "preamble (8)",
        "sync word (2)",
        "delimiter (2)",
        "header (8)",
        f"payload ({len(data) - 8})",
    ]
    starts = [(part.get_x() - 0.05) / SYMBOL_S for part in panels["parts"].patches]
    assert starts == pytest.approx([0, 8, 10, 12.25, 20.25], abs=0.02)
    assert list(panels["bins"].lines[0].get_ydata()[12:]) == list(data)
    assert np.polyfit(*panels["phase"].lines[0].get_data(), 2)[0] == pytest.approx(200, rel=0.05)
    assert np.polyfit(*panels["timing"].lines[0].get_data(), 1)[0] == pytest.approx(-5, rel=0.1)


def test_a_point_with_no_errors_is_drawn_at_its_bound(picture):
    curve = curves.Curve("link", [0, 1], [Rate(10, 100), Rate(0, 100)])
    with picture.drawing(*curves.SIZE_PX) as figure:
        curves.draw_curves(figure, [curve], "title", "x", "y")
    line, bounds = figure.axes[0].lines[:2]
    assert line.get_ydata() == pytest.approx([0.1, np.nan], nan_ok=True)
    assert bounds.get_xydata().ravel() == pytest.approx([1, 1 - 0.025**0.01])


def test_text_that_the_font_lacks_is_escaped():
    assert drawable("é\x1b\u4e2d", 20) == "é\\x1b\\u4e2d"
    assert drawable("x" * 30, 5) == "xxxx…"


def test_a_file_that_appears_meanwhile_is_kept(picture):
    with pytest.raises(SdrLoraError, match="`force`"), picture.drawing(50, 50):
        picture.path.write_text("mine")
    assert picture.path.read_text() == "mine"
