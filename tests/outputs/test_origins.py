"""Only what is known to come off the air reaches a public feed or network server."""

import socket
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import numpy as np
import pytest
import zmq

from sdrlora import decode, decode_in_parallel, modulate, open_outputs, open_radio
from tests.commands import sdrlora
from tests.outputs.feeds.test_aprs import LAST, Server
from tests.outputs.feeds.test_aprs import heard as aprs_frame
from tests.outputs.feeds.test_target import FEEDS, FRAMES
from tests.outputs.rig import (
    GATEWAY_ID,
    Mosquitto,
    NetworkServer,
    free_port,
    hear,
    make_loopback_public,
    needs_mosquitto,
)
from tests.radios.backends.test_network import PERIOD, STREAM, each_period, good, sink

UPLINK = 0.5 * modulate(b"beacon", rate=250e3, sync_word=0x34)
BEACON = np.pad(UPLINK, (2000, PERIOD - 2000 - len(UPLINK)))
CS16 = (BEACON.view(np.float32) * 32767).astype("<i2").tobytes()
KINDS = ["tcp", "udp", "zmq"]
SAMPLING = "--rate", "250k", "--center", "868.1M"
REPLAY = "replay:captures/hello.sigmf-meta"


@pytest.fixture(autouse=True)
def _all_is_public(monkeypatch):
    make_loopback_public(monkeypatch)


@contextmanager
def tcp():
    clients = []

    def send(_):
        with suppress(OSError):  # nobody has come yet, or the listener has left
            clients[:] = clients or [server.accept()[0]]
            clients[0].settimeout(1)
            clients[0].sendall(CS16)

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        with each_period(send):
            yield f"tcp:127.0.0.1:{server.getsockname()[1]}"
    for client in clients:
        client.close()


@contextmanager
def udp():
    port = free_port(socket.SOCK_DGRAM)

    def send(_):
        for first in range(0, len(CS16), 10_000):
            sender.sendto(CS16[first : first + 10_000], ("127.0.0.1", port))

    with socket.socket(type=socket.SOCK_DGRAM) as sender, each_period(send):
        yield f"udp:127.0.0.1:{port}"


def playing(kind):
    """A program that plays a recording over and over, as a `device`."""
    return {"tcp": tcp, "udp": udp}.get(kind, lambda: sink(zmq.PUB, lambda _: [BEACON.tobytes()]))()


def words_of(command):
    if command != "modem":
        return [command]
    tuning = "--freq", "868.1M", "--sf", 7, "--sync-word", "0x34"
    return ["modem", "kiss", "--listen", f"127.0.0.1:{free_port()}", *tuning]


@pytest.mark.parametrize("command", ["rx", "scan", "modem"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_stream_reaches_a_public_server_only_if_it_is_said_to_be_a_radios(kind, command):
    with NetworkServer() as server:
        words = *words_of(command), *SAMPLING, *server.flags, "--count", 1
        with playing(kind) as device:
            refusal = sdrlora(*words, "--device", device)
        assert refusal.refused(2, "is public", "zmq: stream may hold one", "add --radio-pipe")
        assert server.datagrams == []
        with playing(kind) as device:
            result = sdrlora(*words, "--device", device, "--radio-pipe")
    assert result.status == 0, result.err
    assert [uplink.payload for uplink in server.uplinks] == [b"beacon"]


@pytest.mark.parametrize("command", ["rx", "scan", "modem"])
def test_nobody_can_say_that_a_radio_feeds_a_replay(command):
    with NetworkServer() as server:
        words = *words_of(command), "--device", REPLAY, *server.flags
        assert sdrlora(*words).refused(2, "is public", "--device replay: plays one")
        assert sdrlora(*words, "--radio-pipe").refused(2, "--radio-pipe", "drop it")
    assert server.datagrams == []


@pytest.mark.parametrize(
    ("above", "tables", "refusal"),
    [
        ("", ["radio"], None),
        ("", ["radio", "stream"], "may hold one"),
        ("", ["radio", "replay"], "plays one"),
        ("", ["radio", "vouched"], None),
        ("", ["vouched", "stream"], "may hold one"),
        ("", ["vouched", "replay"], "plays one"),
        ("radio-pipe = true", ["radio", "stream", "stream"], None),
        ("radio-pipe = true", ["stream", "replay"], "plays one"),
        ("radio-pipe = true", ["radio"], "drop it"),
    ],
)
def test_a_station_is_as_private_as_its_least_live_source(
    above, tables, refusal, tmp_path, request
):
    def table(kind):
        if kind == "radio":  # which is away, and is waited for
            return f'device = "rtl_tcp:127.0.0.1:{free_port()}"'
        if kind == "replay":
            return f'device = "replay:{request.config.rootpath}/captures/hello.sigmf-meta"'
        device = senders.enter_context(udp())
        vouched = "radio-pipe = true" * (kind == "vouched")
        return f'device = "{device}"\nrate = "250k"\ncenter = "868.1M"\n{vouched}'

    with NetworkServer() as server, ExitStack() as senders:
        config = tmp_path / "station.toml"
        config.write_text("\n[[radio]]\n".join([above, *map(table, tables)]))
        result = sdrlora("rx", "--config", config, "--sf", 7, "--duration", 0.3, *server.flags)
    assert (result.status, bool(server.datagrams)) == ((2, False) if refusal else (0, True))
    assert (refusal or "") in result.err


@pytest.mark.parametrize(
    ("kind", "vouched"), [*((kind, False) for kind in KINDS), ("tcp", True), ("replay", True)]
)
def test_the_library_knows_a_frames_origin_whatever_live_says(kind, vouched):
    with ExitStack() as stack:
        device = REPLAY if kind == "replay" else stack.enter_context(playing(kind))
        sampling = {} if kind == "replay" else STREAM
        frame = next(good(stack.enter_context(open_radio(device, radio_pipe=vouched, **sampling))))
    said = []
    with NetworkServer() as server:
        outputs = {"forward": server.flags[1], "gateway_id": GATEWAY_ID}
        with open_outputs(
            live=True, notify=said.append, sync_word=frame.sync_word, **outputs
        ) as send:
            send(frame)
    goes = vouched and kind != "replay"
    assert len(server.uplinks) == goes
    assert any("dropped 1 frame: a recording goes only" in line for line in said) != goes


@pytest.mark.parametrize("read", [decode, decode_in_parallel])
def test_nor_does_live_make_a_files_frames_new(read):
    frames, said = list(read("captures/hello.sigmf-meta")), []
    with NetworkServer() as server:
        outputs = {"forward": server.flags[1], "gateway_id": GATEWAY_ID, "sync_word": 0x12}
        with open_outputs(live=True, notify=said.append, **outputs) as send:
            for frame in frames:
                send(frame)
    assert server.uplinks == []
    assert any("dropped 4 frames: a recording goes only" in line for line in said)


@needs_mosquitto
@pytest.mark.parametrize("feed", FEEDS)
def test_no_broker_gets_a_streams_frame_that_is_passed_off_as_live(feed, tmp_path, capsys):
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe(bytes)
        hear(
            [replace(frame, origin="stream") for frame in FRAMES],
            "--feed",
            feed.format(broker.port),
        )
        assert all(topic.endswith("/status") for topic, _ in broker.settled(received))
    assert "dropped 1 frame: a recording goes only" in capsys.readouterr().err


def test_nor_does_aprs_is(capsys):
    with Server() as server:
        hear([aprs_frame(b"N0CALL>APRS:>old", origin="stream"), aprs_frame(LAST)], *server.flags)
    assert [line[-7:] for line in server.lines] == [b">last\r\n"]
    assert "add --radio-pipe" in capsys.readouterr().err
