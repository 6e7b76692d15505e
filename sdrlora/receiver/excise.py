"""Remove the interference that no LoRa frame could be taken for.

A frame of any strength keeps a steady envelope for twenty symbols or more, and never stays on one
frequency. So a burst that stands above the envelope around it is interference, and so is a peak
that stands above the rest of a long window's spectrum. The greater nuisance goes first, since
cutting the lesser one would spread it: a hole in a carrier is an impulse, and a notch rings.
"""

from collections.abc import Callable

import numpy as np

from sdrlora.arrays import TINY, Floats, Samples
from sdrlora.receiver.cuts import Cut
from sdrlora.receiver.interference import Survey
from sdrlora.receiver.signs import LONG_WINDOW, NARROW_PEAK, Signs, signs_of
from sdrlora.receiver.tilings import Envelope, Spectrogram, Window, widened

_ROUNDS = 4
_WORTH_IT = 1.05  # the gain in SNR, 0.2 dB, below which samples are left as they are

_BLOCK = 256  # samples that share a background
_BURST_BLOCKS = 5  # in the longest burst: a third of the shortest frame at SF7
_BURST_PEAK = 5.0  # noise reaches this in one cell of 10^8, and overlapping frames seldom do
_BURST_WINDOWS = (Window(32), Window(128))  # for bursts that leave part of the band clear
_BUSY = 0.03  # of the time; blanking less than this costs too little to seek a better way

_GROUP = 8  # bins; their flags fill one 64-bit word
_MEAN = np.full(_GROUP, 1 / _GROUP, np.float32)
_INSIDE = np.arange(-(LONG_WINDOW // _GROUP // 3), LONG_WINDOW // _GROUP // 3)  # the bandwidth
_SWEPT = 0.4  # of the band: the least that a frame sweeps in the samples given
_HILL = 1.5  # over the highest that most groups reach; three times the noise, where that is all
_SKIRT_BINS = 2  # beside a peak, where a Hann window still leaks more than noise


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
        edge = best.tiling.edge
        inner[edge : len(inner) - edge] = best.tiling.weighed(best.weights())
        cuts.append((best, spent))
        spent += edge * best.narrow
        signs = signs_of(samples[min(wanted.start, wanted.stop - LONG_WINDOW) : wanted.stop])

    for cut, origin in {cut.narrow: (cut, origin) for cut, origin in reversed(cuts)}.values():
        noise = min(float(np.median(each.background)) for each, _ in cuts)
        cut.report(survey, wanted.start - origin, wanted.stop - origin, noise)
    return samples[wanted], signs, bool(cuts)


def _bursts(samples: Samples, sf: int, thorough: bool) -> list[Cut]:
    envelope = Envelope(samples)
    level = _steady_level(envelope.powers, sf)
    background = np.repeat(level, _BLOCK // envelope.hop)[:, None]
    loud = envelope.powers > _BURST_PEAK * background
    if not (count := np.count_nonzero(loud)):
        return []
    cuts = [Cut(envelope, widened(loud.T, 1).T, background, narrow=False)]
    for window in _BURST_WINDOWS if thorough and count > _BUSY * loud.size else ():
        cells = Spectrogram(samples, window)
        background = np.repeat(level, _BLOCK // cells.hop)[1:, None]
        halves = loud.reshape(-1, cells.hop // envelope.hop).any(axis=1)
        during = (halves[1:] | halves[:-1])[:, None]
        spoilt = widened(cells.powers > _BURST_PEAK * background, 1) & during
        cuts.append(Cut(cells, spoilt, background, narrow=False))
    return cuts


def _steady_level(powers: Floats, sf: int) -> Floats:
    """For each block, the most power that a frame could have there, with the noise.

    It is the level that more blocks nearby reach than a burst could fill. They need not be
    neighbours, because a frame far off tune leaves the channel once a symbol.
    """
    blocks = np.sort(powers.reshape(-1, _BLOCK // Envelope.hop))
    medians = blocks[:, blocks.shape[1] // 2]
    longest = min(_BURST_BLOCKS, 1 << sf - 5)
    reach = longest * 3 // 2
    around = np.arange(len(medians))[:, None] + np.arange(-reach, reach + 1)
    return np.asarray(np.sort(medians.take(around, mode="clip"))[:, -longest - 1] + TINY)


def _peaks(samples: Samples) -> Cut:
    """Each peak goes with its hill: the groups of bins beside it that no frame accounts for."""
    cells = Spectrogram(samples, Window(LONG_WINDOW))
    powers = cells.powers
    groups = (powers.reshape(-1, _GROUP) @ _MEAN).reshape(len(powers), -1)
    highest = np.sort(groups.max(axis=0)[_INSIDE])
    ceiling = _HILL * highest[-int(_SWEPT * len(highest))]
    rest = np.minimum(groups, ceiling).mean(axis=1, keepdims=True) + np.float32(TINY)
    peaks = powers > NARROW_PEAK * np.maximum(rest, ceiling / _GROUP)
    high = groups > ceiling
    hills = np.cumsum(~high).reshape(high.shape)
    crowned = np.zeros(hills[-1, -1] + 1, bool)
    crowned[hills[high & (peaks.view(np.uint64) > 0)]] = True
    spoilt = np.repeat(high & crowned[hills], _GROUP, axis=1) & (powers > rest)
    return Cut(cells, spoilt | widened(peaks, _SKIRT_BINS), rest, narrow=True)
