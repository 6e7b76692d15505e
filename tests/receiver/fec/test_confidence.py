"""`confidence` is the probability that a payload is right, and decides whether a frame is good."""

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from tests.receiver.air import RATE, good, hear, sent, share_heard, train


def assert_calibrated(bursts, frames, low, high, at_least):
    """Within three deviations of what so many independent frames would give."""
    truth, near = set(sent(bursts)), [f for f in frames if low < f.confidence <= high]
    chances = np.array([frame.confidence for frame in near])
    right = sum(frame.payload in truth for frame in near)
    assert len(near) >= at_least
    assert right == pytest.approx(chances.sum(), abs=3 * np.sqrt(chances @ (1 - chances)))


def test_of_frames_near_nine_tenths_about_nine_in_ten_are_right():
    bursts = train(1000, snr_db=-11.6, crc=False)
    frames = hear(bursts, sf=7)
    assert_calibrated(bursts, frames, 0.85, 0.95, at_least=120)
    assert_calibrated(bursts, frames, 0.3, 0.7, at_least=120)
    assert_calibrated(bursts, frames, 0.95, 1, at_least=350)
    assert len(frames) == len(bursts), "a doubtful frame is still reported"
    assert all((frame.crc == "none") == (frame.confidence > 0.99) for frame in frames)
    assert frames[0].to_dict()["confidence"] == pytest.approx(frames[0].confidence, abs=1e-5)


def test_the_long_interleavers_confidence_is_calibrated_too():
    bursts = train(600, 24, snr_db=-11.9, crc=False, long_interleaver=True)
    frames = hear(bursts, sf=7)
    assert_calibrated(bursts, frames, 0.7, 0.95, at_least=100)
    assert_calibrated(bursts, frames, 0.95, 1, at_least=200)


def test_with_a_crc_the_doubt_lies_in_the_last_bytes():
    bursts = train(1200, 4, snr_db=-13)
    frames = hear(bursts, sf=7)
    assert_calibrated(bursts, frames, 0.3, 0.98, at_least=30)
    assert share_heard(bursts, frames) > 0.5


@pytest.mark.parametrize("snr_db", [10, -4])
@pytest.mark.parametrize("settling_hz", [4e3, 6e3, 9e3])
def test_a_runaway_carrier_gives_no_wrong_payload_without_a_crc(settling_hz, snr_db):
    bursts = train(40, 16, snr_db=snr_db, crc=False)
    samples = sim.record(bursts, RATE)
    for sent_burst in bursts:
        frame = samples[round(sent_burst.start_s * RATE) : round(sent_burst.end_s * RATE)]
        since_s = np.arange(len(frame)) / RATE
        frame *= np.exp(2j * np.pi * settling_hz * 0.3 * np.exp(-since_s / 0.3))
    frames = list(sdrlora.decode(samples, rate=RATE, sf=7))
    assert len(frames) == len(bursts)
    assert set(good(frames)) <= set(sent(bursts))
    if snr_db > 0 and settling_hz < 5e3:  # 15 kHz a second
        assert len(good(frames)) >= 0.9 * len(bursts), "a strong one is tracked"


def test_an_echo_is_not_taken_for_a_lost_track():
    bursts = train(20, snr_db=10, crc=False)
    samples = sim.record(bursts, RATE)
    samples[2:] += 0.6j * samples[:-2]
    assert good(sdrlora.decode(samples, rate=RATE, sf=7)) == sent(bursts)
