"""From a preamble to a frame's timing, carrier, delimiter and sync word.

A carrier error moves the peaks of upchirps and downchirps the same way; a delay moves them apart.
The preamble alone gives their difference, and its phases give the carrier's fraction of a bin.
What is left is two whole numbers: the symbol on which the delimiter starts, and the carrier's whole
bins. delimiter.py finds the likely pairs, and each goes on to the header.
"""

from dataclasses import dataclass
from itertools import accumulate

from sdrlora.kernels.reference import WINDOW
from sdrlora.phy.limits import MIN_PREAMBLE
from sdrlora.receiver.delimiter import (
    MOST_READINGS,
    SYNC_CEILING,
    Reading,
    likely_readings,
    plain_reading,
    search_slots,
)
from sdrlora.receiver.demodulate import demodulate
from sdrlora.receiver.detect import Candidate
from sdrlora.receiver.history import History
from sdrlora.receiver.hypotheses import SyncWords, sync_words
from sdrlora.receiver.preamble import PreambleFit, fit_preamble
from sdrlora.receiver.track import Track

_USUAL_PREAMBLE, _USUAL_PREAMBLE_NATS = 8, 4.0


@dataclass(frozen=True, eq=False)
class Lock:
    """One way to read a candidate as the start of a frame."""

    track: Track
    start: float  # of the preamble
    preamble: int
    sync_word: int
    sync: tuple[int, int]
    faint: bool
    evidence: float  # for a sync word and a delimiter, against noise


def synchronise(
    stream: History, candidate: Candidate, bw: float, wanted_sync_word: int | None
) -> list[Lock]:
    """The likely readings of a candidate, best first; none if no delimiter follows it."""
    sf, locks = candidate.sf, list[Lock]()
    fits, words = fit_preamble(candidate, bw), sync_words(sf, wanted_sync_word)
    for fit in fits:
        track = Track(sf, bw, *fit.at(0))
        bins, powers, floors = demodulate(stream, track, search_slots(1 << sf), candidate.faint)
        sure = len(fits) == 1 and not candidate.faint
        if sure and (plain := plain_reading(powers, floors, words)):
            return [_lock(candidate, bw, fit, words, plain)]
        readings = likely_readings(bins, powers, floors, words, candidate)
        locks += [_lock(candidate, bw, fit, words, reading) for reading in readings]
    if len(fits) > 1:
        locks.sort(key=lambda lock: -lock.evidence)
    return locks[:MOST_READINGS]


def _lock(
    candidate: Candidate, bw: float, fit: PreambleFit, words: SyncWords, reading: Reading
) -> Lock:
    delay, slip, cfo, drift = fit.at(reading.symbol)
    seen = round((delay - candidate.first) / (fit.chips + slip)) - 2
    skipped = _preamble_onset(candidate.lead, seen)
    return Lock(
        Track(candidate.sf, bw, delay + reading.whole, slip, cfo + reading.whole, drift),
        start=_preamble_start(candidate, delay, slip, seen, skipped) + reading.whole,
        preamble=seen - skipped,
        sync_word=words.by_symbols[reading.sync],
        sync=reading.sync,
        faint=candidate.faint,
        evidence=reading.evidence,
    )


def _preamble_onset(lead: list[float], seen: int) -> int:
    """How many symbols of the first window that saw the preamble came before it (or after)."""
    snr = max(sorted(lead)[WINDOW // 2], 4.0)
    # Below half the amplitude a chirp is likelier absent; no single chirp counts for very much.
    absent = [min(snr, SYNC_CEILING) * (1 - 2 * (each / snr) ** 0.5) + 2 for each in lead[:5]]
    scores = {-2: -1.0, -1: -0.5, 0: 0.0} | dict(enumerate(accumulate(absent), 1))
    if seen - _USUAL_PREAMBLE in scores:
        scores[seen - _USUAL_PREAMBLE] += _USUAL_PREAMBLE_NATS
    return min(max(scores, key=scores.__getitem__), seen - MIN_PREAMBLE)


def _preamble_start(
    candidate: Candidate, delimiter: float, slip: float, seen: int, skipped: int
) -> float:
    chips = 1 << candidate.sf
    if seen > 4 * WINDOW:  # too far to reckon back from the delimiter
        return candidate.first + skipped * chips
    return delimiter - (seen - skipped + 2) * (chips + slip)
