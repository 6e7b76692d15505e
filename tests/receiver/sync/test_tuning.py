"""Cheap crystals, neighbours, fades and gain steps: what synchronisation has to see through."""

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from tests.receiver.air import RATE, burst, good, hear, noise, sent, share_heard, train

WIDE = 500e3


@pytest.mark.parametrize("bandwidths", [-0.5, -0.42, -0.33, -0.27, 0.27, 0.33, 0.42, 0.5])
@pytest.mark.parametrize(("sf", "snr_db"), [(7, 3), (7, 30), (9, 3), (12, 3)])
def test_up_to_half_a_bandwidth_off_with_the_clock_error_that_goes_with_it(sf, snr_db, bandwidths):
    cfo_hz = bandwidths * 125e3
    crystal = {"cfo_hz": cfo_hz, "clock_ppm": cfo_hz / 868}
    bursts = train(1 if sf == 12 else 4, 24, sf=sf, snr_db=snr_db, crc=False, **crystal)
    frames = hear(bursts, WIDE, sf=sf)
    assert [frame.payload for frame in frames] == good(frames) == sent(bursts)
    assert [f.cfo_hz for f in frames] == pytest.approx([cfo_hz] * len(frames), abs=125e3 / 2**sf)
    assert [f.time_s for f in frames] == pytest.approx([b.start_s for b in bursts], abs=5e-5)


@pytest.mark.parametrize("chirps_missed", [3.2, 3.6, 4.3])
def test_a_far_carrier_is_measured_though_the_stream_begins_within_the_preamble(chirps_missed):
    samples = sim.record([burst(b"beacon", 0.01, cfo_hz=-52e3, snr_db=25)], WIDE)
    (frame,) = sdrlora.decode(samples[5000 + int(512 * chirps_missed) :], rate=WIDE, sf=7)
    assert frame.cfo_hz == pytest.approx(-52e3, abs=500)


@pytest.mark.parametrize("offset_hz", [-200e3, -125e3, -80e3, 80e3, 100e3, 125e3, 160e3])
@pytest.mark.parametrize("snr_db", [3, 40])
def test_a_neighbours_frames_are_not_reported(offset_hz, snr_db):
    assert hear(train(8, 24, snr_db=snr_db, crc=False, offset_hz=offset_hz), WIDE, sf=7) == []


def test_a_frame_between_two_channels_is_reported_once_on_the_nearer():
    (frame,) = hear([burst(b"between", offset_hz=55e3, crc=False)], WIDE, offset=[0, 125e3])
    assert (frame.payload, frame.offset_hz) == (b"between", 0)


def test_a_notch_at_the_bands_edge_does_not_pass_for_a_carrier_error():
    bursts = train(6, 24, snr_db=20)
    spectrum = np.fft.fft(sim.record(bursts, WIDE))
    spectrum[np.fft.fftfreq(len(spectrum), 1 / WIDE) > 22e3] *= 0.01
    assert good(sdrlora.decode(np.fft.ifft(spectrum), rate=WIDE, sf=7)) == sent(bursts)


@pytest.mark.parametrize(("first", "last"), [(8, 10), (10, 12.25), (8.5, 13)])
def test_a_sync_word_or_delimiter_that_has_faded_away(first, last):
    sent = burst(b"the header chooses", sf=9, snr_db=5, cfo_hz=7e3, cr="4/8")
    samples = sim.record([sent], RATE)
    begin, end = (round(sent.start_s * RATE + 1024 * symbols) for symbols in (first, last))
    samples[begin:end] = noise(end - begin)
    (frame,) = sdrlora.decode(samples, rate=RATE, sf=9)
    assert (frame.payload, frame.crc) == (b"the header chooses", "ok")
    assert frame.cfo_hz == pytest.approx(7e3, abs=1e3)
    assert frame.time_s == pytest.approx(sent.start_s, abs=1e-4)


@pytest.mark.parametrize(("sf", "count"), [(7, 40), (11, 10)])
def test_rayleigh_fading_at_50_km_h(sf, count):
    bursts = train(count, 24, sf=sf, cr="4/8", snr_db=20 - 2.5 * sf, channel=sim.rayleigh(40))
    assert share_heard(bursts, hear(bursts, sf=sf)) >= 0.9


def test_gain_steps_that_turn_the_phase():
    bursts, rng = train(40, 24, snr_db=-4.5), np.random.default_rng(0)
    samples = sim.record(bursts, RATE)
    steps = np.arange(len(samples)) // 7700
    gains = 10 ** rng.uniform(-0.5, 0.5, steps[-1] + 1) * np.exp(7j * rng.random(steps[-1] + 1))
    frames = list(sdrlora.decode(samples * gains[steps], rate=RATE, sf=7))
    assert share_heard(bursts, frames) >= 0.95


@pytest.mark.parametrize("seed", range(4))
def test_a_carrier_that_settles_by_two_and_a_half_bins_as_the_amplifier_warms(seed):
    bursts = train(1, 24, seed=seed, sf=11, snr_db=-14.5)
    samples = sim.record(bursts, RATE, seed=seed)
    since_s = np.maximum(np.arange(len(samples)) / RATE - bursts[0].start_s, 0)
    warming = samples * np.exp(2j * np.pi * 150 * 0.3 * np.exp(-since_s / 0.3))
    assert good(sdrlora.decode(warming, rate=RATE, sf=11)) == sent(bursts)
