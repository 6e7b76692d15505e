"""A decoded frame is not counted as interference, and what lies beside it still is."""

import numpy as np
import pytest

from sdrlora import Receiver, Scanner, modulate
from sdrlora.cli.terminal.remarks import interference
from sdrlora.receiver.interference.survey import Disturbance

RATE = 1e6


def surveyed(noise, carrier=0.0):
    samples = np.pad(modulate(b"hello world", rate=RATE, sf=11, cr="4/6"), 1 << 16)
    parts = np.random.default_rng(0).normal(0, noise, (len(samples), 2))
    tone = carrier * np.exp(0.6j * np.pi * np.arange(len(samples)))
    scanner = Scanner(RATE, bw=125e3, sf=11)
    frames = scanner.feed((samples + parts @ [1, 1j] + tone).astype(np.complex64)) + scanner.flush()
    assert [frame.payload for frame in frames] == [b"hello world"]
    return scanner.tally.interference()


@pytest.mark.parametrize("noise", [0, 0.002, 0.06])
def test_the_start_of_a_slow_chirp_is_no_narrow_signal(noise):
    assert surveyed(noise) == []


@pytest.mark.parametrize("noise", [0, 1e-5, 1e-3])
def test_a_strong_frames_splatter_on_far_channels_is_no_interference(noise):
    samples = np.pad(modulate(b"hi", rate=RATE), 4000)
    parts = np.random.default_rng(0).normal(0, noise, (len(samples), 2))
    receiver = Receiver(RATE, offset=[-400e3, -200e3, 0, 200e3])
    frames = receiver.feed(samples + parts @ [1, 1j]) + receiver.flush()
    assert [frame.payload for frame in frames] == [b"hi"]
    assert receiver.tally.interference() == []


@pytest.mark.parametrize(("sf", "length", "noise"), [(7, 20, 0), (8, 25, 1e-4), (12, 50, 1e-4)])
def test_a_lone_frame_is_no_interference_wherever_in_a_tick_it_ends(sf, length, noise):
    samples = np.pad(modulate(b"@" * length, rate=RATE, sf=sf), 32 << sf)
    parts = np.random.default_rng(0).normal(0, noise, (len(samples), 2))
    receiver = Receiver(RATE)
    assert len(receiver.feed(samples + parts @ [1, 1j]) + receiver.flush()) == 1
    assert receiver.tally.interference() == []


def test_a_carrier_beside_the_frame_is_still_named():
    (found,) = surveyed(0.06, carrier=0.5)
    assert (found.kind, round(found.offset_hz, -3)) == ("carrier", 300e3)
    assert found.share > 0.8


def test_no_level_is_quoted_over_noise_that_is_not_there():
    (line,) = interference([Disturbance("carrier", 12e3, 100, 245, 1)], None)
    assert "dB" not in line and "no noise" in line


@pytest.mark.parametrize("lost", [300, 5000, 30_000])
@pytest.mark.parametrize("spike", [0, 3 + 2j, 30 + 5j])
@pytest.mark.parametrize("carrier", [0, 3])
def test_lost_samples_are_neither_clipping_nor_interference(lost, spike, carrier):
    parts = np.random.default_rng(0).normal(0, 0.5**0.5, (2_000_000, 2))
    samples = parts @ [1, 1j] + spike + carrier * np.exp(0.4j * np.arange(len(parts)))
    receiver = Receiver(250e3, sf=8)
    for block in samples.reshape(8, -1):
        receiver.feed(block[:-lost])
        receiver.skip(lost)
    receiver.flush()
    assert receiver.tally.clipping.share == 0
    assert [found.kind for found in receiver.tally.interference()] == ["carrier"] * bool(carrier)


def test_a_steady_carrier_is_on_all_the_time_between_runs_of_zeros():
    parts = np.random.default_rng(0).normal(0, 0.5**0.5, (1_000_000, 2))
    samples = parts @ [1, 1j] + 3 * np.exp(0.4j * np.arange(len(parts)))
    samples.reshape(8, -1)[:, 50_000:50_500] = 0
    receiver = Receiver(250e3, sf=8)
    receiver.feed(samples)
    (found,) = receiver.tally.interference()
    assert found.kind == "carrier" and found.share > 0.9


@pytest.mark.parametrize("count", [500_000, 1_000_000, 3_000_000])
def test_the_end_of_a_stream_with_a_centre_spike_is_no_burst(count):
    parts = np.random.default_rng(0).normal(0, 0.5**0.5, (count, 2))
    receiver = Receiver(1e6, sf=7)
    receiver.feed(parts @ [1, 1j] + 5 + 2.5j)
    receiver.flush()
    assert receiver.tally.interference() == []
