"""Bring many detectors up to date at once, in one long call that another core can take.

Threads gain nothing on short calls: they spend longer handing the interpreter's lock over.
"""

from functools import partial

from sdrlora.receiver.crew import Crew
from sdrlora.receiver.detect.detector import Detector
from sdrlora.receiver.detect.matched_filter import take_looks


class Sweep:
    """One look for each detector that is due. Their streams must not change until `finish`."""

    def __init__(self, detectors: list[Detector], crew: Crew) -> None:
        self._due, looks, room = [], [], 0
        for detector in detectors:
            if detector.stream.end >= detector.due:
                self._due.append(detector)
                looks.append(detector.next_look())
                if detector.room > room:
                    room = detector.room
        if looks:
            self._finds = crew.start(partial(take_looks, tuple(looks), room))

    def finish(self) -> None:
        if self._due and (finds := self._finds()):
            for index, detector in enumerate(self._due):
                if finds >> index & 1:
                    detector.note()
