"""The compiled kernels compute what their definitions in NumPy do."""

import importlib
from types import BuiltinFunctionType

import numpy as np
import pytest

from sdrlora.arrays import phasors
from sdrlora.kernels import reference
from sdrlora.kernels.shared import (
    Bands,
    Correlation,
    FitGrid,
    PeakRule,
    PlainRule,
    SightingRule,
    packed,
    unpacked,
)
from sdrlora.phy.blocks import block_code
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.demod import demodulate
from sdrlora.receiver.demod.slots import every_chirp, whole_chirps
from sdrlora.receiver.detect.detector import THRESHOLDS
from sdrlora.receiver.detect.ring import Ring
from sdrlora.receiver.fec import block_search
from sdrlora.receiver.interference import tilings
from sdrlora.receiver.interference.signs import hann
from sdrlora.receiver.interference.tilings import Spectrogram, Window
from tests.receiver.air import noise

native = pytest.importorskip("sdrlora.kernels.native", reason="built with no C compiler")
BOTH = (native, reference)
RING = Ring(7, 64, 64, 0).rows
PLAIN = PlainRule(ups=15, first=6, least=0.35, most=2.5, clear=15, width=0.05, ceiling=30)
SIZES = [odd * 64 << shift for odd in (1, 3, 5) for shift in range(0, 10)]
SIZES += [64 * odd for odd in (7, 9, 11, 13, 15, 27, 125, 130, 17)] + [6, 48, 375, 750, 1001]


@pytest.fixture(autouse=True, params=["compiled", "compiled_avx512"])
def each_build(request, monkeypatch):
    try:
        build = importlib.import_module(f"sdrlora.kernels.{request.param}")
    except ImportError:
        pytest.skip("not for this processor")
    monkeypatch.setattr(native, "compiled", build)
    monkeypatch.setattr(native, "_plan", build.plan)
    for name in set(dir(build)) & set(dir(reference)):
        if isinstance(getattr(native, name), BuiltinFunctionType):  # it has no wrapper
            monkeypatch.setattr(native, name, getattr(build, name))


def close(ours, theirs, within=1e-5):
    assert ours.shape == theirs.shape
    assert np.abs(ours - theirs).max() <= within * np.abs(theirs).max()


@pytest.mark.parametrize("size", SIZES)
def test_transforms_agree_with_numpys_in_double_precision(size):
    wide = noise(4 * size + 4).reshape(2, -1)
    rows = wide[:, 1 : size + 1]
    exact = np.fft.fft(rows.astype(complex), norm="ortho")
    close(native.fft(rows), exact)
    close(native.ifft(rows), np.fft.ifft(rows.astype(complex), norm="ortho"))


@pytest.mark.parametrize(("size", "bins"), [(2048, 384), (4096, 375), (256, 384)])
@pytest.mark.parametrize("origin", [-5000, (1 << 62) + 77])
def test_pick_bands(size, bins, origin):
    centres, weights = np.array([0, -size // 2 + 3, 77], np.int32), noise(440).real.copy()
    bands = Bands(size, bins, 24, size / bins + 1e-3, centres, weights)
    outs = [np.empty((3, 3 * bins), np.complex64) for _ in BOTH]
    totals = [
        kernels.pick_bands(noise(4 * size), origin, 1.3, 0, bands, 1 - 2j, out)
        for kernels, out in zip(BOTH, outs, strict=True)
    ]
    close(*outs, within=1e-3)
    assert totals[0] == pytest.approx(totals[1], abs=1e-4)


@pytest.mark.parametrize(("size", "bins"), [(2048, 384), (4096, 375), (1875, 384), (256, 384)])
def test_cut_bands(size, bins):
    centres, weights = np.array([0, size // 2 - 3], np.int32), noise(437).real.copy()
    bands = Bands(size, bins, 24, size / bins + 1e-3, centres, weights)
    outs = [np.zeros((2, 4 * (bins - 48)), np.complex64) for _ in BOTH]
    for kernels, out in zip(BOTH, outs, strict=True):
        kernels.cut_bands(noise(4 * size), 9, 0.7, 1, bands, 1 - 2j, list(out[:, bins - 48 :]))
        assert out[:, bins - 48 :].all() and not out[:, : bins - 48].any()
    close(*outs, within=1e-3)


@pytest.mark.parametrize("lengths", [[], [336], [336, 335], [336, 672], [336, 336, 336]])
def test_cut_bands_refuses_arrays_that_do_not_match_its_channels(lengths):
    bands = Bands(2048, 384, 24, 2048 / 384, np.array([0, 9], np.int32), noise(437).real.copy())
    out = [np.zeros(length, np.complex64) for length in lengths]
    with pytest.raises(ValueError, match="wrong type or shape"):
        native.cut_bands(noise(8192), 0, 1.0, 0, bands, 0j, out)
    assert not any(row.any() for row in out)


def test_packed_numbers_are_within_their_stated_error():
    values = noise(4096) * np.geomspace(1e-12, 1e12, 4096, dtype=np.float32)
    errors = np.abs(unpacked(packed(values)) / values - 1)
    assert errors.max() < 2**-8
    assert 20 * np.log10(np.sqrt(np.mean(errors**2))) < -55


@pytest.mark.parametrize("groups", [1, 4, 6])
@pytest.mark.parametrize("period", [192, 200.4])
def test_find_tones(groups, period):
    values = noise(21 * 192).reshape(21, 192)
    values[:, 50] += 3 * np.exp(0.7j * np.arange(21))
    values[8:, 120] += 3 * np.exp(2j * np.pi * np.random.default_rng(0).random(13))
    chirp, samples = phasors(np.arange(192) ** 2 / 384), np.zeros(22 * 201, np.complex64)
    for row, stretch in enumerate(reference.ifft(values) * chirp):
        samples[round(0.3 + row * period) :][:192] = stretch
    found = []
    for kernels in BOTH:
        ring = Ring(14, 192, 192 // groups, 0).rows
        for row, count in ((0, 7), (7, 14)):
            where = samples, 0.3 + row * period, period, chirp.conj()
            places, scores = kernels.find_tones(*where, ring, row + 100, count, THRESHOLDS)
        found.append((places, scores))
        close(unpacked(np.roll(ring.values, -100, axis=0)), values, within=2**-8)
    assert set(found[0][0] % 192) == {50, 120}
    assert found[0][0].max() // 192 == 100 + 21 - 8
    assert found[0][0].tolist() == found[1][0].tolist()
    close(found[0][1], found[1][1], within=1e-4)


@pytest.mark.parametrize("parity", [0, 1])
def test_search_rows_finds_a_tone_in_every_second_row_of_a_ring_in_pairs(parity):
    values = noise(18 * 192).reshape(18, 192)
    values[parity::2, 50] += 3 * np.exp(0.7j * np.arange(9))
    samples, flat = reference.ifft(values).ravel(), np.ones(192, np.complex64)
    found = []
    for kernels in BOTH:
        ring = Ring(13, 192, 64, 0)
        assert not len(kernels.find_tones(samples, 0, 192, flat, ring.rows, 90, 18, THRESHOLDS)[0])
        found.append(kernels.search_rows(ring.in_pairs(), 52, 2, THRESHOLDS))
        assert found[-1][0].tolist() == [pair * 384 + parity * 192 + 50 for pair in (45, 46)]
    close(found[0][1], found[1][1], within=1e-4)


def test_find_tones_takes_a_last_stretch_whose_start_is_whole_but_for_rounding():
    period, count = 819.2, 38  # SF6 at 250 kHz in 3.2 MS/s
    first, ring = 3 * period % 1, Ring(count, 64, 64, 0).rows
    samples = noise(round(first + (count - 1) * period) + 64)
    native.find_tones(samples, first, period, np.ones(64, np.complex64), ring, 0, count, THRESHOLDS)
    close(unpacked(ring.values[count - 1]), reference.fft(samples[-64:]), within=2**-8)


def passing(size, kernels=native):
    return kernels.prepare_filter(np.ones(size, np.complex64))


def filtered(samples, response):
    """A block's rows from the compiled filter, and from NumPy in double precision."""
    width = len(samples) // 8
    ring = Ring(7, width, width, 0).rows
    native.take_looks([(samples, 0, 1, native.prepare_filter(response), ring, 0)], THRESHOLDS)
    exact = np.fft.ifft(np.fft.fft(samples.astype(complex)) * response)
    return ring.at(*np.ogrid[:7, :width]), exact.reshape(8, width)[:7]


def matched(sf):
    time = np.arange(3 << sf - 1) / 1.5
    chirp = phasors(chirp_turns(time, 0, 1 << sf))
    return chirp, reference.fft(np.pad(chirp, (0, 7 * len(chirp)))).conj()


@pytest.mark.parametrize("sf", range(5, 13))
@pytest.mark.parametrize("scale", [1e-9, 1, 1e8])
def test_no_block_costs_a_row_more_than_a_hundredth_of_its_power_in_error(sf, scale):
    """On x86 the filter works in 16 bits, where these are the ways to overflow or to drown."""
    chirp, response = matched(sf)
    time, hiss = np.arange(8 * len(chirp)), noise(8 * len(chirp))
    blocks = {
        "noise": hiss,
        "preamble": np.tile(chirp, 8) + 0.01 * hiss,
        "one chirp": np.pad(chirp, (len(chirp), 6 * len(chirp))) + 0.01 * hiss,
        "impulse": 1e4 * (time == 99) + hiss,
        "a tone beside the band": 100 * phasors(0.47 * time) + hiss,
        **{
            f"{db} dB down": hiss * 10 ** (-db / 20 * (time > time[-1] / 2))
            for db in range(0, 70, 4)
        },
        **{f"tone {k}": phasors(k * time / len(time)) for k in (0, 1, 77, len(time) // 4)},
    }
    for name, block in blocks.items():
        ours, exact = filtered((scale * block).astype(np.complex64), response)
        errors = (np.abs(ours - exact) ** 2).mean(axis=1) / (np.abs(exact) ** 2).mean(axis=1)
        assert errors.max() < (0.004 if name == "noise" else 0.012), name


@pytest.mark.parametrize("sf", range(5, 13))
def test_a_block_with_quiet_rows_is_filtered_in_single_precision(sf):
    samples, response = noise(12 << sf), matched(sf)[1]
    samples[len(samples) // 2 :] *= 1e-3
    ours, exact = filtered(samples, response)
    close(ours[:4], exact[:4], within=2**-8)
    close(ours[4:], exact[4:], within=2**-8)


@pytest.mark.parametrize("row", [-7, 14, 7 << 33])
@pytest.mark.parametrize(("quiet", "within", "alike"), [(1e-3, 2**-8, 1e-3), (1, 0.01, 0.02)])
def test_take_looks(row, quiet, within, alike):
    """A quiet row in each block calls for single precision. Otherwise x86 works in 16 bits."""
    found = []
    for kernels in BOTH:
        looks = []
        for width, peak in ((48, 0), (192, 3), (384, 0), (384, 4)):
            samples = noise(15 * width)
            samples[7::width] += peak
            samples.reshape(15, width)[1::7] *= quiet
            ring = Ring(14, width, width, 0).rows
            looks.append(
                (
                    np.roll(samples, 4 * width + 3),
                    4 * width + 3,
                    2,
                    passing(8 * width, kernels),
                    ring,
                    row,
                )
            )
        found.append(kernels.take_looks(looks, THRESHOLDS))
        filled = ring.at((row % 21 + np.arange(14)[:, None]) % 21, np.arange(width))
        close(filled.ravel(), samples[: 14 * width], within)
    assert [each and set(each[0] % 192) for each in found[0]] == [None, {7}, None, {7}]
    for ours, theirs in zip(found[0][1::2], found[1][1::2], strict=True):
        assert ours[0].tolist() == theirs[0].tolist()
        assert ours[1] == pytest.approx(theirs[1], rel=alike)


@pytest.mark.parametrize("sf", [7, 10, 12])
def test_correlate(sf):
    starts, cfos = np.array([0.4, 1000.5, 1500.9]), np.array([0.3, -0.24 * 2**sf, 17.5])
    placed = np.array([(starts + 999) / 1.5, cfos, [0, 1e5 + 0.3, -0.4]])
    chirps = 999, placed, np.array([False, True, False])
    tables = demodulate._filters(sf, False), demodulate.start_phases(sf)
    ours, theirs = (kernels.correlate(noise(8000), *chirps, *tables) for kernels in BOTH)
    for index, within in enumerate([1e-3, 1e-3, 0.01]):
        close(ours[index], theirs[index], within)
    assert ours.best.tolist() == ours.powers.argmax(axis=1).tolist() == theirs.best.tolist()
    assert ours.tops.tolist() == ours.powers.max(axis=1).tolist()
    for kernels in BOTH:  # the first of equals
        assert not kernels.correlate(np.zeros(8000, np.complex64), *chirps, *tables).best.any()


@pytest.mark.parametrize("columns", [1, 24, 77])
@pytest.mark.parametrize("prior", [None, 4 * noise(3)])
def test_score_bins(columns, prior):
    bins, floors = 2 * noise(3 * columns).reshape(3, -1), np.array([0.5, 1, 9], np.float32)
    close(*(kernels.score_bins(bins, floors, 6.0, prior) for kernels in BOTH), within=2e-3)


@pytest.mark.parametrize("code", [block_code(7, 7, 1), block_code(12, 10, 4)], ids=str)
def test_check_blocks(code):
    symbols = code.encode(np.random.default_rng(0).integers(0, 16, (4, code.rows))).astype(np.intp)
    peaks = np.ones(symbols.shape, np.float32)
    symbols[1, 2], peaks[2, -1] = symbols[1, 2] ^ 8, 0.1
    for kernels in BOTH:
        found = kernels.check_blocks(code.checks, symbols.ravel(), peaks.ravel(), 0.5)
        assert found == [True, False, False, True]


@pytest.mark.parametrize("cr", [1, 2, 3, 4])
def test_search_blocks(cr):
    by_word = noise(3 * (4 + cr) * 128).real.reshape(3, 4 + cr, 128).copy()
    sets = block_search._information_sets(cr)
    ours, theirs = (kernels.search_blocks(by_word, sets, 4, 24) for kernels in BOTH)
    assert ours[0].tolist() == theirs[0].tolist()
    close(ours[1], theirs[1])


@pytest.mark.parametrize("n_chips", [32, 4096])
def test_subtract_chirps(n_chips):
    edges = np.array([-2, -0.6, 0.4, 0.65, 1.65, 2.65]) * 1.5 * n_chips + 0.3
    edges[0] = edges[1] - 1.5 * n_chips
    chirps = np.array([0.0, 5, 0, n_chips - 1, 9]), np.full(5, 0.2 * n_chips), np.arange(5) == 2
    left = [noise(3 * n_chips) + 1 for _ in BOTH]
    for kernels, samples in zip(BOTH, left, strict=True):
        kernels.subtract_chirps(samples, edges, *chirps, n_chips)
    close(*left, within=1e-3)
    assert np.abs(left[0] - noise(3 * n_chips) - 1).max() > 1e-3


def test_a_row_is_crowded_by_a_second_peak_and_not_by_its_own_skirts():
    powers = np.abs(noise(5 * 128)).reshape(5, -1) ** 2
    powers[:, 127] = 100, 100, 100, 900, 0
    powers[1, 60] = powers[2, [0, 1, 125]] = 90
    for kernels in BOTH:
        crowded = kernels.crowded_rows(powers, np.ones(5, np.float32), 100.0)
        assert crowded.tolist() == [False, True, False, False, False]


def plain_chirps(sfd=9, **peaks):
    """An SFD on that row of 15 upchirps, which are downchirps from 6 on too. `peaks`: others."""
    values = [0] * (sfd - 2) + [8, 16] + [None] * (15 - 6) + [40, 40]
    powers = np.abs(noise(26 * 128)).reshape(26, -1) ** 2
    for row, value in enumerate(values):
        if value is not None:
            powers[row, value] = 400
    for row, column, power in peaks.values():
        powers[row, column] = power
    return Correlation(None, powers, np.ones(26, np.float32), powers.argmax(1), powers.max(1))


@pytest.mark.parametrize("sfd", [6, 9, 15])
def test_a_plain_sfd_is_found_wherever_it_may_lie(sfd):
    for kernels in BOTH:
        chirps = plain_chirps(sfd, before_the_preamble=(1, 0, 0))
        assert kernels.find_plain_sfd(chirps, PLAIN) == (sfd, (8, 16), 40)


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
    for kernels in BOTH:
        assert kernels.find_plain_sfd(plain_chirps(**peaks), PLAIN) is None


def test_an_sfd_near_the_noise_is_not_plain():
    chirps = plain_chirps()._replace(floors=np.full(26, 30, np.float32))
    assert [kernels.find_plain_sfd(chirps, PLAIN) for kernels in BOTH] == [None, None]


def test_compare_rows_ignores_a_turn_of_the_whole_row():
    bins = noise(64) * np.exp(1j * np.array([[0], [2], [2.5]])).astype(np.complex64)
    bins[2, 9] += 3
    for kernels in BOTH:
        change, beside = kernels.compare_rows(bins)
        assert change == pytest.approx((0 + 9) / 2, abs=1e-4)
        assert beside == pytest.approx(np.abs(noise(64)[[-3, -2, -1, 1, 2, 3]]) ** 2, rel=1e-4)


def random_grid(lines, bends):
    rng = np.random.default_rng(lines)
    reals = (rng.normal(size=n).astype(np.float32) for n in ((8 * 21, lines), lines, bends))
    turns = (phasors(rng.random(shape)) for shape in ((bends, 8), (8, 64)))
    return FitGrid(next(reals), next(reals), next(turns), next(reals), next(turns))


@pytest.mark.parametrize(("lines", "bends"), [(8, 1), (13, 1), (39, 7), (429, 91)])
def test_fit_peaks(lines, bends):
    arguments = noise(8 * 21).reshape(8, 21), random_grid(lines, bends), 0.5, 2.0, 3.0
    ours, theirs = (kernels.fit_peaks(*arguments) for kernels in BOTH)
    assert ours == pytest.approx(theirs, rel=1e-5)


def test_score_peaks():
    bins, floors = 2 * noise(3 * 32).reshape(3, -1), np.array([0.5, 1, 9], np.float32)
    arguments = bins, np.array([0, 31, 7]), floors, 0.8, 0.6, 6.0
    close(*(np.array(kernels.score_peaks(*arguments)) for kernels in BOTH), within=2e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda rows: native.fft(rows.astype(complex)),
        lambda rows: native.take_looks([(rows[0], 0, 1, passing(128), (rows,) * 4, 0)], THRESHOLDS),
        lambda rows: native.take_looks([(noise(512), 0, 1, passing(128), RING, 0)], THRESHOLDS),
        lambda rows: native.take_looks([(noise(512), 0, 1, passing(512), RING, 3)], THRESHOLDS),
        lambda rows: native.take_looks([(noise(512), 512, 1, passing(512), RING, 0)], THRESHOLDS),
        lambda rows: native.take_looks([(noise(512), 0, 2, passing(512), RING, 0)], THRESHOLDS),
        lambda rows: native.prepare_filter(noise(17 * 64)),
        lambda rows: native.find_tones(rows[0], 0.6, 64, rows[0], RING, 0, 1, THRESHOLDS),
        lambda rows: native.search_rows(RING, 0, len(RING.values) + 1, THRESHOLDS),
        lambda rows: native.crowded_rows(rows.real.copy(), np.ones(3, np.float32), 1.0),
        lambda rows: native.find_plain_sfd(plain_chirps()._replace(tops=rows[0].real), PLAIN),
        lambda rows: native.find_plain_sfd(plain_chirps(), PLAIN._replace(first=1)),
        lambda rows: native.fit_peaks(rows, random_grid(13, 1), 1.0, 1.0, 1.0),
        lambda rows: native.compare_rows(rows[:1]),
        lambda rows: native.power_range(rows[0], 128),
        lambda rows: native.score_peaks(rows, [0, 64], np.ones(2, np.float32), 1.0, 1.0, 1.0),
        lambda rows: native.add_errors(np.zeros((5, 5)), *map(np.ones, (5, 1, 2, (6, 2)))),
        lambda rows: native.solve_track(np.eye(5), np.ones(5), np.ones(1), 0.0),
        lambda rows: native.score_bins(rows, np.ones(1, np.float32), 1.0, None),
        lambda rows: native.subtract_chirps(rows[0], *[np.zeros(2)] * 3, np.zeros(2, bool), 32),
    ],
)
def test_arrays_of_the_wrong_shape_or_type_are_refused(call):
    with pytest.raises(ValueError, match="wrong type or shape"):
        call(noise(128).reshape(2, 64))


@pytest.mark.parametrize("size", [8, 128])
def test_envelope(size):
    samples = noise(75 * size + 3)
    exact = (np.abs(samples[:-3]) ** 2).reshape(-1, size).mean(axis=1)
    for kernels in BOTH:
        close(kernels.envelope(samples, size), exact)


def test_power_range():
    samples = noise(75 * 128 + 3)
    exact = reference.envelope(samples, 128)
    for kernels in BOTH:
        assert kernels.power_range(samples, 128) == pytest.approx(
            (exact.min(), exact.max(), exact[-1]), rel=1e-5
        )
        spoilt = np.where(np.arange(len(samples)) == 999, np.nan, samples)
        assert np.isnan(kernels.power_range(spoilt, 128)).tolist() == [True, True, False]


@pytest.mark.parametrize("window", [Window(32, 4, 1 / 288), Window(64, 4), Window(2048)], ids=str)
def test_short_spectra_add_up_to_the_samples_again(window):
    samples = noise(9 * window.size)
    rows = np.lib.stride_tricks.sliding_window_view(samples, window.size)[:: window.hop]
    for kernels in BOTH:
        spectra, powers = kernels.short_spectra(rows, tilings._analysis(window))
        close(powers, np.abs(spectra) ** 2)
        assert powers.mean() == pytest.approx(1, rel=0.15)
        out = np.empty(len(samples) - 2 * window.edge, np.complex64)
        kernels.overlap_add(spectra, tilings._synthesis(window), window.hop, out)
        close(out, samples[window.edge : -window.edge])


def spoilt(count):
    samples, time = noise(count), np.arange(count)
    samples += 20 * np.exp(0.7j * time + 30j * np.sin(time / 900)) + 3 * np.exp(-1.3j * time)
    samples[[0, 5000, 5001, count - 1]] = 300
    samples[9000:9900] *= 5
    return samples


@pytest.mark.parametrize("samples", [noise(2048), spoilt(13_001), np.zeros(4096, np.complex64)])
def test_glance(samples):
    ours, theirs = (kernels.glance(samples, hann(2048), hann(64)) for kernels in BOTH)
    assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("longest", [1, 2, 4, 5])
def test_find_bursts(longest):
    cells = reference.envelope(spoilt(256 * 51), 8)
    (places, levels), theirs = (kernels.find_bursts(cells, longest, 5.0) for kernels in BOTH)
    assert {0, 1, 624, 625, 626, len(cells) - 1} <= set(places)
    assert places.tolist() == theirs[0].tolist()
    close(levels, theirs[1])


def test_find_peaks():
    powers = Spectrogram(spoilt(16_384), Window(2048)).powers
    rule = PeakRule(0.4, 1.5, 40, 2)
    (places, rests), theirs = (kernels.find_peaks(powers, rule) for kernels in BOTH)
    assert 0.005 < len(places) / powers.size < 0.1
    assert places.tolist() == theirs[0].tolist()
    close(rests, theirs[1])


RULE = SightingRule(same_lag=3.75, sidelobe=0.9, whole=0.85, stray=0.1, most_at_once=5)


def test_windows_at_one_lag_are_one_preamble_and_its_sidelobes_are_none():
    windows = {-92: 5, 100: 60, 292: 100, 484: 99, 485: 40, 490: 2, 550: 30, 676: 70}
    places, scores = np.array(list(windows), np.int64), np.array([*windows.values()], np.float32)
    for kernels in BOTH:
        found = kernels.group_sightings(places, scores, 192, RULE)
        assert found == [(484, 100, 100, 676), (550, 30, 550, 550)]


@pytest.mark.parametrize("seed", range(4))
def test_a_crowd_of_windows_is_grouped_alike(seed):
    rng = np.random.default_rng(seed)
    places = np.unique(rng.integers(-3000, 3000, 400))
    scores = rng.lognormal(3, 2, len(places)).astype(np.float32)
    ours, theirs = (kernels.group_sightings(places, scores, 96, RULE) for kernels in BOTH)
    assert ours == theirs and len(ours) > 20


@pytest.mark.parametrize("place", [-70, 3, 14 * 48 - 2, 1 << 40])
def test_peak_window_reads_round_the_ring(place):
    values, ring = unpacked(packed(noise(14 * 48))).reshape(14, 48), Ring(7, 48, 48, 0).rows
    ring.values[:], ring.gains[:, 0] = packed(values), np.geomspace(1e-3, 1e3, 14)
    ours, theirs = (kernels.peak_window(ring, place, place - 96, 10) for kernels in BOTH)
    assert ours[0][2, 10] == values.flat[(place + 96) % values.size]
    for one, other in zip(ours, theirs, strict=True):
        assert np.array(one) == pytest.approx(np.array(other), rel=1e-5)


def test_place_chirps():
    terms, factors = every_chirp(128, -10, 30).terms, np.geomspace(1e-3, 1e9, 12).tolist()
    close(*(kernels.place_chirps(terms, *factors) for kernels in BOTH), within=1e-14)


@pytest.mark.parametrize(("first", "stop"), [(-10, 10), (-10, 2), (10, 11), (10, 99)])
@pytest.mark.parametrize("sender", ["steady", "textbook", "incoherent", "silent at times"])
def test_measure_errors(first, stop, sender):
    rng, slots, count = np.random.default_rng(stop), whole_chirps(32, first, stop), stop - first
    bins, symbols = noise(count * 32).reshape(-1, 32), rng.integers(0, 32, count) * slots.data
    turns = {"textbook": -symbols / 32, "incoherent": rng.random(count)}.get(sender, 0)
    bins[slots.rows, symbols] += 6 * phasors(turns + 0.03 * slots.rows)
    bins[::7, symbols[::7] - 2] += 9  # another frame's peaks
    bins[3::5] *= sender != "silent at times"
    seen = bins, rng.uniform(1, 2, count).astype(np.float32), 36.0
    arguments = symbols, rng.random(count), slots.down, slots.data, demodulate.start_phases(5)
    ours, theirs = (kernels.measure_errors(*seen, *arguments) for kernels in BOTH)
    assert theirs[4, slots.data].any() == (sender != "incoherent" and slots.data.sum() > 1)
    for errors in (ours, theirs):
        errors[5] *= errors[4]
    for one, other in zip(ours, theirs, strict=True):
        close(one, other, within=1e-4)


@pytest.mark.parametrize(("first", "stop"), [(-10, 10), (10, 11), (20, 99)])
def test_add_errors(first, stop):
    rng, times = np.random.default_rng(stop), whole_chirps(32, first, stop).times
    state, knots, errors = rng.normal(size=9), 12 + 24.0 * np.arange(5), rng.random((6, len(times)))
    sums = [np.ones((9, 10)) for _ in BOTH]
    for kernels, equations in zip(BOTH, sums, strict=True):
        kernels.add_errors(equations, state, knots, times, errors)
    assert sums[0] == pytest.approx(sums[1], rel=1e-9)


@pytest.mark.parametrize("stop", [-9, 10, 70, 590])
def test_solve_track(stop):
    """With a prior and evidence as far apart in scale as a strong frame's."""
    rng, times = np.random.default_rng(stop + 9), whole_chirps(32, -10, stop).times
    state, knots = rng.normal(size=29), 12 + 24.0 * np.arange(25)
    equations = np.eye(29, 30) * [1, 1e5, 1, 1e4, *[1e7] * 25, 0]
    errors = rng.random((6, len(times))) * [[900], [1], [30], [30], [1e3], [0.1]]
    reference.add_errors(equations, state, knots, times, errors)
    (ours, moved), (theirs, expected) = (
        kernels.solve_track(equations, state, knots, times[-1]) for kernels in BOTH
    )
    scale = np.sqrt(theirs.diagonal())
    close(*(each[:, :-1] / scale / scale[:, None] for each in (ours, theirs)), within=1e-6)
    assert ours[:, -1] == pytest.approx(theirs[:, -1], abs=1e-4)
    assert moved == pytest.approx(expected, rel=1e-4)
