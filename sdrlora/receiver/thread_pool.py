"""Other cores, which take a share of the long kernel calls whenever one core is not enough.

Those calls release the interpreter's lock, so the first thread goes on with its Python meanwhile.
Sharing costs a little more CPU in all, and changes no result.
"""

import os
import time
from collections import deque
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Executor

_ALLOWED = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
CORES = min(_ALLOWED or 1, 4)  # with more, the serial part of the work dominates
MOST_LOAD = 0.85  # CPU seconds for a second of signal, that leave one core room to catch up
_REVIEW_S = 1.0  # of signal; over less, start-up costs would look like overload

_Result = TypeVar("_Result")


class Job(Generic[_Result]):
    """Work for a worker thread. The calling thread may do it instead, if none has begun.

    It has its own future, since a `submit` that fails to start a thread has still queued the work.
    """

    def __init__(self, work: Callable[[], _Result], workers: int) -> None:
        from concurrent.futures import Future  # slow to import, as it loads logging

        self._work, self._done_here, self._future = work, list[_Result](), Future[_Result]()
        try:
            _executor(os.getpid(), workers).submit(self._run_in_worker)
        except RuntimeError:  # the main thread has ended, or no more threads are allowed
            _executor.cache_clear()  # or its queue would grow

    def _run_in_worker(self) -> None:
        if self._future.set_running_or_notify_cancel():
            try:
                self._future.set_result(self._work())
            except BaseException as error:
                self._future.set_exception(error)

    @property
    def done(self) -> bool:
        return self._future.done()

    def run_here(self) -> None:
        """Do it on this thread, if no worker has begun."""
        if not self._future.done() and self._future.cancel():
            self._done_here.append(self._work())

    def result(self) -> _Result:
        return self._done_here[0] if self._done_here else self._future.result()


class ThreadPool:
    """`cores` is how many are in use at present."""

    def __init__(self) -> None:
        self.cores = 1
        self._waiting: deque[Job[Any]] = deque()
        self._cpu_s, self._signal_s = time.process_time(), 0.0  # at the last review, and since

    def review(self, signal_s: float) -> None:
        """Count `signal_s` more seconds processed, and choose one core or all by the CPU load."""
        self._signal_s += signal_s
        if self._signal_s >= _REVIEW_S:
            cpu_s = time.process_time()
            self.cores = CORES if cpu_s - self._cpu_s > MOST_LOAD * self._signal_s else 1
            self._cpu_s, self._signal_s = cpu_s, 0.0

    def share(self, count: int, work: Callable[[int, int], _Result]) -> list[_Result]:
        """Split `count` items into one range for each core, and call `work(first, stop)` on it."""
        if self.cores == 1:
            return [work(0, count)]
        per_core = -(-count // self.cores)
        runs = [(first, min(first + per_core, count)) for first in range(0, count, per_core)]
        results = [self.start(partial(work, *run)) for run in runs]
        return [result() for result in reversed(results)][::-1]

    def start(self, work: Callable[[], _Result]) -> Callable[[], _Result]:
        """Returns a function that waits for the result. Call it exactly once."""
        if self.cores == 1:
            result = work()  # at once, while what it reads is in the cache
            return lambda: result
        self._waiting.append(job := Job(work, self.cores - 1))
        return lambda: self._finish(job)

    def _finish(self, job: Job[_Result]) -> _Result:
        """While waiting, run jobs from the back of the queue; workers take from the front."""
        job.run_here()
        while self._waiting and not job.done:
            self._waiting.pop().run_here()
        if job in self._waiting:
            self._waiting.remove(job)
        return job.result()


@cache
def _executor(process: int, threads: int) -> "Executor":
    """One pool for each process, since threads do not survive a fork."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(threads, "sdrlora-kernels")
