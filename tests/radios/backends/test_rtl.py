"""What librtlsdr's builds and rtl_tcp's servers do that a client must allow for."""

import os
import socket
import struct
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from sdrlora import Channel, SdrLoraError, SettingError, modulate, open_radio
from tests.commands import child, next_frame
from tests.radios.beacon import FREQ, LISTEN, PERIOD_S, rx
from tests.radios.standins.air import wait_until
from tests.radios.standins.fixtures import SOURCES, run_compiler

EU868 = [Channel(freq_hz=867.1e6 + 200e3 * n) for n in range(8)]


def test_a_manual_gain_stops_the_if_agc_and_auto_starts_it_again(rtlsdr, air):
    with open_radio(rtlsdr.device) as radio:
        for gain in (30, "auto"):
            radio.listen([Channel(freq_hz=FREQ)], gain)
    assert air.history("if_mode") == [10008, 0]


def test_a_distributions_library_serves_where_none_is_bundled(rtlsdr, built, beacon):
    (folder := built / "osmocom").mkdir()
    sources = SOURCES / "librtlsdr.c", built / "air.o"
    run_compiler("cc", "-shared", "-DOSMOCOM", *sources, "-o", folder / "librtlsdr.so.0", "-lm")
    env = os.environ | {"LD_LIBRARY_PATH": str(folder)}
    with child("rx", "--device", "rtlsdr", "--gain", 30, "--json", env=env) as process:
        assert next_frame(process)["payload_hex"] == b"beacon".hex()


@contextmanager
def command_as_another_client(rtl_tcp, *commands, abrupt=False):
    with socket.create_connection(("127.0.0.1", rtl_tcp.server.port)) as client:
        client.sendall(b"".join(struct.pack(">BI", *command) for command in commands))
        yield
        if not abrupt:
            client.shutdown(socket.SHUT_WR)


def test_a_server_is_waited_for_while_it_gets_over_its_last_client(rtl_tcp, air, beacon):
    with command_as_another_client(rtl_tcp, (1, 433_000_000), abrupt=True):
        wait_until(lambda: 433e6 in air.history("center"))
    assert rx(rtl_tcp, "--sf", 7, "--count", 1).payloads == [b"beacon"]


@pytest.mark.parametrize("idle", [False, True])
def test_frames_from_before_a_retune_are_not_reported_after_it(idle, rtl_tcp, air):
    """Both tunings put their channel at the same offset, so a stale frame would decode."""
    air.carry(modulate(b"old", rate=2e6), 2e6, FREQ, 0.04)
    if not idle:
        with command_as_another_client(rtl_tcp, (2, 1_024_000), (1, 867_937_000)):
            wait_until(lambda: 867_937_000 in air.history("center"))
    with open_radio(rtl_tcp.device) as radio:
        if idle:
            next(radio.frames(**LISTEN))
            # Samples pile up while nobody reads them.
            unread = radio._connection.driver._socket
            wait_until(lambda: len(unread.recv(1 << 16, socket.MSG_PEEK)) == 1 << 16)
        assert list(radio.frames(freq=433.1e6, sf=7, duration=PERIOD_S)) == []


@pytest.mark.parametrize(("command", "setting"), [(9, "direct"), (7, "test")])
def test_a_mode_that_the_last_client_left_on_is_switched_off(
    command, setting, rtl_tcp, air, beacon
):
    with command_as_another_client(rtl_tcp, (command, 1)):
        wait_until(lambda: 1 in air.history(setting))
    assert rx(rtl_tcp, "--sf", 7, "--count", 1, "--duration", 2).payloads == [b"beacon"]


@contextmanager
def greeting_with(gains, more=b"", obey=lambda command, value: None):
    """A server of a constant. rsp_tcp claims an R820T with 28 gains; a real one has 29."""

    def send(client):
        with suppress(OSError):
            client.sendall(struct.pack(">4sII", b"RTL0", 5, gains) + more)
            client.sendall(bytes([192, 128]) * (1 << 22))

    def serve():
        with suppress(OSError):
            while True:
                with server.accept()[0] as client, suppress(OSError):
                    threading.Thread(target=send, args=[client], daemon=True).start()
                    while len(command := client.recv(5, socket.MSG_WAITALL)) == 5:
                        obey(*struct.unpack(">BI", command))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        try:
            with open_radio(f"rtl_tcp:127.0.0.1:{server.getsockname()[1]}") as radio:
                yield radio
        finally:
            server.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize("gains", [28, 29])
@pytest.mark.parametrize("channels", [EU868[:1], EU868[:4], EU868, [Channel(freq_hz=FREQ, bw=5e5)]])
def test_the_channels_lie_within_rsp_tcps_filter(channels, gains):
    with greeting_with(gains) as radio:
        stream = radio.listen(channels)
    width = 600e3 if stream.rate < 1.536e6 else 1.536e6
    assert all(abs(c.freq_hz - stream.center) + c.bw / 2 <= width / 2 for c in channels)


def test_only_a_dongle_spans_more_than_that_filter():
    channels = [*EU868, Channel(freq_hz=868.8e6)]
    with greeting_with(29) as radio:
        assert radio.listen(channels, trim=True).channels == channels
    with greeting_with(28) as radio:
        assert radio.listen(channels, trim=True).channels == EU868
        with pytest.raises(SettingError, match=r"covers 1\.536 MHz; name channels"):
            radio.listen(channels)


@pytest.mark.parametrize(
    ("gains", "gain", "steps"),
    [(28, None, range(20, 29)), (28, "auto", range(20, 29)), (28, 10, [5]), (29, None, [None])],
)
def test_rsp_tcps_lna_is_turned_up_though_the_gain_is_automatic(gains, gain, steps):
    """It starts at step 0 of 29, and its AGC leaves the LNA there. From 20 it is near full."""
    told = {}
    with greeting_with(gains, obey=told.__setitem__) as radio:
        radio.listen([Channel(freq_hz=FREQ)], gain)
        wait_until(lambda: 14 in told)  # the bias tee comes last
    step = 28 * min((told[4] + 9) // 5, 100) // 100 if 4 in told else None
    assert step in steps and told[3] == (gain == 10)


def capabilities(sample_format):
    """What rsp_tcp -E sends after its greeting: an odd number of bytes."""
    return struct.pack(">4s5IB13si3B", b"RSP0", 1, 0, 0, 255, sample_format, 1, b"", 0, 1, 20, 59)


@pytest.mark.parametrize("more", [b"", capabilities(1)], ids=["plain", "extended"])
def test_i_and_q_keep_their_places_in_either_mode_of_rsp_tcp(more):
    with greeting_with(28, more) as radio:
        block = next(radio.listen([Channel(freq_hz=FREQ)]).blocks())
    assert np.allclose(block, 0.5, atol=0.01)


def test_rsp_tcps_16_bits_are_refused():
    with pytest.raises(SdrLoraError, match="without -b 16"), greeting_with(28, capabilities(2)):
        pass


@pytest.mark.parametrize("system", ["darwin", "win32"])
def test_other_systems_are_not_sent_to_udev(system, rtlsdr, air, monkeypatch):
    monkeypatch.setattr("sdrlora.radios.backends.libraries.SYSTEM", system)
    with air.being("forbidden"):
        assert rx(rtlsdr).refused(1, "close other SDR programs")
