"""Remove the interference that no LoRa frame could be taken for.

A frame of any strength keeps a steady envelope for twenty symbols or more, and never stays on one
frequency. So a burst that stands above the envelope around it is interference, and so is a peak
that stands above the rest of a long window's spectrum. The greater nuisance goes first, since
cutting the lesser one would spread it: a hole in a carrier is an impulse, and a notch rings.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sdrlora.arrays import TINY, Floats, Ints, Samples
from sdrlora.receiver.cuts import Cut
from sdrlora.receiver.interference import Survey
from sdrlora.receiver.observe import middle
from sdrlora.receiver.signs import LONG_WINDOW, NARROW_PEAK, Signs, signs_of
from sdrlora.receiver.tilings import Envelope, Spectrogram, Window, inside, with_neighbours

_ROUNDS = 4
_WORTH_IT = 1.05  # the gain in SNR, 0.2 dB, below which samples are left as they are

_BLOCK = 256  # samples that share a background
_BURST_BLOCKS = 5  # in the longest burst: a third of the shortest frame at SF7
_BURST_PEAK = 5.0  # noise reaches this in one cell of 10^8, and overlapping frames seldom do
_BURST_WINDOWS = (Window(32), Window(128))  # for bursts that leave part of the band clear
_BUSY = 0.03  # of the time; blanking less than this costs too little to seek a better way

_GROUP = 8  # bins
_MEAN = np.full(_GROUP, 1 / _GROUP, np.float32)
_SWEPT = 0.4  # of the band: the least that a frame sweeps in the samples given
_HILL = 1.5  # over the highest that most groups reach; three times the noise, where that is all
_SKIRT = 2.0  # on a hill, the cells that hold this much more than the rest of their row


def excise(
    samples: Samples,
    signs: Signs,
    wanted: slice,
    fastest_sf: int,
    survey: Survey,
    peaks: Callable[[Samples], Cut] | None = None,
) -> tuple[Samples, Signs, bool]:
    """The `wanted` samples cleaned, the signs left in them, and whether anything was cut.

    At least a long window of context lies on each side, and all is whole half windows. `peaks`
    replaces the usual way to cut narrow signals.
    """
    cuts: list[tuple[Cut, int]] = []
    spent, samples = 0, samples.copy()  # each long window's cut uses up half the context
    for _ in range(_ROUNDS):
        inner = samples[spent : len(samples) - spent]
        narrow = signs.narrow and sum(cut.narrow for cut, _ in cuts) < 2
        offers = _bursts(inner, fastest_sf, thorough=not narrow)
        offers += [(peaks or _peaks)(inner)] if narrow else []
        gains = [offer.gain() for offer in offers]
        if max(gains, default=0) < _WORTH_IT:
            break
        best = offers[gains.index(max(gains))]
        best.apply(inner)
        cuts.append((best, spent))
        spent += best.tiling.edge * best.narrow
        signs = signs_of(samples[min(wanted.start, wanted.stop - LONG_WINDOW) : wanted.stop])

    noise = min((_typical(cut.background) for cut, _ in cuts), default=0)
    for cut, origin in {cut.narrow: (cut, origin) for cut, origin in reversed(cuts)}.values():
        cut.report(survey, wanted.start - origin, wanted.stop - origin, noise)
    return samples[wanted], signs, bool(cuts)


def _typical(background: Floats) -> float:
    return middle(background[:: 1 + len(background) // 16])


def _bursts(samples: Samples, sf: int, thorough: bool) -> list[Cut]:
    envelope = Envelope(samples)
    level = _steady_level(envelope.powers, sf)
    background = level.repeat(_BLOCK // envelope.hop)
    loud = envelope.powers[:, 0] > _BURST_PEAK * background
    if not len(places := loud.nonzero()[0]):
        return []
    cuts = [Cut(envelope, with_neighbours(places, 1, len(loud)), background, narrow=False)]
    for window in _BURST_WINDOWS if thorough and len(places) > _BUSY * len(loud) else ():
        cells = Spectrogram(samples, window)
        background = level.repeat(_BLOCK // cells.hop)[1:]
        halves = loud.reshape(-1, cells.hop // envelope.hop).any(axis=1)
        ceiling = np.where(halves[1:] | halves[:-1], _BURST_PEAK * background, np.inf)
        places = np.flatnonzero(cells.powers > ceiling[:, None])
        cuts.append(Cut(cells, with_neighbours(places, 1, cells.powers.size), background, False))
    return cuts


def _steady_level(powers: Floats, sf: int) -> Floats:
    """For each block, the most power that a frame could have there, with the noise.

    It is the level that more blocks nearby reach than a burst could fill. They need not be
    neighbours, because a frame far off tune leaves the channel once a symbol.
    """
    blocks = np.sort(powers.reshape(-1, _BLOCK // Envelope.hop))
    medians = blocks[:, blocks.shape[1] // 2]
    longest = min(_BURST_BLOCKS, 1 << sf - 5)
    nearby = medians.take(_nearby(len(medians), longest * 3 // 2), mode="clip")
    nearby.sort()
    return np.asarray(nearby[:, -longest - 1] + TINY)


@lru_cache(maxsize=32)
def _nearby(count: int, reach: int) -> Ints:
    return np.arange(count)[:, None] + np.arange(-reach, reach + 1)


def _peaks(samples: Samples) -> Cut:
    """Each peak goes with its hill: the groups of bins beside it that no frame accounts for."""
    cells = Spectrogram(samples, Window(LONG_WINDOW))
    bins = cells.powers.reshape(-1, _GROUP)
    groups = bins.dot(_MEAN).reshape(len(cells.powers), -1)
    highest = np.sort(groups.max(axis=0)[inside(groups.shape[1])])
    ceiling = _HILL * highest[-int(_SWEPT * len(highest))]
    rest = np.minimum(groups, ceiling).sum(axis=1) / groups.shape[1] + np.float32(TINY)

    high = np.flatnonzero(groups > ceiling)
    powers, floor = bins[high], rest[high // groups.shape[1], None]
    peaks = powers > NARROW_PEAK * np.maximum(floor, ceiling / _GROUP)
    hills = high - np.arange(len(high))  # neighbours get the same number
    crowned = np.zeros(len(bins), bool)
    crowned[hills[peaks.any(axis=1)]] = True
    spoilt = crowned[hills, None] & (powers > _SKIRT * floor)
    places = with_neighbours((high[:, None] * _GROUP + np.arange(_GROUP))[spoilt], 1, bins.size)
    return Cut(cells, places, rest, narrow=True)
