"""The long interleaver's layout, against real frames and the time on air of Semtech's driver."""

import json
import math

import numpy as np
import pytest

import sdrlora
from sdrlora.errors import SettingError
from sdrlora.phy.chirps import Waveform, sync_symbols
from sdrlora.phy.header import make_header, parse_header
from sdrlora.phy.layout import layout_for
from sdrlora.transmitter import Transmission
from tests.real import FOLDER, needs_real
from tests.receiver.air import noise


@needs_real
@pytest.mark.parametrize("line", range(8))
def test_a_real_frame_encodes_to_its_symbols_and_decodes_from_them(line):
    real = json.loads((FOLDER / "long-interleaver.jsonl").read_text().splitlines()[line])
    payload, sf, symbols = bytes.fromhex(real["payload_hex"]), real["sf"], real["symbols"]
    settings = {"sf": sf, "cr": real["cr"], "crc": False, "implicit": True}
    settings |= {"long_interleaver": True, "chip": "sx128x"}
    assert Transmission(payload, **settings).layout.encode(payload).tolist() == symbols

    before = np.append(np.zeros(12, int), sync_symbols(0x12, sf, True))
    waveform = Waveform(sf, before, np.array([0, 0] * (sf < 7) + symbols))
    chirps = waveform.sample(np.arange(-3000, 2 * waveform.length_chips + 3000) / 2).conj()
    samples = chirps + noise(len(chirps))
    (frame,) = sdrlora.decode(samples, rate=1625e3, length=len(payload), **settings)
    assert (frame.payload, frame.crc, frame.cr) == (payload, "none", real["cr"])
    assert frame.long_interleaver and frame.inverted and frame.bw == 812.5e3


@pytest.mark.parametrize("sf", range(5, 13))
@pytest.mark.parametrize("implicit", [False, True])
def test_frames_are_as_long_as_the_driver_says(sf, implicit):
    first, width = sf - 2 * (sf > 6), sf - 2 * (sf > 10)
    for length, size, crc in [(8, 5, True), (9, 6, False), (40, 8, True), (253, 5, True)]:
        sent = Transmission(
            bytes(range(length)),
            sf=sf,
            cr=f"4/{size}",
            crc=crc,
            implicit=implicit,
            long_interleaver=True,
            chip="sx128x",
        )
        held = 0 if implicit else max((sf - 7) // 2, 0)
        bits = 2 * size * (length + 2 * crc - held) - 8 * first * implicit
        symbols = sent.layout.encode(sent.payload)
        assert len(symbols) == sent.layout.symbol_count == 8 + math.ceil(bits / width)
        assert sent.layout.unpack(symbols) == (sent.payload, 0)


@pytest.mark.parametrize(("cr", "field"), [("4/5", 5), ("4/6", 6), ("4/8", 7)])
def test_the_header_is_an_ordinary_block_with_the_registers_rate(cr, field):
    layout = layout_for(7, make_header(20, cr, True, True), False, False, False)
    nibbles = layout.first_code.decode(layout.encode(bytes(20))[:8])
    assert parse_header(nibbles.tolist()).cr == field


@pytest.mark.parametrize(
    ("length", "settings", "words"),
    [
        (7, {}, "8 to 253 bytes"),
        (254, {}, "8 to 253 bytes"),
        (8, {"cr": "4/7"}, "4/5, 4/6 or 4/8"),
        (8, {"chip": "sx127x"}, "no long interleaver"),
        (8, {"chip": "sx128x", "bw": 125e3}, "203k, 406k, 812k or 1625k"),
    ],
)
def test_what_no_radio_sends_is_refused(length, settings, words):
    with pytest.raises(SettingError, match=words):
        Transmission(bytes(length), long_interleaver=True, **settings)


def test_an_sx128x_has_its_own_bandwidths_polarity_and_ldro():
    def sent(**settings):
        return Transmission(b"", chip="sx128x", **settings)

    assert [sent(bw=bw).bw for bw in (200e3, 406e3, 800e3)] == [203_125, 406_250, 812_500]
    assert [sent(sf=sf, bw=1625e3).layout.ldro for sf in (10, 11, 12)] == [False, True, True]
    for invert_iq, sign in ((False, -1), (True, 1)):
        samples = sdrlora.modulate(b"", rate=3.25e6, chip="sx128x", invert_iq=invert_iq)[:400]
        assert np.sign(np.diff(np.unwrap(np.angle(samples)), 2).mean()) == sign
