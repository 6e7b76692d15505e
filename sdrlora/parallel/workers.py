"""The executors behind `jobs` and `scheduler`."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from sdrlora.errors import SdrLoraError, import_extra

_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Workers:
    executor: Executor
    width: int  # how many spans it can work on at once


class _Pool(ProcessPoolExecutor):
    """Ctrl-C reaches every process of a terminal, and only the parent should handle it."""

    def submit(self, *call: Any, **keywords: Any) -> Future[Any]:
        if not hasattr(signal, "pthread_sigmask"):  # Windows
            return super().submit(*call, **keywords)
        # Workers start here and inherit the mask, which shields them while they import.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(*call, **keywords)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def abandon(self) -> None:
        """After Ctrl-C or a closed pipe, unfinished spans are no longer needed."""
        for worker in list(self._processes.values()):  # not the caller's other children
            worker.kill()
        self.shutdown(cancel_futures=True)


def _serve_parent() -> None:
    """In each worker: leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def open_workers(
    jobs: int, scheduler: str | None, quiet: bool = True
) -> AbstractContextManager[Workers]:
    """`quiet` turns off all of the process's logging while Dask is in use, as a command may."""
    return local_workers(jobs) if scheduler is None else dask_workers(scheduler, quiet)


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    # Forking would copy the outputs' threads and sockets.
    pool = _Pool(jobs, multiprocessing.get_context("spawn"), initializer=_serve_parent)
    try:
        yield Workers(pool, jobs)
    except BrokenExecutor:
        raise SdrLoraError("a worker was killed, perhaps for memory; try fewer `jobs`") from None
    finally:
        pool.abandon()


@contextmanager
def dask_workers(address: str, quiet: bool) -> Iterator[Workers]:
    with ExitStack() as undo:
        if quiet:  # Dask logs tracebacks, and sets its own loggers' levels as it connects
            logging.disable()
            undo.callback(logging.disable, logging.NOTSET)
        yield from _dask_workers(address)


def _dask_workers(address: str) -> Iterator[Workers]:
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise SdrLoraError(
            f"no Dask scheduler answers at {address}; start one, and write it like tcp://HOST:8786"
        ) from None
    with client:
        if not (threads := sum(client.nthreads().values())):
            raise SdrLoraError(f"the Dask cluster at {address} has no workers; start some")
        try:
            yield Workers(client.get_executor(pure=False), threads)
        except Exception as error:
            lost_work = (distributed.KilledWorker, distributed.CancelledError, ImportError)
            if client.status == "running" and not isinstance(error, lost_work):
                raise
            raise SdrLoraError(
                f"the Dask cluster failed ({type(error).__name__}); "
                "check that it is up and that every worker has sdrlora installed"
            ) from None
