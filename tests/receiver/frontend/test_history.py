"""The ring against a plain array that forgets nothing."""

import numpy as np
import pytest

from sdrlora.receiver.frontend.history import History


@pytest.mark.parametrize("past", [0, 30, 700])
def test_it_holds_what_was_appended_and_changed_however_the_ring_turns(past):
    rng = np.random.default_rng(past)
    truth, history = (1 + np.arange(200_000)).astype(np.complex64), History(5)
    for _ in range(1500):
        history.append(truth[history.end :][: rng.integers(0, 100)])
        if rng.random() < 0.7:
            history.forget_before(history.end - past)
        first, stop = sorted(rng.integers(history.start, history.end + 1, 2).tolist())
        if rng.random() < 0.1:
            history.view(first, stop)[:] += 1j
            truth[first:stop] += 1j
        assert np.array_equal(history.read(first, stop), truth[first:stop])
        beyond = history.read(history.start - 2, history.end + 3)
        assert np.array_equal(beyond, np.pad(truth[history.start : history.end], (2, 3)))


def test_within_its_room_it_never_moves():
    history, block = History(room=1000), np.ones(100, np.complex64)
    history.append(block)
    buffer = history.read(0, 1).base
    for _ in range(50):
        history.append(block)
        assert history.read(history.end - 1, history.end).base is buffer
        history.forget_before(history.end - 900)


def test_a_buffer_that_grew_is_kept_through_a_lull_and_given_up_in_the_end():
    history, block = History(room=200), np.ones(100, np.complex64)
    for _ in range(100):
        history.append(block)
    sizes = []
    for _ in range(200):
        history.forget_before(history.end - 10)
        history.append(block)
        sizes.append(len(history.locate(history.start, history.end)[0]))
    assert sizes[1] > 10_000
    assert sizes[-1] < 300


def test_lulls_do_not_add_up_if_the_ring_turns_full_between_them():
    history, block = History(room=200), np.ones(100, np.complex64)
    sizes = set()
    for _ in range(10):
        for _ in range(200):
            history.append(block)
            history.forget_before(history.end - 10_000)
        for _ in range(2):
            history.forget_before(history.end - 10)
            history.append(block)
            sizes.add(len(history.locate(history.start, history.end)[0]))
    assert min(sizes) > 10_000


@pytest.mark.parametrize("past", [0, 30, 700])
def test_its_spare_room_can_be_filled_in_place_and_a_stretch_located(past):
    rng = np.random.default_rng(past)
    truth, history, in_place = (1 + np.arange(200_000)).astype(np.complex64), History(5), 0
    for _ in range(1500):
        room = history.spare(int(rng.integers(1, 100)))
        room[:] = truth[history.end :][: len(room)]
        history.append(room)
        in_place += np.shares_memory(room, history.read(history.end - 1, history.end))
        history.forget_before(history.end - past - 1)
        ring, at = history.locate(history.start, history.end)
        held = np.roll(ring, -at)[: history.end - history.start]
        assert np.array_equal(held, truth[history.start : history.end])
    assert in_place > 1400
