"""Reading the strongest bins is a short cut, so it must agree with weighing every answer."""

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.receiver.sync import synchronise
from sdrlora.receiver.sync.sfd import plain_reading
from tests.receiver.air import burst, train


def hear(samples, sf, monkeypatch, reader):
    monkeypatch.setattr(synchronise, "plain_reading", reader)
    return [frame.to_dict() for frame in sdrlora.decode(samples, rate=250e3, sf=sf)]


@pytest.mark.parametrize("sf", [5, 6, 7, 8])
def test_the_short_cut_is_taken_and_changes_no_record(sf, monkeypatch):
    rng, taken = np.random.default_rng(sf), []
    bursts = [
        burst(
            rng.bytes(6),
            sf=sf,
            start_s=(index * 70 + rng.uniform(2, 3)) * 2**sf / 125e3,
            snr_db=rng.uniform(3, 30),
            cfo_hz=rng.uniform(-0.25, 0.25) * 125e3,
            sync_word=int(rng.choice([0x00, 0x02, 0x10, 0x12, 0x34, 0xFF])),
            preamble=int(rng.integers(6, 13)),
        )
        for index in range(40)
    ]
    samples = sim.record(bursts, 250e3)

    def noting(*args):
        taken.append(plain_reading(*args))
        return taken[-1]

    records = hear(samples, sf, monkeypatch, noting)
    assert records == hear(samples, sf, monkeypatch, lambda *args: None)
    assert len(records) == 40
    assert sum(reading is not None for reading in taken) > 20


def test_the_short_cut_serves_a_preamble_that_may_be_steady_or_not(monkeypatch):
    fit_preamble, fits, taken = synchronise.fit_preamble, [], []

    def fitting(*args):
        fits.append(fit_preamble(*args))
        return fits[-1]

    def noting(*args):
        reading = plain_reading(*args)
        taken.append(reading is not None and len(fits[-1].likely) == 2)
        return reading

    monkeypatch.setattr(synchronise, "fit_preamble", fitting)
    bursts = train(20, 8, sf=11, snr_db=-13)
    records = hear(sim.record(bursts, 250e3), 11, monkeypatch, noting)
    assert [(record["payload_hex"], record["crc"]) for record in records] == [
        (sent_burst.transmission.payload.hex(), "ok") for sent_burst in bursts
    ]
    assert sum(taken) >= 3


def test_peaks_of_noise_are_not_taken_for_a_plain_delimiter(monkeypatch):
    """Frames that are barely not faint have peaks only two or three times the noise's highest."""
    samples = sim.record(train(600, 3, snr_db=-8), 250e3)
    records = hear(samples, 7, monkeypatch, plain_reading)
    assert records == hear(samples, 7, monkeypatch, lambda *args: None)
    assert len(records) == 600


def test_another_frames_preamble_is_not_taken_for_the_sync_word(monkeypatch):
    symbol_s = 256 / 125e3
    over = burst(b"over it", (10 + 8 - 24 / 256) * symbol_s, sf=8, snr_db=7, sync_word=0x34)
    samples = sim.record([burst(b"under", 10 * symbol_s, sf=8, snr_db=5), over], 250e3)
    records = hear(samples, 8, monkeypatch, plain_reading)
    assert sorted(record["sync_word"] for record in records) == ["0x12", "0x34"]


def test_a_preamble_with_no_delimiter_has_no_plain_reading(monkeypatch):
    samples = sim.record(train(1, snr_db=20, preamble=12), 250e3)
    (record,) = hear(samples, 7, monkeypatch, plain_reading)
    samples[record["sample"] + 14 * 256 :] = 0
    taken = []
    assert not hear(samples, 7, monkeypatch, lambda *args: taken.append(plain_reading(*args)))
    assert set(taken) == {None}
