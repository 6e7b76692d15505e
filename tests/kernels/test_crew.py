"""Other cores are called in by the load, and then really take a share."""

import threading
from types import SimpleNamespace

import pytest

from sdrlora.kernels import crew


@pytest.fixture
def two_cores():
    both = crew.Crew()
    both.cores = 2
    return both


def test_a_second_core_comes_when_one_is_not_enough_and_goes_again(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(crew, "time", SimpleNamespace(process_time=lambda: clock.now_s))
    monkeypatch.setattr(crew, "CORES", 2)
    each, cores = crew.Crew(), []
    for second, load in enumerate([0.2, 0.6, 0.9, 1.6, 0.3], 1):
        clock.now_s += load
        each.review(second)
        cores.append(each.cores)
    assert cores == [1, 1, 2, 2, 1]


def test_two_jobs_run_at_once_one_of_them_on_the_first_thread(two_cores):
    meeting = threading.Barrier(2, timeout=60)

    def work():
        meeting.wait()
        return threading.current_thread()

    first, second = two_cores.start(work), two_cores.start(work)
    assert threading.current_thread() in (threads := {first(), second()})
    assert len(threads) == 2


def test_every_job_is_done_once_and_its_error_is_the_callers(two_cores):
    done = []
    results = [two_cores.start(lambda n=n: done.append(n) or n) for n in range(200)]
    assert [result() for result in results] == sorted(done) == list(range(200))
    with pytest.raises(ZeroDivisionError):
        two_cores.start(lambda: 1 / 0)()
