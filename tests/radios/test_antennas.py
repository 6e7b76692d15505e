"""Both receivers of a radio, through the real libraries. Only the second hears the beacon."""

import json
from urllib.request import urlopen

import numpy as np
import pytest
import sigmf

from sdrlora.radios import open_radio
from sdrlora.recordings import open_recording
from tests.commands import child, next_frame, sdrlora
from tests.radios.beacon import LISTEN, rx
from tests.radios.standins.air import PATIENCE_S
from tests.radios.standins.fixtures import StandIn


@pytest.fixture(params=["pluto", "soapy"])
def two(request, air, beacon):
    standin = request.getfixturevalue(request.param)
    (air.folder / "first-deaf").touch()
    if request.param == "soapy":
        return StandIn(f"{standin.device},like=b210")
    standin.server.receivers = 2
    return standin


def test_the_second_antenna_is_heard_recorded_and_replayed(two, air, tmp_path):
    path = tmp_path / "two.sigmf-meta"
    flags = "--sf", 7, "--antennas", 2, "--gain", 30, "--record", path, "--count", 1
    (frame,) = rx(two, *flags).frames
    first_db, second_db = frame["antenna_snr_db"]
    assert bytes.fromhex(frame["payload_hex"]) == b"beacon" and first_db is None and second_db > 10
    assert (air.last("gain"), air.last("gain2")) == (30, 30)

    stored = sigmf.fromfile(str(path))
    stored.validate()
    (mark,) = stored.get_annotations()
    first, second = stored.read_samples(mark["core:sample_start"], mark["core:sample_count"]).T
    assert np.std(second) > 10 * np.std(first) > 0
    again = rx(StandIn(f"replay:{path}"), "--sf", 7, "--freq", "868.1M").frames[0]
    assert (again["payload_hex"], again["antenna_snr_db"][0]) == (frame["payload_hex"], None)


def test_without_the_flag_the_first_receiver_is_alone(two, air):
    assert rx(two, "--sf", 7, "--duration", 0.7).frames == []
    (air.folder / "first-deaf").unlink()
    assert rx(two, "--sf", 7, "--count", 1).frames[0]["antenna_snr_db"] is None


def test_a_program_hears_both_antennas_before_and_after_sending(two, air):
    (air.folder / "first-deaf").unlink()
    with open_radio(two.device, antennas=2) as radio:
        frames = radio.frames(**LISTEN)
        before = next(frames)
        radio.send(b"x", freq=869.525e6)
        after = next(f for f in frames if f.crc == "ok" and radio.lost_samples)
    assert air.sent().any()
    for frame in before, after:
        assert frame.payload == b"beacon" and len(frame.antenna_snr_db) == 2


def test_the_page_and_health_work_and_a_signal_ends_the_recording_whole(two, tmp_path):
    flags = "--sf", 7, "--antennas", 2, "--json", "--web", "127.0.0.1:0"
    with child("rx", "--device", two.device, *flags, "--record", tmp_path / "x") as process:
        url = next(line for line in process.stderr if "live page" in line).split()[-1]
        frame = next_frame(process)
        (health,) = json.load(urlopen(url + "api/health", timeout=PATIENCE_S))["radios"]
        process.terminate()
        assert process.wait() == 0 and health["present"]
    recording = open_recording(tmp_path / "x.sigmf-meta")
    assert recording.antennas == 2 and recording.sample_count > frame["sample"]


def test_a_radio_with_one_receiver_says_so(receiving):
    fix = "2r2t" if receiving.device.startswith("pluto") else "drop"
    assert rx(receiving, "--antennas", 2).refused(2, "has 1 receiver", "--antennas", fix)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rx --antennas 3", "has 2 receivers"),
        ("rx --antennas 2 --record x.wav", "name a .sigmf-meta"),
        ("scan --antennas 2", "only rx"),
        ("check --antennas 2", "only rx"),
        ("modem kiss --antennas 2 --freq 868.1M --sf 7 --listen 127.0.0.1:0", "only rx"),
        (
            "gateway --antennas 2 --preset eu868 --forward 127.0.0.1:9 --gateway-id " + "ab" * 8,
            "timed sending takes one antenna",
        ),
    ],
)
def test_what_cannot_use_two_antennas_refuses(two, line, words):
    assert sdrlora(*line.split(), "--device", two.device, "--duration", 1).refused(2, words)


def test_a_pluto_keeps_two_antennas_within_what_usb_carries(pluto):
    pluto.server.receivers = 2
    with open_radio(pluto.device, antennas=2) as radio:
        assert max(radio.receiving_limits().usual_rates) == 2.4e6
