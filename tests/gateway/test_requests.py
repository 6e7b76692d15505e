"""From a request's JSON to a place in the queue, with no radio."""

import json
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrlora import open_radio
from sdrlora.channel import Channel
from sdrlora.errors import SdrLoraError
from sdrlora.gateway import txpk
from sdrlora.gateway.downlinks import Downlinks
from sdrlora.gateway.region import Region
from sdrlora.outputs.forwarding import semtech
from sdrlora.protocols.lorawan.presets import presets
from sdrlora.protocols.preset import Band
from sdrlora.transmit.policy import Policy
from sdrlora.transmit.queue import CAPACITY, GAP_S, Collision, JustInTimeQueue, TooEarly, TooLate
from tests.outputs.rig import frame

pamoja = pytest.importorskip("pamoja.gateway", reason="install pamoja-gateway")
link = pytest.importorskip("pamoja.lora").link
USUAL = {"tmst": 1, "freq": 869.525, "modu": "LORA", "datr": "SF9BW125", "codr": "4/5"}
USUAL |= {"size": 2, "data": "aGk"}
WRAP_S = 2**32 / 1e6
PLANS = dict(presets())


def body(**changes):
    return json.dumps({"txpk": USUAL | changes}).encode()


def test_a_request_is_read_as_pamoja_wrote_it():
    settings = {"invert_polarity": True, "without_crc": True, "preamble_symbols": 10}
    sent = pamoja.Txpk(
        923_300_000, b"hello", link=link(12, 500_000), timestamp_us=2**32 - 1, **settings
    )
    asked = txpk.parse(pamoja.encode(pamoja.Packet("PullResp", 1, transmit=sent))[4:])
    made = asked.frame
    assert (asked.freq, asked.tmst, made.payload) == (923.3e6, 2**32 - 1, b"hello")
    assert (made.sf, made.bw, made.preamble, made.sync_word) == (12, 500e3, 10, 0x34)
    assert made.inverted and not made.crc


def test_omitted_fields_and_their_precedence_are_the_protocols():
    made = txpk.parse(body()).frame
    assert (made.payload, made.crc, made.inverted, made.preamble) == (b"hi", True, False, 8)
    assert txpk.parse(body(prea=2, data="aGk=")).frame.preamble == 6
    assert txpk.parse(body(imme=True, tmms=5)).tmst is None
    assert txpk.parse(body(imme=False, tmst=0, tmms=5)).tmst == 0
    eight = {"size": 8, "data": "A" * 11}
    fast = txpk.parse(body(**eight, freq=2423, datr="SF12BW812", codr="4/8LI", ipol=True)).frame
    assert (fast.bw, fast.long_interleaver, fast.sync_word) == (812_500, True, 0x21)


@pytest.mark.parametrize(
    "changes",
    [
        {"modu": "FSK"},
        {"size": 3},
        {"datr": "SF13BW125"},
        {"datr": "SF7BW1"},
        {"datr": "SF7BW0"},
        {"codr": "4/9"},
        {"tmst": None},
        {"ipol": "yes"},
        {"freq": 0},
    ],
)
def test_what_cannot_be_sent_as_asked_is_refused(changes):
    with pytest.raises(SdrLoraError) as refused:
        txpk.parse(body(**changes))
    assert "`" not in str(refused.value)  # no setting of the user's is at fault


@pytest.mark.parametrize("bw", [7812.5, 125e3 / 3, 62.5e3, 500e3, 203_125])
def test_an_answer_at_the_uplinks_data_rate_has_its_bandwidth(bw):
    datr = json.loads(semtech.uplink(frame(bw=bw)))["rxpk"][0]["datr"]
    assert txpk.parse(body(datr=datr)).frame.bw == bw


VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just([1])
FIELDS = st.sampled_from([*USUAL, "imme", "tmms", "prea", "ncrc", "nhdr", "ipol", "powe"])


@given(st.binary() | st.dictionaries(FIELDS, VALUES, max_size=2).map(lambda c: body(**c)))
def test_any_request_gets_an_answer_that_a_server_can_read(request):
    answer = downlinks_at(0.0)[0].request(request)
    assert pamoja.parse(b"\2\0\0\5" + bytes(8) + answer).kind == "TxAck"


def downlinks_at(time_s, plan="eu868", allowed=None, power_dbm=None):
    region = Region([PLANS[plan]], PLANS[plan].channels)
    radio = Mock(
        policy=Policy(allowed=allowed), scheduler=Mock(time_s=time_s, is_own=lambda _: False)
    )
    radio.check_tx_gain.return_value = -30.0
    radio.sending_limits.gains = -89.75, 0.0
    return Downlinks(lambda: radio, None, region, None, lambda _: None, power_dbm), radio.schedule


@pytest.mark.parametrize(
    ("power_dbm", "powe", "gain_db"),
    [(None, 2, -30), (27, 14, -43), (27, 27, -30), (10, 27, -30), (27, None, -30), (27, 0, -57)],
)
def test_a_server_can_lower_a_known_power_and_raise_none(power_dbm, powe, gain_db):
    downlinks, schedule = downlinks_at(0.0, power_dbm=power_dbm)
    assert downlinks.request(body(powe=powe)) == b""
    assert schedule.call_args.args[2] == gain_db


@pytest.mark.parametrize(("powe", "error"), [(-40, "TX_POWER"), (float("nan"), "TX_FREQ")])
def test_a_power_that_cannot_be_kept_to_is_refused(powe, error):
    downlinks, schedule = downlinks_at(0.0, power_dbm=27)
    assert downlinks.request(body(powe=powe)) == semtech.refusal(error)
    assert not schedule.called


@pytest.mark.parametrize("wraps", [1, 40])
@pytest.mark.parametrize("before_s", [5.5, 0.5, 0.1, -0.2])
def test_an_answer_is_placed_across_the_counters_wrap(wraps, before_s):
    uplink = frame(time_s=wraps * WRAP_S - before_s - 0.05)
    downlinks, schedule = downlinks_at(uplink.end_s + 0.3)
    assert downlinks.screen(uplink) is None
    tmst = json.loads(semtech.uplink(uplink))["rxpk"][0]["tmst"]
    for delay_s in (1, 6, 16):
        assert downlinks.request(body(tmst=(tmst + delay_s * 10**6) % 2**32)) == b""
        at_s, since_s = schedule.call_args.args[4:]
        assert (at_s, since_s) == (pytest.approx(uplink.end_s + delay_s, abs=1e-6), uplink.time_s)
    assert downlinks.request(body(tmst=(tmst - 10**6) % 2**32)) == b""
    assert schedule.call_args.args[4] == pytest.approx(uplink.end_s - 1, abs=1e-6)


def test_an_instant_is_not_reckoned_from_an_uplink_whose_windows_have_passed():
    uplink = frame(time_s=5.0)
    downlinks, schedule = downlinks_at(uplink.end_s + 599)
    downlinks.screen(uplink)
    downlinks.request(body(tmst=semtech.counter_us(uplink.end_s + 600)))
    assert schedule.call_args.args[5] is None


def test_a_radio_that_is_open_but_not_yet_receiving_is_too_late(timed_soapy):
    said = []
    with open_radio(timed_soapy.device, timed=True) as radio:
        downlinks = Downlinks(lambda: radio, None, Region([], []), None, said.append)
        assert downlinks.request(body(imme=True, powe=27)) == semtech.refusal("TOO_LATE")
    assert "whatever power it asks for" in said[0]


@pytest.mark.parametrize(
    ("plan", "mhz"), [("eu868", 923.3), ("eu868", 145.5), ("us915", 869.525), ("eu433", 439.9)]
)
def test_a_server_cannot_choose_another_band_unless_it_is_allowed(plan, mhz):
    downlinks, schedule = downlinks_at(0.0, plan)
    assert downlinks.request(body(freq=mhz)) == semtech.refusal("TX_FREQ")
    assert not schedule.called
    assert downlinks_at(0.0, plan, [Band(1e8, 1e9)])[0].request(body(freq=mhz)) == b""


def test_every_plans_own_downlinks_are_within_its_region():
    for name in (name for name in PLANS if name.endswith("-downlink")):
        uplinks = PLANS[name.removesuffix("-downlink")]
        region = Region([uplinks], uplinks.channels)
        for channel in PLANS[name].channels:
            policy = region.policy_for(Band.around(channel.freq_hz, channel.bw), Policy())
            assert policy.presets == [uplinks]


def test_a_gateway_in_no_licence_free_band_keeps_the_usual_policy():
    region = Region([], [Channel(freq_hz=439.9e6)])
    assert region.policy_for(Band.around(439.7e6, 125e3), Policy()).allowed is None


def test_another_radios_uplinks_are_not_forwarded():
    assert "another radio" in downlinks_at(0.0)[0].screen(frame(radio="roof"))


def slot(start_s, air_s=0.1):
    return SimpleNamespace(start_s=start_s, end_s=start_s + air_s)


def test_the_queue_refuses_as_semtechs_does():
    queue = JustInTimeQueue()
    for start_s in (3.0, 2.0):
        queue.add(slot(start_s))
    refusals = {0.29: TooLate, -5: TooLate, 600: TooEarly, 1.858: Collision, 2.142: Collision}
    for start_s, refusal in refusals.items():
        with pytest.raises(refusal):
            queue.check(slot(start_s), 0.0, 0.3)
    for start_s in (0.3, 1.857, 2.143, 2.8, 16.0):
        queue.check(slot(start_s), 0.0, 0.3)
    assert queue.first_gap(1.95, 0.1) == pytest.approx(2.1 + GAP_S)
    assert queue.first_gap(1.95, 1.0) == pytest.approx(3.1 + GAP_S)
    while len(queue.frames) < CAPACITY:
        queue.add(slot(queue.first_gap(4.0, 0.1)))
    with pytest.raises(Collision, match="32 frames"):
        queue.check(slot(1.0), 0.0, 0.3)
