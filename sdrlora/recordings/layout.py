"""What a container says about its samples: what they are, and where they lie."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.phy.limits import MAX_RATE
from sdrlora.recordings.sample_types import SampleType
from sdrlora.units import format_hz

MIN_RATE = 1.0
MAX_CENTER = 1e12  # SigMF's bound
ENDLESS = 1 << 62  # stands for a size that is not known yet
_LAST_UNIX_TIME = 32_503_680_000  # the year 3000: any later is a damaged field

Unpacker = Callable[[], AbstractContextManager[BufferedIOBase]]
Converter = Callable[[int, int], Iterator[Samples]]  # the samples from one index up to another


@dataclass(frozen=True)
class StreamInfo:
    """None is unknown. NaN was stated, but not as a number."""

    rate: float | None = None
    center: float | None = None
    start: datetime | None = None

    @staticmethod
    def stated(values: Mapping[str, float]) -> "StreamInfo":
        """From numbers under the keys that `names.setting_named` gives."""
        interval = values.get("interval")
        rate = float(f"{1 / interval:.9g}") if interval else None
        return StreamInfo(values.get("rate", rate), values.get("center") or None)

    def backed_by(self, other: "StreamInfo") -> "StreamInfo":
        return StreamInfo(
            other.rate if self.rate is None else self.rate,
            other.center if self.center is None else self.center,
            self.start or other.start,
        )

    def fault(self) -> tuple[str, str] | None:
        """What is impossible here, and the flag that sets it."""
        if self.rate is not None and not MIN_RATE <= self.rate <= MAX_RATE:
            limit = format_hz(MAX_RATE, "S/s")
            return (
                f"the sample rate is {_shown(self.rate)}, but must be from 1 to {limit}",
                "`rate`",
            )
        if self.center is not None and not abs(self.center) <= MAX_CENTER:
            return f"the centre frequency is {_shown(self.center)}, which cannot be", "`center`"
        return None

    def check(self) -> None:
        if fault := self.fault():
            raise SettingError(f"{fault[0]}; correct {fault[1]}")


def _shown(number: float) -> str:
    return "not a number" if math.isnan(number) else f"{number:g}"


@dataclass(frozen=True)
class Run:
    """Samples that follow one another both in time and in the file."""

    first: int  # in the stream, which counts lost samples too
    stored: int  # the same sample's index among those in the file
    byte: int
    count: int

    @property
    def end(self) -> int:
        return self.first + self.count


@dataclass(frozen=True)
class SampleLayout:
    """Where a recording's samples lie, and how to get at them."""

    container: str  # the name of a format, "raw" or "sigmf archive"
    kind: SampleType
    info: StreamInfo
    runs: tuple[Run, ...]
    path: Path | None = None  # the file that holds the samples; None for a pipe
    metadata: Path | None = None  # the .sigmf-meta that describes it
    unpack: Unpacker | None = None  # opens the samples, where the file is compressed
    convert: Converter | None = None  # reads them, where they are not bytes of `kind`
    converts_anywhere: bool = False  # without working through all that comes before
    tunings: tuple[tuple[int, float], ...] = ()  # if the centre changes: from where, to what
    stated_in: str = "header"  # or "variables", "columns", or the name of a file beside it
    compression: str | None = None  # as an extension, like ".gz"
    named: str | None = None  # the name of what was compressed
    fault: str | None = None  # what to say after the last sample, if the file is cut short
    spare_bytes: int | None = None  # after a raw file's last whole sample
    signal: object = None  # what its metadata says of how to receive it, unchecked
    antennas: int = 1  # each sample has a value from each, in turn

    @property
    def sample_size(self) -> int:
        """In bytes."""
        return self.kind.size * self.antennas

    def of_antennas(self, antennas: int) -> "SampleLayout":
        """For one run of samples that was taken to be from one antenna."""
        (run,) = self.runs
        return replace(self, antennas=antennas, runs=(replace(run, count=run.count // antennas),))


class Contents(NamedTuple):
    """What a format's reader is given: a file's bytes, and what the user said of them."""

    path: Path
    named: Path  # the same, or the name that it had before it was compressed
    head: bytes
    size: int
    container: str | None = None
    kind: SampleType | None = None
    variable: str | None = None
    unpack: Unpacker | None = None
    header_bytes: int = 0  # to pass over; what follows is then raw samples

    def open(self) -> AbstractContextManager[BufferedIOBase]:
        return self.unpack() if self.unpack else self.path.open("rb")

    def refuse_if_unpacked(self) -> None:
        """For a format that is itself packed."""
        if self.unpack:
            raise SdrLoraError(f"{self.path} is packed twice over; unpack it first")


def converted(
    container: str, kind: SampleType, info: StreamInfo, count: int, read: Converter, seekable: bool
) -> SampleLayout:
    """For samples that have to be worked out of a file's bytes."""
    runs = (Run(0, 0, 0, count),)
    return SampleLayout(container, kind, info, runs, convert=read, converts_anywhere=seekable)


def one_run(kind: SampleType, byte: int, end_byte: int) -> tuple[Run, ...]:
    """Every whole sample between two bytes."""
    return (Run(0, 0, byte, max(0, end_byte - byte) // kind.size),)


def run_index(runs: Sequence[Run], sample: int) -> int:
    """The last run to begin at or before a sample of the stream."""
    return max(0, bisect_right(runs, sample, key=lambda run: run.first) - 1)


def stored_index(runs: Sequence[Run], sample: int) -> int:
    """Where a sample of the stream lies in the file; for a lost one, where the next does."""
    run = runs[run_index(runs, sample)]
    return run.stored + min(max(0, sample - run.first), run.count)


def from_unix_time(seconds: float) -> datetime | None:
    """Recorders write zero for a time that they do not know."""
    return datetime.fromtimestamp(seconds, UTC) if 0 < seconds < _LAST_UNIX_TIME else None
