import pytest

from sdrlora.protocols.meshcore.relaying import on_another_path

BODY = bytes(range(100, 120))


@pytest.mark.parametrize(
    ("heard", "more", "relayed", "unknown"),
    [
        ("15 00", 2, "15 02 0000", "00 00 ffff"),
        ("0a 03 a1b2c3", -2, "0a 01 00", "00 00 ff"),
        ("15 41 a1b2", 2, "15 42 00000000", "00 00 ffffffff"),
        ("14 01020304 01 a1", 0, "14 01020304 01 00", "00 00000000 00 ff"),
    ],
)
def test_the_path_takes_up_the_difference(heard, more, relayed, unknown):
    packet = bytes.fromhex(heard) + BODY
    expected = bytes.fromhex(relayed) + BODY, bytes.fromhex(unknown)
    assert on_another_path(packet, len(packet) + more) == expected


@pytest.mark.parametrize(
    ("heard", "more"),
    [("55 00", 1), ("15 c0", 4), ("15 41 a1b2", 1), ("15 01 a1", -2), ("15 00", 17), ("15 3f", 0)],
    ids=["version", "hash size", "half a hash", "too short", "too long", "no body"],
)
def test_no_path_fits(heard, more):
    packet = bytes.fromhex(heard) + BODY
    assert on_another_path(packet, len(packet) + more) is None


def test_a_packet_that_ends_within_its_transport_codes_has_no_path():
    assert on_another_path(bytes.fromhex("1401020304"), 6) is None
