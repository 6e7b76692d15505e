import gzip
import io
import json
import tarfile
import tracemalloc
import zipfile
from datetime import UTC, datetime

import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal

from sdrlora import SdrLoraError
from sdrlora.recordings import UnknownRate, open_recording
from sdrlora.source import Gap
from tests.recordings.making import SIGNAL, as_bytes, metadata, pair, samples_of, saved

DATA = as_bytes("<f4")
META = json.dumps(metadata()).encode()
WIDE = [
    f"c{n}_{order}" for n in ("f32", "f64", "i32", "u32", "i16", "u16") for order in ("le", "be")
]


def capture(start, **fields):
    return {f"core:{key}": value for key, value in ({"sample_start": start} | fields).items()}


def shape(blocks):
    return [block if isinstance(block, Gap) else len(block) for block in blocks]


def tar(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def tar_header(size, type=tarfile.REGTYPE):
    info = tarfile.TarInfo("x.sigmf-data")
    info.size, info.type = size, type
    return info.tobuf(tarfile.GNU_FORMAT)


@pytest.mark.parametrize("datatype", [*WIDE, "ci8", "cu8"])
def test_every_complex_datatype_reads_as_in_the_sigmf_package(tmp_path, datatype):
    dtype = sigmf.sigmffile.dtype_info(datatype)["component_dtype"]
    path = pair(tmp_path, as_bytes(dtype), datatype=datatype)
    assert_array_equal(samples_of(path), SIGNAL)
    assert_allclose(sigmf.fromfile(path).read_samples(), SIGNAL)


@pytest.mark.parametrize("given", ["a.1.sigmf-meta", "a.1.sigmf-data", "a.1", "a.1.sigmf-"])
def test_a_pair_is_found_by_either_half_or_its_base_name(tmp_path, given):
    captures = [capture(0, frequency=868.1e6, datetime="2024-01-31T12:00:00.123456789Z")]
    pair(tmp_path, name="a.1", captures=captures)
    recording = open_recording(tmp_path / given)
    assert (recording.rate, recording.center, recording.sample_count) == (1e6, 868.1e6, 50)
    assert recording.start == datetime(2024, 1, 31, 12, 0, 0, 123456, UTC)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_letter_case_and_text_encoding_do_not_matter(tmp_path, encoding):
    document = metadata(datatype="CF32_LE", sample_rate="1e6", author="Zoë")
    saved(tmp_path / "X.SIGMF-META", json.dumps(document, ensure_ascii=False).encode(encoding))
    assert_array_equal(samples_of(saved(tmp_path / "X.Sigmf-Data", DATA)), SIGNAL)


def test_flags_win_even_over_impossible_metadata(tmp_path):
    captures = [capture(0, frequency="high")]
    path = pair(tmp_path, datatype="ri16_le", sample_rate=-1, captures=captures)
    assert_array_equal(samples_of(path, rate=1e6, center=0, format="cf32"), SIGNAL)


def test_a_missing_rate_is_asked_for(tmp_path):
    with pytest.raises(UnknownRate):
        open_recording(pair(tmp_path, sample_rate=None))


@pytest.mark.parametrize("given", ["x.sigmf-meta", "x.dat"])
@pytest.mark.parametrize("offset", [0, 1000])
def test_a_non_conforming_dataset_loses_its_headers_and_trailer(tmp_path, given, offset):
    saved(tmp_path / "x.dat", b"HEAD!" + DATA[:80] + b"MID" + DATA[80:] + b"TRAILING!")
    captures = [capture(offset, header_bytes=5), capture(offset + 10, header_bytes=3)]
    document = metadata(captures, dataset="x.dat", trailing_bytes=9, offset=offset)
    saved(tmp_path / "x.sigmf-meta", json.dumps(document).encode())
    assert_array_equal(samples_of(tmp_path / given), SIGNAL)
    assert_array_equal(open_recording(tmp_path / given).read(8, 5), SIGNAL[8:13])


def test_a_jump_in_the_global_index_is_a_gap_that_positions_count(tmp_path):
    indices = {0: 7000, 10: 7010, 20: 7120, 60: 9000}  # the last lies past the end of the data
    captures = [capture(start, global_index=index) for start, index in indices.items()]
    recording = open_recording(pair(tmp_path, captures=captures))
    assert recording.sample_count == 150
    assert shape(recording.blocks()) == [20, Gap(100), 30]
    assert shape(recording.blocks(50, 75)) == [Gap(70), 5]
    assert shape(recording.blocks(15, 10)) == [5, Gap(5)]
    assert_array_equal(recording.read(19, 102), [SIGNAL[19], *[0] * 100, SIGNAL[20]])


def test_a_pause_between_captures_is_a_gap_but_clock_jitter_is_not(tmp_path):
    times = {0: "00:00", 10: "00:01", 20: "01:01"}
    captures = [capture(n, datetime=f"2024-01-31T12:{time}Z") for n, time in times.items()]
    assert shape(open_recording(pair(tmp_path, captures=captures)).blocks()) == [
        *(20, Gap(60_000_000 - 10), 30)
    ]


def test_a_retuned_recording_has_no_centre(tmp_path):
    captures = [capture(0, frequency=868e6), capture(10, frequency=433e6)]
    assert open_recording(pair(tmp_path, name="x_868M", captures=captures)).center is None


def test_annotations_may_exceed_the_limit_only_if_they_come_last(tmp_path):
    path = pair(tmp_path, annotations=[capture(0, comment="x" * (1 << 20))] * 65)
    assert open_recording(path).sample_count == 50
    saved(path, json.dumps(json.loads(path.read_bytes()), sort_keys=True).encode())
    with pytest.raises(SdrLoraError, match="64 MB"):
        open_recording(path)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"datatype": "rf32_le"}, "real samples"),
        ({"datatype": "cf16"}, "unknown datatype 'cf16'"),
        ({"datatype": None}, "no core:datatype"),
        ({"num_channels": 9}, "9 channels"),
        ({"sample_rate": [1]}, "`rate`"),
        ({"dataset": "../x.cfile"}, "same folder"),
        ({"trailing_bytes": -1}, "core:trailing_bytes must be a whole number"),
        ({"captures": [3]}, "list of objects"),
        ({"captures": [capture(0), capture(5, global_index=2**62)]}, "100 years"),
        ({"data": b""}, "no samples"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, fields, words):
    with pytest.raises(SdrLoraError, match=words) as caught:
        open_recording(pair(tmp_path, **fields))
    assert caught.value.exit_status == 1


def test_missing_samples_and_broken_json_are_named(tmp_path):
    path = saved(tmp_path / "x.sigmf-meta", META)
    with pytest.raises(SdrLoraError, match=r"x\.sigmf-data"):
        open_recording(path)
    with pytest.raises(SdrLoraError, match=r"not valid JSON.*line 1"):
        open_recording(saved(path, META[:-3]))
    with pytest.raises(SdrLoraError, match="not in UTF-8"):
        open_recording(saved(path, META.replace(b"1.0.0", "表".encode("shift_jis"))))


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_from_the_sigmf_package_by_name_and_by_content(tmp_path, ending):
    made = sigmf.fromarray(SIGNAL)
    made.sample_rate = 250e3
    made.tofile(tmp_path / f"x{ending}")
    recording = open_recording(tmp_path / "x")
    assert (recording.rate, recording.seekable) == (250e3, ending == ".sigmf")
    assert_array_equal(recording.read(30, 99), SIGNAL[30:])
    assert_array_equal(samples_of((tmp_path / f"x{ending}").rename(tmp_path / "download")), SIGNAL)


def test_a_zip_from_macos_is_one_recording(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as zipped:
        zipped.writestr("__MACOSX/._x.sigmf-meta", b"\0\5")
        zipped.writestr("x.sigmf-meta", META)
        zipped.writestr("x.sigmf-data", DATA)
    assert_array_equal(samples_of(tmp_path / "x.zip"), SIGNAL)


def test_a_compressed_archive_is_read_in_flat_memory(tmp_path):
    content = tar({"x.sigmf-data": bytes(160 << 20), "x.sigmf-meta": META})
    path = saved(tmp_path / "x.sigmf.gz", gzip.compress(content, 1))
    tracemalloc.start()
    count = sum(map(len, open_recording(path).blocks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 20 << 20
    assert peak < 32 << 20


WHOLE = tar({"x.sigmf-meta": META, "x.sigmf-data": DATA})
REFUSED = {
    "would unpack to over": gzip.compress(tar_header(2**40)),
    "oversized header": gzip.compress(tar_header(2**29, tarfile.XHDTYPE)),
    "over 1000 files": tar({str(n): b"" for n in range(1001)}),
    "several recordings": tar({"a.sigmf-meta": META, "b.sigmf-meta": META}),
    "not its samples": tar({"x.sigmf-meta": META}),
    "holds no .sigmf-meta": tar({"x.sigmf-data": DATA}),
    "CRC check failed": gzip.compress(WHOLE)[:-8] + bytes(8),
    "damaged": WHOLE[:1600],
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_refused_archive_names_its_cause(tmp_path, words):
    with pytest.raises(SdrLoraError, match=words):
        open_recording(saved(tmp_path / "x.sigmf", REFUSED[words]))
