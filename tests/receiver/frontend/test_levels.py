"""Levels that single precision cannot hold at once: vast steps, and lone huge samples."""

import numpy as np
import pytest

import sdrlora
from sdrlora import Receiver, Scanner
from sdrlora.pipeline.pipeline import frames_from
from sdrlora.receiver.frontend.clipping import Clipping
from sdrlora.receiver.frontend.intake import Intake
from tests.receiver.air import RATE, good, noise

TICK = 16_000  # 64 ms
FINDERS = {"receiver": lambda: Receiver(RATE, sf=7), "scanner": lambda: Scanner(RATE, bw=125e3)}
each_finder = pytest.mark.parametrize("finder", FINDERS)


def chirps(payload):
    return sdrlora.modulate(payload, rate=RATE)


def stretch(payload, level, lead=700, length=30_000, noise_share=0.3):
    samples = noise_share * noise(length, seed=len(payload))
    samples[lead : lead + len(chirps(payload))] += chirps(payload)
    return samples * np.float32(level)


def heard(finder, samples, block=1 << 18):
    samples.flags.writeable = False
    blocks = (samples[at : at + block] for at in range(0, len(samples), block))
    return list(frames_from(blocks, FINDERS[finder]()))


def taken_in(samples):
    intake = Intake(RATE, 0, Clipping())
    list(intake.ticks(samples))
    intake.finish()
    return intake.samples.view(0, len(samples))


@each_finder
@pytest.mark.parametrize(
    "levels",
    [
        (1e-12, 3e3, 1e-12),
        (1e15, 1e-8, 1e15),
        (1, 1e30, 1e-30, 1),
        (1e6, 1e-6, 1e6),
        (1e5, 1, 1e-4),
        (1, 1e4, 1e8, 1e12, 1e16, 1e20),
    ],
)
def test_frames_at_any_run_of_levels_keep_their_times_and_powers(finder, levels):
    payloads = [b"level" + b"!" * n for n in range(len(levels))]
    samples = np.concatenate(list(map(stretch, payloads, levels)))
    frames = heard(finder, samples)
    assert [(f.payload, f.crc) for f in frames] == [(payload, "ok") for payload in payloads]
    starts = 700 + 30_000 * np.arange(len(levels))
    assert [f.sample for f in frames] == pytest.approx(starts, abs=1)
    assert [f.power_dbfs for f in frames] == pytest.approx(20 * np.log10(levels), abs=0.5)
    assert heard(finder, samples, 999) == frames


@pytest.mark.parametrize("start", [3 * TICK + by for by in (-300, -64, -31, -1, 0, 1, 5000)])
@pytest.mark.parametrize(("before", "level"), [(1e-12, 3e3), (1e15, 1e-8), (1e-4, 1), (0, 1e20)])
def test_a_frame_may_be_the_very_step_in_level(before, level, start):
    around = noise(start) * np.float32(before)
    samples = np.concatenate([around, chirps(b"step") * np.float32(level), around])
    (frame,) = heard("receiver", samples)
    assert (frame.payload, frame.sample, frame.preamble) == (b"step", start, 8)
    assert frame.power_dbfs == pytest.approx(20 * np.log10(level), abs=0.5)
    assert taken_in(samples)[start : start + len(chirps(b"step"))].all()


@each_finder
@pytest.mark.parametrize("noise_share", [0.3, 0])
@pytest.mark.parametrize(("size", "run"), [(1e9, 1), (3e38, 3), (2e3, 20)])
@pytest.mark.parametrize("at", [0, 9000, 12_000, TICK - 1, 17_000, 20_500])
def test_huge_samples_in_or_near_a_frame_do_it_no_harm(finder, noise_share, size, run, at):
    samples = stretch(b"unharmed", 1, lead=10_000, noise_share=noise_share)
    samples[at : at + run] = size
    (frame,) = heard(finder, samples)
    assert (frame.payload, frame.crc, frame.sample) == (b"unharmed", "ok", 10_000)
    assert frame.power_dbfs == pytest.approx(0, abs=0.5)


def test_the_glitches_are_blanked_and_nothing_else_is_touched():
    samples = noise(5 * TICK)
    samples[20_000:40_000] *= 1e4
    glitches = [0, 777, TICK - 1, TICK, 30_000, 3 * TICK + 255, 3 * TICK + 256, 5 * TICK - 1]
    samples[glitches] = 1e3 * np.where(np.array(glitches) == 30_000, 1e4, 1)
    assert np.flatnonzero(taken_in(samples) != samples).tolist() == glitches


def test_a_converter_that_mostly_reads_zero_has_no_glitches():
    samples = np.round(0.2 * stretch(b"sparse", 1, 20_000, 40_000, 1).view(np.float32))
    samples = samples.view(np.complex64)
    assert 0 < np.mean(samples != 0) < 0.05
    assert np.array_equal(taken_in(samples)[TICK:], samples[TICK:])


@each_finder
def test_a_frame_survives_a_few_lost_samples_and_later_ones_keep_their_times(finder):
    samples, listener = stretch(b"across a gap", 1), FINDERS[finder]()
    frames = listener.feed(samples[:7000]) + listener.skip(20) + listener.feed(samples[7020:])
    frames += listener.skip(10**12) + listener.feed(samples) + listener.flush()
    assert good(frames) == [b"across a gap"] * 2
    assert [f.sample for f in frames] == pytest.approx([700, 10**12 + 30_700], abs=1, rel=0)
