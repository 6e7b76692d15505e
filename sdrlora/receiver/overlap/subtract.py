"""Take a decoded frame out of its channel, to uncover what lies beneath it (SIC).

The frame is rebuilt from its symbols on its track. Each chirp then gets the gain and phase that fit
it best, which follows fading, phase noise and any sender's way with phase. Each echo is taken
out in the same way: chirps a whole chip apart are orthogonal, so the fits leave each other alone.
"""

import math
from itertools import product

import numpy as np

from sdrlora.jit import C64, F32, F64, I32, Array1, Flag, kernel, require, unchecked
from sdrlora.jit.arithmetic import cosine_and_sine
from sdrlora.jit.fft import work
from sdrlora.receiver.demod.slots import every_chirp
from sdrlora.receiver.demod.track import NO_JUMP
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP
from sdrlora.receiver.frontend.history import History

_MOST_PREAMBLE = 40  # chirps; the track says little about earlier ones
_ECHO_ROOM = 8  # samples
_LEAST_ECHO = 0.005  # of the power; a twentieth of a chip of timing error leaks half as much


def subtracted_from(reception: Reception) -> float:
    """The chip before which a long preamble is left in the stream."""
    return reception.track.start_of(-_MOST_PREAMBLE - 2)


def subtract(stream: History, reception: Reception, heard: History) -> float:
    """Returns the chip from which the stream has changed.

    The gains are fitted on what was `heard`, which may be a view with less interference in it.
    """
    track, first, symbols = reception.track, reception.opening.first, reception.decided.symbols
    track.update()
    earliest = -min(reception.opening.lock.preamble, _MOST_PREAMBLE) - 2
    slots = every_chirp(track.n_chips, earliest, first + len(symbols))
    values = np.concatenate([np.zeros(first - earliest), symbols[:-first], [0], symbols[-first:]])
    starts, cfos, _ = track.jumped(NO_JUMP).place(slots)
    edges, jump = starts * SAMPLES_PER_CHIP, track.jump.early_chips * SAMPLES_PER_CHIP
    low = max(int(edges[0]) - _ECHO_ROOM, stream.start)
    high = min(int(edges[-1] - min(jump, 0)) + _ECHO_ROOM, stream.end)
    target = stream.view(low, high)
    samples = target if heard is stream else heard.read(low, high).copy()
    echoes = [late for late, share in reception.opening.echoes.items() if share > _LEAST_ECHO]
    runs = [(0, len(values), float(low))]  # of chirps, and where their edges are counted from
    if jump:
        at = int(np.searchsorted(slots.times, track.jump.time))
        runs = [(0, at, low), (at, len(values), low + jump)]
    scratch = work(2 * track.n_chips)
    for (begin, end, origin), late in product(runs, (0, *echoes)):
        path, run = edges[begin : end + 1] - origin + late * SAMPLES_PER_CHIP, slice(begin, end)
        subtract_chirps(
            samples, path, values[run], cfos[run], slots.down[run], track.n_chips, scratch
        )
    if heard is not stream:
        target += samples - heard.read(low, high)
    return float(starts[0])


@kernel
def subtract_chirps(
    samples: Array1[C64],
    edges: Array1[F64],
    symbols: Array1[F64],
    cfos: Array1[F64],
    down: Array1[Flag],
    n_chips: int,
    scratch: Array1[C64],
) -> None:
    """Remove from `samples` the multiple of each chirp that fits them best.

    Chirp i runs from edges[i] to edges[i + 1], which may lie outside. Its CFO is that in its
    middle, and drifts as it does from there to the next chirp's.
    """
    require(len(edges) == len(symbols) + 1)
    for chirp in range(len(symbols)):
        first, stop = max(math.ceil(edges[chirp]), 0), max(math.ceil(edges[chirp + 1]), 0)
        span = samples[first:stop]
        if len(span):
            elapsed, sign = F32(first - edges[chirp]), F32(-1 if down[chirp] else 1)
            symbol, cfo = F32(symbols[chirp]), F32(cfos[chirp])
            pair = min(chirp, len(cfos) - 2)  # a single chirp is its own pair
            drift = F32((cfos[pair + 1] - cfos[pair]) * SAMPLES_PER_CHIP * n_chips)
            drift /= F32(edges[max(pair, 0) + 1] - edges[max(pair, 0)])
            shape = symbol, cfo - drift / F32(2), drift, sign, F32(n_chips)
            _subtract_chirp(span, elapsed, *shape, scratch.view(F32))


@unchecked
def _subtract_chirp(
    samples: Array1[C64],
    elapsed: F32,
    symbol: F32,
    cfo: F32,
    drift: F32,
    sign: F32,
    n_chips: F32,
    scratch: Array1[F32],
) -> None:
    """It began `elapsed` samples before these."""
    count, real, imag = len(samples), F32(0), F32(0)
    require(2 * count <= len(scratch))
    cosines, sines = scratch[:count], scratch[count:]
    for n in range(count):
        u = (F32(I32(n)) + elapsed) * F32(1 / SAMPLES_PER_CHIP)
        sweep = u * ((F32(0.5) * u + symbol) / n_chips - F32(0.5)) - max(
            u + (symbol - n_chips), F32(0)
        )
        carrier = u * (cfo + u * (F32(0.5) * drift / n_chips)) / n_chips
        cosines[n], sines[n] = cosine_and_sine(sign * sweep + carrier)
    for n in range(count):
        real += samples[n].real * cosines[n] + samples[n].imag * sines[n]
        imag += samples[n].imag * cosines[n] - samples[n].real * sines[n]
    real, imag, parts = real / F32(count), imag / F32(count), samples.view(F32)
    for n in range(count):
        parts[2 * n] -= real * cosines[n] - imag * sines[n]
        parts[2 * n + 1] -= real * sines[n] + imag * cosines[n]
