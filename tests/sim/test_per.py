import math

import pytest

from sdrlora.errors import SettingError
from sdrlora.sim import Burst, Interferer, frame_loss, rayleigh
from sdrlora.transmitter import Transmission

SENT = Transmission(bytes(12))


@pytest.mark.parametrize(
    "burst",
    [
        Burst(SENT, snr_db=-6, cfo_hz=-12e3, clock_ppm=-15, drift_hz_s=200),
        Burst(Transmission(bytes(5), sf=8, implicit=True, invert_iq=True), offset_hz=100e3),
    ],
)
def test_frames_that_a_chip_would_hear_all_arrive(burst):
    loss = frame_loss(burst, 8)
    assert (loss.per.errors, loss.per.trials, loss.wrong) == (0, 8, 0)


def test_no_frame_arrives_below_shannons_limit():
    assert frame_loss(Burst(SENT, snr_db=-20), 8).per.value == 1


def test_each_frame_meets_its_own_fade():
    """Near the threshold, 63% of Rayleigh fades lie under their mean and the rest over it."""
    loss = frame_loss(Burst(SENT, snr_db=-11, channel=rayleigh()), 50)
    assert 0.25 < loss.per.value < 0.9


def test_an_interferers_frames_are_neither_wanted_nor_wrong():
    loss = frame_loss(Burst(SENT, snr_db=-20), 5, interferer=Interferer(8, 30))
    assert (loss.per.errors, loss.wrong) == (5, 0)


def test_two_antennas_gain_2_to_4_db_in_white_noise():
    """Adding two equal signals in independent noise gains 3 dB."""

    def lost(snr_db, antennas):
        return frame_loss(Burst(SENT, snr_db=snr_db), 60, antennas=antennas).per.errors

    assert lost(-12, 1) < lost(-16, 2) < lost(-14, 1)


def test_copies_gain_more_than_a_second_chance():
    burst = Burst(SENT, snr_db=-14.5)
    one, two = (frame_loss(burst, 50, copies=copies) for copies in (1, 2))
    assert two.per.high < one.per.value**2 and two.wrong == 0


@pytest.mark.parametrize("twice", ["copies", "antennas"])
def test_two_fades_are_independent_and_their_powers_add(twice):
    """A frame is lost if the sum of two exponential powers is under the threshold."""
    snr_db, threshold_db = -10, -13.5
    x = 10 ** ((threshold_db - snr_db) / 10)
    loss = frame_loss(Burst(SENT, snr_db=snr_db, channel=rayleigh()), 100, **{twice: 2}).per
    assert loss.low < 1 - (1 + x) * math.exp(-x) < loss.high < 1 - math.exp(-x)


@pytest.mark.parametrize("settings", [{"copies": 0}, {"antennas": 9}, {"copies": 1.5}])
def test_a_count_that_cannot_be_is_refused(settings):
    with pytest.raises(SettingError, match=next(iter(settings))):
        frame_loss(Burst(SENT), 1, **settings)
