"""Against the server side of pamoja-gateway."""

import json
import socket
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

import sdrlora
from sdrlora.cli.main import main
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.outputs import outbox
from sdrlora.outputs.forwarding import forwarder as gateway
from sdrlora.outputs.forwarding import semtech
from tests import real
from tests.outputs.rig import (
    GATEWAY_ID,
    NOON,
    NetworkServer,
    Stderr,
    eventually,
    forward_flags,
    frame,
    free_port,
    make_loopback_public,
    outputs,
    send,
)


def test_the_server_reads_an_uplinks_settings_and_the_time_of_its_end(capsys):
    with NetworkServer() as server:
        send([frame(time_s=4295.0, cr="4/7", bw=250e3), frame(timestamp=None)], *server.flags)
    first, second = server.uplinks
    assert (first.payload, first.frequency_hz, first.crc) == (b"hello", 868_300_000, "Ok")
    link = first.link
    assert (link.spreading_factor, link.bandwidth_hz, link.coding_rate_denominator) == (9, 250e3, 7)
    assert first.timestamp_us == 4_295_050_000 - 2**32
    assert first.received_at_us == round(1e6 * NOON.timestamp()) + 50_000
    assert (second.snr_db, second.rssi_dbm, second.received_at_us) == (7.5, -109, None)
    assert {packet.gateway for packet in server.packets} == {GATEWAY_ID}
    bodies = [json.loads(datagram[12:]) for datagram in server.datagrams if b"rxpk" in datagram]
    assert [body["rxpk"][0]["size"] for body in bodies] == [5, 5]  # which pamoja does not check
    assert capsys.readouterr().err == ""


def test_a_device_joins_the_network_and_its_uplink_decrypts_there():
    loramsg = pytest.importorskip("loramsg", reason="install liblora")
    from rtlib import Eui

    key, dev_eui, join_eui = bytes(range(16)), "00-04-A3-0B-00-1C-05-30", "70-B3-D5-7E-D0-00-00-01"
    with NetworkServer() as server, outputs(*server.flags, live=True) as emit:
        from pamoja.lora import plan_for

        network = server.protocol.Network(plan_for("EU868"), 0x13)
        network.register(*(bytes.fromhex(eui.replace("-", "")) for eui in (dev_eui, join_eui)), key)
        emit(frame(loramsg.pack_jreq(key, Eui(join_eui), Eui(dev_eui), 5)), None)
        joined = network.uplink(eventually(lambda: server.uplinks)[0])
        assert joined.accept.timestamp_us == 1_550_000 + 5_000_000  # five seconds after the end
        accept = loramsg.crypto.encrypt(key, joined.accept.payload[1:])
        nonce = int.from_bytes(accept[:3], "little")
        nwk, app = (loramsg.crypto.derive(key, 5, nonce, 0x13, kind) for kind in (1, 2))
        emit(
            frame(loramsg.pack_dataframe(0x40, joined.dev_addr, 0, 1, None, 2, b"21.5", nwk, app)),
            None,
        )
    assert network.uplink(server.uplinks[1]).payload == b"21.5"


@real.needs_real
def test_a_real_recording_reaches_the_server():
    recording = real.entry("lorawan-sf7-a.cfile")
    words = ["decode", str(real.FOLDER / recording["file"]), "--rate", "2M", "--center", "868M"]
    with NetworkServer() as server:
        assert main([*words, "--freq", "868.1M", *server.flags]) == 0
    assert [up.payload.hex() for up in server.uplinks] == [recording["frames"][0]["payload_hex"]]


def test_a_downlink_is_refused_under_its_own_token(capsys):
    with NetworkServer() as server, outputs(*server.flags, live=True):
        pamoja = server.protocol
        request = pamoja.Packet("PullResp", 0xABCD, transmit=pamoja.Txpk(868_100_000, b"no"))
        route = eventually(lambda: server.downlink_route)
        for datagram in (b"", b"\2", b"junk" * 500, pamoja.encode(request)):
            server.socket.sendto(datagram, route)
        (answer,) = eventually(lambda: [p for p in server.packets if p.kind == "TxAck"])
    assert (answer.token, answer.tx_status) == (0xABCD, "TX_FREQ")
    assert "refusing downlinks" in capsys.readouterr().err


def test_keep_alives_recur_and_statistics_count_each_frame_once(monkeypatch, capsys):
    monkeypatch.setattr(gateway, "KEEPALIVE_S", 0.05)
    monkeypatch.setattr(gateway, "STATUS_S", 0.1)
    with NetworkServer() as server, outputs(*server.flags, live=True) as emit:
        for each in (frame(), frame(crc="bad"), frame(crc="none"), frame(inverted=True), frame()):
            emit(each, None)
        eventually(lambda: sum(packet.status is not None for packet in server.packets) >= 2)
    assert sum(packet.kind == "PullData" for packet in server.packets) >= 2
    reports = [packet.status for packet in server.packets if packet.status]
    counts = [(s.received, s.received_ok, s.forwarded, s.transmitted) for s in reports]
    assert list(map(sum, zip(*counts, strict=True))) == [5, 3, 2, 0]
    assert len(server.uplinks) == 2
    assert capsys.readouterr().err.count("left out 1 frame") == 3


def test_a_recordings_frames_wait_for_a_server_that_is_starting(capsys):
    port, said = free_port(socket.SOCK_DGRAM), Stderr(capsys)
    with outputs(*forward_flags(port)) as emit:
        for number in range(500):
            emit(frame(number.to_bytes(2)), None)
        eventually(lambda: "Connection refused" in said)
        with NetworkServer(port) as server:
            eventually(lambda: len(server.uplinks) >= 500)
    assert [int.from_bytes(uplink.payload) for uplink in server.uplinks] == list(range(500))


def test_a_silent_server_gets_each_uplink_once_and_is_reported(capsys, monkeypatch):
    monkeypatch.setattr(gateway, "KEEPALIVE_S", 0.05)
    said = Stderr(capsys)
    with NetworkServer(acknowledge=False) as server, outputs(*server.flags, live=True) as emit:
        emit(frame(), None)
        eventually(lambda: "no answer; check the address" in said)
    assert len(server.uplinks) == 1
    assert "acknowledged 0 of 1 uplinks" in said


def test_a_frame_of_unknown_frequency_cannot_be_forwarded():
    with NetworkServer() as server, pytest.raises(SdrLoraError, match=r"1 frame: .* `center`"):
        send([frame(freq_hz=None)], *server.flags)
    assert server.uplinks == []


def test_only_lorawan_is_forwarded_and_the_rest_is_counted(capsys):
    loramsg = pytest.importorskip("loramsg", reason="install liblora")
    uplink = loramsg.pack_dataframe(0x40, 0x26011BDA, 0, 1, None, 2, b"21.5", bytes(16), bytes(16))
    wanted = [frame(b"public"), frame(b"2.4 GHz", sync_word=0x21), frame(uplink, sync_word=0x12)]
    others = [frame(uplink, sync_word=0x2B), frame(sync_word=0x12), frame(b"\xe0", sync_word=0x12)]
    with NetworkServer() as server:
        send([*others, *wanted], *server.flags)
    assert [each.payload for each in server.uplinks] == [each.payload for each in wanted]
    said = capsys.readouterr().err
    assert "left out 1 frame with another network's sync word" in said
    assert "left out 2 frames with sync word 0x12" in said


@pytest.mark.parametrize("word", [0x12, 0x56, 0])
def test_a_sync_word_that_the_user_names_is_forwarded_whatever_it_carries(word):
    with NetworkServer() as server:
        send([frame(sync_word=word)], *server.flags, "--sync-word", hex(word))
    assert [uplink.payload for uplink in server.uplinks] == [b"hello"]


def test_datagrams_of_all_kinds_keep_within_the_things_stacks_rate_limit(monkeypatch):
    """On a clock that only pauses move, so that the machine is infinitely fast."""
    pauses, sent_at, real_send = [], [], socket.socket.send
    clock = SimpleNamespace(monotonic=lambda: sum(pauses), sleep=pauses.append)
    monkeypatch.setattr(semtech, "time", clock)
    monkeypatch.setattr(
        socket.socket, "send", lambda *given: sent_at.append(sum(pauses)) or real_send(*given)
    )
    with NetworkServer() as server:
        send([frame()] * 40, *server.flags)
    assert len(sent_at) == len(server.datagrams) > len(server.uplinks) == 40
    assert min(b - a for a, b in zip(sent_at, sent_at[10:], strict=False)) > 0.010


@pytest.fixture
def clock(monkeypatch):
    """The queue's clock, which moves only when the queue waits for a frame to be due."""
    state = SimpleNamespace(now=0.0, running=threading.Event(), sent_at=[])

    class Condition(threading.Condition):
        def wait_for(self, predicate, timeout=None):
            if timeout > 0 and timeout != outbox._RETRY_S:
                while not state.running.is_set():
                    self.wait(0.01)
                state.now += timeout
                return predicate()
            return super().wait_for(predicate, timeout)

    real_send = semtech.ServerSocket.send

    def send(self, kind, body=b"", token=None):
        if b"rxpk" in body:
            state.sent_at.append(state.now)
        return real_send(self, kind, body, token)

    monkeypatch.setattr(outbox, "time", SimpleNamespace(monotonic=lambda: state.now))
    monkeypatch.setattr(
        outbox, "threading", SimpleNamespace(Condition=Condition, Thread=threading.Thread)
    )
    monkeypatch.setattr(semtech.ServerSocket, "send", send)
    return state


def test_a_burst_of_uplinks_comes_after_deduplication_and_before_it_would_be_a_repeat(clock):
    """Both servers collect copies for 0.2 s. The Things Stack discards later ones until 1.2 s."""
    with NetworkServer() as server, outputs(*server.flags, live=True) as emit:
        for _ in range(20):
            emit(frame(), None)
        clock.running.set()
    assert len(clock.sent_at) == 20
    assert 0.2 < min(clock.sent_at) <= max(clock.sent_at) < 1.2
    assert {(up.timestamp_us, up.snr_db) for up in server.uplinks} == {(1_550_000, 7.5)}


def test_one_flag_makes_reports_prompt(clock):
    clock.running.set()
    with NetworkServer() as server:
        send([frame()], *server.flags, "--forward-at-once", live=True)
    assert clock.sent_at == [0]


def test_a_live_uplink_that_cannot_be_sent_is_counted_as_dropped(capsys):
    send([frame()] * 3, *forward_flags(free_port(socket.SOCK_DGRAM)), live=True)
    said = capsys.readouterr().err
    assert "dropped 3 frames: Connection refused" in said
    assert "acknowledged" not in said


@pytest.mark.parametrize(
    "words",
    [
        "decode {}",
        "scan {}",
        "rx --device replay:{}",
        "rx --device replay:{} --realtime",
    ],
)
def test_a_recording_is_refused_before_a_public_server_hears_anything(words, monkeypatch, capsys):
    make_loopback_public(monkeypatch)
    with NetworkServer() as server:
        assert main([*words.format("captures/hello.sigmf-meta").split(), *server.flags]) == 2
    assert "only to a loopback or private address" in capsys.readouterr().err
    assert server.datagrams == []


def test_the_library_forwards_to_a_public_server_only_what_is_live(monkeypatch):
    make_loopback_public(monkeypatch)
    with NetworkServer() as server:
        keywords = {"forward": server.flags[1], "gateway_id": GATEWAY_ID}
        with pytest.raises(SettingError, match="is public"), sdrlora.open_outputs(**keywords):
            pass
        with sdrlora.open_outputs(live=True, **keywords) as send_frame:
            send_frame(frame(time_s=86400.0))
    assert len(server.uplinks) == 1


def decode_for_a_public_server(server, *flags, **feeding):
    code = (
        "import sys; from sdrlora.cli.main import main; from sdrlora.outputs import addresses;"
        "addresses._PRIVATE_NETWORKS = (); sys.exit(main(sys.argv[1:]))"
    )
    words = ["decode", "-", "--rate", "250k", "--center", "868.1M", "--format", "cf32"]
    command = [sys.executable, "-c", code, *words, *server.flags, *flags]
    return subprocess.run(command, capture_output=True, **feeding)


def test_a_pipe_reaches_a_public_server_only_if_it_is_said_to_be_a_radios():
    uplink = sdrlora.modulate(b"hello", rate=250e3, sync_word=0x34).tobytes()
    samples = bytes(80_000) + uplink + bytes(80_000)
    with NetworkServer() as server:
        refused = decode_for_a_public_server(server, input=samples)
        assert refused.returncode == 2 and b"add --radio-pipe" in refused.stderr
        assert server.datagrams == []
        assert decode_for_a_public_server(server, "--radio-pipe", input=samples).returncode == 0
    assert [each.payload for each in server.uplinks] == [b"hello"]


@pytest.mark.parametrize(
    ("flags", "why"), [((), b"only to a loopback or private"), (["--radio-pipe"], b"drop it")]
)
def test_a_file_on_standard_input_is_a_recording(tmp_path, flags, why):
    (path := tmp_path / "a.cf32").write_bytes(bytes(8000))
    with NetworkServer() as server, path.open("rb") as file:
        assert why in decode_for_a_public_server(server, *flags, stdin=file).stderr
    assert server.datagrams == []
