"""Frames to send, and the real programs that take them, each on 127.0.0.1 at a free port."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from sdrlora.cli.commands.decode import Settings
from sdrlora.cli.main import Parser
from sdrlora.cli.terminal.console import say
from sdrlora.cli.wiring.outputs import open_sinks, payload_reader
from sdrlora.frame import Frame
from sdrlora.notes import diverted
from sdrlora.outputs.deliveries import delivering
from sdrlora.outputs.routes import routes_to

NOON = datetime(2026, 3, 1, 12, 0, 0, 250000, tzinfo=UTC)
GATEWAY_ID = "b827ebfffe010203"
_MOSQUITTO = shutil.which("mosquitto", path=os.environ.get("PATH", "") + ":/usr/sbin")

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="install tshark")
needs_mosquitto = pytest.mark.skipif(not _MOSQUITTO, reason="install mosquitto")


def frame(payload=b"hello", **changes):
    usual = {
        "crc": "ok",
        "time_s": 1.5,
        "sample": 1_500_000,
        "duration_s": 0.05,
        "timestamp": NOON,
        "freq_hz": 868.3e6,
        "offset_hz": 0.0,
        "sf": 9,
        "bw": 125e3,
        "cr": "4/5",
        "ldro": False,
        "sync_word": 0x34,
        "inverted": False,
        "snr_db": 7.5,
        "power_dbfs": -30.0,
        "cfo_hz": 1200.0,
    }
    return Frame(payload=bytes(payload), **usual | changes)


@contextmanager
def outputs(*flags, live=False):
    """Gives a function that takes a frame as the end of a pipeline does."""
    settings = Parser().settings(Settings, ["-", *map(str, flags)])
    read = payload_reader(settings)
    with diverted(say), open_sinks(settings, live=live) as sinks:
        yield lambda frame, file: sinks.send(read(frame), file)


def send(frames, *flags, live=False):
    with outputs(*flags, live=live) as emit:
        for each in frames:
            emit(each, None)


@contextmanager
def station(*flags, origin="radio"):
    """Gives a function to call with each frame, and the destinations."""
    settings = Parser().settings(Settings, ["-", *map(str, flags)])
    read = payload_reader(settings)
    with diverted(say):
        routes = list(routes_to(settings, origin))
        with delivering(routes, live=origin != "file") as deliver:
            yield lambda frame: deliver(read(frame)), [route.destination for route in routes]


def hear(frames, *flags, origin="radio"):
    with station(*flags, origin=origin) as (emit, _):
        for each in frames:
            emit(each)


def eventually(condition):
    """Wait for another thread or process. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def make_loopback_public(monkeypatch):
    """Tests reach no other address, so this one has to play the public one."""
    monkeypatch.setattr("sdrlora.outputs.addresses._PRIVATE_NETWORKS", ("10.0.0.0/8",))


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def tshark(capture, *fields, flags=(), stdin=None):
    """A row of the fields for each packet."""
    columns = [word for field in fields for word in ("-e", field)]
    command = ["tshark", "-n", "-r", str(capture), *flags, "-T", "fields", *columns]
    done = subprocess.run(command, input=stdin, capture_output=True, check=True, timeout=120)
    return [line.split("\t") for line in done.stdout.decode().splitlines()]


class NetworkServer:
    """pamoja-gateway's side of Semtech's protocol, behind a socket."""

    def __init__(self, port=0, acknowledge=True):
        self.protocol = pytest.importorskip("pamoja.gateway", reason="install pamoja-gateway")
        self.packets, self.datagrams, self.downlink_route = [], [], None
        self._acknowledge, self._open = acknowledge, True
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", port))
        self.socket.settimeout(0.02)
        self.flags = forward_flags(self.socket.getsockname()[1])
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        while True:
            try:
                datagram, sender = self.socket.recvfrom(65536)
            except TimeoutError:
                if self._open:
                    continue
                return
            packet = self.protocol.parse(datagram)
            if packet.kind == "PullData":
                self.downlink_route = sender
            self.datagrams.append(datagram)
            self.packets.append(packet)
            if self._acknowledge and (answer := self.protocol.acknowledgment(packet)):
                self.socket.sendto(self.protocol.encode(answer), sender)
            self.took(packet)

    def took(self, packet):
        """For a server that answers."""

    @property
    def uplinks(self):
        return [uplink for packet in self.packets for uplink in packet.packets]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()
        self.socket.close()


def forward_flags(port):
    return "--forward", f"127.0.0.1:{port}", "--gateway-id", GATEWAY_ID


class Mosquitto:
    """A broker that keeps its subscribers' sessions over a restart."""

    def __init__(self, folder, *settings):
        self._folder, self._process, self._clients = folder, None, []
        self.port, self._subscriber_port = free_port(), free_port()
        lines = [
            f"user {getpass.getuser()}",
            "per_listener_settings true",
            "persistence true",
            f"persistence_location {folder}/",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
            f"listener {self._subscriber_port} 127.0.0.1",
            "allow_anonymous true",
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def start(self):
        command = [_MOSQUITTO, "-c", str(self._folder / "mosquitto.conf")]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        eventually(self._listening)

    def _listening(self):
        assert self._process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._subscriber_port)) == 0

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def subscribe(self, read=json.loads):
        """A list that fills with (topic, what `read` makes of the payload)."""
        paho = pytest.importorskip("paho.mqtt.client", reason="install paho-mqtt")
        received, subscribed = [], []
        name = f"watcher {len(self._clients)}"
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _, __, m: received.append((m.topic, read(m.payload)))
        client.connect("127.0.0.1", self._subscriber_port)
        client.loop_start()
        self._clients.append(client)
        eventually(lambda: subscribed)
        return received

    def settled(self, received):
        """What has come before a message that is published now, which it leaves out."""
        self._clients[0].publish("marker", b"0", qos=1)
        eventually(lambda: "marker" in dict(received))
        return [message for message in received if message[0] != "marker"]

    def retained(self):
        """What a newcomer gets, by topic."""
        return dict(self.settled(self.subscribe(bytes.decode)))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.disconnect()
            client.loop_stop()
        self.stop()


class Stderr:
    """All that has been said so far."""

    def __init__(self, capsys):
        self._capsys, self.text = capsys, ""

    def __contains__(self, words):
        self.text += self._capsys.readouterr().err
        return words in self.text
