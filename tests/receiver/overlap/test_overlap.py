import numpy as np
import pytest

from sdrlora import decode, sim
from sdrlora.receiver.framing import follow
from tests.receiver.air import RATE, burst, good, hear, sent, share_heard, train


@pytest.mark.parametrize("below_db", [0, 3, 12, 25])
@pytest.mark.parametrize("later_s", [-0.03, -0.004, 0.0007, 0.009, 0.04])
def test_two_frames_of_one_spreading_factor(below_db, later_s):
    bursts = [
        burst(b"the stronger frame, or an equal", 0.05, snr_db=25, cfo_hz=4e3),
        burst(
            b"the one that lies underneath it", 0.05 + later_s, snr_db=25 - below_db, cfo_hz=-2e3
        ),
    ]
    assert sorted(frame.payload for frame in hear(bursts)) == sorted(sent(bursts))


def test_frames_that_run_into_stronger_ones_are_each_read_once(monkeypatch):
    read, read_frame = [], follow.read_frame
    monkeypatch.setattr(follow, "read_frame", lambda *args: read.append(1) or read_frame(*args))
    bursts = [
        burst(bytes([n]) * 100, 0.05 + 0.1003 * n, snr_db=5 + 7 * n, cfo_hz=1e3 * n)
        for n in range(4)
    ]
    assert sorted(good(hear(bursts, sf=7))) == sent(bursts)
    assert len(read) == 4


@pytest.mark.parametrize(
    ("preamble", "sf", "snr_db"),
    [(64, 8, 13), (200, 9, 0), (200, 10, 0), (1000, 8, 13), (1000, 10, 5)],
)
def test_a_slower_frame_within_a_long_preamble(preamble, sf, snr_db):
    bursts = [
        burst(b"wake up", 0.05, snr_db=25, preamble=preamble),
        burst(b"under it", 0.05 + preamble * 2e-4, sf=sf, snr_db=snr_db, cfo_hz=2e3),
    ]
    assert sorted(good(hear(bursts))) == sorted(sent(bursts))


def test_a_short_frame_wholly_under_a_far_stronger_one_of_another_spreading_factor():
    bursts = [burst(b"slow and loud", sf=11, snr_db=25), burst(b"quick", 0.3, snr_db=-5)]
    assert sorted(frame.payload for frame in hear(bursts)) == sorted(sent(bursts))


def test_a_slow_frame_whose_preamble_a_loud_burst_covers():
    bursts = [burst(bytes(range(200)), snr_db=20), burst(b"slow", 0.03, sf=11, snr_db=-15)]
    assert [frame.payload for frame in hear(bursts)] == sent(bursts)


def test_a_frame_at_the_threshold_under_one_too_weak_to_hide_it():
    bursts = [burst(bytes(range(120)), snr_db=0), burst(b"faint", 0.06, snr_db=-9, cfo_hz=3e3)]
    assert sorted(good(hear(bursts))) == sorted(sent(bursts))


@pytest.mark.parametrize("later_s", [0.02, 0.0507, 0.09])
def test_a_frame_under_the_echo_of_a_stronger_one(later_s):
    loud = burst(bytes(range(120)), snr_db=26, channel=sim.TWO_TAP)
    bursts = [loud, burst(b"under the echo", later_s, snr_db=0, cfo_hz=3e3)]
    assert sorted(frame.payload for frame in hear(bursts)) == sorted(sent(bursts))


@pytest.mark.parametrize("chips", [-3, 3])
def test_a_preamble_a_few_chips_beside_another_is_no_echo(chips):
    later_s = 0.05 + (2 * 256 + chips) / 125e3
    bursts = [
        burst(b"the stronger of the two", 0.05, sf=8, snr_db=20),
        burst(b"a frame of its own, close by", later_s, sf=8, snr_db=14),
    ]
    assert sorted(good(hear(bursts, sf=8))) == sorted(sent(bursts))


def test_what_is_left_of_echoes_makes_no_frame():
    bursts = train(250, 100, snr_db=8, channel=sim.TWO_TAP)
    assert [frame.payload for frame in hear(bursts, sf=7)] == sent(bursts)


def test_two_frames_in_the_air_on_average():
    rng = np.random.default_rng(0)
    bursts = [
        burst(
            rng.bytes(24), start_s, sf=8, snr_db=rng.uniform(0, 20), cfo_hz=rng.uniform(-8e3, 8e3)
        )
        for start_s in rng.uniform(0, 6, 106)  # each lasts 113 ms
    ]
    frames = hear(bursts, sf=8)
    assert share_heard(bursts, frames) >= 0.95
    assert len(good(frames)) == len(set(good(frames)))


@pytest.mark.parametrize("symbols", [-2, 1, 2])
def test_a_frame_at_the_very_lag_of_a_stronger_one(symbols):
    """Their preambles' peaks coincide, until the stronger is subtracted."""
    bursts = [
        burst(b"the stronger of the two", 0.05, sf=8, snr_db=20, cfo_hz=2e3),
        burst(
            b"hidden behind its peaks", 0.05 + symbols * 256 / 125e3, sf=8, snr_db=9, cfo_hz=2.2e3
        ),
    ]
    assert sorted(good(hear(bursts, sf=8))) == sorted(sent(bursts))


def test_a_ghost_that_has_only_waited_goes_unread_once_its_frame_is_decoded(monkeypatch):
    """This payload's symbols can pass for a preamble. Reading it would hold the frame's line up."""
    payload, looks, read = (
        bytes.fromhex("59c22b99aa6623461eb1f26ec4d3827e3041d490528f1975"),
        [],
        follow.read_opening,
    )
    monkeypatch.setattr(
        follow, "read_opening", lambda *a: looks.append((a[1].start, a[0].end / 1.5)) or read(*a)
    )
    for step in range(448, 480):  # noise and the place in the tick decide whether one arises
        looks.clear()
        one = burst(payload, 0.01 + step % 64 * 1.003e-3, sf=8, snr_db=0)
        samples, end = sim.record([one], RATE, seconds=0.4, seed=step), one.end_s * 125e3
        assert good(decode(samples, rate=RATE, sf=8)) == [payload]
        assert not [start for start, now in looks if start < end < now]
