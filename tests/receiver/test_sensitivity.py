"""Near the limits of the code. Each SNR lies below what any decoder of soft bits can reach."""

import numpy as np
import pytest

from sdrlora import sim
from tests.receiver.air import good, hear, sent, share_heard, train


@pytest.mark.parametrize(
    ("sf", "cr", "snr_db", "count"),
    [
        (7, "4/5", -11.0, 80),
        (7, "4/8", -13.0, 80),
        (9, "4/5", -16.5, 40),
        (9, "4/8", -18.5, 40),
        (12, "4/5", -25.0, 20),
        (12, "4/8", -27.0, 20),
    ],
)
def test_nine_frames_in_ten_are_heard(sf, cr, snr_db, count):
    bursts = train(count, sf=sf, cr=cr, snr_db=snr_db)
    assert share_heard(bursts, hear(bursts, sf=sf)) >= 0.9


def test_an_echo_adds_to_the_signal_instead_of_taking_from_it():
    """Half of the power is in each path, so either alone is 2 dB short of decoding."""
    channel = sim.ChannelModel(taps=(0.5**0.5, 0.5**0.5 * 1j))
    bursts = train(40, sf=9, snr_db=-15.5, channel=channel)
    assert share_heard(bursts, hear(bursts, sf=9)) >= 0.75


def test_a_low_orbit_satellites_drift_costs_little():
    bursts = train(30, sf=10, snr_db=-19, drift_hz_s=-300)
    assert share_heard(bursts, hear(bursts, sf=10)) >= 0.9


def test_under_one_hopeless_frame_in_a_hundred_is_passed_as_good():
    bursts = train(400, snr_db=-13.5)
    frames = hear(bursts, sf=7)
    assert len(set(good(frames)) - set(sent(bursts))) < len(bursts) / 100
    assert sum(frame.crc == "bad" for frame in frames) > 200


@pytest.mark.parametrize(
    ("sf", "snr_db"), [(7, -11), (7, 0), (7, 20), (9, -16), (9, 20), (12, -24), (12, 20)]
)
def test_the_snr_is_true_from_the_threshold_to_20_db(sf, snr_db):
    reported = [
        frame.snr_db for frame in hear(train(8 if sf > 9 else 30, sf=sf, snr_db=snr_db), sf=sf)
    ]
    assert np.mean(reported) == pytest.approx(snr_db, abs=0.5)
    assert np.quantile(np.abs(np.subtract(reported, snr_db)), 0.85) < 1


def test_a_weak_header_is_not_taken_for_the_long_interleavers():
    bursts = train(40, sf=9, cr="4/8", snr_db=-18.5)
    assert not any(frame.long_interleaver for frame in hear(bursts, sf=9))
