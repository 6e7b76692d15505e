"""When nothing decodes, the cause is named, and the command that is offered works."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from sdrlora.scanning.second_look import look
from tests import real
from tests.commands import sdrlora
from tests.generated import RATE, burst, write

A = real.FOLDER / "lorawan-sf7-a.cfile"


@pytest.fixture(autouse=True)
def _elsewhere_and_unhurried(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sdrlora.cli.terminal.looking.MOST_SECONDS", 1e6)


def offered(*words):
    result = sdrlora("decode", *words)
    assert result.status == 0  # A strong real frame has faint spurs, which may be read as bad.
    assert all("CRC BAD" in line for line in result.out.splitlines())
    assert "antenna" not in result.err
    commands = [line.partition("with: sdrlora ")[2] for line in result.err.splitlines()]
    return [shlex.split(each) for each in commands if each]


@real.needs_real
@pytest.mark.parametrize("flags", ["2M --offset=-400k", "2.048M --offset 100k", "1M", "2.4M"])
def test_a_real_frame_is_found_at_its_true_rate(flags):
    command = offered(A, "--rate", *flags.split())[-1]
    assert command[command.index("--rate") + 1] == "2M"
    assert sdrlora(*command, "--json").frames[0]["payload_hex"].endswith("5c324d92")


@real.needs_real
def test_frames_at_another_sf_are_not_called_interference():
    err = sdrlora("decode", A, "--rate", "2M", "--offset", "100k", "--sf", 9).err
    assert "--sf 7" in err
    assert "interference" not in err


@real.needs_real
def test_a_rate_from_the_name_is_owned_up_to():
    Path("lora_868M_125k_sf7.cfile").write_bytes(A.read_bytes())
    err = sdrlora("decode", "lora_868M_125k_sf7.cfile").err
    assert "name gave a rate of 125 kS/s and a centre of 868 MHz" in err
    assert "--rate 2M" in err


@real.needs_real
@pytest.mark.parametrize(
    ("size", "words"), [(1_100_000, "ends inside the frame"), (250_000, "end inside its header")]
)
def test_a_recording_that_ends_inside_the_frame(size, words):
    Path("a.cfile").write_bytes(A.read_bytes()[:size])
    err = sdrlora("decode", "a.cfile", "--rate", "2M", "--offset", "100k").err
    assert words in err.splitlines()[1]
    assert "antenna" not in err


@real.needs_real
def test_scan_finds_no_false_links_in_wide_floats():
    np.fromfile(A, np.complex64).astype(np.complex128).tofile("a.cfile")
    err = sdrlora("scan", "a.cfile", "--rate", "2M").err
    assert "1 frame on 1 link" in err
    assert "--format cf64" in err


@pytest.mark.parametrize(
    ("name", "dtype", "scale", "format"),
    [
        ("a.cfile", "<f8", 1.1, "cf64"),
        ("a.cfile", ">f4", 1, "cf32_be"),
        ("a.cf64", ">f8", 1.1, "cf64_be"),
        ("a.cf64", "<f4", 1, "cf32"),
        ("a.cs16", ">i2", 2000, "cs16_be"),
        ("a.sc16q11", ">i2", 100, "cs16_be"),
    ],
)
def test_wide_floats_and_swapped_bytes_are_named(name, dtype, scale, format):
    parts = np.fromfile(write("true.cf32", burst(), seconds=0.1), "<f4").astype(float)
    (parts * scale).astype(dtype).tofile(name)
    assert sdrlora("decode", name, "--rate", RATE, "--sf", 9).err.endswith(f"--format {format}\n")


@pytest.mark.parametrize(
    ("dtype", "step"), [("<i2", 256), ("<i2", 16), ("<f4", 1 / 128), ("<f8", 1)]
)
@pytest.mark.parametrize("codes", [0.5, 3, 30])
def test_samples_widened_from_a_few_bits_are_taken_as_named(dtype, step, codes):
    name = {"<i2": "a.cs16", "<f4": "a.cf32", "<f8": "a.cf64"}[dtype]
    parts = np.rint(np.random.default_rng(1).normal(0, codes, 40_000)).clip(-127, 127)
    (parts * step).astype(dtype).tofile(name)
    assert sdrlora("info", name, "--json").frames[0]["likelier_format"] is None


def test_a_stated_rate_is_believed_and_given_flags_are_kept():
    name = write("my file.wav", burst(bw=62.5e3, offset_hz=60e3), seconds=0.2)
    (command,) = offered(name, "--center", "433M")
    assert "--rate" not in command
    (frame,) = sdrlora(*command, "--json").frames
    assert (frame["freq_hz"], frame["bw"]) == (433.06e6, 62.5e3)


def test_the_loudest_part_of_a_long_file_is_searched():
    name = write("a.cs8", burst(sf=6, at_s=12), seconds=13)
    assert sdrlora(*offered(name, "--rate", RATE, "--sf", 7)[0], "--json").payloads == [b"hello"]


def test_noise_and_a_pipe_get_no_command():
    assert offered(write("a", seconds=0.2)) == []
    piped = Path(write("a.wav", burst(sf=5))).read_bytes()
    assert "sdrlora decode" not in sdrlora("decode", "-", stdin=piped).err


def test_the_search_stops_when_its_time_is_up():
    samples = np.fromfile(write("a.cf32", burst(), seconds=0.1), np.complex64)
    assert len(look(samples, RATE, None, 125e3, seconds=1e6)) == 1
    assert look(samples, RATE, None, 125e3, seconds=-1) == []


@pytest.mark.parametrize(
    ("flags", "bw"),
    [
        ("--chip sx128x --long-interleaver --rate 2M", "812.5k"),
        ("--chip sx128x --bw 200k --rate 1M", "203.125k"),
        ("--bw 20.8k --rate 1M --offset 30k", "20.8333333k"),
        ("--bw 100k --rate 1M", "100k"),
    ],
)
def test_an_unusual_bandwidth_is_not_blamed_on_a_stated_rate(flags, bw):
    sdrlora("tx", "--payload", "hello world", "-o", "a.sigmf-meta", *flags.split())
    (command,) = offered("a.sigmf-meta")
    assert "--rate" not in command and command[command.index("--bw") + 1] == bw
    assert sdrlora(*command, "--json").payloads == [b"hello world"]


def test_a_given_rate_is_kept_where_it_gives_a_chips_bandwidth():
    sdrlora("tx", "--payload", "hello", "-o", "a.cf32", "--chip", "sx128x", "--rate", "2M")
    (command,) = offered("a.cf32", "--rate", "2M")
    assert "--rate 2M --offset=0 --bw 812.5k" in " ".join(command)


def test_a_command_that_keeps_the_stated_rate_comes_first():
    sent = burst(sf=11, bw=500e3)
    name = write("g001_923.3M_1024k.cu8", sent, rate=1.024e6, seconds=0.3)
    kept, changed = offered(name)
    assert "--rate" not in kept
    (frame,) = sdrlora(*kept, "--json").frames
    assert (frame["sf"], frame["bw"], frame["freq_hz"]) == (11, 500e3, 923.3e6)
    assert changed[changed.index("--rate") + 1] == "256k"
