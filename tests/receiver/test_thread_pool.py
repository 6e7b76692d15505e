"""Other cores are called in by the load, and then really take a share."""

import math
import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from sdrlora import Receiver
from sdrlora.receiver import thread_pool
from sdrlora.receiver.frontend.intake import TICK_S


@pytest.fixture
def two_cores():
    both = thread_pool.ThreadPool()
    both.cores = 2
    return both


def test_a_second_core_comes_when_one_is_not_enough_and_goes_again(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(thread_pool, "time", SimpleNamespace(process_time=lambda: clock.now_s))
    monkeypatch.setattr(thread_pool, "CORES", 2)
    threads, cores = thread_pool.ThreadPool(), []
    for load in [0.2, 0.6, 0.9, 1.6, 0.3]:
        for _ in range(8):  # a second
            clock.now_s += load / 8
            threads.review(1 / 8)
        cores.append(threads.cores)
    assert cores == [1, 1, 2, 2, 1]


def test_it_comes_within_one_long_block_and_a_gap_does_not_send_it_away(monkeypatch):
    cores = []  # at each tick, every one of which takes as long as it lasts
    monkeypatch.setattr(
        thread_pool, "time", SimpleNamespace(process_time=lambda: len(cores) * TICK_S)
    )
    monkeypatch.setattr(thread_pool, "CORES", 2)
    receiver = Receiver(250e3, sf=7)
    monkeypatch.setattr(receiver, "_tick", lambda final: cores.append(receiver._pool.cores) or [])
    for _ in range(3):
        receiver.feed(np.ones(500_000, np.complex64))
        receiver.skip(2_500_000)
    assert set(cores[math.ceil(1 / TICK_S) :]) == {2}


def test_a_thread_that_outlives_the_main_one_does_the_work_itself():
    script = """if True:
        import threading
        from sdrlora.receiver.thread_pool import ThreadPool

        def listen():
            threading.main_thread().join()
            both = ThreadPool()
            both.cores = 2
            print(both.share(4, lambda first, end: first))

        threading.Thread(target=listen).start()
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[0, 2]\n", "")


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


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_a_process_that_is_held_to_one_core_calls_in_no_other():
    code = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
    code += "from sdrlora.receiver.thread_pool import CORES; print(CORES)"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"1\n"
