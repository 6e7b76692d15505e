"""decode in one process. tests/parallel/ has --jobs and --scheduler."""

import os
import pty
import re
import signal
import termios
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import sigmf

from sdrlora import modulate
from tests import real
from tests.commands import child, next_frame, sdrlora
from tests.generated import burst, write

RAW = "--format", "cs16", "--rate", "250k"


@pytest.fixture(autouse=True)
def _recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    start = datetime(2024, 1, 31, 12, tzinfo=UTC)
    write("one", burst(b"one", cfo_hz=2000), seconds=0.1, center=868.1e6, start=start)
    write("two.cs16", burst(b"two"), seconds=0.5)


def decode(words, **options):
    return sdrlora("decode", *words.split(), **options)


def test_a_frame_is_one_readable_line_and_the_summary_goes_to_standard_error():
    result = decode("one")
    line = r' +0\.020 s  868\.1000 MHz  SF7  125 kHz 4/5 0x12  \+1[45]\.\d dB  crc ok +3 B  "one"\n'
    assert re.fullmatch(line, result.out)
    assert (result.status, result.err) == (0, "1 frame (1 ok) in 0.10 s of signal\n")


def test_the_record_describes_the_frame_that_was_sent():
    (frame,) = decode("one --json").frames
    assert frame.pop("timestamp").startswith(
        ("2024-01-31T12:00:00.0200", "2024-01-31T12:00:00.0199")
    )
    assert len(bytes.fromhex(frame.pop("id"))) == 8
    assert frame == {
        "time_s": pytest.approx(0.02, abs=1e-5),
        "sample": pytest.approx(5000, abs=2),
        "freq_hz": 868.1e6,
        "offset_hz": 0,
        "drift_hz_s": None,
        "sf": 7,
        "bw": 125e3,
        "cr": "4/5",
        "ldro": False,
        "sync_word": "0x12",
        "sync_word_guessed": False,
        "inverted": False,
        "length": 3,
        "payload_hex": "6f6e65",
        "crc": "ok",
        "confidence": 1,
        "snr_db": pytest.approx(15, abs=1),
        "power_dbfs": pytest.approx(-30.5 - 3 + 15, abs=1),  # the noise, half its band, the SNR
        "cfo_hz": pytest.approx(2000, abs=50),
        "duration_s": pytest.approx((30.25 * 128 - 1) / 125e3, abs=1e-5),
        "preamble": 8,
        "implicit": False,
        "guessed": False,
        "long_interleaver": False,
        "variant": None,
        "copies": 1,
        "mended": False,
        "antenna_snr_db": None,
        "station": None,
        "radio": None,
    }


def test_the_manual_explains_every_field():
    manual = (Path(__file__).parents[3] / "docs" / "cli.md").read_text()
    assert [name for name in decode("one one --json").frames[0] if f"`{name}`" not in manual] == []


@real.each_recording
def test_a_real_recording_decodes_from_rate_bandwidth_and_offset(recording):
    flags = [f"--{name}={recording[name]}" for name in ("rate", "bw", "offset")]
    frames = sdrlora("decode", real.FOLDER / recording["file"], *flags, "--json").frames
    heard = [frame["payload_hex"] for frame in frames]
    assert sorted(heard) == sorted(frame["payload_hex"] for frame in recording["frames"])


def test_control_characters_in_a_payload_or_a_name_stay_text():
    name = write("a\x1b[2J.wav", burst(b"clear \x1b[2J\r\n screen"))
    result = sdrlora("decode", name, "one", "absent\a")
    assert r'"clear \x1b[2J\r\n screen"' in result.out
    assert (result.out + result.err).replace("\n", "").isprintable()


def test_a_terminal_that_is_not_utf_8_gets_escapes():
    name = write(
        "caf\N{LATIN SMALL LETTER E WITH ACUTE}.wav", burst("gr\xfc\xdf \U0001f4e1".encode())
    )
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    with child("decode", name, "one", env=env) as process:
        out, err = process.communicate()
    assert (process.returncode, (out + err).isascii()) == (0, True)
    assert r'"gr\xfc\xdf \U0001f4e1"' in out


@pytest.mark.parametrize(
    ("words", "status", "named"),
    [
        ("", 2, "FILE"),
        ("absent.wav", 1, "does not exist"),
        ("void", 1, "folder"),
        ("empty.cf32", 1, "empty"),
        ("text.wav", 1, "text.wav"),
        ("text.sigmf-meta", 1, "JSON"),
        ("text.bin", 2, "--format"),
        ("two.cs16", 2, "--rate"),
        ("two.cs16 --rate 250k --freq 868.1M", 2, "--center"),
        ("one --freq 869M", 2, "867.975 MHz to 868.225 MHz"),
        ("one --offset 63k", 2, "outside"),
        ("one --bw 500k", 2, "--rate"),
        ("- --format cu8 --rate 1M", 1, "no samples"),
        ("- --format cu8", 2, "--rate"),
        ("- --format cu8 --rate 1M --annotate", 2, "save it"),
        ("- -", 2, "only once"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_output_behind(words, status, named):
    Path("empty.cf32").touch()
    Path("void").mkdir()
    for ending in ("wav", "bin", "sigmf-meta", "sigmf-data"):
        Path(f"text.{ending}").write_text("not a recording")
    assert decode(f"{words} --pcap out.pcap").refused(status, named)
    assert not Path("out.pcap").exists()


@pytest.mark.parametrize("files", ["one", "one one one"])
@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--sf 13", "SF5 to SF12"),
        ("--bw 125", "like 125k"),
        ("--bw 21M", "20 MHz"),
        ("--rate 0", "--rate"),
        ("--rate nan", "give a number"),
        ("--rate 100k", "--rate"),
        ("--rate 251M", "250 MS/s"),
        ("--rate 100M --bw 1k", "16.384 MS/s"),
        ("--format mp3", "cf32"),
        ("--freq 868.1M --offset 0", "only one"),
        ("--freq 0", "like 868.1M"),
        ("--sync-word 0x100", "sync word"),
        ("--implicit", "--length"),
        ("--implicit --length 256", "0 to 255"),
        ("--length 5", "--implicit"),
        ("--cr 4/9", "4/8"),
        ("--preset eu886", "eu868"),
        ("--jobs 0", "from 1"),
        ("--jobs 1025", "1024"),
        ("--jobs 2 --scheduler tcp://127.0.0.1:1", "do not go together"),
        pytest.param(f"--offset {','.join(map(str, range(513)))}", "512", id="513 channels"),
    ],
)
def test_an_impossible_setting_gets_one_line_however_many_files(files, flags, named):
    assert decode(f"{files} {flags}").refused(2, named)


def test_a_file_that_fails_is_named_and_the_rest_go_on():
    result = decode("absent one one.sigmf-data --json")
    assert [frame["file"] for frame in result.frames] == ["one", "one.sigmf-data"]
    assert (result.status, result.err.count("absent")) == (1, 1)


def test_a_setting_that_suits_only_some_files_names_the_others():
    write("a", burst(), center=433e6)
    result = decode("a one --freq 868.1M --json")
    assert (result.status, result.payloads) == (2, [b"one"])
    assert result.err.startswith("sdrlora: a: the 125 kHz channel")


def test_standard_input_gives_what_the_file_does():
    wav = write("two.wav", burst(b"two"), seconds=0.5)
    expected = sdrlora("decode", "two.cs16", *RAW)
    assert '"two"' in expected.out
    assert sdrlora("decode", "-", *RAW, stdin=Path("two.cs16").read_bytes()) == expected
    assert sdrlora("decode", "-", stdin=Path(wav).read_bytes()) == expected


@pytest.mark.parametrize("scale", [1e-30, 1, 32767, 1e30])
def test_scale_bad_samples_and_a_frame_that_fills_the_file_change_nothing(scale):
    samples = modulate(b"edge to edge", rate=250e3) * np.float32(scale)
    samples[[100, 9000]] = np.nan, np.inf
    Path("G001_868.1M_250K.CF32").write_bytes(samples.tobytes() + b"cut")
    (frame,) = decode("G001_868.1M_250K.CF32 --json").frames
    assert (bytes.fromhex(frame["payload_hex"]), frame["crc"]) == (b"edge to edge", "ok")
    assert (frame["sample"], frame["freq_hz"]) == (0, 868.1e6)


def test_annotating_twice_leaves_one_valid_annotation_a_frame():
    for _ in range(2):
        assert "annotated two.sigmf-meta" in decode("two.cs16 --rate 250k --annotate").err
    recording = sigmf.fromfile("two.sigmf-meta")
    recording.validate()
    (note,) = recording.get_annotations()
    assert note["core:sample_start"] == pytest.approx(5000, abs=2)


def feed(process):
    process.stdin.buffer.write(Path("two.cs16").read_bytes())
    process.stdin.flush()


def test_a_pipe_that_falls_silent_has_none_of_its_frames_held_back():
    with child("decode", "-", *RAW, "--json") as process:
        for _ in range(3):
            feed(process)
            assert next_frame(process)["payload_hex"] == b"two".hex()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_is_the_normal_end_of_a_pipe(number):
    with child("decode", "-", *RAW, "--json") as process:
        feed(process)
        assert next_frame(process)["payload_hex"] == b"two".hex()
        process.send_signal(number)
        assert process.wait() == 0
        assert re.fullmatch(r"1 frame \(1 ok\) in .* s of signal\n", process.stderr.read())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_abandons_a_file_with_a_summary_and_no_annotation(number):
    os.truncate("two.cs16", 1 << 36)  # sparse
    with child("decode", "two.cs16", "one", *RAW, "--json", "--annotate") as process:
        next_frame(process)
        process.send_signal(number)
        out, err = process.communicate()
    assert (process.returncode, out) == (130, "")
    assert re.fullmatch(r"two.cs16: 1 frame \(1 ok\) in .* s of signal\n", err)
    assert not Path("two.sigmf-meta").exists()


def test_a_closed_pipe_ends_it_quietly():
    with child("decode", "one") as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


def test_a_long_file_gets_a_progress_bar_on_a_terminal():
    os.truncate("two.cs16", 1 << 36)
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    shown = b""
    with child("decode", "two.cs16", *RAW, stderr=theirs), suppress(OSError):
        os.close(theirs)
        while b"/17.2G" not in shown:
            shown += os.read(ours, 1000)
    os.close(ours)
    assert re.search(rb"two.cs16: +\d+%", shown)
