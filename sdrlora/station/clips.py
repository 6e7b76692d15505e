"""Each frame's own channel, as a small SigMF recording that decodes with no flags."""

import json
import math
import os
import re
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from sdrlora import __version__
from sdrlora.arrays import Samples
from sdrlora.channel import Channel
from sdrlora.errors import SdrLoraError
from sdrlora.frame import Frame
from sdrlora.notes import notify
from sdrlora.pipeline.pipeline import Blocks, Sink, Tap
from sdrlora.pipeline.recent import Recent
from sdrlora.recordings import Recording
from sdrlora.recordings.errors import CutShort, failing_to
from sdrlora.recordings.names import DATA, META
from sdrlora.recordings.sample_types import CS16
from sdrlora.recordings.sigmf import entries
from sdrlora.recordings.sigmf.dataset import SIGNAL
from sdrlora.source import Gap, Source
from sdrlora.station.cutting import PIECE, cut_channel
from sdrlora.station.disk import SAMPLES_RESERVES, room_at
from sdrlora.text import counted

MAX_HELD_SAMPLES = 1 << 25  # for each radio: 256 MB, or 14 s at 2.4 MS/s
_MOST_WAITING = 1 << 25  # wide samples that wait to be cut down, besides the latest frame's
_BEFORE_SYMBOLS, _AFTER_SYMBOLS = 12, 4  # a weak frame's first chirps may have gone uncounted
_LATE_S = 2.0  # how long after its end a frame comes out, at most, unless another overlaps it
_OURS = re.compile(r"(\d{8}T\d{6}\.\d{3}Z|\d+\.\d{3}s)_SF\d+_[0-9a-f]{16}")

_Read = Callable[[int, int], Blocks]  # one antenna's samples: the first, and how many


class Clips:
    """A folder of at most `limit` bytes of clips. The oldest go first, and other files stay."""

    def __init__(self, folder: str, limit: float, live: bool) -> None:
        self._folder, self._limit, self._live = Path(folder), limit, live
        self._sizes: OrderedDict[str, int] = OrderedDict()  # by name, oldest first
        with failing_to(f"keep clips in {folder}"):
            self._folder.mkdir(parents=True, exist_ok=True)
            with os.scandir(folder) as listing:
                found = [(e.stat(), *os.path.splitext(e.name)) for e in listing]  # noqa: PTH122
        for facts, name, ending in sorted(found, key=lambda file: file[0].st_mtime):
            if ending in (META, DATA) and _OURS.fullmatch(name):
                self._sizes[name] = self._sizes.get(name, 0) + facts.st_size
        self._bytes, self._missed = sum(self._sizes.values()), dict[str, int]()
        self._waiting, self._written = 0, threading.Condition()
        self._writer = ThreadPoolExecutor(1, "clips")

    def of(self, source: Source, channels: Iterable[Channel], antennas: int) -> tuple[Tap, Sink]:
        """For one source's pipeline, whose every antenna the tap must see. Unless the source is a
        file, its blocks must not be reused."""
        if isinstance(source, Recording) and source.seekable:
            reads = [partial(_read_later, source, antenna) for antenna in range(antennas)]
            return iter, lambda frame: self._keep(frame, source.rate, reads)
        held_s = max(channel.longest_frame_s for channel in channels) + _LATE_S
        held = [Recent(source.rate, held_s, MAX_HELD_SAMPLES // antennas) for _ in range(antennas)]

        def hold(blocks: Blocks) -> Iterator[Any]:
            for block in blocks:
                for antenna, recent in enumerate(held):
                    recent.append(_column(block, antenna))
                    recent.trim()
                yield block

        def keep(frame: Frame) -> None:
            if frame.sample >= held[0].first:
                self._keep(frame, source.rate, [partial(_read_now, recent) for recent in held])
            elif not frame.mended:  # which has its clip
                self._miss("its samples were no longer held")

        return hold, keep

    def _keep(self, frame: Frame, rate: float, reads: Sequence[_Read]) -> None:
        symbol = (1 << frame.sf) * rate / frame.bw
        first = max(0, frame.sample - round(_BEFORE_SYMBOLS * symbol))
        count = round(frame.end_s * rate + _AFTER_SYMBOLS * symbol) - first
        patience_s = 0 if self._live else None
        with self._written:
            if not self._written.wait_for(lambda: self._waiting < _MOST_WAITING, patience_s):
                self._miss("the disk or the processor did not keep up")
                return
            self._waiting += count * len(reads)
        wide = [read(first, count) for read in reads]
        self._writer.submit(self._write, frame, rate, first, count, wide)

    def _write(self, frame: Frame, rate: float, first: int, count: int, wide: list[Blocks]) -> None:
        when = frame.timestamp and f"{frame.timestamp:%Y%m%dT%H%M%S.%f}"[:-3] + "Z"
        name = f"{when or f'{frame.time_s:010.3f}s'}_SF{frame.sf}_{frame.id}"
        try:
            cuts = [cut_channel(blocks, rate, frame.offset_hz, frame.bw) for blocks in wide]
            samples, clip_rate = np.column_stack([cut for cut, _ in cuts]).ravel(), cuts[0][1]
            gain = 0.5 / (float(np.abs(samples).max()) or 1.0)
            data = CS16.encode(samples * np.float32(gain)).tobytes()
            metadata = _metadata(frame, clip_rate, frame.time_s - first / rate, gain, len(wide))
            self._save(name, {DATA: data, META: json.dumps(metadata, indent=2).encode()})
        except OSError as error:
            self._miss(error.strerror or str(error))
        except SdrLoraError as error:
            self._miss(str(error))
        except MemoryError:
            self._miss("there was not enough memory")
        finally:
            with self._written:
                self._waiting -= count * len(wide)
                self._written.notify_all()

    def _save(self, name: str, files: dict[str, bytes]) -> None:
        if (size := sum(map(len, files.values()))) > self._limit:
            raise OSError("it is larger than `clips_limit`")
        self._bytes += size - self._sizes.pop(name, 0)  # a mended frame replaces its clip
        self._sizes[name] = size
        while self._bytes > self._limit:
            self._delete(next(iter(self._sizes)))
        try:
            if room_at(self._folder, SAMPLES_RESERVES) < size:
                raise OSError("the disk is nearly full; make room, or lower `clips_limit`")
            for ending, data in files.items():
                (self._folder / f"{name}{ending}").write_bytes(data)
        except OSError:
            self._delete(name)
            raise

    def _delete(self, name: str) -> None:
        self._bytes -= self._sizes.pop(name)
        for ending in (META, DATA):
            (self._folder / f"{name}{ending}").unlink(missing_ok=True)

    def _miss(self, cause: str) -> None:
        if cause not in self._missed:
            notify(f"`clips`: a frame has no clip: {cause}")
        self._missed[cause] = self._missed.get(cause, 0) + 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.shutdown()
        if (missed := sum(self._missed.values())) > 1:
            notify(f"`clips`: {counted(missed, 'frame')} in all have no clip")


def _column(block: Samples | Gap, antenna: int) -> Samples | Gap:
    return block if isinstance(block, Gap) or block.ndim == 1 else block[:, antenna].copy()


def _read_later(recording: Recording, antenna: int, first: int, count: int) -> Blocks:
    piece = np.empty(PIECE, np.complex64)
    with suppress(CutShort):  # which the pipeline says
        for block in recording.blocks(first, count, room=lambda n: piece[:n], every_antenna=True):
            yield _column(block, antenna)


def _read_now(recent: Recent, first: int, count: int) -> list[Samples]:
    end = first + count
    return [recent.read(at, min(PIECE, end - at)) for at in range(first, end, PIECE)]


def _metadata(
    frame: Frame, rate: float, lead_s: float, gain: float, antennas: int
) -> dict[str, Any]:
    signal: dict[str, Any] = {"sf": frame.sf, "bw": frame.bw, "invert_iq": frame.inverted}
    if frame.implicit:
        signal |= {"implicit": True, "length": frame.length, "cr": frame.cr, "crc": frame.has_crc}
        signal["long_interleaver"] = frame.long_interleaver
    first = round(lead_s * rate)
    span = range(first, first + round(frame.duration_s * rate))
    start = frame.timestamp and frame.timestamp - timedelta(seconds=lead_s)
    return {
        "global": {
            "core:datatype": CS16.sigmf_name,
            "core:sample_rate": rate,
            "core:num_channels": antennas,
            "core:version": entries.SIGMF_VERSION,
            "core:recorder": f"{entries.GENERATOR} {__version__}",
            "core:extensions": [{"name": "sdrlora", "version": "1.0.0", "optional": True}],
            SIGNAL: signal,
            "sdrlora:gain_db": round(20 * math.log10(gain), 2),
        },
        "captures": [entries.capture_entry(0, frame.freq_hz, start)],
        "annotations": [entries.annotation_entry(replace(frame, offset_hz=0), span, frame.freq_hz)],
    }
