"""The receiver as a stream: blocks, delay, gaps, memory, bad samples and many channels."""

import tracemalloc
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdrlora
from sdrlora import Receiver, SettingError, sim
from sdrlora.receiver import thread_pool
from tests.receiver.air import RATE, burst, good, hear, noise, sent, train

MIXED = [
    burst(b"at the very start", 0, cfo_hz=5e3),
    burst(b"faint", 0.08, snr_db=-10.5, cfo_hz=-3e3),
    burst(b"long and underneath", 0.1, sf=10, snr_db=-8),
    burst(b"on top", 0.2, snr_db=15),
    burst(b"across it", 0.215, snr_db=6, cfo_hz=2e3),
    burst(b"at the very end", 0.45, sf=8),
]


@cache
def mixed():
    samples = sim.record(MIXED, RATE)[: round(MIXED[-1].end_s * RATE)]
    samples.flags.writeable = False  # nothing may change the caller's samples
    return samples, list(sdrlora.decode(samples, rate=RATE))


def test_frames_come_in_the_order_in_which_they_end():
    assert good(mixed()[1]) == sent(sorted(MIXED, key=lambda burst: burst.end_s))


@settings(max_examples=25)
@given(st.lists(st.integers(0, len(mixed()[0])), max_size=40))
def test_the_frames_are_identical_however_the_input_is_cut(cuts):
    samples, expected = mixed()
    receiver = Receiver(RATE)
    blocks = [samples[a:b] for a, b in pairwise([0, *sorted(cuts), len(samples)])]
    assert [f for block in blocks for f in receiver.feed(block)] + receiver.flush() == expected


@pytest.mark.parametrize("most", [999, 1 << 40])
def test_the_frames_are_the_same_from_samples_put_into_the_receivers_own_room(most):
    (rest, expected), receiver, frames = mixed(), Receiver(RATE), []
    while len(rest):
        room = receiver.room(min(most, len(rest)))
        room[:], rest = rest[: len(room)], rest[len(room) :]
        frames += receiver.feed(room)
    assert frames + receiver.flush() == expected


def test_a_buffer_may_be_reused_as_soon_as_it_has_been_fed():
    samples, expected = mixed()
    receiver, frames, buffer = Receiver(RATE), [], np.empty(50_000, np.complex64)
    for first in range(0, len(samples), len(buffer)):
        block = samples[first : first + len(buffer)]
        buffer[: len(block)] = block
        frames += receiver.feed(buffer[: len(block)])
        buffer[:] = np.nan
    assert frames + receiver.flush() == expected


@pytest.mark.parametrize("scale", [1e-30, 1e-12, 32768, 1e12, 1e30])
def test_any_amplitude_scale_changes_only_the_power(scale):
    samples, expected = mixed()
    frames = list(sdrlora.decode(samples * np.float32(scale), rate=RATE))
    assert [(f.payload, f.crc) for f in frames] == [(f.payload, f.crc) for f in expected]
    assert frames[0].power_dbfs == pytest.approx(
        expected[0].power_dbfs + 20 * np.log10(scale), abs=0.01
    )


@pytest.mark.parametrize("fault", [np.nan, np.inf, complex(0, -np.inf), 3e38])
def test_samples_that_are_no_numbers_are_passed_over(fault):
    samples, expected = mixed()
    spoilt = samples.copy()
    spoilt[::5003] = fault
    spoilt.flags.writeable = False
    assert good(sdrlora.decode(spoilt, rate=RATE)) == good(expected)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 2**18))
def test_no_damage_to_the_samples_upsets_the_arithmetic_or_depends_on_the_blocks(seed, block):
    rng, samples = np.random.default_rng(seed), mixed()[0].copy()
    for _ in range(3):
        part = samples[(first := rng.integers(len(samples))) : first + int(10 ** rng.uniform(0, 5))]
        garbage = rng.integers(2**32, size=2 * len(part), dtype=np.uint32).view(np.complex64)
        with np.errstate(all="ignore"):
            part[:] = (0, garbage, part * np.float32(10 ** rng.uniform(-30, 30)))[rng.integers(3)]
    receiver, block = Receiver(RATE), max(block, 1000)
    cut = [
        f for at in range(0, len(samples), block) for f in receiver.feed(samples[at : at + block])
    ]
    assert cut + receiver.flush() == list(sdrlora.decode(samples, rate=RATE))


@pytest.mark.parametrize(("sf", "length"), [(7, 0), (7, 40), (9, 0), (11, 0), (12, 0), (12, 20)])
def test_a_frame_is_returned_within_70_ms_and_two_symbols_of_its_end(sf, length):
    bursts = train(4, length, sf=sf, snr_db=0)
    samples = sim.record(bursts, RATE, seconds=bursts[-1].end_s + 0.2)
    receiver, delays_s = Receiver(RATE), []
    for first in range(0, len(samples), 500):
        for _ in receiver.feed(samples[first : first + 500]):
            delays_s.append((first + 500) / RATE - bursts[len(delays_s)].end_s)
    assert len(delays_s) == len(bursts)
    assert max(delays_s) < 0.07 + 2 * 2**sf / 125e3


@pytest.mark.parametrize("lost", [1, 1000, 10**6, 10**13])
def test_frames_after_a_gap_keep_their_true_times(lost):
    samples, receiver = sim.record([burst(b"again", 0.01)], RATE, seconds=0.1), Receiver(RATE)
    frames = (
        receiver.feed(samples) + receiver.skip(lost) + receiver.feed(samples) + receiver.flush()
    )
    assert [frame.sample for frame in frames] == pytest.approx([2500, 27_500 + lost], abs=1, rel=0)


@pytest.mark.parametrize("lost", [1 << 54, 1 << 56])
def test_a_frame_is_heard_after_more_lost_samples_than_a_double_can_count(lost):
    """SigMF allows a gap of 100 years, and at this rate these are 22 and 88."""
    receiver, late = Receiver(26e6, sf=7), [burst(b"late", 0.1)]
    receiver.skip(lost)
    frames = receiver.feed(sim.record(late, 26e6, seconds=0.3)) + receiver.flush()
    assert good(frames) == sent(late)


@pytest.mark.parametrize("bits", [56, 57, 58, 60, 62])
def test_a_gap_too_long_to_place_a_chirp_after_raises_nothing(bits):
    samples, receiver = sim.record([burst(b"again", 0.01)], RATE, seconds=0.1), Receiver(RATE)
    frames = receiver.feed(samples) + receiver.skip(1 << bits) + receiver.feed(samples)
    assert good(frames + receiver.flush()) in ([b"again"], [b"again"] * 2)


@pytest.mark.parametrize("endless_preamble", [False, True])
def test_memory_stays_flat(endless_preamble):
    loop = np.tile(sdrlora.modulate(b"", rate=RATE)[:256], 500) if endless_preamble else mixed()[0]
    receiver, held = Receiver(RATE, sf=[7, 8, 10]), []
    tracemalloc.start()
    for _ in range(40):
        receiver.feed(loop + noise(len(loop), seed=len(held)) / 3)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held[20:]) < max(held[:20]) + 1e6


def test_the_same_bytes_at_once_on_two_channels_are_two_frames():
    bursts = [burst(b"twin", offset_hz=offset) for offset in (-100e3, 100e3)]
    frames = hear(bursts, 1e6, offset=[-100e3, 100e3])
    assert sorted(frame.offset_hz for frame in frames) == [-100e3, 100e3]


def test_a_frame_that_overlapping_channels_both_hear_is_reported_on_the_nearer():
    (frame,) = hear([burst(b"once", offset_hz=25e3)], 1e6, offset=[0, 30e3, 60e3, 200e3])
    assert frame.offset_hz == 30e3


def test_half_of_a_frame_with_no_crc_in_the_next_channel_is_not_a_second_frame():
    frames = hear([burst(b"only once", crc=False, snr_db=30)], 1e6, offset=[-50e3, 0, 50e3])
    assert [frame.payload for frame in frames] == [b"only once"]


def test_many_channels_give_the_same_frames_on_one_thread_and_on_several(monkeypatch):
    offsets = [25e3 * (index - 15.5) for index in range(32)]
    monkeypatch.setattr(thread_pool, "MOST_LOAD", 0)
    monkeypatch.setattr(thread_pool, "_REVIEW_S", 0.01)
    bursts = [burst(bytes([n] * 5), n / 100, bw=15625, offset_hz=f) for n, f in enumerate(offsets)]
    heard = []
    for cores in (1, 3):
        monkeypatch.setattr(thread_pool, "CORES", cores)
        heard.append(hear(bursts, 1e6, bw=15625, sf=7, offset=offsets))
    assert heard[0] == heard[1]
    assert good(heard[0]) == sent(bursts)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rate": 100e3}, "`rate`"),
        ({"rate": float("nan")}, "`rate`"),
        ({"rate": RATE, "offset": 70e3}, "outside"),
        ({"rate": RATE, "freq": 868.1e6}, "`center`"),
        ({"rate": RATE, "sf": 13}, "5 to SF12"),
        ({"rate": RATE, "implicit": True}, "`length`"),
        ({"rate": 1e8, "offset": range(513)}, "512"),
    ],
)
def test_an_impossible_setting_names_its_fix(settings, words):
    with pytest.raises(SettingError, match=words):
        Receiver(**settings)


def test_real_numbers_are_refused_as_samples():
    with pytest.raises(SettingError, match="complex"):
        Receiver(RATE).feed(np.zeros(100))


def test_a_hurried_receiver_drops_rescues_and_keeps_weak_frames():
    weak, cut = burst(b"weak", 0.01, snr_db=-10), burst(bytes(range(25)), 0.1, snr_db=8)
    samples = np.delete(sim.record([weak, cut], RATE), slice(31_000, 31_047))
    receiver, heard = sdrlora.Receiver(RATE, sf=7), []
    for hurried in (True, False):
        receiver.hurry(hurried)
        heard.append(good(receiver.feed(samples) + receiver.feed(noise(40_000))))
    assert heard == [sent([weak]), sent([weak, cut])]
