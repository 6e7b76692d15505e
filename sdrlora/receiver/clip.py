"""Clip whatever stands out of the noise in short windows: LoRa of any kind, and all else.

A clipped cell keeps its phase, so even a strong frame can still be found. It could no longer be
measured or subtracted, though. So this is never done to the stream itself, only to a view of it,
and a view that is made for one frame spares the cells which that frame could fill.
"""

from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, Samples
from sdrlora.receiver.history import History
from sdrlora.receiver.tilings import Spectrogram, Window, in_band

BLOCK = 2048  # samples that share a noise floor, and a choice of window
_FAST = 1 / 288  # turns a sample squared: a chirp at SF7. Windows that follow it gain a decibel
# A chirp fills the fewest cells of a window about twice the root of its symbol's samples long.
_WINDOWS = (Window(32, 4), Window(32, 4, _FAST), Window(32, 4, -_FAST), Window(128), Window(512))
_MARGIN = 256  # samples of context at each end
_LOW = 0.2  # the quantile that gives the noise, even where most cells hold interference
_CLEAR = 3.0  # noise powers, below which a cell counts as clear
_PEAK = 7.0  # and above which it is clipped: one cell of noise in 1,100
_CLIPPED_TO = 0.5  # noise powers: where no frame is known, so that a strong one stays visible
_HEADROOM = 3.0  # over a spared frame's cells, for fading and for its carrier error
_MOST_BLOCKS = 16  # at once, to stay in the cache


class Spared(NamedTuple):
    """A frame to leave whole."""

    sf: int = 7
    power: float = 0.0

    def in_a_cell(self, size: int) -> float:
        """A slow chirp is a tone, a fast one spreads over the bins, and a preamble is a comb."""
        return self.power * max(min(size / 1.5, (6 << self.sf) / size), 4)


def clip(stream: History, first: int, blocks: int, spared: Spared) -> Samples:
    """Whole blocks from sample `first` on, each in the window that leaves a weak frame clearest."""
    out = np.empty((blocks, BLOCK), np.complex64)
    for at in range(0, blocks, _MOST_BLOCKS):
        part, start = out[at : at + _MOST_BLOCKS], first + at * BLOCK
        samples = stream.read(start - _MARGIN, start + part.size + _MARGIN)
        trials = [_trial(samples, window) for window in _WINDOWS]
        floors = np.min([_floor(each) for each in trials], axis=0)
        clear = [
            (each < _CLEAR * floors[:, None] + spared.in_a_cell(window.size)).mean(axis=1)
            for each, window in zip(trials, _WINDOWS, strict=True)
        ]
        best = np.argmax(clear, axis=0)
        changes = (np.flatnonzero(np.diff(best)) + 1).tolist()
        for low, high in zip([0, *changes], [*changes, len(part)], strict=True):
            window, floor = _WINDOWS[best[low]], floors[low:high]
            span = samples[_MARGIN + low * BLOCK - window.edge :]
            cells = Spectrogram(span[: (high - low) * BLOCK + 2 * window.edge], window)
            middles = np.arange(len(cells.powers)) * window.hop + window.size // 2 - window.edge
            floor = floor.take(middles // BLOCK, mode="clip")[:, None]
            limited = _limited(cells.powers, floor, spared.in_a_cell(window.size))
            weighed = cells.weighed(np.sqrt(limited / (cells.powers + np.float32(TINY))))
            part[low:high] = weighed.reshape(-1, BLOCK)
    return out.ravel()


def loud_blocks(stream: History, first: int, stop: int) -> Floats:
    """The power over the noise, less that, of the blocks which stand out."""
    blocks = max((stop - first) // BLOCK, 1)
    cells = _trial(stream.read(stop - blocks * BLOCK - _MARGIN, stop + _MARGIN), Window(64))
    excess = cells.mean(axis=1) / _floor(cells).min() - 1
    return np.asarray(excess[excess > 1] * 2 / 3)  # cells inside the bandwidth hold it all


def _trial(samples: Samples, window: Window) -> Floats:
    """Each block's cells inside the bandwidth, from windows that lie end to end."""
    powers = Spectrogram(samples[_MARGIN:-_MARGIN], window._replace(overlap=1)).powers
    edge = window.size * 11 // 32
    return np.hstack([powers[:, :edge], powers[:, -edge:]]).reshape(-1, BLOCK * 11 // 16)


def _floor(cells: Floats) -> Floats:
    """The noise in each block. A low quantile gives it, once the share of clear cells is known."""
    low, clear = np.sort(cells)[:, int(_LOW * cells.shape[1])], 1.0
    for _ in range(4):
        floor = low / -np.log1p(-_LOW / clear)
        below = np.count_nonzero(cells < _CLEAR * floor[:, None], axis=1) / cells.shape[1]
        clear = np.clip(below / -np.expm1(-_CLEAR), 2 * _LOW, 1).astype(np.float32)
    return np.asarray(floor + TINY, np.float32)


def _limited(powers: Floats, floor: Floats, own: float) -> Floats:
    ceiling = np.maximum(_PEAK * floor, _HEADROOM * own + _PEAK / 2 * floor)
    kept = np.maximum(own - 3 * floor, 0) if own else _CLIPPED_TO * floor
    return np.where(powers > ceiling, kept, powers)


class ClippedView(History):
    """The stream as one frame should see it, worked out as far as it is read."""

    def __init__(self, stream: History, start: int, spared: Spared) -> None:
        super().__init__(start)
        self._stream, self._spared = stream, spared

    def read(self, first: int, stop: int) -> Samples:
        if self.end < min(stop, self._stream.end):
            blocks = -(-(min(stop, self._stream.end) - self.end) // BLOCK)
            begin = min(self.end, self._stream.end - blocks * BLOCK)
            self.append(clip(self._stream, begin, blocks, self._spared)[self.end - begin :])
        return super().read(first, stop)
