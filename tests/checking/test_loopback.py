"""`sdrlora check --transmit`, against what the stand-ins saw leave their antennas."""

import json

import pytest

from sdrlora.checking.pace import Pace
from tests.checking.haste import hurry
from tests.commands import sdrlora
from tests.transmit.budget import spend

FREQ = 868.1e6


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    hurry(monkeypatch)


def check(device, *flags):
    brief = "--sf", 7, "--gain", 30, "--duration", 0.1, "--json"
    return sdrlora("check", "--device", device, "--transmit", *brief, *flags)


def told(result, topic):
    findings = json.loads(result.out)["findings"]
    return " ".join(finding["text"] for finding in findings if finding["topic"] == topic)


def test_one_frame_goes_at_the_lowest_power_and_comes_back_with_its_delay(timed, air):
    if timed.server:
        device, delay_s, lowest_db = timed.device, timed.server.delay_s, -89.75
    else:
        device, delay_s, lowest_db = f"{timed.device},delay_us=37", 37e-6, 0
    for _ in range(5):  # a busy machine may cut the frame short
        before = len(air.played())
        result = check(device, "--freq", FREQ)
        if (loopback := json.loads(result.out)["loopback"])["sent"]:
            break
    assert loopback["crc"] == "ok" and "came back whole" in told(result, "transmit")
    assert loopback["delay_s"] == pytest.approx(delay_s, abs=3e-6)
    assert loopback["lead_s"] == (0.3 if timed.server else 0.1) and told(result, "gateway")
    [played] = air.played()[before:]
    assert played.whole and played.center == pytest.approx(FREQ, abs=3e3)
    assert (max(air.history("tx_gain")), air.last("tx_gain")) == (lowest_db + 1, lowest_db)


def test_a_frame_that_is_too_weak_to_hear_is_no_fault(timed_soapy):
    result = check(timed_soapy.device, "--freq", FREQ, "--tx-gain", 0)
    assert json.loads(result.out)["loopback"]["crc"] is None
    assert "--tx-gain" in told(result, "transmit") or "on time" in told(result, "transmit")


def test_a_half_duplex_radio_sends_nothing(soapy, air):
    assert "nothing was sent" in told(check(soapy.device, "--freq", FREQ), "transmit")
    assert not any(air.history("carrier"))


def test_a_radio_whose_clock_is_wrong_sends_nothing(timed_soapy, air, monkeypatch):
    wrong = Pace(rate=1e6, true_rate=1.2e6, margin=0.001, duration_s=2, lost_s=0, losses=0)
    monkeypatch.setattr("sdrlora.checking.checkup.measure_pace", lambda *_: wrong)
    result = check(timed_soapy.device, "--freq", FREQ)
    assert result.status == 1 and "nothing was sent" in told(result, "transmit")
    assert not air.played() and not any(air.history("tx_gain"))


def test_a_gain_that_the_transmitter_lacks_does_not_cost_the_report(timed_soapy, air):
    result = check(timed_soapy.device, "--freq", FREQ, "--tx-gain", 99)
    assert "--tx-gain" in result.err and "nothing was sent" in told(result, "transmit")
    assert told(result, "gain") and not air.played()


def test_nothing_is_sent_when_the_duty_cycle_is_spent(timed_soapy, air):
    spend(FREQ, 36)
    assert "duty cycle" in told(check(timed_soapy.device, "--freq", FREQ), "transmit")
    assert not air.played() and not any(air.history("tx_gain"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "one frequency"),
        (("--preset", "eu868"), "one frequency"),
        (("--freq", "121.5M"), "outside the licence-free"),
        (("--freq", FREQ, "--allow", "902M-928M"), "--allow"),
    ],
)
def test_the_policy_refuses_before_the_radio_is_opened(flags, words, timed_soapy, air):
    assert check(timed_soapy.device, *flags).refused(2, words) and not air.history("open")


def test_a_receiver_is_refused():
    assert check("rtlsdr", "--freq", FREQ).refused(2, "only receives")
