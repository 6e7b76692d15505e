"""Against a real Mosquitto."""

import shutil
import subprocess
from urllib.parse import urlsplit

import pytest

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.outputs.addresses import parse_broker
from sdrlora.outputs.brokers.publisher import Publisher
from tests.outputs.rig import (
    Mosquitto,
    Stderr,
    eventually,
    frame,
    free_port,
    needs_mosquitto,
    outputs,
    send,
)

pytest.importorskip("paho.mqtt", reason="install the mqtt extra")
PASSWORD, IN_URL = "s3cr/t@#:?", "s3cr%2Ft@#:?"


def numbers(received):
    return [int(record["payload_hex"], 16) for _, record in received]


def certificate(folder):
    """A key, and a certificate for 127.0.0.1 that is its own authority."""
    if not shutil.which("openssl"):
        pytest.skip("install openssl")
    key, cert = folder / "key.pem", folder / "cert.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    request += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [*request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    return key, cert


@pytest.fixture
def guarded(tmp_path):
    """A broker that wants TLS, a client's certificate and a password; and the flags for it."""
    if not shutil.which("mosquitto_passwd"):
        pytest.skip("install mosquitto")
    (key, cert), passwords = certificate(tmp_path), tmp_path / "passwords"
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "ann", PASSWORD], check=True)
    (both := tmp_path / "both.pem").write_text(cert.read_text() + key.read_text())
    tls = (f"cafile {cert}", f"certfile {cert}", f"keyfile {key}", "require_certificate true")
    with Mosquitto(tmp_path, *tls, f"password_file {passwords}") as broker:
        yield broker, ("--mqtt-cert", both, "--mqtt-ca", cert)


@needs_mosquitto
def test_all_of_a_recordings_frames_arrive_in_order(tmp_path):
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe()
        send(
            [frame(n.to_bytes(2)) for n in range(300)], "--mqtt", f"mqtt://127.0.0.1:{broker.port}"
        )
        eventually(lambda: len(received) >= 300)
    assert numbers(received) == list(range(300))
    assert {topic for topic, _ in received} == {"sdrlora/frames"}


@needs_mosquitto
def test_frames_heard_while_the_broker_restarts_still_arrive(tmp_path, capsys):
    said = Stderr(capsys)
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe()
        with outputs("--mqtt", f"mqtt://127.0.0.1:{broker.port}/a/b", live=True) as emit:
            emit(frame(b"\1"), None)
            eventually(lambda: received)
            broker.stop()
            emit(frame(b"\2"), None)
            eventually(lambda: "--mqtt 127.0.0.1" in said)
            emit(frame(b"\3"), None)
            broker.start()
            emit(frame(b"\4"), None)
            eventually(lambda: set(numbers(received)) == {1, 2, 3, 4})
    assert received[0][0] == "a/b"
    assert "working now" in said
    assert "dropped" not in said


@needs_mosquitto
def test_tls_with_a_password_from_the_url_or_the_environment(guarded, monkeypatch):
    broker, flags = guarded
    received = broker.subscribe()
    send([frame(b"\1")], "--mqtt", f"mqtts://ann:{IN_URL}@127.0.0.1:{broker.port}", *flags)
    monkeypatch.setenv("SDRLORA_MQTT_PASSWORD", PASSWORD)
    send([frame(b"\2")], "--mqtt", f"mqtts://ann@127.0.0.1:{broker.port}", *flags)
    assert eventually(lambda: len(received) == 2 and numbers(received)) == [1, 2]


@needs_mosquitto
def test_a_wrong_password_is_named_as_the_cause_and_not_shown(guarded, capsys):
    broker, flags = guarded
    with pytest.raises(
        SdrLoraError, match="dropped 1 frame: the broker refuses the login"
    ) as error:
        send([frame()], "--mqtt", f"mqtts://ann:hunter2@127.0.0.1:{broker.port}", *flags)
    assert "hunter2" not in f"{error.value} {capsys.readouterr()}"


@needs_mosquitto
def test_a_broker_whose_certificate_is_not_trusted_gets_nothing(guarded):
    broker, flags = guarded
    with pytest.raises(SdrLoraError, match=r"not trusted.*`mqtt_ca`"):
        send([frame()], "--mqtt", f"mqtts://ann:{IN_URL}@127.0.0.1:{broker.port}", *flags[:2])


def test_a_broker_that_never_comes_fails_a_recording_after_its_lines_are_out(monkeypatch, capsys):
    monkeypatch.setattr(Publisher, "patience_s", 0.1)
    with pytest.raises(SdrLoraError, match="dropped 2 frames"):
        send([frame()] * 2, "--mqtt", f"mqtt://127.0.0.1:{free_port()}")
    assert capsys.readouterr().out.count('"hello"') == 2


def test_a_url_gives_its_parts_and_the_usual_ports():
    broker = parse_broker("MQTTS://a%40b:p%25@[::1]/site%201/lora")
    assert (str(broker.address), broker.topic, broker.tls) == ("[::1]:8883", "site 1/lora", True)
    assert (broker.username, broker.password) == ("a@b", "p%")
    assert "p%" not in repr(broker)
    assert parse_broker("mqtt://127.0.0.1").address.port == 1883


@pytest.mark.parametrize(
    "url",
    [
        "ann:hunter2@127.0.0.1",
        "http://ann:hunter2@127.0.0.1",
        "mqtt://ann:hunter2",
        "mqtt://ann:hunter2@",
        "mqtt://ann:hunter2@a..b",
        "mqtt://ann:hunter2@127.0.0.1:99999",
        "mqtt://ann:hunter2@127.0.0.1/a/#",
        "mqtt://ann:hunter2@127.0.0.1/a%00",
        "mqtt://:hunter2@127.0.0.1",
        "mqtt://ann:hunter2/x@127.0.0.1",
    ],
)
def test_a_wrong_url_is_refused_without_being_repeated(url):
    with pytest.raises(SettingError) as error:
        parse_broker(url)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    "url",
    [
        "mqtt://me:secret@broker.lan/v3/app@ttn/up",
        "mqtt://app@ttn:se@cret@broker.lan:1884/v3/app@ttn/up",
        "mqtt://broker.lan/v3/app@ttn/up",
    ],
)
def test_the_host_is_the_one_that_urllib_finds(url):
    ours, theirs = parse_broker(url), urlsplit(url)
    assert (ours.address.host, ours.topic) == ("broker.lan", "v3/app@ttn/up")
    assert (ours.username, ours.password) == (theirs.username, theirs.password)


def test_the_environments_password_goes_to_one_host_only(monkeypatch):
    monkeypatch.setenv("SDRLORA_MQTT_USERNAME", "ann")
    monkeypatch.setenv("SDRLORA_MQTT_PASSWORD", "hunter2")
    mine, port = f"mqtt://127.0.0.1:{free_port()}", free_port()
    with pytest.raises(SettingError, match="several hosts"):
        send([], "--mqtt", mine, "--mqtt", f"mqtt://localhost:{port}")
    send([], "--mqtt", mine, "--mqtt", f"mqtt://@localhost:{port}")
    assert parse_broker("mqtt://@localhost", "ann", "hunter2").password is None
