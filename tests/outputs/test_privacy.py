"""What reaches a real Mosquitto, by its address."""

import json
from types import SimpleNamespace

import pytest

from sdrlora.addresses import Address
from sdrlora.outputs.addresses import Broker, peer_is_private
from sdrlora.outputs.brokers.publisher import Publisher, addressed
from sdrlora.outputs.outbox import Parcel
from tests.outputs.rig import (
    Mosquitto,
    eventually,
    frame,
    make_loopback_public,
    needs_mosquitto,
    send,
)
from tests.protocols.test_meshtastic import OWN_KEY, packet

loramsg = pytest.importorskip("loramsg", reason="install liblora")
KEY = bytes(range(16))
KEYS = (
    f"meshtastic name=Family key={OWN_KEY.hex()};"
    f"lorawan name=Cellar dev_addr=26011bda nwk_s_key={KEY.hex()} app_s_key={KEY.hex()}"
)


def meshtastic(text, *channel, crc="ok", **more):
    return frame(packet(1, text, *channel, **more), sync_word=0x2B, crc=crc)


ALLOWED = [
    meshtastic(b"hello all"),
    meshtastic(b"secret", OWN_KEY, "Family"),
    frame(loramsg.pack_dataframe(0x40, 0x26011BDA, 0, 1, None, 2, b"secret", KEY, KEY)),
    frame(b"<\xff\x01N0CALL>APRS,WIDE1-1:>hi", sync_word=0x12),
]
FORBIDDEN = [
    meshtastic(b"not for MQTT", bitfield=0),
    meshtastic(b"old firmware", bitfield=None),
    meshtastic(b"damaged", bitfield=0, crc="bad"),
    meshtastic(b"secret", OWN_KEY, "Family", bitfield=2),
    meshtastic(b"a stranger's", bytes(range(32)), "Theirs"),
    frame(b"<\xff\x01N0CALL>APRS,NOGATE:>hi", sync_word=0x12),
]


def published(tmp_path, count, *flags):
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe()
        send([*FORBIDDEN, *ALLOWED], "--json", "--mqtt", f"mqtt://localhost:{broker.port}", *flags)
        eventually(lambda: len(received) >= count)
    return [record for _, record in received]


@needs_mosquitto
def test_a_public_broker_gets_what_a_stranger_reads_of_the_packets_that_allow_it(
    tmp_path, monkeypatch, capsys
):
    make_loopback_public(monkeypatch)
    send(ALLOWED, "--json")
    strangers = list(map(json.loads, capsys.readouterr().out.splitlines()))
    monkeypatch.setenv("SDRLORA_KEYS", KEYS)
    records = published(tmp_path, len(ALLOWED))
    assert records == strangers
    assert records[0]["meshtastic"]["text"] == "hello all"
    out, err = capsys.readouterr()
    for secret in ("secret", b"secret".hex(), "Family", "Cellar"):
        assert secret in out
        assert secret not in json.dumps(records)
    assert f"left out {len(FORBIDDEN)} frames" in err
    assert err.count("--mqtt-all") == 1


@needs_mosquitto
def test_a_senders_refusal_holds_when_payloads_are_not_read(tmp_path, monkeypatch):
    make_loopback_public(monkeypatch)
    records = published(tmp_path, 3, "--protocol", "none")
    assert [r["payload_hex"] for r in records] == [ALLOWED[n].payload_hex for n in (0, 2, 3)]


@needs_mosquitto
@pytest.mark.parametrize("asked", [False, True])
def test_everything_goes_to_a_private_broker_or_when_asked(asked, tmp_path, monkeypatch, capsys):
    if asked:
        make_loopback_public(monkeypatch)
    monkeypatch.setenv("SDRLORA_KEYS", KEYS)
    records = published(tmp_path, len(ALLOWED + FORBIDDEN), *["--mqtt-all"] * asked)
    out, err = capsys.readouterr()
    assert (records, err) == (list(map(json.loads, out.splitlines())), "")


@needs_mosquitto
def test_unconfirmed_private_frames_do_not_follow_a_name_to_a_public_address(tmp_path, monkeypatch):
    with Mosquitto(tmp_path) as broker:
        address = Address("localhost", broker.port)
        publisher = Publisher("", Broker(address, "t", False, None, None), None, print)
        publisher.tend()
        publisher._client.on_publish = None  # as if the confirmation were lost
        publisher.deliver(Parcel(addressed("t", b"secret"), None))
        make_loopback_public(monkeypatch)
        broker.stop()
        broker.start()
        eventually(lambda: "now public" in str(publisher._trouble))
        publisher.close()


@pytest.mark.parametrize(
    ("private", "hosts"),
    [
        (True, "127.0.0.1 127.8.8.8 10.1.2.3 172.31.255.255 192.168.0.9 169.254.1.1 100.64.0.1"),
        (True, "::1 fd12::1 fe80::1%eth0 ::ffff:192.168.0.9"),
        (False, "172.32.0.1 100.128.0.1 192.0.2.1 198.18.0.1 2001:db8::1 2001::1 ::ffff:192.0.2.1"),
    ],
)
def test_which_addresses_are_private(private, hosts):
    for host in hosts.split():
        assert peer_is_private(SimpleNamespace(getpeername=lambda host=host: (host, 1))) == private
