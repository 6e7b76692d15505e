import pickle
import tracemalloc
import wave
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sdrlora import SdrLoraError, SettingError
from sdrlora.recordings import UnknownFormat, UnknownRate, open_recording
from sdrlora.recordings.errors import NotARecording
from tests import real
from tests.recordings.making import SIGNAL, as_bytes, python, samples_of, saved, sdriq

NOON = datetime(2024, 1, 31, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("dtype", "extensions"),
    [
        ("<f4", "cf32 CFILE fc32 complex raw"),
        ("<f8", "cf64"),
        ("<i4", "cs32"),
        ("<i2", "cs16 SC16 ci16 cs16.bin"),
        ("i1", "cs8 complex16s"),
        ("u1", "cu8 U8 complex16u"),
    ],
)
def test_the_extension_gives_the_type_and_a_cut_last_sample_is_dropped(tmp_path, dtype, extensions):
    for extension in extensions.split():
        samples = samples_of(saved(tmp_path / f"x.{extension}", as_bytes(dtype) + b"\1"), rate=1e6)
        assert samples.dtype == np.complex64
        assert_array_equal(samples, SIGNAL)


def test_floats_pass_unchanged_and_doubles_overflow_quietly(tmp_path):
    parts = np.array([np.nan, np.inf, 1e30, -32768.0])
    path = saved(tmp_path / "x.cf32", parts.astype("<f4").tobytes())
    assert samples_of(path, rate=1e6).tobytes() == parts.astype(np.float32).tobytes()
    path = saved(tmp_path / "x.cf64", np.array([1e300, 1e-300]).tobytes())
    assert samples_of(path, rate=1e6) == complex(np.inf, 0)


def test_any_stretch_comes_in_fresh_blocks_also_after_pickling(tmp_path):
    ramp = np.arange(2_000_000).astype(np.complex64)
    recording = open_recording(saved(tmp_path / "x.cfile", ramp.tobytes()), rate=1e6)
    recording = pickle.loads(pickle.dumps(recording))
    assert (recording.sample_count, recording.seekable) == (2_000_000, True)
    blocks = list(recording.blocks(7, 1_500_000))
    assert len(blocks) > 1
    assert all(block.flags.writeable for block in blocks)
    assert_array_equal(np.concatenate(blocks), ramp[7:1_500_007])
    assert_array_equal(recording.read(1_999_990, 50), ramp[-10:])
    assert list(recording.blocks(2_000_000)) == list(recording.blocks(5, 0)) == []


def test_a_file_that_shrinks_while_open_is_an_error(tmp_path):
    recording = open_recording(saved(tmp_path / "x.cfile", bytes(64)), rate=1e6)
    saved(tmp_path / "x.cfile", bytes(8))
    with pytest.raises(SdrLoraError, match="ended early"):
        list(recording.blocks())


def test_memory_does_not_grow_with_the_file(tmp_path):
    with (tmp_path / "x.cs16").open("wb") as file:
        file.truncate(400 << 20)
    tracemalloc.start()
    count = sum(map(len, open_recording(tmp_path / "x.cs16", rate=1e6).blocks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 100 << 20
    assert peak < 16 << 20


@pytest.mark.parametrize(
    ("name", "rate", "center", "start"),
    [
        ("gqrx_20240131_120000_868100000_1800000_fc.raw", 1.8e6, 868.1e6, NOON),
        ("GQRX_20241331_120000_868100000_1800000_FC.RAW", 1.8e6, 868.1e6, None),
        ("SDRSharp_20240131_120000Z_868100000Hz_IQ.cs16", None, 868.1e6, NOON),
        ("SDRSharp_20240131_120000Z_868100kHz_IQ.cs16", None, 868.1e6, NOON),
        ("baseband_868100000Hz_12-00-00_31-01-2024.cs16", None, 868.1e6, None),
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6, None),
        ("meter_1024k.cu8", 1.024e6, None, None),
        ("x_868,1MHz_2.4Msps.cs8", 2.4e6, 868.1e6, None),
        ("HackRF-20240131_120000-433_92MHz-2_4MSps-2MHz.complex16s", 2.4e6, 433.92e6, None),
        ("lora_sf7_125k.cfile", None, None, None),
        ("lora_915M_bw_500k_2M.cfile", None, 915e6, None),
        ("lora_125kHz_433M_868M.cfile", None, None, None),
    ],
)
def test_names_give_settings_only_where_they_are_unambiguous(tmp_path, name, rate, center, start):
    path = saved(tmp_path / name, bytes(64))
    if rate is None:
        with pytest.raises(UnknownRate, match="`rate`"):
            open_recording(path)
    recording = open_recording(path, rate=None if rate else 1e6)
    assert (recording.rate, recording.center, recording.start) == (rate or 1e6, center, start)


def test_flags_win_over_the_name(tmp_path):
    path = saved(tmp_path / "g001_433.92M_250k.cu8", as_bytes("<i2"))
    recording = open_recording(path, rate=1e6, center=0, format="SC16")
    assert (recording.rate, recording.center, recording.format) == (1e6, 0, "cs16")
    assert_array_equal(recording.read(0, 99), SIGNAL)


def test_samples_that_begin_like_gzip_stay_samples(tmp_path):
    assert len(samples_of(saved(tmp_path / "x.cu8", b"\x1f\x8b\x08\0"), rate=1e6)) == 2


@pytest.mark.parametrize("name", ["x.sdriq", "misnamed.cfile"])
@pytest.mark.parametrize(("bits", "time"), [(16, 1_706_702_400), (24, 1_706_702_400_000)])
def test_sdriq_in_both_sizes_and_both_units_of_time(tmp_path, name, bits, time):
    data = as_bytes("<i2") if bits == 16 else (np.frombuffer(as_bytes("<i4"), "<i4") >> 8).tobytes()
    recording = open_recording(saved(tmp_path / name, sdriq(data, bits, time)))
    assert (recording.rate, recording.center, recording.start) == (375e3, 868.1e6, NOON)
    assert_array_equal(recording.read(0, 99), SIGNAL)


@pytest.mark.parametrize(
    ("name", "content", "settings", "error", "words"),
    [
        ("x.cfile", None, {}, SdrLoraError, "does not exist"),
        ("", None, {}, NotARecording, "is a folder"),
        ("x" * 300, None, {}, SdrLoraError, "too long|does not exist"),
        ("x.cfile", b"", {}, SdrLoraError, "is empty"),
        ("x.cfile", b"1234", {}, SdrLoraError, "no samples"),
        ("x.sdriq", bytes(64), {}, SdrLoraError, "header"),
        ("x.bin", bytes(64), {"rate": 1e6}, UnknownFormat, "`format`"),
        ("x.sigmf-data", bytes(64), {}, UnknownFormat, "x.sigmf-meta"),
        ("x.cfile", bytes(64), {"format": "mp3"}, SettingError, "'mp3'"),
        ("x.cfile", bytes(64), {"rate": 0}, SettingError, "`rate`"),
        ("x.cfile", bytes(64), {"rate": 1e12}, SettingError, "250 MS/s"),
        ("x.cfile", bytes(64), {"rate": 1e6, "center": np.nan}, SettingError, "`center`"),
    ],
)
def test_each_fault_has_its_own_error(tmp_path, name, content, settings, error, words):
    if content is not None:
        saved(tmp_path / name, content)
    with pytest.raises(SdrLoraError, match=words) as caught:
        open_recording(tmp_path / name, **settings)
    assert caught.type is error


def test_reading_a_raw_file_imports_nothing_heavy(tmp_path):
    code = (
        "import sys; from sdrlora.recordings import open_recording\n"
        "list(open_recording(sys.argv[1], rate=1e6).blocks())\n"
        "print({'scipy', 'sigmf', 'tarfile'} & set(sys.modules))"
    )
    assert python(code, saved(tmp_path / "x.cfile", bytes(64))).stdout.strip() == b"set()"


@real.each_recording
def test_real_recordings_match_numpy_and_wave(recording):
    path = real.FOLDER / recording["file"]
    if path.suffix == ".wav":
        with wave.open(str(path)) as reader:
            parts = np.frombuffer(reader.readframes(reader.getnframes()), "u1") / 128 - 1
        assert open_recording(path).rate == recording["rate"]
    else:
        parts = (
            np.fromfile(path, "<f4") if path.suffix == ".cfile" else np.fromfile(path, "i1") / 128
        )
    assert_array_equal(samples_of(path, rate=recording["rate"]).view(np.float32), parts)
