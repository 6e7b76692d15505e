"""Bring many detectors up to date at once, in one long call that another core can take.

Threads gain nothing on short calls: they spend longer handing the interpreter's lock over.
"""

from functools import partial

from sdrlora.kernels import take_looks
from sdrlora.kernels.crew import Crew
from sdrlora.receiver.detect.detector import THRESHOLDS, Detector


class Sweep:
    """One look for each detector that is due. Their streams must not change until `finish`."""

    def __init__(self, detectors: list[Detector], crew: Crew) -> None:
        self._due, looks = [], []
        for detector in detectors:
            if detector.stream.end >= detector.due:
                self._due.append(detector)
                looks.append(detector.next_look())
        if looks:
            self._finds = crew.start(partial(take_looks, looks, THRESHOLDS))

    def finish(self) -> None:
        if self._due and any(finds := self._finds()):
            for detector, found in zip(self._due, finds, strict=True):
                if found:
                    detector.note(found)
