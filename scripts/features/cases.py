"""The table of cases, and the generated inputs that they share.

A case is a generator. It is given a size, sets up in the current folder, and yields what to time.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sdrlora
from sdrlora import sim
from sdrlora.arrays import Samples
from sdrlora.recordings import create_recording

RATE, CENTER = 1_000_000, 868.1e6
Work = Callable[[], object]


@dataclass(frozen=True)
class Case:
    unit: str  # what the sizes count
    sizes: tuple[int, ...]
    prepared: Callable[[int], AbstractContextManager[Work]]


CASES: dict[str, Case] = {}


def case(name: str, /, unit: str, *sizes: int, **keywords: Any) -> Callable[..., Any]:
    def add(prepare: Callable[..., Iterator[Work]]) -> Callable[..., Iterator[Work]]:
        CASES[name] = Case(unit, sizes, contextmanager(partial(prepare, **keywords)))
        return prepare

    return add


def command(*arguments: object) -> Work:
    words = [sys.executable, "-m", "sdrlora", *map(str, arguments)]
    return partial(subprocess.run, words, capture_output=True, text=True, check=True)


def signal(count: int) -> Samples:
    """Noise at a tenth of full scale, with an SF7 frame in each quarter of a second."""
    frame = sim.Transmission(b"sixteen bytes...")
    starts_s = np.arange(0.01, count / RATE - frame.duration_s, 0.25)
    bursts = [sim.Burst(frame, start_s, snr_db=10) for start_s in starts_s]
    return sim.record(bursts, RATE, seconds=count / RATE) * np.float32(0.1)


def recording(count: int) -> Path:
    """That signal as cs8, which repeats after a second."""
    if not (path := Path(f"{count}.sigmf-meta")).exists():
        second = signal(min(count, RATE))
        with create_recording(path, format="cs8", rate=RATE, center=CENTER) as writer:
            for first in range(0, count, RATE):
                writer.write(second[: count - first])
    return path


def heard(payload: bytes, sync_word: int) -> sdrlora.Frame:
    (frame,) = sdrlora.decode(signal(100_000), rate=RATE, center=CENTER, sf=7)
    return replace(frame, payload=payload, sync_word=sync_word)
