import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrlora import SettingError, air_time, encode, modulate
from sdrlora.transmitter import Transmission
from tests.real import entry, needs_real
from tests.receiver.air import real_frame


@given(st.integers(0, 255), st.integers(7, 12), st.integers(5, 8), st.booleans(), st.booleans())
def test_air_time_is_the_data_sheets_less_the_chip_that_the_delimiter_lacks(
    n, sf, cr, crc, implicit
):
    ldro = sf >= 11
    blocks = math.ceil((8 * n - 4 * sf + 28 + 16 * crc - 20 * implicit) / (4 * (sf - 2 * ldro)))
    symbols = 8 + 4.25 + 8 + max(blocks, 0) * cr
    ours = air_time(n, sf=sf, cr=f"4/{cr}", crc=crc, implicit=implicit)
    assert ours == pytest.approx((symbols * 2**sf - 1) / 125e3)


def test_air_time_at_sf5_follows_the_sx126x_data_sheet():
    symbols = 12 + 6.25 + 8 + math.ceil((8 * 20 + 16 - 4 * 5 + 20) / (4 * 5)) * 5
    assert air_time(20, sf=5) == pytest.approx((symbols * 32 - 1) / 125e3)


@pytest.mark.parametrize("invert_iq", [False, True])
def test_the_phase_is_continuous_and_the_frequency_stays_in_the_channel(invert_iq):
    samples = modulate(bytes(range(40)), rate=2_345_678, offset=300e3, invert_iq=invert_iq)
    hertz = np.angle(samples[1:] * samples[:-1].conj()) / (2 * np.pi) * 2_345_678 - 300e3
    assert np.abs(np.abs(samples) - 1).max() < 1e-6
    assert np.abs(hertz).max() == pytest.approx(62.5e3, rel=0.002)
    assert (hertz[100] > hertz[10]) != invert_iq


@needs_real
def test_the_waveform_is_a_real_chips_in_phase_from_symbol_to_symbol():
    recording = entry("lorawan-sf7-a.cfile")
    real, payload = real_frame(recording)
    carrier_hz = recording["offset"] + recording["frames"][0]["cfo_hz"]
    ours = modulate(payload, rate=2e6, offset=carrier_hz, sync_word=0x34)
    count = 105 * 2048  # all but the last block, whose padding is the chip's own
    fits = (real[:count] * ours[:count].conj()).reshape(-1, 2048).mean(axis=1)
    steps = np.angle(fits[1:] * fits[:-1].conj())
    assert np.abs(fits).min() > 0.8
    assert np.abs(steps - np.median(steps)).max() < np.radians(30)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"payload": bytes(256)}, "255"),
        ({"payload": "text"}, "bytes"),
        ({"sf": 4}, "5 to 12"),
        ({"preamble": 5}, "6 to 65535"),
        ({"cr": "4/9"}, "4/5"),
        ({"sf": 5, "chip": "sx127x"}, "sx126x"),
        ({"offset": 480e3}, "does not fit"),
        ({"bw": 125}, "125k"),
    ],
)
def test_an_impossible_frame_names_its_fix(settings, words):
    with pytest.raises(SettingError, match=words):
        modulate(**{"payload": b"x"} | settings)


@pytest.mark.parametrize(
    "settings",
    [{}, {"sf": 5}, {"sf": 9, "preamble": 300}, {"long_interleaver": True, "implicit": True}],
)
def test_the_phase_is_the_integral_of_the_swept_frequency(settings):
    sent = Transmission(bytes(range(40)), **settings)
    n, before, after = 1 << sent.sf, sent.waveform.before, sent.waveform.after
    middles = (np.arange(4 * n) + 0.5) / 4  # of the steps, in chips
    first, last = (((s[:, None] + middles) % n / n - 0.5).ravel() for s in (before, after))
    sfd = np.tile(0.5 - middles / n, 3)[: 9 * n - 4]
    turns = np.cumsum(np.concatenate([[0], first, sfd, last]) / 4)[:-1]
    turns += np.arange(len(turns)) * 70e3 / 500e3
    samples = modulate(sent.payload, rate=500e3, offset=70e3, **settings)
    assert len(samples) == round(sent.duration_s * 500e3)
    assert abs(samples - np.exp(2j * np.pi * turns)).max() < 1e-5


@needs_real
def test_encode_gives_the_symbols_that_a_real_chip_sent():
    recording = entry("lorawan-sf7-a.cfile")
    real, payload = real_frame(recording)
    carrier_hz = recording["offset"] + recording["frames"][0]["cfo_hz"]
    symbols = encode(payload)[:-5]  # the last block's padding is the chip's own
    first = (12 * 128 + 31) * 16
    data = (real * np.exp(-2j * np.pi * carrier_hz / 2e6 * np.arange(len(real))))[first::16]
    chips = np.arange(128)
    tones = data[: 128 * len(symbols)].reshape(-1, 128) * np.exp(
        -2j * np.pi * chips * (chips / 256 - 0.5)
    )
    assert np.abs(np.fft.fft(tones)).argmax(axis=1).tolist() == symbols.tolist()


@pytest.mark.parametrize(
    "settings", [{}, {"sf": 5}, {"sf": 9, "invert_iq": True}, {"long_interleaver": True}]
)
def test_a_payloads_symbols_make_the_same_frame(settings):
    by_symbols = modulate(symbols=encode(b"some symbols", **settings), **settings)
    assert np.array_equal(by_symbols, modulate(b"some symbols", **settings))


@pytest.mark.parametrize("symbols", [[0, 127, 64], np.array([5, 100], np.uint8), range(128), []])
def test_any_symbols_follow_the_delimiter_as_given(symbols):
    data, chips = modulate(symbols=symbols, rate=125e3)[12 * 128 + 31 :], np.arange(128)
    tones = data.reshape(-1, 128) * np.exp(-2j * np.pi * chips * (chips / 256 - 0.5))
    assert np.abs(np.fft.fft(tones)).argmax(axis=1).tolist() == list(symbols)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"symbols": [3, 128]}, "`symbols` cannot be 128; give a whole number from 0 to 127"),
        ({"symbols": [1.5]}, "whole number"),
        ({"symbols": np.zeros((2, 2), int)}, "whole number"),
        ({"symbols": np.array(3)}, "a list or an array"),
        ({"symbols": b"bytes"}, "a list or an array"),
        ({"symbols": [1], "payload": b"x"}, "drop one"),
        ({"payload": [1, 2]}, "as `symbols`"),
        ({}, "must be bytes"),
    ],
)
def test_what_is_no_list_of_symbols_is_refused(given, words):
    with pytest.raises(SettingError, match=words):
        modulate(**given)
