"""What Mosquitto retains, read as Home Assistant's discovery prescribes."""

import json
import re
import struct
from dataclasses import replace

import pytest

from tests.outputs.feeds.test_meshtastic import heard
from tests.outputs.rig import (
    Mosquitto,
    eventually,
    frame,
    hear,
    make_loopback_public,
    needs_mosquitto,
    station,
)
from tests.outputs.test_privacy import ALLOWED, KEYS
from tests.protocols.test_meshcore import (
    BOTH_KEYS,
    MINE,
    MY_KEY,
    SECRET,
    THEIRS,
    Build,
    advert,
    contact,
)
from tests.protocols.test_meshtastic import OWN_KEY, mesh, telemetry

pytestmark = needs_mosquitto
RADIO = {
    **{"name": "roof/868", "present": True, "center_hz": 868e6, "rate": 1e6, "load": 0.25},
    **{"noise_floor_dbfs": -61.5, "clipping": 0.0, "lost_samples": 3, "air_time_s": 12.5},
    **{
        "last_sample_age_s": 0.1,
        "last_frame_age_s": None,
        "frames": {"ok": 7, "bad": 1, "none": 0},
    },
}
OUTPUT = {"name": "log a.jsonl", "working": False, "trouble": "full", "queued": 2, "dropped": 5}
HEALTH = {
    "station": None,
    "timestamp": "",
    "uptime_s": 90.2,
    "radios": [RADIO],
    "outputs": [OUTPUT],
}
BLURRED = mesh.Position(latitude_i=515000000, longitude_i=-1250000, precision_bits=13)
WEATHER = telemetry.Telemetry(environment_metrics={"temperature": 21.5, "relative_humidity": 40})
POWER = telemetry.Telemetry(device_metrics={"battery_level": 101, "voltage": 4.2})
FRAMES = [
    heard(1, BLURRED.SerializeToString(), port=3, flags=0x63),
    heard(2, WEATHER.SerializeToString(), port=67),
    heard(3, mesh.User(long_name="#/{{ 1 }}").SerializeToString(), port=4),
    heard(4, key=OWN_KEY, name="Family", sender=0x11),
    heard(5, POWER.SerializeToString(), port=67, sender=0x11),
    heard(6, POWER.SerializeToString(), port=67, sender=0x22),  # a passer-by
    replace(heard(7, POWER.SerializeToString(), port=67), crc="bad"),
    frame(b"<\xff\x01N0CALL-9>APRS:!4903.50N/07201.75W>", sync_word=0x12),
    frame(b"<\xff\x01N0CALL-8>APRS:!4903.50N/07201.75W>", sync_word=0x12),
    frame(advert(), sync_word=0x12),
    ALLOWED[2],
]
MESHCORE = THEIRS.get_public_key().hex()[:8]
NODES = f"?node=!A1B2C3D4,n0call-9&node={MESHCORE}"


def devices(retained):
    """Each device's entities and their states."""
    found, unique = {}, set()
    for topic, payload in retained.items():
        if topic.startswith("homeassistant/"):
            assert re.fullmatch(r"homeassistant/\w+(/[a-zA-Z0-9_-]+){2}/config", topic)
            config = json.loads(payload)
            assert config["unique_id"] not in unique
            unique.add(config["unique_id"])
            state = retained[config.get("state_topic") or config["json_attributes_topic"]]
            found.setdefault(config["device"]["name"], {})[config["name"]] = state
    return found


def feed(broker, options=""):
    return "--feed", f"home-assistant=mqtt://127.0.0.1:{broker.port}{options}"


def test_the_nodes_that_are_named_or_keyed_become_devices_and_no_others(tmp_path, monkeypatch):
    monkeypatch.setenv("SDRLORA_KEYS", KEYS)
    with Mosquitto(tmp_path) as broker:
        hear(FRAMES, *feed(broker, NODES), origin="file")
        found = devices(broker.retained())
    named, keyed = found.pop("Meshtastic !a1b2c3d4"), found.pop("Meshtastic !00000011")
    assert (named["Temperature"], named["Humidity"], named["Name"]) == ("21.5", "40.0", "#/{{ 1 }}")
    assert (named["Last heard"], "Battery" in named) == ("2026-03-01T12:00:00+00:00", False)
    place = json.loads(named["Position"])
    assert (place["latitude"], place["longitude"]) == (51.5, -0.125)
    assert place["gps_accuracy"] == pytest.approx(2900, abs=50)  # the apps' figure for 13 bits
    assert (keyed["Battery"], keyed["Voltage"], "SNR" in keyed) == ("100", "4.2", False)
    assert found.keys() == {"APRS N0CALL-9", f"MeshCore {MESHCORE}", "LoRaWAN Cellar"}
    assert found["LoRaWAN Cellar"]["Port 2 payload"] == b"secret".hex()
    assert found["APRS N0CALL-9"]["SNR"] == "7.5"


def polled(cayenne):
    """The user's node asks another for its telemetry, which answers."""
    request, tag = Build.create_telem_request(contact(THEIRS), MINE)
    answer = struct.pack("<I", tag) + bytes.fromhex(cayenne)
    packets = request, Build.create_datagram(1, MINE, THEIRS, SECRET, answer)
    return [frame(packet.write_to(), sync_word=0x12) for packet in packets]


# The temperatures, the acceleration and the position are the examples of Cayenne's manual.
CAYENNE = "0174019a 0167ffd7 01670110 03670110 067104d2fb2e0000 018806765ff2960a0003e8"


@pytest.mark.parametrize(
    ("keys", "node", "followed"),
    [
        (BOTH_KEYS, "", True),
        (MY_KEY, f"?node={THEIRS.get_public_key().hex()}", True),
        (MY_KEY, "", False),  # any stranger can answer a request of its own
    ],
    ids=["keyed", "named", "stranger"],
)
def test_meshcore_telemetry_joins_its_nodes_adverts(keys, node, followed, tmp_path, monkeypatch):
    monkeypatch.setenv("SDRLORA_KEYS", keys)
    announced = frame(advert(), sync_word=0x12)
    with Mosquitto(tmp_path) as broker:
        hear([announced, *polled(CAYENNE), announced], *feed(broker, node), origin="file")
        found = devices(broker.retained())
    assert list(found) == [f"MeshCore {MESHCORE}"] * followed
    for states in found.values():
        assert json.loads(states.pop("Position"))["latitude"] == 51.5
        assert {name: states[name] for name in states.keys() - {"Last heard", "SNR"}} == {
            "Name": "Hill top",
            "Voltage": "4.1",
            "Temperature": "-4.1",
            "Temperature 2": "27.2",
            "Channel 3 temperature": "27.2",
        }


@pytest.mark.parametrize(
    ("cayenne", "place"), [(CAYENNE, (42.3519, -87.9094)), ("0188" + 9 * "00", None)]
)
def test_a_fix_in_meshcore_telemetry_moves_the_tracker(cayenne, place, tmp_path, monkeypatch):
    monkeypatch.setenv("SDRLORA_KEYS", BOTH_KEYS)
    with Mosquitto(tmp_path) as broker:
        hear(polled(cayenne), *feed(broker), origin="file")
        (states,) = devices(broker.retained()).values()
    found = json.loads(states.get("Position", "null"))
    assert (found and (found["latitude"], found["longitude"])) == place


def test_an_advert_must_have_all_of_the_key_that_was_named(tmp_path):
    with Mosquitto(tmp_path) as broker:
        hear(FRAMES, *feed(broker, f"?node={MESHCORE}00000000"), origin="file")
        assert not broker.retained()


def test_the_stations_health_comes_back_to_a_broker_that_forgot_it(tmp_path):
    with Mosquitto(tmp_path) as broker:
        with station(*feed(broker), "--station", "Shed 1") as (_, (publisher,)):
            received = broker.subscribe(bytes.decode)
            publisher.health = HEALTH
            eventually(lambda: any(topic.endswith("dropped") for topic, _ in received))
            broker.stop()
            (tmp_path / "mosquitto.db").unlink()
            broker.start()
            received = broker.subscribe(bytes.decode)
            eventually(lambda: len(dict(received)) == 27)
            states = devices(dict(received))["sdrlora Shed 1"]
            config = json.loads(next(text for topic, text in received if topic.endswith("config")))
            assert dict(received)[config["availability_topic"]] == "online"
        eventually(lambda: dict(received)[config["availability_topic"]] == "offline")
    assert (states["roof/868 load"], states["roof/868 good frames"]) == ("25.0", "7")
    assert (states["roof/868 connected"], states["log a.jsonl problem"]) == ("ON", "ON")
    assert states["roof/868 time since a frame"] == "None"


@pytest.mark.parametrize("trusted", ["no", "yes"])
def test_a_public_broker_gets_nothing_unless_it_is_trusted(trusted, tmp_path, monkeypatch, capsys):
    make_loopback_public(monkeypatch)
    with Mosquitto(tmp_path) as broker:
        hear(FRAMES[:1], *feed(broker, f"{NODES}&trusted={trusted}"))
        assert bool(broker.retained()) == (trusted == "yes")
    assert ("add ?trusted=yes" in capsys.readouterr().err) == (trusted == "no")


def test_the_number_of_nodes_is_bounded(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sdrlora.outputs.feeds.home_assistant.MAX_NODES", 1)
    with Mosquitto(tmp_path) as broker:
        hear(FRAMES, *feed(broker, NODES), origin="file")
        assert list(devices(broker.retained())) == ["Meshtastic !a1b2c3d4"]
    assert "2 frames from nodes beyond the first 1" in capsys.readouterr().err
