"""Clips, and names with a date in them."""

import errno
import os
import shutil
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sigmf

from sdrlora import decode, modulate, open_outputs
from sdrlora.cli.commands import rx
from sdrlora.cli.commands.rx.record import Recorder
from sdrlora.outputs import rolling
from sdrlora.recordings import create_recording, files, open_recording
from sdrlora.source import Gap
from sdrlora.station.cutting import cut_channel
from tests.commands import sdrlora

CAPTURES = Path(__file__).parents[2] / "captures"
HELLO = CAPTURES / "hello.sigmf-meta"
NEW_YEAR = datetime(2024, 1, 1, tzinfo=UTC)
SAME = "payload_hex", "sf", "bw", "inverted", "freq_hz", "crc"


def record(path, snr_db, **signal):
    frame = modulate(b"a clip of mine", rate=2.4e6, offset=-700e3, **signal)
    samples = np.pad(frame, 200_000)
    spread = np.sqrt(2.4e6 / signal.get("bw", 125e3) / 10 ** (snr_db / 10) / 2)
    samples = samples + np.random.default_rng(1).normal(0, spread, 2 * len(samples)).view(complex)
    (1e-4 * samples).astype(np.complex64).tofile(path)
    return path, "--rate", "2.4M", "--center", "868M", "--offset=-700k", "--start", "2024-01-31"


@pytest.mark.parametrize(
    ("snr_db", "signal", "flags"),
    [
        (-9, {"sf": 7}, ""),
        (20, {"sf": 5, "bw": 500e3, "invert_iq": True}, "--sf 5 --bw 500k --invert-iq"),
        (0, {"sf": 8, "implicit": True, "cr": "4/7"}, "--implicit --length 14 --cr 7"),
    ],
)
@pytest.mark.parametrize("command", ["decode", "rx"])
def test_a_clip_decodes_with_no_flags_as_its_frame_did(tmp_path, command, snr_db, signal, flags):
    path, *stream = record(tmp_path / "a.cf32", snr_db, **signal)
    source = [path] if command == "decode" else ["--device", f"replay:{path}"]
    words = *stream, *flags.split(), "--clips", tmp_path / "clips", "--json"
    (frame,) = sdrlora(command, *source, *words).frames
    (clip,) = (tmp_path / "clips").glob(f"20240131T000000.*_{frame['id']}.sigmf-meta")
    (again,) = sdrlora("decode", clip, "--json").frames
    assert [again[key] for key in SAME] == [frame[key] for key in SAME] and frame["crc"] == "ok"
    assert again["snr_db"] == pytest.approx(frame["snr_db"], abs=1)
    first, second = (datetime.fromisoformat(f["timestamp"]) for f in (frame, again))
    assert abs((first - second).total_seconds()) < 1e-4
    assert clip.with_suffix(".sigmf-data").stat().st_size < path.stat().st_size / 8
    sigmf.fromfile(clip).validate()


@pytest.mark.parametrize("source", ["{}", "{} --jobs 2", "--device replay:{}"])
def test_a_clip_holds_every_antenna(tmp_path, source):
    frame = np.pad(modulate(b"on the second", rate=1e6), 50_000)
    samples = np.random.default_rng(1).normal(0, 0.01, (len(frame), 4)).view(complex)
    samples[:, 1] += 0.1 * frame
    with create_recording(tmp_path / "a.sigmf-meta", rate=1e6, antennas=2) as writer:
        writer.write(samples)
    words = "rx" if "replay" in source else "decode", *source.format(writer.path).split()
    assert sdrlora(*words, "--clips", tmp_path / "clips").status == 0
    (clip,) = (tmp_path / "clips").glob("*.sigmf-meta")
    (again,) = decode(clip)
    assert again.payload == b"on the second"
    assert again.antenna_snr_db[1] == pytest.approx(26, abs=1)  # 17 dB, in an eighth of the band
    assert sigmf.fromfile(clip).read_samples().shape[1] == 2


@pytest.mark.parametrize("rate", [200e3, 1e6, 2.048e6, 2_399_987.0])
def test_a_cut_channel_keeps_a_tones_level_and_phase_and_loses_its_neighbour(rate):
    def tone(hz, count, rate):
        return np.exp(2j * np.pi * hz / rate * np.arange(count))

    wide = tone(31_234 + 50e3, 300_000, rate) + (rate > 250e3) * tone(31_234 - 200e3, 300_000, rate)
    wide[-1] = np.nan
    blocks = [*np.array_split(wide.astype(np.complex64), 7), Gap(1000)]
    samples, narrow_rate = cut_channel(blocks, rate, 31_234, 125e3)
    assert narrow_rate == min(rate, 250e3) and np.isfinite(samples).all()
    assert len(samples) == pytest.approx(301_000 * narrow_rate / rate, abs=1)
    assert np.abs(samples - tone(50e3, len(samples), narrow_rate))[100:-1100].max() < 0.02


def test_a_damaged_frame_has_a_clip_too(tmp_path):
    samples = np.pad(modulate(bytes(range(60)), rate=250e3), 3000)
    samples[12_000:22_000] = 0
    samples.tofile(path := tmp_path / "a.cf32")
    (frame,) = sdrlora(path, "--rate", "250k", "--clips", tmp_path / "clips", "--json").frames
    (again,) = sdrlora("decode", tmp_path / "clips", "--json").frames
    assert frame["crc"] == again["crc"] == "bad"


def test_the_oldest_clips_go_across_restarts_and_other_files_stay(tmp_path):
    (mine := tmp_path / "notes.sigmf-meta").write_text("x" * 2_000_000)
    for day in range(1, 4):
        flags = "--clips", tmp_path, "--clips-limit", "1MB", "--start", f"2024-01-0{day}"
        assert sdrlora("decode", HELLO, *flags).status == 0
    clips = sorted(set(tmp_path.iterdir()) - {mine})
    assert mine.exists() and 600_000 < sum(path.stat().st_size for path in clips) <= 1_000_000
    assert not clips[0].name.startswith("20240101") and clips[-1].name.startswith("20240103")


def test_jobs_make_the_same_clips(tmp_path):
    for jobs in (1, 2):
        sdrlora("decode", HELLO, "--clips", tmp_path / str(jobs), "--jobs", jobs)
    one, two = ({p.name: p.read_bytes() for p in (tmp_path / n).iterdir()} for n in "12")
    assert one == two and len(one) == 8


def test_frames_that_end_together_on_a_radio_each_have_a_clip(tmp_path):
    offsets = range(-700_000, 800_000, 200_000)
    samples = sum(modulate(b"%d" % n, rate=2e6, offset=at) for n, at in enumerate(offsets))
    np.pad(samples / 8, 50_000).tofile(path := tmp_path / "a.cf32")
    radio = "--device", f"replay:{path}", "--realtime", "--rate", "2M", "--sf", 7
    sdrlora("rx", *radio, f"--offset={','.join(map(str, offsets))}", "--clips", tmp_path / "clips")
    heard = sdrlora("decode", tmp_path / "clips", "--json").payloads
    assert sorted(heard) == [b"%d" % n for n in range(8)]


def test_clips_leave_the_last_of_the_disk_to_the_store(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=32e9, free=300e6))
    result = sdrlora("decode", HELLO, "--clips", tmp_path / "clips", "--db", tmp_path / "a.db")
    assert "4 frames in all have no clip" in result.err and not any((tmp_path / "clips").iterdir())
    assert "4 frames" in sdrlora("report", tmp_path / "a.db").out


def clock(monkeypatch, now):
    monkeypatch.setattr(rolling, "datetime", type("Clock", (), {"now": lambda _: now()}))


def test_a_log_and_a_capture_move_on_with_the_date(tmp_path, monkeypatch):
    frames, today = list(decode(HELLO)), [datetime(2024, 12, 31, tzinfo=UTC)]
    clock(monkeypatch, lambda: today[0])
    with open_outputs(log=tmp_path / "%Y/100%_%F.jsonl", pcap=tmp_path / "%y.pcap") as send:
        today[0] = datetime(2025, 1, 1, tzinfo=UTC)
        for frame in frames:
            send(frame)
    assert (tmp_path / "2024/100%_2024-12-31.jsonl").read_text() == ""
    assert len((tmp_path / "2025/100%_2025-01-01.jsonl").read_text().splitlines()) == 4
    old, new = ((tmp_path / f"{year}.pcap").read_bytes() for year in (24, 25))
    assert len(old) == 24 and new.startswith(old) and b"73 de sdrlora" in new


def test_a_clock_that_jumps_and_returns_erases_no_capture(tmp_path, monkeypatch):
    years = iter([2024, 2024, 2024, 2099, 2024])
    clock(monkeypatch, lambda: datetime(next(years), 1, 1, tzinfo=UTC))
    with open_outputs(pcap=tmp_path / "%Y.pcap", force=True) as send:
        for frame in (frames := list(decode(HELLO))):
            send(frame)
    kept = (tmp_path / "2024.pcap").read_bytes()
    assert [frame.payload in kept for frame in frames] == [True, True, False, True]


def test_a_recording_rolls_over_without_losing_a_sample_and_survives_a_restart(
    tmp_path, monkeypatch
):
    calls = count()
    clock(monkeypatch, lambda: datetime(2024, 1, 1, int(next(calls) > 20), tzinfo=UTC))
    words = "rx", "--device", f"replay:{HELLO}", "--realtime", "--record", tmp_path / "%H"
    assert sdrlora(*words).status == sdrlora(*words).status == 0
    first, second, whole = (sigmf.fromfile(tmp_path / name) for name in ("00", "01", "01-2"))
    assert np.array_equal(np.concatenate([first[:], second[:]]), whole[:])
    assert [len(part.get_annotations()) for part in (first, second, whole)] == [2, 2, 4]


def test_files_that_roll_over_quickly_are_closed_in_turn(tmp_path, monkeypatch):
    seconds, stream = (
        count(),
        SimpleNamespace(antennas=1, rate=1e3, center=None, start=None, recording=None),
    )
    clock(monkeypatch, lambda: datetime.fromtimestamp(next(seconds), UTC))
    with Recorder(rx.Settings(), str(tmp_path / "%H%M%S.cf32")) as recorder:
        blocks = recorder.watch(stream, [np.ones(1000, np.complex64)] * 100)
        assert max(len(recorder._files) for _ in blocks) == 31
    assert [path.stat().st_size for path in tmp_path.iterdir()] == [8000] * 100


@pytest.mark.parametrize("ending", [".sigmf-meta", ".sigmf", ".wav"])
@pytest.mark.parametrize("quota", [False, True])  # which leaves the disk looking empty
def test_a_rolling_recording_goes_on_when_a_full_disk_has_room_again(
    tmp_path, monkeypatch, capsys, ending, quota
):
    def write_all(file, data, real=files.write_all):
        if full and quota and len(data) > 1000:
            real(file, data[:1001])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(file, data)

    def disk_usage(_):
        """At first the store still has room, and then there is too little to spare."""
        free = (390e6 if second < 30 else 590e6) if full and not quota else 610e6
        return SimpleNamespace(total=32e9, free=free)

    monkeypatch.setattr(files, "write_all", write_all)
    monkeypatch.setattr(shutil, "disk_usage", disk_usage)
    clock(monkeypatch, lambda: NEW_YEAR)
    stream = SimpleNamespace(
        antennas=1, rate=1e3, center=868e6, start=NEW_YEAR, recording=None, live=False
    )
    seconds, full = [np.full(1000, n / 128, np.complex64) for n in range(80)], False
    frame = replace(next(iter(decode(HELLO))), duration_s=0.1)
    with Recorder(rx.Settings(), str(tmp_path / f"%Y/%F{ending}")) as recorder:
        for second, _ in enumerate(recorder.watch(stream, seconds)):
            full = 9 <= second < 58
            recorder.annotate(replace(frame, sample=1000 * second))
    stopped, resumed = capsys.readouterr().err.splitlines()
    cause = "No space left on device" if quota else "the disk is nearly full"
    assert f"{cause} (the recording stops until" in stopped and recorder.failed
    assert resumed.endswith(f"2024-01-01-2{ending}")
    second, first = sorted((tmp_path / "2024").glob(f"*{ending}"))
    for path, (start, length) in {first: (0, 10_000 + 250 * quota), second: (60, 20_000)}.items():
        recording = open_recording(path)
        expected = np.concatenate(seconds[start:])[:length]
        assert np.allclose(recording.read(0, 99_000), expected, atol=1e-4)
        if ending != ".wav":
            assert (recording.start - NEW_YEAR).total_seconds() == start
            (checked := sigmf.fromfile(path)).validate()
            marks = [mark["core:sample_start"] for mark in checked.get_annotations()]
            assert marks == list(range(0, length, 1000))


def test_a_restart_spares_the_pair_that_an_archive_was_never_made_of(tmp_path, monkeypatch):
    clock(monkeypatch, lambda: NEW_YEAR)
    (left := tmp_path / "2024.unpacked.sigmf-data").write_bytes(b"samples")
    words = "rx", "--device", f"replay:{HELLO}", "--record", tmp_path / "%Y.sigmf", "--force"
    assert sdrlora(*words).status == 0
    assert left.read_bytes() == b"samples" and (tmp_path / "2024-2.sigmf").exists()
