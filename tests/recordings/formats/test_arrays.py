"""NumPy's and MATLAB's files."""

import pickle
import struct
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from sdrlora import SdrLoraError, SettingError, decode
from sdrlora.recordings import annotate_recording, open_recording
from tests.commands import sdrlora
from tests.generated import RATE, burst, write
from tests.recordings.formats.forms import mat73, pairs, written
from tests.recordings.making import (
    SIGNAL,
    as_numbers,
    assert_valid_sigmf,
    frame,
    samples_of,
    saved,
)

SAVED = Path(__file__).with_name("saved")
LONG = np.tile(SIGNAL, 30)
WORKSPACES = {
    "x.npz": lambda **variables: written(np.savez, **variables),
    "x.mat": lambda **variables: written(scipy.io.savemat, variables),
    "hdf5.mat": mat73,
}


@pytest.mark.parametrize("dtype", ["i1", "u1", ">i2", "<u2", "<i4", "<f2", ">f8"])
def test_columns_of_any_number_have_a_full_scale_of_one(tmp_path, dtype):
    np.save(tmp_path / "x.npy", as_numbers(dtype).reshape(-1, 2))
    assert_array_equal(samples_of(tmp_path / "x.npy", rate=1e6), SIGNAL)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("save", [np.save, np.savez, lambda f, array: pickle.dump(array, f)])
def test_nothing_is_unpickled(tmp_path, save):
    path = saved(tmp_path / "x.npy", written(save, np.array([Trap(tmp_path / "sprung")])))
    with pytest.raises(SdrLoraError, match=r"pickle|object"):
        open_recording(path, rate=1e6)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", [*WORKSPACES, "x.npy"])
@pytest.mark.parametrize(
    ("array", "words"), [(LONG.real, "one real channel"), (LONG.reshape(3, -1), "3 by 500")]
)
def test_other_shapes_are_refused(tmp_path, name, array, words):
    content = WORKSPACES[name](x=array, Fs=1e6) if name in WORKSPACES else written(np.save, array)
    with pytest.raises(SdrLoraError, match=words):
        open_recording(saved(tmp_path / name, content))


@pytest.mark.parametrize("name", WORKSPACES)
def test_the_one_long_complex_variable_is_taken(tmp_path, name):
    others = {"taps": SIGNAL, "t": LONG.real, "track": pairs(2 * LONG), "fs": 1e6, "fc": 433e6}
    recording = open_recording(saved(tmp_path / name, WORKSPACES[name](rx=LONG, **others)))
    assert (recording.rate, recording.center) == (1e6, 433e6)
    assert_array_equal(recording.read(0, 9999), LONG)


@pytest.mark.parametrize("name", WORKSPACES)
def test_several_are_named_with_the_flag_that_chooses(tmp_path, name):
    sent = samples_of(write(tmp_path / "a.cf32", burst()), rate=RATE)
    path = saved(tmp_path / name, WORKSPACES[name](idle=LONG, rx=sent, Fs=RATE))
    assert sdrlora("decode", path).refused(2, "idle and rx", "--variable")
    assert sdrlora("decode", path, "--variable", "tx").refused(2, "idle or rx")
    assert sdrlora("decode", path, "--variable", "rx", "--json").payloads == [b"hello"]
    assert [each.payload for each in decode(path, variable="rx")] == [b"hello"]


@pytest.mark.parametrize("name", WORKSPACES)
def test_i_and_q_in_a_variable_each_are_refused_with_the_fix(tmp_path, name):
    path = saved(tmp_path / name, WORKSPACES[name](I=LONG.real, Q=LONG.imag, taps=SIGNAL))
    with pytest.raises(SdrLoraError, match="I and Q as two columns"):
        open_recording(path, rate=1e6)


def test_scan_and_workers_take_the_variable_too(tmp_path):
    sent = samples_of(write(tmp_path / "a.cf32", burst()), rate=RATE)
    path = saved(tmp_path / "x.npz", written(np.savez, idle=LONG, rx=sent, Fs=RATE))
    assert "--variable rx" in sdrlora("scan", path, "--variable", "rx").err
    assert sdrlora("decode", path, "--variable", "rx", "--jobs", 2, "--json").payloads == [b"hello"]


@pytest.mark.parametrize("name", ["v6.mat", "v7.mat"])
def test_what_octave_saves(name):
    recording = open_recording(SAVED / name)
    assert (recording.rate, recording.center) == (2e6, 868e6)
    assert_array_equal(recording.read(0, 99), SIGNAL)


def test_big_endian_doubles_that_matlab_stored_in_smaller_types(tmp_path):
    def element(code, body):
        return struct.pack(">II", code, len(body)) + body + bytes(-len(body) % 8)

    head = element(6, struct.pack(">II", 0x806, 0)) + element(5, struct.pack(">ii", 1, 3))
    numbers = element(2, b"\1\2\xc8") + element(3, struct.pack(">3h", -300, 0, 7))
    matrix = element(14, head + element(1, b"x") + numbers)
    path = saved(tmp_path / "x.mat", b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + matrix)
    assert_array_equal(samples_of(path, rate=1e6), scipy.io.loadmat(path)["x"][0])


def test_a_type_code_that_would_crash_scipy_gets_one_line(tmp_path):
    content = bytearray(WORKSPACES["x.mat"](x=SIGNAL))
    assert content[176] == 7  # the real part is of singles
    content[176] = 0x55
    with pytest.raises(SdrLoraError, match="damaged"):
        open_recording(saved(tmp_path / "x.mat", content), rate=1e6)


@pytest.mark.parametrize("name", ["x.npz", "x.mat"])
def test_other_things_in_a_workspace_are_passed_over(tmp_path, name):
    others = {"setup": {"gain": 3}, "note": "bench", "good": LONG.real > 0, "none": np.zeros(0)}
    path = saved(tmp_path / name, WORKSPACES[name](**others, rx=LONG))
    assert_array_equal(samples_of(path, rate=1e6), LONG)


def test_hdf5_cannot_lead_to_other_files(tmp_path):
    secret = saved(tmp_path / "secret", pairs(LONG).tobytes())
    other, path = (saved(tmp_path / name, mat73(rx=LONG)) for name in ("other.mat", "x.mat"))
    with h5py.File(path, "r+") as root:
        del root["rx"]
        root["linked"] = h5py.ExternalLink(other, "rx")
        root.create_dataset("stored", (len(LONG), 2), "f4", external=str(secret))
    with pytest.raises(SdrLoraError, match="no array of samples"):
        open_recording(path, rate=1e6)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = saved(tmp_path / "x.mat", mat73(rx=LONG))
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert sdrlora("decode", path).refused(1, "h5py", "[matlab]")


def test_an_annotated_npy_keeps_its_rate_and_a_mat_is_refused(tmp_path):
    path = saved(tmp_path / "x.npy", written(np.save, SIGNAL))
    meta = annotate_recording(open_recording(path, rate=1e6), [frame(3)])
    assert_valid_sigmf(meta)
    assert_array_equal(samples_of(meta), SIGNAL)
    assert open_recording(path).rate == 1e6
    with pytest.raises(SettingError, match="save it as SigMF"):
        annotate_recording(open_recording(SAVED / "v7.mat"), [])
