"""`sdrlora report`, on traffic whose senders and air times are known."""

import gzip
import json
import math
import shutil
import signal
from collections import Counter
from dataclasses import replace

import pytest

from sdrlora.station.store import logs
from sdrlora.station.store.database import open_to_write
from tests.commands import sdrlora
from tests.station.rig import (
    ALICE,
    BOB,
    CAROL,
    DAVE,
    DAY,
    HOUR,
    aprs,
    damaged,
    hearing,
    packet,
    pb,
    report,
    text,
    user,
    write,
)
from tests.web.rig import get, mesh, serving

hear = hearing()


@pytest.fixture
def db(tmp_path):
    return tmp_path / "hill.db"


def semtechs_air_time(length, sf, bw, preamble, cr="4/5", **_):
    """From the SX1276's data sheet, with a header, a CRC and no LDRO."""
    blocks = math.ceil((8 * length - 4 * sf + 44) / (4 * sf))
    return (preamble + 4.25 + 8 + blocks * int(cr[-1])) * 2**sf / bw


def test_air_times_agree_with_a_generated_mesh_whose_relays_are_known(db, tmp_path):
    mesh.write(recording := tmp_path / "mesh.sigmf-meta", force=False)
    flags = "--preset", "meshtastic,meshcore", "--region", "EU_868"
    assert sdrlora("decode", recording, *flags, "--db", db, "--log", tmp_path / "log").status == 0
    sent, by_channel = Counter(), Counter()
    for traffic, (settings, freq_hz), relay in (
        (mesh.meshtastic_traffic(), mesh.MESHTASTIC, mesh.RELAY),
        (mesh.meshcore_traffic(), mesh.MESHCORE, mesh.REPEATER),
    ):
        for node, payload in traffic:
            seconds = semtechs_air_time(len(payload), **settings)
            sent[(relay if node.hops else node).name] += seconds
            by_channel[freq_hz] += seconds
    (station,) = (whole := report(db))["stations"]
    found = {row["name"]: row["air_time_s"] for row in station["by_node"] if row["air_time_s"]}
    assert found == pytest.approx(sent, rel=0.01)
    busy = {channel["freq_hz"]: channel["busy_s"] for channel in station["channels"]}
    assert busy == pytest.approx(by_channel, rel=0.01)
    bursts = list(mesh.bursts())
    overlapped = sum(
        any(a is not b and a.start_s < b.end_s and b.start_s < a.end_s for b in bursts)
        for a in bursts
    )
    assert station["overlapped"] == overlapped > 0
    assert report(tmp_path / "log") == whole
    assert "likely Skiddaw Relay" in sdrlora("report", db).out


def test_a_relays_byte_is_shown_with_its_doubt(db):
    near, twin, far, mute = 0x1177, 0x2277, 0x3388, 0x4488
    packets = [user(near, "Near"), user(twin, "Twin"), user(mute, "Mute", role=1)]
    packets += [text(far, "hi"), text(0x5588, "hi", hops=2, relay=0x88)]
    packets += [text(ALICE, "hi", hops=1, relay=relay) for relay in (0x77, 0x55, 0)]
    write([hear(p, at, duration_s=0.5) for at, p in enumerate(packets)], db=db)
    (station,) = report(db)["stations"]
    relays = {r["relay"]: (r["likely"], len(r["candidates"])) for r in station["by_relay"]}
    assert relays == {
        "77": (None, 2),
        "88": ("meshtastic:!00003388", 2),
        "55": (None, 0),
        "?": (None, 0),
    }
    nodes = {row["node"][-4:]: row for row in station["by_node"]}
    assert (nodes["0a11"]["air_time_s"], nodes["0a11"]["relayed_s"]) == (0, 1.5)
    assert (nodes["3388"]["own_s"], nodes["3388"]["relaying_s"]) == (0.5, 0.5)
    assert "77: one of Near (!00001177), Twin (!00002277)" in sdrlora("report", db).out


def test_frames_overlap_in_time_and_frequency_and_a_channel_is_busy_once(db):
    plan = (0, 868.1e6, "a"), (1, 868.1e6, "a"), (1, 868.3e6, "a"), (8, 868.1e6, "a")
    frames = [
        hear(text(ALICE, "hi"), at, duration_s=2, freq_hz=freq_hz, radio=radio)
        for at, freq_hz, radio in (*plan, (8, 868.11e6, "b"))
    ]
    write([frames[0], damaged(frames[1]), *frames[2:]], db=db)
    (station,) = report(db)["stations"]
    channel = station["channels"][0]
    assert (channel["air_time_s"], channel["busy_s"], channel["busy"]) == (6, 5, 0.5)
    assert (station["overlapped"], station["overlapped_damaged"]) == (2, 1)
    (pair,) = station["overlaps"]
    assert (pair["overlap_s"], [f["id"] for f in pair["frames"]]) == (1, [f.id for f in frames[:2]])


def test_since_cuts_within_an_hour_and_a_station_that_was_off_is_not_idle(db):
    times = 0, 1000, 2000, HOUR + 5, 10 * HOUR + 5
    write([hear(text(ALICE, str(at)), at, snr_db=at / 1000) for at in times], db=db)
    whole = report(db, "--since", "2026-03-01T12:10")
    (station,), (node,) = whole["stations"], whole["nodes"]
    assert [hour["frames"] for hour in station["by_hour"]] == [2, 1, 1]
    assert station["listened_s"] == pytest.approx(2600 + HOUR + 5, abs=0.1)
    assert (node["frames"], node["heard_by"][0]["snr_db"]) == (4, 10.7)
    assert sdrlora("report", db, "--since", "1h").out.startswith("No frames since")


def test_a_node_is_quiet_when_silent_for_far_longer_than_usual(db):
    habits = {ALICE: range(0, DAY, HOUR), BOB: (0, DAY), CAROL: range(0, 2 * DAY + 1, 4 * HOUR)}
    heard = sorted((at, node) for node, times in habits.items() for at in times)
    write([hear(text(node, str(at)), at) for at, node in heard], db=db)
    nodes = report(db, "--since", "2026-03-03")["nodes"]
    quiet = [(n["id"], n["usual_gap_s"], n["silent_s"], n["frames"]) for n in nodes if n["quiet"]]
    assert quiet == [("!0a0a0a11", HOUR, DAY + HOUR, 0)]


def test_links_come_from_traceroutes_neighbour_info_and_paths(db):
    route = pb.RouteDiscovery(
        route=[BOB], snr_towards=[20, -10], route_back=[DAVE, 2**32 - 1], snr_back=[8, -128]
    )
    info = pb.NeighborInfo(node_id=BOB, neighbors=[pb.Neighbor(node_id=ALICE, snr=7)])
    frames = [hear(packet(CAROL, 70, route, to=ALICE, request_id=5)), hear(packet(BOB, 71, info))]
    frames += [hearing("aprs")(aprs("N0CALL>APRS,DB0A,DB0B*,WIDE2:>hi"))]
    trace = bytes([9 << 2 | 2, 2, 40, 12]) + bytes(9) + b"\xa1\xb2\xc3"
    flood = bytes([3 << 2 | 1, 2, 0xD4, 0xE5]) + bytes(4)
    write([*frames, *map(hearing("meshcore"), (trace, flood))], db=db)
    links = {(k["from"]["id"][-4:], k["to"]["id"][-4:]): k["snr_db"] for k in report(db)["links"]}
    assert links == {
        ("0a11", "0b22"): 6,  # the mean of 5 and 7
        ("0b22", "0c33"): -2.5,
        ("0c33", "0d44"): 2,
        ("CALL", "DB0A"): None,
        ("DB0A", "DB0B"): None,
        ("a1", "b2"): 3,
        ("d4", "e5"): None,
    }


def test_stations_are_told_apart_and_a_frame_in_several_files_counts_once(db, tmp_path):
    log, roof, backup = (tmp_path / name for name in ("hill.jsonl", "roof.db", "backup.db"))
    write([hear(user(ALICE, "Alice"), station="hill", snr_db=-5)], db=db, log=log)
    shutil.copy(db, backup)
    write([hear(text(ALICE, "hi"), 9, station="hill", snr_db=-7)], db=db)
    write([hear(text(ALICE, "hi"), 9, station="roof", snr_db=3)], db=roof)
    whole = report(backup, log, db, roof, db)
    found = [(s["station"], s["frames"], s["overlapped"]) for s in whole["stations"]]
    assert found == [("hill", 2, 0), ("roof", 1, 0)]
    (node,) = whole["nodes"]
    assert (node["name"], [station["snr_db"] for station in node["heard_by"]]) == ("Alice", [-6, 3])
    assert "[hill -6.0, roof +3.0]" in sdrlora("report", db, roof).out
    with serving("report", db, roof, log, "--web", 0) as (process, url):
        assert get(url, "/api/report?range=all") == whole
        assert [said["copies"] for said in get(url, "/api/texts")] == [2]
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 0


def _without_ids(data):
    records = map(json.loads, data.splitlines())
    new = "id", "station", "radio"
    return "\n".join(json.dumps({k: r[k] for k in r if k not in new}) for r in records).encode()


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress,
        _without_ids,
        lambda data: data.decode().replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda data: data.decode().encode("utf-8-sig"),
        lambda data: data + bytes(99) + data,
    ],
)
def test_a_log_gives_the_same_however_it_was_saved(tmp_path, saved):
    write([hear(text(ALICE, str(n)), n) for n in range(3)], log=(log := tmp_path / "log"))
    (other := tmp_path / "other").write_bytes(saved(log.read_bytes()))
    assert report(other) == report(log) == report("-", stdin=other.read_bytes())


def test_lines_that_are_no_records_are_counted_and_left_out(tmp_path):
    write([hear(text(ALICE, "hi"))], log=(log := tmp_path / "log"))
    line = log.read_text()
    odd = {"id": "other", "snr_db": math.nan}, {"id": "other", "meshtastic": 5}
    junk = [line[:99], "[1]", "null", *(json.dumps(json.loads(line) | each) for each in odd)]
    log.write_text(line + "\n".join(junk))
    result = sdrlora("report", log)
    assert ("left out 5 lines" in result.err, "Station: 1 frame," in result.out) == (True, True)


def test_empty_missing_and_cut_files_get_a_line(db, tmp_path):
    assert sdrlora("report", db).refused(1, "hill.db", "No such file")
    assert sdrlora("report", tmp_path).refused(1, "directory")
    write([], db=db, log=tmp_path / "log")
    assert sdrlora("report", db, tmp_path / "log").out == "No frames.\n"
    db.write_bytes(db.read_bytes()[:9000])
    assert sdrlora("report", db).refused(1, "hill.db cannot be read")


def test_text_off_the_air_cannot_act_on_the_terminal(db):
    named = hear(user(ALICE, "\x1b[2J'); DROP TABLE nodes"), timestamp=None, freq_hz=None)
    write([named, replace(named, id="other")], db=db)
    shown = sdrlora("report", db).out
    assert "\x1b" not in shown and "\\x1b[2J'); DROP" in shown and "2 had no date" in shown


def test_a_log_too_large_for_the_temporary_folder_is_named_with_the_way_out(tmp_path, monkeypatch):
    def cramped(path, **options):
        db = open_to_write(path, **options)
        db.execute("PRAGMA max_page_count = 1")  # no more than it has
        return db

    hear = hearing()
    write([hear(text(ALICE, "hi"), at_s) for at_s in range(20)], log=tmp_path / "a.jsonl")
    monkeypatch.setattr(logs, "open_to_write", cramped)
    assert sdrlora("report", tmp_path / "a.jsonl").refused(1, "a.jsonl", "full", "TMPDIR")


def test_a_file_of_brackets_is_no_log(tmp_path):
    (path := tmp_path / "a.json").write_text("[" * 50_000)
    assert sdrlora("report", path).refused(1, "neither a store nor a JSON log")
