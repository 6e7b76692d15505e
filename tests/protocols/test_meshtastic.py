"""Against the protobufs of the `meshtastic` package, encrypted by PyCryptodome."""

import base64
import hashlib
import math
import random
import struct
from types import SimpleNamespace

import pytest

from sdrlora.protocols.meshtastic import evidence, keyring, protobuf, schemas
from tests.protocols.reading import holds, reading

meshtastic = pytest.importorskip("meshtastic", reason="install meshtastic")
AES = pytest.importorskip("Crypto.Cipher.AES", reason="install pycryptodome")
mesh, telemetry, PortNum = meshtastic.mesh_pb2, meshtastic.telemetry_pb2, meshtastic.portnums_pb2
DEFAULT_KEY, OWN_KEY = meshtastic.util.DEFAULT_KEY, bytes(range(100, 132))


def packet(port, payload, key=DEFAULT_KEY, name="LongFast", to=0xFFFFFFFF, **more):
    data = mesh.Data(portnum=port, payload=payload, **{"bitfield": 1} | more).SerializeToString()
    if key:
        nonce = struct.pack("<QI", 0x01020304, 0xA1B2C3D4)
        data = AES.new(key, AES.MODE_CTR, nonce=nonce).encrypt(data)
    channel_hash = meshtastic.util.generate_channel_hash(name, key)
    return struct.pack("<IIIBBBB", to, 0xA1B2C3D4, 0x01020304, 0xAA, channel_hash, 5, 0xD4) + data


def test_a_text_on_the_default_channel_is_read_with_no_keys_given():
    message = reading("meshtastic")(
        packet(PortNum.TEXT_MESSAGE_APP, "Grüße 👋".encode(), reply_id=9)
    )
    holds(message, to="!ffffffff", id=0x01020304, channel_hash=8, next_hop=5, relay_node=0xD4)
    holds(message, hop_limit=2, hop_start=5, want_ack=True, via_mqtt=False, reply_id=9)
    holds(message, channel="LongFast", port="text_message", text="Grüße 👋")
    assert message.summary == '!a1b2c3d4 > all hop_limit=2/5 [LongFast] text_message "Grüße 👋"'


def test_a_position_is_in_degrees_and_may_lie_below_the_sea():
    position = mesh.Position(latitude_i=-338688000, longitude_i=1512093000, altitude=-12, time=17)
    message = reading("meshtastic")(packet(PortNum.POSITION_APP, position.SerializeToString()))
    holds(
        message, position={"latitude": -33.8688, "longitude": 151.2093, "altitude": -12, "time": 17}
    )
    assert message.summary.endswith("position -33.86880,151.20930 -12 m")


def test_node_information_gives_names_and_role():
    user = mesh.User(id="!a1b2c3d4", long_name="Hill top", short_name="HT", role="ROUTER_LATE")
    message = reading("meshtastic")(packet(PortNum.NODEINFO_APP, user.SerializeToString()))
    assert message.fields["nodeinfo"]["id"] == "!a1b2c3d4"
    assert message.summary.endswith('nodeinfo "Hill top" "HT" ROUTER_LATE')


def test_telemetry_keeps_its_digits_and_has_no_nan():
    metrics = {"battery_level": 87, "voltage": 4.01, "air_util_tx": float("nan")}
    report = telemetry.Telemetry(time=5, device_metrics=metrics).SerializeToString()
    message = reading("meshtastic")(packet(PortNum.TELEMETRY_APP, report))
    holds(message, telemetry={"time": 5, "device_metrics": metrics | {"air_util_tx": None}})
    assert "battery_level=87 voltage=4.01" in message.summary


def fill(message):
    """Give every plain field a value of its own, and return them by name."""
    values = {}
    for field in message.DESCRIPTOR.fields:
        usual = {field.TYPE_FLOAT: field.number + 0.5, field.TYPE_STRING: field.name}
        usual |= {field.TYPE_BYTES: b"\x12", field.TYPE_BOOL: True, field.TYPE_ENUM: 2}
        if field.type != field.TYPE_MESSAGE and not field.is_repeated:
            values[field.name] = usual.get(field.type, 1000 + field.number)
            setattr(message, field.name, values[field.name])
    return values


@pytest.mark.parametrize("kind", ["Data", "Position", "User", "Waypoint"])
def test_every_field_has_the_name_and_type_that_meshtastic_gives_it(kind):
    schema, message = schemas.MESSAGES[kind], getattr(mesh, kind)()
    sent = fill(message) | {"latitude_i": 0, "role": "ROUTER", "public_key_hex": "12"}
    sent |= {"dest": "!000003ec", "source": "!000003ed"}
    if kind == "Data":  # firmware 2.8 has a field that the package may lack
        message.MergeFromString(b"\x52\x01\x12")
        sent["xeddsa_signature"] = b"\x12"
    for name in ("latitude", "longitude"):
        sent[name] = getattr(message, f"{name}_i", 0) / 1e7
    fields = protobuf.read(kind, message.SerializeToString())
    assert fields == {name: sent[name] for name, field in schema.items() if field.recorded}


@pytest.mark.parametrize("group", list(schemas.MESSAGES["Telemetry"])[1:])
def test_every_kind_of_telemetry_has_meshtastics_names(group):
    report = telemetry.Telemetry()
    sent = fill(getattr(report, group))
    fields = protobuf.read("Telemetry", report.SerializeToString())[group]
    assert len(fields) >= 3
    assert fields.items() <= sent.items()


def test_ports_have_meshtastics_names():
    names = {n: PortNum.PortNum.Name(n).lower().removesuffix("_app") for n in schemas.PORTS}
    assert names == schemas.PORTS


def test_a_private_channel_stays_shut_until_its_key_is_given():
    secret = packet(PortNum.TEXT_MESSAGE_APP, b"meet at six", OWN_KEY, "Hill walk", to=7)
    shut = reading("meshtastic")(secret)
    holds(shut, to="!00000007", port=None)
    assert shut.summary.endswith(f"encrypted  {secret.hex()}")
    line = f'meshtastic name="Hill walk" key={base64.b64encode(OWN_KEY).decode()}'
    holds(reading("meshtastic", line)(secret), channel="Hill walk", text="meet at six")


@pytest.mark.parametrize(
    ("key", "line"),
    [(DEFAULT_KEY, ""), (b"", ""), (DEFAULT_KEY[:-1] + b"\x05", "meshtastic key=BQ==")],
    ids=["published", "none", "one byte"],
)
def test_a_channel_of_unknown_name_opens_by_its_key(key, line):
    message = reading("meshtastic", line)(packet(PortNum.TEXT_MESSAGE_APP, b"hi", key, "Club"))
    holds(message, channel=None, text="hi")


def test_an_admin_message_does_not_show_the_key_that_it_carries():
    admin = meshtastic.admin_pb2.AdminMessage(set_channel={"settings": {"psk": OWN_KEY}})
    message = reading("meshtastic")(packet(PortNum.ADMIN_APP, admin.SerializeToString()))
    holds(message, port="admin")
    assert OWN_KEY.hex() not in str(message)


def test_content_that_does_not_parse_is_still_given_as_bytes():
    message = reading("meshtastic")(packet(PortNum.POSITION_APP, b"\x0d\x01"))
    holds(message, port="position", position=None, plaintext_hex="0d01")


def content(port, message, **more):
    return reading("meshtastic")(packet(port, message.SerializeToString(), **more))


def test_a_traceroute_gives_its_relays_and_their_snrs_in_db():
    route = mesh.RouteDiscovery(
        route=[0xB1, 0xFFFFFFFF], snr_towards=[25, -128, -41], route_back=[0xB2], snr_back=[0]
    )
    message = content(PortNum.TRACEROUTE_APP, route)
    out = {"route": ["!000000b1", "!ffffffff"], "snr_towards": [6.25, None, -10.25]}
    holds(message, traceroute=out | {"route_back": ["!000000b2"], "snr_back": [0]})
    assert message.summary.endswith(
        "out: !000000b1 (+6.25 dB) > !ffffffff > (-10.25 dB) back: !000000b2 (+0 dB)"
    )


def test_routing_gives_an_ack_or_meshtastics_name_for_the_error():
    for name in mesh.Routing.Error.keys():  # noqa: SIM118
        message = content(PortNum.ROUTING_APP, mesh.Routing(error_reason=name), request_id=7)
        holds(message, routing={"error_reason": name}, request_id=7)
        assert message.summary.endswith("routing ack" if name == "NONE" else name)
    reply = content(PortNum.ROUTING_APP, mesh.Routing(route_reply={"route": [1]}))
    holds(reply, routing={"route_reply": {"route": ["!00000001"]}})


def test_neighbour_information_lists_who_is_heard_and_how_well():
    heard = [{"node_id": 0xF0000001, "snr": -7.25}, {"node_id": 2}]
    message = content(PortNum.NEIGHBORINFO_APP, mesh.NeighborInfo(node_id=9, neighbors=heard))
    listed = [{"node_id": "!f0000001", "snr": -7.25}, {"node_id": "!00000002"}]
    holds(message, neighborinfo={"node_id": "!00000009", "neighbors": listed})
    assert message.summary.endswith("!f0000001 (-7.25 dB), !00000002 (+0 dB)")


@pytest.mark.parametrize("name", ["LongFast", "unknown to us"])
def test_an_empty_payload_is_not_called_encrypted(name):
    message = content(PortNum.TRACEROUTE_APP, mesh.RouteDiscovery(), name=name, bitfield=3)
    holds(message, port="traceroute", traceroute={}, plaintext_hex="", want_response=True)
    assert message.summary.endswith("traceroute")


def test_short_ciphertexts_under_other_keys_stay_shut():
    read, chance = reading("meshtastic"), random.Random(1)
    packets = (chance.randbytes(16 + size) for size in range(4, 12) for _ in range(1000))
    assert not any("port" in read(sent).fields for sent in packets)


@pytest.mark.parametrize(
    "rest", [b":OE1KBC-12>*:Hello", b"!OE1KBC-1,OE3XYZ-99>*!4812.34N/01622.11E#", b"@DL1AB>H@R0;"]
)
def test_meshcom_is_not_taken_for_meshtastic(rest):
    body = rest[:1] + b"\x0a\x56\x34\x12\x15" + rest[1:] + b"\0\x2b\x03"
    read = reading("meshtastic", preset=True)
    assert read(body + sum(body).to_bytes(2) + b"\x23\x2b\x7e") is None
    assert read(b"\x41" + bytes(range(1, 12))) is None
    holds(read(packet(PortNum.TEXT_MESSAGE_APP, b"A>B:", b"", to=rest[0])), text="A>B:")


def direct(sender_seed, receiver_seed, text, sender, to):
    """X25519 and CCM by PyCryptodome."""
    secret = DH.key_agreement(
        static_priv=node_key(sender_seed),
        static_pub=node_key(receiver_seed).public_key(),
        kdf=bytes,
    )
    nonce = struct.pack("<I4sIx", 77, b"salt", sender)
    cipher = AES.new(hashlib.sha256(secret).digest(), AES.MODE_CCM, nonce=nonce, mac_len=8)
    sealed = cipher.encrypt_and_digest(mesh.Data(portnum=1, payload=text).SerializeToString())
    return struct.pack("<IIIBBBB", to, sender, 77, 0x63, 0, 0, 0) + b"".join(sealed) + b"salt"


def node_key(seed):
    return DH.import_x25519_private_key(bytes([seed]) * 32)


def user(seed):
    return mesh.User(public_key=node_key(seed).public_key().export_key(format="raw"))


DH = pytest.importorskip("Crypto.Protocol.DH")
MY_NODE = "meshtastic private_key=" + base64.b64encode(bytes([1]) * 32).decode()


def test_direct_messages_open_both_ways_once_the_other_node_has_announced_its_key():
    read = reading("meshtastic", MY_NODE)
    to_me, from_me = direct(2, 1, b"there?", 0xA1B2C3D4, 5), direct(1, 2, b"yes", 5, 0xA1B2C3D4)
    holds(read(to_me), port=None)
    for claim in (user(2), user(3), mesh.User(public_key=bytes(32)), mesh.User(public_key=b"1")):
        read(packet(PortNum.NODEINFO_APP, claim.SerializeToString()))
    holds(read(to_me), text="there?", pki_encrypted=True, channel=None)
    assert read(from_me).summary.endswith('direct text_message "yes"')
    holds(read(to_me[:20] + bytes([to_me[20] ^ 1]) + to_me[21:]), port=None)


def test_a_public_key_or_a_contacts_link_stands_in_for_the_announcement():
    contact = meshtastic.admin_pb2.SharedContact(node_num=9, user=user(2)).SerializeToString()
    link = "https://meshtastic.org/v/#" + base64.urlsafe_b64encode(contact).decode()
    for line in (f"meshtastic public_key={user(2).public_key.hex()}", link):
        holds(reading("meshtastic", f"{MY_NODE}\n{line}")(direct(2, 1, b"hi", 9, 5)), text="hi")


@pytest.mark.parametrize("spelling", ["base64:q80=", "0xabcd", "default", "simple4", "none"])
def test_a_psk_means_what_it_does_to_the_meshtastic_program(spelling):
    key = meshtastic.util.fromPSK(spelling)
    if len(key) == 1:
        key = DEFAULT_KEY[:-1] + key if key[0] else b""
    sent = packet(PortNum.TEXT_MESSAGE_APP, b"hi", key and key.ljust(16, b"\0"), "Club")
    holds(reading("meshtastic", f"meshtastic name=Club psk={spelling}")(sent), channel="Club")


@pytest.mark.parametrize(
    ("spelling", "key"),
    [
        ("1234", b"\x12\x34" + bytes(14)),
        ("1234", base64.b64decode("1234") + bytes(13)),
        (OWN_KEY[:20].hex(), OWN_KEY[:20] + bytes(12)),
    ],
)
def test_a_short_key_is_padded_as_the_firmware_pads_it(spelling, key):
    sent = packet(PortNum.TEXT_MESSAGE_APP, b"hi", key, "Club")
    holds(reading("meshtastic", f"meshtastic name=Club key={spelling}")(sent), channel="Club")


@pytest.mark.parametrize("page", ["/e/#", "/e/?add=true#"])
def test_the_link_that_the_meshtastic_program_writes_opens_all_its_channels(page):
    settings = [{"psk": OWN_KEY}, {"psk": OWN_KEY[:16], "name": "Köln"}, {"name": "Borrowed"}]
    node = SimpleNamespace(
        channels=[meshtastic.channel_pb2.Channel(settings=s, role="SECONDARY") for s in settings],
        localConfig=meshtastic.protobuf.localonly_pb2.LocalConfig(
            lora={"use_preset": True, "modem_preset": "MEDIUM_FAST"}
        ),
    )
    read = reading("meshtastic", meshtastic.node.Node.getURL(node).replace("/e/#", page))
    for name, key in (("MediumFast", OWN_KEY), ("Köln", OWN_KEY[:16]), ("Borrowed", OWN_KEY)):
        holds(read(packet(PortNum.TEXT_MESSAGE_APP, b"hi", key, name)), channel=name, text="hi")


def test_default_channels_with_the_same_hash_are_told_apart_by_the_modem():
    sent = packet(PortNum.TEXT_MESSAGE_APP, b"hi", name="TinyFast")
    assert sent == packet(PortNum.TEXT_MESSAGE_APP, b"hi", name="LongFast")
    holds(reading("meshtastic")(sent, sf=7, bw=15_600), channel="TinyFast")
    holds(reading("meshtastic")(sent, sf=11, bw=250e3), channel="LongFast")


@pytest.mark.parametrize(("bitfield", "ok"), [(1, True), (3, True), (2, False), (None, False)])
def test_the_record_says_whether_the_sender_allows_mqtt(bitfield, ok):
    holds(reading("meshtastic")(packet(1, b"hi", bitfield=bitfield)), ok_to_mqtt=ok)


def test_wrong_keys_seldom_open_a_packet_however_many_there_are():
    """A wrong key gives random bytes. Those that begin as a message does stand for 256 tries."""
    chance, draws = random.Random(2), 400_000
    clears = (b"\x08" + chance.randbytes(chance.randrange(3, 60)) for _ in range(draws))
    bits = [evidence.evidence_bits(c, data) for c in clears if (data := evidence.read_data(c))]
    assert len(bits) > 100  # which parsing alone would let through
    for keys in (1, 10, 100, 1000, 10_000):
        passed = sum(found >= keyring._MARGIN_BITS + math.log2(keys) for found in bits)
        assert keys * passed / (256 * draws) < 1e-4


@pytest.mark.parametrize("named", [False, True])
def test_among_ten_thousand_keys_real_packets_open_and_look_alikes_do_not(named):
    chance = random.Random(3)
    keys = [chance.randbytes(16) for _ in range(10_000)]
    read = reading(
        "meshtastic", "\n".join(f"meshtastic {'name=Club' * named} key={k.hex()}" for k in keys)
    )
    place = mesh.Position(latitude_i=1, longitude_i=2).SerializeToString()
    ack = mesh.Routing(error_reason="NONE").SerializeToString()
    kinds = [(1, b"k", {}), (3, place, {}), (5, ack, {"request_id": 7})]
    kinds = [(*kind, bitfield) for kind in kinds for bitfield in (None, 0)]  # old firmware and new
    kinds += [(70, b"", {"want_response": True}, 3), (300, b"\xff\xfe", {}, 0)]
    for key, (port, payload, more, bitfield) in zip(keys[-8:], kinds, strict=True):
        sent = packet(port, payload, key, "Club", bitfield=bitfield, **more)
        holds(read(sent), portnum=port, plaintext_hex=payload.hex())
    # What one of so many wrong keys is apt to make of a packet: any port, and a length that fits.
    lucky = packet(99, chance.randbytes(30), keys[0], "Elsewhere", bitfield=None)
    holds(read(lucky), port=None)


def test_a_field_of_newer_firmware_does_not_keep_a_packet_shut():
    clear = mesh.Data(portnum=1, payload=b"hi", bitfield=1).SerializeToString() + b"\x60\x01"
    holds(reading("meshtastic")(packet(1, b"", b"", "Club")[:16] + clear), text="hi")


def test_a_direct_message_opens_among_a_thousand_contacts():
    rng = random.Random(0)
    keys = [*(rng.randbytes(32) for _ in range(1000)), user(2).public_key]
    lines = [MY_NODE, *(f"meshtastic public_key={key.hex()}" for key in keys)]
    read = reading("meshtastic", "\n".join(lines))
    holds(read(direct(3, 1, b"a stranger", 9, 5)), port=None)
    holds(read(direct(2, 1, b"a contact", 9, 5)), text="a contact")
