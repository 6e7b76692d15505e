"""One transmission is one frame, and two are two."""

import numpy as np
import pytest

import sdrlora
from sdrlora import Receiver, Scanner, sim
from sdrlora.decoding import array_blocks, frames_from
from tests.receiver.air import RATE, burst, good, noise, sent, train

WIDE = 500e3
BOTH_SIDES = {"offset": [150e3, -150e3], "invert_iq": "both"}


def with_image(samples, down_db):
    return samples + np.complex64(10 ** (-down_db / 20) * 1j) * samples.conj()


def heard(finder, samples):
    return list(frames_from(array_blocks(samples), finder))


@pytest.mark.parametrize("crc", [True, False])
@pytest.mark.parametrize(("snr_db", "down_db"), [(40, 15), (45, 50), (13, 25), (30, 30)])
@pytest.mark.parametrize("offset_hz", [0, 150e3])
@pytest.mark.parametrize("scanning", [False, True])
def test_a_frame_is_not_reported_again_as_its_image(scanning, offset_hz, snr_db, down_db, crc):
    bursts = train(6, snr_db=snr_db, offset_hz=offset_hz, crc=crc, invert_iq=not crc)
    receiver = Receiver(WIDE, sf=7, offset=[offset_hz, -offset_hz], invert_iq="both")
    finder = Scanner(WIDE, bw=125e3, sf=7) if scanning else receiver
    frames = heard(finder, with_image(sim.record(bursts, WIDE), down_db))
    assert [(f.payload, f.inverted) for f in frames] == [(each, not crc) for each in sent(bursts)]


def test_an_image_that_is_decoded_first_waits_for_its_original():
    """The original lies under a stronger and longer frame, and comes out only after it."""
    under = sim.record([burst(b"under", 0.05, snr_db=25, offset_hz=150e3)], WIDE, seconds=0.5)
    cover = sdrlora.modulate(bytes(range(200)), rate=WIDE, offset=150e3) * np.float32(200)
    samples = with_image(under, 20)
    samples[5000 : 5000 + len(cover)] += cover
    frames = heard(Receiver(WIDE, sf=7, **BOTH_SIDES), samples)
    assert [(f.offset_hz, f.inverted) for f in frames if f.payload == b"under"] == [(150e3, False)]


@pytest.mark.parametrize(
    "other",
    [
        {"offset_hz": -150e3, "snr_db": 10},  # weaker, but of the same polarity
        {"offset_hz": -150e3, "snr_db": 30, "invert_iq": True},  # mirrored, but as strong
        {"offset_hz": -150e3, "snr_db": 10, "invert_iq": True, "cfo_hz": 6e3},  # another crystal
    ],
)
@pytest.mark.parametrize("scanning", [False, True])
def test_two_senders_of_the_same_bytes_at_once_are_two_frames(scanning, other):
    samples = sim.record(
        [burst(b"twin", offset_hz=150e3, snr_db=30), burst(b"twin", **other)], WIDE
    )
    finder = Scanner(WIDE, bw=125e3, sf=7) if scanning else Receiver(WIDE, sf=7, **BOTH_SIDES)
    assert good(heard(finder, samples)) == [b"twin", b"twin"]


@pytest.mark.parametrize("settings", [{}, {"sf": 9, "crc": False}, {"implicit": True}])
def test_scan_reports_each_of_identical_frames_sent_back_to_back(settings):
    frame = sdrlora.modulate(b"again and again", rate=RATE, **settings)
    samples = np.pad(np.tile(frame, 4), 5001)
    frames = heard(Scanner(RATE), samples + noise(len(samples)) / 5)
    assert good(frames) == [b"again and again"] * 4


def test_a_long_preamble_makes_no_damaged_frame_of_the_other_polarity():
    bursts = train(150, 4, snr_db=40, preamble=16, ppm=17)
    frames = heard(Receiver(RATE, sf=7, invert_iq="both"), sim.record(bursts, RATE))
    assert [frame.payload for frame in frames] == sent(bursts)
