"""The dialects whose clients set the radio, byte by byte as their firmware speaks."""

import socket
import struct
from fractions import Fraction
from types import SimpleNamespace

import pytest
from scipy.signal import resample_poly

from sdrlora.modem.dialects.rnode import firmware_settings, split
from tests.modem.running import command, connected, kiss, read_independently, receive, running
from tests.radios.standins import iiod
from tests.radios.standins.air import PATIENCE_S, wait_until

READY = kiss(0x0F, b"\1")


def switch_on(client, freq, bw=125_000, sf=7, granted=True):
    """As Reticulum does, asking for 37 dBm."""
    values = struct.pack(">I", freq), struct.pack(">I", bw), b"\x25", bytes([sf]), b"\5"
    settings = b"".join(kiss(code, value) for code, value in enumerate(values, 1))
    client.sendall(settings + kiss(6, b"\1"))
    receive(client, settings + kiss(6, bytes([granted])))


def set_radio(freq, bw=62_500, sf=7, cr=5):
    return kiss(6, b"\x09" + struct.pack("<IIBB", freq, bw, sf, cr))


def test_an_rnode_client_retunes_within_allow_and_cannot_raise_the_gain(ether, pluto):
    keywords = {"transmit": True, "allow": "902M-928M,433.05M-434.79M", "tx_gain": -40}
    with running("rnode", pluto, **keywords) as modem, connected(modem) as client:
        switch_on(client, 927_950_000, granted=False)  # its edge is outside
        client.sendall(kiss(0, b"refused"))
        receive(client, READY)
        assert modem.notes.matching("not within `allow`") and not pluto.reads
        for index, freq in enumerate([915_000_000, 433_500_000]):
            switch_on(client, freq)
            client.sendall(kiss(0, b"hello"))
            receive(client, READY)
            (payload,) = read_independently(pluto.burst(index), freq, sf=7, bw=125e3, preamble=24)
            assert (payload[0] & 15, payload[1:]) == (0, b"hello")
    assert max(pluto.air.history("tx_gain")) == -40


def test_an_rnode_that_is_switched_off_drops_what_waits_even_if_it_is_soon_on_again(ether, pluto):
    with running("rnode", pluto, transmit=True) as modem, connected(modem) as client:
        switch_on(client, 915_000_000)
        client.sendall(kiss(0, b"one") + kiss(0, b"two") + kiss(6, b"\0") + kiss(6, b"\1"))
        receive(client, kiss(6, b"\0") + kiss(6, b"\1") + 2 * READY)
        assert modem.notes.matching("switched the radio off") and not pluto.sent
        client.sendall(kiss(0, b"three"))
        receive(client, READY)
        (payload,) = read_independently(pluto.burst(0), 915e6, sf=7, bw=125e3, preamble=24)
        assert payload[1:] == b"three"


def test_an_rnode_joins_only_halves_that_belong_together(ether, pluto):
    first, second = bytes([1]) * 254, bytes([2]) * 254
    frames = [b"\x11" + first, b"\x20whole", b"\x11lost its first"]
    frames += [b"\x31" + first, b"\x41" + first, b"\x41" + second, b"\x41", b"\x50last"]
    ether.bw = 500e3
    with running("rnode", pluto) as modem, connected(modem) as client:
        switch_on(client, 915_000_000, 500_000, 5)
        client.sendall(kiss(0, b"not without --transmit"))
        receive(client, READY)
        for count, frame in enumerate(frames, 1):
            ether.put(frame, 915e6, sf=5, bw=500e3, preamble=94)
            wait_until(lambda count=count: len(modem.heard) == count)
        for packet in (b"whole", first + second, b"last"):
            strength, snr = client.recv(4), client.recv(4)
            assert (strength[1], snr[1]) == (0x23, 0x24)
            assert snr[2] / 4 == pytest.approx(10, abs=2)
            assert strength[2] - 157 == pytest.approx(-174 + 57 + 6 + 10, abs=2)
            receive(client, kiss(0, packet))
    assert not pluto.sent


@pytest.mark.parametrize(
    ("length", "sizes"), [(254, [255]), (255, [255, 2]), (507, [255, 254]), (508, [255, 255, 1])]
)
def test_an_rnode_splits_as_the_firmware_does(length, sizes):
    frames = split(bytes(length))
    assert [len(frame) for frame in frames] == sizes
    assert {frame[0] for frame in frames} == {frames[0][0] & 0xF0 | (length > 254)}


def test_an_rnode_leaves_low_data_rate_optimisation_off_at_16_ms():
    for bw, sf in [(125_000, 11), (250_000, 12), (62_500, 10), (31_250, 9)]:
        assert not firmware_settings(915e6, bw, sf, 5)["ldro"]
        assert firmware_settings(915e6, bw // 2, sf, 5)["ldro"]


@pytest.mark.parametrize(
    ("freq", "asked", "used"),
    [
        (915e6, [1, 7_812, 41_667, 100_000, 125_001], [7_800, 10_400, 41_700, 125_000, 250_000]),
        (915e6, [500_000, 812_500], [500_000, 500_000]),
        (2.44e9, [125_000, 250_000, 812_500, 812_501], [203_125, 406_250, 812_500, 1_625_000]),
    ],
)
def test_an_rnode_rounds_a_bandwidth_up_to_its_chips_next(freq, asked, used):
    assert [firmware_settings(freq, bw, 7, 5)["bw"] for bw in asked] == used


def test_an_rnode_at_2_4_ghz_is_an_sx128x(ether, pluto):
    for bw in (203_125, 1_625_000):
        assert [firmware_settings(2.44e9, bw, sf, 5)["ldro"] for sf in (10, 11)] == [False, True]
    ether.bw = bw = 203_125
    with running("rnode", pluto, transmit=True) as modem, connected(modem) as client:
        switch_on(client, 2_440_000_000, 125_000)  # which is echoed, as Reticulum needs
        client.sendall(kiss(0, b"hello"))
        receive(client, READY)
        # That chip's standard IQ sweeps down. 24 ms is 39 symbols; less 4, it rounds up to 9 x 4.
        burst = pluto.burst(0)
        cycles = Fraction(bw, round(burst.rate))
        mirrored = resample_poly(burst.samples.conj(), cycles.numerator, cycles.denominator)
        burst = SimpleNamespace(center=burst.center, rate=bw, samples=mirrored)
        (payload,) = read_independently(burst, 2.44e9, sf=7, bw=bw, preamble=36)
        assert payload[1:] == b"hello"
        ether.put(b"\x10back", 2.44e9, bw=bw, preamble=36, invert_iq=True)
        client.recv(4), client.recv(4)  # its strength and SNR
        receive(client, kiss(0, b"back"))


def test_meshcore_says_what_it_refuses(pluto):
    with running("meshcore", pluto, allow="902M-928M") as modem, connected(modem) as client:
        for request, answer in [
            (kiss(6, b"\x17"), b"\x97"),
            (set_radio(869_618_000), b"\xf1\x02"),
            (set_radio(910_525_000, sf=13), b"\xf1\x02"),
            (set_radio(910_525_000, bw=10**9), b"\xf1\x02"),
            (kiss(6, b"\x09\0"), b"\xf1\x01"),
            (kiss(6, b"\x01"), b"\xf1\x05"),
            (set_radio(910_525_000), b"\xf0"),
            (kiss(0, b"not without --transmit"), b"\xf8\0"),
        ]:
            client.sendall(request)
            receive(client, kiss(6, answer))


def test_meshcore_takes_one_packet_at_a_time_and_drops_it_on_retuning(pluto):
    with (
        running("meshcore", pluto, transmit=True, region="US") as modem,
        connected(modem) as client,
    ):
        modem.dialect.persistence = -1  # its turn never comes
        client.sendall(kiss(0, b"first") + kiss(0, b"second") + set_radio(915_000_000))
        receive(client, kiss(6, b"\xf1\x07") + kiss(6, b"\xf0") + kiss(6, b"\xf8\0"))
    assert not pluto.sent


def test_meshcore_gives_no_air_time_for_a_length_that_cannot_be_sent(pluto):
    keywords = {"region": "US", "long_interleaver": True}
    with running("meshcore", pluto, **keywords) as modem, connected(modem) as client:
        client.sendall(kiss(6, b"\x0f\1") + kiss(6, b"\x17"))
        receive(client, kiss(6, b"\xf1\x02") + kiss(6, b"\x97"))


def test_a_client_that_keeps_retuning_neither_floods_the_terminal_nor_ends_the_modem(ether, pluto):
    gains = *iiod.RX, "hardwaregain_available"
    with (
        command("rnode", pluto, "--gain", 70, "--web", 0) as modem,
        socket.create_connection(("127.0.0.1", modem.port), PATIENCE_S) as client,
    ):
        for freq in range(910_000_000, 915_000_000, 1_000_000):
            switch_on(client, freq)
            wait_until(lambda freq=freq: abs(pluto.rx_tuning()[1] - freq) < 400e3)
        reads = pluto.reads
        wait_until(lambda: pluto.reads > reads + 1)
        pluto.attributes[gains] = "[-10 1 62]"
        switch_on(client, 3_000_000_000)
        modem.notes.wait_for("cannot listen until .* no gain of 70 dB")
        pluto.attributes[gains] = iiod.AT_BOOT[gains]
        since_s = pluto.listening_since_s
        switch_on(client, 915_000_000)
        wait_until(lambda: pluto.listening_since_s != since_s)
        ether.put(b"\x10back", 915e6, preamble=24)
        modem.frames.wait_for("back")
    assert modem.notes.matching("^left out .* like this: listening on")
