"""What a recording's samples and annotations come to, for `sdrlora info`."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sdrlora.arrays import AT_FULL_SCALE, Floats, Samples, count_at_full_scale
from sdrlora.recordings.recording import Recording
from sdrlora.recordings.sidecars import find_sidecar
from sdrlora.recordings.sigmf.entries import GENERATOR
from sdrlora.recordings.sigmf.metadata import load_metadata
from sdrlora.units import decibels

_IN_A_CORNER = 1.02  # a magnitude that a clean signal at full scale does not reach
_MOST_LABELS = 100
_AT_ONCE = 1 << 15  # samples, which stay in the cache from one pass to the next
_SINGLE_RANGE = 1e12  # single precision holds sums of squares up to this, and down to its inverse


@dataclass
class Levels:
    """Powers are relative to samples of magnitude 1."""

    samples: int = 0
    not_finite: int = 0
    energy: float = 0.0
    peak_power: float = 0.0
    largest_part: float = 0.0
    at_the_rail: int = 0

    def add(self, block: Samples) -> None:
        self.samples += len(block)
        for first in range(0, len(block), _AT_ONCE):
            self._add(np.ascontiguousarray(block[first : first + _AT_ONCE]))

    def _add(self, samples: Samples) -> None:
        parts: Floats = samples.view(np.float32)
        largest = max(float(parts.max(initial=0)), -float(parts.min(initial=0)))
        if not math.isfinite(largest):
            finite = samples[np.isfinite(samples)]
            self.not_finite += len(samples) - len(finite)
            self._add(finite)
            return
        self.largest_part = max(self.largest_part, largest)
        if largest >= AT_FULL_SCALE:
            self.at_the_rail += count_at_full_scale(samples)
        if not 1 / _SINGLE_RANGE < largest < _SINGLE_RANGE:
            parts = parts.astype(np.float64)
        self.energy += float(parts @ parts)
        squares = np.square(parts)
        self.peak_power = max(self.peak_power, float((squares[::2] + squares[1::2]).max(initial=0)))

    @property
    def mean_dbfs(self) -> float | None:
        return decibels(self.energy / (self.samples - self.not_finite)) if self.energy else None

    @property
    def peak_dbfs(self) -> float | None:
        return decibels(self.peak_power) if self.peak_power else None

    @property
    def clipped_share(self) -> float | None:
        """None for floats beyond a scale of 1, whose rail is unknown."""
        if self.largest_part > _IN_A_CORNER:
            return None
        return self.at_the_rail / self.samples if self.peak_power > _IN_A_CORNER**2 else 0.0


@dataclass(frozen=True)
class Annotations:
    count: int
    ours: int  # those that sdrlora wrote
    labels: dict[str, int]  # the commonest first


def read_annotations(recording: Recording) -> Annotations | None:
    """None if there is no SigMF metadata to hold any."""
    layout = recording.layout
    if layout.container == "sigmf archive" and layout.path:
        from sdrlora.recordings.sigmf.archive import read_archive

        _, _, document = read_archive(layout.path, layout.compression or "", whole=True)
    elif path := layout.metadata or (layout.path and find_sidecar(layout.path)):
        document = load_metadata(path, whole=True)
    else:
        return None
    listed = document.get("annotations")
    items = [item for item in listed if isinstance(item, dict)] if isinstance(listed, list) else []
    labels = Counter(label for item in items if isinstance(label := item.get("core:label"), str))
    ours = sum(item.get("core:generator") == GENERATOR for item in items)
    return Annotations(len(items), ours, dict(labels.most_common(_MOST_LABELS)))
