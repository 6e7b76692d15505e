"""Run many detectors in one long kernel call, which another core can take.

Threads gain nothing on short calls: they spend longer handing the interpreter's lock over.
"""

from functools import partial

from sdrlora.receiver.detect.detector import Detector
from sdrlora.receiver.detect.matched_filter import filter_and_search
from sdrlora.receiver.thread_pool import ThreadPool


class Sweep:
    """One job for each detector that is due. Their streams must not change until `finish`."""

    def __init__(self, detectors: list[Detector], pool: ThreadPool) -> None:
        self._due, jobs, room = [], [], 0
        for detector in detectors:
            if detector.stream.end >= detector.due:
                self._due.append(detector)
                jobs.append(detector.next_job())
                if detector.room > room:
                    room = detector.room
        if jobs:
            self._finds = pool.start(partial(filter_and_search, tuple(jobs), room))

    def finish(self) -> None:
        if self._due and (finds := self._finds()):
            for index, detector in enumerate(self._due):
                if finds >> index & 1:
                    detector.note()
