"""Debian's HackRF, RTL-SDR and Airspy modules, over emulated vendor libraries."""

import numpy as np
import pytest

from sdrlora import decode, modulate
from tests.commands import next_frame
from tests.radios.beacon import FREQ, PERIOD_S
from tests.radios.standins.air import PATIENCE_S

LISTEN = ("--freq", FREQ, "--sf", 7, "--json", "--duration", PATIENCE_S)
DRIVERS = ["hackrf", "rtlsdr", "airspy"]


def hears(module, *flags):
    heard = module.run("rx", *LISTEN, "--count", 2, *flags)
    assert heard.status == 0 and "SoapySDR" not in heard.err, heard.err
    assert all(abs(frame["cfo_hz"]) < 100 for frame in heard.frames)
    periods = (heard.frames[1]["time_s"] - heard.frames[0]["time_s"]) / PERIOD_S
    assert "lost" in heard.err or abs(periods - round(periods)) < 1e-4  # no sample went unnoticed
    return heard.payloads == [b"beacon"] * 2


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_radio_that_is_unplugged_is_heard_again_with_its_settings(driver, real, air, beacon):
    with real(driver).child("rx", *LISTEN, "--bias-tee", "--ppm", 0.3) as process:
        assert next_frame(process)["crc"] == "ok"
        said = []
        with air.being("unplugged"):
            assert any(said.append(line) or "trying again" in line for line in process.stderr)
        assert any(said.append(line) or line.endswith("is back\n") for line in process.stderr)
        assert all(f"soapy:{driver}" in line for line in said), said  # none is the module's own
        assert air.last("bias_tee")
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    assert not air.last("bias_tee") and not air.history("complaint")


def test_the_same_dongle_is_reopened_though_another_has_taken_its_place(real, air, beacon):
    with real("rtlsdr").child("rx", *LISTEN) as process:
        next_frame(process)
        with air.being("unplugged"):
            assert any("trying again" in line for line in process.stderr)
            (air.folder / "swapped").touch()
        assert any(line.endswith("is back\n") for line in process.stderr)
    assert air.last("open") == 1


def test_a_hackrf_listens_with_its_amplifier_off_and_a_filter_within_the_rate(real, air, beacon):
    assert hears(real("hackrf")) and not any(air.history("amplifier"))
    assert (air.last("LNA"), air.last("VGA")) == (32, 16)
    assert (air.last("rate"), air.last("filter")) == (2e6, 1.75e6)


@pytest.mark.parametrize(("rate", "filter"), [(2.4e6, 2.5e6), (1e6, 1.75e6)])
def test_a_hackrf_takes_any_rate_in_its_range(rate, filter, real, air, beacon):
    assert hears(real("hackrf"), "--rate", rate)
    assert (air.last("rate"), air.last("filter")) == (rate, filter)


def test_a_hackrfs_highest_gain_is_one_that_its_stages_take(real, air):
    assert real("hackrf").run("rx", "--sf", 7, "--gain", 116, "--duration", 0.01).status == 0
    assert (
        not air.history("complaint") and air.last("gain") >= 108 and any(air.history("amplifier"))
    )


def test_a_hackrf_holds_what_it_can_of_the_us_band(real, air):
    slots = "--preset", "shortfast", "--region", "US", "--slot", "all", "--duration", 0.001
    # 85% of its highest rate is 68 slots, with no margin.
    assert "67 channels" in real("hackrf").run("rx", *slots).err and air.last("rate") == 20e6


@pytest.mark.parametrize(("rate", "sf", "length"), [(2e6, 7, 5), (1e6, 10, 255)])
def test_a_hackrf_sends_a_frame_to_its_last_sample(rate, sf, length, real, air):
    """The longer frame overfills the module's queue, at a rate where each write times out."""
    payload = bytes(range(length))
    sent = real("hackrf").run(
        "tx", "--freq", FREQ, "--rate", rate, "--sf", sf, "--payload-hex", payload.hex()
    )
    assert sent.status == 0 and "[" not in sent.err, sent.err
    on = np.flatnonzero(air.sent())
    assert on[-1] + 1 - on[0] == len(modulate(payload, rate=rate, sf=sf))
    assert [(f.payload, f.crc) for f in decode(air.sent(), rate=rate, sf=sf)] == [(payload, "ok")]
    assert not any(air.history("amplifier")) and max(air.history("tx_gain")) == 23
    assert (air.last("center"), air.last("tx_gain"), air.last("carrier")) == (FREQ, 0, 0)


def test_an_rtl_sdr_takes_its_gain_and_its_timestamps_are_no_losses(real, air, beacon):
    assert hears(real("rtlsdr"), "--gain", 28)
    assert (air.last("agc"), air.last("gain")) == (0, 28) and not air.history("ppm")


def test_an_airspys_last_stage_is_set_though_the_gain_is_automatic(real, air, beacon):
    assert hears(real("airspy")) and air.last("rate") == 2.5e6
    assert air.last("agc") and air.last("mixer_agc") and air.last("VGA") == 8


@pytest.mark.parametrize("driver", ["rtlsdr", "airspy"])
def test_a_receiver_is_not_asked_to_send(driver, real):
    assert real(driver).run("tx", "--freq", FREQ, "--payload", "x").refused(2, "cannot send")
