"""Two antennas, at SF7 and 4/5, where one alone needs -11.5 dB and two should need 3 dB less."""

from dataclasses import replace

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.errors import SettingError
from sdrlora.receiver.antennas import AntennaReceiver
from tests.receiver.air import RATE, burst, good, noise, sent, share_heard, train

CHANNELS = [sdrlora.Channel(sfs=(7,))]


def columns(*antennas):
    seconds = max(burst.end_s for bursts in antennas for burst in bursts) + 0.05
    rows = (sim.record(bursts, RATE, seconds=seconds, seed=n) for n, bursts in enumerate(antennas))
    return np.stack(list(rows), axis=1)


def hear(samples):
    return list(sdrlora.decode(samples, rate=RATE, sf=7))


def on_another_dongle(bursts, ppm=5):
    return [
        replace(
            burst,
            start_s=burst.start_s * (1 - ppm * 1e-6) + 1e-3,
            cfo_hz=burst.cfo_hz + 868 * ppm,
            clock_ppm=burst.clock_ppm + ppm,
        )
        for burst in bursts
    ]


@pytest.mark.parametrize("second", [list, on_another_dongle])
def test_two_antennas_hear_what_neither_can(second):
    bursts = train(40, snr_db=-13.75)
    samples = columns(bursts, second(bursts))
    assert share_heard(bursts, hear(samples[:, 0])) < 0.25
    frames = hear(samples)
    assert share_heard(bursts, frames) >= 0.85
    assert len(frames) <= len(bursts)
    combined = [frame.antenna_snr_db for frame in frames if frame.copies == 2]
    assert np.mean(combined, axis=0) == pytest.approx([-13.75, -13.75], abs=0.5)


@pytest.mark.parametrize("second", [list, on_another_dongle])
def test_an_antenna_too_weak_to_find_a_frame_still_adds_to_it(second):
    bursts = [replace(b, snr_db=-13 if n > 2 else 0) for n, b in enumerate(train(33))]
    faint = [replace(b, snr_db=-17.5 if n > 2 else 0) for n, b in enumerate(second(bursts))]
    samples = columns(bursts, faint)
    assert len(hear(samples[:, 1])) < 15
    assert share_heard(bursts, hear(samples)) > share_heard(bursts, hear(samples[:, 0])) + 0.25


def test_two_antennas_that_fade_apart_beat_the_better_of_them():
    bursts = train(60, snr_db=-6, channel=sim.rayleigh(doppler_hz=16))
    samples = columns(bursts, bursts)
    either = share_heard(bursts, hear(samples[:, 0]) + hear(samples[:, 1]))
    assert share_heard(bursts, hear(samples)) > either + 0.1


def test_a_transmission_is_one_frame_with_the_snr_on_each_antenna():
    both, weak, one = (burst(bytes([n]) * 20, 0.01 + 0.1 * n, snr_db=10) for n in range(3))
    other = [replace(both, snr_db=16), replace(weak, snr_db=-13.5, start_s=weak.start_s + 1e-5)]
    frames = hear(columns([both, weak, one], other))
    assert [(frame.payload, frame.copies) for frame in frames] == [
        (payload, 1) for payload in sent([both, weak, one])
    ]
    assert frames[0].antenna_snr_db == pytest.approx((10, 16), abs=1)
    assert frames[0].snr_db == frames[0].antenna_snr_db[1]
    assert frames[1].antenna_snr_db == pytest.approx((10, -13.5), abs=1.5)
    assert frames[2].to_dict()["antenna_snr_db"] == [pytest.approx(10, abs=1), None]


def test_two_senders_at_one_instant_are_both_reported():
    frames = hear(columns([burst(b"from the north")], [burst(b"from the south")]))
    assert sorted(good(frames)) == [b"from the north", b"from the south"]


def test_a_dead_antenna_or_a_twin_changes_no_verdict():
    first = columns(train(20, snr_db=-12.75))[:, 0]
    expected = [(frame.payload, frame.crc) for frame in hear(first) if frame.crc == "ok"]
    for second in (0 * first, noise(len(first), 5)):
        frames = hear(np.stack([first, second], axis=1))
        assert [(frame.payload, frame.crc) for frame in frames if frame.crc == "ok"] == expected
    twins = hear(np.stack([first, first], axis=1))
    assert len(expected) <= len(good(twins)) <= len(expected) + 2  # from the fresh tracks


def test_a_good_frame_is_not_delayed_and_the_cuts_change_nothing():
    bursts = train(8, snr_db=-13.75)
    samples = columns([*bursts, last := burst(b"strong", 0.9)], bursts)
    samples = np.concatenate([samples, noise(100_000).reshape(-1, 2)])

    def in_blocks(receiver, samples, size):
        blocks = range(0, len(samples), size)
        return [(at, frame) for at in blocks for frame in receiver.feed(samples[at : at + size])]

    small = in_blocks(AntennaReceiver(2, RATE, CHANNELS), samples, 1001)
    whole = in_blocks(AntennaReceiver(2, RATE, CHANNELS), samples, len(samples))
    assert [frame for _, frame in small] == [frame for _, frame in whole]
    *_, (single_at, _) = in_blocks(sdrlora.Receiver(RATE, sf=7), samples[:, 0], 1001)
    assert (small[-1][0], small[-1][1].payload) == (single_at, last.transmission.payload)


def test_frames_keep_their_times_across_a_gap():
    samples, receiver = columns(*[[burst(b"again")]] * 2), AntennaReceiver(2, RATE, CHANNELS)
    frames = receiver.feed(samples) + receiver.skip(10**7) + receiver.feed(samples)
    first, second = frames + receiver.flush()
    assert second.sample - first.sample == pytest.approx(10**7 + len(samples), abs=1)


def test_an_array_of_the_wrong_shape_is_refused():
    with pytest.raises(SettingError, match="has 2 columns; drop `antennas`"):
        sdrlora.decode(np.zeros((100, 2), complex), rate=RATE, antennas=3)
    with pytest.raises(SettingError, match="a column for each of 2 antennas"):
        AntennaReceiver(2, RATE, CHANNELS).feed(noise(100))
