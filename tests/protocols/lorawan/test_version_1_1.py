"""LoRaWAN 1.1, against npm's lora-packet, which derives, encrypts and signs all that is read."""

import json
import shutil
import struct
import subprocess
from pathlib import Path

import pytest

from sdrlora.errors import SettingError
from sdrlora.protocols.selection import Selection
from sdrlora.settings.signal import Receiving
from tests.commands import sdrlora
from tests.outputs.rig import frame, needs_tshark, send, tshark
from tests.protocols.lorawan.device import at, join_accept, join_request, joined_data
from tests.protocols.reading import holds, judged, reading

NWK_KEY, APP_KEY = bytes(range(32, 48)), bytes(range(48, 64))
DEV_EUI, JOIN_EUI = bytes.fromhex("0004a30b001c0530"), bytes.fromhex("70b3d57ed0000001")
DEVICE = f"lorawan dev_eui={DEV_EUI.hex()} nwk_key={NWK_KEY.hex()} app_key={APP_KEY.hex()}"
NO_MIC, TEXT = bytes(4), b"longer than one AES block"


@pytest.fixture(scope="module")
def lora():
    probe = ["node", "-e", "require('lora-packet')"]
    if not shutil.which("node") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("install npm's lora-packet, and put its node_modules in NODE_PATH")
    command = ["node", Path(__file__).with_name("lora_packet.cjs")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as node:

        def call(name, *arguments):
            print(json.dumps([name, *(a.hex() for a in arguments)]), file=node.stdin, flush=True)
            return json.loads(
                node.stdout.readline(), object_hook=lambda o: bytes(o["data"]) if "data" in o else o
            )

        yield call


class Join:
    """A request of type 0xFF is a join's; the others rejoin, from an `earlier` session."""

    def __init__(self, lora, kind=0xFF, nonce=7, earlier=None):
        self.lora, join_nonce = lora, bytes([0, 1, nonce])
        self.keys = lora("sessionKeys", APP_KEY, NWK_KEY, JOIN_EUI, join_nonce, bytes([0, nonce]))
        server = lora("joinServerKeys", NWK_KEY, DEV_EUI)
        start, key = {
            0xFF: (b"\0" + JOIN_EUI[::-1], NWK_KEY),
            1: (b"\xc0\1" + JOIN_EUI[::-1], server["JSIntKey"]),
        }.get(kind) or (bytes([0xC0, kind, 0x13, 0, 0]), earlier.keys["SNwkSIntKey"])
        request = start + DEV_EUI[::-1] + bytes([nonce, 0])
        self.request = request + lora("mic", request + NO_MIC, key, key)
        clear = b"\x20" + join_nonce[::-1] + bytes.fromhex("130000 01000b26 83 01") + NO_MIC
        hiding = NWK_KEY if kind == 0xFF else server["JSEncKey"]
        context = bytes([kind]), JOIN_EUI, bytes([0, nonce])
        self.accept = lora("accept", clear, server["JSIntKey"], hiding, *context)

    @property
    def entry(self):
        """With the specification's own names."""
        pairs = " ".join(f"{name}={key.hex()}" for name, key in self.keys.items())
        return f"lorawan DevAddr=260b0001 {pairs}"

    def data(self, mhdr=0x40, fcnt=1, options=b"", port=2, body=TEXT, acks=None, dr=3, channel=2):
        keys, upper = self.keys, (fcnt >> 16).to_bytes(2, "little")
        control = len(options) | (0 if acks is None else 0x20)
        head = struct.pack("<BIBH", mhdr, 0x260B0001, control, fcnt & 0xFFFF)
        clear = head + options + bytes([port]) + body + NO_MIC
        hidden_options = self.lora("options", clear, keys["NwkSEncKey"], upper)
        hidden_body = self.lora("payload", clear, keys["AppSKey"], keys["NwkSEncKey"], upper)
        packet = head + hidden_options + bytes([port]) + hidden_body
        if mhdr & 0x20:
            signing = keys["SNwkSIntKey"], keys["SNwkSIntKey"], upper, struct.pack("<H", acks or 0)
        else:
            unsent = struct.pack(">HBB", acks or 0, dr, channel)
            signing = keys["FNwkSIntKey"], keys["SNwkSIntKey"], upper, unsent
        return packet + self.lora("mic", packet + NO_MIC, *signing)


def names(message):
    return [command["name"] for command in message.fields["mac_commands"]]


def test_a_join_unlocks_payloads_fopts_and_port_0_in_both_directions(lora):
    join, read = Join(lora), reading("lorawan", DEVICE)
    holds(read(join.request), mic="ok")
    holds(read(join.accept), mic="ok", opt_neg=True, dev_addr="260b0001", rx2_dr=3)
    for mhdr, name in ((0x40, "RekeyInd"), (0x60, "RekeyConf")):
        message = read(join.data(mhdr, 70_000, options=b"\x0b\x01"))
        holds(message, mic="ok", fcnt=70_000, plaintext_hex=TEXT.hex(), mic_partial=None)
        assert names(message) == [name]
        assert names(read(join.data(mhdr, 3, port=0, body=b"\x0b\x01"))) == [name]
    assert names(read(join.data(0x60, 4, options=b"\x06", port=0, body=b""))) == ["DevStatusReq"]


@pytest.mark.parametrize(
    ("sf", "bw", "dr", "channel"),
    [(12, 125e3, 0, 0), (7, 125e3, 5, 95), (7, 125e3, 3, 63), (8, 500e3, 4, 71), (7, 250e3, 6, 1)],
)
def test_an_uplinks_mic_is_checked_at_any_plans_rate_and_channel(lora, sf, bw, dr, channel):
    join = Join(lora)
    read, packet = reading("lorawan", join.entry), join.data(dr=dr, channel=channel)
    holds(read(packet, sf=sf, bw=bw), mic="ok")
    for byte in (-4, -1):  # each half has a key of its own
        damaged = bytearray(packet)
        damaged[byte] ^= 1
        holds(read(damaged, sf=sf, bw=bw), mic="bad", plaintext_hex=None)


def test_an_acknowledgement_signs_the_counter_that_it_answers(lora):
    join = Join(lora)
    read = reading("lorawan", join.entry)
    holds(read(join.data(0x80, 300), **at(0)), mic="ok")
    holds(read(join.data(0x60, 1, acks=299), **at(1.05)), mic="bad")
    holds(read(join.data(0xA0, 520, acks=300), **at(1.05)), mic="ok")
    holds(read(join.data(0x40, 301, acks=520), **at(60)), mic="ok", mic_partial=None)


def test_an_acknowledgement_of_a_frame_not_heard_is_not_called_bad(lora):
    join = Join(lora)
    read, uplink = reading("lorawan", join.entry), join.data(acks=520)
    holds(read(uplink), mic="ok", mic_partial=True, plaintext_hex=TEXT.hex())
    holds(read(join.data(0x60, acks=300)), mic="unchecked", plaintext_hex=None)
    assert judged("lorawan", uplink, join.entry) == ("bad", 0.6, False)


@pytest.mark.parametrize("kind", [0, 1, 2])
def test_a_rejoin_starts_a_session_that_outlives_a_restart_beside_the_old(lora, kind, tmp_path):
    (keys := tmp_path / "keys").write_text(DEVICE)
    settings = Receiving(keys=keys, sessions=True)
    first = Join(lora)
    second = Join(lora, kind, nonce=9, earlier=first)
    reader = Selection(settings).reader()
    for packet in (first.request, first.accept, second.request, second.accept):
        holds(reader.read(frame(packet)), mic="ok", dev_eui=DEV_EUI.hex())
    holds(reading("lorawan")(second.request), rejoin_type=kind, rj_count=9, mic="unchecked")
    reader = Selection(settings).reader()
    for join in (first, second):
        holds(reader.read(frame(join.data())), mic="ok", plaintext_hex=TEXT.hex())


def test_an_accept_that_is_read_before_its_request_still_starts_the_session(lora):
    join, read = Join(lora), reading("lorawan", DEVICE)
    holds(read(join.accept, **at(5.05, radio="down")), mic="unchecked")
    read(join.request, **at(0, radio="up"))
    holds(read(join.data()), mic="ok")


def test_on_a_network_of_1_0_the_device_uses_its_network_key_alone():
    read = reading("lorawan", DEVICE)
    for packet in (join_request(), join_accept()):
        holds(read(packet), mic="ok")
    holds(read(joined_data()), mic="ok", plaintext_hex=b"21.5 C".hex())


def test_three_equal_network_keys_are_a_session_of_1_0_and_fewer_are_refused():
    key = bytes(range(16))
    three = [f"{name}={key.hex()}" for name in ("FNwkSIntKey", "SNwkSIntKey", "NwkSEncKey")]
    read = reading("lorawan", f"lorawan dev_addr=260b0001 {' '.join(three)}")
    holds(read(joined_data(nwkskey=key)), mic="ok")
    with pytest.raises(SettingError, match="all of f_nwk_s_int_key"):
        reading("lorawan", f"lorawan dev_addr=260b0001 {three[0]}")


@needs_tshark
def test_tshark_decrypts_the_payload_although_it_cannot_check_the_mic(lora, tmp_path, monkeypatch):
    join = Join(lora)
    monkeypatch.setenv("SDRLORA_KEYS", join.entry)
    monkeypatch.setenv("WIRESHARK_CONFIG_DIR", str(tmp_path))
    send([frame(join.data())], "--pcap", tmp_path / "a.pcap")
    assert " 1.1 " in sdrlora("sessions", "--wireshark", tmp_path).out
    fields = ("lorawan.mic.status", "lorawan.frmpayload_decrypted")
    assert tshark(tmp_path / "a.pcap", *fields) == [["0", TEXT.hex()]]
