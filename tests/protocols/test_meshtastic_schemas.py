"""Our schema against the `meshtastic` package's descriptors, and our use of the library."""

import subprocess
import sys

import pytest
from google.protobuf.descriptor import FieldDescriptor

from sdrlora.protocols.meshtastic import protobuf, schemas
from sdrlora.protocols.message import Malformed

meshtastic = pytest.importorskip("meshtastic", reason="install meshtastic")
mesh = meshtastic.mesh_pb2
THEIR_NAMES = {
    "LoRaConfig": "Config.LoRaConfig",
    "DeviceConfig": "Config.DeviceConfig",
    "SecurityConfig": "Config.SecurityConfig",
    "latitude": "latitude_i",
    "longitude": "longitude_i",
    "public_key_hex": "public_key",
}
# The types that are the same on the wire.
ALIKE = {
    "UINT64": ("UINT32", "INT32", "ENUM"),
    "BYTES": ("STRING", "MESSAGE"),
}


@pytest.mark.parametrize("message", schemas.MESSAGES)
def test_every_field_has_meshtastics_name_number_and_encoding(message):
    name = f"meshtastic.protobuf.{THEIR_NAMES.get(message, message)}"
    theirs = mesh.DESCRIPTOR.pool.FindMessageTypeByName(name).fields_by_name
    types = {getattr(FieldDescriptor, f"TYPE_{kind}"): kind for kind in ALIKE}
    for ours in protobuf._message_class(message).DESCRIPTOR.fields:
        if ours.name == "xeddsa_signature":  # of firmware 2.8, which the package may lack
            continue
        field = theirs[THEIR_NAMES.get(ours.name, ours.name)]
        alike = [getattr(field, f"TYPE_{kind}") for kind in ALIKE.get(types.get(ours.type), ())]
        assert field.number == ours.number
        assert field.type in (ours.type, *alike), ours.name
        assert field.is_repeated == schemas.MESSAGES[message][ours.name].repeated


@pytest.mark.parametrize(
    "data",
    [b"\x08\x01", b"\x7b\x7c", b"\x12\x01\x08\x12\x00", b"\x00\x00"],
    ids=["wrong wire type", "group", "bad first copy", "field zero"],
)
def test_bytes_that_break_the_schema_are_malformed(data):
    with pytest.raises(Malformed):
        protobuf.read("Telemetry", data)


def test_invalid_utf8_is_replaced_so_that_a_client_can_parse_it():
    sent = b"\x12\x02A\xff"
    assert protobuf.read("User", sent) == {"long_name": "A\ufffd"}
    passed_on = protobuf.write("User", **protobuf.select("User", sent, ["long_name"]))
    assert mesh.User.FromString(passed_on).long_name == "A\ufffd"


def test_the_library_is_not_imported_before_a_message_needs_it():
    code = (
        "import sys, sdrlora.protocols.meshtastic.packets, sdrlora.modem.dialects.meshtastic;"
        "assert 'google.protobuf' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
