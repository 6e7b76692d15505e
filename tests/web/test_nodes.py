"""Nodes and texts, from the frames of each network."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdrlora
from sdrlora.cli.commands.report.tables import lines_of
from sdrlora.protocols import SYNC_WORDS
from sdrlora.station.heard.nodes import MAX_SNRS, MAX_TRACK
from sdrlora.web import board
from sdrlora.web.page import LivePage
from tests.outputs.rig import frame
from tests.protocols.reading import reading
from tests.protocols.test_any_bytes import KEYS, WELL_FORMED
from tests.web.rig import get, heard, mesh, shown

WALKER, MAST = mesh.WALKER, mesh.MAST
UPLINK = bytes.fromhex("40da1b0126000700020102030405060708")


def nodes(page, protocol, *payloads, **changes):
    for payload in payloads:
        page.add(heard(protocol, payload, **changes))
    return get(page.url, "/api/nodes")


def test_a_meshtastic_node_gathers_what_its_packets_say(page):
    when = datetime(2026, 5, 1, 12, tzinfo=UTC)
    packets = (
        mesh.nodeinfo(WALKER),
        mesh.position(WALKER),
        mesh.position(WALKER, 0.01),
        mesh.telemetry(WALKER),
    )
    assert nodes(page, "meshtastic", *packets, snr_db=-3.5, time_s=2.0, timestamp=when) == [
        {
            "network": "meshtastic",
            "id": "!" + WALKER.secret[3::-1].hex(),
            "name": "Fell Walker",
            "short_name": "FELL",
            "role": "client",
            "dev_addr": None,
            "battery_percent": 82,
            "powered": False,
            "voltage": 4.038,
            "latitude": 54.593,
            "longitude": -3.163,
            "altitude_m": None,
            "precision_bits": None,
            "frames": 4,
            "last_heard": "2026-05-01T12:00:00.000000Z",
            "last_heard_s": 2.0,
            "snr_db": -3.5,
            "hops": 0,
            "snr_history": [[2.0, -3.5, 0]] * 4,
            "track": [[54.583, -3.163], [54.593, -3.163]],
        }
    ]


@pytest.mark.parametrize(("level", "expected"), [(0, (0, False)), (101, (100, True))])
def test_a_flat_battery_and_external_power(page, level, expected):
    (node,) = nodes(page, "meshtastic", mesh.telemetry(replace(WALKER, battery=level)))
    assert (node["battery_percent"], node["powered"]) == expected


@pytest.mark.parametrize("place", [(0, 0), (91, 10), (10, -181)])
def test_no_fix_and_impossible_places_are_not_positions(page, place):
    (node,) = nodes(page, "meshtastic", mesh.position(mesh.Node("lost", *place, 0)))
    assert (node["latitude"], node["track"]) == (None, [])


@pytest.mark.parametrize(
    ("protocol", "say"), [("meshtastic", mesh.text), ("meshcore", mesh.group_text)]
)
def test_relayed_copies_fold_into_one_text_with_the_fewest_hops(page, protocol, say):
    (node,) = nodes(page, protocol, *(say(WALKER, "hello", hops) for hops in (2, 1, 3)))
    assert (node["frames"], node["hops"]) == (3, 1)
    (node,) = nodes(page, protocol, say(WALKER, "again", 2))
    assert node["hops"] == 2
    texts = [(t["text"], t["copies"], t["hops"]) for t in shown(page.url).texts.values()]
    assert texts == [("hello", 3, 1), ("again", 1, 2)]


def test_an_advert_joins_a_meshcore_name_to_its_key(page):
    (node,) = nodes(page, "meshcore", mesh.group_text(MAST, "first"))
    assert (node["name"], node["id"]) == ("Berrier Mast", None)
    (node,) = nodes(page, "meshcore", mesh.advert(MAST), mesh.group_text(MAST, "second"))
    assert (node["frames"], len(node["id"]), node["latitude"]) == (3, 64, MAST.latitude)


def test_only_good_frames_count(page):
    page.add(replace(heard("meshtastic", mesh.text(WALKER, "garbled")), crc="bad"))
    assert nodes(page, "meshcore", mesh.advert(MAST)[:-1] + b"x") == []  # its signature fails
    assert len(get(page.url, "/api/frames")) == 2
    assert not hasattr(shown(page.url), "texts")


def test_a_lorawan_device_is_heard_in_uplinks_alone(page):
    (node,) = nodes(page, "lorawan", UPLINK, b"\x60" + UPLINK[1:])
    assert (node["id"], node["frames"]) == ("26011bda", 1)


@pytest.mark.parametrize(
    ("path", "hops"),
    [("", 0), (",WIDE1-1", 0), (",WIDE1*", 1), (",DB0A,WIDE1*,WIDE2-1", 1), (",DB0A,DB0B*", 2)],
)
def test_an_aprs_station_has_its_place_and_its_digipeaters_counted(page, path, hops):
    line = f"N0CALL-7>APRS{path}:!4903.50N/07201.75W-"
    (node,) = nodes(page, "aprs", b"<\xff\x01" + line.encode())
    assert (node["name"], node["hops"]) == ("N0CALL-7", hops)
    assert node["latitude"] == pytest.approx(49 + 3.5 / 60, abs=1e-4)


@pytest.mark.parametrize("protocol", SYNC_WORDS)
@settings(max_examples=50)
@given(data=st.data())
def test_no_payload_stops_the_receiver_or_spoils_the_pages_json(protocol, data):
    payload = data.draw(st.binary(max_size=255) | WELL_FORMED[protocol])
    page, read = LivePage(), reading(protocol, KEYS, preset=True)
    for part in (payload, payload[: data.draw(st.integers(0, len(payload)))]):
        page.add(frame(part, message=read(part)))
    _, tables = page._board.since(0, board.LIMITS)
    assert len(tables["frames"]) == 2
    for entry in (entry for entries in tables.values() for entry in entries):
        json.loads(f"[{entry.json},{entry.extra}]", parse_constant=pytest.fail)
    report = json.loads(page._history.answer("report", "live"), parse_constant=pytest.fail)
    assert all(line.isprintable() for line in lines_of(report, 10))


def test_a_nodes_history_is_bounded(page):
    (node,) = nodes(page, "meshtastic", *(mesh.position(WALKER, n / 1000) for n in range(80)))
    assert (len(node["snr_history"]), len(node["track"])) == (MAX_SNRS, MAX_TRACK)


def test_the_node_unheard_for_longest_is_forgotten(page, monkeypatch):
    for table in ("nodes", "frames", "texts"):
        monkeypatch.setitem(board.LIMITS, table, 3)
    named = (mesh.group_text(replace(WALKER, name=name), str(n)) for n, name in enumerate("abcadb"))
    kept = [(node["name"], node["frames"]) for node in nodes(page, "meshcore", *named)]
    assert kept == [("a", 2), ("d", 1), ("b", 1)]
    assert len(shown(page.url).frames) == len(shown(page.url).texts) == 3


def test_the_generated_mesh_decodes_to_its_nodes(page, tmp_path):
    mesh.write(path := tmp_path / "mesh.sigmf-meta", force=False)
    for each in sdrlora.decode(path, preset=["meshtastic", "meshcore"], region="EU_868"):
        page.add(each)
    names = {node.name for node in vars(mesh).values() if isinstance(node, mesh.Node)}
    assert {node["name"] for node in get(page.url, "/api/nodes") if node["track"]} == names
    assert [text["copies"] for text in shown(page.url).texts.values()] == [2] * 8
    assert "Generated" in path.read_text()
