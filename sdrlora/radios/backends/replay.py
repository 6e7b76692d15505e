"""A recording in place of a radio, at full speed or paced in real time."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

from sdrlora.arrays import Samples
from sdrlora.errors import SettingError
from sdrlora.radios.driver import BLOCK_S, Driver, FrontEnd, Limits, Tuning
from sdrlora.recordings import Recording, open_recording
from sdrlora.settings.sending import RadioSettings
from sdrlora.settings.sources import Recorded
from sdrlora.source import Gap


class Replay(Driver):
    slack_s = math.inf  # a file that is read late has lost nothing

    def __init__(self, recording: Recording, realtime: bool) -> None:
        self.name = f"replay:{recording.name}"
        self.live = realtime and recording.sample_count is not None  # a pipe waits for its reader
        self.recording: Recording = recording
        self._realtime = realtime
        self._tuning = Tuning(recording.rate, recording.center or 0.0)
        self._blocks: Iterator[Samples | Gap] = iter(())

    def limits(self, *, sending: bool) -> Limits:
        rate, center = self._tuning.rate, self._tuning.center
        return Limits(freqs=[(center, center)], rates=[(rate, rate)], usual_rates=[rate])

    def start_receiving(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        blocks = self.recording.blocks(every_antenna=front_end.antennas > 1)
        self._blocks = self._paced(blocks) if self._realtime else blocks
        return self._tuning

    def read(self) -> Samples | Gap:
        if (block := next(self._blocks, None)) is None:
            raise EOFError
        return block

    def stop_receiving(self) -> None:
        self._blocks = iter(())

    def _paced(self, blocks: Iterator[Samples | Gap]) -> Iterator[Samples | Gap]:
        rate = self._tuning.rate
        size = math.ceil(BLOCK_S * rate)
        due_s = time.monotonic()
        for block in blocks:
            count = block.samples if isinstance(block, Gap) else len(block)
            for first in range(0, count, size):
                stop = min(first + size, count)
                due_s += (stop - first) / rate
                time.sleep(max(0.0, due_s - time.monotonic()))
                yield Gap(stop - first) if isinstance(block, Gap) else block[first:stop]


def connect(address: str, *, settings: RadioSettings) -> Replay:
    if not address:
        raise SettingError("replay needs a recording; give `device` replay:FILE")
    # No shell expands the ~ in replay:~/capture.wav.
    path = Path(address).expanduser() if address.startswith("~/") else address
    recorded = Recorded.of(settings, ppm=None)  # a radio's recording has had its correction
    return Replay(open_recording(path, **recorded.given()), settings.realtime)
