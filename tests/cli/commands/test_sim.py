import csv
import json

import pytest

from sdrlora.cli.commands.sim import per
from sdrlora.cli.main import main
from sdrlora.sim import Interference, frame_loss


@pytest.fixture
def sim(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(["sim", *line.split()]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def points(sim):
    return lambda line: [json.loads(text) for text in sim(f"{line} --json").out.splitlines()]


def test_no_flags_make_the_papers_comparison(points):
    found = points("ber")
    assert {(point["sf"], point["symbols"]) for point in found} == {(7, 20_000)}
    ber = {(p["modulation"], p["channel"], p["ebn0_db"]): p["ber"] for p in found}
    assert ber["lora", "awgn", 2] == pytest.approx(ber["fsk", "awgn", 2], rel=0.1)
    assert ber["lora", "awgn", 6] < ber["lora", "two-tap", 6] < ber["fsk", "two-tap", 6] / 4


def test_a_point_carries_its_counts_interval_and_theory(points):
    (point,) = points("ber --modulation lora --channel awgn --ebn0 2 --symbols 3000")
    assert point["ber"] == point["bit_errors"] / 21_000
    assert point["ser"] == point["symbol_errors"] / 3000
    assert point["ber_low"] < point["ber"] < point["ber_high"]
    assert point["ber_theory"] == pytest.approx(3.64e-2, rel=0.002)
    assert point["snr_db"] == pytest.approx(2 + 8.451 - 21.072, abs=0.001)


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("0:8:2", [0, 2, 4, 6, 8]),
        ("-2:0", [-2, -1, 0]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("5,2:1:-1", [5, 2, 1]),
    ],
)
def test_ranges_include_both_ends(points, text, levels):
    found = points(f"ber --modulation psk --channel awgn --symbols 9 --ebn0 {text}")
    assert [point["ebn0_db"] for point in found] == levels


def test_no_errors_show_as_a_bound(sim, points):
    line = "ber --modulation fsk --channel awgn --ebn0 20 --symbols 1000"
    table = sim(line).out
    assert f"< {1 - 0.025 ** (1 / 1000):.2e}" in table
    assert "0.00e+00" not in table
    assert points(line)[0]["bound"] is True


def test_csv_holds_what_json_does(sim, points):
    line = "ber --modulation lora,psk --ebn0 0,1 --symbols 300"
    expected = [{k: "" if v is None else str(v) for k, v in p.items()} for p in points(line)]
    assert list(csv.DictReader(sim(f"{line} --csv").out.splitlines())) == expected


def test_a_point_depends_on_the_seed_and_not_on_its_neighbours(points):
    line = "ber --modulation lora --channel rice --symbols 2000"
    assert points(f"{line} --ebn0 1 --seed 5") == points(f"{line} --ebn0 0:1 --seed 5")[1:]
    assert points(f"{line} --ebn0 1 --seed 5")[0]["ber"] != points(f"{line} --ebn0 1")[0]["ber"]


def test_the_papers_taps_typed_out_are_two_tap(points):
    line = "ber --modulation lora --ebn0 3 --symbols 2000"
    (typed,), (named,) = points(f"{line} --taps 2,1@1"), points(f"{line} --channel two-tap")
    assert typed | {"channel": "two-tap"} == named


def test_doppler_goes_to_the_channels_that_fade(points):
    found = points("ber --modulation fsk --ebn0 3 --symbols 9 --channel awgn,rice --doppler 30")
    assert [(p["doppler_hz"], p["rice_k_db"]) for p in found] == [(0, None), (30, 6)]


def test_a_plot_replaces_a_file_only_when_forced(sim, tmp_path):
    line = "ber --ebn0 0,20 --symbols 50 --plot ber.png"
    (tmp_path / "ber.png").write_text("mine")
    refused = sim(line, status=1)
    assert "--force" in refused.err
    assert (refused.out, (tmp_path / "ber.png").read_text()) == ("", "mine")
    sim(f"{line} --force")
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")


def test_frames_arrive_above_the_threshold_and_not_far_below(points, tmp_path):
    faults = "--cfo 9k --ppm 20 --drift 100"
    low, high = points(f"per --snr -25,-3 --frames 4 {faults} --plot per.svg")
    assert (low["lost"], low["per"], high["lost"], high["bound"]) == (4, 1, 0, True)
    assert (high["cfo_hz"], high["clock_ppm"], high["drift_hz_s"]) == (9000, 20, 100)
    assert "frame loss" in (tmp_path / "per.svg").read_text()


def test_copies_and_antennas_give_a_curve_each(points, tmp_path):
    found = points("per --snr 0 --frames 1 --copies 1,3 --antennas 1,2 --plot per.svg")
    assert [(p["copies"], p["antennas"]) for p in found] == [(1, 1), (1, 2), (3, 1), (3, 2)]
    assert not any(p["lost"] for p in found)
    assert "3 copies, 2 antennas" in (tmp_path / "per.svg").read_text()


def test_interference_keeps_its_level_over_the_frame(points, monkeypatch):
    asked = []

    def noting(burst, frames, **settings):
        asked.append(settings["interference"])
        return frame_loss(burst, frames, **settings)

    monkeypatch.setattr(per, "frame_loss", noting)
    found = points("per --snr -5,3 --frames 1 --interference Carrier:40@-12kHz,ook")
    assert asked == [
        [Interference("carrier", 35, offset_hz=-12e3), Interference("ook", -5)],
        [Interference("carrier", 43, offset_hz=-12e3), Interference("ook", 3)],
    ]
    assert [point["interference"] for point in found] == ["carrier:40@-12k,ook:0"] * 2


def test_each_interference_flag_gives_a_named_curve(sim, points, tmp_path):
    line = "per --snr 0 --frames 1 --interference none --interference spike:-3@0,fsk:6"
    table = sim(f"{line} --plot per.svg").out
    for words in ("no interference", "spike at -3 dB (0 Hz) and fsk at +6 dB"):
        assert f"awgn, {words}\n" in table
        assert words in (tmp_path / "per.svg").read_text()
    rows = csv.DictReader(sim(f"{line} --csv").out.splitlines())
    assert [row["interference"] for row in rows] == ["", "spike:-3@0,fsk:6"]
    assert points(line)[:1] == points("per --snr 0 --frames 1")


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("bir", "ber"),
        ("ber --ebn0 8:0", "--ebn0"),
        ("ber --ebn0 0:8:0", "--ebn0"),
        ("ber --ebn0 0:8:1e-12", "--ebn0"),
        ("ber --ebn0 nan", "--ebn0"),
        ("ber --ebn0 1e9", "--ebn0"),
        ("ber --symbols 0", "--symbols"),
        ("ber --seed -1", "--seed"),
        ("ber --modulation qam", "lora, fsk or psk"),
        ("ber --taps 0,0", "zero"),
        ("ber --taps 1,x", "--taps"),
        ("ber --taps 1,1@1e9", "delay"),
        ("ber --taps 1,1 --channel two-tap", "only one"),
        ("ber --doppler 10", "rayleigh"),
        ("ber --rice-k 3", "--channel rice"),
        ("ber --interferer-db 3", "--interferer-sf"),
        ("ber --interferer-sf 13", "5 to 12"),
        ("ber --plot ber.txt", ".png"),
        ("ber --json --csv", "--json"),
        ("ber --channel rice --sf 7,12 --doppler 300", "up to 213"),
        ("per --channel rayleigh --doppler 100k", "--doppler"),
        ("per --drift 1e300", "drift"),
        ("per --interference radar:3", "carrier, spurs"),
        ("per --interference carrier,", "carrier, spurs"),
        ("per --interference carrier:loud", "--interference"),
        ("per --interference carrier:3@", "--interference"),
        ("per --interference carrier:3@868.1M", "within 125 kHz"),
        ("per --interference carrier:95 --snr 0,10", "-100 to 100"),
        ("per --length 256", "255"),
        ("per --cr 4/9", "4/8"),
        ("per --rate 1k", "--rate"),
        ("per --cfo 1M", "--cfo"),
        ("per --sf 12 --preamble 65535", "--preamble"),
    ],
)
def test_wrong_usage_gets_one_line_before_any_output(sim, line, named):
    out, err = sim(line, status=2)
    assert out == ""
    assert len(err.splitlines()) == 1
    assert named in err
