"""Samples from other programs. The ZMQ messages are laid out as gr-zeromq's sinks write them."""

import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress
from itertools import count, islice

import numpy as np
import pytest
import zmq

from sdrlora import modulate, open_radio
from sdrlora.errors import SettingError
from tests.commands import sdrlora
from tests.radios.standins.air import PATIENCE_S
from tests.radios.standins.fixtures import free_port

STREAM = {"rate": 250e3, "center": 868.1e6}
PERIOD = 25_000  # samples, a tenth of a second
FRAME = 0.5 * modulate(b"beacon", rate=250e3)
BEACON = np.pad(FRAME, (2000, PERIOD - 2000 - len(FRAME)))
CS16 = (BEACON.view(np.float32) * 32767).astype("<i2").tobytes()


@contextmanager
def each_period(send):
    """Calls `send` with 0, 1, 2... at a radio's pace."""
    ended, began_s = threading.Event(), time.monotonic()

    def run():
        for number in count():
            if ended.wait(began_s + number / 10 - time.monotonic()):
                return
            send(number)

    (thread := threading.Thread(target=run, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join(PATIENCE_S)


def good(radio):
    return (frame for frame in radio.frames(sf=7, duration=PATIENCE_S) if frame.crc == "ok")


def test_a_tcp_stream_that_ends_within_a_sample_is_reopened():
    notes, clients = [], []

    def send(number):
        if number in (0, 8):
            if clients:
                clients[-1].sendall(b"\x01")
                clients[-1].close()
            clients.append(server.accept()[0])
        with suppress(OSError):  # the test has ended
            for first in range(0, len(CS16), 9999):
                clients[-1].sendall(CS16[first : first + 9999])

    with socket.create_server(("127.0.0.1", 0)) as server:
        device = f"tcp:127.0.0.1:{server.getsockname()[1]}"
        with open_radio(device, notify=notes.append, **STREAM) as radio, each_period(send):
            frame = next(frame for frame in good(radio) if any("is back" in n for n in notes))
    assert (frame.payload, frame.freq_hz, frame.inverted) == (b"beacon", 868.1e6, False)
    assert "the sender hung up" in notes[0]


def test_udp_takes_one_senders_datagrams():
    port = free_port()
    sender, stranger = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
    heard = []

    def send(_):
        for first in range(0, len(CS16), 1024):
            sender.sendto(CS16[first : first + 1024], ("127.0.0.1", port))
            if heard and first % 10_240 == 0:
                stranger.sendto(bytes(1001), ("127.0.0.1", port))

    with sender, stranger, each_period(send), open_radio(f"udp:{port}", **STREAM) as radio:
        for frame in islice(good(radio), 6):
            heard.append(frame.payload)
    assert heard == 6 * [b"beacon"]


def tagged(first, **tags):
    header = b"\xf0\x5f\x01" + struct.pack("<QQ", first, len(tags))
    for key, value in tags.items():
        header += struct.pack("<Q", first) + struct.pack(">BH", 2, len(key)) + key.encode()
        header += struct.pack(">BdB", 4, value, 1)  # a double, and no source
    return header + BEACON.tobytes()


@contextmanager
def sink(kind, message):
    with zmq.Context() as context, context.socket(kind) as out:
        out.linger, port = 0, out.bind_to_random_port("tcp://127.0.0.1")

        def send(number):
            if (parts := message(number)) and out.poll(0, zmq.POLLOUT):
                out.send_multipart(parts)

        with each_period(send):
            yield f"zmq:tcp://127.0.0.1:{port}"


@pytest.mark.parametrize(("kind", "key"), [(zmq.PUSH, []), (zmq.PUB, []), (zmq.PUB, [b"key"])])
def test_either_kind_of_zmq_sink_is_heard(kind, key):
    with sink(kind, lambda _: [*key, BEACON.tobytes()]) as device:
        flags = "--rate", "250k", "--center", "868.1M", "--count", 2, "--json"
        assert sdrlora("rx", "--device", device, *flags).payloads == 2 * [b"beacon"]


def test_zmq_tags_tell_of_dropped_samples():
    with (
        sink(zmq.PUB, lambda n: n % 3 and [tagged(n * PERIOD, rx_rate=1e6)]) as device,
        open_radio(device, notify=lambda _: None, **STREAM) as radio,
    ):
        frames = list(islice(good(radio), 5))
        assert radio.lost_samples >= PERIOD
    assert 2 * PERIOD in np.diff([frame.sample for frame in frames])


def test_nothing_is_heard_while_the_flowgraph_is_tuned_elsewhere():
    notes, heard = [], []

    def message(number):
        away = bool(heard) and not notes
        return [tagged(number * PERIOD, rx_freq=433e6 if away else 868.1e6)]

    with (
        sink(zmq.PUB, message) as device,
        open_radio(device, notify=notes.append, **STREAM) as radio,
    ):
        for frame in good(radio):
            heard.append(frame)
            if any("is back" in note for note in notes):
                break
    assert "retuned" in notes[0] and any("is back" in note for note in notes)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("tcp:127.0.0.1:1", 2, ["--rate", "--center"]),
        ("tcp:127.0.0.1 --rate 1M --center 868M", 2, ["tcp:HOST:PORT"]),
        ("udp:x:y --rate 1M --center 868M", 2, ["udp:1234"]),
        ("tcp:127.0.0.1:1 --rate 1M --center 868M", 1, ["cannot reach", "refused"]),
        ("tcp:127.0.0.1:1 --rate 1M --center 868M --gain 3", 2, ["no tuner"]),
        ("tcp:127.0.0.1:1 --rate 1M --center 868M --format wav", 2, ["bare samples"]),
        ("tcp:127.0.0.1:1 --rate 1M --center 868M --freq 869M", 2, ["869 MHz"]),
    ],
)
def test_a_mistake_gets_one_line(flags, status, words):
    assert sdrlora("rx", "--device", *flags.split()).refused(status, *words)


NOISE = np.random.default_rng(1).normal(0, 30, 2 * PERIOD)


@pytest.mark.parametrize(
    ("data", "format", "advice"),
    [
        (b"RTL0" + bytes(PERIOD), "cs16", "rtl_tcp:HOST:PORT"),
        (NOISE.astype("<i2").tobytes(), "cf32", "does not send cf32"),
        (NOISE.astype("i1").tobytes(), "cf32", "does not send cf32"),
    ],
    ids=["rtl_tcp", "cs16", "cs8"],
)
def test_a_stream_of_something_else_gets_one_line(data, format, advice):
    def serve():
        with suppress(OSError), server.accept()[0] as client:
            client.sendall(data)
            client.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        device = f"tcp:127.0.0.1:{server.getsockname()[1]}"
        with (
            pytest.raises(SettingError, match=advice),
            open_radio(device, format=format, **STREAM) as radio,
        ):
            next(good(radio))
