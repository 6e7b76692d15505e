import numpy as np
import pytest
from scipy.special import i0e

from sdrlora.arrays import phasors
from sdrlora.receiver.demod import likelihood
from sdrlora.receiver.demod.coherence import predict_phases
from sdrlora.receiver.demod.demodulate import demodulate
from sdrlora.receiver.demod.observe import Decisions, observe
from sdrlora.receiver.demod.slots import whole_chirps
from sdrlora.receiver.demod.track import Jump, Track
from sdrlora.receiver.demod.track_equations import add_errors, solve_track, spread_at
from sdrlora.receiver.demod.track_errors import update_track
from tests.receiver.air import close, noise
from tests.receiver.plain import chirps_at, held, power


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
        update_track(track, observe(stream, track, -30, 0, 1.0, False), Decisions(symbols))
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
