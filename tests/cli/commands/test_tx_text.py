"""tx --text, read by each network's own library."""

import base64
import binascii
from unittest.mock import patch

import pytest

from tests.commands import sdrlora

KEY = bytes(range(16))


@pytest.fixture
def send(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)

    def send(network, *flags):
        file = "--out", "text.sigmf-meta", "--force", "--rate", "250k"
        result = sdrlora("tx", *network.split(), *file, *flags)
        assert result.status == 0, result.err
        return sdrlora("decode", "text.sigmf-meta", "--json", *network.split()).payloads

    return send


def test_a_meshtastic_text_comes_from_the_same_node_each_run_with_a_new_id(send, tmp_path):
    from tests.modem import meshtastic_node as node

    network = "--preset meshtastic --region US"
    (first,) = map(node.opened, send(network, "--text", "Grüße"))
    user, second = map(node.opened, send(network, "--text", "again", "--name", "Roof"))
    assert first.data == node.mesh.Data(portnum=1, payload="Grüße".encode(), bitfield=0)
    assert (first.to, first.flags, first.channel_hash, first.next_hop) == (0xFFFFFFFF, 0x63, 8, 0)
    assert first.relay == (first.sender & 0xFF or 0xFF)
    assert first.sender == user.sender == second.sender and first.id != second.id
    owner = node.mesh.User.FromString(user.data.payload)
    assert (owner.long_name, binascii.crc32(owner.public_key)) == ("Roof", user.sender)
    assert (tmp_path / "sdrlora" / "meshtastic-node").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("region", ["ITU1_2M", "ITU2_125CM", "itu3-70cm"])
def test_an_amateurs_text_is_in_the_clear_behind_the_call_sign(send, region):
    from tests.modem import meshtastic_node as node

    sent = send(f"--preset meshtastic --region {region}", "--text", "CQ", "--name", "2E0ABC/P")
    user, text = (node.opened(payload, key=b"") for payload in sent)
    owner = node.mesh.User.FromString(user.data.payload)
    assert (owner.long_name, owner.is_licensed, owner.public_key) == ("2E0ABC/P", True, b"")
    name = "TinyFast" if "2M" in region else "NarrowSlow"
    assert text.data.payload == b"CQ"
    assert text.channel_hash == node.meshtastic.util.generate_channel_hash(name, b"")


def test_a_private_channel_is_never_sent_in_the_clear(send, tmp_path):
    (tmp_path / "keys").write_text(f"meshtastic name=Hikers key={KEY.hex()}")
    flags = "--preset meshtastic --region ITU1_70CM --text hi --name N0CALL --keys keys --to Hikers"
    assert sdrlora("tx", *flags.split()).refused(2, "no encryption", "Hikers")


def test_with_a_private_channels_key_a_text_is_not_public_by_default(send, tmp_path):
    from tests.modem import meshtastic_node as node

    (tmp_path / "keys").write_text(f"meshtastic name=Hikers key={base64.b64encode(KEY).decode()}")
    network, flags = "--preset meshtastic --region US --sf 7", ("--text", "hi", "--keys", "keys")
    assert sdrlora("tx", *network.split(), *flags).refused(2, "give --to", "Hikers")
    packet = node.opened(*send(network, *flags, "--to", "Hikers"), key=KEY)
    assert packet.data.payload == b"hi"
    assert packet.channel_hash == node.meshtastic.util.generate_channel_hash("Hikers", KEY)


@pytest.mark.parametrize(
    "text", ["hi", "8 bytes.", "Grüße " * 15], ids=len
)  # the second fills a block
def test_a_meshcore_text_is_what_openhop_builds_and_a_repeat_is_later(send, text):
    from tests.protocols.test_meshcore import PUBLIC, THEIRS, Build

    channels = [{"name": "c", "secret": PUBLIC}]
    with patch("sdrlora.protocols.texts.time") as clock:
        clock.time.return_value = 1_700_000_000
        sent = send("--preset meshcore --region US", "--text", text, "--name", "A", "--repeat", 2)
    assert sent == [
        Build.create_group_datagram("c", THEIRS, text, "A", channels, time).write_to()
        for time in (1_700_000_000, 1_700_000_001)
    ]


def test_an_aprs_text_is_a_status_or_a_message(send):
    aprslib = pytest.importorskip("aprslib", reason="install aprslib")
    network, flags = "--preset aprs --freq 433.775M --sf 7", ("--text", "hi", "--name", "n0call-7")
    (status,), (message,) = send(network, *flags), send(network, *flags, "--to", "N0CALL")
    assert status[:3] == message[:3] == b"<\xff\x01"
    assert {"from": "N0CALL-7", "status": "hi"}.items() <= aprslib.parse(status[3:]).items()
    expected = {"addresse": "N0CALL", "message_text": "hi"}
    assert expected.items() <= aprslib.parse(message[3:]).items()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--text hi", "needs --preset"),
        ("--device pluto:ip:127.0.0.1:1 --preset meshtastic --text hi", "give --region"),
        ("--payload hi --name A", "goes with --text"),
        ("--preset meshtastic --region ITU2_2M --text hi", "needs your call sign"),
        ("--device pluto:ip:127.0.0.1:1 --preset meshtastic --freq 436M --text hi", "call sign"),
        ("--device pluto:ip:127.0.0.1:1 --preset meshcore --freq 436M --text hi", "no encryption"),
        ("--preset aprs --text hi", "needs your call sign"),
        ("--preset meshcore --region US --text hi --node-file x", "only Meshtastic"),
        ("--preset aprs --text hi --name N0CALL-16", "no call sign"),
        ("--preset aprs --text a|b --name N0CALL", "take those out"),
        (f"--preset meshtastic --region US --text {'é' * 117}", "234 bytes"),
        (f"--preset meshcore --region US --text {'x' * 160}", "shorten"),
        ("--preset meshcore --region US --text hi --to Hikers", "no channel is named"),
    ],
    ids=lambda value: value[:50],
)
def test_a_text_that_stations_would_drop_is_refused_and_nothing_is_made(
    send, tmp_path, flags, words
):
    assert sdrlora("tx", *flags.split()).refused(2, words)
    assert not list(tmp_path.iterdir())
