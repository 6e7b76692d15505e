"""Remove the interference that cannot be mistaken for a LoRa frame.

A frame of any strength keeps a steady envelope for twenty symbols or more, and never stays on one
frequency. So a burst that stands above the envelope around it is interference, and so is a peak
that stands above the rest of a long window's spectrum. The stronger kind is cut first, since
cutting the lesser one would spread it: a hole in a carrier is an impulse, and a notch rings.
"""

from collections.abc import Callable

import numpy as np

from sdrlora.arrays import Samples, median
from sdrlora.receiver.interference.cuts import Cut
from sdrlora.receiver.interference.outliers import (
    BLOCK_CELLS,
    PeakRule,
    find_bursts,
    find_peaks,
    with_neighbours,
)
from sdrlora.receiver.interference.signs import LONG_WINDOW, NARROW_PEAK, Signs, signs_of
from sdrlora.receiver.interference.survey import Survey
from sdrlora.receiver.interference.tilings import Envelope, ShortSpectra, Window

_ROUNDS = 4
_WORTH_IT = 1.05  # the gain in SNR, 0.2 dB, below which samples are left as they are

_BURST_BLOCKS = 5  # of 256 samples, in the longest burst: a third of the shortest frame at SF7
_BURST_PEAK = 5.0  # noise reaches this in one cell of 10^8, and overlapping frames seldom do
_BURST_WINDOWS = (Window(32), Window(128))  # for bursts that leave part of the band clear
_BUSY = 0.05  # of the time; blanking less than this costs too little to seek a better way

# A frame sweeps the band, and so sets the highest power in most of it. Noise alone sets that to
# twice its mean, which puts a hill at three times the noise.
_PEAKS = PeakRule(swept=0.4, hill=1.5, peak=NARROW_PEAK, skirt=2.0)
# A long preamble's spectrum is a comb, with few and high teeth at the fastest SFs.
_COMBED = {5: _PEAKS._replace(swept=0.15, peak=2 * NARROW_PEAK), 6: _PEAKS._replace(swept=0.3)}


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
        offers += [peaks(inner) if peaks else _peaks(inner, fastest_sf)] if narrow else []
        gains = [offer.gain() for offer in offers]
        if max(gains, default=0) < _WORTH_IT:
            break
        best = offers[gains.index(max(gains))]
        best.apply(inner)
        cuts.append((best, spent))
        spent += best.tiling.edge * best.narrow
        signs = signs_of(samples[min(wanted.start, wanted.stop - LONG_WINDOW) : wanted.stop])
        if not signs.dirty:
            break

    if cuts and (weight := survey.weight_of_next()):
        noise = min(median(cut.background[:: 1 + len(cut.background) // 16]) for cut, _ in cuts)
        for cut, origin in {cut.narrow: (cut, origin) for cut, origin in reversed(cuts)}.values():
            cut.report(survey, wanted.start - origin, wanted.stop - origin, noise, weight)
    return samples[wanted], signs, bool(cuts)


def _bursts(samples: Samples, sf: int, thorough: bool) -> list[Cut]:
    envelope = Envelope(samples)
    loud, levels = find_bursts(envelope.powers.ravel(), _longest_burst(sf), _BURST_PEAK)
    if not len(loud):
        return []
    cuts = [Cut(envelope, loud, levels.repeat(BLOCK_CELLS), narrow=False)]
    for window in _BURST_WINDOWS if thorough and len(loud) > _BUSY * len(envelope.powers) else ():
        cells = ShortSpectra(samples, window)
        background = levels.repeat(BLOCK_CELLS * envelope.hop // cells.hop)[1:]
        halves = np.bincount(loud * envelope.hop // cells.hop, minlength=len(background) + 1)
        ceiling = np.where(halves[1:] + halves[:-1], _BURST_PEAK * background, np.inf)
        places = with_neighbours(np.flatnonzero(cells.powers > ceiling[:, None]), cells.powers.size)
        cuts.append(Cut(cells, places, background, narrow=False))
    return cuts


def _peaks(samples: Samples, sf: int) -> Cut:
    cells = ShortSpectra(samples, Window(LONG_WINDOW))
    return Cut(cells, *find_peaks(cells.powers, _COMBED.get(sf, _PEAKS)), narrow=True)


def may_be_starting(samples: Samples, sf: int) -> bool:
    """Whether these whole blocks end on a rise that is too short yet to be known for a frame."""
    cells = np.append(
        Envelope(samples).powers, np.zeros(_BURST_BLOCKS * 2 * BLOCK_CELLS, np.float32)
    )
    loud, _ = find_bursts(cells, _longest_burst(sf), _BURST_PEAK)
    return bool(len(loud) and loud[-1] * Envelope.hop > len(samples) - LONG_WINDOW)


def _longest_burst(sf: int) -> int:
    return min(_BURST_BLOCKS, 1 << sf - 5)
