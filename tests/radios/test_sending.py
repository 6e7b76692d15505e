"""What the transmitting stand-ins really play, which leaves out all that was still queued."""

import re
import signal
import threading
from unittest.mock import Mock, patch

import numpy as np
import pytest

import sdrlora as library
from sdrlora.radios import open_radio
from sdrlora.radios.playback import send_burst
from tests.commands import child, sdrlora
from tests.radios.standins.air import PATIENCE_S, wait_until
from tests.transmit.budget import spend, stop_clock

FREQ = 868.1e6
LOWEST_GAIN_DB = {"pluto": -89.75, "soapy": 0}
DEFAULT_GAIN_DB = {"pluto": -30, "soapy": 30}


def tx(standin, *flags, **options):
    freq = () if "--freq" in flags else ("--freq", FREQ)
    return sdrlora("tx", "--device", standin.device, *freq, *flags, **options)


def heard(air, **settings):
    tuning = {"rate": air.last("rate"), "center": air.last("center")}
    sent = air.sent()
    noise = np.random.default_rng(1).standard_normal(2 * len(sent), np.float32).view(np.complex64)
    return list(library.decode(sent + 0.3 * noise, freq=FREQ, **tuning | settings))


def is_silent(standin, air):
    return (air.last("carrier"), air.last("tx_gain")) == (0, LOWEST_GAIN_DB[standin.device[:5]])


def test_a_frame_reaches_the_air_whole_on_frequency_and_at_low_power(sending, air):
    assert tx(sending, "--payload", "hello").status == 0
    (frame,) = heard(air)
    assert (frame.payload, frame.crc) == (b"hello", "ok")
    assert frame.cfo_hz == pytest.approx(0, abs=50)
    level = np.abs(air.sent())
    on = level[level > 0.01]
    assert len(on) / air.last("rate") == pytest.approx(0.030976, abs=1e-5)  # Semtech's formula
    assert 0.7 < on.min() <= on.max() < 0.9  # a value that wrapped or clipped would stand out
    assert max(air.history("tx_gain")) == DEFAULT_GAIN_DB[sending.device[:5]]
    assert is_silent(sending, air)


def test_the_longest_frame_keeps_its_tail(sending, air):
    payload = bytes(range(255))
    # The Soapy stand-in plays in real time, which would take nine seconds at 125 kHz.
    bw = 125e3 if sending.server else 500e3
    assert tx(sending, "--payload-hex", payload.hex(), "--sf", 12, "--bw", bw).status == 0
    assert [(f.payload, f.crc) for f in heard(air, sf=12, bw=bw)] == [(payload, "ok")]


def test_lines_are_sent_repeated_and_a_few_frames_do_not_wait(sending, air):
    result = tx(sending, "--repeat", 2, "--gain", 0, stdin=b"first\nlater\n")
    assert [frame.payload for frame in heard(air, sf=7)] == [b"first"] * 2 + [b"later"] * 2
    assert "waiting" not in result.err


def test_a_slip_into_the_television_band_is_refused_until_it_is_allowed(sending, air):
    slip = "tx", "--device", sending.device, "--freq", "686.1M", "--payload", "x"
    refused = sdrlora(*slip)
    assert refused.refused(2, "686.1 MHz", "--allow")
    with open_radio(sending.device) as radio, pytest.raises(library.SettingError, match="`allow`"):
        radio.send(b"x", freq=686.1e6)
    assert not any(air.history("carrier"))
    assert sdrlora(*slip, *re.search(r"--allow \S+", refused.err)[0].split()).status == 0
    with open_radio(sending.device, allow=[(686e6, 687e6)]) as radio:
        radio.send(b"y", freq=686.1e6)
    assert air.last("center") == pytest.approx(686.1e6, abs=5) and air.sent().any()


def test_a_shell_loop_cannot_overspend_and_is_told_why_it_waits(soapy, air):
    spend(868.9e6, 3.6 - 0.04)  # which leaves room for one frame of 31 ms
    words = "tx", "--device", soapy.device, "--freq", "868.9M", "--payload", "hello"
    assert sdrlora(*words, "--gain", 99).status == 2  # which sends nothing, and so costs nothing
    with child(*words) as first:
        assert first.wait(PATIENCE_S) == 0
    sent = len(air.sent())
    with child(*words) as second:
        line = r"waiting 3,\d{3} s, until [\d:]{8}: .*0.1% in 868.7 MHz to 869.2 MHz allows 3.6 s"
        assert any(re.match(line, each) for each in second.stderr)
        second.terminate()
        assert second.wait(PATIENCE_S) == 130
    assert len(air.sent()) == sent
    assert sdrlora(*words, "--duty-cycle", 1).status == 0


def test_a_programs_frame_goes_once_the_hour_has_room(soapy, air, monkeypatch):
    clock, waits = stop_clock(monkeypatch), []
    monkeypatch.setattr("sdrlora.radios.sending._RECHECK_S", 0)
    spend(FREQ, 36)

    def an_hour_passes(line):
        if line.startswith("waiting"):
            waits.append(any(air.history("carrier")))
            clock.now_s += 3700

    with open_radio(soapy.device, notify=an_hour_passes) as radio:
        radio.send(b"late", freq=FREQ)
    assert waits == [False] and air.sent().any()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_sending_silences_the_transmitter(sending, air, number):
    if sending.server:
        sending.server.plays_in_real_time = True
    flags = "--freq", FREQ, "--sf", 12, "--preamble", 1000, "--payload", "x"
    with child("tx", "--device", sending.device, *flags) as process:
        wait_until(lambda: air.sent().any())
        process.send_signal(number)
        assert process.wait(PATIENCE_S) == 130
        assert "Traceback" not in process.stderr.read()
    assert is_silent(sending, air)


def test_a_stream_that_is_closed_during_a_burst_waits_for_it_and_stays_closed(soapy):
    with open_radio(soapy.device) as radio:
        stream = radio.listen([library.Channel(freq_hz=FREQ)])
        with stream.paused():
            (closing := threading.Thread(target=stream.close)).start()
            closing.join(0.2)
            assert closing.is_alive()
        closing.join(PATIENCE_S)
        assert not closing.is_alive()
        assert "radio" not in [each.name for each in threading.enumerate()]


def test_a_radio_that_vanishes_fails_the_frame_and_is_reopened_for_the_next(sending, air):
    with open_radio(sending.device) as radio:
        with air.being("unplugged"), pytest.raises(library.SdrLoraError, match=sending.device):
            radio.send(b"lost", freq=FREQ)
        radio.send(b"sent", freq=FREQ)
    assert [frame.payload for frame in heard(air, sf=7)] == [b"sent"]


def test_a_transmitter_that_takes_no_samples_is_given_up_and_silenced(soapy, air, monkeypatch):
    monkeypatch.setattr("sdrlora.radios.backends.soapy.device.STALL_S", 0.1)
    with air.being("stalled"):
        assert tx(soapy, "--payload", "x").refused(1, "takes no samples")
    assert is_silent(soapy, air)


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        ("--freq 8G --allow 7G-9G", "cannot tune"),
        ("--rate 500k", "cannot run"),
        ("--gain 99", "give --gain from"),
        ("--gain auto", "no automatic gain"),
    ],
)
def test_what_a_transmitter_cannot_do_is_refused_before_any_carrier(sending, air, flags, word):
    assert tx(sending, "--payload", "x", *flags.split()).refused(2, word)
    assert not any(air.history("carrier"))


def test_a_program_can_answer_a_frame_and_go_on_listening(sending, air):
    air.carry(library.modulate(b"ping", rate=2e6), 2e6, 433e6, 0.3)
    with open_radio(sending.device) as radio:
        frames = radio.frames(freq=433e6, sf=7, duration=PATIENCE_S)
        assert next(frames).payload == b"ping"
        radio.send(b"pong", freq=FREQ)
        assert next(f for f in frames if radio.lost_samples and f.crc == "ok").payload == b"ping"
    center = next(center for center in air.history("center") if center > 500e6)
    assert [frame.payload for frame in heard(air, center=center, sf=7)] == [b"pong"]
    with pytest.raises(library.SdrLoraError, match="closed"):
        radio.send(b"late", freq=FREQ)


@pytest.mark.parametrize(("delay_s", "kept_fed"), [(0.001, True), (0.2, False)])
def test_a_burst_that_could_not_be_kept_up_is_noticed(delay_s, kept_fed):
    sender, now = Mock(), [0.0]

    def blocks():
        for _ in range(3):
            now[0] += delay_s
            yield np.ones(10_000, np.complex64)

    with patch("sdrlora.radios.playback.time", Mock(monotonic=lambda: now[0])):
        assert send_burst(sender, blocks(), 1e6) == kept_fed


def test_a_rounded_bandwidth_goes_out_as_the_true_one_and_a_round_one_with_a_note(sending, air):
    notes = []
    with open_radio(sending.device, notify=notes.append) as radio:
        for wrong in ({"freq": "868.1"}, {"freq": FREQ, "gain": "low"}):
            with pytest.raises(library.SettingError):
                radio.send(b"never", **wrong)
        for bw in (203e3, 200e3, 200e3):
            radio.send(b"hello", freq=np.float64(FREQ), bw=bw)
    assert [frame.bw for frame in heard(air, bw=200e3)] == [203_125, 200e3, 200e3]
    assert sum("203.125 kHz" in note for note in notes) == 1
