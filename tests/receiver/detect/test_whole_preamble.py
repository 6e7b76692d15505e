"""Faint, long preambles, at SF7, where one frame alone needs -11.5 dB."""

import numpy as np
import pytest

from sdrlora import decode, sim
from sdrlora.receiver.detect.detector import Detector
from sdrlora.receiver.detect.whole_preamble import Stretch
from tests.receiver.air import RATE, hear, noise, share_heard, train
from tests.receiver.plain import chirps_at, held

N_CHIPS, LENGTH = 128, 192


def faint(chirps, snr_in_bin, seed, before=20, after=20):
    """A preamble so many symbols into noise, with a carrier that turns it from row to row."""
    clean = chirps_at(7, [0] * chirps, (before + 0.3) * N_CHIPS)
    clean = np.pad(clean, (0, after * LENGTH)) * (snr_in_bin / LENGTH) ** 0.5
    turns = 0.21 * np.arange(len(clean)) / LENGTH
    return (clean * np.exp(2j * np.pi * turns) + noise(len(clean), seed)).astype(np.complex64)


@pytest.mark.parametrize("chirps", [8, 16, 24])
def test_the_sum_has_the_energy_of_every_chirp(chirps):
    peak, snr = round((10 + 0.3 - 0.21 / N_CHIPS) * LENGTH), 6.0
    stretches = (Stretch.of(held(faint(chirps, snr, seed)), 7, peak, 42) for seed in range(60))
    firsts, stops, scores = np.transpose([stretch.best_run(10) for stretch in stretches])
    assert np.mean(firsts == 10) > 0.8
    assert np.mean(stops == 10 + chirps) > 0.8
    assert -1 < 10 * np.log10(scores.mean() / (chirps * snr + 1)) < 0, "within 1 dB of theory"


@pytest.mark.parametrize("chirps", [16, 32, 200])
def test_a_faint_long_preamble_is_found_at_its_end_however_it_arrives(chirps):
    """Half of its windows miss the threshold."""
    misplaced = 0
    for seed in range(30):
        samples, stream, found = faint(chirps, 3.0, seed), held(np.zeros(0, np.complex64)), []
        detector = Detector(stream, 7, 125e3, 0)
        for first in range(0, len(samples), 1000):
            stream.append(samples[first : first + 1000])
            found += filter(None, map(detector.trace, detector.search()))
        starts = np.array([c.start / N_CHIPS - 20.3 for c in found])
        on_its_line = starts[np.abs(starts - starts.round()) < 0.02]
        misplaced += not (len(on_its_line) and abs(on_its_line.max() + 8 - chirps) < 4.5)
    assert misplaced <= 3


def test_a_faint_preamble_is_followed_once_however_long_it_runs():
    samples, stream = faint(2000, 8.0, seed=0), held(np.zeros(0, np.complex64))
    detector, most_open = Detector(stream, 7, 125e3, 0), 0
    for first in range(0, len(samples), 4000):
        stream.append(samples[first : first + 4000])
        while ended := detector.search():
            for candidate in ended:
                detector.trace(candidate)
        most_open = max(most_open, len(detector.open))
    assert most_open <= 4


@pytest.mark.parametrize("preamble", [12, 16, 32])
def test_faint_frames_are_timed_from_the_first_chirp(preamble):
    bursts = train(40, preamble=preamble, snr_db=-12.5, gap=(10, 30))
    frames = hear(bursts, sf=7)
    assert len(frames) == len(bursts)
    late_s = [frame.time_s - burst.start_s for frame, burst in zip(frames, bursts, strict=True)]
    assert np.mean(np.abs(late_s) < 1e-4) >= 0.9
    assert np.mean([frame.preamble == preamble for frame in frames]) >= 0.9


def test_a_frame_that_is_followed_from_two_places_in_its_preamble_comes_out_once():
    """With a second antenna, even a reading that is too faint to report becomes a frame."""
    bursts = train(60, length=8, preamble=32, snr_db=-15.5, gap=(10, 30))
    samples = np.column_stack([sim.record(bursts, RATE, seed=seed) for seed in (0, 1)])
    payloads = [frame.payload for frame in decode(samples, rate=RATE, sf=7) if frame.crc == "ok"]
    assert len(payloads) == len(set(payloads)) > 30


def test_a_long_preamble_loses_no_frame_that_the_usual_one_finds():
    """At 4/8 a frame decodes so low that only some of the windows see its preamble."""
    heard = {}
    for preamble in (8, 16):
        bursts = train(300, length=8, preamble=preamble, cr="4/8", snr_db=-14.3, ppm=3)
        heard[preamble] = share_heard(bursts, hear(bursts, sf=7))
    assert heard[16] > heard[8] > 0.85
