"""GNU Radio, PortaPack and bladeRF, and compressed copies of what recorders write."""

import gzip
import shutil
import tarfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sdrlora import SdrLoraError, decode
from sdrlora.recordings import annotate_recording, open_recording
from tests.commands import sdrlora
from tests.generated import RATE, burst, write
from tests.recordings.formats.forms import COMPRESSORS, integers
from tests.recordings.making import (
    SIGNAL,
    as_bytes,
    assert_valid_sigmf,
    frame,
    pair,
    samples_of,
    saved,
)

SAVED = Path(__file__).with_name("saved")
WITH_LOSS = np.concatenate([SIGNAL[:30], np.zeros(100), SIGNAL[30:]])


@pytest.mark.parametrize("name", ["inline.dat", "shorts.dat", "shorts.dat.hdr"])
def test_gnu_radios_segments_are_one_stream(name):
    recording = open_recording(SAVED / name)
    assert (recording.rate, recording.center, recording.start) == (2e6, None, None)
    assert_array_equal(recording.read(0, 99), SIGNAL)


@pytest.mark.parametrize("name", ["tagged.dat", "detached.dat"])
def test_a_radios_tags_give_start_losses_and_centres_which_annotating_keeps(tmp_path, name):
    path = shutil.copytree(SAVED, tmp_path / "copy") / name
    meta = annotate_recording(open_recording(path), [frame(135, 2)])
    assert_valid_sigmf(meta)
    for recording in map(open_recording, (path, meta)):
        assert recording.start == datetime(2024, 1, 31, 12, 0, 0, 250_000, UTC)
        assert [recording.center_at(sample) for sample in (29, 130)] == [868e6, 867.9e6]
        assert_array_equal(recording.read(0, 999), WITH_LOSS)


def test_a_killed_sink_leaves_its_last_segment_open(tmp_path):
    whole = (SAVED / "inline.dat").read_bytes()
    closed = b"bytes\x0b" + (80).to_bytes(8, "big")
    assert whole.count(closed) == 1
    path = saved(tmp_path / "x.dat", whole.replace(closed, b"bytes\x0b" + bytes(8)))
    assert_array_equal(samples_of(path), SIGNAL)


@pytest.mark.parametrize("size", [100, 200, 400, -8])
def test_a_truncated_gnu_radio_file_gets_one_line(tmp_path, size):
    path = saved(tmp_path / "x.dat", (SAVED / "inline.dat").read_bytes()[:size])
    assert sdrlora("decode", path).refused(1, "cut short")


def test_any_damage_to_gnu_radios_header_gives_samples_or_one_line(tmp_path):
    whole, refusals = (SAVED / "tagged.dat").read_bytes(), []
    for at in range(0, 520, 2):
        try:
            path = saved(tmp_path / "x.dat", whole[:at] + b"\xf7" + whole[at + 1 :])
            list(open_recording(path).blocks())
        except SdrLoraError as error:
            refusals.append(str(error))
    assert refusals
    assert not any("\n" in each for each in refusals)


def test_a_real_stream_is_refused(tmp_path):
    content = (SAVED / "inline.dat").read_bytes().replace(b"cplx\0", b"cplx\1")
    assert sdrlora("decode", saved(tmp_path / "x.dat", content)).refused(1, "one real channel")


@pytest.mark.parametrize(("name", "dtype"), [("BBD_0001.C16", "<i2"), ("BBD_0001.C8", "i1")])
def test_a_portapack_states_its_settings_beside_the_samples(tmp_path, name, dtype):
    path = saved(tmp_path / name, as_bytes(dtype))
    notes = saved(path.with_suffix(".TXT"), b"center_frequency=868100000\r\nsample_rate=500000\r\n")
    for recording in map(open_recording, (path, notes)):
        assert (recording.rate, recording.center) == (500e3, 868.1e6)
        assert_array_equal(recording.read(0, 99), SIGNAL)
    saved(notes, b"sample_rate=5oo\r\n")
    assert sdrlora("decode", path).refused(1, "not a number", "--rate")


def test_bladerfs_scale_survives_annotating(tmp_path):
    path = saved(tmp_path / "x.sc16q11", integers(SIGNAL, scale=2048).tobytes())
    annotate_recording(open_recording(path, rate=1e6), [frame(3)])
    assert_array_equal(samples_of(path), SIGNAL)


@pytest.mark.parametrize("ending", COMPRESSORS)
def test_the_inner_name_gives_the_settings(tmp_path, ending):
    path = saved(tmp_path / f"g001_868.1M_1000k.cu8.{ending}", COMPRESSORS[ending](as_bytes("u1")))
    recording = open_recording(path)
    assert (recording.rate, recording.center, recording.seekable) == (1e6, 868.1e6, False)
    assert_array_equal(recording.read(0, 99), SIGNAL)


def test_sigmf_may_be_compressed_as_a_dataset_or_as_an_archive(tmp_path):
    meta, data = pair(tmp_path), tmp_path / "x.sigmf-data"
    with tarfile.open(tmp_path / "y.tar.bz2", "w:bz2") as tar:
        for each in (meta, data):
            tar.add(each, each.name)
    packed = saved(tmp_path / "x.sigmf-data.gz", gzip.compress(data.read_bytes()))
    assert_array_equal(samples_of(packed), SIGNAL)
    assert_array_equal(samples_of(tmp_path / "y.tar.bz2"), SIGNAL)


@pytest.mark.parametrize("flags", [(), ("--jobs", 2)])
def test_the_frames_of_a_cut_file_come_before_its_error(tmp_path, flags):
    whole = gzip.compress(write(tmp_path / "a.cs16", burst(), seconds=0.1).read_bytes())
    path = saved(tmp_path / "a.cs16.gz", whole[: len(whole) * 2 // 3])
    result = sdrlora("decode", path, "--rate", RATE, "--json", *flags)
    assert result.refused(1, "cut short")
    assert result.payloads == [b"hello"]
    frames = decode(path, rate=RATE)
    assert next(frames).payload == b"hello"
    with pytest.raises(SdrLoraError, match="cut short"):
        next(frames)
