"""One channel out of a stretch of the band, by the receiver's channeliser."""

import math
from collections.abc import Iterable

import numpy as np

from sdrlora.arrays import Samples, phasors
from sdrlora.receiver.frontend.channelise import SAMPLES_PER_CHIP, Channeliser
from sdrlora.receiver.frontend.envelope import power_range
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.thread_pool import ThreadPool
from sdrlora.source import Gap

PIECE = 1 << 16  # samples that are cut at once, and so stay in the cache
_OVERSAMPLING = 2  # the filter is then flat to 0.85 bandwidths from the centre


def cut_channel(
    blocks: Iterable[Samples | Gap], rate: float, offset_hz: float, bw: float
) -> tuple[Samples, float]:
    """The channel and its rate, of 2 samples a chip at most. The blocks may be reused."""
    pieces, narrow_rate = map(_finite, blocks), _OVERSAMPLING * bw
    if narrow_rate >= rate:
        return _shifted(np.concatenate([p.copy() for p in pieces]), -offset_hz / rate), rate
    channeliser, pool = Channeliser(rate, narrow_rate / SAMPLES_PER_CHIP, 0), ThreadPool()
    bands, wide, narrow = channeliser.tuned([offset_hz]), History(room=2 * PIECE), History()

    def cut(final: bool) -> Samples:
        (part,) = channeliser.cut(wide, bands, channeliser.reach(wide, final), [narrow], pool)
        wide.forget_before(channeliser.next_input)
        return part.copy()

    parts = []
    for piece in pieces:
        wide.append(piece)
        parts.append(cut(final=False))
    samples = np.concatenate([*parts, cut(final=True)])[: math.ceil(wide.end * narrow_rate / rate)]
    return _shifted(samples, (channeliser.mixed(offset_hz) - offset_hz) / narrow_rate), narrow_rate


def _finite(block: Samples | Gap) -> Samples:
    if isinstance(block, Gap):
        return np.zeros(block.samples, np.complex64)
    _, power, _ = power_range(block, len(block))
    return block if math.isfinite(power) else np.nan_to_num(block, posinf=0, neginf=0)


def _shifted(samples: Samples, turns: float) -> Samples:
    """Up by so many turns a sample."""
    return samples * phasors(np.arange(len(samples)) * turns) if turns else samples
