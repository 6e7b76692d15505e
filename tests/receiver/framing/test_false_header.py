"""A header that announces a long frame, with nothing behind it."""

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.receiver.framing import payload, refine
from tests.receiver.air import RATE, burst, good, hear, noise, sent, train


def header_alone(length, snr_db, **settings):
    whole = sdrlora.modulate(bytes(length), rate=RATE, **settings)
    opening = whole[: 41 << settings.get("sf", 7)]
    samples = noise(len(whole) + 20_000) * np.float32(2**0.5)
    samples[5000:][: len(opening)] += opening * np.float32(10 ** (snr_db / 20))
    return samples, len(whole) / RATE


@pytest.mark.parametrize(("sf", "snr_db"), [(7, -5), (9, -10), (11, -15)])
def test_it_is_one_bad_frame_of_which_little_is_read(sf, snr_db, monkeypatch):
    stops, observe = [], payload.observe
    monkeypatch.setattr(payload, "observe", lambda *a: stops.append(a[3]) or observe(*a))
    samples, lasts_s = header_alone(255, snr_db, sf=sf, cr="4/8")
    (frame,) = sdrlora.decode(samples, rate=RATE, sf=sf)
    assert (frame.crc, frame.length) == ("bad", 255)
    assert frame.duration_s == pytest.approx(lasts_s, rel=0.01)
    assert max(stops) < lasts_s * 125e3 / 2**sf / 3


@pytest.mark.parametrize("long_interleaver", [False, True])
@pytest.mark.parametrize(("length", "count"), [(28, 1), (200, 0)])
def test_it_is_not_refined_again_and_again(length, count, long_interleaver, monkeypatch):
    passes, decode = [], refine._decode
    monkeypatch.setattr(refine, "_decode", lambda *args: passes.append(1) or decode(*args))
    samples, _ = header_alone(length, 0, long_interleaver=long_interleaver)
    assert good(sdrlora.decode(samples, rate=RATE, sf=7)) == []
    assert len(passes) == count


def test_the_faintest_long_frames_are_not_taken_for_one():
    bursts = train(6, 255, sf=9, cr="4/8", snr_db=-18.5, ppm=2)
    assert good(hear(bursts, sf=9)) == sent(bursts)


def test_a_frame_that_begins_behind_one_is_heard():
    false, true = burst(bytes(255), snr_db=0), burst(b"behind", 0.2, snr_db=-5)
    samples = sim.record([true], RATE, seconds=0.6)
    samples[:9000] = sim.record([false], RATE)[:9000]
    frames = list(sdrlora.decode(samples, rate=RATE, sf=7))
    assert [frame.crc for frame in frames] == ["ok", "bad"]
    assert good(frames) == [b"behind"]


@pytest.mark.parametrize(("first", "stop"), [(22, 122), (-100, None)])
def test_the_long_interleaver_still_bridges_a_gap_of_100_chirps(first, stop):
    data = np.random.default_rng(0).bytes(250)
    frame = sdrlora.modulate(data, rate=RATE, cr="4/8", long_interleaver=True)
    frame[len(frame) % 256 :].reshape(-1, 256)[first:stop] = 0
    samples = noise(len(frame) + 20_000)
    samples[5000:][: len(frame)] += frame * np.float32(0.7)
    assert good(sdrlora.decode(samples, rate=RATE, sf=7)) == [data]
