"""A kernel refuses what does not fit it, and writes nowhere else."""

import sys

import numpy as np
import pytest

from sdrlora.jit import fft
from sdrlora.receiver.demod.likelihood import crowded_rows, score_bins, score_peaks
from sdrlora.receiver.demod.track_equations import add_errors, solve_track
from sdrlora.receiver.detect.matched_filter import (
    THRESHOLDS,
    FilterJob,
    filter_and_search,
    matched_filter,
)
from sdrlora.receiver.detect.ring import Ring
from sdrlora.receiver.framing.opening import compare_rows
from sdrlora.receiver.frontend.bands import Bands, cut_bands
from sdrlora.receiver.frontend.envelope import fill_envelope, power_range
from sdrlora.receiver.overlap.subtract import subtract_chirps
from sdrlora.scanning.tones import find_tones
from tests.receiver.air import noise

ROWS, ONES = noise(128).reshape(2, 64), np.ones(2, np.float32)
JOB = FilterJob(
    noise(400), 0, 1, matched_filter(5), Ring(7, 48, 48, 0).rows, 0, np.zeros((9, 5), int)
)
READ_ONLY = np.frombuffer(bytes(1024), np.complex64)


def job(**changes):
    return filter_and_search((JOB._replace(**changes),), 1 << 14)


def transform(room=1000, **changes):
    fft._transform_rows(fft.plan(64)._replace(**changes), ROWS, ROWS.copy(), noise(room))


def cut(*lengths):
    plans = fft.plan(2048), fft.plan(384, inverse=True)
    bands = Bands(*plans, 24, 2048 / 384, np.array([0, 9]), noise(448))
    out = tuple(np.zeros(length, np.complex64) for length in lengths)
    return cut_bands(noise(3000), 0, 1.0, 0, bands, 0j, out, fft.work(bands.room))


def test_the_calls_that_are_spoilt_below_are_sound():
    assert (job(), transform(), type(cut(336, 336))) == (0, None, complex)


@pytest.mark.parametrize(
    "call",
    [
        lambda: power_range(noise(128).astype(complex), 8),
        lambda: power_range(noise(128).view(np.float64), 8),
        lambda: power_range(noise(128).astype(">c8"), 8),
        lambda: power_range(noise(256)[::2], 8),
        lambda: power_range(ROWS, 8),
        lambda: power_range(READ_ONLY, 8),
        lambda: power_range([0j] * 128, 8),
        lambda: power_range(noise(128), 8.0),
        lambda: power_range(noise(128), 1 << 70),
        lambda: power_range(noise(128), 0),
        lambda: power_range(noise(64), 128),
        lambda: fill_envelope(noise(128), 8, np.empty(17, np.float32)),
        lambda: transform(room=100),
        lambda: transform(size=128),
        lambda: transform(radices=np.array([9])),
        lambda: transform(first=noise(512)),
        lambda: job(samples=noise(383)),
        lambda: job(at=400),
        lambda: job(blocks=2),
        lambda: job(row=3),
        lambda: job(filter=matched_filter(6)),
        lambda: job(filter=None),
        lambda: job(ring=JOB.ring._replace(levels=JOB.ring.levels[:5])),
        lambda: job(ring=JOB.ring[:3]),
        lambda: filter_and_search([JOB], 1 << 14),
        lambda: cut(),
        lambda: cut(336, 335),
        lambda: cut(672, 672),
        lambda: find_tones(noise(48), 0.6, 48, noise(48), JOB.ring, 0, 1, THRESHOLDS),
        lambda: crowded_rows(ROWS.real.copy(), np.ones(3, np.float32), 1.0),
        lambda: score_bins(ROWS, ONES[:1], 1.0, None),
        lambda: score_peaks(ROWS, np.array([0, 64]), ONES, 1.0, 1.0, 1.0, ONES.copy()),
        lambda: compare_rows(ROWS[:1], np.ones(6, np.float32)),
        lambda: add_errors(np.zeros((5, 5)), *map(np.ones, (5, 1, 2, (6, 2)))),
        lambda: solve_track(np.eye(5), np.ones(5), np.ones(1), 0.0),
        lambda: subtract_chirps(noise(64), *[np.zeros(2)] * 3, np.zeros(2, bool), 32, noise(99)),
    ],
)
def test_arguments_of_the_wrong_type_or_shape_are_refused(call):
    with pytest.raises(ValueError, match="wrong type or shape"):
        call()


def test_the_refusal_names_the_kernel_and_the_argument():
    with pytest.raises(ValueError, match=r"power_range .* `samples`"):
        power_range(None, 8)
    with pytest.raises(ValueError, match="takes 2 arguments"):
        power_range(noise(128))


def test_a_call_keeps_no_reference_and_loses_none():
    samples, cells = noise(128), np.empty(16, np.float32)
    fill_envelope(samples, 8, cells)
    before = sys.getrefcount(samples), sys.getrefcount(None)
    for _ in range(1000):
        fill_envelope(samples, 8, cells)
    after = sys.getrefcount(samples), sys.getrefcount(None)
    assert after == pytest.approx(before, abs=20)
