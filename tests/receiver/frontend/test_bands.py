from itertools import product

import numpy as np
import pytest

from sdrlora.jit import fft
from sdrlora.receiver.frontend.bands import Bands, cut_bands
from sdrlora.receiver.frontend.envelope import envelope, power_range
from tests.receiver.air import close, noise
from tests.receiver.plain import power


@pytest.mark.parametrize(("size", "bins"), [(2048, 384), (4096, 375), (1875, 384), (256, 384)])
@pytest.mark.parametrize("origin", [-5000, (1 << 62) + 77])
def test_a_band_is_its_bins_weighted_and_folded(size, bins, origin):
    centres, weights, samples = np.array([0, size // 2 - 3]), noise(438), noise(4 * size)
    step, hop, around = size / bins + 1e-3, bins - 48, np.arange(438) - 219
    bands = Bands(fft.plan(size), fft.plan(bins, inverse=True), 24, step, centres, weights)
    out = np.zeros((2, 3 * hop), np.complex64)
    cut_bands(samples, origin, 0.7, 1, bands, 1 - 2j, tuple(out[:, hop:]), fft.work(bands.room))
    for (row, centre), block in product(zip(out, centres.tolist(), strict=True), (1, 2)):
        first = round(start := 0.7 + block * hop * step)
        spectrum = np.fft.fft(samples[first:][:size], norm="ortho") - (1 - 2j) * (
            np.arange(size) == 0
        )
        turns = (start - first) * around - (origin + first) * centre % size
        band, folded = spectrum[(centre + around) % size] * weights, np.zeros(bins, complex)
        np.add.at(folded, around % bins, band * np.exp(2j * np.pi * turns / size))
        close(row[block * hop :][:hop], np.fft.ifft(folded, norm="ortho")[24:-24], within=1e-4)
    assert not out[:, :hop].any()


@pytest.mark.parametrize(("size", "count"), [(8, 75), (8, 5), (128, 75)])
def test_the_envelope_is_each_cells_mean_power(size, count):
    samples = noise(count * size + 3)
    exact = power(samples[:-3]).reshape(-1, size).mean(axis=1)
    close(envelope(samples, size), exact)
    assert power_range(samples, size) == pytest.approx((exact.min(), exact.max(), exact[-1]), 1e-5)
    samples[9] = np.nan
    assert np.isnan(power_range(samples, size)).tolist() == [True, True, False]
