"""SatDump's recorder hands its samples to libzstd's stream, and never ends the frame."""

import struct
import subprocess
from shutil import which

import numpy as np
import pytest

from sdrlora.recordings import open_recording
from tests.commands import sdrlora
from tests.generated import RATE, burst, write
from tests.recordings.formats.forms import zstd


def unended(raw):
    stream = zstd.ZstdCompressor(options={zstd.CompressionParameter.checksum_flag: 1})
    return b"".join(stream.compress(raw[at : at + 8192]) for at in range(0, len(raw), 8192))


def saved(folder, bits, packed):
    path = folder / "x.ziq"
    path.write_bytes(b"ZIQ_" + struct.pack("<?BQQ", True, bits, int(RATE), 0) + packed)
    return path


@pytest.mark.parametrize(("bits", "format"), [(8, "cs8"), (16, "cs16"), (32, "cf32")])
def test_a_frame_that_was_never_ended_is_no_damage(tmp_path, bits, format):
    raw = write(tmp_path / f"x.{format}", burst(), seconds=1).read_bytes()
    path = saved(tmp_path, bits, unended(raw))
    result = sdrlora("decode", path, "--sf", 7, "--json")
    assert (result.status, result.payloads, result.err.count("\n")) == (0, [b"hello"], 1)
    assert sdrlora("info", path, "--json").frames[0]["fault"] is None


@pytest.mark.skipif(not which("zstd"), reason="install zstd")
@pytest.mark.parametrize("short", [0, 1000], ids=["after a block", "inside a block"])
def test_it_gives_all_the_samples_that_zstd_can(tmp_path, short):
    raw = write(tmp_path / "x.cs16", burst(), seconds=1).read_bytes()
    packed = unended(raw)[: -short or None]
    theirs = subprocess.run(["zstd", "-dc"], input=packed, capture_output=True, check=False).stdout
    ours = open_recording(saved(tmp_path, 16, packed)).read(0, len(raw))
    assert 4 * len(ours) >= len(theirs) > len(raw) // 2
    assert np.array_equal(ours.view("f4") * 2**15, np.frombuffer(raw, "<i2")[: 2 * len(ours)])


def test_what_is_not_zstandard_is_still_damaged(tmp_path):
    assert sdrlora("decode", saved(tmp_path, 16, bytes(range(256)))).refused(1, "damaged")
