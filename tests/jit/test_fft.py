"""The FFT and the filter, against NumPy in double precision."""

import numpy as np
import pytest

from sdrlora.arrays import phasors
from sdrlora.jit.fft import fft, ifft
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.detect.matched_filter import (
    FilterJob,
    filter_and_search,
    prepare_filter,
    room_for_job,
)
from sdrlora.receiver.detect.ring import Ring
from tests.receiver.air import close, noise

SIZES = [odd * 64 << shift for odd in (1, 3, 5) for shift in range(10)]
SIZES += [64 * odd for odd in (7, 9, 11, 13, 15, 27, 125, 130)]
SIZES += [2, 6, 8, 32, 48, 56, 72, 88, 375, 750, 1001]


@pytest.mark.parametrize("size", SIZES)
def test_transforms_agree_with_numpys(size):
    rows = noise(4 * size + 4).reshape(2, -1)[:, 1 : size + 1]
    close(fft(rows), np.fft.fft(rows.astype(complex), norm="ortho"))
    close(ifft(rows), np.fft.ifft(rows.astype(complex), norm="ortho"))


def test_a_size_with_a_large_prime_is_refused():
    with pytest.raises(ValueError, match="prime factor"):
        fft(noise(17 * 64))


def filtered(samples, response, at=0):
    """A block's rows from the compiled filter, which finds it `at` a place in a ring."""
    width = len(samples) // 8
    ring, held = Ring(7, width, width, 0).rows, np.roll(np.pad(samples, (0, 40)), at)
    job = FilterJob(held, at, 1, prepare_filter(response), ring, 0, np.zeros((20, 5), np.int64))
    filter_and_search((job,), room_for_job(ring))
    exact = np.fft.ifft(np.fft.fft(samples.astype(complex)) * response)
    return ring.at(*np.ogrid[:7, :width]), exact.reshape(8, width)[:7]


def matched(sf):
    chirp = phasors(chirp_turns(np.arange(3 << sf - 1) / 1.5, 0, 1 << sf))
    spectrum = np.fft.fft(np.pad(chirp, (0, 7 * len(chirp))), norm="ortho")
    return chirp, spectrum.conj().astype(np.complex64)


@pytest.mark.parametrize("sf", range(5, 13))
@pytest.mark.parametrize("scale", [1e-9, 1, 1e8])
def test_no_block_costs_a_row_more_than_a_hundredth_of_its_power_in_error(sf, scale):
    """The filter works in 16 bits, where these are the ways to overflow or to drown."""
    chirp, response = matched(sf)
    time, hiss = np.arange(8 * len(chirp)), noise(8 * len(chirp))
    later = time > time[-1] / 2
    blocks = {
        "noise": hiss,
        "preamble": np.tile(chirp, 8) + 0.01 * hiss,
        "one chirp": np.pad(chirp, (len(chirp), 6 * len(chirp))) + 0.01 * hiss,
        "impulse": 1e4 * (time == 99) + hiss,
        "a tone beside the band": 100 * phasors(0.47 * time) + hiss,
        **{f"{db} dB down": hiss * 10 ** (-db / 20 * later) for db in range(0, 70, 4)},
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


@pytest.mark.parametrize("at", [41, 40 + 192, 1000, 1575])
def test_a_block_may_go_round_the_end_of_its_ring(at):
    samples, response = noise(1536), matched(7)[1]
    assert filtered(samples, response, at)[0].tolist() == filtered(samples, response)[0].tolist()
