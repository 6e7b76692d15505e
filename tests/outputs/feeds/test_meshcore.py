"""Through Mosquitto, to openhop-core for hashes and to meshcore-decoder for tokens."""

import json
import shutil
import socket
import stat
import subprocess
from dataclasses import replace
from datetime import timedelta

import pytest

from sdrlora.errors import SdrLoraError
from sdrlora.folders import state_folder
from tests.outputs.feeds.test_home_assistant import HEALTH
from tests.outputs.rig import (
    NOON,
    Mosquitto,
    eventually,
    frame,
    free_port,
    hear,
    needs_mosquitto,
    station,
)
from tests.outputs.test_topics import WEBSOCKETS
from tests.protocols.test_meshcore import BOTH_KEYS, advert, direct_text, group_text, openhop

pytestmark = needs_mosquitto
DECODER = shutil.which("meshcore-decoder")


def heard(packet):
    return frame(packet, sync_word=0x12, freq_hz=869.618e6, bw=62.5e3, sf=8, cr="4/8")


def flags(broker, scheme="mqtt://"):
    return (
        "--protocol",
        "meshcore",
        "--feed",
        f"meshcore={scheme}127.0.0.1:{broker.port}/meshcore/LHR",
    )


def under(received, ending):
    return [record for topic, record in received if topic.endswith(ending)]


def test_packets_go_over_websockets_with_the_hash_that_a_node_finds(tmp_path, monkeypatch):
    monkeypatch.setenv("SDRLORA_KEYS", BOTH_KEYS)
    scoped = group_text()
    scoped.header &= ~3
    scoped.transport_codes, scoped.path, scoped.path_len = [0x1234, 5], b"\xa1\xa2\xb1\xb2", 0x42
    trace = bytes([9 << 2 | 2, 2, 20, 24]) + bytes(9) + b"\xaa\xbb\xcc"
    packets = [advert(), group_text().write_to(), scoped.write_to(), direct_text(), trace]
    unfit = [
        replace(heard(packets[1]), crc="bad"),
        replace(heard(trace), crc="none"),
        heard(b"\xff"),
    ]
    with Mosquitto(tmp_path, *WEBSOCKETS) as broker:
        received = broker.subscribe()
        hear([*unfit, *map(heard, packets)], *flags(broker, "ws://"), "--station", "Roof")
        eventually(lambda: received and received[-1][1].get("status") == "offline")
    records = under(received, "/packets")
    assert [bytes.fromhex(record["raw"]) for record in records] == packets
    for record, raw in zip(records, packets, strict=True):
        (theirs := openhop.Packet()).read_from(raw)
        assert record["hash"] == theirs.calculate_packet_hash()[:8].hex().upper()
        assert record["packet_type"] == str(theirs.get_payload_type())
        assert (record["len"], record["payload_len"]) == (str(len(raw)), str(theirs.payload_len))
        assert all(isinstance(value, str) for value in record.values())
    last = records[-1]
    assert (last["route"], last["path"], last["SNR"], last["origin"]) == ("D", "14,18", "8", "Roof")
    assert (last["date"], last["time"]) == ("01/03/2026", "12:00:00")
    assert {topic.rpartition("/")[0] for topic, _ in received} == {
        f"meshcore/LHR/{last['origin_id']}"
    }
    assert "see you" not in json.dumps(received)


def test_the_status_is_retained_and_renewed(tmp_path, monkeypatch):
    monkeypatch.setattr("sdrlora.outputs.feeds.meshcore.STATUS_S", 0.3)
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe()
        with station(*flags(broker)) as (emit, (observer,)):
            emit(heard(advert()))
            eventually(lambda: under(received, "/packets"))
            observer.health = HEALTH
            eventually(lambda: "stats" in received[-1][1])
        eventually(lambda: received[-1][1]["status"] == "offline")
        (retained,) = map(json.loads, broker.retained().values())
    online = under(received, "/status")[-2]
    assert (online["status"], online["radio"]) == ("online", "869.618,62.5,8,8")
    assert online["stats"] == {"uptime_secs": 90, "rx_air_secs": 12}
    assert (retained["status"], "stats" in retained) == ("offline", False)


def connect_packet(credentials=""):
    """The will's topic and message, the user name and the password, as they cross the wire."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        url = f"mqtt://{credentials}127.0.0.1:{server.getsockname()[1]}/meshcore/test"
        with station("--feed", f"meshcore={url}"), server.accept()[0] as connection:
            wire = connection.makefile("rb")
            wire.read(1)
            while wire.read(1)[0] & 0x80:  # the rest of the length
                pass
            header = wire.read(10)
            count = 3 + (header[7] >> 6).bit_count()
            fields = [wire.read(int.from_bytes(wire.read(2))).decode() for _ in range(count)]
            wire.close()
    assert header[7] & 0x24 == 0x24  # a will, retained
    return fields[1:]


@pytest.mark.skipif(not DECODER, reason="install @michaelhart/meshcore-decoder with npm")
def test_the_brokers_own_library_verifies_the_token():
    topic, will, user, token = connect_packet()
    key = topic.split("/")[2]
    assert (user, json.loads(will)["origin_id"]) == (f"v1_{key}", key)
    command = [DECODER, "verify-token", token, "--public-key", key, "--json"]
    verdict = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (verdict["valid"], verdict["expired"]) == (True, False)
    assert verdict["payload"]["aud"] == "127.0.0.1"


def test_a_login_replaces_the_token_and_the_key_is_kept_for_its_owner(monkeypatch):
    monkeypatch.setenv("SDRLORA_MQTT_PASSWORD", "for another broker")
    topic, _, *no_login = connect_packet("@")
    monkeypatch.setenv("SDRLORA_MESHCORE_PASSWORD", "hunter2")
    same_topic, _, *login = connect_packet("ann@")
    assert (no_login, login, same_topic) == ([], ["ann", "hunter2"], topic)
    assert stat.S_IMODE((state_folder() / "meshcore-observer").stat().st_mode) == 0o600


def test_a_damaged_key_is_not_replaced():
    state_folder().mkdir()
    (path := state_folder() / "meshcore-observer").write_text("abc")
    with pytest.raises(SdrLoraError, match="holds no key"):
        hear([], "--feed", "meshcore=mqtt://127.0.0.1:9/meshcore/test")
    assert path.read_text() == "abc"


def test_a_transmission_that_two_radios_hear_is_reported_once(tmp_path):
    moments = [("a", 0), ("b", 0.3), ("a", 1), ("b", 1.3), ("b", 10)]  # it is sent three times
    frames = [
        replace(heard(advert()), radio=radio, timestamp=NOON + timedelta(seconds=at_s))
        for radio, at_s in moments
    ]
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe()
        hear(frames, *flags(broker))
        eventually(lambda: received and received[-1][1].get("status") == "offline")
    times = [record["time"] for record in under(received, "/packets")]
    assert times == ["12:00:00", "12:00:01", "12:00:10"]


def test_decoding_a_file_leaves_the_observers_status_alone(tmp_path):
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe()
        hear([heard(advert())], *flags(broker), origin="file")
        eventually(lambda: under(received, "/packets"))
        assert not under(broker.settled(received), "/status")


def test_the_environments_password_leaves_another_feed_its_token(monkeypatch):
    monkeypatch.setenv("SDRLORA_MESHCORE_PASSWORD", "hunter2")
    place = f"127.0.0.1:{free_port()}/meshcore/test"
    shared, own = (f"--feed=meshcore=mqtt://{login}{place}" for login in ("", "ann@"))
    with station(shared, own) as (_, observers):
        (user, token), login = (observer.login() for observer in observers)
    assert (user[:3], token.count("."), login) == ("v1_", 2, ("ann", "hunter2"))
    with pytest.raises(SdrLoraError, match="SDRLORA_MESHCORE_PASSWORD needs a user name"):
        hear([], shared)
