"""An LLR for every value of every chirp, using the echoes and phases of decided symbols."""

import numpy as np

from sdrlora.arrays import Flags, Floats, Samples, median, power
from sdrlora.jit import C64, F32, F64, I64, Array1, Array2, kernel, local
from sdrlora.jit.arithmetic import power_of
from sdrlora.receiver.demod.coherence import predict_phases, textbook_turn
from sdrlora.receiver.demod.demodulate import start_phases
from sdrlora.receiver.demod.fades import hidden_llrs, shrunk_llrs
from sdrlora.receiver.demod.likelihood import (
    NO_PRIOR,
    heavy_tail_row,
    is_crowded,
    level_with_fade_margin,
    score_row,
)
from sdrlora.receiver.demod.observe import Chirps, Decisions
from sdrlora.receiver.demod.track_errors import BESIDE, beside_peak

_ECHO_SIGNIFICANCE = 6.0  # noise reaches this in one of the six taps once in 70 frames
_LEAST_ECHO = 0.02  # of the power; less is not worth combining
_FOREIGN_SHARE = 1 / 24  # a quarter of the six bins' mean is noise that other frames put there
_PATHS = len(BESIDE)


def llrs_by_magnitude(chirps: Chirps, rows: Flags | slice = slice(None)) -> Floats:
    """Non-coherent LLRs against noise alone, in nats: float32 (chirps, 2^SF)."""
    return _llrs(chirps, rows, chirps.bins[rows], chirps.level, None)


def llrs_with_pilots(chirps: Chirps, pilots: Decisions) -> Floats:
    """The same, with echoes combined and phases predicted, where the pilots show that to help."""
    bins, gain = _combine_echoes(chirps, pilots)
    level, n_chips = chirps.level * gain, 1 << chirps.sf
    phases = predict_phases(chirps, pilots, bins, level)
    if phases is not None and phases.textbook:
        bins = bins * textbook_turn(np.arange(n_chips), n_chips)
    return _llrs(chirps, slice(None), bins, level, None if phases is None else phases.expected)


def _llrs(
    chirps: Chirps, rows: Flags | slice, bins: Samples, level: float, prior: Samples | None
) -> Floats:
    noise, faded, llrs = chirps.noise[rows], chirps.faded[rows], np.empty(bins.shape, F32)
    levels = level, level_with_fade_margin(level, median(noise))
    _score_rows(
        bins, chirps.powers[rows], noise, *levels, NO_PRIOR if prior is None else prior, llrs
    )
    if faded.any() and not chirps.overlapped:  # another frame's peak can cancel this one's
        floors, erased = chirps.own_noise[rows], chirps.erased[rows]
        if (hidden := faded & erased).any():
            some = None if prior is None else prior[hidden]
            llrs[hidden] = hidden_llrs(bins[hidden], floors[hidden], level, some)
        if (shrunk := faded & ~erased).any():
            llrs[shrunk] = shrunk_llrs(bins[shrunk], floors[shrunk])
    return llrs


@kernel
def _score_rows(
    bins: Array2[C64],
    powers: Array2[F32],
    noise: Array1[F32],
    level: float,
    at_least: float,
    prior: Array1[C64],
    out: Array2[F32],
) -> None:
    """Rows with other frames' peaks are scored against `level`, and the rest against `at_least`."""
    for row in range(len(bins)):
        crowded = is_crowded(powers[row], noise[row], level)
        phase = prior[row] if len(prior) else C64(0)
        score_row(bins[row], noise[row], level if crowded else at_least, phase, out[row])
        if crowded:
            heavy_tail_row(bins[row], noise[row], out[row])


@kernel
def _measure_echoes(
    bins: Array2[C64],
    noise: Array1[F32],
    level: float,
    symbols: Array1[I64],
    trust: Array1[F64],
    phases: Array1[C64],
    taps: Array1[C64],
) -> bool:
    """Fill in the gain of each path BESIDE the main one, or 0. Returns whether there is any."""
    values, total, found = local(_PATHS, C64), 0.0, False
    for n in range(_PATHS):
        taps[n] = 0
    for chirp, symbol in enumerate(symbols):
        spilt = 0.0
        for n, apart in enumerate(BESIDE):
            values[n] = beside_peak(bins[chirp], symbol, apart, phases)[0]
            spilt += power_of(values[n])
        weight = trust[chirp] / (noise[chirp] + spilt * _FOREIGN_SHARE)
        total += weight * level
        for n in range(_PATHS):
            taps[n] += weight * bins[chirp, symbol].conjugate() * values[n]
    for n in range(_PATHS):
        real = power_of(taps[n] * (1 / total)) > max(_ECHO_SIGNIFICANCE / total, _LEAST_ECHO)
        taps[n], found = taps[n] * (real / total), found or real
    return found


def _combine_echoes(chirps: Chirps, pilots: Decisions) -> tuple[Samples, float]:
    """A rake: an echo k chips late lands k bins low. Returns the bins and the gain in power."""
    seen = (chirps.bins, chirps.noise, chirps.level)
    phases = start_phases(chirps.sf)
    taps = np.empty(_PATHS, C64)
    if not _measure_echoes(*seen, pilots.symbols, pilots.trust, phases, taps):
        return chirps.bins, 1.0
    real = taps != 0
    gain = 1 + float(power(taps[real]).sum())
    by_delay = chirps.bins * phases.conj()
    combined = by_delay.copy()
    for shift, tap in zip(BESIDE[real].tolist(), taps[real].tolist(), strict=True):
        combined += np.roll(by_delay, -shift, axis=1) * (tap.conjugate() * (-1) ** shift)
    combined *= phases / gain**0.5
    return combined, gain
