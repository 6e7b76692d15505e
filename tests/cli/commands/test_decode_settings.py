"""How much `decode` reads, and what it can be told of the radio and the time."""

import subprocess
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from sdrlora import decode, modulate
from tests.commands import child, next_frame, sdrlora


@pytest.fixture
def beacons(tmp_path):
    """One frame a second for 20 s, whose payload is the second."""
    seconds = [modulate(bytes([second]), rate=250e3) for second in range(20)]
    rows = [np.pad(frame, (1000, 249_000 - len(frame))) for frame in seconds]
    np.concatenate(rows).tofile(path := tmp_path / "a.cf32")
    return path, "--rate", "250k", "--sf", 7, "--json"


@pytest.mark.parametrize("jobs", [1, 2])
def test_duration_holds_for_each_file_and_count_for_all(beacons, jobs):
    path, *flags = *beacons, "--jobs", jobs
    (other := path.with_stem("b")).hardlink_to(path)
    heard = sdrlora("decode", path, other, *flags, "--duration", 13.5).payloads
    assert heard == 2 * [bytes([second]) for second in range(14)]
    heard = sdrlora("decode", path, other, *flags, "--count", 22).payloads
    assert heard == [bytes([index % 20]) for index in range(22)]
    assert sdrlora("decode", path, *flags, "--count", 1, "--annotate").refused(2, "--annotate")


@pytest.mark.parametrize("start", ["2024-01-31T12:00Z", "2024-01-31 13:00+01:00", "2024-01-31T12"])
def test_a_start_dates_the_frames(beacons, start):
    frames = sdrlora("decode", *beacons, "--start", start, "--count", 2).frames
    assert frames[1]["timestamp"].startswith("2024-01-31T12:00:01.00")


@pytest.mark.parametrize("where", [{}, {"freq": 868.1e6}])
def test_ppm_takes_out_the_recorders_error(tmp_path, where):
    speed = 1 + 100e-6  # so the frame lies 87 kHz low, where it is not heard
    samples = modulate(b"fast", rate=1e6 * speed, offset=868.1e6 * (1 - speed))
    np.pad(samples, 9000).tofile(path := tmp_path / "a.cf32")
    assert not any(f.crc == "ok" for f in decode(path, rate=1e6, center=868.1e6, **where))
    (frame,) = decode(path, rate=1e6, center=868.1e6, ppm=100, **where)
    assert (frame.payload, frame.freq_hz) == (b"fast", 868.1e6) and abs(frame.cfo_hz) < 50
    assert sdrlora("decode", path, "--rate", "1M", "--ppm", 100).refused(2, "--center")


def test_several_bandwidths_are_heard_at_once(tmp_path):
    frames = [np.pad(modulate(b"%d" % bw, bw=bw), 9000) for bw in (125e3, 500e3)]
    np.concatenate(frames).tofile(path := tmp_path / "a.cf32")
    heard = sdrlora("decode", path, "--rate", "1M", "--bw", "125k,500k", "--json")
    assert heard.payloads == [b"125000", b"500000"]


def test_a_pipe_is_dated_only_if_it_comes_at_a_radios_pace(beacons):
    path, *flags = beacons
    with (
        subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as cat,
        child("decode", "-", "--format", "cf32", *flags, stdin=cat.stdout) as process,
    ):
        assert [next_frame(process) for _ in range(20)][-1]["timestamp"] is None
    data = path.read_bytes()
    with child("decode", "-", "--format", "cf32", *flags) as process:
        process.stdin.buffer.write(data[:1_000_000])
        next_frame(process)  # it has started
        for first in range(1_000_000, 5_000_000, 100_000):  # 50 ms each
            if first == 4_000_000:
                before = datetime.now(UTC)
            process.stdin.buffer.write(data[first : first + 100_000])
            process.stdin.flush()
            time.sleep(0.05)
        last = [next_frame(process) for _ in range(2)][-1]
        sent = datetime.fromisoformat(last["timestamp"])
        assert sent < datetime.now(UTC) and abs((sent - before).total_seconds()) < 2


def test_annotating_with_ppm_stores_what_the_radio_was_set_to(beacons):
    flags = "--center", "868.1M", "--ppm", -4, "--annotate"
    first = sdrlora("decode", *beacons, *flags).frames
    assert sdrlora("decode", beacons[0], "--sf", 7, "--json", *flags[2:]).frames == first


def test_no_output_lands_on_an_input_by_any_name(beacons, tmp_path):
    path, *flags = beacons
    before = path.read_bytes()
    (link := tmp_path / "link").hardlink_to(path)
    (notes := tmp_path / "B.TXT").write_text("sample_rate=250000\n")
    (samples := tmp_path / "B.C8").write_bytes(before[:1000])
    for words in (
        ["decode", path, "--pcap", link],
        ["rx", "--device", f"Replay:{path}", "--pcap", path],
        ["decode", notes, "--pcap", samples],
        ["decode", samples, "--log", notes],
    ):
        assert sdrlora(*words, *flags, "--force").refused(2, "used twice")
    with (
        path.open() as file,
        child("-", *flags, "--format", "cf32", "--pcap", path, "--force", stdin=file) as process,
    ):
        assert process.wait() == 2
    assert path.read_bytes() == before


def test_a_url_in_the_wrong_place_keeps_its_password(beacons):
    assert "hunter2" not in sdrlora("decode", "mqtt://u:hunter2@127.0.0.1:1", *beacons).err
