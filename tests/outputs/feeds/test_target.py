"""What holds for every feed."""

import socket

import pytest

import sdrlora
from sdrlora.errors import SdrLoraError, SettingError
from tests.outputs.feeds.test_meshtastic import heard
from tests.outputs.rig import (
    Mosquitto,
    Stderr,
    eventually,
    frame,
    free_port,
    hear,
    make_loopback_public,
    needs_mosquitto,
    station,
)
from tests.outputs.test_mqtt import IN_URL, certificate, guarded  # noqa: F401
from tests.outputs.test_topics import WEBSOCKETS
from tests.protocols.test_meshcore import advert

FRAMES = [heard(1), frame(advert(), sync_word=0x12)]
FEEDS = [
    "meshtastic=mqtt://127.0.0.1:{}/msh/US",
    "meshcore=mqtt://127.0.0.1:{}/meshcore/test",
    "home-assistant=mqtt://127.0.0.1:{}?node=a1b2c3d4&trusted=yes",
]


@needs_mosquitto
@pytest.mark.parametrize("feed", FEEDS)
def test_a_public_broker_gets_nothing_of_what_may_be_a_recording(
    feed, tmp_path, monkeypatch, capsys
):
    make_loopback_public(monkeypatch)
    with Mosquitto(tmp_path) as broker:
        received, flags = broker.subscribe(bytes), ("--feed", feed.format(broker.port))
        with pytest.raises(SdrLoraError, match="only to a loopback or private address"):
            hear(FRAMES, *flags, origin="file")
        hear(FRAMES, *flags, origin="replay")
        for origin in ("pipe", "stream"):
            hear(FRAMES, *flags, origin=origin)
            said = capsys.readouterr().err
            assert said.count(f"{origin} may hold one; if a radio feeds it, add --radio-pipe") == 2
        assert not broker.settled(received)
        hear(FRAMES, *flags, origin="radio")
        eventually(lambda: len(received) > 1)


@needs_mosquitto
def test_a_feed_waits_for_its_broker_to_come_back(tmp_path, capsys):
    said = Stderr(capsys)
    with Mosquitto(tmp_path) as broker:
        broker.stop()
        with station("--feed", FEEDS[1].format(broker.port)) as (emit, _):
            emit(FRAMES[1])
            eventually(lambda: "cannot connect" in said)
            broker.start()
            eventually(lambda: "working now" in said)
    assert "dropped" not in said


@needs_mosquitto
def test_a_feed_has_its_own_certificates_and_never_shows_its_password(guarded, capsys):  # noqa: F811
    broker, (_, cert, _, authority) = guarded
    received = broker.subscribe(bytes)
    place = f"127.0.0.1:{broker.port}/msh/US?ca={authority}&cert={cert}"
    hear(FRAMES, "--feed", f"meshtastic=mqtts://ann:{IN_URL}@{place}")
    eventually(lambda: received)
    hear(FRAMES, "--feed", f"meshtastic=mqtts://ann:hunter2@{place}")
    said = capsys.readouterr().err
    assert "refuses the login" in said
    assert "hunter2" not in said


@pytest.mark.parametrize(
    ("feed", "advice"),
    [
        ("meshtastic", "takes one of"),
        ("mqtt://a:hunter2@127.0.0.1?x=y", "takes one of"),
        ("meshtastic=a:hunter2@127.0.0.1", "takes mqtt://"),
        ("meshtastic=mqtt://a:hunter2@127.0.0.1:9", "root topic"),
        ("meshtastic=mqtt://a:hunter2@127.0.0.1:9/msh?gateway=me", "8 hex digits"),
        ("meshtastic=mqtt://127.0.0.1:9/msh?password=hunter2", "channel=, gateway="),
        ("meshtastic=mqtt://127.0.0.1:9/msh?ca=ca.pem", "for TLS"),
        ("meshcore=ws://a:hunter2@127.0.0.1:9/meshcore", "airport"),
        ("Home_Assistant=mqtt://127.0.0.1:9?node=a b", "call signs"),
        ("home-assistant=mqtt://127.0.0.1:9?trusted=0", "yes or no"),
        ("aprs=127.0.0.1:9", "call sign"),
        ("aprs=N0CALL:hunter2@127.0.0.1:9", "call sign"),
        ("aprs=N0CALL:1@127.0.0.1:9", "not N0CALL's"),
        ("aprs=N0CALL-10", "call sign"),
        (["aprs=N0CALL@127.0.0.1:9"] * 2, "twice"),
    ],
)
def test_a_wrong_feed_gets_advice_and_is_not_repeated(feed, advice):
    with pytest.raises(SettingError, match=advice) as error, sdrlora.open_outputs(feed=feed):
        pass
    assert "hunter2" not in str(error.value)


def test_two_feeds_to_one_broker_have_names_of_their_own():
    place = f"127.0.0.1:{free_port()}"
    flags = [f"--feed=meshtastic=mqtt://{place}/msh/{region}" for region in ("US", "ANZ")]
    with station(*flags) as (_, destinations):
        names = [destination.name for destination in destinations]
    assert names == [f"`feed` meshtastic {place}", f"`feed` meshtastic {place} (2)"]


@needs_mosquitto
def test_a_feed_over_wss_outlasts_a_restart_and_spares_a_public_broker_a_recording(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("HOME", str(tmp_path))
    said, (key, cert) = Stderr(capsys), certificate(tmp_path)
    with Mosquitto(tmp_path, *WEBSOCKETS, f"certfile {cert}", f"keyfile {key}") as broker:
        feed = f"meshtastic=wss://127.0.0.1:{broker.port}/msh/US?ca=~/{cert.name}"
        with station("--feed", feed) as (emit, (publisher,)):
            eventually(lambda: publisher._connected)
            broker.stop()
            eventually(lambda: "--feed meshtastic" in said)
            broker.start()
            received = broker.subscribe(bytes)
            emit(FRAMES[0])
            eventually(lambda: received)
        make_loopback_public(monkeypatch)
        with pytest.raises(SdrLoraError, match="only to a loopback or private address"):
            hear(FRAMES, "--feed", feed, origin="file")
        assert len(broker.settled(received)) == 1


@pytest.mark.parametrize(
    ("scheme", "answer", "fault"),
    [
        ("ws", b"HTTP/1.1 404 Not Found\r\n\r\n", "no WebSocket answers"),
        ("wss", b"HTTP/1.1 400 Bad Request\r\n\r\n", "TLS fails"),
        ("mqtts", None, "hung up"),  # as Mosquitto's plain port does
    ],
)
def test_a_wrong_scheme_is_named(scheme, answer, fault, capsys):
    said = Stderr(capsys)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        feed = f"meshtastic={scheme}://127.0.0.1:{server.getsockname()[1]}/msh/US"
        with station("--feed", feed), server.accept()[0] as connection:
            connection.recv(1)
            connection.sendall(answer) if answer else connection.close()
            eventually(lambda: "cannot connect" in said)
    assert fault in said
    assert "the scheme" in said
