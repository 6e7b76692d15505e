"""A simulated radio and host clock, so that the true loss is known to the sample."""

import numpy as np
import pytest

from sdrlora.radios.backlog import Backlog
from sdrlora.radios.clock import StreamClock
from sdrlora.source import Gap, sample_count

RATE, BLOCK = 10_000, 100


def passed(numbers, arrival_s, overflow_at=None):
    """What comes out when the numbered blocks arrive at `arrival_s(number)` or as soon after."""
    clock, now_s, items = StreamClock(RATE, slack_s=0.1), 0.0, []
    jitter_s = np.random.default_rng(1).uniform(0, 0.002, len(numbers))
    for number, extra_s in zip(numbers, jitter_s, strict=True):
        now_s = max(now_s + 1e-4, 5000 + arrival_s(number) + extra_s)
        if number == overflow_at:
            clock.note_overflow()
        items += clock.pass_block(np.full(BLOCK, number, np.complex64), now_s)
    return items, clock


def on_time(number):
    return (number + 1) * BLOCK / RATE


def misplaced_s(items):
    """For each block, how far from its true time the stream puts it."""
    starts = np.cumsum([0, *map(sample_count, items)])
    blocks = [
        (at, item) for at, item in zip(starts, items, strict=False) if not isinstance(item, Gap)
    ]
    return np.array([(at - item[0].real * BLOCK) / RATE for at, item in blocks])


def gaps(items):
    return [item.samples for item in items if isinstance(item, Gap)]


def test_a_backlog_that_catches_up_is_no_loss():
    items, _ = passed(range(500), lambda n: max(on_time(n), 3.0 * (n >= 100)))
    assert len(items) == 500 and not gaps(items)


def test_a_radio_that_delivers_in_bursts_loses_nothing():
    items, _ = passed(range(52 * 20), lambda n: on_time(n // 52 * 52 + 51))
    assert len(items) == 52 * 20 and not gaps(items)


def test_a_silent_overflow_is_measured_and_placed_where_the_buffers_ended():
    """The host stops reading from 1 s to 3 s, and the radio holds half a second."""
    numbers = [*range(150), *range(300, 500)]
    items, _ = passed(numbers, lambda n: max(on_time(n), 3.0 * (n >= 100)))
    assert gaps(items) == [pytest.approx(1.5 * RATE, abs=0.005 * RATE)]
    errors_s = misplaced_s(items)
    assert len(errors_s) == len(numbers) and np.count_nonzero(abs(errors_s) > 0.005) <= 1


def test_a_loss_inside_the_radio_is_placed_exactly():
    items, _ = passed([*range(100), *range(130, 300)], on_time)
    assert abs(misplaced_s(items)).max() < 0.002


def test_a_short_loss_is_counted_if_the_radio_admits_it():
    items, _ = passed([*range(100), *range(103, 300)], on_time, overflow_at=103)
    assert gaps(items) == [pytest.approx(3 * BLOCK, abs=20)]


@pytest.mark.parametrize("ppm", [-150, 150])
def test_a_drifting_clock_is_followed_and_not_taken_for_loss(ppm):
    items, clock = passed(range(100_000), lambda n: on_time(n) * (1 + ppm * 1e-6))
    assert not gaps(items)
    assert clock.origin_s == pytest.approx(5000 + 1000 * ppm * 1e-6, abs=0.002)


def test_an_absence_passes_in_the_stream_and_a_burst_after_it_is_placed_truly():
    items, clock = passed(range(100), on_time)
    items += clock.note_absence(5007.0)
    assert sum(map(sample_count, items)) == pytest.approx(6.9 * RATE, abs=20)
    for number in range(700, 800):
        block = np.full(BLOCK, number, np.complex64)
        items += clock.pass_block(block, 5000 + on_time(number // 10 * 10 + 9))
    errors_s = misplaced_s(items)
    assert len(errors_s) == 200 and abs(errors_s).max() < 0.002


@pytest.mark.parametrize(("burst", "held"), [(1, 4), (7, 8)])
def test_after_a_pause_to_send_samples_flow_again_at_once_and_in_place(burst, held):
    items, clock = passed(range(100), on_time)
    clock.note_pause()
    items += clock.note_absence(5001.4)
    for number in range(140, 140 + held):
        block = np.full(BLOCK, number, np.complex64)
        items += clock.pass_block(block, 5000 + on_time(number // burst * burst + burst - 1))
    errors_s = misplaced_s(items)
    assert len(errors_s) == 100 + held and abs(errors_s).max() < 0.002


def test_a_full_backlog_turns_what_it_drops_into_one_exact_gap():
    backlog, items = Backlog(RATE), []
    for number in range(2000):
        backlog.put(np.full(BLOCK, number, np.complex64))
        if number >= 1000:  # the receiver returns after ten seconds, and catches up
            items += [item for _ in range(3) if (item := backlog.get(0)) is not None]
    assert len(gaps(items)) == 1
    assert [isinstance(item, Gap) for item in items].index(True) * BLOCK <= 4.1 * RATE
    assert sum(map(sample_count, items)) == 2000 * BLOCK and not misplaced_s(items).any()
