"""The choice of a gain, on generated noise whose two parts are known."""

import numpy as np
import pytest

from sdrlora.checking.gains import choose, measure_level, sweep

RATE = 1e6


def levels(antenna_dbfs, converter_dbfs=-60, slope=1.0):
    """`antenna_dbfs` is at a gain of 0, and `slope` the true dB in each of the radio's."""
    random = np.random.default_rng(0)
    for gain_db in range(0, 49, 6):
        mean = 10 ** ((antenna_dbfs + slope * gain_db) / 10) + 10 ** (converter_dbfs / 10)
        parts = random.normal(0, np.sqrt(mean / 2), (32, 2048)).clip(-1, 1).astype(np.float32)
        yield measure_level(parts.view(np.complex64), RATE, gain_db)


@pytest.mark.parametrize(
    ("antenna_dbfs", "slope", "gain_db"), [(-40, 1, 0), (-60, 1, 12), (-78, 1, 30), (-72, 0.8, 30)]
)
def test_it_is_the_first_to_lift_the_floor_10_db_over_the_converter(antenna_dbfs, slope, gain_db):
    choice = choose(sweep(levels(antenna_dbfs, slope=slope)))
    assert (choice.level.gain_db, choice.antenna_sets_floor) == (gain_db, True)


def test_where_the_two_noises_end_up_equal_the_converter_costs_3_db():
    choice = choose(sweep(levels(-108)))
    assert (choice.level.gain_db, choice.antenna_sets_floor) == (48, False)
    assert choice.cost_db == pytest.approx(3, abs=0.3)
    assert choose(sweep(levels(-140))).cost_db is None


def test_headroom_comes_before_the_floor():
    choice = choose(sweep(levels(-33, converter_dbfs=-21)))
    assert choice.level.gain_db == 18  # -14 dBFS, and the next step makes -8.7
    assert not choice.antenna_sets_floor
