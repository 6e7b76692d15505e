"""Clip whatever stands out of the noise in short windows: LoRa of any kind, and all else.

A clipped cell keeps its phase, so even a strong frame can still be found. It could no longer be
measured or subtracted, though. So this is never done to the stream itself, only to a view of it,
and a view that is made for one frame spares the cells which that frame could fill.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, Samples, median
from sdrlora.jit import F32, Array1, Array2, kernel
from sdrlora.jit.ranks import count_below, greatest, ranked
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.interference.tilings import ShortSpectra, Window

BLOCK = 2048  # samples that share a noise floor, and a choice of window
_FAST = 1 / 288  # turns a sample squared: a chirp at SF7. Windows that follow it gain a decibel
# A chirp fills the fewest cells of a window about twice the root of its symbol's samples long.
_WINDOWS = (Window(32, 4), Window(32, 4, _FAST), Window(32, 4, -_FAST), Window(128), Window(512))
_MARGIN = 256  # samples of context at each end
_LOW = 0.2  # the quantile that gives the noise, even where most cells hold interference
_CLEAR = 3.0  # noise powers, below which a cell counts as clear
_PEAK = 7.0  # and above which it is clipped: one cell of noise in 1,100
_CLIPPED_TO = 1.0  # noise powers: where no frame is known, so that a strong one stays visible
_HEADROOM = 3.0  # over a spared frame's cells, for fading and for its CFO
_SILENT = 1e-11  # of a block's highest cell: below this there is only rounding
_NEARBY_BLOCKS = 5  # whose median noise bounds each one's
_MOST_BLOCKS = 16  # at once, to stay in the cache
_IN_BAND = 11 / 16  # of a window's bins: 1 / 1.5, rounded to whole bins of the shortest


class ProtectedFrame(NamedTuple):
    """A frame to leave whole."""

    sf: int = 7
    power: float = 0.0

    def in_a_cell(self, size: int) -> float:
        """A slow chirp is a tone, a fast one spreads over the bins, and a preamble is a comb."""
        return self.power * max(min(size / 1.5, (6 << self.sf) / size), 4)


def clip(stream: History, first: int, blocks: int, protected: ProtectedFrame) -> Samples:
    """Whole blocks from sample `first` on, each in the window that leaves a weak frame clearest."""
    out = np.empty((blocks, BLOCK), np.complex64)
    for at in range(0, blocks, _MOST_BLOCKS):
        part, start = out[at : at + _MOST_BLOCKS], first + at * BLOCK
        samples = stream.read(start - _MARGIN, start + part.size + _MARGIN)
        trials = np.array([_trial(samples, window) for window in _WINDOWS])
        floors = _floor(trials.reshape(-1, trials.shape[2])).reshape(len(trials), -1).min(axis=0)
        nearby = floors
        if len(part) < _NEARBY_BLOCKS:
            nearby = _floor(_plain_cells(stream, start + part.size, _NEARBY_BLOCKS))
        floors = np.maximum(floors, _least(nearby))
        own = np.array([protected.in_a_cell(window.size) for window in _WINDOWS], np.float32)
        ceilings = _CLEAR * floors + own[:, None]
        best = np.count_nonzero(trials < ceilings[..., None], axis=2).argmax(axis=0)
        changes = (np.flatnonzero(np.diff(best)) + 1).tolist()
        for low, high in zip([0, *changes], [*changes, len(part)], strict=True):
            window, floor = _WINDOWS[best[low]], floors[low:high]
            span = samples[_MARGIN + low * BLOCK - window.edge :][
                : (high - low) * BLOCK + 2 * window.edge
            ]
            clipped = _clipped(span, window, floor, protected.in_a_cell(window.size))
            part[low:high] = clipped.reshape(-1, BLOCK)
    return out.ravel()


def _clipped(samples: Samples, window: Window, floors: Floats, own: float) -> Samples:
    """Whole blocks with a window's edge on each side, each block's noise, and a frame's cells."""
    cells, out = ShortSpectra(samples, window), np.empty_like(samples)
    middles = np.arange(len(cells.powers)) * window.hop + window.size // 2 - window.edge
    floor = floors.take(middles // BLOCK, mode="clip")
    ceiling = np.maximum(_PEAK * floor, _HEADROOM * own + _PEAK / 2 * floor)
    kept = np.maximum(own - _CLEAR * floor, 0) if own else _CLIPPED_TO * floor
    places = np.flatnonzero(cells.powers > ceiling[:, None])
    cells.weigh(places, np.sqrt(kept[places // window.size] / cells.powers.take(places)), out)
    return out[window.edge : -window.edge]


def excess(stream: History, first: int, stop: int) -> Floats:
    """For each block up to `stop`, the power that is not noise, over the noise in the bandwidth."""
    blocks = max(-(-(stop - first) // BLOCK), 1)
    cells = _plain_cells(stream, stop, max(blocks, _NEARBY_BLOCKS))
    floors = _floor(cells[:, ::2])
    return np.asarray(cells.mean(axis=1) / np.maximum(floors, _least(floors)) - 1)[-blocks:]


def _least(floors: Floats) -> float:
    """Where a burst was blanked or samples were lost, a block's lowest cells are not its noise."""
    return median(heard) / 2 if len(heard := floors[floors > 2 * TINY]) else TINY


def _plain_cells(stream: History, stop: int, blocks: int) -> Floats:
    return _trial(stream.read(stop - blocks * BLOCK - _MARGIN, stop + _MARGIN), Window(64))


def _trial(samples: Samples, window: Window) -> Floats:
    """Each block's cells inside the bandwidth, from windows that lie end to end."""
    powers = ShortSpectra(samples[_MARGIN:-_MARGIN], window._replace(overlap=1)).powers
    beyond = round(window.size * (1 - _IN_BAND) / 2)
    return powers[:, beyond:-beyond].reshape(-1, round(BLOCK * _IN_BAND))


def _floor(cells: Floats) -> Floats:
    """The noise in each row. A low quantile gives it, once the share of clear cells is known."""
    _fill_floors(np.ascontiguousarray(cells), floors := np.empty(len(cells), F32))
    return floors


@kernel
def _fill_floors(cells: Array2[F32], floors: Array1[F32]) -> None:
    for index in range(len(cells)):
        row = cells[index]
        silent = count_below(row, F32(_SILENT) * greatest(row))
        heard, clear, floor = len(row) - silent, 1.0, 0.0
        low = float(ranked(row, silent + int(_LOW * heard)))
        for _ in range(4):
            floor = low / -math.log(1 - _LOW / clear)
            below = max(count_below(row, F32(_CLEAR * floor)) - silent, 0) / heard
            clear = min(max(below / (1 - math.exp(-_CLEAR)), 2 * _LOW), 1)
        floors[index] = floor + TINY


class ClippedView(History):
    """The stream as one frame should see it, worked out as far as it is read."""

    def __init__(self, stream: History, start_chip: float, protected: ProtectedFrame) -> None:
        super().__init__(max(int(start_chip * SAMPLES_PER_CHIP), stream.start))
        self._stream, self._protected = stream, protected

    def read(self, first: int, stop: int) -> Samples:
        if self.end < min(stop, self._stream.end):
            blocks = -(-(min(stop, self._stream.end) - self.end) // BLOCK)
            begin = min(self.end, self._stream.end - blocks * BLOCK)
            self.append(clip(self._stream, begin, blocks, self._protected)[self.end - begin :])
        return super().read(first, stop)
