"""From a preamble to a frame's STO, CFO, SFD and sync word.

A CFO moves the peaks of upchirps and downchirps the same way; an STO moves them apart.
The preamble alone gives their difference, and its phases give the carrier's fraction of a bin.
What is left is two whole numbers: the symbol on which the SFD starts, and the carrier's whole
bins. sfd.py finds the likely pairs, and each goes on to the header.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, median
from sdrlora.phy.limits import MIN_PREAMBLE
from sdrlora.receiver.demod.demodulate import Correlation, demodulate
from sdrlora.receiver.demod.slots import whole_chirps
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.detect.whole_preamble import PREAMBLE_NATS
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.sync.coarse_cfo import BandFit, find_band
from sdrlora.receiver.sync.hypotheses import SyncWords, sync_words, whole_cfos
from sdrlora.receiver.sync.preamble import PreambleFit, fit_preamble
from sdrlora.receiver.sync.sfd import (
    MOST_READINGS,
    SYNC_CEILING,
    SfdReading,
    faded_readings,
    likely_readings,
    plain_reading,
    search_slots,
)

_SURE_SCORE = 35.0  # noise reaches this once in years
# In bandwidths: the usual search covers the first, and beyond the second lies another channel.
_IN_TUNE, _FURTHEST = 0.2, 0.57
_OFF_TUNE_SHARE, _OFF_TUNE_NATS = 0.2, 8.0  # by which another band must fit the preamble better


class Lock(NamedTuple):
    """One way to read a candidate as the start of a frame."""

    track: Track
    start: float  # of the preamble
    preamble: int
    sync_word: int
    sync: tuple[int, int]
    sync_heard: bool  # or else it was guessed
    faint: bool
    evidence: float  # for a sync word and an SFD, against noise
    hurried: bool = False  # samples are piling up, so the costliest retries are skipped


def synchronise(
    stream: History, candidate: Candidate, bw: float, wanted_sync_word: int | None
) -> Iterator[list[Lock]]:
    """The likely readings of a candidate, best first; none if no SFD follows it.

    A sure preamble has a second list for when those fail, which allows for deep fades. One that
    lies on another channel has no list at all.
    """
    sf = candidate.sf
    (fits, steady), words = fit_preamble(stream, candidate, bw), sync_words(sf, wanted_sync_word)
    best = fits[-1]
    if best.removed:
        candidate = _with_lead_along(stream, candidate, bw, best)
    centre, chirps = 0, _search(stream, candidate, bw, best, 0)
    if not candidate.faint and (plain := plain_reading(chirps, words)):
        yield [_lock(candidate, bw, best, words, plain, centre)]

    if sure := candidate.score > _SURE_SCORE:
        band = find_band(stream, best)
        if centre := _far_off_tune(band, candidate):
            if abs(centre) > _FURTHEST * (1 << sf):
                return  # a neighbour's frame
            chirps = _search(stream, candidate, bw, best, centre)
    locks: list[Lock] = []
    for fit in fits:
        seen = chirps if fit is best else _search(stream, candidate, bw, fit, centre)
        readings = likely_readings(seen, words, candidate)
        locks += [_lock(candidate, bw, fit, words, reading, centre) for reading in readings]
    if len(fits) > 1:
        locks.sort(key=lambda lock: -lock.evidence)
    yield _in_this_channel(locks)
    if sure:
        around = band.fit_of(whole_cfos(sf).whole + centre)
        if steady != best:
            chirps = _search(stream, candidate, bw, steady, centre)
        readings = faded_readings(chirps, words, sf, around)
        locks = [_lock(candidate, bw, steady, words, reading, centre) for reading in readings]
        yield _in_this_channel(
            lock._replace(track=lock.track.steadied(carrier_too=True)) for lock in locks
        )


def _with_lead_along(
    stream: History, candidate: Candidate, bw: float, fit: PreambleFit
) -> Candidate:
    """The detector's line is too rough to tell which is a drifting preamble's first chirp."""
    before = round((candidate.start - candidate.first) / fit.n_chips)
    if before > 2 * WINDOW:  # too far back for the fit to do better
        return candidate
    track = _track(candidate.sf, bw, fit, WINDOW - before, 0)
    seen = demodulate(stream, track, whole_chirps(fit.n_chips, -WINDOW, 0), candidate.faint)
    peaks = seen.powers[:, np.arange(-1, 2)].max(axis=1)
    return replace(candidate, lead=(peaks / (median(seen.floors) + TINY)).tolist())


def _far_off_tune(band: BandFit, candidate: Candidate) -> int:
    """The bins around which to look for the carrier: zero, unless it is clearly far from there."""
    likeliest, tuned = int(band.wholes[band.fits.argmax()]), band.fits[len(band.fits) // 2]
    clearly = band.seen_beyond and 1 - tuned > max(
        _OFF_TUNE_SHARE, _OFF_TUNE_NATS / candidate.score
    )
    return likeliest if clearly and abs(likeliest) > _IN_TUNE * (1 << candidate.sf) else 0


def _in_this_channel(locks: Iterable[Lock]) -> list[Lock]:
    near = [lock for lock in locks if abs(lock.track.cfo) < _FURTHEST * lock.track.n_chips]
    return near[:MOST_READINGS]


def _search(
    stream: History, candidate: Candidate, bw: float, fit: PreambleFit, centre: int
) -> Correlation:
    track = _track(candidate.sf, bw, fit, 0, centre)
    return demodulate(stream, track, search_slots(track.n_chips), candidate.faint)


def _track(sf: int, bw: float, fit: PreambleFit, symbol: int, whole: int) -> Track:
    """From a symbol of the window. Each whole bin puts that a chip later, while the CFO drifts."""
    sto, sfo, cfo, drift = fit.at(symbol)
    cfo += whole * (1 + drift / fit.n_chips)
    return Track(sf, bw, sto + whole, sfo, cfo, drift, fit.removed)


def _lock(
    candidate: Candidate,
    bw: float,
    fit: PreambleFit,
    words: SyncWords,
    reading: SfdReading,
    centre: int,
) -> Lock:
    sto, sfo, _, _ = fit.at(reading.symbol)
    whole = centre + reading.whole
    seen = round((sto - candidate.first) / (fit.n_chips + sfo)) - 2
    skipped = _preamble_onset(candidate.lead, seen)
    return Lock(
        _track(candidate.sf, bw, fit, reading.symbol, whole),
        start=_preamble_start(candidate, sto, sfo, seen, skipped) + whole,
        preamble=seen - skipped,
        sync_word=words.by_symbols[reading.sync],
        sync=reading.sync,
        sync_heard=reading.sync_heard,
        faint=candidate.faint,
        evidence=reading.evidence,
    )


def _preamble_onset(lead: list[float], seen: int) -> int:
    """How many symbols of the first window that saw the preamble came before it (or after)."""
    snr = max(sorted(lead)[WINDOW // 2], 4.0)
    # Below half the amplitude a chirp is likelier absent; no single chirp counts for very much.
    weight, scores = min(snr, SYNC_CEILING), [-1.0, -0.5, 0.0]  # for onsets from -2 on
    for power in lead[:5]:
        scores.append(scores[-1] + weight * (1 - 2 * math.sqrt(power / snr)) + 2)
    scores = [score + PREAMBLE_NATS.get(seen + 2 - n, 0) for n, score in enumerate(scores)]
    return min(scores.index(max(scores)) - 2, seen - MIN_PREAMBLE)


def _preamble_start(candidate: Candidate, sfd: float, sfo: float, seen: int, skipped: int) -> float:
    n_chips = 1 << candidate.sf
    if seen > 4 * WINDOW:  # too far to reckon back from the SFD
        return candidate.first + skipped * n_chips
    return sfd - (seen - skipped + 2) * (n_chips + sfo)
