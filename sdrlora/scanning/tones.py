"""The detectors' inner loop: dechirp a symbol of the whole band into a row, and search the ring."""

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples
from sdrlora.jit import C64, F32, I64, Array1, kernel, require
from sdrlora.jit.fft import Plan, plan, room_for, transform, work
from sdrlora.receiver.detect.ring import Rows, Thresholds, put_row, search_row


def find_tones(
    samples: Samples,
    first: float,
    period: float,
    dechirp: Samples,
    ring: Rows,
    row: int,
    count: int,
    rule: Thresholds,
) -> tuple[Ints, Floats]:
    """Put the spectra of `count` stretches, `period` apart from `first` on, in the ring from `row`
    on. Then as `search_rows`."""
    fft, scratch = plan(len(dechirp)), work(2 * room_for(len(dechirp)))
    _fill_rows(samples, first, period, dechirp, fft, ring, row, count, rule.ceiling, scratch)
    return search_rows(ring, row, count, rule)


def search_rows(ring: Rows, row: int, count: int, rule: Thresholds) -> tuple[Ints, Floats]:
    """The places and scores of the windows that end in those rows, and look like preambles."""
    scratch = work(2 * (most := count * ring.values.shape[1]))
    places, scores = scratch[:most].view(I64), scratch[most:].view(F32)
    found = _search_rows(ring, row, count, rule, places, scores)
    return places[:found].copy(), scores[:found].copy()


@kernel
def _fill_rows(
    samples: Array1[C64],
    first: float,
    period: float,
    dechirp: Array1[C64],
    fft: Plan,
    ring: Rows,
    row: int,
    count: int,
    ceiling: float,
    scratch: Array1[C64],
) -> None:
    require(ring.values.shape[1] == fft.size == len(dechirp) and len(ring.values) > 0)
    tones, scratch = scratch[: fft.size], scratch[fft.size + 32 :]
    for n in range(count):
        start = int(np.rint(first + n * period))
        require(start >= 0)
        transform(fft, samples[start:], dechirp, tones, scratch)
        put_row(ring, (row + n) % len(ring.values), tones, ceiling)


@kernel
def _search_rows(
    ring: Rows, row: int, count: int, rule: Thresholds, places: Array1[I64], scores: Array1[F32]
) -> int:
    found = 0
    for number in range(row, row + count):
        found = search_row(ring, number, rule, places, scores, found)
    return found
