"""The block search and the CRC's choice on their own, against trying everything."""

import numpy as np
import pytest

from sdrlora.phy.blocks import block_code
from sdrlora.phy.header import Header
from sdrlora.phy.layout import Layout
from sdrlora.receiver.fec.block_search import shortlist, word_llrs
from sdrlora.receiver.fec.crc_blind_spot import unseen_odds
from sdrlora.receiver.fec.crc_repair import ranks_passing_crc
from sdrlora.receiver.fec.verdict import BlockDecoding


@pytest.mark.parametrize("cr", [1, 2, 3, 4])
def test_the_block_search_finds_what_trying_every_block_finds(cr):
    code, rng = block_code(6, 4, cr), np.random.default_rng(cr)
    every = code.encode(np.indices((16,) * 4).reshape(4, -1).T)
    for sent in every[rng.integers(len(every), size=20)]:
        llrs = rng.standard_normal((code.size, 64)).astype(np.float32)
        llrs[np.arange(code.size), sent] += 2.5
        best = every[llrs[np.arange(code.size), every].sum(axis=1).argmax()]
        found = shortlist(code, word_llrs(code, llrs), thorough=True)
        assert code.to_symbols(found.words[0, 0]).tolist() == best.tolist()


@pytest.mark.parametrize(("sf", "cr", "snr"), [(7, 1, 4.5), (9, 1, 5.5), (9, 4, 4.0), (11, 1, 6.5)])
def test_a_list_knows_how_often_it_lacks_what_was_sent(sf, cr, snr):
    """With exact coherent LLRs, for an `snr` in a bin at which most frames are lost."""
    code, rng, blocks = block_code(sf, sf, cr), np.random.default_rng(0), 1000
    sent = code.encode(rng.integers(16, size=(blocks, sf)))
    bins = rng.normal(0, 0.5**0.5, (sent.size, 1 << sf))
    bins[np.arange(sent.size), sent.ravel()] += snr**0.5
    llrs = (2 * snr**0.5 * bins - snr).astype(np.float32)
    found = shortlist(code, word_llrs(code, llrs), thorough=True)
    lacks = ~(found.words == code.to_words(sent)[:, None]).all(axis=2).any(axis=1)
    expected = found.odds_unlisted / (1 + found.odds_unlisted)
    assert lacks.sum() > 30
    assert 0.5 < expected.sum() / lacks.sum() < 2


def shortlists(layout, *readings):
    """From LLRs under which each (symbols, nats) is that much likelier than noise."""
    llrs = np.zeros((layout.symbol_count, 128), np.float32)
    for symbols, nats in readings:
        rows = np.arange(len(symbols))
        llrs[rows, symbols] = np.maximum(llrs[rows, symbols], nats + rows / 1000)
    codes = ((layout.first_code, llrs[:8]), (layout.code, llrs[8:]))
    return [shortlist(code, word_llrs(code, part)) for code, part in codes]


def test_the_crc_picks_a_close_second_but_not_a_distant_one():
    layout = Layout(7, Header(12))
    true = layout.encode(b"twelve bytes")
    wrong = true.copy()
    wrong[8:13] = layout.encode(b"tXelve bytes")[8:13]
    assert ranks_passing_crc(layout, shortlists(layout, (true, 20), (wrong, 21))).ranks[1] > 0
    assert ranks_passing_crc(layout, shortlists(layout, (true, 20), (wrong, 30))) is None


@pytest.mark.parametrize("nats", [20.1, 19, 15])
def test_two_readings_that_both_pass_the_crc_share_the_confidence_by_their_likelihoods(nats):
    """An error in the last byte and the same error in the CRC cancel."""
    layout = Layout(7, Header(12))
    one, other = layout.encode(b"twelve bytes"), layout.encode(b"twelve byter")
    passing = ranks_passing_crc(layout, shortlists(layout, (one, 20), (other, nats)))
    expected = np.exp(-abs(20 - nats) * np.count_nonzero(one != other))
    assert passing.near_odds == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("sf", "length", "cr"), [(7, 32, 1), (7, 12, 1), (9, 21, 2), (8, 9, 1)])
def test_the_search_of_the_crcs_blind_spot_weighs_a_rival_in_the_last_byte(sf, length, cr):
    layout, rng = Layout(sf, Header(length, cr)), np.random.default_rng(0)
    payload, code = rng.bytes(length), layout.code
    sent, rival = layout.encode(payload), layout.encode(payload[:-1] + bytes([payload[-1] ^ 0x30]))
    llrs = np.zeros((len(sent), 1 << sf), np.float32)
    rows = np.arange(len(sent))
    llrs[rows, rival], llrs[rows, sent] = 29 + rows / 1000, 30
    expected = np.exp((llrs[rows, rival] - llrs[rows, sent]).sum())
    words = code.to_words(sent[8:].reshape(-1, code.size))
    odds = unseen_odds(layout, word_llrs(code, llrs[8:]), words)
    assert odds == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("rivals", "verdict"), [(0, "ok"), (4, "bad")])
def test_the_crc_vouches_for_no_last_block_whose_rivals_are_too_many_to_list(rivals, verdict):
    """Other frames have peaks nearly as likely as this one's, in each of its last five chirps."""
    layout, rng = Layout(7, Header(12)), np.random.default_rng(0)
    symbols = layout.encode(b"twelve bytes")
    llrs = np.zeros((len(symbols), 128), np.float32)
    llrs[np.arange(len(symbols)), symbols] = 20
    llrs[-5:] *= 0.25
    for row in llrs[-5:]:
        row[rng.choice(np.flatnonzero(row == 0), rivals, replace=False)] = rng.uniform(
            4.5, 5, rivals
        )
    decoding = BlockDecoding(layout, llrs, np.zeros(len(symbols), bool), damaged=rivals > 0)
    assert decoding.verdict()[0].status == verdict
