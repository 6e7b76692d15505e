"""Remove the interference that no LoRa frame could be taken for.

A frame of any strength keeps a steady envelope for twenty symbols or more, and never stays on one
frequency. So a burst that stands above the envelope around it is interference, and so is a peak
that stands above the rest of a long window's spectrum. The greater nuisance goes first, since
cutting the lesser one would spread it: a hole in a carrier is an impulse, and a notch rings.
"""

from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Flags, Floats, Samples
from sdrlora.receiver.signs import LONG_WINDOW, NARROW_PEAK, Signs, signs_of
from sdrlora.receiver.tilings import Envelope, Spectrogram, Tiling, Window, in_band, widened

_ROUNDS = 4
_WORTH_IT = 1.05  # the gain in SNR, 0.2 dB, below which samples are left as they are

_BLOCK = 256  # samples that share a background
_BURST_BLOCKS = 5  # in the longest burst; off-tune frames come and go for not much longer
_BURST_PEAK = 5.0  # noise reaches this in one cell of 10^9, and overlapping frames seldom do
_BURST_WINDOWS = (32, 128)  # for bursts that leave part of the band clear
_BUSY = 0.03  # of the time; blanking less than this costs too little to seek a better way
_GROUP = 8  # bins
_MEAN = np.full(_GROUP, 1 / _GROUP, np.float32)
_INSIDE = np.arange(-(LONG_WINDOW // _GROUP // 3), LONG_WINDOW // _GROUP // 3)  # the bandwidth
_MOST_GROUPS, _HILL = 0.6, 1.5
_SKIRT_BINS = 2  # beside a peak, where a Hann window still leaks more than noise


class Cut(NamedTuple):
    tiling: Tiling
    spoilt: Flags  # the cells to weigh down
    background: Floats  # for each row
    gain: float  # in a weak frame's SNR


def excise(samples: Samples, signs: Signs, sf: int) -> tuple[Samples, list[Cut], Signs]:
    """Cleaned samples, what was cut, and the signs that remain. `sf` is the fastest wanted.

    The length is a multiple of half a LONG_WINDOW. A whole one at each end serves as context.
    """
    cuts, spent = list[Cut](), 0
    for _ in range(_ROUNDS):
        inner = samples[spent : len(samples) - spent]
        narrow = signs.narrow and spent < LONG_WINDOW
        offers = [*_bursts(inner, sf, thorough=not narrow), *(_peaks(inner) if narrow else ())]
        best = max(offers, key=lambda cut: cut.gain, default=None)
        if best is None or best.gain < _WORTH_IT:
            break
        weights = np.where(best.spoilt, best.background / np.maximum(best.tiling.powers, best.background), 1)
        samples = samples.copy() if not cuts else samples
        edge = best.tiling.edge
        samples[spent + edge : len(samples) - spent - edge] = best.tiling.weighed(weights)
        cuts.append(best)
        spent += edge * (best.tiling.size == LONG_WINDOW)
        signs = signs_of(samples[LONG_WINDOW:-LONG_WINDOW])
    return samples, cuts, signs


def _bursts(samples: Samples, sf: int, thorough: bool) -> list[Cut]:
    envelope = Envelope(samples)
    level = _steady_level(envelope.powers, sf)
    background = np.repeat(level, _BLOCK // envelope.hop)[:, None]
    loud = envelope.powers > _BURST_PEAK * background
    if not loud.any():
        return []
    cuts = [_cut(envelope, widened(loud.T, 1).T, background)]
    if thorough and loud.mean() > _BUSY:
        for size in _BURST_WINDOWS:
            cells = Spectrogram(samples, Window(size))
            background = np.repeat(level, _BLOCK // cells.hop)[1:, None]
            rows = loud.reshape(-1, cells.hop // envelope.hop).any(axis=1)
            during = (rows[1:] | rows[:-1])[:, None]
            spoilt = widened(cells.powers > _BURST_PEAK * background, 1) & during
            cuts.append(_cut(cells, spoilt, background))
    return cuts


def _steady_level(powers: Floats, sf: int) -> Floats:
    """For each block, the most power that a frame could have there, with the noise."""
    blocks = np.sort(powers.reshape(-1, _BLOCK // Envelope.hop))
    medians = blocks[:, blocks.shape[1] // 2]
    longest = min(_BURST_BLOCKS, 1 << sf - 4)
    reach = longest * 3 // 2
    around = np.arange(len(medians))[:, None] + np.arange(-reach, reach + 1)
    return np.asarray(np.sort(medians.take(around, mode="clip"))[:, -longest - 1] + TINY)


def _peaks(samples: Samples) -> list[Cut]:
    """Each peak goes with its hill: the groups of bins beside it that no frame accounts for."""
    cells = Spectrogram(samples, Window(LONG_WINDOW))
    powers = cells.powers
    groups = (powers.reshape(-1, _GROUP) @ _MEAN).reshape(len(powers), -1)
    # A frame sweeps the whole band, so its chirps set the highest level of most groups.
    highest = np.sort(groups.max(axis=0)[_INSIDE])
    ceiling = _HILL * highest[int(_MOST_GROUPS * len(highest))]
    rest = np.minimum(groups, ceiling).mean(axis=1, keepdims=True) + np.float32(TINY)
    peaks = powers > NARROW_PEAK * np.maximum(rest, ceiling / 8)
    high = groups > ceiling
    hills = np.cumsum(~high).reshape(high.shape)
    crowned = np.zeros(hills[-1, -1] + 1, bool)
    crowned[hills[high & (peaks.view(np.uint64) > 0)]] = True
    spoilt = np.repeat(high & crowned[hills], _GROUP, axis=1) & (powers > rest)
    return [_cut(cells, spoilt | widened(peaks, _SKIRT_BINS), rest)]


def _cut(tiling: Tiling, spoilt: Flags, background: Floats) -> Cut:
    share = in_band(tiling.powers.shape[1])
    before = tiling.powers @ share / background[:, 0]
    after = (tiling.powers * ~spoilt) @ share / background[:, 0]
    kept = 1 - float(spoilt.mean(axis=0, dtype=np.float32) @ share)
    return Cut(tiling, spoilt, background, float(before.sum() * kept**2 / (after.sum() + TINY)))
