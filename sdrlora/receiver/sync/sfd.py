"""Find the sync word and the SFD after a preamble, and with them the carrier's whole bins.

The chirps come demodulated so that the preamble lies in bin 0: first as upchirps, from the start of
the detector's window, and then as downchirps, wherever the SFD may be. A strong frame on its
own shows the answer in its strongest bins. For any other, every answer is weighed.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, median, phasors
from sdrlora.jit import kernel, require
from sdrlora.jit.ranks import median_of, ranked
from sdrlora.receiver.demod.demodulate import Correlation
from sdrlora.receiver.demod.likelihood import (
    crowded_llrs,
    crowded_rows,
    is_crowded,
    level_with_fade_margin,
    log_sum,
    score_bins,
)
from sdrlora.receiver.demod.slots import Slots
from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.matched_filter import THRESHOLDS
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.sync.hypotheses import SyncWords, whole_cfos

# The SFD is looked for on these symbols, counted from the start of the detector's window.
_FIRST, _LAST = WINDOW - 2, WINDOW + 7
SPAN = _LAST + 2  # symbols that must have arrived
MOST_READINGS = 8

_PLAIN_POWERS = (0.35, 2.5)  # of the preamble's; a chirp that straddles its window keeps 0.64
_PLAIN_NATS = 10.0  # noise makes such a peak in one row of 22,000
_PLAIN_WIDTH = 0.05  # of the peak, in the next bin; a carrier 0.2 bandwidths off puts more there
_PLAIN_REACH = 0.2  # of the bandwidth; a carrier further off has a rival half a bandwidth away

_PHASE_CONFIDENCE = 3.0  # the preamble predicts the SFD's phase to about 0.6 radians
SYNC_CEILING = 30.0  # on the SNR: until the carrier is known, chirps straddle their windows
_RIVAL_NATS = 7.0
# Nats that a reading must show: fewer after a surer preamble, since the header is checked next.
_MOST_NEEDED, _LEAST_NEEDED, _NEEDED_PER_SCORE = 3.0, -5.0, 0.3

_GONE_NATS = -1.0  # the odds on a chirp having faded away, once the usual reading has failed
_MOST_BAND_NATS = 300.0  # fading itself tilts the band
_HOPELESS = -25.0
_FLOOR_MARGIN = 0.85  # a chirp keeps its own noise floor only if that is clearly above the others'
_FADING_SNR = 9.0  # in a bin: the mean of the Rayleigh chirp that stands for any level


class SfdReading(NamedTuple):
    """One answer to where the SFD lies, and so to the whole bins of CFO and STO."""

    symbol: int  # on which the SFD starts
    whole: int  # bins of CFO
    sync: tuple[int, int]
    sync_heard: bool
    evidence: float  # for a sync word and an SFD, against noise


@cache
def search_slots(n_chips: int) -> Slots:
    """The upchirps and then the downchirps that are demodulated to find the SFD."""
    times = np.concatenate([np.arange(_LAST), np.arange(_FIRST, SPAN)]).astype(float)
    return Slots.at(times, np.arange(len(times)) >= _LAST, np.zeros(len(times), bool), n_chips)


def plain_reading(chirps: Correlation, words: SyncWords) -> SfdReading | None:
    """If the strongest bins spell a preamble, a sync word and an SFD, all equally strong."""
    n_chips = chirps.powers.shape[1]
    if not (symbol := find_plain_sfd(chirps)):
        return None
    sync = (chirps.best.item(symbol - 2), chirps.best.item(symbol - 1))
    down = chirps.best.item(_LAST + symbol - _FIRST)
    whole, odd = divmod((n_chips // 2 - down) % n_chips - n_chips // 2, 2)
    plain = sync in words.by_symbols and not odd and abs(whole) < _PLAIN_REACH * n_chips
    return SfdReading(symbol, whole, sync, True, math.inf) if plain else None


@kernel
def find_plain_sfd(chirps: Correlation) -> int:
    """The symbol on which two like downchirps start, if the strongest bins before them spell a
    preamble and two symbols with no rivals, and all are equally strong. Otherwise 0."""
    powers, floors, values, peaks = chirps.powers, chirps.floors, chirps.best, chirps.tops
    require(len(peaks) == _LAST + SPAN - _FIRST)
    level = float(ranked(peaks[:WINDOW], WINDOW // 2))
    clear = math.log(powers.shape[1]) + _PLAIN_NATS
    least, most = max(_PLAIN_POWERS[0] * level, clear * median_of(floors)), _PLAIN_POWERS[1] * level
    downs = last = 0
    for row in range(_LAST, len(peaks)):
        if least < peaks[row] < most:
            downs, last = downs + 1, row
    if downs != 2 or last == _LAST:
        return 0
    if not least < peaks[last - 1] < most or values[last - 1] != values[last]:
        return 0
    sfd = _FIRST + last - 1 - _LAST
    for row in range(2, sfd):  # the window's first rows may lie before the preamble
        if not least < peaks[row] < most:
            return 0
        if row < sfd - 2:
            if values[row] != 0:
                return 0
        elif is_crowded(powers[row], floors[row] + level / SYNC_CEILING, level):
            return 0
    return sfd if min(powers[3, 1], powers[4, 1], powers[5, 1]) < _PLAIN_WIDTH * level else 0


def likely_readings(
    chirps: Correlation, words: SyncWords, candidate: Candidate
) -> list[SfdReading]:
    """Best first; none if no SFD follows the preamble."""
    bins, powers, floors = chirps.bins, chirps.powers, chirps.floors
    level = median(powers[:WINDOW, 0]) + TINY
    noise = np.maximum(floors * _FLOOR_MARGIN, max(median(floors), level / SYNC_CEILING))
    crowded = crowded_rows(powers, noise, level).any()
    score = crowded_llrs if crowded else score_bins
    if not crowded:
        level = max(level / 3, level_with_fade_margin(level, median(floors)))
    up, down = bins[:_LAST], bins[_LAST:]

    # Rows: where the SFD starts. Columns: the sync word, or the carrier's whole bins.
    as_symbol = score(up.take(words.values, axis=1), noise[:_LAST], level, None)
    as_preamble = as_symbol[:, 0].cumsum()[_FIRST - 3 : -2]
    as_sync = words.score(as_symbol[_FIRST - 2 : -1], as_symbol[_FIRST - 1 :])
    carrier = whole_cfos(candidate.sf)
    pairs = (down[:-1] + down[1:]).take(carrier.bins, axis=1) * carrier.turn
    phase = sum(up[:WINDOW, 0].tolist()).conjugate()
    prior = np.full(len(pairs), _PHASE_CONFIDENCE * phase / (abs(phase) + TINY), np.complex64)
    as_sfd = score(pairs, noise[_LAST:-1] + noise[_LAST + 1 :], 4 * level, prior) + carrier.prior

    best_words = as_sync.argmax(axis=1)
    if candidate.faint:
        evidence = as_sfd + log_sum(as_sync)[:, None]
        # The whole bins also turn each sync symbol, by an angle that grows with its value.
        for places, back in ((words.first, 2), (words.second, 1)):
            rows, values = np.arange(_FIRST, _LAST + 1) - back, words.values[places[best_words]]
            turns = np.outer(values, carrier.whole) / (1 << candidate.sf)
            turned = up[rows, values, None] * phasors(turns)
            evidence += score(turned, noise[rows], level, prior.conj())
            evidence -= as_symbol[rows, places[best_words], None]
    else:
        evidence = as_sfd + as_sync.max(axis=1)[:, None]
    totals = evidence + as_preamble[:, None]
    surplus = max(candidate.score, candidate.whole_score) - THRESHOLDS.in_phase
    credit = 0 if crowded else _NEEDED_PER_SCORE * surplus
    needed = max(_MOST_NEEDED - credit, _LEAST_NEEDED)
    least = max(totals.max() - _RIVAL_NATS, _as_more_preamble(as_symbol))
    likely = np.flatnonzero((totals > least) & (evidence > needed))
    readings = []
    for index in likely[np.argsort(-totals.ravel()[likely])][:MOST_READINGS].tolist():
        row, column = divmod(index, totals.shape[1])
        whole, sync = int(carrier.whole[column]), words.symbols(int(best_words[row]))
        heard = words.is_heard(as_sync[row], int(best_words[row]))
        readings.append(SfdReading(_FIRST + row, whole, sync, heard, float(evidence[row, column])))
    return readings


def _as_more_preamble(as_symbol: Floats) -> float:
    """The total that a reading must beat. Two chirps of a long preamble also spell sync word 0."""
    return float(as_symbol[:, 0].sum())


def faded_readings(
    chirps: Correlation, words: SyncWords, sf: int, band_fits: Floats
) -> list[SfdReading]:
    """For a sure preamble, whose sync word and SFD may have any level, or none.

    Each symbol on which the SFD could start gets its best reading, and the header is left to
    choose. `band_fits` is what the preamble itself says for each of the carrier's whole bins.
    """
    powers, floors = chirps.powers, chirps.floors
    carrier, level = whole_cfos(sf), median(powers[:WINDOW, 0])
    noise = np.maximum(floors, chirps.tops / SYNC_CEILING + TINY)[:, None]
    scores = np.logaddexp(
        powers / noise * _FADING_SNR / (1 + _FADING_SNR) - math.log1p(_FADING_SNR), _GONE_NATS
    )
    # A chirp that is plainly there must be accounted for, as any symbol if as nothing else.
    as_data = np.append(log_sum(scores[:_LAST]) - sf * math.log(2), np.zeros(SPAN - _LAST))
    up, down = scores[:_LAST] - as_data[:_LAST, None], scores[_LAST:].take(carrier.bins, axis=1)
    as_symbol = up.take(words.values, axis=1)
    as_sync = words.score(as_symbol[_FIRST - 2 : -1], as_symbol[_FIRST - 1 :])
    nats = min(WINDOW * level / (median(floors) + TINY), _MOST_BAND_NATS)
    as_sfd = down[:-1] + down[1:] + carrier.prior + nats * (band_fits - band_fits.max())
    evidence = as_sfd.max(axis=1) + as_sync.max(axis=1) - as_data[_FIRST:-1] - as_data[_FIRST + 1 :]
    totals = evidence + as_symbol[:, 0].cumsum()[_FIRST - 3 : -2]
    order = np.argsort(-totals)[:MOST_READINGS]
    least = max(totals.max() - 2 * _RIVAL_NATS, _as_more_preamble(as_symbol))
    return [
        SfdReading(
            _FIRST + row,
            int(carrier.whole[as_sfd[row].argmax()]),
            words.symbols(int(as_sync[row].argmax())),
            words.is_heard(as_sync[row], int(as_sync[row].argmax())),
            float(evidence[row]),
        )
        for row in order[(totals[order] > least) & (evidence[order] > _HOPELESS)].tolist()
    ]
