from itertools import product

import numpy as np
import pytest

from sdrlora.phy.blocks import block_code
from sdrlora.phy.header import Header
from sdrlora.phy.layout import Layout
from sdrlora.receiver.fec import block_search, readings
from sdrlora.receiver.fec.decide import check_blocks, choose
from tests.receiver.air import close, noise


@pytest.mark.parametrize("code", [block_code(7, 7, 1), block_code(12, 10, 4)], ids=str)
def test_a_block_is_good_if_its_parity_holds_and_its_peaks_are_there(code):
    symbols = code.encode(np.random.default_rng(0).integers(0, 16, (4, code.rows)))
    peaks, good = np.ones(symbols.shape, np.float32), np.empty(4, bool)
    symbols[1, 2], peaks[2, -1] = symbols[1, 2] ^ 8, 0.1
    check_blocks(code.checks, symbols.ravel(), peaks.ravel(), 0.5, good)
    assert good.tolist() == [True, False, False, True]


@pytest.mark.parametrize("cr", [1, 2, 3, 4])
def test_the_block_search_lists_the_best_of_all_that_it_may_try(cr):
    code, tried = block_code(5, 3, cr), {1: 5, 2: 4, 3: 3, 4: 3}[cr]
    llrs = 3 * noise(code.size * 32).real.reshape(code.size, 32)
    every = code.with_parity(np.array(list(product(range(8), repeat=4))))
    by_word = llrs[np.arange(code.size)[:, None], code.symbol_of_word]
    scores = by_word[np.arange(code.size), every]
    among_best = scores >= np.sort(by_word)[:, -tried]
    patterns = (np.arange(1, 16)[:, None] >> np.arange(4) & 1) @ code.generator.T % 2
    fixed = (among_best @ patterns.T).all(axis=1)  # no change to a nibble escapes those places
    sums = np.sort(scores.sum(axis=1)[fixed])[::-1][:24]

    found = block_search.shortlist(code, block_search.word_llrs(code, llrs))
    close(found.llrs[0], sums)
    assert found.listed == pytest.approx(np.log(np.exp(sums).sum()), abs=1e-4)
    agreeing = found.words[0] == found.words[0, 2]
    close(choose(found, 2).trust, np.exp(found.log_posteriors[0]) @ agreeing)


def test_readings_are_all_those_over_a_probability_with_their_true_syndromes():
    layout = Layout(7, Header(5))
    codes, llrs = (layout.first_code, layout.code), 4 * noise(18 * 128).real.reshape(18, 128)
    parts = zip(codes, (llrs[:8], llrs[8:]), strict=True)
    first, later = (block_search.shortlist(c, block_search.word_llrs(c, p)) for c, p in parts)
    blocks = readings.blocks_of(layout, first, later)
    ranks, totals, syndromes = readings.likely_readings(blocks, -7.0, 2000)
    every = (
        blocks.posteriors[0, :, None, None] + blocks.posteriors[1, :, None] + blocks.posteriors[2]
    )
    assert sorted(map(tuple, ranks)) == sorted(zip(*np.nonzero(every > -7), strict=True))
    close(totals, every[*ranks.T])
    for its, syndrome in zip(ranks, syndromes, strict=True):
        symbols = (choose(first, its[:1]) + choose(later, its[1:])).symbols
        assert layout.unpack(symbols)[1] == syndrome
