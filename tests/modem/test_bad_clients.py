"""Clients and radios that misbehave, leave and come back. Reception goes on."""

import os
import random
import socket
from contextlib import ExitStack

import pytest

import sdrlora as library
from sdrlora.modem.clients.client import MOST_UNREAD_BYTES
from sdrlora.modem.clients.server import MOST_CLIENTS
from sdrlora.modem.transmit_queue import MOST_QUEUED, Refusal
from tests.commands import sdrlora
from tests.modem.running import SLACK, connected, kiss, receive, running
from tests.radios.standins.air import PATIENCE_S, wait_until

FREQ = 868.1e6
SIGNAL = {"freq": FREQ, "sf": 7}


def hears(ether, client, payload=b"still here"):
    ether.put(payload, FREQ)
    receive(client, kiss(0, payload))


def test_garbage_and_oversized_frames_get_a_line_each(ether, pluto):
    with running("kiss", pluto, transmit=True, **SIGNAL) as modem, connected(modem) as client:
        for data, line in [
            (b"hello\xc0", "bytes outside a KISS frame"),
            (b"\0a\xdbb\xc0", "a wrong escape"),
            (kiss(0, bytes(256)), "256 B: a frame holds 255"),
            (kiss(0, bytes(600)), "a frame of over 512 bytes"),
            (kiss(0x10, b"x"), "KISS type 0x10"),
            (kiss(2), "a malformed message"),
            (bytes(5000), "no end of a KISS frame"),
        ]:
            client.sendall(data)
            modem.notes.wait_for(line)
        hears(ether, client)
    assert not pluto.sent


def test_a_flood_fills_only_the_queue_and_a_few_lines(ether, pluto):
    with running("kiss", pluto, transmit=True, **SIGNAL) as modem, connected(modem) as client:
        modem.dialect.persistence = -1  # its turn never comes
        client.sendall(kiss(0, b"x") * 100 + kiss(0x10))
        modem.notes.wait_for("KISS type")
        assert modem.station.queue.waiting == MOST_QUEUED
        hears(ether, client)
    assert len(modem.notes.matching(f"^did not send.*{MOST_QUEUED} packets are waiting")) == 3
    assert modem.notes.matching(f"left out {100 - MOST_QUEUED - 3} lines")
    assert len(modem.notes) < 12


def test_the_last_line_left_out_comes_though_no_other_follows(pluto, monkeypatch):
    with running("rnode", pluto) as modem:
        for freq in range(5):
            modem.station.note(f"set 91{freq} MHz")
        monkeypatch.setattr("sdrlora.modem.notes._PERIOD_S", 0)
        modem.notes.wait_for("left out 2 lines like this: set 914 MHz")


def test_a_stalled_reader_misses_whole_frames_and_holds_nobody_up(ether, pluto):
    filler = kiss(0, bytes(197))
    with running("kiss", pluto, **SIGNAL) as modem, connected(modem) as stalled:
        (slow,) = modem.station.clients
        modem._soon(lambda: [slow.write(filler) for _ in range(20_000)])
        modem.notes.wait_for("has stopped reading")
        with connected(modem) as client:
            hears(ether, client)
        assert slow.unread <= MOST_UNREAD_BYTES + len(filler)
        assert slow.written < 10_000 * len(filler)
        receive(stalled, filler * (slow.written // len(filler)))
        hears(ether, stalled, b"reading again")


def test_browsers_and_one_client_too_many_are_turned_away(ether, pluto):
    with running("kiss", pluto, transmit=True, **SIGNAL) as modem, ExitStack() as stack:
        with connected(modem) as browser:
            browser.sendall(b"POST / HTTP/1.1\r\n\r\n" + kiss(0, b"from a web page"))
            modem.notes.wait_for("speaks HTTP")
        wait_until(lambda: not modem.station.clients)
        clients = [stack.enter_context(connected(modem)) for _ in range(MOST_CLIENTS)]
        with socket.create_connection(("127.0.0.1", modem.address.port), PATIENCE_S) as extra:
            assert extra.recv(1) == b""
        modem.notes.wait_for("turned .* away")
        ether.put(b"to all", FREQ)
        for client in clients:
            receive(client, kiss(0, b"to all"))
    assert not pluto.sent


def test_a_client_can_vanish_in_mid_frame_and_come_back(ether, pluto):
    with running("kiss", pluto, transmit=True, **SIGNAL) as modem:
        with connected(modem) as client:
            client.sendall(kiss(2, b"\xff") + kiss(0, b"parting word") + b"\0half a fra")
        modem.notes.wait_for("sent 12 B")
        with connected(modem) as client:
            client.sendall(b"me\xc0")
            modem.notes.wait_for("outside a KISS frame")
            hears(ether, client)
    assert len(pluto.sent) == 1


def test_the_radio_can_vanish_and_come_back_under_a_connected_client(ether, pluto, monkeypatch):
    monkeypatch.setattr(SLACK[0], 0.2)  # an absence is measured over five times this
    with running("kiss", pluto, transmit=True, **SIGNAL) as modem, connected(modem) as client:
        modem.dialect.persistence = 255
        hears(ether, client)
        with pluto.air.being("unplugged"):
            modem.notes.wait_for("trying again until it is back")
            wait_until(lambda: not modem.station.activity.listening)
            waiting = modem.send(b"held back")
        waiting.result(PATIENCE_S)
        hears(ether, client, b"back")
    assert modem.notes.matching("is back$") and len(pluto.sent) == 1


def test_a_radio_that_vanishes_in_mid_frame_fails_that_frame_alone(ether, pluto, monkeypatch):
    monkeypatch.setattr(SLACK[0], 0.2)
    with running("kiss", pluto, transmit=True, **SIGNAL) as modem:
        modem.dialect.persistence = 255
        lost = modem.send(bytes(255))
        wait_until(lambda: ether.bursts)
        with pluto.air.being("unplugged"), pytest.raises(Refusal, match="does not answer"):
            lost.result(PATIENCE_S)
        modem.send(b"hello").result(PATIENCE_S)
        assert (pluto.air.last("carrier"), pluto.air.last("tx_gain")) == (0, -89.75)
    # It came back with its oscillator up, and so is left that way.
    assert (pluto.air.last("carrier"), pluto.air.last("tx_gain")) == (1, -89.75)


@pytest.mark.parametrize("rate", [1e6, 2.5e6])  # at the higher, it stops receiving to send
def test_stopping_cuts_a_frame_short_and_silences_the_radio(ether, pluto, monkeypatch, rate):
    monkeypatch.setattr(SLACK[0], 0.2)
    with running(
        "kiss", pluto, rate, transmit=True, duty_cycle=100, preamble=60_000, **SIGNAL
    ) as modem:
        modem.dialect.persistence = 255
        futures = [modem.send(b"a minute long"), modem.send(b"queued")]
        wait_until(lambda: ether.bursts)
    assert all("has stopped" in str(future.exception(0)) for future in futures)
    assert (pluto.air.last("carrier"), pluto.air.last("tx_gain")) == (0, -89.75)
    with pytest.raises(library.SdrLoraError, match="closed"):
        modem.send(b"late")


def test_a_pseudo_terminal_passes_every_byte_to_one_client_after_another(ether, pluto, tmp_path):
    path, payload = tmp_path / "tty", random.Random(1).randbytes(20) + bytes(range(32))
    path.symlink_to("/dev/pts/99999")  # as a killed run leaves it
    with running("kiss", pluto, listen=None, pty=path, **SIGNAL) as modem:
        assert modem.address is None and path.stat().st_mode & 0o777 == 0o600
        for count in (1, 2):
            with os.fdopen(os.open(path, os.O_RDWR | os.O_NOCTTY), "r+b", 0) as port:
                port.write(kiss(0, payload))
                modem.notes.wait_for(f"a packet of {len(payload)} B", count)
                ether.put(payload, FREQ)
                data = b""
                while len(data) < len(kiss(0, payload)):
                    data += port.read(100)
                assert data == kiss(0, payload)
            modem.notes.wait_for("has left", count)
    assert not path.is_symlink()


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("kiss --freq 868.1M --pty {file}", 1, "cannot make"),
        ("kiss --freq 868.1M --listen {port}", 1, "stop the program that has the port"),
        ("kiss --listen kiss", 2, "PORT or HOST:PORT"),
        ("kiss --transmit", 2, "give --freq"),
        ("kiss --transmit --freq 868.1M,868.3M", 2, "exactly one frequency"),
        ("kiss --freq 868.1M --allow 902M-928M", 2, "not within --allow"),
        ("kiss --freq 686.1M --transmit", 2, "add --allow 686.0375M-686.1625M"),
        ("rnode --allow 928M-902M", 2, "LOW-HIGH"),
        ("rnode --duty-cycle 150", 2, "percentage"),
        ("rnode --transmit --tx-gain 10", 2, "--tx-gain"),
        ("rnode --name Roof", 2, "are for meshtastic"),
        ("meshtastic --region US --position-bits 33", 2, "0 to 32"),
        ("meshtastic --region US --position-bits Hikers=32", 2, "one of LongFast"),
        ("meshtastic --region ITU2_70CM --transmit --name Roof", 2, "call sign"),
        ("meshtastic --region US --freq 436M --transmit", 2, "call sign"),
        ("aprs --preset eu868", 2, "takes one --preset"),
        ("meshtastic", 2, "--region"),
        ("meshtastic --region LORA_24 --center 2404M --transmit", 2, "--center"),
        ("meshtastic --region US --node-file {file}", 2, "holds no node's key"),
        ("lorawan", 2, "meshcore"),
    ],
)
def test_a_wrong_flag_gets_one_line_and_harms_nothing(pluto, tmp_path, flags, status, words):
    (file := tmp_path / "precious").write_text("notes")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        dialect, *rest = flags.format(file=file, port=taken.getsockname()[1]).split()
        listen = () if "--listen" in rest else ("--listen", 0)
        usual = "--device", pluto.device, *listen, "--duration", 0.1
        assert sdrlora("modem", dialect, *usual, *rest).refused(status, words)
    assert file.read_text() == "notes" and not any(pluto.air.history("carrier"))


def test_the_output_flags_work_as_in_rx_on_a_replay(tmp_path):
    samples, log = tmp_path / "hello.sigmf-meta", tmp_path / "log.jsonl"
    sdrlora("tx", "--payload", "hello", "--freq", FREQ, "-o", samples)
    flags = "--json", "--log", log, "--listen", 0, "--web", 0
    result = sdrlora("modem", "kiss", "--device", f"replay:{samples}", "--count", 1, *flags)
    assert (result.status, result.payloads) == (0, [b"hello"])
    assert b"hello".hex() in log.read_text()
    assert "http://127.0.0.1:" in result.err and "heard 1 frame, and sent 0" in result.err


@pytest.mark.parametrize("protocol", ["auto", "none", "lorawan"])
def test_the_protocol_flag_works_as_in_rx(tmp_path, protocol):
    samples = tmp_path / "text.sigmf-meta"
    sdrlora("tx", "--preset", "aprs", "--text", "hi", "--name", "N0CALL", "--sf", 7, "-o", samples)
    flags = "--device", f"replay:{samples}", "--preset", "aprs", "--sf", 7, "--protocol", protocol
    expected = sdrlora("rx", *flags).out
    assert "crc ok" in expected and sdrlora("modem", "aprs", "--listen", 0, *flags).out == expected
