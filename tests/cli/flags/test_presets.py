"""Frequencies are those of The Things Network's plans and of each mesh's own documents."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

from sdrlora import Receiver, modulate
from sdrlora.cli.commands import tx
from sdrlora.cli.main import Parser, main
from sdrlora.cli.terminal.console import say
from sdrlora.errors import SettingError
from sdrlora.phy.header import Header
from sdrlora.pipeline.receivers import channels_in
from sdrlora.protocols.meshtastic.bands import MODEMS, REGIONS
from sdrlora.protocols.selection import Selection
from sdrlora.radios import tuning
from sdrlora.radios.driver import Limits
from sdrlora.recordings import Recording
from sdrlora.settings.signal import Receiving


def parse(flags, sending=False):
    return Parser().settings(tx.Settings if sending else Receiving, flags.split())


def channels(flags):
    return Selection(parse(flags)).channels(868.1e6)


def in_recording(flags, rate, center):
    recording = Recording("a", rate, center, None, SimpleNamespace(tunings=(), signal=None))
    return channels_in(recording, Selection(parse(flags)), say)


def megahertz(found):
    return [round(channel.freq_hz / 1e6, 6) for channel in found]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("EU868", [867.1, 867.3, 867.5, 867.7, 867.9, 868.1, 868.3, 868.5, 868.3]),
        ("eu433", [*(round(433.175 + 0.2 * n, 3) for n in range(8)), 434.075]),
        ("kr920-downlink", [921.9, 922.1, 922.3, 922.5, 922.7, 922.9, 923.1, 923.3]),
        ("ru864", [864.1, 864.3, 864.5, 864.7, 864.9, 868.9, 869.1]),
        ("cn470", [486.3, 486.5, 486.7, 486.9, 487.1, 487.3, 487.5, 487.7]),
        ("cn470-downlink", [505.3, 506.7, 506.9, 507.1, 507.3, 507.5, 507.7, 507.9, 508.1]),
        ("eu433-beacon,kr920-beacon,ru864-beacon", [434.665, 923.1, 869.1]),
        ("us915", [903.9, 904.1, 904.3, 904.5, 904.7, 904.9, 905.1, 905.3, 904.6]),
        ("au915-2", [916.8, 917.0, 917.2, 917.4, 917.6, 917.8, 918.0, 918.2, 917.5]),
        ("us915-downlink", [923.3, 923.9, 924.5, 925.1, 925.7, 926.3, 926.9, 927.5]),
        ("as923", [922.0, 922.2, 922.4, 922.6, 922.8, 923.0, 923.2, 923.4, 922.1]),
        ("as923-2,as923-3,as923-4", [921.4, 921.6, 916.6, 916.8, 917.3, 917.5]),
        ("in865", [865.0625, 865.2325, 865.4025, 865.985, 866.185, 866.385, 866.585, 866.785]),
        ("meshtastic --region US", [906.875]),
        ("MEDIUM_FAST --region us", [913.125]),
        ("meshtastic --region US --channel-name MediumFast", [913.125]),
        ("meshtastic --region US --slot 1", [902.125]),
        ("meshtastic,meshcore --region eu868", [869.525, 869.618]),
        ("meshtastic --region EU_433", [433.875]),
        ("meshtastic --region ANZ", [919.875]),
        ("mediumfast --region ANZ_433", [434.425, 433.175]),
        ("mediumfast --region ANZ_433 --firmware 2.7", [433.175]),
        ("mediumfast --region ANZ_433 --slot 7", [434.675]),
        ("meshtastic --region UA_868 --slot ALL", [868.375, 868.125]),
        ("meshtastic --region LORA_24", [2420.71875, 2404.46875]),
        ("ism2400", [2403, 2425, 2479]),
        ("ism2400-downlink", [2403, 2423, 2425, 2479]),
        ("expresslrs-500", [round(2400.4 + n // 2, 1) for n in range(160)]),
        ("ELRS-200 --region EU868", [round(863.275 + 0.525 * n, 3) for n in range(13)]),
        ("expresslrs-50 --region FCC915", [round(903.5 + 0.6 * n, 1) for n in range(40)]),
        ("meshtastic --region LORA_24 --firmware 2.7", [2404.46875]),
        ("meshtastic --region EU_866 --slot 4", [867.5]),
        ("meshtastic --region EU_N_868", [869.44165]),
        ("meshtastic --region ITU1_2M", [144.51]),
        ("meshtastic --region ITU2_125CM", [223.65]),
        ("meshtastic --region ITU2_70CM", [433.65]),
        ("meshcore --region US", [910.525]),
        ("aprs", [433.775]),
    ],
)
def test_a_preset_has_its_networks_frequencies(flags, expected):
    assert megahertz(channels(f"--preset {flags}")) == expected


def test_uplinks_downlinks_and_beacons_can_be_heard_at_once():
    found = channels("--preset eu868,eu868-downlink,eu868-beacon")
    assert [channel.inverted for channel in found] == [False] * 9 + [True] * 10 + [False]
    assert {(c.bw, c.sfs) for c in found[:-1]} == {(125e3, (7, 8, 9, 10, 11, 12)), (250e3, (7,))}
    beacon = found[-1]
    assert (beacon.freq_hz, beacon.sfs, beacon.implicit) == (869.525e6, (9,), Header(17, 1, False))


def test_flags_override_a_preset_one_setting_at_a_time():
    assert {(c.sfs, c.sync_word) for c in channels("--preset eu868 --sf 9")} == {((9,), 0x34)}
    assert len(channels("--preset eu868 --both-iq")) == 18
    assert len(channels("--preset eu868 --bw 125k")) == 8
    assert channels("--preset eu868-beacon --length 19")[0].implicit == Header(19, 1, False)
    (moved,) = channels("--preset meshtastic --freq 915M")
    assert (moved.freq_hz, moved.bw, moved.sfs) == (915e6, 250e3, (11,))
    assert [c.bw for c in channels("--preset us915 --freq 903.9M,904.6M")] == [125e3, 500e3]


def test_a_recording_keeps_the_channels_within_it_and_names_the_rest(capsys):
    inside = in_recording("--preset eu868", 1e6, 868.3e6)
    assert megahertz(inside) == [867.9, 868.1, 868.3, 868.5, 868.3]
    assert "867.1 MHz, 867.3 MHz, 867.5 MHz, 867.7 MHz" in capsys.readouterr().err
    with pytest.raises(SettingError, match="none of the preset's channels"):
        in_recording("--preset eu868", 1e6, 433e6)


def test_a_recordings_centre_stands_in_for_the_region(capsys):
    assert 906.875 in megahertz(in_recording("--preset meshtastic", 1e6, 907e6))
    assert capsys.readouterr().err == ""


def test_with_no_centre_the_preset_listens_at_offset_zero_and_says_so(capsys):
    (only,) = in_recording("--preset meshtastic", 1e6, None)
    assert (only.freq_hz, only.offset_hz, only.bw, only.sfs) == (None, 0, 250e3, (11,))
    assert "offset 0" in capsys.readouterr().err
    assert in_recording("--preset eu868 --offset 100k", 1e6, None)[0].offset_hz == 100e3
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("aprs", 433.775e6),
        ("meshtastic --region US", 906.875e6),
        ("eu868 --freq 868.3M", 868.3e6),
        ("mediumfast --region ANZ_433", 434.425e6),
        ("mediumfast --region ANZ_433 --firmware 2.7", 433.175e6),
        ("meshtastic --region US --slot all", None),
        ("meshcore --region EU_868", 869.618e6),
        ("eu868", None),
        ("meshtastic", None),
        ("meshtastic-litefast --slot 1", None),  # only one region has it, but nobody named it
        ("meshcore", None),
    ],
)
def test_a_preset_names_the_frequency_to_send_on_only_if_it_has_just_one(flags, expected):
    assert parse(f"--preset {flags}", sending=True).freq_hz == expected


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("meshtastic-longmod", {"sf": 11, "cr": "4/8", "preamble": 16, "sync_word": 0x2B}),
        ("meshtastic --region LORA_24", {"bw": 812.5e3, "preamble": 12, "ldro": True}),
        ("meshtastic --region LORA_24", {"invert_iq": True}),
        ("meshtastic --region LORA_24 --chip sx128x", {"invert_iq": False}),
        ("ism2400 --sf 6", {"cr": "4/8", "long_interleaver": True, "preamble": 12, "ldro": False}),
        ("ism2400-downlink --sf 12", {"sync_word": 0x21, "invert_iq": False, "ldro": True}),
        ("expresslrs-250 --region ISM2G4", {"sf": 6, "long_interleaver": True, "preamble": 14}),
        ("expresslrs-25 --region EU868", {"sf": 9, "cr": "4/7", "crc": False, "preamble": 10}),
        ("meshcore --region US --cr 8", {"sf": 7, "bw": 62.5e3, "cr": "4/8", "preamble": 32}),
        ("meshcore --region EU_868", {"sf": 8, "preamble": 32}),
        ("meshcore --region EU_868 --sf 9", {"sf": 9, "preamble": 16}),
        ("meshcore --sf 11 --preamble 20", {"preamble": 20}),
        ("eu868 --freq 868.3M", {"bw": 125e3}),
        ("eu868-downlink --sf 12", {"sf": 12, "invert_iq": True, "crc": False}),
        ("eu868-beacon", {"sf": 9, "implicit": True, "crc": False, "preamble": 10}),
        ("us915 --freq 904.6M", {"sf": 8, "bw": 500e3}),
    ],
)
def test_a_preset_sends_as_its_network_does(flags, expected):
    settings = parse(f"--preset {flags}", sending=True).of_frame
    assert settings.items() >= expected.items()


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--preset eu886", "did you mean eu868"),
        ("--preset meshtastic-us", "`region` US"),
        ("--preset meshtastic", "add `region`"),
        ("--preset expresslrs", "one of expresslrs-500, -333f"),
        ("--preset expresslrs-500 --region EU868", "give `region` ISM2G4"),
        ("--preset expresslrs-50", "add `region`"),
        ("--preset meshtastic --region Mars", "no region 'Mars'"),
        ("--preset shortturbo --region EU_868", "no ShortTurbo in EU_868"),
        ("--preset meshtastic --region US --slot 105", "from 1 to 104"),
        ("--preset longfast --region ANZ_433 --slot 7 --firmware 2.7", "from 1 to 6"),
        ("--preset longfast --region UA_868 --firmware 2.8", "drop `firmware`"),
        ("--preset mediumturbo --region US --firmware 2.7", "drop `firmware`"),
        ("--preset aprs --firmware 2.7", "goes with `preset` meshtastic"),
        ("--preset meshcore --region JP", "give `freq`"),
        ("--preset eu868 --region US", "goes with `preset` meshtastic or meshcore"),
    ],
)
def test_a_wrong_preset_gets_advice(flags, advice):
    with pytest.raises(SettingError, match=advice):
        channels(flags)


def test_every_preset_that_is_listed_can_be_used(capsys):
    assert main(["presets", "--json"]) == 0
    names = [json.loads(line)["name"] for line in capsys.readouterr().out.splitlines()]
    assert main(["presets"]) == 0
    listed = set()
    for first, endings in re.findall(
        r"^  ([a-z]\S+) .*\n((?: {18}.*\n)*)", capsys.readouterr().out, re.M
    ):
        listed |= {first, *(first.partition("-")[0] + ending for ending in endings.split()[1:])}
    assert listed == set(names) > {"eu868", "meshtastic", "aprs"}
    assert all(channels(f"--preset {name} --offset 0") for name in names)


def test_one_preset_can_be_looked_up(capsys):
    assert main(["presets", "meshtastic", "--region", "US"]) == 0
    assert "906.875 MHz" in capsys.readouterr().out


def test_decode_reads_an_uplink_a_downlink_and_a_beacon_from_one_recording(tmp_path, capsys):
    usual = {"rate": 1e6, "sync_word": 0x34, "offset": -400e3}
    data = bytes.fromhex("da1b012600070001020304")
    beacon = bytes.fromhex("0000000002CCA27E00012000008103DE55")
    frames = [
        modulate(b"\x40" + data, **usual),
        modulate(b"\x60" + data, **usual, invert_iq=True, crc=False),
        modulate(beacon, **usual, sf=9, implicit=True, crc=False, preamble=10),
    ]
    signal = np.concatenate([np.pad(samples, 20_000) for samples in frames])
    noise = np.random.default_rng(1).standard_normal(2 * len(signal), np.float32).view(np.complex64)
    (signal + noise / 10).tofile(path := tmp_path / "a.cf32")
    flags = "--rate 1M --offset -400k --preset eu868,eu868-downlink,eu868-beacon --json"
    assert main(["decode", str(path), *flags.split()]) == 0
    records = map(json.loads, capsys.readouterr().out.splitlines())
    types = [record["lorawan"]["type"] for record in records]
    assert types == ["unconfirmed_up", "unconfirmed_down", "beacon"]


def test_slot_counts_agree_with_each_firmwares_single_precision_sums():
    for region in REGIONS.values():
        span = np.float32(region.end_khz / 1e3) - np.float32(region.start_khz / 1e3)
        for modem in (MODEMS[name] for name in region.modems if not region.padding_hz):
            slots = span / (np.float32(region.bandwidth(modem) / 1e3) / np.float32(1e3))
            counts = [region.slot_count(modem, firmware) for firmware in ("2.7", "2.8")]
            assert counts == [np.floor(slots), np.floor(slots + 0.5)]


def test_of_all_slots_a_radio_takes_as_many_as_it_spans_with_the_usual_one():
    every = channels("--preset meshtastic --region US --slot all")
    dongle = Limits(freqs=[(24e6, 1766e6)], rates=[(1e6, 2.4e6)], usual_rates=[2.4e6])
    spanned = megahertz(tuning.best_group("it", dongle, every))
    assert (len(every), len(spanned)) == (104, 8)
    assert 906.875 in spanned


def test_the_library_takes_all_slots_and_a_firmware(caplog):
    mesh = {"center": 433.5e6, "preset": "mediumfast", "region": "ANZ_433"}
    assert sorted(megahertz(Receiver(1e6, **mesh, slot="all").channels)) == [
        433.175,
        433.425,
        433.675,
    ]
    assert megahertz(Receiver(1e6, **mesh, firmware="2.7").channels) == [433.175]
    Receiver(1e6, center=907e6, preset="meshtastic", region="US", slot="all")
    assert caplog.messages[-1].endswith(" and 90 more")
    for mistake in ({"slot": "some"}, {"firmware": "2.6"}):
        with pytest.raises(SettingError, match=r"all|2\.7"):
            Receiver(1e6, **mesh, **mistake)


@pytest.mark.parametrize(
    ("flags", "center", "sent"),
    [
        ("eu868", 868.3e6, {"sf": 7, "bw": 250e3, "sync_word": 0x34}),
        ("meshcore", 869.618e6, {"sf": 7, "bw": 62.5e3, "preamble": 32}),
        ("shortfast --slot all", 910.125e6, {"sf": 7, "bw": 250e3, "sync_word": 0x2B}),
    ],
)
def test_a_frame_off_the_networks_default_is_heard_once(tmp_path, capsys, flags, center, sent):
    signal = np.pad(modulate(b"hello", rate=1e6, **sent), 20_000)
    noise = np.random.default_rng(1).standard_normal(2 * len(signal), np.float32).view(np.complex64)
    (signal + noise / 10).tofile(path := tmp_path / "a.cf32")
    words = f"--rate 1M --center {center} --preset {flags} --json".split()
    assert main(["decode", str(path), *words]) == 0
    records = map(json.loads, capsys.readouterr().out.splitlines())
    assert [(r["freq_hz"], r["bw"], r["crc"]) for r in records] == [(center, sent["bw"], "ok")]
