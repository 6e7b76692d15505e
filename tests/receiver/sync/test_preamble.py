import numpy as np
import pytest

from sdrlora.arrays import phasors
from sdrlora.receiver.demod.demodulate import Correlation
from sdrlora.receiver.sync.coarse_cfo import find_band
from sdrlora.receiver.sync.preamble import FitGrid, PreambleFit, fit_peaks
from sdrlora.receiver.sync.sfd import find_plain_sfd
from tests.receiver.air import noise
from tests.receiver.plain import chirps_at, held, power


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
    bend, step = divmod(scores.argmax(), 64)
    coherence = 8 * (scores.max() - grid.bend_prior[bend]) / np.abs(peaks[:, line]).sum() ** 2
    expected = line, bend, step, scores.max(), coherence
    assert fit_peaks(patch, grid, 0.5, 2.0, 3.0) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("whole", [0, 60, -90])
def test_a_preambles_band_gives_its_whole_bins(whole):
    stream = held(chirps_at(9, [0] * 8, 600 + whole, whole))
    band = find_band(stream, PreambleFit(512, 600 + 3.5 * 512, 0, 0, 0))
    assert band.wholes[band.fits.argmax()] == pytest.approx(whole, abs=2)
    assert band.seen_beyond or not whole
