"""Frames with the long interleaver get all that the others get."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.phy.header import make_header
from sdrlora.phy.layout import layout_for
from sdrlora.phy.long_interleaver import VARIANTS
from sdrlora.receiver.fec.soft_bits import Words
from sdrlora.transmitter import Transmission
from tests.commands import sdrlora as command
from tests.receiver.air import RATE, burst, good, hear, noise, sent, share_heard, train

LONG = {"long_interleaver": True}
PAYLOAD = bytes(range(101, 126))
SYMBOL = 256  # samples at SF7


@pytest.mark.parametrize(("sf", "cr"), [(5, "4/6"), (7, "4/5"), (10, "4/8"), (11, "4/5")])
def test_with_a_header_no_flag_is_needed(sf, cr):
    (frame,) = hear([burst(PAYLOAD, sf=sf, cr=cr, snr_db=5, **LONG)], sf=sf)
    record = frame.to_dict()
    assert (frame.payload, record["crc"], record["cr"]) == (PAYLOAD, "ok", cr)
    assert (record["long_interleaver"], record["variant"]) == (True, "plain")


@pytest.mark.parametrize(("cr", "snr_db"), [("4/5", -11), ("4/8", -12.5)])
def test_weak_frames_are_heard_where_most_have_a_wrong_strongest_bin(cr, snr_db):
    bursts = train(20, cr=cr, snr_db=snr_db, **LONG)
    assert share_heard(bursts, hear(bursts, sf=7)) >= 0.9


def test_the_iteration_finds_what_trying_every_reading_finds():
    layout = layout_for(7, make_header(2, "4/8", False, True), False, False, False)
    every = np.array(list(product(range(16), repeat=4)))
    word, bit = layout.places
    shifted = layout.codewords[every].swapaxes(1, 2) << bit
    table = np.stack([shifted[:, word == index].sum(axis=1) for index in range(word.max() + 1)], 1)
    rng, agreed = np.random.default_rng(0), 0
    for _ in range(20):
        symbols = layout.encode(rng.bytes(2))
        llrs = 3.5 * rng.standard_normal((len(symbols), 128)).astype(np.float32)
        llrs[np.arange(len(symbols)), symbols] += 3.5**2
        words = Words(layout, llrs)
        best = words.table[np.arange(table.shape[1]), table].sum(axis=1).argmax()
        agreed += words.likeliest()[0].tolist() == every[best].tolist()
    assert agreed >= 19


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_is_tried_and_named(variant, monkeypatch):
    frame = Transmission(PAYLOAD, sf=9, **LONG)
    with monkeypatch.context() as patch:
        patch.setattr(Transmission, "layout", replace(frame.layout, reading=variant))
        samples = sim.record([burst(PAYLOAD, sf=9, snr_db=-10, **LONG)], RATE)
    (heard,) = sdrlora.decode(samples, rate=RATE, sf=9)
    assert (heard.payload, heard.crc, heard.variant) == (PAYLOAD, "ok", variant)


@pytest.mark.parametrize(
    ("symbols", "settings", "verdict"),
    [
        # At 4/5, a codeword's bits lie seven or eight symbols apart.
        (range(9, 15), {"crc": False}, "none"),
        ([9, 17], {"crc": False}, "bad"),
        ([9, 17], {}, "ok"),
        (range(9, 30), {}, "bad"),
        (range(9, 28), {"crc": False, "cr": "4/8"}, "none"),
    ],
)
def test_erased_symbols(symbols, settings, verdict):
    sent = burst(PAYLOAD, **settings, **LONG)
    samples = sim.record([sent], RATE)
    for number in symbols:
        first = round((sent.start_s + ((12.25 + number) * 128 - 1) / 125e3) * RATE)
        samples[first:][:SYMBOL] = noise(SYMBOL, number)
    (frame,) = sdrlora.decode(samples, rate=RATE, sf=7)
    assert frame.crc == verdict
    assert frame.crc == "bad" or frame.payload == PAYLOAD


def test_a_strong_frame_is_subtracted_from_over_a_weak_one():
    bursts = [
        burst(PAYLOAD, snr_db=25, cfo_hz=2e3, **LONG),
        burst(PAYLOAD[::-1], 0.0303, snr_db=3, cfo_hz=-3e3, **LONG),
    ]
    assert sorted(good(hear(bursts, sf=7))) == sorted(sent(bursts))


@pytest.mark.parametrize("verb", ["decode", "scan"])
def test_the_commands_send_it_hear_it_and_name_the_variant(verb, tmp_path):
    file = tmp_path / "a.sigmf-meta"
    command("tx", "--payload", "long enough", "--long-interleaver", "--rate", RATE, "-o", file)
    result = command(verb, file)
    assert " LI " in result.out and "long enough" in result.out
    assert "1 frame as 'plain'" in result.err


@pytest.mark.parametrize(
    ("flags", "payload", "protocol"),
    [
        ("--preset expresslrs-250 --region ISM2G4 --freq 2440.4M", "26a0811b2f5fe78f", None),
        ("--preset expresslrs-200 --region EU868 --freq 868.525M", "26a0811b2f5fe78f", None),
        ("--preset ism2400 --freq 2425M", "40040302010001000a0102030405060708", "lorawan"),
    ],
)
def test_a_preset_hears_what_it_sends(flags, payload, protocol, tmp_path):
    file = tmp_path / "a.sigmf-meta"
    assert not command(
        "tx", "--payload-hex", payload, *flags.split(), "--rate", "2M", "-o", file
    ).status
    (frame,) = command("decode", file, *flags.split()[:2], "--json").frames
    assert frame["payload_hex"] == payload
    assert frame["long_interleaver"] == frame["inverted"] == (frame["freq_hz"] > 2e9)
    assert protocol is None or protocol in frame


@pytest.mark.parametrize("settings", [{}, {"chip": "sx128x"}, {"invert_iq": True}])
@pytest.mark.parametrize("center", [2404.46875e6, 2420.71875e6])
def test_meshtastic_at_2_4_ghz_hears_an_sx128x(center, settings):
    sent = burst(PAYLOAD, sf=11, chip="sx128x", sync_word=0x2B, **LONG)
    listening = {"preset": "meshtastic", "region": "LORA_24", **settings}
    (frame,) = hear([sent], 1625e3, center=center, **listening)
    assert (frame.payload, frame.ldro, frame.inverted) == (PAYLOAD, True, True)
