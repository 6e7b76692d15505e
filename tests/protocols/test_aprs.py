"""Against aprslib."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrlora.station.heard.observation import TextMessage, observe
from tests.protocols.reading import holds, reading

aprslib = pytest.importorskip("aprslib", reason="install aprslib")


@pytest.mark.parametrize(
    "line",
    [
        "N0CALL-9>APLRT1,WIDE1-1:!4903.50N/07201.75W>Grüße",
        "N0CALL>APLRG1,N0CALL-1*,WIDE2-1::N0CALL-7 :at 12:30{01",
        "N0CALL>APRS:>no path",
    ],
)
def test_a_line_splits_as_aprslib_splits_it(line):
    theirs = aprslib.parse(line)
    message = reading("aprs")(b"\x3c\xff\x01" + line.encode() + b"\n")
    holds(message, tnc2=line, source=theirs["from"], destination=theirs["to"], path=theirs["path"])
    assert (message.protocol, message.summary) == ("aprs", line)


@pytest.mark.parametrize("payload", [b"N0CALL>APRS:>no mark", b"\x3c\xff\x01no line"])
def test_it_takes_both_the_mark_and_a_line(payload):
    assert reading("aprs")(payload) is None


def heard(line, encoding="utf-8"):
    return reading("aprs")(b"\x3c\xff\x01" + line.encode(encoding))


def agrees(line):
    theirs, ours = aprslib.parse(line), heard(line).fields
    for name in ("latitude", "longitude"):
        assert ours[name] == pytest.approx(theirs[name], abs=1e-6)
    for name in ("symbol", "symbol_table", "altitude", "course", "speed"):
        assert ours.get(name) == pytest.approx(theirs.get(name), abs=0.006), name


def test_the_specifications_compressed_position_is_read_and_spelt_out():
    message = heard("N0CALL>APRS:!/5L!!<*e7>7P[")
    holds(message, latitude=49.5, longitude=pytest.approx(-72.75, abs=1e-5))
    assert message.summary.endswith(">7P[  (49.50000,-72.75000)")


STARTS = st.sampled_from(["!", "=", "/092345z", "@234517h"])


@given(STARTS, st.floats(-89, 89), st.floats(-179, 179))
def test_plain_positions_agree_with_aprslib(start, latitude, longitude):
    north, east = aprslib.util.latitude_to_ddm(latitude), aprslib.util.longitude_to_ddm(longitude)
    if "60.00" not in north + east:  # aprslib's writer can round up to that
        agrees(f"N0CALL>APRS:{start}{north}/{east}>on the way")


@given(STARTS, st.integers(0, 180 * 380926), st.integers(0, 360 * 190463))
def test_compressed_positions_agree_with_aprslib(start, south, east):
    digits = "".join(aprslib.base91.from_decimal(n, 4).rjust(4, "!") for n in (south, east))
    agrees(f"N0CALL>APLRT1:{start}L{digits}a  GLoRa")


@given(
    st.from_regex(r"[0-8A-IP-X][0-9P-Y][0-5P-U][0-9P-Y]{3}(-3)?", fullmatch=True),
    st.from_regex(r"[`'][&-\x7f][&-a][\x1c-\x7f]", fullmatch=True),
)
def test_mic_e_positions_agree_with_aprslib(destination, longitude):
    agrees(f'N0CALL>{destination}:{longitude}n"Oj/')


@pytest.mark.parametrize(
    "rest",
    [
        "APRS:!4903.5 N/07201.7 W-",
        "APRS:!4903.  S/07201.  E-",
        "APRS:!490 .  N/0720 .  W-",
        "APRS:!49  .  N/072  .  W-",
        'T4SQZZ:`(_fn"Oj/',
        'T4LLLZ:`(_fn"Oj/',
    ],
)
def test_a_blurred_position_is_the_middle_of_its_cell(rest):
    agrees(f"N0CALL>{rest}")


@pytest.mark.parametrize(
    "rest",
    [
        "APRS:!9903.50N/07201.75W-",
        "APRS:!4963.50N/07201.75W-",
        "APRS:!/5L!!<*e",
        "APRS:>at !4903.50N/07201.75W-",
        "APRS:;LEADER   *092345z4903.50N/07201.75W>",
        "APRS:}N1CALL>APRS,TCPIP,N0CALL*:!4903.50N/07201.75W-",
        'APRS:`(_fn"Oj/',
    ],
)
def test_only_a_stations_own_sound_position_is_given(rest):
    holds(heard(f"N0CALL>{rest}"), source="N0CALL", latitude=None, longitude=None)


def test_text_that_is_not_utf_8_is_latin_1():
    line = "N0CALL>APRS:>Grüße, 21°C"
    holds(heard(line, "latin-1"), tnc2=aprslib.parse(line.encode("latin-1"))["raw"])
    assert heard(line + "\x9b", "latin-1").summary == line + r"\x9b"


def test_dao_adds_its_digits():
    message = heard("N0CALL>APRS:!1000.11N/02034.94Wb4.09V !W99!")
    holds(message, latitude=10.001983, longitude=-20.582483, symbol_table="/", symbol="b")


MOTIONS = st.just("") | st.from_regex(r"([0-2][0-9]{2}|360|\.{3})/([0-9]{3}| {3})", fullmatch=True)
ALTITUDES = st.just("") | st.from_regex(r"/A=[-0][0-9]{5}", fullmatch=True)
DAOS = st.just("") | st.from_regex(r"!(W[0-9]{2}|w[\"-{]{2}|W  )!", fullmatch=True)


@given(st.sampled_from(["4903.50N/07201.75W>", "0103.07S\\17201.75Ek"]), MOTIONS, ALTITUDES, DAOS)
def test_a_plain_positions_comment_agrees_with_aprslib(place, motion, altitude, dao):
    agrees(f"N0CALL>APRS:!{place}{motion}{altitude} Bat=4.1V |!W12!!| {dao}")


@given(st.from_regex(r"[ -{]{3}", fullmatch=True), ALTITUDES, DAOS)
def test_a_compressed_course_speed_or_altitude_agrees_with_aprslib(extension, altitude, dao):
    agrees(f"N0CALL>APRS:=/5L!!<*e7>{extension}LoRa{altitude}{dao}")


@given(
    st.from_regex(r"[\x1c-\x7f][\x1c-\x7d][\x1c-\x7f]", fullmatch=True).filter(
        lambda motion: (ord(motion[1]) - 28) % 10 < 8  # or else the course is past 399
    ),
    st.just("") | st.from_regex(r'[`\]]?"[!-{]{2}\}', fullmatch=True),
    DAOS,
)
def test_mic_e_motion_and_altitude_agree_with_aprslib(motion, altitude, dao):
    agrees(f"N0CALL>T4SQ25:`(_f{motion}j/{altitude}on my way{dao}")


def test_a_weather_stations_wind_is_not_its_motion():
    holds(heard("N0CALL>APRS:!4903.50N/07201.75W_220/004g005t077"), course=None, speed=None)


@given(
    st.sampled_from(
        ["hello", " at 12:30 {or so} ", "ack", "rej", "acknowledged", "PARM.Volts", ""]
    ),
    st.from_regex(r"(\{?[a-zA-Z0-9]{1,6}(\}[A-Z0-9]{0,3})?)?", fullmatch=True),
)
def test_messages_agree_with_aprslib(text, ending):
    line = f"N0CALL>APRS::N1CALL-7 :{text}{ending}"
    theirs = aprslib.parse(line)
    names = {"addressee": "addresse", "text": "message_text", "response": "response"}
    names |= {"message_id": "msgNo", "reply_ack": "ackMsgNo"}
    holds(heard(line), **{ours: theirs.get(name) for ours, name in names.items()})


def test_messages_and_bulletins_are_reported_to_the_page():
    for body, to, channel in ((":N1CALL   :hi{1", "N1CALL", None), (":BLN1     :hi", None, "BLN1")):
        line = f"N0CALL>APRS:{body}"
        text = observe({"crc": "ok", "aprs": heard(line).fields}).text
        assert text == TextMessage(aprslib.parse(line)["message_text"], channel, to)


@pytest.mark.parametrize(
    "head", ["N0CALL-7 >APRS,WIDE1*", " N0CALL-7>APRS ,WIDE1*", "N0CALL-7>APRS, WIDE1* "]
)
def test_a_stray_blank_beside_a_call_sign_leaves_the_packet_legible(head):
    message = heard(line := f"{head}:!4903.50N/07201.75W-")
    holds(message, source="N0CALL-7", destination="APRS", path=["WIDE1*"], latitude=49.058333)
    assert message.summary == line
