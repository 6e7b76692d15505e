"""One transmission is one frame, and two are two."""

import numpy as np
import pytest

import sdrlora
from sdrlora import Receiver, Scanner, sim
from sdrlora.pipeline.pipeline import array_blocks, frames_from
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
    assert [(f.payload, f.inverted) for f in frames] == [
        (payload, not crc) for payload in sent(bursts)
    ]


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


@pytest.mark.parametrize("scanning", [False, True])
def test_the_same_bytes_at_two_sfs_are_two_frames_though_they_end_together(scanning):
    slow = burst(b"ping", sf=9, snr_db=0)
    fast = burst(b"ping", slow.end_s - sdrlora.air_time(b"ping"), snr_db=10)
    finder = Scanner(WIDE, bw=125e3) if scanning else Receiver(WIDE, offset=[0, 150e3])
    assert good(heard(finder, sim.record([slow, fast], WIDE))) == [b"ping", b"ping"]


@pytest.mark.parametrize("scanning", [False, True])
def test_a_far_weaker_downlink_on_another_channel_is_no_spur(scanning):
    up = burst(b"uplink", 0.05, snr_db=45, offset_hz=-200e3)
    down = burst(b"a longer downlink", 0.053, snr_db=10, offset_hz=350e3, crc=False, invert_iq=True)
    receiver = Receiver(1e6, sf=7, offset=[-200e3, 350e3], invert_iq="both")
    finder = Scanner(1e6, bw=125e3, sf=7) if scanning else receiver
    assert good(heard(finder, sim.record([up, down], 1e6))) == sent([up, down])


def test_a_frame_with_no_crc_is_not_taken_for_a_wider_one_of_the_same_slope():
    wide = burst(b"wide", 0.1, snr_db=5, sf=9, bw=250e3)
    narrow = burst(b"narrow one" * 6, 0.103, snr_db=10, crc=False)
    receiver = Receiver(WIDE, channels=[sdrlora.Channel(sfs=7), sdrlora.Channel(bw=250e3, sfs=9)])
    assert good(heard(receiver, sim.record([wide, narrow], WIDE))) == sent([wide, narrow])


def test_an_image_that_is_uncovered_seconds_later_is_still_known():
    bursts = [burst(name, at_s, snr_db=25) for name, at_s in ((b"early", 0.3), (b"late", 3.6))]
    samples = with_image(sim.record(bursts, RATE, seconds=4.2), 20)
    cover = sdrlora.modulate(bytes(range(100)), rate=RATE, sf=12, invert_iq=True) * np.float32(30)
    samples[5000 : 5000 + len(cover)] += cover
    frames = heard(Receiver(RATE, sf=[7, 12], invert_iq="both"), samples)
    assert [frame.payload for frame in frames if frame.sf == 7] == [b"early", b"late"]
