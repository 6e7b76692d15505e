import numpy as np
import pytest

from sdrlora.sim.modems import ChirpModulation, PaperChirps, Tones
from sdrlora.transmitter import Transmission, modulate


@pytest.mark.parametrize("sf", [5, 7, 9])
@pytest.mark.parametrize("modem", [ChirpModulation, PaperChirps, Tones])
def test_symbols_are_orthogonal_and_of_equal_energy(modem, sf):
    symbols = modem(sf).modulate(np.arange(2**sf))
    assert np.abs(symbols @ symbols.conj().T / 2**sf - np.eye(2**sf)).max() < 1e-5


def test_the_papers_chirp_is_the_papers_formula():
    s, k = np.arange(128)[:, None], np.arange(128)
    expected = np.exp(2j * np.pi * ((s + k) % 128) * k / 128)
    assert np.abs(PaperChirps(7).modulate(np.arange(128)) - expected).max() < 1e-5


@pytest.mark.parametrize("sf", [7, 12])
@pytest.mark.parametrize("late", [0, 1])
def test_the_air_chirp_is_what_the_transmitter_sends(sf, late):
    symbols = Transmission(b"abc", sf=sf).waveform.after
    sent = modulate(b"abc", sf=sf, rate=250e3)[-2 * len(symbols) * 2**sf :][late::2]
    ratio = ChirpModulation(sf).modulate(symbols, late / 2).ravel() / sent
    assert np.abs(ratio - ratio[0]).max() < 1e-4
