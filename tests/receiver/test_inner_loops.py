"""Each kernel against theory, or against its definition in a few lines of NumPy."""

from itertools import product

import numpy as np
import pytest
from scipy.special import i0e

from sdrlora.arrays import phasors
from sdrlora.jit import fft
from sdrlora.phy.blocks import block_code
from sdrlora.phy.chirps import chirp_turns
from sdrlora.phy.header import Header
from sdrlora.phy.layout import Layout
from sdrlora.receiver.demod import likelihood
from sdrlora.receiver.demod.coherence import predict_phases
from sdrlora.receiver.demod.demodulate import Correlation, demodulate
from sdrlora.receiver.demod.observe import Decisions, observe
from sdrlora.receiver.demod.slots import whole_chirps
from sdrlora.receiver.demod.track import Jump, Track
from sdrlora.receiver.demod.track_equations import add_errors, solve_track, spread_at
from sdrlora.receiver.demod.track_errors import teach
from sdrlora.receiver.detect.detector import Detector
from sdrlora.receiver.detect.matched_filter import THRESHOLDS
from sdrlora.receiver.detect.ring import Ring
from sdrlora.receiver.fec import block_search, readings
from sdrlora.receiver.fec.decide import check_blocks, choose
from sdrlora.receiver.framing.opening import compare_rows
from sdrlora.receiver.frontend.bands import Bands, cut_bands
from sdrlora.receiver.frontend.envelope import envelope, power_range
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.interference import clip
from sdrlora.receiver.interference.outliers import (
    PeakRule,
    find_bursts,
    find_peaks,
    with_neighbours,
)
from sdrlora.receiver.interference.signs import hann, signs_of
from sdrlora.receiver.interference.tilings import Spectrogram, Window
from sdrlora.receiver.overlap.subtract import subtract_chirps
from sdrlora.receiver.sync.coarse_cfo import find_band
from sdrlora.receiver.sync.preamble import FitGrid, PreambleFit, fit_peaks
from sdrlora.receiver.sync.sfd import find_plain_sfd
from sdrlora.scanning.tones import find_tones, search_rows
from tests.receiver.air import close, noise


def power(values):
    return np.abs(values) ** 2


def held(samples):
    (stream := History()).append(np.asarray(samples, np.complex64))
    return stream


def chirps_at(sf, symbols, start, cfo=0.0):
    """At 1.5 samples a chip, with the first chirp `start` chips in; `cfo` is in bins."""
    n_chips = 1 << sf
    chips = np.arange(int(1.5 * (start + (len(symbols) + 1) * n_chips))) / 1.5 - start
    which, within = np.divmod(chips, n_chips)
    sent = np.take(symbols, which.astype(int), mode="clip")
    wave = np.exp(2j * np.pi * (chirp_turns(within, sent, n_chips) + cfo * chips / n_chips))
    return wave * ((which >= 0) & (which < len(symbols)))


@pytest.mark.parametrize(("size", "bins"), [(2048, 384), (4096, 375), (1875, 384), (256, 384)])
@pytest.mark.parametrize("origin", [-5000, (1 << 62) + 77])
def test_a_band_is_its_bins_weighted_and_folded(size, bins, origin):
    centres, weights, samples = np.array([0, size // 2 - 3]), noise(438), noise(4 * size)
    step, hop, around = size / bins + 1e-3, bins - 48, np.arange(438) - 219
    bands = Bands(fft.plan(size), fft.plan(bins, inverse=True), 24, step, centres, weights)
    out = np.zeros((2, 3 * hop), np.complex64)
    cut_bands(samples, origin, 0.7, 1, bands, 1 - 2j, tuple(out[:, hop:]), fft.work(bands.room))
    for (row, centre), block in product(zip(out, centres.tolist(), strict=True), (1, 2)):
        first = round(start := 0.7 + block * hop * step)
        spectrum = np.fft.fft(samples[first:][:size], norm="ortho") - (1 - 2j) * (
            np.arange(size) == 0
        )
        turns = (start - first) * around - (origin + first) * centre % size
        band, folded = spectrum[(centre + around) % size] * weights, np.zeros(bins, complex)
        np.add.at(folded, around % bins, band * np.exp(2j * np.pi * turns / size))
        close(row[block * hop :][:hop], np.fft.ifft(folded, norm="ortho")[24:-24], within=1e-4)
    assert not out[:, :hop].any()


@pytest.mark.parametrize(("size", "count"), [(8, 75), (8, 5), (128, 75)])
def test_the_envelope_is_each_cells_mean_power(size, count):
    samples = noise(count * size + 3)
    exact = power(samples[:-3]).reshape(-1, size).mean(axis=1)
    close(envelope(samples, size), exact)
    assert power_range(samples, size) == pytest.approx((exact.min(), exact.max(), exact[-1]), 1e-5)
    samples[9] = np.nan
    assert np.isnan(power_range(samples, size)).tolist() == [True, True, False]


@pytest.mark.parametrize("groups", [1, 4, 6])
@pytest.mark.parametrize("period", [192, 200.4])
def test_tones_that_recur_are_found_and_scored(groups, period):
    values = noise(21 * 192).reshape(21, 192)
    values[:, 50] += 3 * np.exp(0.7j * np.arange(21))
    values[8:, 120] += 3 * np.exp(2j * np.pi * np.random.default_rng(0).random(13))
    chirp, samples = phasors(np.arange(192) ** 2 / 384), np.zeros(22 * 201, np.complex64)
    for row, stretch in enumerate(np.fft.ifft(values, norm="ortho") * chirp):
        samples[round(0.3 + row * period) :][:192] = stretch
    ring = Ring(21, 192, 192 // groups, 0).rows
    places, scores = find_tones(samples, 0.3, period, chirp.conj(), ring, 84, 21, THRESHOLDS)
    close(ring.at(*np.ogrid[:21, :192]), values, within=2**-8)
    assert set(places % 192) == {50, 120}

    grouped = power(values).reshape(21, groups, -1)
    weighed = (grouped / grouped.mean(axis=2, keepdims=True)).reshape(21, 192)[-8:, 50]
    evened = np.minimum(weighed, 3 * np.sort(weighed)[2])
    peaks = np.sqrt(evened) * np.exp(1j * np.angle(values[-8:, 50]))
    expected = max(power(np.fft.fft(peaks, 24)).max() / 8, evened.sum() - (34 - 17.5))
    assert scores[places == (84 + 13) * 192 + 50] == pytest.approx([expected], rel=1e-3)


@pytest.mark.parametrize("parity", [0, 1])
def test_a_tone_in_every_second_row_is_found_in_a_ring_in_pairs(parity):
    values, ring = noise(18 * 192, 1).reshape(18, 192), Ring(13, 192, 64, 0)
    values[parity::2, 50] += 3 * np.exp(0.7j * np.arange(9))
    samples, flat = fft.ifft(values).ravel(), np.ones(192, np.complex64)
    assert not len(find_tones(samples, 0, 192, flat, ring.rows, 90, 18, THRESHOLDS)[0])
    places, _ = search_rows(ring.in_pairs(), 52, 2, THRESHOLDS)
    assert places.tolist() == [pair * 384 + parity * 192 + 50 for pair in (45, 46)]


@pytest.mark.parametrize("sf", [5, 7, 11])
def test_each_preamble_is_one_candidate_at_its_place_and_level(sf):
    n_chips = 1 << sf
    strong, weak = (chirps_at(sf, [0] * 8, at * n_chips) for at in (3.25, 3.625))
    samples = 3 * strong + 2 * weak[: len(strong)] + 0.1 * noise(len(strong))
    found = sorted(Detector(held(samples), sf, 0).search(final=True), key=lambda c: -c.level)[:2]
    whole, lags = np.divmod([each.start / n_chips for each in found], 1)
    assert set(whole) <= {3, 4}, "a window may overhang the end by a symbol"
    assert lags == pytest.approx([0.25, 0.625], abs=0.01)
    assert [each.level for each in found] == pytest.approx([9, 4], rel=0.15)
    assert np.abs(found[0].patch).argmax(axis=1).tolist()[:7] == [10] * 7


@pytest.mark.parametrize("sf", [5, 7, 12])
def test_a_symbol_puts_its_amplitude_in_the_bin_of_its_value(sf):
    n_chips = 1 << sf
    symbols, cfo = [0, 5, n_chips - 1, n_chips // 2], 0.1 * n_chips + 0.3
    samples = 2 * chirps_at(sf, symbols, 100.4, cfo)
    track = Track(sf, 125e3, 100.4 + 4 * n_chips, 0, cfo, 0)
    seen = demodulate(held(samples), track, whole_chirps(n_chips, -4, 0), faint=False)
    assert seen.best.tolist() == symbols
    assert seen.tops == pytest.approx([4] * 4, rel=0.05)
    peaks = seen.bins[np.arange(4), symbols]
    close(peaks, np.full(4, peaks[0]), within=0.05)
    close(seen.powers, power(seen.bins))


def test_the_floor_of_noise_is_its_power_in_a_bin():
    track = Track(10, 125e3, 0, 0, 0, 0)
    seen = demodulate(held(noise(1536 * 42)), track, whole_chirps(1024, 0, 40), faint=False)
    assert seen.floors.mean() == pytest.approx(seen.powers.mean(), rel=0.02)


def test_a_track_places_chirps_on_its_line_and_its_parabola():
    track = Track(7, 125e3, 1000.5, 0.01, 3.2, 0.002).jumped(Jump(5.0, 7.5))
    slots = whole_chirps(128, -4, 9)
    starts, cfos, turns = track.place(slots)
    elapsed = (slots.times + 0.5) * 128.01 / 128
    close(starts, 1000.5 + 128 * (elapsed - 0.5) - 7.5 * (slots.times >= 5), within=1e-12)
    close(cfos, 3.2 + 0.002 * elapsed, within=1e-12)
    close(turns - slots.turns, 3.2 * elapsed + 0.001 * elapsed**2, within=1e-12)


@pytest.mark.parametrize(("late", "high"), [(0.1, 0), (0, 0.1), (-0.08, 0.05)])
def test_a_small_error_in_a_track_is_measured_and_mended(late, high):
    symbols = np.random.default_rng(0).integers(0, 128, 30)
    stream, track = (
        held(chirps_at(7, symbols, 50 + late, high)),
        Track(7, 125e3, 50 + 3840, 0, 0, 0),
    )
    for _ in range(2):
        track.forget()
        teach(track, observe(stream, track, -30, 0, 1.0, False), Decisions(symbols))
        track.update()
    assert (track.sfd - 3890, track.cfo) == pytest.approx((late, high), abs=0.01)


@pytest.mark.parametrize(("first", "stop"), [(-10, 10), (10, 11), (20, 99)])
def test_a_tracks_equations_are_those_of_weighted_least_squares(first, stop):
    rng, times = np.random.default_rng(stop), whole_chirps(32, first, stop).times
    state, knots = rng.normal(size=9), 12 + 24.0 * np.arange(5)
    errors = rng.random((6, len(times))) + np.eye(6, 1)
    delay, frequency = np.zeros((2, len(times) + 1, 9))  # the last row is for a later chirp
    middles = np.append(times, stop + 5) + 0.5
    delay[:, :2] = frequency[:, 2:4] = np.column_stack([middles**0, middles])
    frequency[:, 4:] = np.maximum(middles[:, None] - knots, 0)
    d, f, (own, crossed, late, high, weight, turned) = delay[:-1], frequency[:-1], errors
    step = (f[1:] + f[:-1]) / 2 * np.diff(times)[:, None]
    added = (d.T * own + f.T * crossed) @ d + (f.T * own + d.T * crossed) @ f
    added += step.T * weight[1:] @ step
    right = added @ state + late @ d + high @ f + (weight * turned)[1:] @ step

    equations = np.eye(9, 10)
    add_errors(equations, state, knots, times, errors)
    assert equations == pytest.approx(np.column_stack([np.eye(9) + added, right]), rel=1e-9)
    moved, covariance = (
        solve_track(equations, state, knots, stop + 5),
        np.linalg.inv(np.eye(9) + added),
    )
    assert equations == pytest.approx(np.column_stack([covariance, covariance @ right]), abs=1e-7)
    later = np.array([delay[-1], frequency[-1]])
    assert moved == pytest.approx(np.abs(later @ (covariance @ right - state)).max())
    assert spread_at(equations, knots, stop + 5) ** 2 == pytest.approx(
        (later @ covariance @ later.T).trace()
    )


def log_i0(x):
    return np.log(i0e(x)) + x


@pytest.mark.parametrize("columns", [1, 24, 77])
@pytest.mark.parametrize("prior", [None, 4 * noise(3)])
def test_llrs_are_those_of_a_peak_with_a_von_mises_phase(columns, prior):
    bins, floors = 2 * noise(3 * columns).reshape(3, -1), np.array([0.5, 1, 9], np.float32)
    known, noises = 0 if prior is None else prior[:, None], floors[:, None]
    exact = log_i0(np.abs(bins * 2 * 6**0.5 / noises + known)) - log_i0(np.abs(known)) - 6 / noises
    llrs = likelihood.score_bins(bins, floors, 6.0, prior)
    assert llrs == pytest.approx(exact, abs=0.08)

    def surprise(distance):
        return np.minimum(distance, 4) + 2 * np.log(np.maximum(distance, 4) / 4)

    absent = power(bins) / noises
    tempered = surprise(absent) - surprise(np.maximum(absent - llrs, 0))
    assert likelihood.crowded_llrs(bins, floors, 6.0, prior) == pytest.approx(tempered, abs=0.03)
    if prior is None:
        likelihood.score_peaks(
            bins, np.zeros(3, int), floors, 1.0, 0.0, 6.0, peaks := floors.copy()
        )
        close(peaks, llrs[:, 0])


def test_no_value_is_less_likely_than_an_outlier():
    llrs = 30 * noise(256).real.reshape(2, 128) - np.float32([[0], [500]])
    least = llrs.max(axis=1, keepdims=True) + np.log(1e-4 / 128)
    close(likelihood.allowing_outliers(llrs), np.maximum(llrs, least + 0.002 * (llrs - least)))


def test_a_row_is_crowded_by_a_second_peak_and_not_by_its_own_skirts():
    powers = power(noise(5 * 128)).reshape(5, -1)
    powers[:, 127] = 100, 100, 100, 900, 0
    powers[1, 60] = powers[2, [0, 1, 125]] = 90
    crowded = likelihood.crowded_rows(powers, np.ones(5, np.float32), 100.0)
    assert crowded.tolist() == [False, True, False, False, False]


@pytest.mark.parametrize("sender", ["steady", "textbook", "incoherent"])
def test_phases_are_predicted_only_where_the_sender_keeps_them(sender):
    rng, track = np.random.default_rng(0), Track(9, 125e3, 0, 0, 0, 0)
    chirps = observe(held(noise(768 * 50)), track, 2, 42, 0.02, False)
    symbols, time = rng.integers(0, 512, 40), np.arange(40)
    curve = 0.3 + 0.02 * time + 4e-4 * time**2
    turns = {"steady": curve, "textbook": curve - symbols / 512, "incoherent": rng.random(40)}[
        sender
    ]
    chirps.bins[time, symbols] += 0.02**0.5 * phasors(turns)
    prior = predict_phases(chirps, Decisions(symbols), chirps.bins, 0.02)
    if sender == "incoherent":
        assert prior is None
    else:
        assert prior.textbook == (sender == "textbook")
        assert np.abs(np.angle(prior.expected * phasors(-curve))).max() < 0.3
        assert 10 < np.abs(prior.expected).mean() < 1 / 0.03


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


@pytest.mark.parametrize("n_chips", [32, 4096])
def test_each_chirps_best_multiple_is_subtracted(n_chips):
    edges = np.array([-1.6, -0.6, 0.4, 0.65, 1.65, 2.65]) * 1.5 * n_chips + 0.3
    symbols, cfos, down = (
        np.array([0.0, 5, 0, n_chips - 1, 9]),
        np.full(5, 0.2 * n_chips),
        np.arange(5) == 2,
    )
    samples, time = noise(3 * n_chips) + 1, np.arange(3 * n_chips)
    expected = samples.astype(complex)
    for n in range(1, 5):
        u = (time[span := (time >= edges[n]) & (time < edges[n + 1])] - edges[n]) / 1.5
        chirp = np.exp(
            2j * np.pi * (chirp_turns(u, symbols[n], n_chips) * (1 - 2 * down[n]) + 0.2 * u)
        )
        expected[span] -= chirp * np.mean(expected[span] * chirp.conj())
    subtract_chirps(samples, edges, symbols, cfos, down, n_chips, fft.work(2 * n_chips))
    close(samples, expected, within=1e-3)


def plain_chirps(sfd=9, **peaks):
    """An SFD on that row of 15 upchirps, which are downchirps from 6 on too. `peaks`: others."""
    values = [0] * (sfd - 2) + [8, 16] + [None] * (15 - 6) + [40, 40]
    powers = power(bins := noise(26 * 128).reshape(26, -1))
    for row, value in enumerate(values):
        if value is not None:
            powers[row, value] = 400
    for row, column, height in peaks.values():
        powers[row, column] = height
    return Correlation(bins, powers, np.ones(26, np.float32), powers.argmax(1), powers.max(1))


@pytest.mark.parametrize("sfd", [6, 9, 15])
def test_a_plain_sfd_is_found_wherever_it_may_lie(sfd):
    assert find_plain_sfd(plain_chirps(sfd, before_the_preamble=(1, 0, 0))) == sfd


@pytest.mark.parametrize(
    "peaks",
    [
        {"one_downchirp": (19, 40, 0)},
        {"three_downchirps": (20, 40, 400)},
        {"unlike_downchirps": (19, 41, 500)},
        {"downchirps_apart": (19, 40, 0), "later": (21, 40, 400)},
        {"a_loud_downchirp": (18, 40, 1100)},
        {"a_faded_upchirp": (6, 0, 130)},
        {"a_stronger_symbol_in_the_preamble": (4, 30, 500)},
        {"a_rival_to_the_sync_word": (8, 90, 700)},
        {f"wide_{row}": (row, 1, 30) for row in (3, 4, 5)},
    ],
    ids=lambda peaks: next(iter(peaks)),
)
def test_an_sfd_with_any_flaw_is_not_plain(peaks):
    assert not find_plain_sfd(plain_chirps(**peaks))


def test_an_sfd_near_the_noise_is_not_plain():
    assert not find_plain_sfd(plain_chirps()._replace(floors=np.full(26, 30, np.float32)))


def test_comparing_rows_ignores_a_turn_of_the_whole_row():
    bins = noise(64) * np.exp(1j * np.array([[0], [2], [2.5]])).astype(np.complex64)
    bins[2, 9] += 3
    beside = np.empty(6, np.float32)
    assert compare_rows(bins, beside) == pytest.approx(9 / 2, abs=1e-4)
    close(beside, power(noise(64)[[-3, -2, -1, 1, 2, 3]]))


@pytest.mark.parametrize(("lines", "bends"), [(8, 1), (13, 1), (39, 7), (429, 91)])
def test_a_preambles_fit_is_the_best_of_its_grid(lines, bends):
    rng, patch = np.random.default_rng(lines), noise(8 * 21).reshape(8, 21)
    reals = (rng.normal(size=n).astype(np.float32) for n in ((8 * 21, lines), lines, bends))
    turns = (phasors(rng.random(shape)) for shape in ((bends, 8), (8, 64)))
    grid = FitGrid(next(reals), next(reals), next(turns), next(reals), next(turns))
    peaks = 0.5 * np.einsum("rc,rcl->rl", patch, grid.interpolators.reshape(8, 21, -1))
    peaks *= np.minimum(2 / np.abs(peaks), 1)
    line = (3 * np.abs(peaks).sum(axis=0) + grid.line_prior).argmax()
    scores = power((peaks[:, line] * grid.unbend) @ grid.steering) + grid.bend_prior[:, None]
    expected = line, *divmod(scores.argmax(), 64), scores.max()
    assert fit_peaks(patch, grid, 0.5, 2.0, 3.0) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("whole", [0, 60, -90])
def test_a_preambles_band_gives_its_whole_bins(whole):
    stream = held(chirps_at(9, [0] * 8, 600 + whole, whole))
    band = find_band(stream, PreambleFit(512, 600 + 3.5 * 512, 0, 0, 0))
    assert band.wholes[band.fits.argmax()] == pytest.approx(whole, abs=2)
    assert band.seen_beyond or not whole


@pytest.mark.parametrize("window", [Window(32, 4, 1 / 288), Window(64, 4), Window(2048)], ids=str)
def test_short_spectra_add_up_to_the_samples_again(window):
    cells, out = Spectrogram(samples := noise(9 * window.size), window), np.zeros_like(samples)
    assert cells.powers.mean() == pytest.approx(1, rel=0.15)
    if not window.slope:
        spectrum = np.fft.fft(
            samples[window.hop :][: window.size] * hann(window.size), norm="ortho"
        )
        close(cells.powers[1], np.fft.fftshift(power(spectrum)))
    cells.weigh(np.zeros(0, int), np.zeros(0, np.float32), out)
    close(out[window.edge : -window.edge], samples[window.edge : -window.edge])


def spoilt(count):
    samples, time = noise(count), np.arange(count)
    samples += 20 * np.exp(0.7j * time + 30j * np.sin(time / 900)) + 3 * np.exp(-1.3j * time)
    samples[[0, 5000, 5001, count - 1]] = 300
    samples[9000:9900] *= 5
    return samples


@pytest.mark.parametrize("samples", [noise(2048), spoilt(13_001)])
def test_the_signs_are_taken_where_the_samples_are_loudest(samples):
    cells = power(samples[: len(samples) // 8 * 8]).reshape(-1, 8).mean(axis=1)
    starts = range(0, len(samples) - 2047, 1024)
    loudest = max((samples[at:][:2048] for at in starts), key=lambda each: power(each).sum())
    spectrum = power(np.fft.fft(loudest * hann(2048)))
    short = power(np.fft.fft(loudest.reshape(-1, 64) * hann(64), norm="ortho"))[
        :, np.arange(-24, 24)
    ]
    peaks = cells.max() / cells.mean(), spectrum.max() / spectrum.mean()
    expected = *peaks, np.mean(short**2) / short.mean() ** 2 / 2, short.mean()
    assert signs_of(samples) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("longest", [1, 2, 4, 5])
def test_bursts_stand_above_the_level_that_the_blocks_around_them_reach(longest):
    blocks, reach = envelope(spoilt(256 * 51), 8).reshape(51, 32), (3 * longest + 1) // 2
    around = np.sort(blocks)[:, 16].take(
        np.arange(51)[:, None] + np.arange(-reach, reach + 1), mode="clip"
    )
    places, levels = find_bursts(blocks.ravel(), longest, 5.0)
    close(levels, np.sort(around)[:, -longest - 1])
    loud = np.flatnonzero(blocks > 5 * levels[:, None])
    assert places.tolist() == with_neighbours(loud, blocks.size).tolist()
    assert {0, 1, 624, 625, 626, blocks.size - 1} <= set(places)


def test_narrow_peaks_are_cut_with_their_hills_and_the_rest_is_the_noise():
    powers = power(noise(6 * 2048)).reshape(6, 2048)
    powers[:, 696:712], powers[:, 704], powers[2, 1200:1208] = 20, 500, 20  # the last has no peak
    places, rests = find_peaks(powers, PeakRule(0.4, 1.5, 40, 2))
    assert places.tolist() == (np.arange(6)[:, None] * 2048 + np.arange(695, 713)).ravel().tolist()
    assert rests == pytest.approx([1] * 6, abs=0.07)


@pytest.mark.parametrize("loud", [0, 0.3, 0.55])
def test_the_noise_is_found_among_loud_cells_and_silent_ones(loud):
    cells = 3 * power(noise(40_000))
    cells[: int(loud * 30_000)] += 1000
    cells[30_000:] = 0
    assert clip._floor(cells[None]) == pytest.approx([3], rel=0.08)
