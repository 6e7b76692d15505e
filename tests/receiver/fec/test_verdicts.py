"""Frames with a part missing: filled in where that is certain, and otherwise called bad."""

from itertools import combinations

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.phy.blocks import block_code
from sdrlora.receiver.fec.erasures import LinearSpan, open_patterns
from tests.real import FOLDER, needs_real
from tests.receiver.air import RATE, burst, good, noise, sent, share_heard, train

SYMBOL = 256  # samples at SF7
PAYLOAD = bytes(range(101, 126))  # with its CRC, 54 nibbles: the eighth block holds the last 5


def data_symbol(sent, number, rate=RATE):
    """The sample at which it starts; the header's first is 0."""
    n_chips = 2**sent.transmission.sf
    return round((sent.start_s + ((12.25 + number) * n_chips - 1) / 125e3) * rate)


def without(symbols, filling=noise, **settings):
    sent = burst(PAYLOAD, **settings)
    samples = sim.record([sent], RATE)
    for number in symbols:
        samples[data_symbol(sent, number) :][:SYMBOL] = filling(SYMBOL, number)
    (frame,) = sdrlora.decode(samples, rate=RATE, sf=7)
    assert frame.crc == "bad" or frame.payload == PAYLOAD
    return frame.crc


def zeros(count, _):
    return np.zeros(count)


@pytest.mark.parametrize("filling", [noise, zeros])
@pytest.mark.parametrize(
    ("symbols", "settings", "verdict"),
    [
        ([9, 15, 22], {"crc": False}, "none"),  # one in a block: parity
        ([9, 10], {"crc": False}, "bad"),
        ([9, 10], {}, "ok"),  # 7 bits open, and 9 of the CRC's left to check them
        ([9, 10, 11], {}, "bad"),  # only 2 left
        ([9, 10, 14, 15], {}, "bad"),
        ([43, 44], {}, "bad"),  # the last bytes and the CRC can change together
        ([8, 9, 10], {"crc": False, "cr": "4/8"}, "none"),
        ([8, 9, 10, 11], {"crc": False, "cr": "4/8"}, "none"),  # the four parity symbols suffice
        ([8, 9, 10, 12], {"crc": False, "cr": "4/8"}, "bad"),  # these make up a codeword
    ],
)
def test_erased_symbols(symbols, settings, verdict, filling):
    assert without(symbols, filling, **settings) == verdict


@pytest.mark.parametrize("cr", [1, 2, 3, 4])
def test_what_erasures_leave_open_is_what_trying_every_nibble_finds(cr):
    code = block_code(7, 7, cr)
    bits = (np.arange(16)[:, None] >> np.arange(4) & 1) @ code.generator.T % 2
    for count in range(code.size + 1):
        for places in combinations(range(code.size), count):
            erased = np.isin(np.arange(code.size), places)
            unseen = np.flatnonzero(~bits[:, ~erased].any(axis=1)).tolist()
            basis = open_patterns(code, erased)
            assert 2 ** len(basis) == len(unseen)
            assert not any(LinearSpan(basis).reduce(nibble)[0] for nibble in unseen)


@pytest.mark.parametrize("crc", [True, False])
@pytest.mark.parametrize("last_symbols", [6, 25])
def test_gaps_anywhere_give_no_wrong_payload(crc, last_symbols):
    rng = np.random.default_rng(last_symbols)
    bursts = train(80, 17 + last_symbols % 5, crc=crc)
    samples = sim.record(bursts, RATE)
    for seed, sent_burst in enumerate(bursts):
        gap = samples[round(sent_burst.end_s * RATE - rng.uniform(1, last_symbols) * SYMBOL) :]
        gap = gap[: int(rng.uniform(1, 5) * SYMBOL)]
        gap[:] = noise(len(gap), seed)
    assert share_heard(bursts, list(sdrlora.decode(samples, rate=RATE, sf=7))) > 0.25


def test_a_fifth_of_a_symbol_is_enough_beside_an_erased_one():
    sent = burst(PAYLOAD, crc=False)
    samples, first = sim.record([sent], RATE), data_symbol(sent, 14) + SYMBOL // 5
    samples[first : data_symbol(sent, 16)] = noise(data_symbol(sent, 16) - first)
    assert good(sdrlora.decode(samples, rate=RATE, sf=7)) == [PAYLOAD]


@pytest.mark.parametrize("crc", [True, False])
def test_a_recording_that_ends_anywhere_gives_the_true_level_and_no_wrong_payload(crc):
    sent = burst(PAYLOAD, crc=crc)
    samples = sim.record([sent], RATE)
    for end in range(data_symbol(sent, 9), round(sent.end_s * RATE), 100):
        (frame,) = sdrlora.decode(samples[:end], rate=RATE, sf=7)
        assert frame.crc == "bad" or frame.payload == PAYLOAD
        assert frame.snr_db == pytest.approx(20, abs=1)


@needs_real
def test_a_real_frame_that_is_cut_keeps_its_level():
    samples = np.fromfile(FOLDER / "lorawan-sf7-a.cfile", np.complex64)
    cut, whole = (
        next(sdrlora.decode(x, rate=2e6, offset=1e5)) for x in (samples[:62_500], samples)
    )
    assert (cut.crc, whole.crc) == ("bad", "ok")
    assert cut.snr_db == pytest.approx(whole.snr_db, abs=0.5)


@pytest.mark.parametrize("lost", [1, 47, 128, 201, 290])
@pytest.mark.parametrize("symbol", [2.5, 11.3, 24.8])
@pytest.mark.parametrize("crc", [True, False])
def test_samples_lost_in_silence_are_made_up_for(lost, symbol, crc):
    sent = burst(PAYLOAD, snr_db=8, cfo_hz=3e3, crc=crc)
    at = data_symbol(sent, symbol)
    samples = np.delete(sim.record([sent], RATE), slice(at, at + lost))
    heard = good(sdrlora.decode(samples, rate=RATE, sf=7))
    # Much of a symbol can take too much of the header with it, or all of a block's parity.
    assert heard == [PAYLOAD] or (not heard and lost > 100 and (symbol < 8 or not crc))


@pytest.mark.parametrize(("sf", "count"), [(7, 40), (11, 8)])
def test_a_loss_in_every_frame(sf, count):
    bursts, rng = train(count, 24, sf=sf, snr_db=-2.5 * (sf - 10)), np.random.default_rng(0)
    firsts = [
        round(rng.uniform(sent_burst.start_s, sent_burst.end_s) * RATE) for sent_burst in bursts
    ]
    samples = np.delete(sim.record(bursts, RATE), np.add.outer(firsts, np.arange(47)))
    assert share_heard(bursts, list(sdrlora.decode(samples, rate=RATE, sf=sf))) >= 0.75


def test_a_frame_that_lost_samples_is_subtracted_on_both_sides_of_the_jump():
    strong = burst(bytes(range(60)), snr_db=25)
    weak = burst(b"later", 0.085, snr_db=-3, cfo_hz=5e3)
    at = data_symbol(strong, 20.5)
    samples = np.delete(sim.record([strong, weak], RATE), slice(at, at + 47))
    assert sorted(good(sdrlora.decode(samples, rate=RATE, sf=7))) == sent([strong, weak])


@pytest.mark.parametrize("snr_db", [-7.5, 20, 70])
@pytest.mark.parametrize("rate", [125e3, 500e3])
def test_zero_padded_frames_back_to_back_keep_their_true_times(snr_db, rate):
    bursts, start_s = [], 0.01
    for length in range(3, 15):
        bursts.append(burst(bytes(range(length)), start_s, snr_db=snr_db, crc=length % 2 == 0))
        start_s = bursts[-1].end_s
    frames = list(sdrlora.decode(sim.record(bursts, rate), rate=rate, sf=7))
    assert good(frames) == sent(bursts)
    assert [f.time_s for f in frames] == pytest.approx([b.start_s for b in bursts], abs=1e-4)


@pytest.mark.parametrize("lost", [2, 20, 188, 256])
def test_with_no_crc_a_jump_that_parity_cannot_place_gives_no_payload(lost):
    """One chip can leave its block a codeword, and a whole symbol takes its parity with it."""
    bursts, rng = train(50, 24, snr_db=15, crc=False), np.random.default_rng(lost)
    firsts = [data_symbol(sent_burst, rng.uniform(0, 30)) for sent_burst in bursts]
    samples = np.delete(sim.record(bursts, RATE), np.add.outer(firsts, np.arange(lost)))
    share = share_heard(bursts, list(sdrlora.decode(samples, rate=RATE, sf=7)))
    assert share >= {2: 0.5, 20: 0.8}.get(lost, 0)


@pytest.mark.parametrize("lost", [47, 70, 111])
def test_with_no_crc_a_jump_in_the_last_block_gives_no_wrong_payload(lost):
    """Half a chip off, each peak splits in two, and parity can usually find a codeword in them."""
    bursts, rng = train(60, 24, snr_db=15, crc=False), np.random.default_rng(lost)
    firsts = [round(sent_burst.end_s * RATE - rng.uniform(1, 6) * SYMBOL) for sent_burst in bursts]
    samples = np.delete(sim.record(bursts, RATE), np.add.outer(firsts, np.arange(lost)))
    frames = list(sdrlora.decode(samples, rate=RATE, sf=7))
    assert len(frames) == len(bursts)
    assert set(good(frames)) <= set(sent(bursts))


def test_with_no_crc_a_last_block_that_only_fades_is_still_good():
    bursts = train(20, 24, snr_db=15, crc=False)
    samples = sim.record(bursts, RATE)
    for sent_burst in bursts:
        samples[round(sent_burst.end_s * RATE) - 5 * SYMBOL :][: 5 * SYMBOL] *= 0.5
    assert good(sdrlora.decode(samples, rate=RATE, sf=7)) == sent(bursts)
