import base64

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.protocols.keyfile import read_key_file, read_keys
from sdrlora.protocols.keys import Keys

KEY = bytes.fromhex("fbff3c5a1e2d4b69788796a5b4c3d2e1")
HEX, BASE64 = KEY.hex(), base64.b64encode(KEY).decode()


def keys_in(text):
    keys = Keys()
    read_keys(text, "--keys", keys)
    return keys


@pytest.mark.parametrize(
    "spelling",
    [
        HEX,
        f"0x{HEX.upper()}",
        KEY.hex(":"),
        f'"{KEY.hex(" ")}"',
        '"{ ' + ", ".join(f"0x{byte:02X}" for byte in KEY) + ' }"',
        "{ " + ", ".join(f"0x{byte:02X}" for byte in KEY) + " }",
        "[" + ",".join(map(hex, KEY)) + "]",
        ", ".join(map(hex, KEY)),
        KEY.hex(" ").upper(),
        str(list(KEY)),
        f"\u200e{BASE64}\u200b",
        f"\u2018{BASE64}\u2019",
        f"base64:{BASE64}",
        BASE64,
        base64.urlsafe_b64encode(KEY).decode().rstrip("="),
    ],
)
def test_a_key_may_be_pasted_in_any_usual_form(spelling):
    (session,) = keys_in(f"LoRaWAN DevAddr = 26011BDA, NwkSKey: {spelling}  # mine").sessions
    assert (session.dev_addr, session.nwk_s_key, session.app_s_key) == ("26011bda", KEY, None)


def test_semicolons_separate_entries_except_within_quotes():
    keys = keys_in(f'meshtastic name="a; #b" key={BASE64}; meshcore name=#test;')
    assert [(channel.name, channel.key) for channel in keys.meshtastic] == [("a; #b", KEY)]
    assert [channel.name for channel in keys.meshcore] == ["#test"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_file_may_be_saved_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "k").write_bytes(f"# mine\r\nmeshtastic name=Köln key={HEX}\r\n".encode(encoding))
    read_key_file(tmp_path / "k", keys := Keys())
    assert [(channel.name, channel.key) for channel in keys.meshtastic] == [("Köln", KEY)]


def test_a_legacy_code_page_is_refused_only_where_it_matters(tmp_path):
    (tmp_path / "k").write_bytes(f"# für\nmeshtastic name=Köln key={HEX}".encode("cp1252"))
    with pytest.raises(SettingError, match=r"line 2: name .* save the key file as UTF-8"):
        read_key_file(tmp_path / "k", Keys())


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (HEX, "start with lorawan"),
        (f"meshtastic {BASE64}", "NAME one of name, key"),
        (f"meshtastic key={HEX[:-1]}", "whole bytes"),
        (f"meshtastic key={HEX * 3}", "32 at most"),
        (f"meshtastic private_key={HEX}", "must be 32 bytes"),
        (f"https://meshtastic.org/e/#ChIS{BASE64[:12]}", "cut short"),
        ("https://meshtastic.org/e/", "cut short"),
        (f"meshcore://channel/add?name=a&secret={HEX[:-2]}", "16 or 32 bytes"),
        (f"meshcore://channel/add?name=a b&secret={HEX}", "no spaces"),
        (f"lorawan dev_addr=26011bda app_s_key={HEX} fcnt=4294967296", "frame counter"),
        (f"lorawan dev_addr=26011bda app_s_key={HEX} fcnt=76,000", "NAME=VALUE"),
        (f"lorawan dev_addr=26011bda app_s_key={HEX} join_eui=12", "16 hex digits"),
        (f"meshcore key={HEX[:22]}", "16 or 32 bytes"),
        (f"meshtastic key={HEX} key={HEX}", "given twice"),
        (f'meshtastic name="open key={HEX}', "quote any spaces"),
        (f"lorawan nwk_s_key={HEX}", "give dev_addr"),
        (f"lorawan dev_addr={HEX} nwk_s_key={HEX}", "8 hex digits"),
        (f"lorawan dev_addr=26011bda app_key={HEX}", "dev_eui with app_key"),
        ("meshcore name=Club", "starts with #"),
    ],
)
def test_a_mistake_is_named_by_its_line_and_never_quoted(line, advice):
    with pytest.raises(SettingError, match=f"line 2: .*{advice}") as error:
        keys_in(f"\n{line}")
    assert HEX[:8] not in str(error.value)
    assert BASE64[2:8] not in str(error.value)


def test_a_file_with_no_keys_is_refused(tmp_path):
    (tmp_path / "k").write_text("# to do\n")
    with pytest.raises(SettingError, match="holds no keys"):
        read_key_file(tmp_path / "k", Keys())


def test_a_key_typed_in_place_of_the_file_is_not_repeated():
    with pytest.raises(SdrLoraError, match="give the path of a key file") as error:
        read_key_file(HEX, Keys())
    assert HEX not in str(error.value)


WORDS = ["lorawan ", "meshtastic ", "meshcore ", "key=", "name=", "app_key=", "dev_eui=", HEX]
WORDS += ["meshtastic.org/e/#", "meshcore://?secret=", "{", "0x1,", "base64:", "fcnt="]


@given(st.lists(st.sampled_from([*WORDS, *" ;#\"'=\n"]) | st.text(max_size=3)).map("".join))
def test_any_text_is_read_or_refused_and_no_key_is_shown(text):
    try:
        outcome = repr(keys_in(text))
    except SettingError as error:
        outcome = str(error)
    assert HEX not in outcome
    assert repr(KEY) not in outcome


def test_a_console_s_whole_device_can_be_pasted_as_arrays():
    eui = "0x0, 0x4, 0xA3, 0x0B, 0x00, 0x1C, 0x05, 0x30"
    array = "{" + ", ".join(map(hex, KEY)) + "}"
    keys = keys_in(f"lorawan AppEUI={eui}, DevEUI={eui} AppKey={array}; # name=x")
    assert keys.app_keys == {"0004a30b001c0530": KEY}


@pytest.mark.parametrize(
    "line",
    [
        "Primary channel URL: {link}",
        "Complete URL (includes all channels): {link}",
        "channel_url: '{link}'",
        "\u202a“{link}”\u202c",
        'meshtastic "psk": "MDEyMzQ1Njc4OTo7PD0+Pw==", "name": "Club"',
        "meshtastic name=Club psk[16] = {array};",
    ],
)
def test_a_channel_as_programs_print_it(line):
    link = "https://meshtastic.org/e/#ChgSEDAxMjM0NTY3ODk6Ozw9Pj8aBENsdWI"
    array = "{" + ", ".join(map(hex, range(48, 64))) + "}"
    (channel,) = keys_in(line.format(link=link, array=array)).meshtastic
    assert (channel.name, channel.key) == ("Club", bytes(range(48, 64)))


def test_a_decimal_array_is_not_taken_for_a_short_key_in_hex():
    assert [each.key for each in keys_in("meshtastic key={1, 2, 30, 255, 7}").meshtastic] == [
        bytes([1, 2, 30, 255, 7])
    ]


def test_a_name_may_start_like_an_array():
    assert keys_in(f"meshcore name=[de]Club key={HEX}").meshcore[0].name == "[de]Club"


def test_the_words_for_keys_are_not_taken_for_base64_when_capitalised():
    keys = keys_in("meshtastic psk=Default; meshtastic psk=None; meshtastic psk=SIMPLE4")
    assert [each.key for each in keys.meshtastic] == [b"\1", b"\0", b"\5"]


def test_a_meshcore_link_may_be_in_single_quotes_and_hold_one():
    (channel,) = keys_in(f"'meshcore://channel/add?name=Bob's&secret={HEX}'").meshcore
    assert (channel.name, channel.key) == ("Bob's", KEY)


def test_meshcores_links_give_a_channel_and_a_contact():
    keys = keys_in(
        f"meshcore://channel/add?name=Hill+walk%21&secret={HEX}&region_scope=eu  # ours\n"
        f"<meshcore://channel/add?name=#test&secret={HEX}>;"
        f"meshcore meshcore://contact/add?name=Base&public_key={HEX * 2}&type=1"
    )
    assert [(each.name, each.key) for each in keys.meshcore] == [
        ("Hill walk!", KEY),
        ("#test", KEY),
    ]
    assert keys.meshcore_public == [KEY * 2]
