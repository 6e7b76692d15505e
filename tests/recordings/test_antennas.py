"""Recordings of several antennas, as NumPy and the SigMF library write them."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from sigmf import SigMFFile, sigmffile

from sdrlora import sim
from sdrlora.recordings import open_recording
from sdrlora.source import Gap
from tests.commands import sdrlora
from tests.generated import LEVEL, RATE, burst

BOTH = np.stack(
    [
        LEVEL * sim.record([burst(b"first"), burst(b"both", 0.08)], RATE, seconds=0.2, seed=1),
        LEVEL * sim.record([burst(b"both", 0.08), burst(b"second", 0.14)], RATE, seconds=0.2),
    ],
    axis=1,
).astype(np.complex64)
PAYLOADS = [b"first", b"both", b"second"]
FLAGS = "--sf", 7, "--json"


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_sigmf(*later_captures):
    BOTH.tofile("two.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:num_channels": 2}
    meta = SigMFFile(data_file="two.sigmf-data", global_info=fields)
    for start, capture in ((0, {"core:frequency": 868.1e6}), *later_captures):
        meta.add_capture(start, capture)
    meta.tofile("two.sigmf-meta")
    return "two.sigmf-meta"


def test_sigmf_needs_no_flag_and_is_read_as_its_library_reads_it():
    recording = open_recording(name := as_sigmf())
    theirs = sigmffile.fromfile(name)[:]
    assert np.array_equal(np.concatenate(list(recording.blocks(every_antenna=True))), theirs)
    assert np.array_equal(recording.read(100, 50), theirs[100:150, 0])
    frames = sdrlora("decode", name, *FLAGS).frames
    heard = [[snr is not None for snr in frame["antenna_snr_db"]] for frame in frames]
    assert heard == [[True, False], [True, True], [False, True]]
    assert [frame["time_s"] for frame in frames] == pytest.approx([0.02, 0.08, 0.14], abs=1e-4)
    assert sdrlora("decode", name, "--antennas", 3).refused(2, "has 2 antennas", "--antennas")


def test_a_gap_and_a_retuning_count_whole_samples():
    name = as_sigmf((32_000, {"core:global_index": 532_000, "core:frequency": 868.11e6}))
    assert Gap(500_000) in (b for b in open_recording(name).blocks() if isinstance(b, Gap))
    frames = sdrlora("decode", name, "--freq", "868.1M", *FLAGS).frames
    assert [frame["time_s"] for frame in frames] == pytest.approx([0.02, 0.08, 2.14], abs=1e-4)


@pytest.mark.parametrize("array", [BOTH, np.asfortranarray(BOTH), BOTH.astype(">c16")])
def test_two_columns_in_a_npy_file(array):
    np.save("two.npy", array)
    blocks = open_recording("two.npy", rate=RATE).blocks(7, every_antenna=True)
    assert np.array_equal(np.concatenate(list(blocks)), BOTH[7:])


def test_raw_samples_in_turn_from_a_file_an_archive_or_a_pipe():
    raw = np.rint(BOTH.view(np.float32) * 2**15).astype("<i2").tobytes() + b"odd!!"
    flags = "--rate", RATE, "--antennas", 2, *FLAGS
    for name, data in (("two.cs16", raw), ("two.cs16.gz", gzip.compress(raw))):
        Path(name).write_bytes(data)
        assert sdrlora("decode", name, *flags).payloads == PAYLOADS
    assert sdrlora("decode", "-", "--format", "cs16", *flags, stdin=raw).payloads == PAYLOADS


def test_annotating_a_raw_file_says_how_many_antennas_it_has():
    BOTH.tofile("two.cf32")
    sdrlora("decode", "two.cf32", "--rate", RATE, "--antennas", 2, "--annotate", *FLAGS)
    document = json.loads(Path("two.sigmf-meta").read_text())
    assert document["global"]["core:num_channels"] == 2
    assert "core:trailing_bytes" not in document["global"]
    assert sdrlora("decode", "two.cf32", *FLAGS).payloads == PAYLOADS
    assert sdrlora("decode", "two.sigmf-meta", *FLAGS).payloads == PAYLOADS
