"""A gated detector, against the same one running throughout."""

import numpy as np
import pytest

from sdrlora import sim
from sdrlora.receiver.frontend.history import History
from sdrlora.scanning import band_detector
from sdrlora.scanning.band_detector import BandDetector
from sdrlora.scanning.gating import band_detectors
from tests.receiver.air import noise, train

PAIR = [(62.5e3, 6), (125e3, 8)]


def seen(detectors, samples, tick):
    """Sightings at SF8. As in a scan, no sample is kept that the detectors have not asked for."""
    history, found = History(), []
    for first in range(0, len(samples), tick):
        history.append(samples[first : first + tick])
        found += [
            hit for detector in detectors for hit in detector.look(history, False) if hit.sf == 8
        ]
        history.forget_before(min(detector.next_sample for detector in detectors) - 1)
    return found


def frames_seen(detectors, bursts, samples, rate, tick):
    starts = np.array([burst.start_s * rate for burst in bursts])
    sightings = seen(detectors, samples, tick)
    return {int(np.abs(starts - sighting.sample).argmin()) for sighting in sightings}


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(("rate", "tick"), [(500e3, 700), (300e3, 19_200), (1.024e6, 300_000)])
@pytest.mark.parametrize(("snr_db", "least"), [(-12, 0.97), (0, 1), (30, 1)])
def test_a_gated_detector_sees_what_an_ungated_one_does(rate, tick, inverted, snr_db, least):
    """At -12 dB, one preamble in ten or so goes unseen either way."""
    link = {"sf": 8, "snr_db": snr_db, "invert_iq": inverted, "offset_hz": 51e3, "ppm": 10}
    bursts = train(40, 1, gap=(70, 80), **link)  # two in one look would make one sighting
    air = bursts, sim.record(bursts, rate), rate, tick
    ungated = frames_seen([BandDetector(rate, 125e3, 8, inverted, 0)], *air)
    assert len(ungated) > 30
    assert len(ungated & frames_seen(band_detectors(rate, PAIR, 0), *air)) >= least * len(ungated)


def test_in_noise_gated_detectors_seldom_run(monkeypatch):
    transformed, find_tones = {}, band_detector.find_tones

    def counted(*arguments):
        size, count = len(arguments[3]), arguments[6]
        transformed[size] = transformed.get(size, 0) + size * count
        return find_tones(*arguments)

    monkeypatch.setattr(band_detector, "find_tones", counted)
    seen(band_detectors(2e6, PAIR, 0), noise(4_000_000), 128_000)
    assert transformed[2048] > 7_990_000
    assert transformed.get(4096, 0) < 0.1 * transformed[2048]


def test_a_gated_detector_triggers_no_other_and_one_with_no_trigger_always_runs():
    chain = [(62.5e3, 6), (125e3, 8), (250e3, 10), (500e3, 9)]
    assert (
        sum(isinstance(detector, BandDetector) for detector in band_detectors(1e6, chain, 0)) == 4
    )
