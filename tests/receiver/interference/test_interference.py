"""Other users of the band, far stronger than frames at the data sheet's limit."""

import gc
import tracemalloc
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import sdrlora
from sdrlora import Receiver, Scanner, sim
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.interference import clean, excise
from sdrlora.receiver.overlap import under_interference
from sdrlora.sim import Interference
from tests.real import each_recording
from tests.receiver.air import burst, good, noise, place_of, real_frame, sent, share_heard, train

RATE = 500e3
KINDS = {"carrier": 33, "spurs": 28, "sigfox": 28, "lr-fhss": 28, "voice": 28, "ook": 28}
KINDS |= {"impulses": 55, "spike": 28}  # dB over the noise


def limit_db(sf):
    return -2.5 * (sf - 4)


def hear(bursts, *interference, others=(), **settings):
    samples = sim.record([*bursts, *others], RATE, interference=interference)
    return list(sdrlora.decode(samples, rate=RATE, **settings))


def survey(samples, finder=Receiver, **settings):
    receiver = finder(RATE, **settings)
    return receiver.feed(samples) + receiver.flush(), receiver.tally.interference()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("sf", "count"), [(7, 20), (10, 5)])
def test_frames_at_the_limit_are_heard_under(kind, sf, count):
    bursts = train(count, 24, sf=sf, snr_db=limit_db(sf))
    assert share_heard(bursts, hear(bursts, Interference(kind, KINDS[kind]), sf=sf)) >= 0.95


def test_several_at_once_and_bursts_that_fill_the_channel():
    bursts = train(20, 24, snr_db=-6)
    crowd = [Interference(kind, KINDS[kind]) for kind in ("carrier", "lr-fhss", "impulses")]
    crowd.append(Interference("fsk", 38, on_s=0.4e-3, every_s=0.02))
    frames = hear(bursts, *crowd, sf=7)
    all_but_sure = {frame.payload for frame in frames if frame.confidence > 0.998}
    assert all_but_sure <= {burst.transmission.payload for burst in bursts}
    assert len(all_but_sure) / len(bursts) >= 0.9


def test_a_carrier_70_db_over_the_noise_costs_under_half_a_decibel():
    """In white noise one SF7 frame in ten is lost at -12.2 dB."""
    bursts = train(100, snr_db=-11.7)
    assert share_heard(bursts, hear(bursts, Interference("carrier", 70), sf=7)) >= 0.9


@pytest.mark.parametrize(
    "stranger",
    [
        {"sf": 9},
        {"sf": 11},
        {"invert_iq": True, "crc": False},
        {"sf": 8, "bw": 62.5e3, "offset_hz": 20e3},
        {"sf": 11, "bw": 250e3},
        {"offset_hz": 160e3, "snr_db": 47.5},
    ],
    ids=str,
)
def test_unbroken_lora_that_was_not_asked_for(stranger):
    bursts = train(20, 24, snr_db=limit_db(7))
    others = train(30, 24, seed=1, gap=(0, 2), **{"snr_db": 22.5} | stranger)
    others = [other for other in others if other.start_s < bursts[-1].end_s]
    assert share_heard(bursts, hear(bursts, others=others, sf=7)) >= 0.9


def test_three_downlinks_at_once_are_subtracted():
    """Clipping them would leave nothing."""
    bursts = [burst(b"underneath", 0.03, snr_db=-7.5)]
    others = [
        burst(bytes([n] * 40), 0.0043 * n, invert_iq=True, snr_db=20 + 3 * n, cfo_hz=3e3 * n)
        for n in (1, 2, 3)
    ]
    assert good(hear(bursts, others=others, sf=7)) == sent(bursts)


def swept(count, period_s, inr_db):
    time_s = np.arange(count) / RATE
    turns = np.cumsum(100e3 * np.sin(2 * np.pi * time_s / period_s)) / RATE
    return (10 ** (inr_db / 10) * 125e3 / RATE) ** 0.5 * np.exp(2j * np.pi * turns)


@pytest.mark.parametrize("snr_db", [-7.5, 20])
def test_weak_and_strong_frames_keep_their_power_under_a_sweep(snr_db):
    bursts = train(10, 24, snr_db=snr_db)
    samples = sim.record(bursts, RATE)
    frames, _ = survey(samples + swept(len(samples), 0.02, snr_db + 28), sf=7)
    assert good(frames) == sent(bursts)
    true_db = snr_db + 10 * np.log10(125e3 / RATE)
    assert np.median([frame.power_dbfs for frame in frames]) == pytest.approx(true_db, abs=2)


@pytest.mark.parametrize("sf", [7, 12])
def test_a_strong_frame_under_a_carrier_stays_whole_and_can_be_subtracted(sf):
    strong = burst(b"strong, and on top of the other one", 0.02, sf=sf, snr_db=20)
    weak = burst(b"weak", strong.end_s / 2, snr_db=-5, cfo_hz=3e3)
    frames = hear([strong, weak], Interference("carrier", 35, offset_hz=21e3))
    assert sorted(good(frames)) == sent([strong, weak])
    assert max(frame.snr_db for frame in frames) == pytest.approx(20, abs=1)


@pytest.mark.parametrize("snr_db", [3, 30, 70])
def test_wanted_frames_are_never_cut_or_called_interference(snr_db, monkeypatch):
    bursts, start_s = [], 0.05
    for sf, preamble in ((5, 300), (6, 300), (7, 100), (9, 8), (11, 8), (12, 8)):
        bursts.append(burst(bytes(range(sf, 20)), start_s, sf=sf, preamble=preamble, snr_db=snr_db))
        start_s = bursts[-1].end_s + 0.07
    monkeypatch.setattr(excise.Cut, "apply", lambda cut, samples: None)
    untouched, _ = survey(samples := sim.record(bursts, RATE), sf=range(5, 13))
    monkeypatch.undo()
    frames, found = survey(samples, sf=range(5, 13))
    assert good(frames) == sent(bursts)
    assert [f.snr_db for f in frames] == pytest.approx([f.snr_db for f in untouched], abs=0.1)
    assert found == []


def test_a_quiet_band_is_neither_excised_nor_searched_twice(monkeypatch):
    monkeypatch.delattr(clean, "excise")
    monkeypatch.delattr(under_interference, "SecondLook")
    bursts = train(20, snr_db=-3)
    assert good(hear(bursts)) == sent(bursts)


@cache
def busy_band():
    bursts = train(8, 12, snr_db=-2)
    others = train(4, 12, seed=1, sf=8, invert_iq=True, snr_db=20)
    crowd = [Interference("lr-fhss", 25), Interference("impulses", 45)]
    samples = sim.record([*bursts, *others], RATE, interference=crowd)
    samples.flags.writeable = False
    return bursts, samples, list(sdrlora.decode(samples, rate=RATE))


@pytest.mark.parametrize("seed", range(3))
def test_the_frames_do_not_depend_on_the_blocks(seed):
    bursts, samples, expected = busy_band()
    cuts = [0, *sorted(np.random.default_rng(seed).integers(len(samples), size=5**seed)), None]
    receiver = Receiver(RATE)
    frames = [f for a, b in pairwise(cuts) for f in receiver.feed(samples[a:b])] + receiver.flush()
    assert frames == expected
    assert sorted(good(frames)) == sorted(sent(bursts))


def test_a_channel_whose_ticks_are_shorter_than_the_windows():
    bw, rate = 125e3 / 16, 31250
    bursts = train(4, 12, bw=bw, ppm=1, snr_db=-5)
    crowd = [Interference("carrier", 30, offset_hz=900), Interference("impulses", 30, every_s=0.2)]
    samples = sim.record(bursts, rate, interference=crowd)
    assert good(sdrlora.decode(samples, rate=rate, bw=bw, sf=7)) == sent(bursts)


def test_memory_stays_flat_under_unbroken_interference():
    loop, receiver, held = busy_band()[1], Receiver(RATE, sf=[7, 9]), []
    tracemalloc.start()
    for _ in range(16):
        receiver.feed(loop + swept(len(loop), 0.02, 20))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held[8:]) < max(held[:8]) + 1e6


def test_a_receivers_samples_are_freed_with_no_help_from_the_garbage_collector():
    def count():
        return sum(isinstance(held, History) for held in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before, loop, receiver = count(), busy_band()[1], Receiver(RATE, sf=[7, 9])
        receiver.feed(loop + swept(len(loop), 0.02, 20))
        assert count() > before
        del receiver
        assert count() == before
    finally:
        gc.enable()


@pytest.mark.parametrize("kind", KINDS)
def test_interference_alone_makes_no_frame(kind):
    samples = sim.record([], RATE, seconds=2, interference=[Interference(kind, KINDS[kind])])
    assert survey(samples)[0] == []


@pytest.mark.parametrize("kind", ["carrier", "voice", "lr-fhss", "impulses"])
def test_scan_finds_a_link_under(kind):
    bursts = train(3, 12, sf=8, snr_db=-5, offset_hz=100e3)
    samples = sim.record(bursts, RATE, interference=[Interference(kind, KINDS[kind])])
    assert good(survey(samples, Scanner, bw=125e3)[0]) == sent(bursts)


@each_recording
@pytest.mark.parametrize("kind", ["carrier", "lr-fhss", "voice", "impulses"])
def test_real_frames_at_the_limit_are_heard_under(recording, kind):
    frame, payload = real_frame(recording)
    if len(recording["frames"]) > 1:
        pytest.skip("its frames overlap")
    rate, bw, sf = recording["rate"], recording["bw"], recording["sf"]
    samples = np.pad(frame, 50_000) * (10 ** (limit_db(sf) / 10) * bw / rate) ** 0.5
    inr_db = KINDS[kind] + limit_db(sf) - limit_db(7) + 10 * np.log10(bw / 125e3)
    other = Interference(kind, inr_db, offset_hz=recording["offset"] + 17e3)
    samples += sim.record([], rate, seconds=len(samples) / rate, interference=[other])
    assert good(sdrlora.decode(samples, sf=sf, **place_of(recording))) == [payload]


@pytest.mark.parametrize("finder", [Receiver, Scanner])
def test_a_carrier_is_described(finder):
    other = Interference("carrier", 38, offset_hz=12e3)
    _, (found,) = survey(sim.record([], RATE, seconds=1, interference=[other]), finder, sf=7)
    assert (found.kind, found.share) == ("carrier", pytest.approx(1, abs=0.02))
    assert found.offset_hz == pytest.approx(12e3, abs=50)
    assert found.inr_db == pytest.approx(38, abs=0.5)


@pytest.mark.parametrize(
    ("other", "kind", "share"),
    [
        (Interference("voice", 30, offset_hz=-20e3), "narrow", 1),
        (Interference("lr-fhss", 30), "hopping", 1),
        (Interference("fsk", 30), "bursts", 0.08),
        (Interference("carrier", 30, on_s=0.25, every_s=1), "carrier", 0.25),
    ],
)
def test_other_kinds_are_described_over_a_long_time(other, kind, share):
    _, (found, *_) = survey(sim.record([], RATE, seconds=8, interference=[other]), sf=7)
    assert found.kind == kind
    assert found.share == pytest.approx(share, rel=0.25)
    assert found.inr_db == pytest.approx(30, abs=1.5)


def test_what_several_channels_hear_is_described_once_and_noise_not_at_all():
    crowd = [Interference("carrier", 30, offset_hz=10e3), Interference("impulses", 40)]
    channels = {"sf": 7, "offset": [0, 30e3, 180e3], "invert_iq": "both"}
    _, found = survey(sim.record([], RATE, seconds=1, interference=crowd), **channels)
    assert sorted(source.kind for source in found) == ["bursts", "carrier"]
    assert survey(noise(1_000_000), **channels) == ([], [])


@pytest.mark.parametrize(
    ("sent_bw", "settings"),
    [
        (125e3, {"invert_iq": "both"}),
        (203.125e3, {"bw": 200e3}),
        (125e3, {"offset": [0, 125e3]}),
        (125e3, {"offset": [0, -180e3]}),
    ],
)
def test_what_one_channel_decodes_is_no_interference_to_another(sent_bw, settings):
    bursts = train(10, 24, sf=8, bw=sent_bw, snr_db=35)
    frames, found = survey(sim.record(bursts, RATE), sf=8, **settings)
    assert (good(frames), found) == (sent(bursts), [])


def test_silence_for_lost_samples_is_not_taken_for_the_noise():
    samples = sim.record(train(10, 24, sf=10, snr_db=24), RATE)
    receiver = Receiver(RATE, sf=7)
    receiver.feed(samples[:300_000]), receiver.skip(20_000), receiver.feed(samples[320_000:])
    (found,) = receiver.tally.interference()
    assert (found.kind, found.inr_db) == ("other", pytest.approx(24, abs=1.5))
