import numpy as np
import pytest

from sdrlora.jit import fft
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.overlap.subtract import subtract_chirps
from tests.receiver.air import close, noise


@pytest.mark.parametrize("n_chips", [32, 4096])
def test_each_chirps_best_multiple_is_subtracted(n_chips):
    edges = np.array([-1.6, -0.6, 0.4, 0.65, 1.65, 2.65]) * 1.5 * n_chips + 0.3
    symbols, cfos, down = (
        np.array([0.0, 5, 0, n_chips - 1, 9]),
        np.full(5, 0.2 * n_chips),
        np.arange(5) == 2,
    )
    samples, time = noise(3 * n_chips) + 1, np.arange(3 * n_chips)
    expected = samples.astype(complex)
    for n in range(1, 5):
        u = (time[span := (time >= edges[n]) & (time < edges[n + 1])] - edges[n]) / 1.5
        chirp = np.exp(
            2j * np.pi * (chirp_turns(u, symbols[n], n_chips) * (1 - 2 * down[n]) + 0.2 * u)
        )
        expected[span] -= chirp * np.mean(expected[span] * chirp.conj())
    subtract_chirps(samples, edges, symbols, cfos, down, n_chips, fft.work(2 * n_chips))
    close(samples, expected, within=1e-3)
