"""The channeliser's inner loop: one FFT of each block, and a shorter one back for each channel."""

from typing import NamedTuple

import numpy as np

from sdrlora.jit import C64, I64, Array1, compiled, kernel, require
from sdrlora.jit.arithmetic import add_to, copy_round, multiply, phasor, scale, tone
from sdrlora.jit.fft import Plan, room_for, take, transform

_ON_TIME = 1e-4  # samples: a block this late is left as it is


class Bands(NamedTuple):
    """Channels to cut by overlap-save. A block yields inverse.size - 2 margin samples of each."""

    forward: Plan  # of a block of the input,
    inverse: Plan  # and of a channel
    margin: int  # samples of a channel that are dropped at each end of a block
    step: float  # samples of the input to one of a channel
    centres: Array1[I64]  # each channel's middle bin,
    weights: Array1[C64]  # and the weights of those around it, which are more than `inverse` has

    @property
    def room(self) -> int:
        """The scratch that `cut_bands` needs."""
        longer = max(self.forward.size, self.inverse.size)
        return room_for(longer) + longer + 5 * room_for(len(self.weights)) // 2


@kernel
def cut_bands(
    samples: Array1[C64],
    origin: int,
    lead: float,
    block: int,
    bands: Bands,
    spike: complex,
    out: tuple[Array1[C64], ...],
    scratch: Array1[C64],
) -> complex:
    """Fill each channel's array from the blocks from number `block` on.

    `samples` begins at index `origin` of the stream, and block 0 lies `lead` samples into it.
    `spike` is taken from bin 0, whose former sum is returned.
    """
    size, bins, width = bands.forward.size, bands.inverse.size, len(bands.weights)
    hop, total = bins - 2 * bands.margin, 0j
    require(hop > 0 and size > 0 and len(out) == len(bands.centres) and bins <= width <= 2 * bins)
    for channel in range(len(out)):
        require(len(out[channel]) == len(out[0]))
    spectrum, scratch = take(scratch, size)
    timed, scratch = take(scratch, width)
    wrapped, scratch = take(scratch, width)
    folded, scratch = take(scratch, bins)
    cut, scratch = take(scratch, width)
    for index in range(len(out[0]) // hop):
        start = lead + (block + index) * hop * bands.step
        first, weights = int(np.rint(start)), bands.weights
        require(first >= 0)
        transform(bands.forward, samples[first:], scratch[:0], spectrum, scratch)
        total += spectrum[0]
        spectrum[0] -= spike
        late = start - first
        if abs(late) > _ON_TIME:  # it starts between two samples
            tone(phasor(-late / size * (width // 2)), phasor(late / size), cut)
            multiply(weights, cut, timed)
            weights = timed
        for channel, centre in enumerate(bands.centres):
            lowest = (centre - width // 2) % size
            band = spectrum[lowest:] if lowest + width <= size else wrapped
            if lowest + width > size:
                copy_round(spectrum, lowest, wrapped)
            _fold(band, weights, folded, cut)
            transform(bands.inverse, folded, scratch[:0], cut, scratch)
            mixer = phasor(-((origin + first) % size * centre % size) / size)
            scale(cut[bands.margin :], mixer, out[channel][index * hop : (index + 1) * hop])
    return total


@compiled
def _fold(band: Array1[C64], weights: Array1[C64], out: Array1[C64], spare: Array1[C64]) -> None:
    """Weight a band, and put it in FFT order, in which its two ends overlap."""
    below, overlap = len(weights) // 2, len(weights) - len(out)
    above = len(weights) - below
    multiply(band[below:], weights[below:], out[:above])
    multiply(band[overlap:], weights[overlap:], out[above:])
    multiply(band, weights, spare[:overlap])
    add_to(out[above - overlap : above], spare)
