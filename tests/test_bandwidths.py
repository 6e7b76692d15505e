"""Rounded bandwidths. The true ones are the data sheets': 125 kHz and 1625 kHz, divided."""

import numpy as np
import pytest

import sdrlora
from sdrlora import Channel, Receiver, Scanner, sim
from sdrlora.pipeline.pipeline import array_blocks, frames_from
from sdrlora.radios.driver import Limits
from sdrlora.radios.tuning import plan
from tests.receiver.air import noise

ROUNDED = {
    7.8e3: 125e3 / 16,
    7.81e3: 125e3 / 16,
    10.4e3: 125e3 / 12,
    15.6e3: 125e3 / 8,
    20.8e3: 125e3 / 6,
    31.2e3: 125e3 / 4,
    31.3e3: 125e3 / 4,
    41.7e3: 125e3 / 3,
    41.67e3: 125e3 / 3,
    203e3: 1625e3 / 8,
    406e3: 1625e3 / 4,
    812e3: 1625e3 / 2,
}
NICKNAMES = {200e3: 1625e3 / 8, 400e3: 1625e3 / 4, 800e3: 1625e3 / 2, 1600e3: 1625e3}
CHIPS = 3871  # b"hello" at SF7 with no LDRO: 8 + 4.25 + 18 symbols, less a chip


def on_air(payload, bw, rate, **settings):
    """A frame at exactly `bw`: one of 125 kHz, with the time axis scaled."""
    frame = sdrlora.modulate(payload, rate=rate * 125e3 / bw, ldro=False, **settings)
    samples = np.pad(frame, 3000)
    return samples + noise(len(samples)) / 2


@pytest.mark.parametrize(("typed", "true"), (ROUNDED | NICKNAMES).items())
@pytest.mark.parametrize(
    ("payload", "settings"),
    [(b"hi", {}), (bytes(range(60)), {"sf": 9}), (b"no check on this one", {"crc": False})],
)
def test_a_rounded_figure_hears_either_bandwidth_once_and_says_which(
    typed, true, payload, settings
):
    for bw in (true, typed):
        rate = 2.5 * typed
        frames = sdrlora.decode(on_air(payload, bw, rate, **settings), rate=rate, bw=typed)
        assert [(f.payload, f.bw, f.crc != "bad") for f in frames] == [(payload, bw, True)]


@pytest.mark.parametrize("bw", [125e3 / 3, 41.7e3])
@pytest.mark.parametrize(("payload", "sf"), [(b"hi", 7), (bytes(range(40)), 10)])
def test_so_does_a_scan(bw, payload, sf):
    scanner = Scanner(100e3, bw=[41.7e3])
    frames = frames_from(array_blocks(on_air(payload, bw, 100e3, sf=sf)), scanner)
    assert [(f.payload, f.bw) for f in frames] == [(payload, bw)]
    assert [link.channel.bw for link in scanner.links] == [bw]


def test_the_twins_may_finish_in_different_ticks():
    frame = on_air(b"hi", 125e3 / 3, 100e3)
    for lead in range(0, 6400, 80):
        samples = np.concatenate([noise(lead) / 2, frame, noise(8000) / 2])
        assert [f.bw for f in sdrlora.decode(samples, rate=100e3, bw=41.7e3, sf=7)] == [125e3 / 3]


@pytest.mark.parametrize(("typed", "bw"), [(7.8e3, 7.8e3), (200e3, 200e3), (31.3e3, 31.25e3)])
def test_a_rate_that_holds_only_one_of_the_two_hears_that_one(typed, bw):
    receiver = Receiver(bw, channels=[Channel(bw=typed)])
    assert [f.bw for f in frames_from([on_air(b"hello", bw, bw)], receiver)] == [bw]
    assert receiver.channels == [Channel(bw=typed)]


@pytest.mark.parametrize(
    ("typed", "bw"), [*ROUNDED.items(), *((bw, bw) for bw in (*NICKNAMES, 41.8e3, 125.1e3, 42e3))]
)
def test_sending_means_the_true_bandwidth_except_for_round_numbers(typed, bw):
    assert sdrlora.air_time(b"hello", bw=typed, ldro=False) == pytest.approx(CHIPS / bw, 1e-9)
    samples = sdrlora.modulate(b"hello", bw=typed, ldro=False, rate=4e6)
    assert len(samples) == np.ceil(CHIPS * 4e6 / bw)


@pytest.mark.parametrize("typed", [7.8e3, 203e3])
def test_the_literal_bandwidth_is_sent_where_the_true_one_would_not_fit(typed):
    assert len(sdrlora.modulate(b"hello", bw=typed, ldro=False, rate=typed)) == CHIPS
    burst = sim.Burst(sim.Transmission(b"hello", bw=typed))
    assert [f.bw for f in sdrlora.decode(sim.record([burst], typed), rate=typed, bw=typed)] == [
        typed
    ]
    assert sim.frame_loss(burst, 2, rate=typed).per.errors == 0


def test_a_radio_is_tuned_to_hold_the_true_bandwidth_too():
    limits = Limits(freqs=[(1e9, 3e9)], rates=[(1e6, 2e6)], usual_rates=[1.6e6, 1.8e6])
    tuning = plan("radio", limits, [Channel(freq_hz=2.44e9, bw=1600e3)])
    assert abs(tuning.center - 2.44e9) + 1625e3 / 2 <= tuning.rate / 2
