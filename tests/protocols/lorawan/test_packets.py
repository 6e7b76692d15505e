"""Against liblora, which comes from Semtech's Basic MAC."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrlora import sim
from tests.commands import sdrlora
from tests.protocols.lorawan.device import (
    APP,
    DEVICE,
    NWK,
    ROOT,
    SESSION,
    data,
    join_accept,
    join_request,
    loramsg,
)
from tests.protocols.reading import holds, judged, reading
from tests.receiver.air import RATE, burst

TYPES = {0x40: "unconfirmed_up", 0x60: "unconfirmed_down", 0x80: "confirmed_up"}
TYPES[0xA0] = "confirmed_down"


@given(
    mhdr=st.sampled_from(list(TYPES)),
    fcnt=st.integers(0, 2**24 - 1),
    fopts=st.binary(max_size=15),
    port=st.integers(0, 255),
    payload=st.binary(max_size=222),
)
def test_data_messages_give_the_fields_they_were_built_from(mhdr, fcnt, fopts, port, payload):
    packet = data(mhdr=mhdr, fcnt=fcnt, fopts=fopts, port=port, payload=payload)
    holds(
        reading("lorawan", SESSION)(packet),
        type=TYPES[mhdr],
        dev_addr="26011bda",
        fcnt=fcnt,
        fport=port,
        fopts_hex=fopts.hex(),
        mic="ok",
        plaintext_hex=payload.hex(),
    )


def test_control_bits_are_named_for_their_direction():
    read = reading("lorawan")
    holds(read(data(fctrl=0xD0)), adr=True, adr_ack_req=True, ack=False, class_b=True)
    holds(read(data(mhdr=0x60, fctrl=0x30)), adr=False, ack=True, f_pending=True, class_b=None)


def test_without_keys_the_header_is_read_and_the_line_keeps_the_bytes():
    message = reading("lorawan")(data())
    holds(message, dev_addr="26011bda", fcnt=7, mic="unchecked", plaintext_hex=None)
    assert message.summary == f"unconfirmed_up 26011bda fcnt=7 fport=2  {data().hex()}"


def test_a_message_with_no_port_has_no_plaintext():
    message = reading("lorawan", SESSION)(data(port=None, payload=None, fopts=b"\x02"))
    holds(message, fport=None, fopts_hex="02", mic="ok", plaintext_hex=None)


def test_a_wrong_mic_is_marked_and_nothing_is_decrypted():
    message = reading("lorawan", SESSION)(data(nwkskey=ROOT))
    holds(message, mic="bad", plaintext_hex=None)
    assert "MIC BAD" in message.summary


def test_the_application_key_alone_decrypts_without_checking():
    read = reading("lorawan", f"lorawan dev_addr=26011bda app_s_key={APP.hex()}")
    holds(read(data()), mic="unchecked", plaintext_hex=b"21.5 C".hex())


def test_two_devices_with_one_address_are_told_apart_by_their_mic():
    other = f"lorawan dev_addr=26011bda nwk_s_key={ROOT.hex()} app_s_key={NWK.hex()}"
    read = reading("lorawan", f"{other}\n{SESSION}")
    assert read(data()).summary.endswith('mic ok "21.5 C"')
    assert read(data(nwkskey=ROOT, appskey=NWK, payload=b"other")).summary.endswith('"other"')


def test_the_counter_is_followed_beyond_the_range_first_searched():
    read = reading("lorawan", SESSION)
    for fcnt in (0xFF_FFFF, 0x100_0000, 0x101_0005):
        holds(read(data(fcnt=fcnt)), fcnt=fcnt, mic="ok")


def test_a_join_request_is_read_and_checked():
    fields = {"join_eui": "70b3d57ed0000001", "dev_eui": "0004a30b001c0530", "dev_nonce": 0xBEEF}
    holds(reading("lorawan")(join_request()), **fields, mic="unchecked")
    holds(reading("lorawan", DEVICE)(join_request()), mic="ok")
    holds(reading("lorawan", DEVICE)(join_request(NWK)), mic="bad")


@pytest.mark.parametrize("cflist", [b"", bytes(range(16))])
def test_a_join_accept_opens_with_the_root_key(cflist):
    packet = join_accept(cflist=cflist or None)
    assert reading("lorawan")(packet).fields == {"type": "join_accept", "mic": "unchecked"}
    holds(
        reading("lorawan", DEVICE)(packet),
        join_nonce=0x123456,
        net_id="000013",
        dev_addr="260b0001",
        rx1_dr_offset=2,
        rx2_dr=3,
        rx_delay_s=5,
        cf_list_hex=cflist.hex(),
    )


def test_hearing_a_join_unlocks_the_session_that_it_starts():
    read = reading("lorawan", DEVICE)
    for nonce in (1, 2):
        read(join_request())
        read(join_accept(appnonce=nonce))
        nwk, app = (loramsg.crypto.derive(ROOT, 0xBEEF, nonce, 0x13, kind) for kind in (1, 2))
        message = read(data(devaddr=0x260B0001, nwkskey=nwk, appskey=app))
        holds(message, mic="ok", plaintext_hex=b"21.5 C".hex())


@pytest.mark.parametrize("packet", [b"", b"hello", b"\x40" * 11, b"\x41" * 20, bytes(22)])
def test_bytes_that_are_no_message_are_not_labelled(packet):
    assert reading("lorawan")(packet) is None


def test_a_damaged_frame_is_not_read():
    assert reading("lorawan")(data(), crc="bad") is None


def test_the_specifications_example_beacon_gives_its_time_and_place():
    beacon = bytes.fromhex("0000 000002CC A27E 00 012000 008103 DE55")
    read = reading("lorawan")
    place = {
        "latitude": round(0x002001 * 90 / 2**23, 5),
        "longitude": round(0x038100 * 180 / 2**23, 5),
    }
    holds(read(beacon, implicit=True, sf=9), type="beacon", gps_time_s=0xCC020000, **place)
    collided = read(beacon[:-1] + b"\0", implicit=True, sf=9)
    assert collided.fields == {"type": "beacon", "gps_time_s": 0xCC020000}
    assert read(b"\1" + beacon[1:], implicit=True, sf=9) is None


APP_ONLY = f"lorawan dev_addr=26011bda app_s_key={APP.hex()}"


def test_a_recent_counter_lets_the_application_key_alone_read_past_16_bits():
    packet = bytes.fromhex("a00403020180ff2a2a0af1a36a05d0125f885d881d49e1")
    line = f"lorawan dev_addr=01020304 app_s_key={'01' * 16}"
    message = reading("lorawan", f"{line} fcnt=76000")(packet)
    holds(message, fcnt=76543, mic="unchecked")
    assert message.summary.endswith('unchecked "hello lora"')
    garbage = reading("lorawan", line)(packet)
    assert garbage.summary.endswith(f"unchecked {garbage.fields['plaintext_hex']}")


@pytest.mark.parametrize(
    ("recent", "counts"),
    [(65_540, [65_530]), (10, [60_000, 70_000, 100_000, 131_073]), (2**32 - 1, [2**32 - 65_000])],
)
def test_the_given_counter_may_be_early_or_late_and_is_followed(recent, counts):
    read = reading("lorawan", f"{APP_ONLY} fcnt={recent} fcnt_down=0")
    for fcnt in counts:
        holds(read(data(fcnt=fcnt)), fcnt=fcnt, plaintext_hex=b"21.5 C".hex())
    holds(read(data(mhdr=0x60, fcnt=3)), fcnt=3, plaintext_hex=b"21.5 C".hex())


def test_with_no_counter_given_a_device_may_start_again():
    read = reading("lorawan", APP_ONLY)
    for fcnt in (60_000, 0):
        holds(read(data(fcnt=fcnt)), plaintext_hex=b"21.5 C".hex())


def test_a_recent_counter_takes_the_mic_beyond_the_range_searched():
    holds(reading("lorawan", f"{SESSION} fcnt=900000000")(data(fcnt=900_050_000)), mic="ok")


def test_a_devices_name_follows_it_through_a_join():
    read = reading("lorawan", f'{DEVICE} join_eui=70B3D57ED0000001 name="Cold room"')
    nwk, app = (loramsg.crypto.derive(ROOT, 0xBEEF, 0x123456, 0x13, kind) for kind in (1, 2))
    for packet in (
        join_request(),
        join_accept(),
        data(devaddr=0x260B0001, nwkskey=nwk, appskey=app),
    ):
        holds(read(packet), name="Cold room", mic="ok")
    assert "26011bda [shed] fcnt=7" in reading("lorawan", f"{SESSION} name=shed")(data()).summary


def test_a_mic_or_a_beacons_own_crcs_make_a_doubtful_frame_good():
    packet, beacon = data(mhdr=0x60), bytes.fromhex("0000 000002CC A27E 00 012000 008103 DE55")
    assert judged("lorawan", packet, SESSION) == ("none", 1, True)
    assert judged("lorawan", packet, SESSION, has_crc=True) == ("ok", 1, True)
    assert judged("lorawan", beacon, implicit=True, sf=9) == ("none", 1, True)
    for unproven in (
        judged("lorawan", packet),
        judged("lorawan", packet[:-5] + b"?" + packet[-4:], SESSION),
        judged("lorawan", beacon[:-1] + b"\0", implicit=True, sf=9),
    ):
        assert unproven == ("bad", 0.6, False)


def test_the_summary_counts_a_proven_frame_as_its_line_does(tmp_path):
    bursts = [
        burst(data(mhdr=0x60, fcnt=n), 0.08 * n, snr_db=-12, crc=False, sync_word=0x34)
        for n in range(1, 21)
    ]
    sim.record(bursts, RATE).tofile(file := tmp_path / "weak.cfile")
    (keys := tmp_path / "keys").write_text(SESSION)
    plain, keyed = (
        sdrlora("decode", file, "--rate", RATE, "--json", *more) for more in ([], ["--keys", keys])
    )
    before, after = (sum(f["crc"] == "none" for f in each.frames) for each in (plain, keyed))
    assert after > before + 5
    assert f"{after} with no CRC" in keyed.err


def test_join_accepts_open_one_after_another_among_many_devices():
    others = [f"lorawan dev_eui={n:016x} app_key={n:032x}" for n in range(1000)]
    read = reading("lorawan", "\n".join([*others, DEVICE]))
    for cflist in (None, bytes(range(16)), None):
        holds(read(join_accept(cflist=cflist)), mic="ok", dev_eui="0004a30b001c0530")
        holds(read(join_accept(cflist=cflist)[:-1] + b"?"), mic="unchecked")
