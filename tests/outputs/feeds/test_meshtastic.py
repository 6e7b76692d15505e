"""Through Mosquitto, to Meshtastic's own protobufs and to meshtastic-mqtt-json."""

import struct
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.outputs.rig import (
    NOON,
    Mosquitto,
    Stderr,
    eventually,
    frame,
    hear,
    make_loopback_public,
    needs_mosquitto,
    station,
)
from tests.protocols.test_meshtastic import AES, DEFAULT_KEY, OWN_KEY, mesh, meshtastic

pytest.importorskip("paho.mqtt", reason="install the mqtt extra")
pytestmark = needs_mosquitto
ALL = 0xFFFFFFFF


def heard(number, body=b"hi", port=1, key=DEFAULT_KEY, name="LongFast", **changes):
    usual = {"to": ALL, "sender": 0xA1B2C3D4, "flags": 0xAA, "bitfield": 1, "hash": None}
    to, sender, flags, bitfield, hashed = (usual | changes).values()
    data = mesh.Data(portnum=port, payload=body, bitfield=bitfield).SerializeToString()
    sealed = AES.new(key, AES.MODE_CTR, nonce=struct.pack("<QI", number, sender)).encrypt(data)
    hashed = meshtastic.util.generate_channel_hash(name, key) if hashed is None else hashed
    header = struct.pack("<IIIBBBB", to, sender, number, flags, hashed, 5, 0xD4)
    return frame(header + sealed, sync_word=0x2B, sf=11, bw=250e3)


def uplinked(tmp_path, frames, options=""):
    """Topics and envelopes, in order."""
    with Mosquitto(tmp_path) as broker:
        received = broker.subscribe(bytes)
        feed = f"meshtastic=mqtt://127.0.0.1:{broker.port}/msh/EU_868{options}"
        hear([*frames, last := heard(999)], "--feed", feed)
        eventually(lambda: received and last.payload[16:] in received[-1][1])
    return received[:-1]


def envelope(payload):
    return meshtastic.protobuf.mqtt_pb2.ServiceEnvelope.FromString(payload)


def test_an_independent_program_decrypts_what_is_uplinked(tmp_path):
    judge = pytest.importorskip("meshtastic_mqtt_json", reason="install meshtastic-mqtt-json")
    position = mesh.Position(latitude_i=515000000, longitude_i=-1250000).SerializeToString()
    messages = uplinked(tmp_path, [heard(1, "Grüße".encode()), heard(2, position, port=3)])
    reader, packets = judge.MeshtasticMQTT(), []  # never connected: its default broker is public
    reader.key_bytes = DEFAULT_KEY
    for port in ("TEXT_MESSAGE", "POSITION"):
        reader.register_callback(port, packets.append)
    for topic, payload in messages:
        reader.event_mqtt_recv(None, None, SimpleNamespace(topic=topic, payload=payload))
    assert [packet["decoded"]["payload"] for packet in packets] == [
        "Grüße",
        {"latitudeI": 515000000, "longitudeI": -1250000},
    ]


def test_an_envelope_is_what_the_firmware_would_write(tmp_path):
    sent = heard(7)
    ((topic, payload),) = uplinked(tmp_path, [sent], "/2/e/?gateway=!0000BEEF")
    packet = mesh.MeshPacket(to=ALL, id=7, channel=8, encrypted=sent.payload[16:], want_ack=True)
    packet.MergeFrom(mesh.MeshPacket(hop_limit=2, hop_start=5, next_hop=5, relay_node=0xD4))
    packet.MergeFrom(mesh.MeshPacket(rx_time=int(NOON.timestamp()), rx_snr=7.5, rx_rssi=-106))
    packet.MergeFrom(mesh.MeshPacket(transport_mechanism="TRANSPORT_LORA", **{"from": 0xA1B2C3D4}))
    theirs = type(envelope(payload))(packet=packet, channel_id="LongFast", gateway_id="!0000beef")
    assert (topic, payload) == ("msh/EU_868/2/e/LongFast/!0000beef", theirs.SerializeToString())


EVERYWHERE = [heard(1), heard(2, b"", port=70, to=9)]
IF_NAMED = [heard(10, key=OWN_KEY, name="Fam/ly")]
AT_HOME = [
    heard(20, bitfield=0),
    heard(21, bitfield=None),
    heard(22, key=OWN_KEY, name="Fam/ly", bitfield=0),
    heard(23, to=9),
    heard(24, to=9, key=bytes(32), hash=0),
    heard(25, b"seq 1", port=66),
    heard(26, b"\x08\x01", port=6),
    heard(27, key=OWN_KEY[::-1], name="LongFast"),
]
NOWHERE = [
    heard(1, flags=0xA9),
    heard(30, flags=0xBA),
    heard(31, flags=0x25),
    heard(32, sender=ALL),
    heard(33, key=bytes(range(32)), name="Theirs"),
    replace(heard(34), crc="bad"),
    replace(heard(35), crc="none"),
    heard(0),
    frame(),
]


@pytest.mark.parametrize(
    ("public", "options", "expected"),
    [
        (False, "", EVERYWHERE + IF_NAMED + AT_HOME),
        (True, "", EVERYWHERE),
        (True, "?channel=Fam/ly,PKI", EVERYWHERE + IF_NAMED),
    ],
)
def test_what_goes_to_which_broker(public, options, expected, tmp_path, monkeypatch):
    keys = f"meshtastic name=Fam/ly key={OWN_KEY.hex()};"
    monkeypatch.setenv("SDRLORA_KEYS", f"{keys}meshtastic name=LongFast key={OWN_KEY[::-1].hex()}")
    if public:
        make_loopback_public(monkeypatch)
    messages = uplinked(tmp_path, EVERYWHERE + IF_NAMED + AT_HOME + NOWHERE, options)
    packets = [envelope(payload).packet for _, payload in messages]
    assert [packet.encrypted for packet in packets] == [sent.payload[16:] for sent in expected]
    assert not any(packet.HasField("decoded") for packet in packets)
    channels = {
        packet.id: topic.split("/")[4] for packet, (topic, _) in zip(packets, messages, strict=True)
    }
    assert public or (channels[10], channels[24]) == ("Fam%2Fly", "PKI")


def test_a_packet_that_has_waited_long_is_not_handed_to_the_mesh(tmp_path, monkeypatch, capsys):
    said = Stderr(capsys)
    with Mosquitto(tmp_path) as broker:
        broker.stop()
        with station("--feed", f"meshtastic=mqtt://127.0.0.1:{broker.port}/msh/US") as (emit, _):
            emit(heard(1))
            eventually(lambda: "cannot connect" in said)
            with monkeypatch.context() as patch:
                later = SimpleNamespace(monotonic=lambda: time.monotonic() + 601)
                patch.setattr("sdrlora.outputs.feeds.meshtastic.time", later)
                broker.start()
                eventually(lambda: "dropping frames" in said)
            received = broker.subscribe(bytes)
            emit(heard(2))
            eventually(lambda: received)
    assert [envelope(payload).packet.id for _, payload in received] == [2]
    assert "dropped 1 frame: after 10 minutes" in said
