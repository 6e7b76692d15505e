"""Copies of one packet, at SF7 and 4/5, where one frame alone needs -11.5 dB."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.frame import latest
from sdrlora.pipeline.receivers import new_pool
from sdrlora.receiver import BandReceiver
from sdrlora.receiver.combine import pool
from sdrlora.receiver.combine.differences import Differences
from sdrlora.receiver.combine.edits import edit_odds
from sdrlora.receiver.combine.pool import Combiner
from tests import real
from tests.receiver.air import RATE, burst, good, hear, noise, place_of, real_frame, sent, train

WEAK = -14.0
PACKET = bytes(range(100, 132))


def in_turn(payloads, snrs_db=WEAK, **settings):
    """Each from a crystal of its own."""
    places = train(len(payloads), preamble=12, gap=(10, 30), **settings)
    snrs_db = np.resize(snrs_db, len(payloads))
    return [
        replace(place, snr_db=snr_db, transmission=replace(place.transmission, payload=payload))
        for place, payload, snr_db in zip(places, payloads, snrs_db, strict=True)
    ]


def packets(count):
    return [np.random.default_rng(n).bytes(32) for n in range(count)]


def changed(payload, changes):
    return bytes(byte ^ changes.get(at, 0) for at, byte in enumerate(payload))


def relayed(packet, hop):
    """As Meshtastic's firmware does it: the hop limit, the next hop and the relay's last byte."""
    return packet[:12] + bytes([0x63 - hop, 8, 31 * hop, 71 * hop + 5]) + packet[16:]


def alone(bursts, seed=0, sf=7):
    """The frames before the pool."""
    receiver = BandReceiver(RATE, [sdrlora.Channel(sfs=(sf,))])
    return receiver.feed(sim.record(bursts, RATE, seed=seed)) + receiver.flush()


def share_right(bursts, frames):
    """Each good frame must have the bytes that were sent at its own time."""
    right = [frame for frame in latest(frames) if frame.crc == "ok"]
    for frame in right:
        own = min(bursts, key=lambda burst: abs(burst.start_s - frame.time_s))
        assert frame.payload == own.transmission.payload
    return len(right) / len(bursts)


@cache
def three_copies():
    frames = alone(in_turn([PACKET] * 3))
    assert [frame.crc for frame in frames] == ["bad"] * 3
    return frames


def test_three_copies_carry_what_one_cannot():
    bursts = in_turn([packet for packet in packets(25) for _ in range(3)])
    frames = alone(bursts)
    assert len(good(frames)) < 0.15 * len(bursts)
    assert share_right(bursts, Combiner(new_pool())(frames)) > 0.8


def test_relayed_copies_keep_their_own_hop_limit_and_relay():
    payloads = [relayed(packet, hop) for packet in packets(25) for hop in range(3)]
    bursts = in_turn(payloads, sync_word=0x2B)
    frames = alone(bursts)
    share = share_right(bursts, Combiner(new_pool())(frames))
    assert share > 0.7
    assert share > share_right(bursts, Combiner(pool.Pool())(frames)) + 0.15  # told of no relays


@pytest.mark.parametrize(
    ("hops", "snrs_db"),
    [((0, 1, 2, 3), (10, WEAK, WEAK, WEAK)), ((1, 2, 4), (WEAK, WEAK, 10)), ((2, 2, 2), WEAK)],
    ids=["after the original", "before a strong relay", "all weak"],
)
@pytest.mark.parametrize("head", [b"\x15", b"\x14\x01\x02\x03\x04"], ids=["flood", "transport"])
def test_meshcore_copies_keep_their_own_paths(head, hops, snrs_db):
    rng = np.random.default_rng(0)
    payloads = [head + bytes([n]) + rng.bytes(n) + body for body in packets(16) for n in hops]
    bursts = in_turn(payloads, snrs_db)
    frames = alone(bursts)
    share = share_right(bursts, Combiner(new_pool())(frames))
    assert share > 0.65
    assert share > share_right(bursts, Combiner(pool.Pool())(frames)) + 0.25  # told of no relays


@pytest.mark.parametrize("place", [31, 30, 29, 7], ids="byte {}".format)
@pytest.mark.parametrize("first_db", [10, WEAK])
def test_packets_that_differ_in_one_bit_are_never_taken_for_one(place, first_db):
    """The CRC of each is right, and in the last two bytes it changes by that one bit too."""
    payloads = [changed(packet, {place: bit}) for packet in packets(8) for bit in (0, 1, 2, 16)]
    bursts = in_turn(payloads, [first_db, WEAK + 0.5, WEAK, WEAK - 0.5], seed=place)
    frames = hear(bursts, sf=7)
    assert len(latest(frames)) > 0.8 * len(bursts)
    share_right(bursts, frames)


@pytest.mark.parametrize(("step", "ruled_out"), [(1, False), (-1, False), (64, True)])
def test_the_next_value_of_a_counter_takes_more_to_rule_out_than_other_edits(step, ruled_out):
    payload = PACKET[:20]
    layout = sim.Transmission(payload, sf=7).layout
    symbols, rival = map(layout.encode, (payload, payload[:-1] + bytes([payload[-1] + step])))
    llrs, places = np.zeros((len(symbols), 128), np.float32), np.flatnonzero(symbols != rival)
    llrs[np.arange(len(symbols)), symbols] = 12
    llrs[places, rival[places]] = 12 - 4 / len(places)  # 55 to 1 against
    odds = edit_odds(Differences(layout, b""), llrs, np.zeros(len(symbols), bool), symbols)
    assert (odds < 0.001) == ruled_out


def test_a_frame_whose_samples_lack_a_block_is_not_filled_in_from_its_copy():
    bursts = in_turn([PACKET] * 3, 10)
    samples = sim.record(bursts, RATE)
    for hit, symbols in ((bursts[1], 3), (bursts[2], 12)):
        first = round(hit.end_s * RATE) - 29 * 256
        samples[first : first + 256 * symbols] = noise(256 * symbols)
    frames = latest(sdrlora.decode(samples, rate=RATE, sf=7))
    assert [(frame.crc, frame.copies) for frame in frames] == [("ok", 1), ("ok", 2), ("bad", 1)]


def test_a_damaged_frame_comes_out_at_once_and_again_when_it_is_mended():
    combine, (first, second, third) = Combiner(new_pool()), three_copies()
    (damaged,) = combine([first])
    assert (damaged.crc, damaged.kept) == ("bad", None)
    later = combine([second]) + combine([third])
    (mended,) = [frame for frame in later if frame.id == first.id]
    assert (mended.payload, mended.crc, mended.mended) == (PACKET, "ok", True)
    assert (mended.time_s, mended.cfo_hz) == (first.time_s, first.cfo_hz)
    assert mended.copies >= 2 and mended.snr_db == pytest.approx(WEAK, abs=1)
    assert good(later) == [PACKET] * 3


@pytest.mark.parametrize("strong_first", [True, False])
def test_a_frame_that_decoded_mends_a_copy_on_another_channel_and_sf(strong_first):
    weak = burst(PACKET, 0.2, snr_db=-17.5, sf=8, offset_hz=150e3, preamble=12)
    strong = burst(PACKET, 0.01 if strong_first else 0.6, snr_db=5, offset_hz=-150e3)
    frames = hear([weak, strong], 500e3, sf=[7, 8], offset=[-150e3, 150e3])
    found = [(frame.sf, frame.crc, frame.copies, frame.mended) for frame in frames]
    if strong_first:
        assert found == [(7, "ok", 1, False), (8, "ok", 2, False)]
    else:
        assert found == [(8, "bad", 1, False), (7, "ok", 1, False), (8, "ok", 2, True)]


def test_the_same_noise_twice_is_no_new_evidence():
    first = three_copies()[0]
    again = [replace(first, id=str(n), time_s=n) for n in range(4)]
    assert not good(Combiner(new_pool())(again))


def test_a_faint_trace_of_a_decoded_frame_does_not_become_a_second_frame():
    first = three_copies()[0]
    (strong,) = alone(in_turn([PACKET], 10))
    assert strong.end_s == pytest.approx(first.end_s, abs=1e-4)
    for frames in ([first, strong], [strong, first]):
        assert good(Combiner(new_pool())([*frames, replace(strong, time_s=5)])) == [PACKET] * 2


@pytest.mark.parametrize(
    ("snr_db", "length", "sending", "listening"),
    [
        (-9, 32, {"sf": 5}, {}),
        (-14.75, 32, {"sf": 7, "cr": "4/6"}, {}),
        (-14, 255, {"sf": 7}, {}),
        (-14, 32, {"sf": 7, "implicit": True}, {"implicit": True, "length": 32}),
        (-14, 32, {"sf": 7, "invert_iq": True}, {"invert_iq": True}),
        (-28, 32, {"sf": 12}, {}),
    ],
)
def test_other_layouts_combine(snr_db, length, sending, listening):
    packet = bytes(range(length))
    bursts = train(5, length, snr_db=snr_db, ppm=2, preamble=12, **sending)
    bursts = [replace(b, transmission=replace(b.transmission, payload=packet)) for b in bursts]
    frames = hear(bursts, 187.5e3, sf=sending["sf"], **listening)
    assert set(good(frames)) == {packet}
    assert sum(frame.copies > 1 for frame in frames) >= 2


def test_a_frame_too_faint_to_report_comes_out_only_when_a_copy_proves_it():
    frames = alone(in_turn([PACKET] * 30, -20.5, sf=9), sf=9)
    unsure = [frame for frame in frames if frame.kept and frame.kept.unsure]
    assert len(unsure) >= 3
    assert all(Combiner(new_pool())([frame]) == [] for frame in unsure)
    (strong,) = alone(in_turn([PACKET], 10))
    later = replace(strong, time_s=20)
    outs = [Combiner(new_pool())([frame, later])[1:] for frame in unsure]
    assert {tuple((frame.crc, frame.mended) for frame in out) for out in outs} - {()} == {
        (("bad", False), ("ok", True))
    }


def test_a_copy_that_comes_too_late_mends_nothing():
    first = three_copies()[0]
    (strong,) = alone(in_turn([PACKET], 10))
    for after_s, count in ((pool.MAX_AGE_S - 1, 2), (pool.MAX_AGE_S + 1, 1)):
        frames = Combiner(new_pool())([first, replace(strong, time_s=after_s)])
        assert good(frames) == [PACKET] * count


def test_the_pool_forgets_the_oldest_beyond_its_size(monkeypatch):
    frames = alone(in_turn(packets(12)))
    monkeypatch.setattr(pool, "MAX_BYTES", limit := 4 * frames[0].kept.size)
    combine, sizes = Combiner(shared := new_pool()), []
    for frame in frames:
        combine([frame])
        sizes.append(shared.size)
    assert limit / 2 < sizes[-1] <= max(sizes) <= limit


def test_radios_with_their_own_clocks_share_a_pool_and_each_gets_its_own_frames_back():
    bursts, shared = in_turn(packets(12), -13.5), new_pool()
    other = [replace(burst, cfo_hz=burst.cfo_hz + 3e3) for burst in bursts]
    heard = [alone(bursts), [replace(f, time_s=f.time_s + 1e4) for f in alone(other, seed=1)]]
    radios = [Combiner(shared), Combiner(shared)]
    with ThreadPoolExecutor(2) as threads:
        outs = list(threads.map(Combiner.__call__, radios, heard))
    for radio, out, frames in zip(radios, outs, heard, strict=True):
        final = latest(out + radio([]))
        assert sorted(frame.id for frame in final) == sorted(frame.id for frame in frames)
        assert set(good(final)) <= set(sent(bursts))
        assert len(good(final)) >= 9 > 2 * len(good(frames))


def test_a_damaged_frame_can_come_from_another_process():
    frames = pickle.loads(pickle.dumps(three_copies()))
    assert Combiner(new_pool())(frames) == Combiner(new_pool())(three_copies())


@real.needs_real
@pytest.mark.parametrize("file", ["lorawan-sf7-a.cfile", "lorawan-sf7-b.cfile"])
def test_a_real_radios_frame_gains_too(file):
    """With its own padding, which is not zeros, and its own drift."""
    clean, payload = real_frame(recording := real.entry(file))
    slot = np.pad(clean, len(clean) // 3) * (10**-1.3 * recording["bw"] / recording["rate"]) ** 0.5
    samples = np.tile(slot, 12) + noise(12 * len(slot))
    frames = latest(sdrlora.decode(samples, sf=7, **place_of(recording)))
    assert set(good(frames)) == {payload}
    assert sum(frame.copies > 1 for frame in frames) >= 4
