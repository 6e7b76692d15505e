"""Raw samples behind a header that sdrlora does not know."""

import gzip
import shlex
from pathlib import Path

import numpy as np
import pytest
import sigmf

from sdrlora import SettingError, decode
from sdrlora.recordings import open_recording
from tests import real
from tests.commands import sdrlora
from tests.generated import RATE, burst, write

FLAGS = "--rate", RATE, "--sf", 7, "--json"


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def behind(count, format="cs16", **options):
    path = Path(write(f"a.{format}", burst(offset_hz=30e3), seconds=0.2, **options))
    path.write_bytes((b"a recorder's own header, " * 9)[:count] + path.read_bytes())
    return path


def likelier(*words):
    (facts,) = sdrlora("info", *words, "--json").frames
    return facts["likelier_format"], facts["likelier_header_bytes"]


def test_every_way_in_gives_the_frames_of_the_bare_file():
    flags = *FLAGS, "--offset", "30k"
    bare = sdrlora("decode", behind(0), *flags)
    assert bare.payloads == [b"hello"]
    path, flags = behind(41), (*flags, "--header-bytes", 41)
    Path("a.cs16.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert sdrlora("decode", path, *flags).out == bare.out
    assert sdrlora("decode", path, *flags, "--jobs", 2).out == bare.out
    assert sdrlora("decode", "a.cs16.gz", *flags).out == bare.out
    assert (
        sdrlora("decode", "-", "--format", "cs16", *flags, stdin=path.read_bytes()).out == bare.out
    )
    (frame,) = decode(path, rate=RATE, offset=30e3, sf=7, header_bytes=np.uint8(41))
    assert frame.sample == bare.frames[0]["sample"]
    assert likelier(path, "--header-bytes", 41) == (None, [])


def test_annotations_keep_the_header_for_the_next_run():
    flags = *FLAGS, "--offset", "30k"
    first = sdrlora("decode", behind(41), *flags, "--header-bytes", 41, "--annotate")
    assert sigmf.fromfile("a.sigmf-meta").get_captures()[0]["core:header_bytes"] == 41
    assert sdrlora("decode", "a.cs16", *flags).out == first.out != ""


@pytest.mark.parametrize("level", [0.0005, 0.03, 0.15])
@pytest.mark.parametrize(
    ("format", "count", "least"),
    [("cs16", 41, 1), ("cs16", 43, 3), ("cs16", 42, 2), ("cf32", 41, 1), ("cf32", 46, 6)],
)
def test_the_header_is_named_and_not_the_byte_order(format, count, least, level):
    path = behind(count, format, level=level)
    assert likelier(path) == (None, [least])
    err = sdrlora("decode", path, "--rate", RATE, "--sf", 9).err
    assert err.endswith(f"--header-bytes {least}\n") and "_be" not in err


@pytest.mark.parametrize("noise", [20, 500, 5000, 7000])
def test_big_endian_noise_is_still_called_so_at_any_level(noise):
    numbers = np.random.default_rng(1).normal(0, noise, 200_000)
    numbers.astype(">i2").tofile("a.cs16")
    assert likelier("a.cs16") == ("cs16_be", [])
    Path("a.cs16").write_bytes(bytes(41) + numbers.astype("<i2").tobytes())
    assert likelier("a.cs16") == (None, [1])


def test_where_nothing_tells_i_from_q_both_lengths_are_offered():
    raw = bytes(41) + np.random.default_rng(1).normal(0, 500, 200_000).astype("<i2").tobytes()
    piped = sdrlora("decode", "-", "--format", "cs16", *FLAGS, stdin=raw)
    assert piped.err.endswith("--header-bytes 1 or 3\n")
    Path("a.cs16").write_bytes(raw[:-1])
    assert likelier("a.cs16") == (None, [1, 3])


@pytest.mark.parametrize("cut", [1, 2, 3])
def test_a_cut_last_sample_is_no_header(cut):
    path = behind(0)
    path.write_bytes(path.read_bytes()[:-cut])
    assert likelier(path) == (None, [])


@real.needs_real
@pytest.mark.parametrize("name", ["lorawan-sf7-a.cfile", "no-lead-in-sf7.cfile"])
def test_real_samples_at_full_scale_are_told_from_swapped_ones(name):
    parts = np.fromfile(real.FOLDER / name, "<f4")
    numbers = np.rint(parts * 30_000 / np.abs(parts).max())
    for count in (41, 43):
        Path("a.cs16").write_bytes(bytes(count) + numbers.astype("<i2").tobytes())
        assert likelier("a.cs16") == (None, [count % 4])
    numbers.astype(">i2").tofile("a.cs16")
    assert likelier("a.cs16") == ("cs16_be", [])


@real.needs_real
@pytest.mark.parametrize(
    ("name", "count", "flags"),
    [("a.cs16", 41, ""), ("a.bin", 43, ""), ("a.bin", 42, "--format cs16")],
)
def test_scan_reports_a_real_uplink_as_upright(name, count, flags):
    parts = np.fromfile(real.FOLDER / "lorawan-sf7-a.cfile", "<f4")
    samples = (parts * 9000 / np.abs(parts).max()).astype("<i2").tobytes()
    Path(name).write_bytes(bytes(range(count)) + samples)
    result = sdrlora(
        "scan", name, "--bw", "125k", "--rate", "2M", "--sf", 7, "--json", *flags.split()
    )
    (frame,) = result.frames
    assert (frame["inverted"], frame["offset_hz"] > 0) == (False, True)
    command = shlex.split(result.err.partition(": sdrlora ")[2].splitlines()[0])
    assert sdrlora(*command, "--json").payloads == result.payloads


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("a.cs16 --header-bytes -1", "whole number"),
        ("a.cs16 --header-bytes 999999", "holds only"),
        ("a.cs16 --header-bytes 4 --format wav", "raw samples"),
        ("b.sigmf-meta --header-bytes 4", "SigMF"),
        ("- --header-bytes 4", "--format"),
        ("- --header-bytes 4 --format cs16", "ended in its header"),
    ],
)
def test_a_mistake_gets_one_line(words, named):
    behind(0), write("b.sigmf-meta", burst())
    assert sdrlora("decode", *words.split(), "--rate", RATE, stdin=b"abc").refused(2, named)


def test_the_library_refuses_what_is_no_count():
    with pytest.raises(SettingError, match="whole number"):
        open_recording(behind(41), rate=RATE, header_bytes=41.5)
