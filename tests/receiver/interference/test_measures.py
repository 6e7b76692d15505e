import numpy as np
import pytest

from sdrlora.receiver.frontend.envelope import envelope
from sdrlora.receiver.interference import clip
from sdrlora.receiver.interference.outliers import (
    PeakRule,
    find_bursts,
    find_peaks,
    with_neighbours,
)
from sdrlora.receiver.interference.signs import hann, signs_of
from sdrlora.receiver.interference.tilings import ShortSpectra, Window
from tests.receiver.air import close, noise
from tests.receiver.plain import power


@pytest.mark.parametrize("window", [Window(32, 4, 1 / 288), Window(64, 4), Window(2048)], ids=str)
def test_short_spectra_add_up_to_the_samples_again(window):
    cells, out = ShortSpectra(samples := noise(9 * window.size), window), np.zeros_like(samples)
    assert cells.powers.mean() == pytest.approx(1, rel=0.15)
    if not window.slope:
        spectrum = np.fft.fft(
            samples[window.hop :][: window.size] * hann(window.size), norm="ortho"
        )
        close(cells.powers[1], np.fft.fftshift(power(spectrum)))
    cells.weigh(np.zeros(0, int), np.zeros(0, np.float32), out)
    close(out[window.edge : -window.edge], samples[window.edge : -window.edge])


def spoilt(count):
    samples, time = noise(count), np.arange(count)
    samples += 20 * np.exp(0.7j * time + 30j * np.sin(time / 900)) + 3 * np.exp(-1.3j * time)
    samples[[0, 5000, 5001, count - 1]] = 300
    samples[9000:9900] *= 5
    return samples


@pytest.mark.parametrize("samples", [noise(2048), spoilt(13_001)])
def test_the_signs_are_taken_where_the_samples_are_loudest(samples):
    cells = power(samples[: len(samples) // 8 * 8]).reshape(-1, 8).mean(axis=1)
    starts = range(0, len(samples) - 2047, 1024)
    loudest = max((samples[at:][:2048] for at in starts), key=lambda window: power(window).sum())
    spectrum = power(np.fft.fft(loudest * hann(2048)))
    short = power(np.fft.fft(loudest.reshape(-1, 64) * hann(64), norm="ortho"))[
        :, np.arange(-24, 24)
    ]
    peaks = cells.max() / cells.mean(), spectrum.max() / spectrum.mean()
    expected = *peaks, np.mean(short**2) / short.mean() ** 2 / 2, short.mean()
    assert signs_of(samples) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("longest", [1, 2, 4, 5])
def test_bursts_stand_above_the_level_that_the_blocks_around_them_reach(longest):
    blocks, reach = envelope(spoilt(256 * 51), 8).reshape(51, 32), (3 * longest + 1) // 2
    around = np.sort(blocks)[:, 16].take(
        np.arange(51)[:, None] + np.arange(-reach, reach + 1), mode="clip"
    )
    places, levels = find_bursts(blocks.ravel(), longest, 5.0)
    close(levels, np.sort(around)[:, -longest - 1])
    loud = np.flatnonzero(blocks > 5 * levels[:, None])
    assert places.tolist() == with_neighbours(loud, blocks.size).tolist()
    assert {0, 1, 624, 625, 626, blocks.size - 1} <= set(places)


def test_narrow_peaks_are_cut_with_their_hills_and_the_rest_is_the_noise():
    powers = power(noise(6 * 2048)).reshape(6, 2048)
    powers[:, 696:712], powers[:, 704], powers[2, 1200:1208] = 20, 500, 20  # the last has no peak
    places, rests = find_peaks(powers, PeakRule(0.4, 1.5, 40, 2))
    assert places.tolist() == (np.arange(6)[:, None] * 2048 + np.arange(695, 713)).ravel().tolist()
    assert rests == pytest.approx([1] * 6, abs=0.07)


@pytest.mark.parametrize("loud", [0, 0.3, 0.55])
def test_the_noise_is_found_among_loud_cells_and_silent_ones(loud):
    cells = 3 * power(noise(40_000))
    cells[: int(loud * 30_000)] += 1000
    cells[30_000:] = 0
    assert clip._floor(cells[None]) == pytest.approx([3], rel=0.08)
