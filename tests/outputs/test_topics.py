"""Fields in the topic, the status and WebSockets, against a real Mosquitto."""

import subprocess
import sys

import pytest

from sdrlora.errors import SettingError
from sdrlora.outputs.addresses import parse_broker
from sdrlora.outputs.brokers.topics import level
from tests.outputs.rig import (
    Mosquitto,
    eventually,
    frame,
    hear,
    make_loopback_public,
    needs_mosquitto,
    station,
)
from tests.outputs.test_privacy import KEYS, OWN_KEY, meshtastic

pytest.importorskip("paho.mqtt", reason="install the mqtt extra")
pytestmark = needs_mosquitto
WEBSOCKETS = ("protocol websockets", "socket_domain ipv4", "allow_anonymous true")


def topics(tmp_path, frames, pattern, *flags):
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe()
        hear(frames, "--mqtt", f"mqtt://127.0.0.1:{broker.port}/{pattern}", *flags, origin="file")
        return [topic for topic, _ in broker.settled(received)]


def test_a_topic_takes_a_frames_fields(tmp_path):
    frames = [meshtastic(b"hi"), frame(b"<\xff\x01N0CALL-9>APRS:>hi", sync_word=0x12)]
    frames.append(meshtastic(b"hi", crc="bad"))
    pattern = "{{x}}/{station}/{network}/{node}/{type}/{crc}"
    assert topics(tmp_path, frames, pattern, "--station", "a/b") == [
        "{x}/a%2Fb/meshtastic/!a1b2c3d4/text_message/ok",
        "{x}/a%2Fb/aprs/N0CALL-9/unknown/ok",
        "{x}/a%2Fb/unknown/unknown/unknown/bad",
    ]


def test_no_text_adds_a_level_or_a_wildcard():
    assert level("$a/+/#\0\n\uffff\ud800%é") == "%24a%2F%2B%2F%23%00%0A%EF%BF%BF%3F%25é"
    assert len(level("x" * 1000)) == 64


@pytest.mark.parametrize(("public", "topic"), [(False, "Family"), (True, "unknown")])
def test_a_public_brokers_topic_tells_nothing_from_the_keys(public, topic, tmp_path, monkeypatch):
    monkeypatch.setenv("SDRLORA_KEYS", KEYS)
    if public:
        make_loopback_public(monkeypatch)
    assert topics(tmp_path, [meshtastic(b"secret", OWN_KEY, "Family")], "{channel}") == [topic]


@pytest.mark.parametrize("rest", ["{nod}", "{node", "{}", "{node!r}", "a?b=c", "a?status=%23"])
def test_a_wrong_topic_is_refused(rest):
    with pytest.raises(SettingError, match="`mqtt`"):
        hear([], "--mqtt", f"mqtt://127.0.0.1:9/{rest}")


def test_a_named_station_has_a_retained_status_outside_its_frames_topics(tmp_path):
    with Mosquitto(tmp_path) as broker:
        received, url = broker.subscribe(bytes.decode), f"mqtt://127.0.0.1:{broker.port}"
        hear([frame()], "--mqtt", url)
        hear([frame()], "--mqtt", url, "--station", "roof", origin="file")
        hear([frame()], "--mqtt", f"{url}?status=", "--station", "roof")
        with station("--mqtt", url, "--station", "roof"):
            eventually(lambda: len(received) == 4)
            assert [topic for topic, _ in received[:3]] == ["sdrlora/frames"] * 3
            assert broker.retained() == {"sdrlora-status/roof": "online"}
        eventually(lambda: ("sdrlora-status/roof", "offline") in received)
        assert broker.retained() == {"sdrlora-status/roof": "offline"}


def test_the_broker_reports_a_station_that_was_killed(tmp_path):
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe(bytes.decode)
        url = f"mqtt://127.0.0.1:{broker.port}?status=site/up"
        code = f"import sdrlora\nwith sdrlora.open_outputs(mqtt={url!r}): input()"
        with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as child:
            try:
                eventually(lambda: received)
            finally:
                child.kill()
        eventually(lambda: len(received) == 2)
        assert received == [("site/up", "online"), ("site/up", "offline")]
        assert broker.retained() == {"site/up": "offline"}


@pytest.mark.parametrize("public", [False, True])
def test_websockets_carry_frames_under_the_same_rules(public, tmp_path, monkeypatch):
    if public:
        make_loopback_public(monkeypatch)
    with Mosquitto(tmp_path, *WEBSOCKETS) as broker:
        received = broker.subscribe()
        frames = [meshtastic(b"no", bitfield=0), meshtastic(b"yes")]
        hear(frames, "--mqtt", f"ws://127.0.0.1:{broker.port}/t?path=/mqtt", origin="file")
        texts = [record["meshtastic"]["text"] for _, record in broker.settled(received)]
    assert texts == ["no", "yes"][public:]


def test_a_websocket_url_gives_its_port_and_path():
    usual, other = parse_broker("wss://a/b/c"), parse_broker("ws://me:p?w@a?path=mqtt")
    assert (usual.address.port, usual.tls, usual.websocket_path) == (443, True, "/")
    assert (other.address.port, other.password, other.websocket_path) == (80, "p?w", "/mqtt")
