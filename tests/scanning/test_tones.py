import numpy as np
import pytest

from sdrlora.arrays import phasors
from sdrlora.jit import fft
from sdrlora.receiver.detect.matched_filter import THRESHOLDS
from sdrlora.receiver.detect.ring import Ring
from sdrlora.scanning.tones import find_tones, search_rows
from tests.receiver.air import close, noise
from tests.receiver.plain import power


@pytest.mark.parametrize("groups", [1, 4, 6])
@pytest.mark.parametrize("period", [192, 200.4])
def test_tones_that_recur_are_found_and_scored(groups, period):
    values = noise(21 * 192).reshape(21, 192)
    values[:, 50] += 3 * np.exp(0.7j * np.arange(21))
    values[8:, 120] += 3 * np.exp(2j * np.pi * np.random.default_rng(0).random(13))
    chirp, samples = phasors(np.arange(192) ** 2 / 384), np.zeros(22 * 201, np.complex64)
    for row, stretch in enumerate(np.fft.ifft(values, norm="ortho") * chirp):
        samples[round(0.3 + row * period) :][:192] = stretch
    ring = Ring(21, 192, 192 // groups, 0).rows
    places, scores = find_tones(samples, 0.3, period, chirp.conj(), ring, 84, 21, THRESHOLDS)
    close(ring.at(*np.ogrid[:21, :192]), values, within=2**-8)
    assert set(places % 192) == {50, 120}

    grouped = power(values).reshape(21, groups, -1)
    weighed = (grouped / grouped.mean(axis=2, keepdims=True)).reshape(21, 192)[-8:, 50]
    evened = np.minimum(weighed, 3 * np.sort(weighed)[2])
    peaks = np.sqrt(evened) * np.exp(1j * np.angle(values[-8:, 50]))
    expected = max(power(np.fft.fft(peaks, 24)).max() / 8, evened.sum() - (34 - 17.5))
    assert scores[places == (84 + 13) * 192 + 50] == pytest.approx([expected], rel=1e-3)


@pytest.mark.parametrize("parity", [0, 1])
def test_a_tone_in_every_second_row_is_found_in_a_ring_in_pairs(parity):
    values, ring = noise(18 * 192, 1).reshape(18, 192), Ring(13, 192, 64, 0)
    values[parity::2, 50] += 3 * np.exp(0.7j * np.arange(9))
    samples, flat = fft.ifft(values).ravel(), np.ones(192, np.complex64)
    assert not len(find_tones(samples, 0, 192, flat, ring.rows, 90, 18, THRESHOLDS)[0])
    places, _ = search_rows(ring.in_pairs(), 52, 2, THRESHOLDS)
    assert places.tolist() == [pair * 384 + parity * 192 + 50 for pair in (45, 46)]
