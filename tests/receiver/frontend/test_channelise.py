"""The channeliser on its own, against theory."""

import numpy as np
import pytest

from sdrlora.receiver.frontend.channelise import Channeliser
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.thread_pool import ThreadPool


def through_the_channel(rate, offset_hz, tone_hz):
    samples, channeliser = History(), Channeliser(rate, 125e3, 0)
    samples.append(np.exp(2j * np.pi * tone_hz / rate * np.arange(int(rate / 20))).astype("c8"))
    stop = channeliser.reach(samples, final=False)
    (out,) = channeliser.cut(
        samples, channeliser.tuned([offset_hz]), stop, [History()], ThreadPool()
    )
    time_s = np.arange(len(out)) / 187.5e3
    return out[50:], np.exp(2j * np.pi * (tone_hz - channeliser.mixed(offset_hz)) * time_s)[50:]


@pytest.mark.parametrize("rate", [1e6, 1.024e6, 2.4e6, 2_083_333, 1_000_100, 777_777])
def test_the_channeliser_passes_a_tone_unchanged_at_exactly_its_output_rate(rate):
    out, ideal = through_the_channel(rate, 234_567, 234_567 + 61e3)
    assert 10 * np.log10(np.mean(np.abs(out - ideal) ** 2)) < -38


@pytest.mark.parametrize("away_hz", [-300e3, -137.5e3, 137.5e3])
def test_the_channeliser_keeps_out_the_next_channel(away_hz):
    out, _ = through_the_channel(1e6, 100e3, 100e3 + away_hz)
    assert 10 * np.log10(np.mean(np.abs(out) ** 2)) < -65


@pytest.mark.parametrize("bw", [62.5e3, 125e3, 250e3, 500e3])
@pytest.mark.parametrize("mega", [1.024, 1.92, 2.048, 2.4, 2.5, 3, 6, 10, 20, 26, 30.72, 61.44])
def test_every_radios_rate_has_fft_sizes_that_keep_time(mega, bw):
    samples, channeliser = History(), Channeliser(mega * 1e6, bw, 0)
    samples.append(np.ones(16, np.complex64))
    bands, into = channeliser.tuned([0.0, bw]), [History(), History()]
    assert bands.forward.size / bands.step == pytest.approx(bands.inverse.size, abs=0.02)
    assert np.isfinite(channeliser.cut(samples, bands, 1, into, ThreadPool())).all()
