"""The samples around the latest frames, kept at 8 bits for a closer look.

Tracing or even filtering each frame as it is decoded would cost the receiver more the busier the
band is, and few frames are ever looked at. Here frames that overlap share their samples.
"""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrlora.arrays import Samples
from sdrlora.frame import Frame
from sdrlora.pipeline.recent import Recent
from sdrlora.web.board import LIMITS

CHUNK = 1 << 15  # samples that share a scale
MAX_CHUNKS = 1536  # 100 MB
_BEFORE_SYMBOLS, _AFTER_SYMBOLS = 4, 2


class _Chunk(NamedTuple):
    parts: NDArray[np.int8]  # I and Q in turn
    step: float


@dataclass(frozen=True)
class Clip:
    frame: Frame
    rate: float
    stream: object  # its identity
    first: int  # in the stream
    stop: int
    chunks: tuple[_Chunk, ...] = ()  # filled in by `Clips.get`

    def samples(self) -> Samples:
        """At a peak of about 1."""
        most = 127 * max(chunk.step for chunk in self.chunks) or 1.0
        parts = np.concatenate([c.parts * np.float32(c.step / most) for c in self.chunks])
        return parts.view(np.complex64)[self.first % CHUNK :][: self.stop - self.first]


class Clips:
    """Of all radios, which share the limit."""

    def __init__(self) -> None:
        self._clips: OrderedDict[int, Clip] = OrderedDict()
        self._chunks: OrderedDict[tuple[object, int], _Chunk] = OrderedDict()
        self._keeping = threading.Lock()

    def keep(self, number: int, frame: Frame, recent: Recent) -> None:
        if recent.first <= frame.sample < recent.end:
            with self._keeping:
                self._keep(number, frame, recent)

    def _keep(self, number: int, frame: Frame, recent: Recent) -> None:
        rate, symbol_s = recent.rate, (1 << frame.sf) / frame.bw
        first = max(round((frame.time_s - _BEFORE_SYMBOLS * symbol_s) * rate), recent.first)
        stop = min(round((frame.end_s + _AFTER_SYMBOLS * symbol_s) * rate), recent.end)
        clip = self._clips[number] = Clip(frame, rate, recent.identity, first, stop)
        for key in _keys(clip):
            begins, kept = key[1] * CHUNK, self._chunks.get(key)
            if kept is None or begins + len(kept.parts) // 2 < min(stop, begins + CHUNK):
                self._chunks[key] = _packed(recent.read(begins, min(CHUNK, recent.end - begins)))
        while len(self._chunks) > MAX_CHUNKS:
            self._chunks.popitem(last=False)
        if len(self._clips) > LIMITS["frames"]:
            self._clips.popitem(last=False)

    def get(self, number: int) -> Clip | None:
        try:
            clip = self._clips[number]
            return replace(clip, chunks=tuple(self._chunks[key] for key in _keys(clip)))
        except KeyError:
            return None


def _keys(clip: Clip) -> list[tuple[object, int]]:
    return [(clip.stream, at) for at in range(clip.first // CHUNK, -(-clip.stop // CHUNK))]


def _packed(samples: Samples) -> _Chunk:
    """The rounding lies 50 dB under the strongest signal, spread over the whole band."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    if not math.isfinite(peak := float(max(parts.max(), -parts.min()))):
        return _packed(np.nan_to_num(samples, posinf=0, neginf=0))
    scaled = parts / np.float32(max(step := peak / 127, 1e-37))
    return _Chunk(np.rint(scaled, out=scaled).astype(np.int8), step)
