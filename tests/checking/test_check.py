"""`sdrlora check` on radios with known faults. The expected figures follow from those faults."""

import json
import math
import time

import numpy as np
import pytest

from sdrlora import modulate
from sdrlora.checking.probe import Probe
from tests.checking.haste import hurried, hurry
from tests.commands import child, sdrlora
from tests.radios.standins.air import PATIENCE_S, wait_until
from tests.radios.standins.fixtures import free_port

FREQ, CENTER, RATE = 868.1e6, 868.3e6, 1e6
LISTEN = ("--freq", FREQ, "--sf", 7)
HACKRF = (*LISTEN, "--center", CENTER, "--json")
# In 125 kHz: the air's noise, uniform within 0.02; and the converter's, with its 8-bit steps.
AIR_DBFS = 10 * math.log10(2 * 0.02**2 / 3 * 125e3 / RATE)
CONVERTER_DBFS = 10 * math.log10(2 * (0.005**2 + 128**-2 / 12) * 125e3 / RATE)


def check(real, air, *flags, rate=RATE, pace_s=0.1, **faults):
    for name, value in faults.items():
        (air.folder / name).write_text(str(value))
    result = hurried(real("hackrf"), *HACKRF, "--rate", rate, *flags, pace_s=pace_s)
    return result, json.loads(result.out)


def said(report, topic):
    return [(f["verdict"], f["text"]) for f in report["findings"] if f["topic"] == topic]


def test_it_finds_the_gain_the_spike_a_spur_a_carrier_and_the_ppm(real, air):
    time_s = np.arange(round(0.5 * 4e6)) / 4e6
    signal = 0.1 * np.exp(2j * np.pi * 300e3 * time_s)
    frame = modulate(b"private words", rate=4e6)
    signal[: len(frame)] += 0.2 * frame
    air.carry(signal, 4e6, FREQ, 0.5)
    faults = {"unity_db": 36, "ppm": -17, "spike": 0.05, "spur": 0.02, "spur_hz": -180e3}
    result, report = check(real, air, "--duration", 1.5, **faults)
    assert result.status == 0 and report["usable"]

    true_gains = [g for g, _ in zip(air.history("gain")[1:], report["levels"], strict=False)]
    for true_db, level in zip(true_gains, report["levels"], strict=True):
        floor = 10 ** ((AIR_DBFS + true_db - 36) / 10) + 10 ** (CONVERTER_DBFS / 10)
        assert level["clipping"] or abs(level["floor_dbfs"] - 10 * math.log10(floor)) < 1
    assert report["gain"]["converter_dbfs"] == pytest.approx(CONVERTER_DBFS, abs=1)
    # At 48 dB the carrier alone would be 0.4 of full scale.
    assert report["flags"][:2] == ["--gain", "42"]

    lines = {line["kind"]: line for line in report["lines"]}
    assert len(report["lines"]) == 3
    assert lines["spike"]["power_dbfs"] == pytest.approx(20 * math.log10(0.05), abs=0.5)
    assert lines["spur"]["power_dbfs"] == pytest.approx(20 * math.log10(0.02), abs=0.5)
    assert lines["spur"]["offset_hz"] == pytest.approx(-180e3, abs=100)
    assert lines["carrier"]["offset_hz"] == pytest.approx(100e3 + 17e-6 * CENTER, abs=100)
    assert any(v == "change" and "spur" in text for v, text in said(report, "band"))
    assert report["flags"][2:] == ["--ppm", "-17"]
    assert "private" not in result.out and b"private".hex() not in result.out


@pytest.mark.parametrize(
    ("unity_db", "gain_db", "verdict"),
    [
        (18, 24, "ok"),  # the floor is 4 dB over it at 18, which is really 14, and 12 dB at 24
        (120, 111, "change"),  # at the most, 108 dB, it is 6 dB under it
    ],
)
def test_the_gain_is_the_lowest_at_which_the_antenna_sets_the_floor(
    unity_db, gain_db, verdict, real, air
):
    result, report = check(real, air, "--duration", 0.1, rate=4e6, unity_db=unity_db)
    assert (result.status, report["flags"]) == (0, ["--gain", str(gain_db)])
    [(told, text)] = said(report, "gain")
    assert told == verdict and ("antenna's noise" if told == "ok" else "converter's noise") in text
    assert any(air.history("amplifier")) == (gain_db > 51)


def test_clipping_at_the_lowest_gain_is_a_fault_and_no_higher_one_is_tried(real, air):
    air.carry(np.ones(1000), 1e6, FREQ, 1e-3)
    result, report = check(real, air, "--duration", 0.1, unity_db=-20 * math.log10(1.2 / 0.3))
    assert (result.status, said(report, "gain")[0][0]) == (1, "fault")
    # A tone of amplitude 1.2 has I or Q beyond full scale for this share of each turn.
    assert report["levels"][0]["clipping"] == pytest.approx(math.acos(1 / 1.2) * 4 / math.pi, 0.1)
    assert len(report["levels"]) == 1


def test_a_near_senders_frame_during_the_sweep_is_no_fault(rtlsdr, monkeypatch):
    def snapshot(*arguments):
        rows = usual(*arguments)
        return np.sign(rows.view(np.float32)).view(np.complex64) if next(frames, False) else rows

    usual, frames = Probe.snapshot, iter([True] * 3)
    hurry(monkeypatch)
    monkeypatch.setattr(Probe, "snapshot", snapshot)
    result = sdrlora("check", "--device", "rtlsdr", "--duration", 0.1, *LISTEN, "--json")
    levels = json.loads(result.out)["levels"]
    assert result.status == 0 and len(levels) > 1 and not levels[0]["clipping"]


def test_a_wrong_rate_is_a_fault(real, air):
    result, report = check(real, air, "--gain", 48, "--duration", 0.1, pace_s=3, rate_factor=0.8)
    assert (result.status, said(report, "rate")[0][0]) == (1, "fault")
    assert report["pace"]["true_rate"] == pytest.approx(0.8 * RATE, rel=0.03)
    assert not said(report, "samples")


def test_a_loss_that_the_radio_does_not_report_is_measured(real, air):
    _, report = check(real, air, "--gain", 48, "--duration", 0.1, pace_s=4, lose_every=18)
    assert report["pace"]["losses"] == 1  # of one transfer, 2.2 s in
    assert report["pace"]["lost_s"] == pytest.approx(131072 / RATE, rel=0.25)
    assert (said(report, "rate")[0][0], said(report, "samples")[0][0]) == ("ok", "change")


def test_the_text_ends_with_the_flags_and_a_block_that_names_no_serial(rtlsdr, air, monkeypatch):
    hurry(monkeypatch)
    air.carry(modulate(b"private words", rate=2e6), 2e6, FREQ - 12e-6 * FREQ, 0.3)
    result = sdrlora("check", "--device", "rtlsdr:roof", "--gain", 20.7, "--duration", 1, *LISTEN)
    assert "Flags to use: --gain 20.7 --ppm 12\n" in result.out
    assert "backend=rtlsdr" in result.out and "pyrtlsdr=" in result.out
    assert "roof" not in result.out and "private" not in result.out


def test_a_radio_that_is_absent_is_unusable_and_its_host_stays_out_of_the_block():
    result = sdrlora("check", "--device", f"rtl_tcp:127.0.0.1:{free_port()}")
    assert result.refused(1, "cannot reach") and "not usable" in result.out
    assert "backend=rtl_tcp" in result.out and "127.0.0.1" not in result.out


def test_a_recording_is_checked_as_far_as_it_can_be(tmp_path):
    result = sdrlora("check", "--device", "replay:captures/hello.sigmf-meta", "--json")
    report = json.loads(result.out)
    assert (result.status, report["pace"], report["reception"]["crc_ok"]) == (0, None, 4)
    np.zeros(1 << 18, np.complex64).tofile(dead := tmp_path / "dead.cf32")
    result = sdrlora("check", "--device", f"replay:{dead}", "--rate", "1M")
    assert result.status == 1 and "all the same" in result.out and "dead" not in result.out
    assert ": \n" not in result.out


@pytest.mark.parametrize(
    ("flags", "words"),
    [((), "--device"), (("--device", "hackrf"), "soapy:ARGS"), (("--duration", 0), "above 0")],
)
def test_a_wrong_setting_gets_one_line_and_no_report(flags, words):
    result = sdrlora("check", *flags)
    assert result.refused(2, words) and not result.out


def test_a_computer_that_takes_longer_than_the_samples_last_cannot_keep_up(rtlsdr, monkeypatch):
    def feed(receiver, block):
        time.sleep(1.5 * len(block) / receiver.rate)
        return []

    hurry(monkeypatch)
    monkeypatch.setattr("sdrlora.receiver.BandReceiver.feed", feed)
    result = sdrlora("check", "--device", "rtlsdr", "--gain", 20, "--duration", 0.7, "--json")
    report = json.loads(result.out)
    assert report["reception"]["load"] > 1.4 and "cannot keep up" in said(report, "computer")[0][1]


def test_bursts_of_interference_are_named(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.003, (1 << 20, 2)).astype(np.float32)
    samples, time_s = noise.view(np.complex64)[:, 0], np.arange(1 << 20) / RATE
    samples += 0.1 * np.exp(2j * np.pi * 20e3 * time_s) * (time_s % 0.5 < 0.1)
    samples.tofile(file := tmp_path / "bursts.cf32")
    flags = "--rate", RATE, "--center", FREQ, "--json"
    report = json.loads(sdrlora("check", "--device", f"replay:{file}", *flags).out)
    assert not report["lines"] and "868.120 MHz" in said(report, "band")[0][1]


@pytest.mark.parametrize("ending", ["unplugged", "interrupted"])
def test_a_check_that_ends_early_reports_what_it_has(ending, rtlsdr, air):
    with child("check", "--device", "rtlsdr", "--gain", 20, "--bias-tee", "--json") as process:
        wait_until(lambda: air.history("bias_tee").count(1) >= 3)  # the level has been measured
        (air.folder / ending).touch() if ending == "unplugged" else process.terminate()
        out, err = process.communicate(timeout=PATIENCE_S)
    report = json.loads(out)
    assert report["levels"] and "Traceback" not in err
    if ending == "unplugged":
        assert (process.returncode, report["usable"]) == (1, False)
    else:
        assert (process.returncode, report["usable"], air.last("bias_tee")) == (130, None, 0)
