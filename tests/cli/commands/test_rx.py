"""rx on a replayed recording. tests/radios/ has rx on each kind of radio."""

import json
import os
import pty
import resource
import signal
import termios
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import sigmf

from sdrlora import modulate
from sdrlora.recordings import create_recording
from tests import real
from tests.commands import child, next_frame, sdrlora

RATE, PERIOD_S = 250e3, 0.2
BEACON = "replay:beacon.sigmf-meta"


@pytest.fixture(autouse=True)
def _beacon(tmp_path, monkeypatch):
    """Fifty numbered frames at 868.1 MHz, one at the start of every period."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    with create_recording("beacon", rate=RATE, center=868.1e6) as out:
        for number in range(50):
            frame = 0.5 * modulate(bytes([number]), rate=RATE)
            noise = rng.normal(0, 0.01, 2 * round(PERIOD_S * RATE)).view(complex)
            out.write(np.pad(frame, (0, len(noise) - len(frame))) + noise)


def rx(*flags, device=BEACON):
    return sdrlora("rx", "--device", device, "--json", "--sf", 7, *flags)


@real.needs_real
def test_a_real_recording_is_described_by_flags():
    entry = real.entry("lorawan-sf7-a.cfile")
    flags = "--rate", "2M", "--center", "868M", "--freq", "868.1M"
    (frame,) = rx(*flags, device=f"replay:{real.FOLDER / entry['file']}").frames
    assert (frame["payload_hex"], frame["freq_hz"]) == (entry["frames"][0]["payload_hex"], 868.1e6)


def test_with_no_frequency_it_listens_at_the_centre_and_agrees_with_decode():
    heard = rx("--center", "433.5M")
    assert heard.payloads == [bytes([number]) for number in range(50)]
    assert (
        heard.out
        == sdrlora("decode", "beacon.sigmf-meta", "--json", "--sf", 7, "--center", "433.5M").out
    )


def test_count_and_duration_end_it():
    assert rx("--count", 2).payloads == [b"\0", b"\1"]
    ended = rx("--duration", 0.5)
    assert ended.payloads == [b"\0", b"\1", b"\2"]
    assert "3 frames (3 ok) in 0.50 s" in ended.err


def test_real_time_is_never_faster_than_the_air():
    began_s = time.monotonic()
    assert len(rx("--realtime", "--duration", 0.5).frames) == 3
    assert time.monotonic() - began_s >= 0.5


def test_a_preset_keeps_the_channels_that_the_file_holds():
    heard = rx("--preset", "eu868", "--sync-word", "0x12", "--count", 1)
    assert heard.frames[0]["freq_hz"] == 868.1e6
    assert "left out 8 channels" in heard.err


def test_a_recording_is_valid_sigmf_with_an_annotation_for_each_frame():
    assert rx("--duration", 0.5, "--record", "copy").status == 0
    copy = sigmf.fromfile("copy.sigmf-meta")
    copy.validate()
    starts = [note["core:sample_start"] for note in copy.get_annotations()]
    assert starts == pytest.approx([0, 50_000, 100_000], abs=2)
    assert (
        Path("copy.sigmf-data").read_bytes() == Path("beacon.sigmf-data").read_bytes()[:1_000_000]
    )


def test_a_recording_survives_a_kill():
    with child("rx", "--device", BEACON, "--realtime", "--json", "--record", "copy") as process:
        next_frame(process), next_frame(process)
        process.kill()
    assert sigmf.fromfile("copy.sigmf-meta").get_annotations()
    assert rx(device="replay:copy.sigmf-meta").payloads[:2] == [b"\0", b"\1"]


def test_a_full_disk_ends_the_recording_but_not_the_reception():
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (700_003, 700_003))

    flags = "--json", "--record", "copy", "--duration", 1
    with child("rx", "--device", BEACON, *flags, preexec_fn=small_disk) as process:
        out, err = process.communicate()
    assert (process.returncode, len(out.splitlines())) == (1, 5)
    assert err.count("the recording ends here") == 1
    sigmf.fromfile("copy.sigmf-meta").validate()
    assert rx(device="replay:copy.sigmf-meta").payloads == [b"\0", b"\1"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_with_a_summary(number):
    with child("rx", "--device", BEACON, "--realtime", "--json") as process:
        next_frame(process)
        process.send_signal(number)
        later = [json.loads(line) for line in process.stdout]
        assert process.wait() == 0
        assert f"{1 + len(later)} frame" in process.stderr.read().splitlines()[-1]


def test_a_closed_pipe_ends_it_quietly():
    with child("rx", "--device", BEACON, "--realtime", "--json") as process:
        next_frame(process)
        process.stdout.close()
        assert process.wait() == 0
        assert "Traceback" not in process.stderr.read()


def test_a_terminal_gets_a_status_line():
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    shown = b""
    with child("rx", "--device", BEACON, "--realtime", stderr=theirs), suppress(OSError):
        os.close(theirs)
        while b"load" not in shown:
            shown += os.read(ours, 1000)
    os.close(ours)
    assert all(word in shown for word in (b"dBFS", b"clipping 0.0%", b"frame", b"lost 0 s"))


@pytest.mark.parametrize(
    ("flags", "status", "word"),
    [
        ("", 2, "--device"),
        ("--device hackrf", 2, "soapy:ARGS"),
        ("--device replay", 2, "replay:FILE"),
        ("--device replay:absent.wav", 1, "absent.wav"),
        ("--device rtl_tcp:127.0.0.1:port", 2, "HOST:PORT"),
        (f"--device {BEACON} --freq 869M", 2, "outside"),
        (f"--device {BEACON} --preset eu868 --freq 867.1M", 2, "--freq"),
        (f"--device {BEACON} --gain loud", 2, "decibels"),
        (f"--device {BEACON} --duration 1e308", 2, "duration"),
        (f"--device {BEACON} --ppm 5000", 2, "--ppm"),
        (f"--device {BEACON} --record beacon --force", 2, "being replayed"),
        ("--device pluto:ip:127.0.0.1:1 --implicit", 2, "--length"),
    ],
)
def test_a_mistake_gets_one_line(flags, status, word):
    assert sdrlora("rx", *flags.split()).refused(status, word)
