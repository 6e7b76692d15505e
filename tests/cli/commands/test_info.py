import gzip
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from sdrlora import modulate
from tests.commands import sdrlora
from tests.generated import RATE, burst, write


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def facts(*words):
    (found,) = sdrlora("info", *words, "--json").frames
    return found


def test_each_setting_is_shown_with_its_origin():
    np.full(500_000, 0.1j, np.complex64).tofile("x_868.1M.cf32")
    assert [
        " ".join(line.split())
        for line in sdrlora("info", "x_868.1M.cf32", "--rate", "2M").out.splitlines()
    ] == [
        "x_868.1M.cf32",
        "format cf32, raw from its name",
        "rate 2 MS/s from --rate",
        "centre 868.1 MHz from its name",
        "start unknown",
        "length 0.250 s, 500,000 samples",
        "level -20.0 dBFS, peak -20.0 dBFS",
        "clipping none",
        "annotations none",
    ]


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf.gz"])
def test_sigmf_gives_its_start_and_annotations(name):
    write("a.cf32", burst())
    replay = "--device", "replay:a.cf32", "--rate", RATE, "--center", "868.1M"
    assert sdrlora("rx", *replay, "--record", name).status == 0
    assert facts(name)["annotations"] == {"count": 1, "ours": 1, "labels": {"LoRa SF7": 1}}
    found = facts(write(name, seconds=0.1, start=datetime(2024, 1, 31, 12, tzinfo=UTC)))
    assert found["start"] == "2024-01-31T12:00:00.000000Z"
    assert found["origins"] == dict.fromkeys(["format", "rate", "start"], "x.sigmf-meta")


def test_clipping_is_that_of_theory_and_an_unknown_rate_is_no_error():
    found = facts(write("a.cs16", seconds=0.3, level=1))
    assert (found["rate"], found["duration_s"], found["samples"]) == (None, None, 75_000)
    assert found["clipped"] == pytest.approx(0.297, abs=0.01)  # 1 - erf(0.99)^2
    modulate(b"hello", rate=RATE).tofile("full.cf32")
    assert facts("full.cf32")["clipped"] == 0


def test_silence_and_nan_make_valid_json():
    np.array([0, np.nan, np.inf], np.complex64).tofile("a.cf32")
    found = facts("a.cf32")
    assert (found["level_dbfs"], found["not_finite"]) == (None, 2)


def test_a_wrong_type_and_a_cut_are_told():
    raw = Path(write("a.cs16", seconds=0.1)).read_bytes()
    Path("b.cf32").write_bytes(raw)
    assert "try --format cs16" in sdrlora("info", "b.cf32").out
    Path("c.cs16.gz").write_bytes(gzip.compress(raw)[:30_000])
    result = sdrlora("info", "c.cs16.gz")
    assert result.refused(1, "cut short")
    assert "dBFS" in result.out


def test_a_folder_and_a_pipe():
    write("a", seconds=0.01), write("b.wav", seconds=0.01)
    assert [each["file"] for each in sdrlora("info", ".", "--json").frames] == [
        "a.sigmf-meta",
        "b.wav",
    ]
    assert (
        sdrlora("info", "-", "--json", stdin=Path("b.wav").read_bytes()).frames[0]["samples"]
        == 2500
    )


@pytest.mark.parametrize("scale", [1e-30, 1e-3, 1, 1e30])
def test_levels_are_those_of_the_finite_samples_at_any_scale(scale):
    parts = np.random.default_rng(0).normal(0, 0.5, 200_000).clip(-1, 1) * scale
    samples = parts.astype(np.float32).view(np.complex64)
    samples[[5, 40_000, 99_999]] = np.nan, complex(0, -np.inf), np.inf
    samples.tofile("a.cf32")
    finite = samples[np.isfinite(samples)].astype(complex)
    found, powers = facts("a.cf32"), abs(finite) ** 2
    assert found["not_finite"] == 3
    assert found["level_dbfs"] == round(10 * np.log10(powers.mean()), 1)
    assert found["peak_dbfs"] == round(10 * np.log10(powers.max()), 1)
    at_the_rail = np.maximum(abs(finite.real), abs(finite.imag)) >= 0.99
    assert found["clipped"] == (None if scale > 1 else at_the_rail.sum() / len(samples))
