"""Against packets built by openhop-core."""

import hashlib
import hmac
import random
import struct
from types import SimpleNamespace

import pytest

from tests.protocols.reading import holds, judged, reading

openhop = pytest.importorskip("openhop_core.protocol", reason="install openhop-core")
Build = openhop.PacketBuilder
MINE, THEIRS = (openhop.LocalIdentity(bytes([seed]) * 32) for seed in (1, 2))
SECRET = THEIRS.calc_shared_secret(MINE.get_private_key())
PUBLIC = "8b3387e9c5cdea6ac9e5edbaa115cd72"
# The firmware exports the hashed seed of RFC 8032, 5.1.5.
MY_KEY = f"meshcore private_key={hashlib.sha512(bytes([1]) * 32).hexdigest()}"
BOTH_KEYS = f"{MY_KEY}\nmeshcore public_key={THEIRS.get_public_key().hex()}"


def contact(identity):
    return SimpleNamespace(public_key=identity.get_public_key().hex(), out_path=[], out_path_len=0)


def group_text(secret=PUBLIC):
    channels = [{"name": "c", "secret": secret}]
    return Build.create_group_datagram("c", THEIRS, "on my way: 5 min", "Base", channels, 1234)


def advert():
    return Build.create_advert(THEIRS, "Hill top", 51.5, -0.125, feature1=7, flags=2).write_to()


def direct_text(text="see you", **more):
    return Build.create_text_message(contact(MINE), THEIRS, text, **more)[0].write_to()


def test_a_text_on_the_public_channel_is_read_with_no_keys_given():
    message = reading("meshcore")(group_text().write_to())
    holds(message, type="group_text", route="flood", path=[], channel="Public", channel_hash="11")
    holds(message, mac="ok", time=1234, sender="Base", text="on my way: 5 min")


def test_transport_codes_and_a_path_of_two_byte_hashes_are_read():
    packet = group_text()
    packet.header &= ~3
    packet.transport_codes, packet.path, packet.path_len = [0x1234, 5], b"\xa1\xa2\xb1\xb2", 0x42
    message = reading("meshcore")(packet.write_to())
    holds(message, route="transport_flood", transport_codes=[0x1234, 5], path=["a1a2", "b1b2"])
    assert message.summary.endswith('via a1a2,b1b2 [Public] group_text "Base": "on my way: 5 min"')


def test_a_hashtag_channels_key_comes_from_its_name():
    packet = group_text("9cd8fcf22a47333b591d96a2b848b73f").write_to()  # from MeshCore's manual
    holds(reading("meshcore", "meshcore name=#test")(packet), channel="#test", sender="Base")
    holds(reading("meshcore", preset=True)(packet), type="group_text", mac=None, text=None)


def test_group_data_is_cut_to_its_stated_length():
    key = bytes.fromhex(PUBLIC) + bytes(16)
    packet = Build.create_group_data_packet(6, 0x11, key, b"\x34\x12\x03abc", key).write_to()
    holds(reading("meshcore")(packet), data_type=0x1234, plaintext_hex="616263")


def test_an_advert_gives_the_node_and_its_signature_is_checked():
    message = reading("meshcore")(advert())
    holds(message, public_key=THEIRS.get_public_key().hex(), role="repeater", name="Hill top")
    holds(message, latitude=51.5, longitude=-0.125, signature="ok")
    altered = advert()[:-1] + b"!"
    holds(reading("meshcore", preset=True)(altered), signature="bad")
    assert reading("meshcore")(altered) is None


def test_a_direct_text_needs_our_private_key_and_the_other_ends_advert():
    read = reading("meshcore", MY_KEY, preset=True)
    ends = {"to": MINE.get_public_key()[:1].hex(), "from": THEIRS.get_public_key()[:1].hex()}
    holds(read(direct_text()), type="text", **ends, text=None)
    read(advert())
    holds(read(direct_text()), mac="ok", text="see you")


def test_a_command_is_not_shown_since_it_can_hold_a_password():
    message = reading("meshcore", BOTH_KEYS)(direct_text("password hunter2", txt_type=1))
    holds(message, mac="ok")
    assert "hunter2" not in str(message)


@pytest.mark.parametrize("on_path", [False, True])
def test_the_answer_to_a_telemetry_request_is_read_as_cayenne(on_path):
    read = reading("meshcore", BOTH_KEYS)
    request, tag = Build.create_telem_request(contact(THEIRS), MINE)
    holds(read(request.write_to()), type="request", tag=tag, request_type=3)
    # The temperature and position are the examples of Cayenne's manual.
    answer = struct.pack("<I", tag) + bytes.fromhex("0174019a 0167ffd7 018806765ff2960a0003e8")
    if on_path:
        ends = MINE.get_public_key()[0], THEIRS.get_public_key()[0]
        response = Build.create_path_return(*ends, SECRET, [1, 2], 1, answer, path_len_encoded=2)
    else:
        response = Build.create_datagram(1, MINE, THEIRS, SECRET, answer)
    readings = [(r["type"], r["value"]) for r in read(response.write_to()).fields["telemetry"]]
    assert readings == [
        ("voltage", 4.1),
        ("temperature", -4.1),
        ("position", [42.3519, -87.9094, 10]),
    ]


def test_packets_that_prove_nothing_are_read_only_under_the_preset():
    ack = Build.create_ack_from_bytes(b"\1\2\3\4").write_to()
    trace = Build.create_trace(77, 0, 0, [0xA1, 0xB2]).write_to()
    login = Build.create_anon_req(THEIRS, MINE, SECRET, b"\0\0\0\0hunter2").write_to()
    read = reading("meshcore", BOTH_KEYS, preset=True)
    holds(read(ack), type="ack", checksum_hex="01020304")
    holds(read(trace), type="trace", tag=77, path=["a1", "b2"], snrs_db=[])
    holds(read(login), type="anon_request", public_key=MINE.get_public_key().hex())
    assert [reading("meshcore")(packet) for packet in (ack, trace, login)] == [None] * 3


def test_other_frames_with_the_common_sync_word_get_no_label():
    read, chance = reading("meshcore"), random.Random(1)
    starts = (b"", b"\x15\x00\x11", b"\x11\x00", b"<\xff\x01")  # a group text, an advert, APRS
    payloads = [s + chance.randbytes(chance.randrange(200)) for s in starts for _ in range(2000)]
    payloads += [b"\x11\x00" + bytes(100) + bytes([flags]) for flags in range(16)]
    assert not any(map(read, payloads))


def test_the_header_stands_when_the_ciphertext_is_not_whole_blocks():
    read = reading("meshcore", BOTH_KEYS, preset=True)
    login = Build.create_anon_req(THEIRS, MINE, SECRET, b"\0\0\0\0hunter2").write_to()
    holds(read(group_text().write_to()[:-3]), type="group_text", channel_hash="11", mac=None)
    holds(read(direct_text() + b"!"), type="text", to=MINE.get_public_key()[:1].hex(), mac=None)
    holds(read(login[:-1]), type="anon_request", public_key=MINE.get_public_key().hex())


def test_a_key_padded_as_nodes_store_it_opens_its_channel():
    read = reading("meshcore", f"meshcore key={'5a' * 16}{'00' * 16}")
    holds(read(group_text("5a" * 16).write_to()), sender="Base")


def test_an_advert_is_read_as_far_as_the_firmware_reads_it():
    full = Build.create_advert(THEIRS, "n" * 23, 51.5, -0.125, flags=2).write_to()
    holds(reading("meshcore")(full + b"unsigned"), name="n" * 23, signature="ok")


def test_among_keys_with_one_hash_a_mac_that_fits_by_luck_opens_nothing():
    keys = (n.to_bytes(16) for n in range(1, 10_000))
    twin = next(key for key in keys if hashlib.sha256(key).digest()[0] == 0x11)  # as Public's
    read, chance = reading("meshcore", f"meshcore name=Twin key={twin.hex()}"), random.Random(4)
    holds(read(group_text().write_to()), channel="Public", sender="Base")
    holds(read(group_text(twin.hex()).write_to()), channel="Twin", sender="Base")
    for size in range(40):
        data = struct.pack("<HB", 7, size) + chance.randbytes(size)
        sealed = openhop.CryptoUtils.encrypt_then_mac(twin, twin, data)
        holds(read(b"\x19\x00\x11" + sealed), plaintext_hex=data[3:].hex())
    for header in (b"\x15\x00\x11", b"\x19\x00\x11"):  # text and data
        noise = (chance.randbytes(32) for _ in range(2000))
        lucky = [header + hmac.digest(twin, blocks, "sha256")[:2] + blocks for blocks in noise]
        assert sum(read(packet) is not None for packet in lucky) < len(lucky) / 200


def test_a_signature_makes_a_doubtful_advert_good_unless_it_has_a_path():
    packet = advert()
    assert judged("meshcore", packet) == ("none", 1, True)
    assert judged("meshcore", packet[:-1] + b"?") == ("bad", 0.6, False)
    assert judged("meshcore", packet[:1] + b"\1\xaa" + packet[2:]) == ("bad", 0.6, False)
