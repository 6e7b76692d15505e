"""What recordings and radios have in common: a stream of samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, runtime_checkable

import numpy as np

from sdrlora.arrays import Complexes, Samples
from sdrlora.errors import SettingError
from sdrlora.frame import Frame, Origin

MAX_DRIFT = 500e-6  # of a radio's clock from the host's: a bad dongle, with the host's being slewed


@dataclass(frozen=True)
class Gap:
    """Samples that a radio lost. Counting them keeps later frames' times true."""

    samples: int


def sample_count(block: Samples | Gap) -> int:
    return block.samples if isinstance(block, Gap) else len(block)


def followed_origin_s(origin_s: float, implied_s: float, block_s: float) -> float:
    """The host's time at sample 0, after one more block has implied it by its arrival.

    Blocks can be late but never early, so the earliest of them marks the origin.
    """
    return min(implied_s, origin_s + MAX_DRIFT * block_s)


def vouched(origin: Origin, radio_pipe: bool) -> Origin:
    """Only the user can say that a radio feeds a pipe or a stream."""
    return "radio" if radio_pipe and origin in ("pipe", "stream") else origin


def complex_row(samples: object) -> Complexes:
    """A caller's samples as an array, in the precision that they have."""
    try:
        row = np.asarray(samples)
    except ValueError:  # rows of unequal length
        row = np.asarray(samples, object)
    if row.ndim != 1 or (row.dtype.kind != "c" and len(row)):
        raise SettingError(
            f"samples must be one row of complex numbers, not {row.dtype} of shape "
            f"{row.shape}; combine I and Q as i + 1j * q"
        )
    return row


class Source(Protocol):
    @property
    def rate(self) -> float:
        """Samples a second."""

    @property
    def center(self) -> float | None:
        """The radio frequency at the middle of the samples, in Hz, if known."""

    @property
    def start(self) -> datetime | None:
        """When the first sample was taken, in UTC, if known."""

    def blocks(self) -> Iterator[Samples | Gap]:
        """The stream, in order, in one-dimensional blocks of any size."""

    def placed(self, frame: Frame) -> Frame:
        """A frame of this stream, with the frequency and the time at which it was on the air."""


@runtime_checkable
class LiveSource(Protocol):
    """One that cannot wait for its reader."""

    hurry: Callable[[bool], None] | None  # it tells this whether its samples are piling up
