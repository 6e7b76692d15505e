"""A frame that comes out damaged, and again mended, on its way to everything that counts frames."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sdrlora import Channel, sim
from sdrlora.parallel.spans import span_bounds
from sdrlora.pipeline.pipeline import Reading
from sdrlora.recordings import open_recording
from tests.commands import sdrlora
from tests.generated import LEVEL, RATE, burst, write
from tests.outputs.rig import NetworkServer, frame, send, tshark

PACKET = bytes(range(100, 132))
FLAGS = "--sf", 7, "--json"
COPIES = Path(__file__).parents[2] / "captures" / "copies.sigmf-meta"


@pytest.fixture
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weak = burst(PACKET, 0.02, snr_db=-14.25, preamble=16)
    return write("a.sigmf-meta", weak, burst(PACKET, 0.3), burst(b"next", 0.5), center=868.1e6)


def labels(name):
    return [note["core:label"] for note in json.loads(Path(name).read_text())["annotations"]]


def test_it_is_counted_annotated_and_captured_once(recording):
    result = sdrlora("decode", recording, *FLAGS, "--annotate", "--pcap", "a.pcap")
    damaged, _, mended, _ = result.frames
    assert (damaged["id"], damaged["crc"], damaged["mended"]) == (mended["id"], "bad", False)
    assert (mended["crc"], mended["copies"], mended["mended"]) == ("ok", 2, True)
    assert "3 frames (3 ok, 1 from copies combined)" in result.err
    assert labels(recording) == ["LoRa SF7"] * 3
    assert "2 copies mended" in sdrlora("decode", recording, "--sf", 7).out
    assert len(tshark("a.pcap", "frame.len")) == 3


def test_it_takes_nothing_from_the_count_and_replaces_its_live_annotation(recording):
    assert sdrlora("decode", recording, *FLAGS, "--count", 3).payloads[-1] == b"next"
    replay = "rx", "--device", f"replay:{recording}", "--record", "b.sigmf-meta"
    assert sdrlora(*replay, *FLAGS, "--count", 3).payloads[-1] == b"next"
    assert labels("b.sigmf-meta") == ["LoRa SF7"] * 3


def test_a_network_server_never_gets_it(capsys):
    with NetworkServer() as server:
        send([frame(b"stale", mended=True, copies=2), frame(b"fresh", copies=2)], *server.flags)
    assert [uplink.payload for uplink in server.uplinks] == [b"fresh"]
    assert "left out 1 frame mended too late" in capsys.readouterr().err


def test_one_that_its_payload_had_proved_does_not_come_again():
    damaged, other = frame(crc="bad", id="1"), frame(crc="bad", id="2")
    read = Reading(lambda heard: replace(heard, crc="ok") if heard.id == "1" else heard)
    mended = [replace(heard, crc="ok", mended=True) for heard in (damaged, other)]
    out = [(heard.id, heard.crc) for heard in read([damaged, other, *mended])]
    assert out == [("1", "ok"), ("2", "bad"), ("2", "ok")]


@pytest.mark.parametrize(("antennas", "seconds"), [(1, 15), (2, 36)])
def test_jobs_combine_across_their_cuts_as_one_pass_does(antennas, seconds, tmp_path):
    rate, snrs_db = 125e3, [(-14.25,), (-15, -18)][antennas - 1]
    rows, times_s = [], np.linspace(0.1, seconds - 0.2, 12)
    for seed, snr_db in enumerate(snrs_db):
        bursts = [
            burst(bytes([n % 4]) + PACKET, at_s, snr_db, preamble=16)
            for n, at_s in enumerate(times_s)
        ]
        rows.append(sim.record(bursts, rate, seconds=seconds, seed=seed))
    np.save(name := tmp_path / "a.npy", LEVEL * np.stack(rows, axis=1))
    assert len(span_bounds(open_recording(name, rate=rate), [Channel(sfs=(7,))], 2)) == 2
    single = sdrlora("decode", name, "--rate", rate, *FLAGS)
    assert any(record["mended"] for record in single.frames)
    assert sdrlora("decode", name, "--rate", rate, *FLAGS, "--jobs", 2) == single


def test_two_radios_of_a_station_mend_each_others_frames(tmp_path):
    bursts = [burst(bytes([n]) * 32, 0.02 + 0.1 * n, -14, preamble=16) for n in range(6)]
    text = "sf = 7\njson = true\n"
    for seed, name in enumerate(("north", "south")):
        samples = sim.record(bursts, RATE, seed=seed)
        samples.tofile(file := tmp_path / f"{name}_250ksps.cf32")
        text += f'[[radio]]\nname = "{name}"\ndevice = "replay:{file}"\n'
    (config := tmp_path / "two.toml").write_text(text)
    records = sdrlora("rx", "--config", config).frames
    combined = {record["payload_hex"] for record in records if record["copies"] == 2}
    assert len(combined) >= 4
    assert combined <= {burst.transmission.payload.hex() for burst in bursts}


def test_the_generated_recording_shows_it():
    records = sdrlora("decode", COPIES, "--json").frames
    good = [record for record in records if record["crc"] == "ok"]
    assert [bytes.fromhex(record["payload_hex"]) for record in good] == [
        b"No single copy can carry all this"
    ] * 3
    assert all(record["copies"] > 1 for record in good)
