"""The waterfall, the health and the anatomy, against signals whose truth is known."""

import math
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.pipeline import recent
from sdrlora.pipeline.pipeline import frames_from
from sdrlora.source import Gap
from sdrlora.web.band import clips
from sdrlora.web.board import LIMITS, MAX_RADIOS
from tests.web.rig import ROOT, get, shown, status

RATE = 500e3


def show(page, *parts, rate=RATE, block=5000, **settings):
    blocks = (
        each
        for part in parts
        for each in (
            [part] if isinstance(part, Gap) else np.split(part, range(block, len(part), block))
        )
    )
    return list(page.frames(blocks, sdrlora.Receiver(rate, **{"sf": 7} | settings)))


def noise(seconds, scale=0.01):
    return sim.record([], RATE, seconds=seconds) * np.float32(scale)


def waterfall(page):
    """dBFS in each bin, by row; and the band's description."""
    tables = shown(page.url)
    band, rows = tables.band[""], {}
    for first, batch in tables.rows.items():
        levels = np.frombuffer(b64decode(batch), np.uint8).reshape(-1, band["bins"])
        rows |= dict(
            enumerate(levels.astype(int) + band["lowest_db"], int(first.removesuffix(":")))
        )
    return rows, band


def test_a_tone_lies_at_its_time_frequency_and_level_even_after_a_gap(page):
    tone = 0.1 * np.exp(2j * np.pi * -125e3 / RATE * np.arange(100_000)).astype(np.complex64)
    show(page, noise(0.4), Gap(200_000), noise(0.2) + tone, noise(0.2))
    rows, band = waterfall(page)
    loud = [number for number, row in rows.items() if row.max() > -40]
    assert np.array([loud[0], loud[-1] + 1]) * band["row_s"] == pytest.approx([0.8, 1.0])
    assert (rows[loud[0]].argmax() / band["bins"] - 0.5) * RATE == -125e3
    assert rows[loud[0]].max() == pytest.approx(-20 - 1.76, abs=0.6)  # a Hann window's 1.5 bins
    assert not [number for number in rows if 0.4 <= number * band["row_s"] < 0.79]
    assert shown(page.url).health[""]["lost_s"] == 0.4


def test_a_channel_has_its_use_and_its_noise_floor_beside_frames(page):
    sent = sim.Transmission(bytes(100), sf=7)
    bursts = [sim.Burst(sent, start_s, 20, offset_hz=100e3) for start_s in (0.3, 1.7, 3.1)]
    show(page, sim.record(bursts, RATE, seconds=4) * np.float32(0.01), offset=[-100e3, 100e3])
    quiet, busy = shown(page.url).health[""]["channels"]
    assert (quiet["use"], quiet["frames"], busy["frames"]) == (0, 0, 3)
    assert busy["use"] == pytest.approx(3 * sent.duration_s / 4, rel=0.02)
    for channel in (quiet, busy):
        assert channel["noise_dbfs"] == pytest.approx(-40 + 10 * math.log10(125e3 / RATE), abs=0.5)


def test_level_and_clipping_are_those_of_clipped_gaussian_noise(page):
    clipped = noise(0.9, scale=1.0).view(np.float32).clip(-1, 1).view(np.complex64)
    show(page, clipped)
    health = shown(page.url).health[""]
    power = math.erf(1) - 2 / math.e / math.sqrt(math.pi) + 2 * math.erfc(1)
    assert health["level_dbfs"] == pytest.approx(10 * math.log10(power), abs=0.2)
    assert health["clipping"] == pytest.approx(1 - math.erf(0.99) ** 2, rel=0.05)


@pytest.mark.parametrize("times", [1.05, 30])
def test_clipping_is_seen_however_light_or_heavy(page, times):
    tone = (times * np.exp(0.377j * np.arange(int(0.9 * RATE)))).astype(np.complex64)
    show(page, tone.view(np.float32).clip(-1, 1).view(np.complex64))
    beyond = min(4 * math.acos(0.99 / times) / math.pi, 1)
    assert shown(page.url).health[""]["clipping"] == pytest.approx(beyond, abs=0.02)


@pytest.mark.parametrize("rail", [0.25, 1, 2000])
def test_the_end_has_the_clipping_of_the_whole_recording_whatever_its_rail(page, rail):
    loud = noise(1, scale=rail).view(np.float32).clip(-rail, rail).view(np.complex64)
    show(page, loud, noise(2, scale=rail / 100))
    expected = (1 - math.erf(1) ** 2) / 3
    assert shown(page.url).health[""]["clipping"] == pytest.approx(expected, rel=0.1)


def test_a_little_clipping_at_full_scale_is_seen(page):
    show(page, noise(0.9, scale=0.5).view(np.float32).clip(-1, 1).view(np.complex64))
    assert shown(page.url).health[""]["clipping"] == pytest.approx(2 * math.erfc(2), rel=0.2)


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("signal", ["noise", "chirps"])
def test_floats_that_reach_or_pass_full_scale_are_not_clipped(page, signal, scale):
    samples = noise(0.5, 1) if signal == "noise" else sdrlora.modulate(bytes(range(99)), rate=RATE)
    show(page, samples / np.abs(samples).mean() * np.float32(scale))
    assert shown(page.url).health[""]["clipping"] < 0.001


@pytest.mark.parametrize(("on_s", "snr_db"), [(30, 30), (20, 15)])
def test_a_carriers_time_on_includes_that_under_frames(page, on_s, snr_db):
    bursts = [sim.Burst(sim.Transmission(bytes(100)), 0.1 + 0.6 * n, snr_db) for n in range(49)]
    samples, at_s = sim.record(bursts, RATE, seconds=30), np.arange(int(30 * RATE)) / RATE
    carrier = (at_s < on_s) * np.exp(2j * np.pi * 20e3 * at_s)
    show(page, (0.01 * (samples + carrier)).astype(np.complex64), block=1 << 18)
    (found,) = shown(page.url).health[""]["interference"]
    assert found["share"] == pytest.approx(on_s / 30, abs=0.05)


def test_several_recordings_add_up(page):
    sent = sim.Transmission(bytes(100), sf=7)
    carrier = 0.05 * np.exp(2j * np.pi * 20e3 / RATE * np.arange(int(RATE))).astype(np.complex64)
    show(page, sim.record([sim.Burst(sent, 0.3)], RATE, seconds=1) * np.float32(0.01), center=868e6)
    show(page, noise(1) + carrier, center=868e6)
    show(page, noise(0.5), Gap(250_000), center=433e6)
    show(page, noise(2), center=868e6)
    health = shown(page.url).health[""]
    assert (health["streams"], health["lost_s"]) == (4, 0.5)
    assert [(c["center"], c["frames"]) for c in health["channels"]] == [(433e6, 0), (868e6, 1)]
    assert health["channels"][1]["use"] == pytest.approx(sent.duration_s / 4, rel=0.02)
    (found,) = health["interference"]
    assert (found["kind"], found["center"]) == ("carrier", 868e6)
    assert found["share"] == pytest.approx(1 / 4, abs=0.02)


def test_radios_on_their_own_threads_keep_their_own_rows_and_samples(page, monkeypatch):
    monkeypatch.setitem(LIMITS, "rows", 2 * MAX_RADIOS)

    def receive(n):
        burst = sim.Burst(sim.Transmission(bytes([n]) * 8), 0.05, 3 * n)
        blocks = np.split(sim.record([burst], RATE, seconds=0.8) * np.float32(0.01), 20)
        receiver = sdrlora.Receiver(RATE, sf=7)
        for frame in frames_from(page.watch(blocks, receiver, radio=f"r{n}"), receiver):
            page.add(replace(frame, radio=f"r{n}"))

    with ThreadPoolExecutor(MAX_RADIOS) as pool:
        list(pool.map(receive, range(MAX_RADIOS)))
    tables, names = shown(page.url), [f"r{n}" for n in range(MAX_RADIOS)]
    assert set(tables.rows) == {f"{first}:{name}" for first in (10, 15) for name in names}
    assert sorted(record["radio"] for record in tables.frames.values()) == names
    for number, record in tables.frames.items():
        assert tables.health[record["radio"]]["channels"][0]["frames"] == 1
        chirps = get(page.url, f"/page/anatomy/{tables.run}/{number}")["chirps"]
        snr_db = 3 * names.index(record["radio"])
        assert np.median(chirps["decided_db"]) == pytest.approx(snr_db + 21.1, abs=1.4)


def test_the_interference_is_that_which_the_receiver_found(page):
    samples = np.fromfile(ROOT / "captures/interference.sigmf-data", np.int8).astype(np.float32)
    show(page, samples.view(np.complex64) / 128, rate=250e3)
    worst = shown(page.url).health[""]["interference"][0]
    assert (worst["kind"], round(worst["offset_hz"], -3)) == ("carrier", 12e3)


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e30])
def test_samples_that_are_no_signal_leave_valid_json(page, value):
    samples = sim.record([sim.Burst(sim.Transmission(b"hi"), 0.01)], RATE, seconds=0.3)
    samples[2000:2010] = samples[60_000:] = value
    show(page, samples)
    tables = shown(page.url)
    assert "NaN" not in str(tables.health).replace("nan", "NaN") and "inf" not in str(tables.health)
    assert len(waterfall(page)[0]) == 7


@pytest.mark.parametrize(
    ("sending", "listening", "snr_db"),
    [
        ({"sf": 7}, {"sf": 7}, 10),
        ({"sf": 10}, {"sf": 10}, -15),
        ({"sf": 8, "invert_iq": True, "bw": 62.5e3}, {"sf": 8, "invert_iq": True, "bw": 62.5e3}, 0),
        ({"implicit": True}, {"implicit": True, "length": 7}, 5),
    ],
)
def test_the_anatomy_is_what_plot_would_draw(page, sending, listening, snr_db):
    burst = sim.Burst(sim.Transmission(b"anatomy", **sending), 0.05, snr_db, 150e3, cfo_hz=3e3)
    loud = sim.Burst(sim.Transmission(bytes(60)), 0.04, 30, -150e3)
    samples = sim.record([burst, loud], RATE)
    (frame,) = show(page, samples, offset=150e3, trace=True, **listening)
    chirps = get(page.url, f"/page/anatomy/{shown(page.url).run}/1")["chirps"]
    tail = slice(frame.trace.parts.index("sync word") - len(frame.trace.parts), None)
    assert chirps["parts"][tail] == list(frame.trace.parts[tail])
    assert chirps["symbols"][tail] == frame.trace.symbols[tail].tolist()
    assert chirps["start_s"][tail] == pytest.approx(frame.trace.start_s[tail] - 0.05, abs=2e-5)
    gain_db = 10 * math.log10(1 << frame.sf)
    assert np.median(chirps["decided_db"]) == pytest.approx(snr_db + gain_db, abs=1.5)


def test_only_the_latest_frames_keep_their_samples(page, monkeypatch):
    monkeypatch.setattr(clips, "MAX_CHUNKS", 2)
    bursts = [sim.Burst(sim.Transmission(b"hi"), start_s) for start_s in (0.05, 0.5)]
    show(page, sim.record(bursts, RATE))
    run = shown(page.url).run
    paths = f"{run}/1", f"{run}/2", f"{run}/3", "another-run/2"
    assert [status(page.url, f"/page/anatomy/{path}") for path in paths] == [404, 200, 404, 404]


def test_recent_samples_are_bounded_and_read_across_blocks_and_gaps():
    kept = recent.Recent(rate=1.0)
    for block in (
        np.arange(1, 11),
        Gap(2),
        np.arange(13, 20),
        np.arange(20, 40),
        np.arange(40, 42),
    ):
        kept.append(block)
        if kept.end == 19:
            assert kept.read(8, 6).tolist() == [9, 10, 0, 0, 13, 14]
        kept.trim()
    assert kept.first == 19
    assert kept.read(17, 4).tolist() == [0, 0, 20, 21]
    assert kept.read(39, 4).tolist() == [40, 41, 0, 0]
