from types import SimpleNamespace

import numpy as np
import pytest

from sdrlora import modulate
from sdrlora.receiver.frontend.clipping import Clipping
from sdrlora.source import Gap
from sdrlora.station.health import RadioHealth
from sdrlora.station.vitals import Meter


def measured(blocks, rate):
    radio = RadioHealth("a")
    list(radio.watch(SimpleNamespace(rate=rate, center=None), Meter(rate, Clipping()), blocks))
    return radio.to_dict()


@pytest.mark.parametrize("rate", [250e3, 2.4e6])
def test_the_noise_floor_is_the_noise_in_125_khz_whatever_else_is_there(rate):
    count = round(3 * rate)
    noise = np.random.default_rng(0).normal(0, 0.01, 2 * count).view(complex)
    samples = noise + 0.3 * np.exp(2j * np.pi * 0.11 * np.arange(count))
    frame = modulate(bytes(200), sf=9, rate=rate)
    samples[: len(frame)] += 0.3 * frame
    health = measured(np.array_split(samples.astype(np.complex64), 300), rate)
    assert health["noise_floor_dbfs"] == pytest.approx(10 * np.log10(2e-4 * 125e3 / rate), abs=0.7)
    assert health["clipping"] == 0 and health["present"]


def test_clipping_and_losses_are_counted_and_a_silent_radio_has_no_figures():
    block = np.tile(np.array([1, 0.1, 0.1j, 0.1], np.complex64), 70_000)
    health = measured([block, Gap(123), block], 250e3)
    assert (health["clipping"], health["lost_samples"]) == (0.25, 123)
    away = measured([Gap(5)], 250e3)
    assert not away["present"] and away["noise_floor_dbfs"] is away["last_sample_age_s"] is None


@pytest.mark.parametrize(("live", "clipping"), [(True, 1), (False, 0)])
def test_what_passes_full_scale_is_clipped_only_on_a_radio(live, clipping):
    meter = Meter(1e3, Clipping(), live=live)
    period = meter.new_period()
    list(meter.watch([np.array([2, np.nan] * 500, np.complex64), Gap(250)]))
    vitals = period.restart()
    assert (vitals.clipping, vitals.lost_s) == (clipping, 0.25)
    assert vitals.level_dbfs == pytest.approx(6.02, abs=0.01)
