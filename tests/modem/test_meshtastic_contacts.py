"""The nodes that the Meshtastic node knows, in this run and the next."""

import json
import stat
import sys
from functools import partial
from pathlib import Path

import pytest

from tests.modem import meshtastic_node as node
from tests.modem.bench import bench
from tests.modem.meshtastic_node import NODEINFO, NUMBER, POSITION, PUBLIC_KEY, TEXT, mesh
from tests.modem.test_meshtastic import USER
from tests.modem.test_meshtastic_privacy import HIKERS, KEY
from tests.radios.standins.air import wait_until

OTHER_KEY = bytes(range(1, 33))
NODE_FILE = bytes(range(64, 96)).hex() + "\n"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "roof.contacts"


@pytest.fixture
def run(radio, tmp_path):
    (node_file := tmp_path / "roof").write_text(NODE_FILE)
    yield partial(bench, radio, node_file=node_file)
    assert node_file.read_text() == NODE_FILE


def announcement(sender=NUMBER, channel=None, **user):
    user = mesh.User(**{"long_name": "Hill top", "public_key": PUBLIC_KEY} | user)
    return node.sealed(NODEINFO, user.SerializeToString(), sender=sender, **channel or {})


def contact(key=PUBLIC_KEY, **more):
    return {"node_num": NUMBER, "user": {"long_name": "Shared", "public_key": key}, **more}


def key_of(ours):
    return ours.nodes()[NUMBER].user.public_key


def test_direct_messages_go_both_ways_straight_after_a_restart(run, file):
    with run() as ours:
        ours.hear(announcement(role="ROUTER", long_name="Hügel 🏔"))
        ours.hear(node.sealed(POSITION, mesh.Position(latitude_i=5).SerializeToString()))
        before = ours.nodes()[NUMBER]
    assert sys.platform == "win32" or stat.S_IMODE(file.stat().st_mode) == 0o600
    with run() as ours:
        after = ours.nodes()[NUMBER]
        assert (after.user, after.last_heard) == (before.user, before.last_heard)
        assert not after.HasField("position")
        assert not ours.hear(announcement(public_key=OTHER_KEY))
        assert not ours.hear(announcement(public_key=b""))
        assert ours.send(TEXT, b"to you", to=NUMBER) is None
        assert node.opened(ours.sent[-1], peer_key=ours.own.public_key).data.payload == b"to you"
        text = node.sealed(TEXT, b"to me", to=ours.own.number, peer_key=ours.own.public_key)
        assert ours.hear(text)[0].decoded.payload == b"to me"
    (line,) = ours.notes
    assert "another key for !a1b2c3d4" in line


def test_a_nodes_channel_is_kept_by_name_even_through_a_run_without_it(run, tmp_path):
    hikers, keys = f"meshtastic name=Hikers key={KEY.hex()}\n", tmp_path / "keys"
    keys.write_text(hikers)
    with run(keys=keys) as ours:
        ours.hear(announcement(channel=HIKERS))
    with run() as ours:
        ours.hear(announcement(sender=5))
    keys.write_text(f"meshtastic name=First key={OTHER_KEY.hex()}\n{hikers}")
    with run(keys=keys) as ours:
        assert ours.nodes()[NUMBER].channel == 2
        assert ours.send(POSITION, b"", to=NUMBER) is None
        assert ours.take(key=KEY)[-1].data.portnum == POSITION


def test_a_run_without_a_private_key_moves_no_node_to_the_public_channel(run, tmp_path):
    (keys := tmp_path / "keys").write_text(f"meshtastic name=Hikers key={KEY.hex()}")
    with run(keys=keys) as ours:
        ours.hear(announcement(channel=HIKERS))
    with run() as ours:
        ours.hear(announcement())  # as anyone could send it
    with run(keys=keys) as ours:
        assert ours.send(POSITION, b"", to=NUMBER) is None
        assert ours.take(key=KEY)[-1].data.portnum == POSITION


def test_a_private_primary_is_not_taken_for_the_public_channel_of_its_name(run, tmp_path):
    (keys := tmp_path / "keys").write_text(f"meshtastic name=LongFast key={KEY.hex()}")
    with run(keys=keys) as ours:
        ours.hear(announcement(channel={"key": KEY}))
    keys.write_text(f"meshtastic name=Hikers key={KEY.hex()}")
    with run(keys=keys) as ours:
        assert ours.send(POSITION, b"", to=NUMBER) == "NO_CHANNEL"


def test_a_crowd_of_strangers_cannot_take_over_a_private_channels_node(run, tmp_path):
    (keys := tmp_path / "keys").write_text(f"meshtastic name=Hikers key={KEY.hex()}")
    with run(keys=keys, transmit=False) as ours:
        ours.hear(announcement(channel=HIKERS))
        for sender in range(1000, 1260):
            ours.hear(announcement(sender))
        ours.hear(announcement(public_key=OTHER_KEY))
        assert (key_of(ours), ours.nodes()[NUMBER].channel) == (PUBLIC_KEY, 1)


def test_neither_our_own_question_nor_a_contact_puts_a_node_on_the_public_channel(run, tmp_path):
    (keys := tmp_path / "keys").write_text(f"meshtastic name=Hikers key={KEY.hex()}")
    with run(keys=keys) as ours:
        ours.hear(node.sealed(TEXT, b"hi"))
        (asked,) = ours.take()
        ours.hear(node.sealed(NODEINFO, USER.SerializeToString(), asked.id, to=asked.sender))
        assert key_of(ours) == PUBLIC_KEY and ours.admin(add_contact=contact()) is None
        assert ours.send(POSITION, b"", to=NUMBER) == "NO_CHANNEL"
        ours.hear(announcement())
        assert ours.send(POSITION, b"", to=NUMBER) is None


def test_the_ios_apps_direct_message_gets_no_warning(run):
    """It sends the message with the key and an index past the last, and then the contact."""
    with run() as ours:
        configs = [message.config for message in ours.request(want_config_id=69420)]
        assert [config.device.tzdef for config in configs if config.HasField("device")] == ["UTC0"]
        direct = {"to": NUMBER, "channel": 8, "pki_encrypted": True}
        for unusable in (b"short", b"\1" + bytes(31)):
            assert ours.send(TEXT, b"hi", public_key=unusable, **direct) == "PKI_FAILED"
        assert ours.send(TEXT, b"hi", public_key=PUBLIC_KEY, **direct) is None
        assert node.opened(ours.sent[-1], peer_key=ours.own.public_key).data.payload == b"hi"
        assert not ours.hear(announcement(public_key=OTHER_KEY))
        assert ours.admin(add_contact=contact()) is None
    with run() as ours:
        info = ours.nodes()[NUMBER]
        assert (info.user.long_name, info.is_favorite, key_of(ours)) == ("Shared", True, PUBLIC_KEY)


def test_only_a_client_replaces_a_key_and_a_verified_one_only_with_another(run):
    with run() as ours:
        ours.hear(announcement(public_key=OTHER_KEY))
        assert ours.admin(add_contact=contact(manually_verified=True)) is None
        assert ours.notes == ["a client replaced the key of !a1b2c3d4"]
    with run() as ours:
        assert ours.admin(add_contact=contact(OTHER_KEY)) == "PKI_FAILED"
        assert ours.admin(add_contact=contact(b"")) is None
        assert ours.hear(announcement(public_key=b"", is_licensed=True))
        assert key_of(ours) == PUBLIC_KEY
        assert ours.admin(remove_by_nodenum=NUMBER) is None
        assert ours.hear(announcement(public_key=OTHER_KEY)) and key_of(ours) == OTHER_KEY
        for number in (0, ours.own.number, node.EVERYONE):
            assert ours.admin(add_contact=contact(node_num=number)) == "BAD_REQUEST"
        assert ours.admin(add_contact=contact(should_ignore=True)) == "NOT_AUTHORIZED"
        assert not ours.sent


def test_a_crowd_of_strangers_displaces_no_favourite(run, file):
    with run(transmit=False) as ours:
        for sender in (NUMBER, 5, 6):
            ours.hear(announcement(sender))
        ours.send(TEXT, b"hi", to=NUMBER)
        ours.admin(set_favorite_node=5)
        for sender in range(1000, 1260):
            ours.hear(node.sealed(TEXT, b"no key", sender=sender))
        assert {NUMBER, 5, 6} < ours.nodes().keys()
        for sender in range(2000, 2260):
            ours.hear(announcement(sender))
    assert len(json.loads(file.read_text())["contacts"]) == 250
    with run() as ours:
        assert {NUMBER, 5, 6, 2259} & ours.nodes().keys() == {NUMBER, 5, 2259}
        ours.admin(remove_favorite_node=5)
        ours.admin(nodedb_reset=True)
        assert list(ours.nodes()) == [NUMBER]
        ours.admin(nodedb_reset=False)
        assert not ours.nodes()


def test_names_reach_clients_without_control_characters(run):
    family = "👨\u200d👩\u200d👧"
    names = {"long_name": f"\x1b[2JA\r\n\x9b\u202eB {family}", "short_name": "\a\0ok"}
    with run() as ours:
        (packet,) = ours.hear(announcement(**names))
        ours.admin(add_contact={"node_num": 5, "user": names})
        users = [mesh.User.FromString(packet.decoded.payload)]
        users += [info.user for info in ours.nodes().values()]
    assert [(user.long_name, user.short_name) for user in users] == [(f"[2JAB {family}", "ok")] * 3


def test_the_file_is_written_only_at_intervals_and_for_news(run, file, monkeypatch):
    with run() as ours:
        ours.hear(announcement())
        ours.idle()
        assert not file.exists()
    monkeypatch.setattr("sdrlora.modem.dialects.meshtastic.node._SAVE_SPACING_S", 0)
    with run() as ours:
        saved = file.read_bytes()
        ours.dialect._contacts.get(NUMBER).heard_at += 60
        ours.idle()
        assert file.read_bytes() == saved
        ours.hear(announcement(long_name="Renamed"))
        wait_until(lambda: ours.idle() or "Renamed" in file.read_text())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("]", "", "is damaged"),
        ("{", "[" * 5000, "is damaged"),
        (PUBLIC_KEY.hex(), "abcd", "is damaged"),
        ('"Hill top"', "7", "is damaged"),
        ('"long_name"', '"surname"', "is damaged"),
        ('"heard_at": ', '"heard_at": -', "is damaged"),
        ("!a1b2c3d4", "!1a1b2c3d4", "is damaged"),
        ('"version": 1', '"version": 2', "is from a newer sdrlora"),
    ],
    ids=range(8),
)
def test_a_file_that_cannot_be_read_gets_one_line_and_is_left_alone(run, file, old, new, words):
    with run() as ours:
        ours.hear(announcement())
    file.write_text(damaged := file.read_text().replace(old, new, 1))
    with run() as ours:
        assert ours.hear(announcement(sender=5)) and list(ours.nodes()) == [5]
    (line,) = ours.notes
    assert line.startswith(f"{file} {words}") and file.read_text() == damaged


def test_a_file_that_notepad_has_saved_still_opens(run, file):
    with run() as ours:
        ours.hear(announcement())
    file.write_text(file.read_text(), "utf-8-sig", newline="\r\n")
    with run() as ours:
        assert key_of(ours) == PUBLIC_KEY and not ours.notes


def test_a_failed_write_gets_one_line_and_leaves_the_old_file(run, file, monkeypatch):
    def fail(*_):
        failures.append(OSError(28, "No space left on device"))
        raise failures[-1]

    with run() as ours:
        ours.hear(announcement())
    saved, failures = file.read_bytes(), []
    monkeypatch.setattr("sdrlora.modem.dialects.meshtastic.node._SAVE_SPACING_S", 0)
    monkeypatch.setattr(Path, "replace", fail)
    with run() as ours:
        ours.hear(announcement(sender=5))
        wait_until(lambda: ours.idle() or len(failures) > 1)
    (line,) = ours.notes
    assert "No space left" in line and file.read_bytes() == saved
    assert not list(file.parent.glob(".sdrlora-*"))
