"""When a modem sends, and when it does not."""

import random
import time
from types import SimpleNamespace

import numpy as np
import pytest

import sdrlora
from sdrlora.modem.activity import Activity
from sdrlora.modem.dialects import DIALECTS
from sdrlora.modem.transmit_queue import Refusal
from sdrlora.transmit.ledger import START_UP_S
from tests.modem.running import connected, kiss, read_independently, receive, running
from tests.radios.standins.air import PATIENCE_S, wait_until
from tests.transmit.budget import spend, stop_clock

FREQ = 868.1e6
SIGNAL = {"freq": FREQ, "sf": 7}
AT_ONCE = kiss(2, b"\xff") + kiss(3, b"\0")  # persistence and slot
HELLO_S = 0.030976  # five bytes, by Semtech's formula


def test_without_transmit_it_hears_but_refuses_to_send(ether, pluto):
    with running("kiss", pluto, **SIGNAL) as modem, connected(modem) as client:
        client.sendall(kiss(0, b"hello"))
        modem.notes.wait_for("did not send a packet of 5 B: .* add `transmit`")
        with pytest.raises(Refusal, match="only listens"):
            modem.send(b"hello").result(PATIENCE_S)
        ether.put(b"\xc0\xdb\xdc", FREQ)
        receive(client, b"\xc0\x00\xdb\xdc\xdb\xdd\xdc\xc0")
    assert modem.address.host == "127.0.0.1" and not modem.notes.matching("warning")
    assert not pluto.sent and not any(pluto.air.history("carrier"))


def test_it_hears_and_sends_with_the_long_interleaver(ether, pluto):
    with running("kiss", pluto, transmit=True, long_interleaver=True, **SIGNAL) as modem:
        with connected(modem) as client:
            ether.put(b"eight or more", FREQ, long_interleaver=True)
            receive(client, kiss(0, b"eight or more"))
        with pytest.raises(Refusal, match="8 to 253 bytes"):
            modem.send(b"short").result(PATIENCE_S)
        modem.send(b"long enough").result(PATIENCE_S)
    burst = pluto.burst(0)
    (frame,) = sdrlora.decode(np.pad(burst.samples, 9999), rate=burst.rate, sf=7)
    assert (frame.payload, frame.long_interleaver) == (b"long enough", True)


def test_it_waits_for_a_weak_frame_of_another_network_to_end(ether, pluto):
    ether.snr_db = -7.5
    keywords = {"transmit": True, "sync_word": 0x12, **SIGNAL}
    with running("kiss", pluto, **keywords) as modem, connected(modem) as client:
        other = ether.put(bytes(255), FREQ, cr="4/8", preamble=200, sync_word=0x34)
        start_s, end_s = other.span_s
        wait_until(lambda: time.monotonic() > start_s + 0.35)  # by when it knows, or is in doubt
        client.sendall(AT_ONCE + kiss(0, b"hello"))
        assert pluto.burst(0).span_s[0] > end_s


def test_a_client_gets_a_repeaters_copy_but_not_its_own_frame_and_nothing_is_relayed(ether, pluto):
    with running("kiss", pluto, transmit=True, **SIGNAL) as modem, connected(modem) as client:
        client.sendall(AT_ONCE + kiss(0, b"hello"))
        assert read_independently(pluto.burst(0), FREQ, sf=7, bw=125e3) == [b"hello"]
        for payload in (b"other", b"hello"):
            ether.put(payload, FREQ)
            receive(client, kiss(0, payload))
        modem.send(b"last").result(PATIENCE_S)
    assert [frame.payload for frame in modem.heard] == [b"other", b"hello"]
    assert len(pluto.sent) == 2
    assert pluto.air.history("rate").count(pluto.air.last("rate")) == 1  # it stayed tuned


def test_a_radio_that_cannot_receive_while_it_sends_listens_again(soapy, air):
    air.carry(sdrlora.modulate(b"ping", rate=2e6), 2e6, FREQ, 0.7)
    with running("kiss", soapy, transmit=True, **SIGNAL) as modem:
        modem.dialect.persistence = 255
        modem.send(b"hello").result(PATIENCE_S)
        assert np.count_nonzero(air.sent()) / air.last("rate") == pytest.approx(HELLO_S, abs=1e-5)
        count = len(modem.heard)
        wait_until(lambda: b"ping" in [frame.payload for frame in modem.heard[count:]])


def test_a_packet_waits_for_the_hours_budget_and_one_that_would_wait_long_is_refused(
    ether, pluto, monkeypatch
):
    clock = stop_clock(monkeypatch)
    spend(FREQ, 35.95)
    with running("kiss", pluto, transmit=True, **SIGNAL) as modem:
        modem.dialect.persistence = 255
        modem.send(b"hello").result(PATIENCE_S)
        with pytest.raises(Refusal, match=r"1% in 868 MHz to 868.6 MHz.*try again in 3,6\d\d s"):
            modem.send(b"hello").result(PATIENCE_S)
        clock.now_s += 3600 + START_UP_S + HELLO_S - 0.2
        waiting = modem.send(b"hello")
        modem.notes.wait_for(r"waiting 1 s, until \d\d:\d\d:\d\d: the duty cycle of 1%")
        assert len(pluto.sent) == 1
        clock.now_s += 1
        waiting.result(PATIENCE_S)
    assert len(pluto.sent) == 2


def test_a_modem_keeps_its_radios_duty_cycle_unless_given_its_own(pluto):
    with sdrlora.open_radio(pluto.device, duty_cycle=0.01) as radio:
        with (
            sdrlora.open_modem("kiss", radio, listen=0, transmit=True, **SIGNAL) as modem,
            pytest.raises(Refusal, match="send a shorter one"),
        ):
            modem.send(bytes(255)).result(PATIENCE_S)  # 400 ms, where an hour allows 360
        with sdrlora.open_modem("kiss", radio, listen=0, duty_cycle=5, **SIGNAL) as modem:
            assert modem.station.policy.duty_percent == 5


def test_a_frequency_that_a_client_chooses_has_its_own_rules(pluto):
    spend(868.9e6, 3.59)
    with running("meshcore", pluto, transmit=True) as modem:
        assert not modem.station.tune_for("a client", 686_100_000, 125_000, 7, 5)
        modem.notes.wait_for("refused the settings .* add `allow`")
        assert modem.station.tune_for("a client", 868_900_000, 125_000, 7, 5)
        with pytest.raises(Refusal, match=r"0\.1% in 868\.7 MHz to 869\.2 MHz"):
            modem.send(b"hello").result(PATIENCE_S)
    with running("meshcore", pluto) as modem:  # listening is free
        assert modem.station.tune_for("a client", 686_100_000, 125_000, 7, 5)
    assert not pluto.sent


def test_the_channel_is_clear_only_when_the_receiver_can_vouch_for_it(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now_s)
    monkeypatch.setattr("sdrlora.modem.activity.time", clock)
    activity, verdicts = Activity(), ""
    # Quiet, a frame, no samples at all, our own short burst, and the gap that it leaves.
    for step, air in enumerate("....##....      ....T_...."):
        now_s = step * 0.06
        if air == "T":
            activity.end_burst(activity.begin_burst([b"ours"]))
        elif air == "_":
            activity.note_break()
        elif air != " ":
            activity.note_samples(now_s, air == "#", symbol_s=0.001)
        verdicts += "c" if activity.clear else "-"
    assert verdicts == "--cc---ccccccc----cc----cc"


@pytest.mark.parametrize(
    ("payload", "crc", "late_s", "own"),
    [
        (b"ours", "ok", 0.02, True),  # the link's delay is longer than a short frame
        (b"ours", "ok", 0.5, False),
        (b"ou?s", "bad", 0, True),
        (b"ou?s", "none", 0, True),
        (b"theirs", "ok", 0, False),
    ],
)
def test_our_own_frame_is_known_even_if_late_or_damaged(payload, crc, late_s, own):
    activity = Activity()
    activity.end_burst(burst := activity.begin_burst([b"ours"]))
    frame = SimpleNamespace(payload=payload, crc=crc)
    assert activity.is_own(frame, burst.began_s + late_s) == own


def waits_s(pluto, dialect, busy_slots=0, **settings):
    """What the back-off comes to in many draws, on a channel that is busy at first."""
    random.seed(1)
    with (
        sdrlora.open_radio(pluto.device) as radio,
        sdrlora.open_modem(dialect, radio, listen=0, **settings) as modem,
    ):
        modem.station.activity = activity = SimpleNamespace(last_frame_s=0)
        totals = []
        for _ in range(500):
            activity.clear, pauses = not busy_slots, []
            for pause_s in modem.dialect.back_off():
                pauses.append(pause_s)
                activity.clear = len(pauses) > busy_slots
            assert activity.clear
            totals.append(sum(pauses))
    return totals


def slots(totals, slot_s):
    return {round(total / slot_s, 3) for total in totals}


def test_each_dialect_backs_off_as_its_network_does(pluto):
    assert slots(waits_s(pluto, "meshtastic", region="US"), 2.5 * 8.192e-3 + 7.6e-3) == {*range(8)}
    assert slots(waits_s(pluto, "rnode", freq=FREQ, sf=9), 12 * 4.096e-3) == {*range(2, 17)}
    assert slots(waits_s(pluto, "rnode", 5, freq=FREQ, sf=7), 0.024) == {*range(7, 22)}
    assert slots(waits_s(pluto, "rnode", freq=FREQ, sf=12), 0.1) == {*range(2, 17)}
    # A chance of a quarter in each slot of 100 ms makes three slots on average.
    assert sum(waits_s(pluto, "kiss", **SIGNAL)) / 500 == pytest.approx(0.3, rel=0.15)
    assert min(waits_s(pluto, "meshcore", region="US")) == 0.5


def test_aprs_leaves_three_seconds_after_any_frame():
    activity = SimpleNamespace(clear=True, last_frame_s=(heard_s := time.monotonic() + 100))
    dialect = DIALECTS["aprs"](SimpleNamespace(activity=activity))
    dialect.persistence = 255
    assert next(dialect.back_off()) + time.monotonic() >= heard_s + 3
    activity.last_frame_s = time.monotonic() - 3
    assert not list(dialect.back_off())


@pytest.mark.parametrize(
    ("dialect", "keywords", "words"),
    [
        (
            "meshtastic",
            {"region": "US"},
            "read every message and position, change the node's contacts; give",
        ),
        ("rnode", {"transmit": True}, "tune the radio, and transmit whatever they like as you"),
        ("meshcore", {"allow": "902M-928M"}, "tune the radio within `allow`; give"),
    ],
)
def test_an_address_beyond_loopback_gets_a_warning(pluto, monkeypatch, dialect, keywords, words):
    elsewhere = SimpleNamespace(is_loopback=False)
    monkeypatch.setattr("sdrlora.modem.modem.ip_address", lambda _: elsewhere)
    with running(dialect, pluto, **keywords) as modem:
        assert modem.notes.matching(f"^warning: .*no password.*{words}")
