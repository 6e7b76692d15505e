import numpy as np
import pytest

from sdrlora import sim
from sdrlora.receiver.frontend.history import History
from sdrlora.scanning.band_detector import BandDetector
from tests.receiver.air import burst


def sightings(samples, rate, bw, sf, inverted=False):
    history = History()
    history.append(samples)
    return BandDetector(rate, bw, sf, inverted, 0).look(history)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(("rate", "offset_hz"), [(1e6, -301e3), (1.024e6, 2e3), (300e3, 80e3)])
@pytest.mark.parametrize("late", np.linspace(0, 1, 7, endpoint=False))
def test_a_sighting_gives_the_signals_centre_wherever_the_chirps_wrap(
    late, rate, offset_hz, inverted
):
    link = {"sf": 9, "invert_iq": inverted, "offset_hz": offset_hz, "snr_db": 0}
    samples = sim.record([burst(b"here", start_s=(3 + late) * 512 / 125e3, **link)], rate)
    best = max(sightings(samples, rate, 125e3, 9, inverted), key=lambda sighting: sighting.score)
    assert best.offset_hz == pytest.approx(offset_hz, abs=125e3 / 16)
    assert np.ptp([best.offset_hz, *best.other_offsets_hz]) < 125e3 / 4


@pytest.mark.parametrize(("bw", "sf"), [(62.5e3, 7), (250e3, 11)])
@pytest.mark.parametrize("late", np.linspace(0, 2, 9, endpoint=False))
def test_a_preamble_of_the_same_slope_and_another_bandwidth_is_passed_over(bw, sf, late):
    link = {"sf": 9, "preamble": 24, "offset_hz": 77e3, "snr_db": 25}
    samples = sim.record([burst(b"not you", start_s=(3 + late) * 512 / 125e3, **link)], 1e6)
    assert sightings(samples, 1e6, 125e3, 9)
    assert not sightings(samples, 1e6, bw, sf)
