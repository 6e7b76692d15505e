"""An LLR for every value of every chirp, with all that decided symbols have taught."""

import numpy as np

from sdrlora.arrays import Flags, Floats, Samples, median, power
from sdrlora.kernels import crowded_rows, score_bins
from sdrlora.kernels.shared import BESIDE, beside_peaks, textbook_turn
from sdrlora.receiver.demod.coherence import predict_phases
from sdrlora.receiver.demod.demodulate import start_phases
from sdrlora.receiver.demod.fades import hidden_llrs, shrunk_llrs
from sdrlora.receiver.demod.likelihood import assured, crowded_llrs
from sdrlora.receiver.demod.observe import Chirps, Decisions

_ECHO_SIGNIFICANCE = 6.0  # noise reaches this in one of the six taps once in 70 frames
_LEAST_ECHO = 0.02  # of the power; less is not worth combining
_FOREIGN_SHARE = (
    1 / 24
)  # a quarter of the six bins' mean counts as noise, as other frames put it there


def llrs_by_magnitude(chirps: Chirps, rows: Flags | slice = slice(None)) -> Floats:
    """Non-coherent LLRs against noise alone, in nats: float32 (chirps, 2^SF)."""
    return _llrs(chirps, rows, chirps.bins[rows], chirps.level, None)


def llrs_with_pilots(chirps: Chirps, pilots: Decisions) -> Floats:
    """The same, with echoes combined and phases predicted, where the pilots show that to help."""
    bins, gain = _combine_echoes(chirps, pilots)
    level, n_chips = chirps.level * gain, 1 << chirps.sf
    peaks = bins[chirps.slots.rows, pilots.symbols]
    peaks *= 2 * level / chirps.noise / np.maximum(np.abs(peaks), level**0.5)  # none outweighs ours
    phases = predict_phases(chirps, pilots, peaks)
    if phases is not None and phases.textbook:
        bins = bins * textbook_turn(np.arange(n_chips), n_chips)
    return _llrs(chirps, slice(None), bins, level, None if phases is None else phases.expected)


def _llrs(
    chirps: Chirps, rows: Flags | slice, bins: Samples, level: float, prior: Samples | None
) -> Floats:
    powers, noise, faded = chirps.powers[rows], chirps.noise[rows], chirps.faded[rows]
    llrs = score_bins(bins, noise, assured(level, median(noise)), prior)
    if (crowded := crowded_rows(powers, noise, level)).any():
        some = None if prior is None else prior[crowded]
        llrs[crowded] = crowded_llrs(bins[crowded], noise[crowded], level, some)
    if faded.any() and not chirps.overlapped:  # another frame's peak can cancel this one's
        floors, erased = chirps.own_noise[rows], chirps.erased[rows]
        if (hidden := faded & erased).any():
            some = None if prior is None else prior[hidden]
            llrs[hidden] = hidden_llrs(bins[hidden], floors[hidden], level, some)
        if (shrunk := faded & ~erased).any():
            llrs[shrunk] = shrunk_llrs(bins[shrunk], floors[shrunk])
    return llrs


def _combine_echoes(chirps: Chirps, pilots: Decisions) -> tuple[Samples, float]:
    """A rake: an echo k chips late lands k bins low. Returns the bins and the gain in power."""
    peaks = chirps.peaks(pilots.symbols)
    beside, _ = beside_peaks(chirps.bins, pilots.symbols, phases := start_phases(chirps.sf))
    weights = pilots.trust / (chirps.noise + power(beside).sum(axis=1) * _FOREIGN_SHARE)
    total = float(weights.sum()) * chirps.level
    taps = (weights * peaks.conj()) @ beside / total
    real = power(taps) > max(_ECHO_SIGNIFICANCE / total, _LEAST_ECHO)
    if not real.any():
        return chirps.bins, 1.0
    gain = 1 + float(power(taps[real]).sum())
    by_delay = chirps.bins * phases.conj()
    combined = by_delay.copy()
    for shift, tap in zip(BESIDE[real].tolist(), taps[real].tolist(), strict=True):
        combined += np.roll(by_delay, -shift, axis=1) * (tap.conjugate() * (-1) ** shift)
    combined *= phases / gain**0.5
    return combined, gain
