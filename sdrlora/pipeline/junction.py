"""Where the pipelines of several sources meet: one payload reader, and one set of sinks."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from sdrlora.frame import Frame, reception_id
from sdrlora.pipeline.diversity import Diversity
from sdrlora.pipeline.pipeline import Blocks, Reading, Sink


def labelled(frame: Frame, **names: str | None) -> Frame:
    """With its `station` or `radio`, and an id that no other's reception has, even of one file."""
    given: dict[str, Any] = {key: name for key, name in names.items() if name}
    if not given:
        return frame
    return replace(frame, id=reception_id(None, f"{frame.id}{given}".encode()), **given)


class Junction:
    """Each source has a thread. The reader and the sinks get one frame at a time, up to `count`."""

    def __init__(
        self,
        read: Callable[[Frame], Frame],
        sinks: Sequence[Sink],
        count: int | None,
        diversity: Diversity,
    ) -> None:
        self.diversity = diversity
        self.ended = threading.Event()
        self._read, self._sinks, self._left = Reading(read), sinks, count
        self._lock = threading.Lock()

    def tap(self, blocks: Blocks) -> Blocks:
        for block in takewhile(lambda _: not self.ended.is_set(), blocks):
            yield block
            with self._lock:
                self._send(self.diversity.due())

    def sink(self, radio: str | None, own: Sequence[Sink]) -> Sink:
        """For the pipeline of the radio of that name. Its `own` sinks get all of its frames."""

        def take(heard: Frame) -> None:
            with self._lock:
                if self._left == 0:
                    return
                for frame in self._read([labelled(heard, radio=radio)]):
                    self._send(self.diversity.add(frame))
                    for sink in own:
                        sink(frame)

        return take

    def _send(self, frames: Iterable[Frame]) -> None:
        for frame in takewhile(lambda _: self._left != 0, frames):
            for sink in self._sinks:
                sink(frame)
            self._left = self._left and self._left - (not frame.mended)
            if self._left == 0:
                self.ended.set()

    def run(self, tasks: Sequence[Callable[[], None]]) -> None:
        """Until all have returned. The first has the calling thread. One that raises ends all."""
        failures: list[BaseException] = []

        def guarded(task: Callable[[], None]) -> None:
            try:
                task()
            except BaseException as failure:
                failures.append(failure)
                self.ended.set()

        threads = [threading.Thread(target=guarded, args=[t], daemon=True) for t in tasks[1:]]
        for thread in threads:
            thread.start()
        guarded(tasks[0])
        for thread in threads:
            thread.join()
        guarded(lambda: self._send(self.diversity.due(ending=True)))
        if failures:
            raise failures[0]
