"""Keep the input within what single precision can compute with, whatever its level does.

Two things would spoil the FFTs, whose rounding error spreads over a whole block: a lone huge
sample, which is blanked, and a vast step in level, which a change of gain at that very sample takes
out. The gain is a power of two, so it rounds nothing. Exact zeros say nothing about the level, and
are passed over throughout.
"""

import math
from collections import deque

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples
from sdrlora.receiver.frontend.envelope import envelope, power_range

_CELL = 64  # samples whose median is the level; a run of under half as many is a glitch
_CHUNK = 2 * _CELL  # samples whose mean power is enough for a first look
AHEAD = 2 * _CHUNK  # samples that must follow one, to tell a glitch from a frame's onset
_PIECE = 1 << 14  # mended at once: a close look costs 300 times a quick one, and much memory

_GLITCH = 500.0  # times the level: 54 dB, so that 60 dB is caught however the median scatters
# Levels are in bits, the log2 of a magnitude.
_STEP_BITS = 17  # 102 dB, more than a 16-bit converter spans: no frame is heard across such a step
_SAFE_BITS = 23  # either way. Powers are squared and summed, and these leave that finite
_ROOMY_BITS = -17, 12  # levels with room for a fade below, and for a frame 66 dB above
_CEILING = 2.0**30  # on any one sample, for the same reason
_MOST_CHANGES = 4096  # remembered: only garbage has more within the length of a frame


class GainControl:
    def __init__(self) -> None:
        self._gain_bits = 0
        self._changes: deque[tuple[int, int]] = deque([(0, 0)], _MOST_CHANGES)  # sample, gain bits
        self._level = 0.0  # of the latest samples, after the gain; 0 until there have been any
        self.met_silence = False  # a chunk of exact zeros, since this was last reset

    def gain_at(self, sample: float) -> float:
        """The gain in amplitude that was applied to that input sample."""
        for first, bits in reversed(self._changes):  # noqa: B007
            if first <= sample:
                break
        return 2.0**bits

    def passes(self, samples: Samples) -> bool:
        """Whether these, the last AHEAD aside, can go on just as they are. If so they count as
        seen; if not, `mend` must follow."""
        return not self._gain_bits and self._is_steady(samples, samples)

    def mend(self, samples: Samples, count: int, first: int) -> None:
        """Change `count` samples in place. Any more are those ahead; `first` is their index."""
        with np.errstate(all="ignore"):
            for at in range(0, count, _PIECE):
                size = min(count - at, _PIECE)
                self._mend_piece(samples[at : at + size + AHEAD], size, first + at)

    def _mend_piece(self, samples: Samples, count: int, first: int) -> None:
        if len(samples) == count + AHEAD:
            scaled = _scaled(samples, self._gain_bits) if self._gain_bits else samples
            if self._is_steady(samples, scaled):
                samples[:count] = scaled[:count]
                return
        self._blank_and_rescale(samples, count, first)

    def _is_steady(self, samples: Samples, scaled: Samples) -> bool:
        """The quick look: one pass over the samples, and two more where the level moves 33 dB."""
        least, most, last = power_range(scaled, _CHUNK)
        if not least:
            powers = envelope(scaled, _CHUNK)
            if _chunks(samples)[powers == 0].any():  # too small to be squared
                return False
            self.met_silence = True
            if not len(powers := powers[powers != 0]):
                return True
            least, last = powers.min().item(), powers.item(-1)
        peak = math.sqrt(most * _CHUNK)  # at most
        lowest = min(math.sqrt(least), self._level)
        if not peak < _GLITCH * lowest:
            chunks = _chunks(scaled)
            peak = math.sqrt(2) * max(float(chunks.max()), -float(chunks.min()))
        steady = peak < _GLITCH * lowest and self._level < _GLITCH * lowest
        if steady := steady and lowest > 2.0**-_SAFE_BITS and peak < 2.0**_SAFE_BITS:
            self._level = math.sqrt(last)
        return steady

    def _blank_and_rescale(self, samples: Samples, count: int, first: int) -> None:
        sizes = np.abs(samples)
        places = np.flatnonzero((sizes > 0) & (sizes < np.inf))
        sizes = sizes[places]
        self.met_silence |= len(samples) - len(places) >= _CHUNK
        due = int(np.searchsorted(places, count))

        gains_bits = np.full(len(places), self._gain_bits, np.int32)
        changes = self._steps(sizes)
        ends = [*(at for at, _ in changes), len(places)][1:]
        for (at, bits), end in zip(changes, ends, strict=True):
            gains_bits[at:end] = bits
            if at < due:
                self._changes.append((first + int(places[at]), bits))
                self._gain_bits = bits
        sizes = np.ldexp(sizes, gains_bits)

        # Use the highest of three cells' levels, so that a frame's first and last samples are kept.
        levels = np.concatenate([[self._level], _medians(sizes), [0, 0]])
        around = np.maximum(np.maximum(levels[:-2], levels[1:-1]), levels[2:])
        ceilings = np.minimum(_GLITCH * around, _CEILING).astype(np.float32).repeat(_CELL)
        kept = np.flatnonzero(sizes[:due] < ceilings[:due])
        values = _scaled(samples[places[kept]], gains_bits[kept, None])
        samples[:count] = 0
        samples[places[kept]] = values
        if due:
            self._level = min(float(levels[min(-(-due // _CELL), len(levels) - 3)]), _CEILING)

    def _steps(self, sizes: Floats) -> list[tuple[int, int]]:
        """Where among these magnitudes the gain has to change, and to how many bits."""
        changes, gain, (low, high) = [(0, self._gain_bits)], self._gain_bits, _ROOMY_BITS
        before = math.log2(self._level) - gain if self._level else None
        for cell, level in enumerate(np.log2(_medians(sizes)).tolist()):
            if before is None:
                gain = 0 if low < level < high else -round(level)
                changes.append((0, gain))
            elif abs(level - before) > _STEP_BITS or abs(level + gain) > _SAFE_BITS:
                # Carry on at the level that later stages have got used to.
                gain = round(min(max(before + gain, low), high) - level)
                since = max((cell - 1) * _CELL, changes[-1][0])
                over = np.log2(sizes[since : (cell + 1) * _CELL]) > (level + before) / 2
                changes.append((since + int((over == (before > level)).sum()), gain))
            before = level
        return changes[1:]


def _chunks(samples: Samples) -> Floats:
    """The real and imaginary parts, a row for each whole chunk."""
    return samples[: len(samples) // _CHUNK * _CHUNK].view(np.float32).reshape(-1, 2 * _CHUNK)


def _medians(sizes: Floats) -> Floats:
    """Of each whole cell."""
    cells = sizes[: len(sizes) // _CELL * _CELL].reshape(-1, _CELL)
    return np.sort(cells)[:, _CELL // 2]


def _scaled(samples: Samples, bits: int | Ints) -> Samples:
    parts = np.ldexp(samples.view(np.float32).reshape(-1, 2), bits)
    return np.asarray(parts.view(np.complex64).ravel())
