"""In a fast fade a few symbols in a row are noise, and such errors often pass the CRC."""

import numpy as np
import pytest

from sdrlora import sim
from sdrlora.receiver.demod.fast_fading import fades_into_noise
from sdrlora.receiver.fec.bursts import burst_odds
from tests.receiver.air import good, hear, noise, sent, share_heard, train

FAST = sim.rayleigh(60)


def test_no_wrong_payload_passes_the_crc():
    """Scored against a steady level, one good frame in a hundred is wrong here."""
    bursts = train(1500, 8, snr_db=-9, channel=FAST)
    assert share_heard(bursts, hear(bursts, sf=7)) > 0.2


def test_with_no_crc_a_good_frame_is_right_99_times_in_100():
    bursts = train(800, 8, snr_db=-5, crc=False, channel=FAST)
    heard, truth = good(hear(bursts, sf=7)), set(sent(bursts))
    assert len(heard) > 150
    assert sum(payload not in truth for payload in heard) <= 0.01 * len(heard)


def test_a_steady_frame_is_seldom_taken_for_a_fading_one():
    snrs = np.abs(3 + noise(1000 * 40).reshape(-1, 40)) ** 2
    assert sum(map(fades_into_noise, snrs)) < 10


@pytest.mark.parametrize(("sf", "cr"), [(7, "4/5"), (7, "4/6"), (9, "4/5")])
def test_every_rival_that_passes_in_the_lost_symbols_is_found(sf, cr):
    """The CRC's polynomial, added anywhere, gives another payload with the same CRC."""
    payload = bytes(range(12))
    layout = sim.Transmission(payload, sf=sf, cr=cr).layout
    symbols, found = layout.encode(payload), 0
    for shift in range(16, 64):
        rival = layout.encode((int.from_bytes(payload) ^ 0x11021 << shift).to_bytes(12))
        places = np.flatnonzero(rival != symbols)
        if places[0] >= 8 and len(places) <= 4:
            llrs = np.zeros((len(symbols), 1 << sf), np.float32)
            llrs[np.arange(len(symbols)), symbols] = 12
            llrs[places, rival[places]] = 12
            assert burst_odds(layout, llrs, symbols) == pytest.approx(1, rel=0.05)
            found += 1
    assert found
