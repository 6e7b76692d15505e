"""What holds for every form in which samples are saved."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sdrlora import SdrLoraError, decode
from sdrlora.recordings import open_recording
from sdrlora.recordings.formats import FORMATS
from tests import real
from tests.commands import sdrlora
from tests.recordings.formats.forms import FORMS, RATE, STATING_RATE
from tests.recordings.making import saved
from tests.test_manual import ROOT

NOISE = (np.random.default_rng(1).integers(-2000, 2000, 6000) / 2048).astype("f4").view("c8")
each_form = pytest.mark.parametrize("name", FORMS)


def rate_for(name, rate=RATE):
    return None if name in STATING_RATE else rate


@each_form
def test_any_stretch_reads_back_also_after_pickling(tmp_path, name):
    recording = open_recording(
        saved(tmp_path / name, FORMS[name](NOISE, RATE)), rate=rate_for(name)
    )
    recording = pickle.loads(pickle.dumps(recording))
    assert (recording.rate, recording.sample_count) == (RATE, len(NOISE))
    assert_allclose(recording.read(0, 9999), NOISE, atol=1e-7)
    assert_allclose(recording.read(2500, 20), NOISE[2500:2520], atol=1e-7)
    assert all(b.dtype == np.complex64 and b.flags.writeable for b in recording.blocks())


@pytest.mark.parametrize("name", [*STATING_RATE, "x.npy"])
def test_content_outranks_the_extension(tmp_path, name):
    path = saved(tmp_path / "misnamed.cfile", FORMS[name](NOISE, RATE))
    assert_allclose(open_recording(path, rate=RATE).read(0, 9999), NOISE, atol=1e-7)


@real.needs_real
@each_form
def test_a_real_frame_decodes(tmp_path, name):
    """Thinned to 500 kS/s, which FLAC can state, and which keeps the text short."""
    entry = real.entry("lorawan-sf7-a.cfile")
    samples = np.fromfile(real.FOLDER / entry["file"], np.complex64)[::4] / 20
    path = saved(tmp_path / name, FORMS[name](samples, 500_000))
    (frame,) = decode(path, rate=rate_for(name, 500e3), offset=100e3, sf=7)
    assert (frame.payload_hex, frame.crc) == (entry["frames"][0]["payload_hex"], "ok")


# Nothing in these says how long they were.
ENDLESS = ("x.csv", "complex.txt", "x.sc16q11", "x.ziq", "packed.ziq")


@pytest.mark.parametrize("name", [name for name in FORMS if name not in ENDLESS])
@pytest.mark.parametrize("share", [0.003, 0.6])
def test_a_truncated_file_gets_one_line(tmp_path, name, share):
    whole = FORMS[name](NOISE, RATE)
    path = saved(tmp_path / name, whole[: int(share * len(whole))])
    assert sdrlora("decode", path, "--rate", RATE, "--sf", 7).refused(1, name, "cut short")


@pytest.mark.parametrize(
    "name", [name for name in FORMS if name.endswith(("z", "2", "st", "flac"))]
)
def test_damage_under_a_checksum_gets_one_line(tmp_path, name):
    content = bytearray(FORMS[name](NOISE, RATE))
    content[len(content) // 2] ^= 0x55
    path = saved(tmp_path / name, content)
    assert sdrlora("decode", path, "--rate", RATE, "--sf", 7).refused(1, name, "cut short")


@each_form
def test_any_damage_gives_samples_or_one_line(tmp_path, name):
    whole, random = FORMS[name](NOISE[:600], RATE), np.random.default_rng(2)
    outcomes = []
    for _ in range(25):
        content = np.frombuffer(whole, np.uint8).copy()
        places = random.integers(min(len(whole), random.choice([200, 1500, 99_999])), size=3)
        content[places] = random.integers(256, size=3)
        try:
            recording = open_recording(saved(tmp_path / name, content.tobytes()), rate=RATE)
            outcomes.append(sum(map(len, recording.blocks())) == recording.sample_count)
        except SdrLoraError as error:
            outcomes.append("\n" not in str(error))
    assert all(outcomes)


@pytest.mark.parametrize("name", ["x.cfile.gz", "x.wav.zst", "rows.npy", "x.flac"])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, name):
    monkeypatch.setattr("sdrlora.recordings.recording.BLOCK_SAMPLES", 1 << 18)
    peaks = []
    for count in (600_000, 6_000_000):
        path = saved(tmp_path / name, FORMS[name](np.zeros(count, np.complex64), RATE))
        tracemalloc.start()
        assert sum(map(len, open_recording(path, rate=RATE).blocks())) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize("name", ["x.cfile.xz", "packed.npz", "packed.mat", "hdf5.mat", "x.flac"])
def test_what_unpacks_is_limited(tmp_path, monkeypatch, name):
    monkeypatch.setattr("sdrlora.recordings.unpacking.compression.ALLOWANCE_BYTES", 0)
    monkeypatch.setattr("sdrlora.recordings.unpacking.compression.MAX_RATIO", 10)
    path = saved(tmp_path / name, FORMS[name](np.zeros(300_000, np.complex64), RATE))
    with pytest.raises(SdrLoraError, match="would unpack to over"):
        open_recording(path, rate=RATE)


@pytest.mark.parametrize(
    "name", ["x.csv", "x.csv.gz", "x.npz", "packed.npz", "x.mat", "packed.mat", "hdf5.mat"]
)
def test_what_loads_whole_is_refused_before_memory_is_spent(tmp_path, monkeypatch, name):
    open_recording(saved(tmp_path / name, FORMS[name](NOISE, RATE)))  # for its imports
    monkeypatch.setattr("sdrlora.recordings.unpacking.whole.MAX_BYTES", 100_000)
    samples = np.resize(NOISE, 300_000) if "csv" in name else np.zeros(3_000_000, np.complex64)
    path = saved(tmp_path / name, FORMS[name](samples, RATE))
    tracemalloc.start()
    with pytest.raises(SdrLoraError, match="too much to load whole"):
        open_recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5_000_000


def test_the_manual_has_a_row_for_each_format():
    table = (ROOT / "docs" / "recordings.md").read_text()
    assert [each.name for each in FORMATS if f"| `{each.name}` |" not in table] == []
