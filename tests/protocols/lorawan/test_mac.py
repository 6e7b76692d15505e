"""MAC commands and the CFList, against tshark and pamoja."""

import random

import pytest

from sdrlora.phy.sx128x import USUAL_BANDWIDTH
from sdrlora.protocols.lorawan import mac
from tests.outputs.rig import frame, needs_tshark, send, tshark
from tests.protocols.lorawan.device import DEVICE, SESSION, data, join_accept
from tests.protocols.reading import reading

UP, DOWN = 0x40, 0x60
EIRP_DBM = [8, 10, 12, 13, 14, 16, 18, 20, 21, 24, 26, 27, 29, 30, 33, 36]
# Their names for our fields, in our order.
PAMOJA = {
    (UP, 0x02): "",
    (UP, 0x03): "power_ack data_rate_ack channel_mask_ack",
    (UP, 0x04): "",
    (UP, 0x05): "rx1_offset_ack rx2_data_rate_ack channel_ack",
    (UP, 0x06): "battery snr_margin",
    (UP, 0x07): "data_rate_range_ok frequency_ok",
    (UP, 0x08): "",
    (UP, 0x09): "",
    (UP, 0x0A): "uplink_frequency_exists frequency_ok",
    (UP, 0x0D): "",
    (DOWN, 0x02): "margin gateways",
    (DOWN, 0x03): "data_rate tx_power channel_mask mask_control transmissions",
    (DOWN, 0x04): "max_duty_cycle",
    (DOWN, 0x05): "rx1_offset rx2_data_rate frequency_hz",
    (DOWN, 0x06): "",
    (DOWN, 0x07): "index frequency_hz min_data_rate max_data_rate",
    (DOWN, 0x08): "delay",
    (DOWN, 0x09): "downlink_dwell uplink_dwell max_eirp",
    (DOWN, 0x0A): "index frequency_hz",
    (DOWN, 0x0D): "seconds fraction",
}
PAMOJA_UNITS = {
    "channel_mask": "{:04x}".format,
    "delay": lambda code: code or 1,
    "max_eirp": EIRP_DBM.__getitem__,
}
TSHARK = {
    (UP, 0x03): "link_adr_response txpower datarate channelmask",
    (UP, 0x05): "rx_setup_response rx1droffset rx2datarate frequency",
    (UP, 0x07): "new_channel_response datarate frequency",
    (DOWN, 0x02): "link_check_answer margin gwcnt",
    (DOWN, 0x03): "link_adr_request datarate txpower - chmaskctl nbrep",
    (DOWN, 0x05): "rx_setup_request rx1droffset rx2datarate frequency",
    (DOWN, 0x07): "new_channel_request index frequency drrange_min drrange_max",
}


def random_command(mhdr, cid, rng):
    size = (mac.FROM_NETWORK if mhdr == DOWN else mac.FROM_DEVICE)[cid].size
    return bytes([cid]) + rng.randbytes(size)


def values_of(command):
    return {name: value for name, value in command.items() if name not in ("name", "cid")}


def commands_in(mhdr, hex_text, keys=SESSION, **changes):
    packet = data(mhdr=mhdr, fopts=bytes.fromhex(hex_text))
    return reading("lorawan", keys)(packet, **changes).fields.get("mac_commands")


@pytest.mark.parametrize("mhdr", [UP, DOWN])
def test_every_class_a_command_on_port_0_reads_as_in_pamoja(mhdr):
    native = pytest.importorskip("pamoja._native", reason="install pamoja-gateway")
    rng, read = random.Random(1), reading("lorawan", SESSION)
    cids = [cid for direction, cid in PAMOJA if direction == mhdr]
    for _ in range(50):
        rng.shuffle(cids)
        payload = b"".join(random_command(mhdr, cid, rng) for cid in cids)
        ours = read(data(mhdr=mhdr, port=0, payload=payload)).fields["mac_commands"]
        theirs = native.lorawan_mac_parse("downlink" if mhdr == DOWN else "uplink", payload)
        for our, their in zip(ours, theirs, strict=True):
            names = PAMOJA[mhdr, their.cid].split()
            expected = [PAMOJA_UNITS.get(name, int)(getattr(their, name)) for name in names]
            assert our["name"].lower() == their.kind.replace("_", "").lower()
            assert list(values_of(our).values()) == expected, our


@needs_tshark
def test_commands_in_fopts_read_as_in_tshark(tmp_path):
    rng, read = random.Random(2), reading("lorawan")
    kinds = list(TSHARK) * 20
    packets = [data(mhdr=mhdr, fopts=random_command(mhdr, cid, rng)) for mhdr, cid in kinds]
    send(map(frame, packets), "--pcap", tmp_path / "a.pcap")
    names = {
        kind: [f"lorawan.{words.split()[0]}.{word}" for word in words.split()[1:]]
        for kind, words in TSHARK.items()
    }
    columns = [name for group in names.values() for name in group if not name.endswith("-")]
    for kind, packet, row in zip(
        kinds, packets, tshark(tmp_path / "a.pcap", *columns), strict=True
    ):
        theirs = dict(zip(columns, row, strict=True))
        (command,) = read(packet).fields["mac_commands"]
        for (name, value), column in zip(values_of(command).items(), names[kind], strict=True):
            if column in theirs:
                assert value == int(theirs[column], 0) * (100 if name == "frequency_hz" else 1)


@pytest.mark.parametrize(
    ("mhdr", "hex_text", "text"),
    [
        (UP, "0101 0b01 0c", "ResetInd(minor=1) RekeyInd(minor=1) ADRParamSetupAns"),
        (UP, "0f01 2002", "RejoinParamSetupAns(time_ok=yes) DeviceModeInd(class=C)"),
        (UP, "1005 12", "PingSlotInfoReq(periodicity=5) BeaconTimingReq"),
        (UP, "1102", "PingSlotChannelAns(data_rate_ok=yes channel_frequency_ok=no)"),
        (UP, "1301", "BeaconFreqAns(beacon_frequency_ok=yes)"),
        (DOWN, "0101 0b01 10", "ResetConf(minor=1) RekeyConf(minor=1) PingSlotInfoAns"),
        (DOWN, "0c65 2000", "ADRParamSetupReq(limit_exp=6 delay_exp=5) DeviceModeConf(class=A)"),
        (DOWN, "0e251c", "ForceRejoinReq(period=3 max_retries=4 rejoin_type=2 data_rate=5)"),
        (DOWN, "0fa3", "RejoinParamSetupReq(max_time_n=10 max_count_n=3)"),
        (DOWN, "11d2ad8403", "PingSlotChannelReq(frequency=869.525M data_rate=3)"),
        (DOWN, "13d2ad84", "BeaconFreqReq(frequency=869.525M)"),
        (DOWN, "12340207", "BeaconTimingAns(delay=564 channel=7)"),
        (DOWN, "06 80aabb", "DevStatusReq unknown(cid=0x80 rest_hex=aabb)"),
        (DOWN, "06 0351", "DevStatusReq unknown(cid=0x03 rest_hex=51)"),
    ],
)
def test_the_line_spells_out_commands_before_the_payload(mhdr, hex_text, text):
    message = reading("lorawan", SESSION)(data(mhdr=mhdr, fopts=bytes.fromhex(hex_text)))
    assert message.summary.endswith(f'mic ok {text} "21.5 C"')


def test_with_no_key_only_fopts_that_read_through_are_believed():
    assert commands_in(UP, "02", keys="") == [{"name": "LinkCheckReq", "cid": 2}]
    assert commands_in(UP, "02e7", keys="") is None
    assert "mac_commands" not in reading("lorawan")(data(port=0, payload=b"\2")).fields


def test_frequencies_have_steps_of_200_hz_at_2_4_ghz():
    field = (2_423_000_000 // 200).to_bytes(3, "little").hex()
    (command,) = commands_in(DOWN, f"0a01{field}", bw=USUAL_BANDWIDTH)
    assert command["frequency_hz"] == 2423e6


def test_both_kinds_of_cf_list_read_as_pamoja_builds_them():
    native = pytest.importorskip("pamoja._native", reason="install pamoja-gateway")
    read, hertz = reading("lorawan", DEVICE), [867_100_000, 867_300_000, 0, 867_700_000, 0]
    message = read(join_accept(cflist=native.LorawanCfList.from_frequencies(hertz).bytes))
    assert message.fields["cf_list"] == {"type": 0, "frequencies_hz": hertz}
    assert message.summary.endswith("CFList(867.1M 867.3M 867.7M)")
    masks = native.LorawanCfList.from_channel_masks([0xFF00, 0, 0, 0, 2, 0])
    message = read(join_accept(cflist=masks.bytes))
    assert message.fields["cf_list"] == {"type": 1, "channels": masks.enabled_channels()}
    assert message.summary.endswith("CFList(channels 8-15,65)")
