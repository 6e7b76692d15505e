"""Rates and losses from generated arrival times, where the truth is exact."""

import numpy as np
import pytest

from sdrlora.checking.pace import measure_pace
from sdrlora.radios.driver import Overflow
from sdrlora.source import Gap

RATE, BLOCK = 2e6, np.zeros(20_000, np.complex64)


def arrivals(factor=1.0, lost=(), stalls=(), burst=1, seed=0):
    """Transfers of `burst` blocks, late by a jitter, or until a stall of the host ends."""
    random, now_s = np.random.default_rng(seed), 0.0
    for number in range(1000):
        ready_s = np.ceil((number + 1) / burst) * burst * len(BLOCK) / (RATE * factor)
        now_s = max(now_s, ready_s + random.exponential(1e-3))
        now_s = next((end_s for start_s, end_s in stalls if start_s < now_s < end_s), now_s)
        if number not in lost:
            yield 1e4 + now_s, BLOCK


@pytest.mark.parametrize("burst", [1, 1.3, 6.5536, 13.1072, 12.9])
@pytest.mark.parametrize("factor", [0.5, 0.98, 1 - 150e-6, 1, 1.024, 1.2])
def test_the_rate_is_found_within_its_margin(factor, burst):
    for seed in range(10):
        pace = measure_pace(arrivals(factor, burst=burst, seed=seed), RATE, 5)
        assert abs(pace.true_rate / RATE / factor - 1) < pace.margin
        assert pace.margin < (0.01 if burst > 1 else 0.002) / min(factor, 1)
        assert pace.is_wrong == (abs(factor - 1) > 1e-3)
        assert not pace.losses


def test_single_lost_blocks_are_counted_and_leave_the_rate_right():
    pace = measure_pace(arrivals(lost={90, 210, 211, 370}), RATE, 5)
    assert (pace.losses, pace.is_wrong) == (3, False)
    assert pace.lost_s == pytest.approx(0.04, abs=0.001)
    assert pace.true_rate == pytest.approx(RATE, rel=1e-4)


@pytest.mark.parametrize("stall", [(0.1, 0.6), (2.0, 2.9), (4.4, 4.9), (4.3, 5.2)])
def test_a_host_that_stalls_and_catches_up_has_lost_nothing(stall):
    pace = measure_pace(arrivals(stalls=[stall]), RATE, 5)
    assert (pace.losses, pace.is_wrong) == (0, False)


def test_losses_that_the_radio_reports_are_counted_once():
    deliveries = list(arrivals(lost={100, 300}))
    deliveries.insert(299, (deliveries[299][0], Overflow()))
    deliveries.insert(100, (deliveries[100][0], Gap(len(BLOCK))))
    pace = measure_pace(deliveries, RATE, 5)
    assert pace.losses == 2 and pace.lost_s == pytest.approx(0.02, abs=0.001)
