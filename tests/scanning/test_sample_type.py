"""Bytes at one type's rails are the smallest values of the other."""

import numpy as np
import pytest

from sdrlora.recordings import open_recording
from sdrlora.scanning.sample_type import guess_type, likelier_reading

ZEROS = {"cu8": ("u1", 128), "cs8": ("i1", 0), "cs16": ("<i2", 0)}


def converted(spread, format, rounding=np.floor):
    dtype, zero = ZEROS[format]
    steps = rounding(np.random.default_rng(0).normal(0, spread, 1 << 18)) + zero
    return steps.clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)


@pytest.mark.parametrize("format", ["cu8", "cs8"])
@pytest.mark.parametrize("spread", [150, 400, 1500, 10_000])
def test_clipped_bytes_are_not_taken_for_quiet_ones(format, spread):
    assert guess_type(converted(spread, format).view(np.uint8)) == format


@pytest.mark.parametrize("format", ZEROS)
@pytest.mark.parametrize("spread", [0.3, 0.6, 2])
@pytest.mark.parametrize("rounding", [np.floor, np.rint])
def test_the_name_of_a_very_quiet_file_is_believed(tmp_path, format, spread, rounding):
    converted(spread, format, rounding).tofile(path := tmp_path / f"quiet.{format}")
    assert likelier_reading(open_recording(path, rate=1e6)) is None
