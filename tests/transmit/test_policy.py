"""Where and when a radio may send. tests/radios/test_sending.py has the same on the air."""

import math
import os
import random
import subprocess
import sys
from pathlib import Path

import pytest

from sdrlora import SdrLoraError, SettingError
from sdrlora.folders import state_folder
from sdrlora.protocols.catalogue import catalogue, find_preset
from sdrlora.protocols.meshtastic.bands import REGIONS
from sdrlora.protocols.preset import Band
from sdrlora.settings.sending import Rules
from sdrlora.settings.signal import Mesh
from sdrlora.transmit.bands import channels_of
from sdrlora.transmit.policy import BudgetSpent, Policy
from tests.commands import sdrlora
from tests.transmit.budget import spend, stop_clock


def at(mhz, bw=125e3):
    return Band.around(1e6 * mhz, bw)


def under(names, region=None):
    return Policy([find_preset(name, Mesh(region=region)) for name in names.split()])


def percent(policy, channel):
    return min((band.duty_percent for band in policy.limits(channel)), default=100)


@pytest.mark.parametrize(
    "mhz",
    # Television, aircraft, distress beacons, phones, GPS, astronomy, and over a band's edge.
    [686.1, 500, 121.5, 221, 406.05, 816, 886.1, 951, 1575.42, 1420, 902, 870, -868.1, math.nan],
)
def test_other_services_bands_are_refused(mhz):
    with pytest.raises(SettingError, match="`allow`"):
        Policy().book(at(mhz), 0.1)


@pytest.mark.parametrize("mhz", [145.5, 433.92, 436.7, 868.1, 915, 1297, 2440, 486.3, 5800])
def test_licence_free_and_amateur_bands_and_presets_channels_are_open(mhz):
    assert Policy().book(at(mhz), 0.1).channel == at(mhz)


@pytest.mark.parametrize(
    ("mhz", "amateur"),
    [(433.92, False), (915, False), (145.5, True), (436.7, True), (434.75, True)],
)
def test_a_channel_is_an_amateurs_unless_all_of_it_is_licence_free(mhz, amateur):
    assert Policy().is_amateur(at(mhz)) == amateur


def test_every_channel_of_every_preset_is_open_under_its_regions_duty_cycle():
    for name, make in catalogue().items():
        for channel in channels_of([make(Mesh())]):
            assert Policy().check_band(channel) is None, name
    # The firmware's table, in RadioInterface.cpp. It has 100 for the rest.
    firmware = {"EU_433": 10, "EU_868": 10, "EU_866": 2.5, "EU_N_868": 10, "TH": 10}
    firmware |= {"UA_433": 10, "UA_868": 1}
    for name, region in REGIONS.items():
        for modem in region.modems:
            policy = Policy([find_preset(modem, Mesh(region=name, slot="all"))])
            for channel in channels_of(policy.presets):
                policy.check_band(channel)
                assert percent(policy, channel) == firmware.get(name, 100), (name, modem)


def test_allow_replaces_the_bands_and_leaves_the_duty_cycle():
    policy = Policy().overridden(Rules(allow=["686M-687M,868e6-869e6", "1G-1.1G"]))
    policy.check(at(686.1), 1)
    policy.check(at(1050), 1)
    assert percent(policy, at(868.1)) == 1
    with pytest.raises(SettingError, match="not within `allow`"):
        policy.check(at(915), 1)


@pytest.mark.parametrize(
    ("mhz", "bw", "expected"),
    [
        # The Things Stack's table of ETSI EN 300 220-2, and ETSI's band H.
        *[(mhz, 125e3, 0.1) for mhz in (864, 868.9)],
        *[(mhz, 125e3, 1) for mhz in (865.1, 867.9, 868.1, 868.5, 869.85)],
        *[(mhz, 125e3, 10) for mhz in (869.525, 433.175, 434.665)],
        (869.525, 250e3, 10),  # which fills its sub-band exactly
        (869.525, 500e3, 0.1),  # and spills onto the alarms beside it
        (865, 125e3, 0.1),
        (915, 125e3, 100),
        (436.7, 125e3, 100),
    ],
)
def test_the_frequency_decides_the_duty_cycle(mhz, bw, expected):
    assert percent(Policy(), at(mhz, bw)) == expected


def test_europes_channels_have_the_duty_cycles_of_an_independent_library():
    plan = pytest.importorskip("pamoja.lora", reason="install pamoja-gateway").plan_for("EU868")
    for mhz in (868.1, 868.3, 868.5, 869.525):
        assert 10 * percent(Policy(), at(mhz)) == plan.duty_cycle_permille(round(1e6 * mhz))


@pytest.mark.parametrize(
    ("names", "region", "mhz", "expected"),
    [
        ("eu868-downlink", None, 869.525, 10),
        ("eu433", None, 433.175, 1),
        ("in865", None, 865.0625, 100),
        ("as923-2", None, 921.4, 1),
        ("ru864", None, 868.9, 1),
        ("ru864", None, 864.1, 0.1),
        ("aprs", None, 433.775, 100),
        ("expresslrs-200", "IN866", 865.375, 100),
        ("expresslrs-200", "EU868", 863.275, 0.1),
        ("in865 eu868", None, 866.1, 1),  # the strictest
        ("meshtastic", "US", 868.9, 0.1),  # a region has no say outside its own band
        ("meshtastic", "EU_868", 868.1, 1),
        ("meshtastic", None, 868.9, 0.1),
    ],
)
def test_a_region_or_preset_can_say_otherwise(names, region, mhz, expected):
    assert percent(under(names, region), at(mhz)) == expected


@pytest.mark.parametrize("mhz", [868.9, 915, 486.3])
@pytest.mark.parametrize("given", [0.01, 50, 100])
def test_the_users_duty_cycle_holds_anywhere(mhz, given):
    assert percent(Policy().overridden(Rules(duty_cycle=given)), at(mhz)) == given


def test_a_sub_bands_channels_share_one_budget_and_others_keep_theirs():
    spend(868.1e6, 35.9)
    for policy in (Policy(), under("meshtastic", "UA_868")):
        with pytest.raises(BudgetSpent, match=r"36 s an hour, of which 35\.9 s are used"):
            policy.check(at(868.5), 0.2)
    Policy().book(at(867.9), 36)
    with pytest.raises(SettingError, match=r"allows 3\.6 s an hour, and this takes 9 s"):
        Policy().check(at(868.9), 9)


def test_asking_costs_nothing_and_a_cancelled_booking_is_given_back():
    Policy().check(at(868.1), 36)
    booking = Policy().book(at(868.1), 36, lead_s=5)
    with pytest.raises(BudgetSpent):
        Policy().book(at(868.1), 1)
    booking.cancel()
    Policy().book(at(868.1), 36)


def test_no_hour_holds_more_than_its_share_and_a_busy_sender_gets_most_of_it(monkeypatch):
    clock, draw, spans = stop_clock(monkeypatch), random.Random(1), []
    for _ in range(120):
        air_s = draw.uniform(0.05, 4)
        try:
            spend(868.1e6, air_s)
        except BudgetSpent as spent:
            clock.now_s += spent.wait_s + 1e-3
            spend(868.1e6, air_s)
        spans.append((clock.now_s, clock.now_s + air_s))
        clock.now_s += air_s
        assert sum(max(0, end - max(start, clock.now_s - 3600)) for start, end in spans) <= 36
    assert sum(end - start for start, end in spans) / (clock.now_s - spans[0][0]) > 0.009


def test_a_clock_that_is_set_back_neither_frees_the_budget_nor_blocks_it_for_long(monkeypatch):
    clock = stop_clock(monkeypatch)
    spend(868.1e6, 36)
    clock.now_s -= 1e8
    with pytest.raises(BudgetSpent) as spent:
        spend(868.1e6, 1)
    assert 3600 < spent.value.wait_s < 3700
    clock.now_s += 3700
    spend(868.1e6, 36)


GREEDY = """
from sdrlora.transmit.policy import BudgetSpent
from tests.transmit.budget import spend
print(flush=True), input()
try:
    while True:
        spend(868.1e6, 0.5)
        print("sent")
except BudgetSpent:
    pass
"""


def test_processes_that_race_share_one_budget():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": Path(__file__).parents[2]}
    racers = [subprocess.Popen([sys.executable, "-c", GREEDY], **pipes) for _ in range(4)]
    for racer in racers:
        racer.stdout.readline()
    for racer in racers:
        os.write(racer.stdin.fileno(), b"\n")
    assert sum(racer.communicate()[0].count(b"sent") for racer in racers) == 72
    assert not any(racer.returncode for racer in racers)
    assert (state_folder() / "airtime.sqlite").stat().st_mode & 0o777 == 0o600


def test_a_count_that_cannot_be_kept_stops_only_what_has_a_limit(tmp_path, monkeypatch):
    state_folder().mkdir()
    (state_folder() / "airtime.sqlite").write_text("no database " * 99)
    with pytest.raises(SdrLoraError, match=r"airtime\.sqlite is damaged; delete it"):
        spend(868.1e6, 1)
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    with pytest.raises(SdrLoraError, match="Not a directory; set XDG_STATE_HOME"):
        spend(868.1e6, 1)
    spend(915e6, 1)


def test_files_are_written_anywhere_and_cost_no_air_time(tmp_path):
    for freq in ("686.1M", "868.9M"):
        out = "--out", tmp_path / f"{freq}.cs8"
        assert sdrlora("tx", "--payload", "x", "--freq", freq, *out).status == 0
    assert not state_folder().exists()


def test_a_test_has_a_state_folder_of_its_own_and_so_have_its_children():
    assert state_folder().is_relative_to(os.environ["SDRLORA_TEST_ISOLATION"])
    asking = sys.executable, "-c", "import os; print(os.environ['XDG_STATE_HOME'], end='')"
    assert subprocess.check_output(asking, env={}, text=True) == str(state_folder().parent)
