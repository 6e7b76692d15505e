"""Correlate chirps with every symbol value.

All symbols are cyclic shifts of one chirp, so two FFTs correlate a chirp with all of them. On the
way the CFO and its drift are removed, the band is cut to the chirp's own, and the fraction of a
sample by which it starts late is made up. This is the last filter, and it sits on the chip grid.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Samples, aligned, phasors
from sdrlora.jit import C64, F32, F64, I32, I64, Array1, Array2, Flag, kernel, require, unchecked
from sdrlora.jit.arithmetic import add_to, cosine_and_sine, multiply, phasor, powers_of, tone
from sdrlora.jit.fft import Plan, fft, plan, take, transform, work
from sdrlora.jit.ranks import first_of, greatest, straight_log2
from sdrlora.phy.chirps import chirp_turns
from sdrlora.receiver.demod.slots import Slots
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

_DELAY_STEPS = 32  # to a sample: rounding to these leaves an error of -44 dB
_LEAST_DRIFT = 0.05  # bins a symbol: left in a chirp, this is an error of -39 dB
# From the mean of `straight_log2` to the noise, for the sum of two exponential variables.
_PAIRS_TO_NOISE = 2**0.0573 * float(np.exp(np.euler_gamma - 1))


class Correlation(NamedTuple):
    """Chirps against every symbol value, with a row or an element for each chirp."""

    bins: Array2[C64]
    powers: Array2[F32]
    floors: Array1[F32]  # the noise in a bin, from a geometric mean, which a few peaks barely move
    best: Array1[I64]  # the strongest bin, or the first of equals
    tops: Array1[F32]  # and its power


class _Tables(NamedTuple):
    wide: Plan  # of a chirp's samples
    narrow: Plan  # of its chips
    filters: Array2[C64]  # in rising order of frequency, for delays from -1/2 to 1/2 a sample
    phases: Array1[C64]


def demodulate(stream: History, track: Track, slots: Slots, faint: bool) -> Correlation:
    """Bins, (chirps, 2^SF): a symbol of complex amplitude g puts g in the bin of its value.

    Downchirps are conjugated, which makes each a symbol 0 of amplitude conj(g).

    For `faint` frames the filter is matched. For others it is evened out, which costs 0.17 dB at
    SF7 and makes the symbols exactly orthogonal, so that a strong peak leaks into no other bin.
    """
    placed, tables = track.place(slots), _tables(track.sf, faint)
    low, high = placed.item(0, 0), placed.item(0, -1)
    if track.jump.early_chips:
        low, high = placed[0].min(), placed[0].max()
    slack = 1 + int(abs(high) / 2**50)  # for rounding, which passes a sample after a vast gap
    first = int(low * SAMPLES_PER_CHIP) - slack
    span = stream.read(first, int(high * SAMPLES_PER_CHIP) + 1 + slack + tables.wide.size)
    shape = count, _ = len(slots.down), track.n_chips
    empty = np.empty
    out = Correlation(
        empty(shape, C64),
        empty(shape, F32),
        empty(count, F32),
        empty(count, I64),
        empty(count, F32),
    )
    scratch = work(10 * track.n_chips + 640)
    _correlate(span, first, placed, track.drift, slots.down, tables, out, scratch)
    return out


@kernel
def _correlate(
    samples: Array1[C64],
    origin: int,
    placed: Array2[F64],
    drift: float,
    down: Array1[Flag],
    tables: _Tables,
    out: Correlation,
    scratch: Array1[C64],
) -> None:
    """`samples` begins at index `origin` of the stream, and `placed` is from `Track.place`."""
    length, n_chips = tables.wide.size, tables.narrow.size
    require(2 * length == 3 * n_chips and out.bins.shape[1] == out.powers.shape[1] == n_chips)
    mixer, scratch = take(scratch, length)
    spectrum, scratch = take(scratch, length)
    unbend, scratch = take(scratch, length if abs(drift) > _LEAST_DRIFT else 0)
    _undo_drift(F32(drift), unbend)
    quarter = n_chips // 4
    for chirp in range(len(down)):
        start, cfo = placed[0, chirp] * SAMPLES_PER_CHIP - origin, placed[1, chirp]
        first = int(np.rint(start))
        late = start - first
        require(first >= 0)
        # Half a turn a sample on top of the carrier puts the spectrum in rising order.
        tone(
            phasor(cfo * (0.5 + late / length) - placed[2, chirp]),
            phasor(0.5 - cfo / length),
            spectrum if len(unbend) else mixer,
        )
        if len(unbend):
            multiply(spectrum, unbend, mixer)
        if down[chirp]:
            multiply(samples[first:], mixer, spectrum)
            _conjugate(spectrum)
            transform(tables.wide, spectrum, scratch[:0], spectrum, scratch)
        else:
            transform(tables.wide, samples[first:], mixer, spectrum, scratch)
        multiply(spectrum, tables.filters[int(np.rint((late + 0.5) * _DELAY_STEPS))], mixer)
        band = mixer[quarter:-quarter]  # folding the edges in leaves one sample a chip
        add_to(band[:quarter], mixer[-quarter:])
        add_to(band[-quarter:], mixer)
        transform(tables.narrow, band, scratch[:0], spectrum, scratch)
        multiply(spectrum, tables.phases, out.bins[chirp])
        powers = out.powers[chirp]
        powers_of(spectrum, powers)
        out.floors[chirp], out.tops[chirp] = _floor(powers), greatest(powers)
        out.best[chirp] = first_of(powers, out.tops[chirp])


@unchecked
def _undo_drift(drift: F32, out: Array1[C64]) -> None:
    """Over one chirp, leaving its middle as it is."""
    parts = out.view(F32)
    for n in range(len(out)):
        time = F32(I32(n)) / F32(len(out)) - F32(0.5)
        parts[2 * n], parts[2 * n + 1] = cosine_and_sine(F32(-0.5) * drift * time * time)


@unchecked
def _conjugate(points: Array1[C64]) -> None:
    for n in range(len(points)):
        points[n] = points[n].conjugate()


@unchecked
def _floor(powers: Array1[F32]) -> float:
    """From pairs of bins, since chirps of the other direction leave the odd ones empty."""
    logs, pairs = F32(0), len(powers) // 2
    for n in range(pairs):
        logs += straight_log2(powers[2 * n] + powers[2 * n + 1] + F32(TINY))
    return float(np.exp2(logs / F32(pairs))) * _PAIRS_TO_NOISE


@cache
def _tables(sf: int, faint: bool) -> _Tables:
    return _Tables(plan(3 << sf - 1), plan(1 << sf), _filters(sf, faint), start_phases(sf))


@cache
def start_phases(sf: int) -> Samples:
    """Symbol s is chirp 0 shifted by s chips, and turned by this to start at phase zero."""
    return phasors(np.arange(1 << sf) ** 2 / (2 << sf))


def _filters(sf: int, faint: bool) -> Samples:
    """The chirp's conjugate spectrum, in rising order, for each fraction of a sample."""
    n_chips, fine = 1 << sf, 8
    length = int(SAMPLES_PER_CHIP * n_chips)
    chirp = phasors(chirp_turns(np.arange(fine * n_chips) / fine, 0, n_chips))
    frequency = np.arange(length) - length // 2
    spectrum = fft(chirp)[frequency] / len(chirp) ** 0.5
    folded = np.bincount(frequency % n_chips, np.abs(spectrum) ** 2)
    weights = (
        spectrum.conj()
        / (folded.mean() if faint else folded[frequency % n_chips])
        / (length * n_chips) ** 0.5
    )
    filters = aligned((_DELAY_STEPS + 1, length), np.complex64)
    filters[0] = weights * phasors(-0.5 * frequency / length)
    later = phasors(frequency / (_DELAY_STEPS * length))
    for earlier, row in pairwise(filters):
        np.multiply(earlier, later, out=row)
    return filters
