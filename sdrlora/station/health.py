"""How a station is doing, so that a deaf one can be told from a quiet day."""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrlora.arrays import Samples, power
from sdrlora.frame import Frame
from sdrlora.source import Gap, Source
from sdrlora.station.vitals import Meter, Vitals
from sdrlora.units import decibels, format_time

if TYPE_CHECKING:
    from sdrlora.outputs.outbox import Outbox

PERIOD_S = 0.5  # over which level, clipping and load are measured
SHARE_EVERY_S = 5.0  # the outputs are given the station's health so often
FLOOR_BW = 125e3  # the noise floor is stated in this bandwidth, to compare with frames' power
_SILENT_S = 3.0  # a radio that sends nothing for so long is away
_FLOOR_PERIODS, _FLOOR_BINS = 120, 1024


class RadioHealth:
    """A tap and a sink of one radio's pipeline. Any thread may read it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.source: Source | None = None
        self.trouble: str | None = None  # why it last failed to open, until it sends samples
        self.frames: Counter[str] = Counter(dict.fromkeys(("ok", "bad", "none"), 0))
        self.lost_samples, self.air_time_s = 0, 0.0
        self.vitals = Vitals()  # of the latest period
        self._sample_at_s = self._frame_at_s = -math.inf
        self._floors: deque[float] = deque(maxlen=_FLOOR_PERIODS)
        self._floor = math.nan

    @property
    def present(self) -> bool:
        return time.monotonic() - self._sample_at_s < _SILENT_S

    def watch(
        self, source: Source, meter: Meter, blocks: Iterable[Samples | Gap]
    ) -> Iterator[Samples | Gap]:
        """Passes the blocks through `meter`, which a later tap may read too."""
        self.source, period = source, meter.new_period()
        for block in meter.watch(blocks):
            if isinstance(block, Gap):
                self.lost_samples += block.samples
            elif len(block):
                self._sample_at_s, self.trouble = time.monotonic(), None
                if period.vitals.sampled_s >= PERIOD_S or not self.vitals.sampled_s:
                    self.vitals = period.restart()
                    self._measure_floor(block, source.rate)
            yield block

    def _measure_floor(self, block: Samples, rate: float) -> None:
        """The median over time passes over wide frames."""
        if math.isfinite(floor := noise_floor(block, rate)):
            self._floors.append(floor)
            self._floor = sorted(self._floors)[(len(self._floors) - 1) // 2]

    def count(self, frame: Frame) -> None:
        if frame.mended:  # counters only rise, so it stays counted as damaged
            return
        self.frames[frame.crc] += 1
        self.air_time_s += frame.duration_s
        self._frame_at_s = time.monotonic()

    def to_dict(self) -> dict[str, Any]:
        now_s, present = time.monotonic(), self.present
        trouble = self.trouble or getattr(self.source, "trouble", None)  # a recording has none
        return {
            "name": self.name,
            "present": present,
            "trouble": trouble and trouble.replace("`", ""),
            "center_hz": self.source and self.source.center,
            "rate": self.source and self.source.rate,
            "noise_floor_dbfs": finite(decibels(self._floor), 1) if present else None,
            "clipping": finite(self.vitals.clipping, 5) if present else None,
            "lost_samples": self.lost_samples,
            "load": finite(self.vitals.load, 3) if present else None,
            "last_sample_age_s": finite(now_s - self._sample_at_s, 2),
            "last_frame_age_s": finite(now_s - self._frame_at_s, 2),
            "frames": dict(self.frames),
            "air_time_s": round(self.air_time_s, 3),
        }


class Health:
    def __init__(self, station: str | None, radios: Iterable[RadioHealth] = ()) -> None:
        self.station, self.radios = station, list(radios)
        self.outboxes: list[Outbox] = []
        self.parts: dict[str, Callable[[], Any]] = {}  # what a command adds, under its key
        self._began_s = time.monotonic()

    def to_dict(self) -> dict[str, Any]:
        radios = [radio.to_dict() for radio in self.radios]
        outputs = [outbox.state() for outbox in self.outboxes]
        return {
            "station": self.station,
            "ok": all(r["present"] for r in radios) and all(o["working"] for o in outputs),
            "timestamp": format_time(datetime.now(UTC)),
            "uptime_s": round(time.monotonic() - self._began_s, 1),
            "radios": radios,
            "outputs": outputs,
            **{key: part() for key, part in self.parts.items()},
        }

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Meanwhile, and once more at the end, each output's destination is given the latest."""
        ended = threading.Event()

        def share() -> None:
            latest = self.to_dict()
            for outbox in self.outboxes:
                outbox.destination.health = latest

        def keep_sharing() -> None:
            wait_s = 2 * PERIOD_S  # the first, as soon as there is something to say
            while not ended.wait(wait_s):
                share()
                wait_s = SHARE_EVERY_S

        threading.Thread(target=keep_sharing, name="health", daemon=True).start()
        try:
            yield
        finally:
            ended.set()
            share()


def noise_floor(block: Samples, rate: float) -> float:
    """The power in FLOOR_BW at a block's start. The median over frequency passes over carriers."""
    window = np.hanning(min(len(block), _FLOOR_BINS) + 2)[1:-1]
    bins = power(np.fft.fft(block[: len(window)] * window)) / (window @ window)
    # The power of noise in a bin is exponential, so its median is ln 2 of its mean.
    return float(np.median(bins)) / math.log(2) * FLOOR_BW / rate


def finite(value: float, digits: int) -> float | None:
    return round(value, digits) if math.isfinite(value) else None
