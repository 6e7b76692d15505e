import os
import wave
from datetime import UTC, datetime

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal
from scipy.io import wavfile

from sdrlora import SdrLoraError, SettingError
from sdrlora.recordings import check_annotatable, create_recording, open_recording
from tests.recordings.making import (
    SIGNAL,
    as_bytes,
    as_numbers,
    assert_valid_sigmf,
    frame,
    samples_of,
    saved,
)


def record(path, samples=SIGNAL, **settings):
    with create_recording(path, **{"rate": 1e6} | settings) as writer:
        writer.write(samples[:20])
        writer.write(samples[20:])
        writer.annotate(frame(5))
    return writer.path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("name", "format", "dtype"),
    [
        ("x.cfile", None, "<f4"),
        ("x.CS16", None, "<i2"),
        ("x.cs8", None, "i1"),
        ("x.bin", "cu8", "u1"),
    ],
)
def test_raw_files_hold_the_bytes_that_numpy_would_write(tmp_path, name, format, dtype):
    assert record(tmp_path / name, SIGNAL.astype(complex), format=format).read_bytes() == as_bytes(
        dtype
    )


@pytest.mark.parametrize(("format", "dtype"), [("cs16", "<i2"), ("cs8", "i1"), ("cu8", "u1")])
def test_integers_clip_instead_of_wrapping(tmp_path, format, dtype):
    path = record(
        tmp_path / "x", np.array([1 - 1j, 1e38 - 3j, complex(np.inf, np.nan)]), format=format
    )
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    assert list(np.fromfile(path, dtype)) == [high, low, high, low, high, (low + high + 1) // 2]


@pytest.mark.parametrize(("format", "dtype"), [(None, "<i2"), ("cu8", "u1"), ("cf32", "<f4")])
def test_scipy_reads_our_wav(tmp_path, format, dtype):
    rate, values = wavfile.read(record(tmp_path / "x.wav", format=format))
    assert (rate, values.dtype) == (1_000_000, dtype)
    assert_array_equal(values.ravel(), as_numbers(dtype))


def test_wav_carries_the_centre_and_still_suits_wave(tmp_path):
    path = record(tmp_path / "x.wav", center=868.1e6, start=datetime.now(UTC))
    with wave.open(str(path)) as reader:
        assert reader.readframes(99) == as_bytes("<i2")
    assert open_recording(path).center == 868.1e6


def test_wav_is_readable_before_it_is_closed_and_becomes_rf64_past_4_gb(tmp_path):
    path = tmp_path / "x.wav"
    with create_recording(path, rate=1e6) as writer:
        writer.write(SIGNAL)
        assert_array_equal(samples_of(path), SIGNAL)
        os.truncate(path, path.stat().st_size + 2**32)  # stands in for 4 GB of silence
    with path.open("rb") as file:
        assert file.read(4) == b"RF64"
    _, values = wavfile.read(path, mmap=True)
    assert len(values) == open_recording(path).sample_count == 2**30 + 50
    assert_array_equal(values[:50].ravel(), as_numbers("<i2"))


@pytest.mark.parametrize(
    ("name", "format", "files"),
    [
        ("x", None, "x.sigmf-data x.sigmf-meta"),
        ("x.1", "sigmf", "x.1.sigmf-data x.1.sigmf-meta"),
        ("x.sigmf-meta", "cs16", "x.sigmf-data x.sigmf-meta"),
        ("x.sigmf-data", "cu8", "x.sigmf-data x.sigmf-meta"),
        *[(f"x.sigmf{end}", None, f"x.sigmf{end}") for end in ("", ".gz", ".xz", ".zip")],
    ],
)
def test_the_sigmf_package_reads_our_sigmf(tmp_path, name, format, files):
    start = datetime(2024, 1, 31, 12, tzinfo=UTC)
    path = record(tmp_path / name, format=format, center=868e6, start=start)
    assert sorted(contents(tmp_path)) == files.split()
    assert_valid_sigmf(path)
    theirs = sigmf.fromfile(path)
    assert_array_equal(theirs.read_samples(), SIGNAL)
    assert theirs.sample_rate == 1e6
    assert theirs.get_captures()[0]["core:frequency"] == 868e6
    assert theirs.get_captures()[0]["core:datetime"] == "2024-01-31T12:00:00.000000Z"
    assert theirs.get_annotations()[0]["core:freq_lower_edge"] == 868_037_500


@pytest.mark.parametrize(
    ("name", "existing"),
    [
        ("x.cfile", "x.cfile"),
        ("x.wav", "x.wav"),
        ("x.sigmf", "x.sigmf"),
        ("x.sigmf-meta", "x.sigmf-data"),
        ("x.sigmf-data", "x.sigmf-meta"),
    ],
)
def test_only_force_with_good_settings_and_samples_replaces_a_file(tmp_path, name, existing):
    old = b"precious" * 9999
    saved(tmp_path / existing, old)
    with pytest.raises(SdrLoraError, match="`force`"):
        record(tmp_path / name)
    for bad in ({"rate": -1}, {"format": "mp3"}, {"center": np.inf}):
        with pytest.raises(SettingError):
            record(tmp_path / name, force=True, **bad)
    with pytest.raises(KeyError), create_recording(tmp_path / name, rate=1e6, force=True):
        raise KeyError
    assert contents(tmp_path) == {existing: old}
    assert_array_equal(samples_of(record(tmp_path / name, force=True), rate=1e6), SIGNAL)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("x.txt", {}, "no known extension"),
        ("x.sdriq", {}, "not written"),
        ("x.wav", {"format": "cs8"}, "cannot hold cs8"),
        ("x.wav", {"rate": 7812.5}, "cannot hold a rate"),
        ("nowhere/x.cfile", {}, "No such file"),
        ("", {}, "no file name"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_no_file(tmp_path, name, settings, words):
    with pytest.raises(SdrLoraError, match=words):
        record(tmp_path / name, **settings)
    assert contents(tmp_path) == {}


def test_a_fifo_needs_no_force(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    with os.fdopen(os.open(tmp_path / "fifo", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        record(tmp_path / "fifo")
        assert reader.read() == as_bytes("<f4")


@pytest.mark.parametrize("name", ["x.cs16", "x.wav", "x.sigmf-meta", "x.sigmf"])
def test_a_second_writer_is_refused_even_with_force(tmp_path, name):
    with create_recording(tmp_path / name, rate=1e6) as first:
        first.write(SIGNAL[:20])
        with pytest.raises(SdrLoraError, match="being written by another"):
            create_recording(tmp_path / name, rate=2e6, force=True)
        first.write(SIGNAL[20:])
    assert_array_equal(open_recording(tmp_path / name, rate=1e6).read(0, 99), SIGNAL)
    create_recording(tmp_path / name, rate=2e6, force=True).close()


def test_a_recording_is_not_annotated_while_it_is_written(tmp_path):
    with create_recording(tmp_path / "x", rate=1e6) as writer:
        writer.write(SIGNAL)
        with pytest.raises(SdrLoraError, match="being written by another"):
            check_annotatable(open_recording(writer.path))


@pytest.mark.parametrize("dtype", ["i1", "u1", "<i2", ">i2", "<i4"])
@pytest.mark.parametrize("shape", [(-1,), (-1, 2)])
def test_integers_are_i_and_q_at_their_types_full_scale(tmp_path, dtype, shape):
    with create_recording(tmp_path / "x", rate=1e6) as writer:
        writer.write(as_numbers(dtype).reshape(shape))
    assert_array_equal(open_recording(writer.path).read(0, 999), SIGNAL)


@pytest.mark.parametrize("array", [np.ones(3, "i2"), np.ones((2, 4), "i2"), [1, 2], ["a", "b"]])
def test_integers_that_could_be_anything_are_refused(tmp_path, array):
    with (
        pytest.raises(SdrLoraError, match="I and Q"),
        create_recording(tmp_path / "x", rate=1) as w,
    ):
        w.write(array)
    assert list(tmp_path.iterdir()) == []
