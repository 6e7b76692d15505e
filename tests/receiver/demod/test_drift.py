"""Carriers that drift: satellites on narrow channels, and senders that warm up."""

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.receiver.demod.demodulate import demodulate
from sdrlora.receiver.demod.slots import whole_chirps
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.detect.detector import Detector
from tests.receiver.air import RATE, burst, good, hear, noise, sent, share_heard, train
from tests.receiver.plain import chirps_at, held


def limit_db(sf):
    """The data sheets' least SNR."""
    return -2.5 * (sf - 4)


def drifting(samples, sf, drift, still_at):
    """By so many bins a symbol, with no offset at the chip `still_at`."""
    symbols = (np.arange(len(samples)) / 1.5 - still_at) / 2**sf
    return samples * np.exp(1j * np.pi * drift * symbols**2)


@pytest.mark.parametrize("drift", [-3.9, -0.7, 0.45, 2.0])
@pytest.mark.parametrize("start", [3.25, 6.999, 13.001])  # the last two cross the ring's edges
def test_a_drifting_preamble_is_found_on_its_line(drift, start):
    samples = drifting(chirps_at(10, [0] * 8, start * 1024), 10, drift, (start + 4) * 1024)
    found = Detector(held(samples + 3 * noise(len(samples))), 10, 7812.5, 0).search(final=True)
    best = max(found, key=lambda candidate: candidate.score)
    rows, lag = divmod(best.start - start * 1024 + 512, 1024)
    assert rows in (0, 1, 2), "a window must hold six chirps, and reach the last"
    assert best.slope == pytest.approx(-drift, abs=0.3)
    assert lag - 512 == pytest.approx(-drift * rows, abs=1)


@pytest.mark.parametrize("drift", [0.3, -4.0])
def test_a_chirp_that_drifts_keeps_its_power_in_one_bin(drift):
    samples = drifting(chirps_at(9, symbols := [0, 5, 511, 256], 100), 9, drift, 100 + 2048)
    track = Track(9, 7812.5, 100 + 2048, 0, 0, drift, drift)
    seen = demodulate(held(samples), track, whole_chirps(512, -4, 0), faint=False)
    assert seen.bins[np.arange(4), symbols] == pytest.approx([1] * 4, abs=0.03)
    assert np.sort(seen.powers)[:, -2].max() < 1e-3


@pytest.mark.parametrize(
    ("sf", "bw", "drift_hz_s", "settings"),
    [
        (12, 62.5e3, -170, {}),
        (12, 62.5e3, 400, {"ldro": False}),
        (12, 31.25e3, -230, {}),
        (11, 125e3 / 3, 300, {"invert_iq": True}),
        (10, 15625, 233, {"preamble": 16}),  # one bin a symbol, which the phases cannot show
        (9, 7812.5, -350, {"preamble": 6}),
    ],
)
def test_a_satellite_is_heard_and_measured_under_the_data_sheets_limit(
    sf, bw, drift_hz_s, settings
):
    air = {"drift_hz_s": drift_hz_s, "cfo_hz": -0.12 * bw, "snr_db": limit_db(sf) - 1}
    bursts = train(4, 20, sf=sf, bw=bw, ppm=25, **air, **settings)
    frames = hear(bursts, 2 * bw, sf=sf, bw=bw, invert_iq="invert_iq" in settings)
    assert [frame.payload for frame in frames] == good(frames) == sent(bursts)
    for frame, truth in zip(frames, bursts, strict=True):
        symbol_s = 2**sf / bw
        assert frame.to_dict()["drift_hz_s"] == pytest.approx(drift_hz_s, abs=1)
        assert frame.time_s == pytest.approx(truth.start_s, abs=0.01 * symbol_s)
        at_delimiter = truth.cfo_hz + drift_hz_s * (frame.preamble + 2) * symbol_s
        assert frame.cfo_hz == pytest.approx(at_delimiter, abs=0.3 / symbol_s)


def test_a_long_frame_follows_the_curve_of_a_pass():
    """450 km overhead at 437 MHz, where the drift changes fastest."""
    bursts = train(1, 80, sf=12, bw=31.25e3, snr_db=-20)
    samples = sim.record(bursts, 62.5e3)
    range_m = np.hypot(450e3, 7600 * (np.arange(len(samples)) / 62.5e3 + 20))
    turns = -range_m * 437e6 / 3e8
    turns -= np.linspace(turns[0], turns[-1], len(turns))  # the receiver is tuned to the mean
    passing = samples * np.exp(2j * np.pi * turns)
    assert good(sdrlora.decode(passing, rate=62.5e3, sf=12, bw=31.25e3)) == sent(bursts)


def test_a_drifting_frame_is_subtracted_to_uncover_another():
    narrow = {"sf": 10, "bw": 15625}
    strong = burst(bytes(range(30)), 0.3, drift_hz_s=-350, snr_db=15, **narrow)
    weak = burst(b"beneath it", 1.337, drift_hz_s=120, snr_db=-10, cfo_hz=900, **narrow)
    frames = hear([strong, weak], 31250, **narrow)
    assert [frame.payload for frame in frames] == good(frames) == sent([weak, strong])


@pytest.mark.parametrize(
    ("sf", "rise_hz", "length"), [(7, 5e3, 32), (7, 5e3, 200), (8, 5e3, 32), (9, -4e3, 100)]
)
def test_a_sender_that_warms_up_is_followed_and_measured(sf, rise_hz, length):
    for seed in range(5):
        (truth,) = train(1, length, seed, sf=sf, snr_db=5, crc=False)
        samples = sim.record([truth], RATE)
        time_s = np.arange(len(samples)) / RATE - truth.start_s
        samples = samples * np.exp(2j * np.pi * rise_hz * 0.3 * np.exp(-time_s / 0.3))
        (frame,) = sdrlora.decode(samples, rate=RATE, sf=sf)
        assert good([frame]) == sent([truth])
        mean = rise_hz * -np.expm1(-frame.duration_s / 0.3) / frame.duration_s
        assert frame.drift_hz_s == pytest.approx(mean, rel=0.03)


def test_steady_senders_on_a_narrow_channel_lose_nothing_and_show_no_drift():
    bursts = train(30, 20, sf=10, bw=15625, cfo_hz=700, snr_db=limit_db(10) - 4)
    frames = hear(bursts, 31250, sf=10, bw=15625)
    assert share_heard(bursts, frames) >= 0.95
    assert max(abs(frame.drift_hz_s) for frame in frames if frame.crc == "ok") < 2


def test_a_frame_too_brief_to_show_its_drift_claims_none():
    (frame,) = hear([burst(b"brief", drift_hz_s=100)], sf=7)
    assert frame.to_dict()["drift_hz_s"] is None


def test_noise_makes_no_frame_on_any_slant():
    receiver = sdrlora.Receiver(15625, sf=range(8, 13), bw=7812.5)
    assert receiver.feed(noise(4_000_000)) + receiver.flush() == []
    assert receiver.tally.bad_headers == 0
