"""Find where a radio lost samples without saying so, and how many.

After the loss every chirp comes early, and reads as its symbol plus the chips that were lost. The
peaks are highest at about the right delay, and sharpest at its right fraction. Parity settles the
whole chips, and the chirp at which the jump lies.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Floats, Ints
from sdrlora.phy.blocks import BlockCode
from sdrlora.receiver.demod.demodulate import demodulate
from sdrlora.receiver.demod.observe import SNR_CEILING, Decisions, observe
from sdrlora.receiver.demod.slots import chirp_time, whole_chirps
from sdrlora.receiver.demod.track import Jump, Track
from sdrlora.receiver.demod.track_errors import update_track
from sdrlora.receiver.fec.decide import strongest_bins
from sdrlora.receiver.framing.opening import Opening
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.history import History

_LEAST_SNR = 25.0  # in a bin: strongest bins must be right
_BLOCKS = 4  # that are checked, from the first that is no codeword on
_COARSE = np.arange(-4, 4) / 8  # symbols
_FINE = np.array([0, 0.25, 0.5, 0.75])  # chips
_REACH = 1 / 6  # symbols to each side of the coarse delay
_LEAST_CHIPS = 0.6  # the track takes up less than this by itself
_MOST_SYMBOLS = 2  # lost whole
_STILL_THERE = 0.25  # of the frame's level, on average, after the jump
_GONE = 0.1  # of the level: such a chirp's strongest bin is noise, and its parity proves nothing
_MOST_JUMPS = 8  # that are worth decoding
_TAIL = 12  # chirps: the last two blocks at 4/5, and a little more
_SHORTFALL_NATS = 4.0  # of those chirps' peaks, that make another timing worth a look
_BETTER_NATS = 10.0  # by which it must fit them better,
_PICKED_NATS = 2.0  # beyond this for each, which picking the best of many timings gains in noise


class Jumps(NamedTuple):
    """The ways in which lost samples could explain a frame's failure."""

    likeliest: list[Jump]  # all of which pass the same number of parity checks
    blocks: int  # that became codewords
    certain: bool = False  # parity leaves no doubt, and no CRC is needed


def find_jumps(stream: History, opening: Opening, codes: Sequence[BlockCode]) -> Jumps:
    """`codes` has one for each block of the frame, as far as that is known."""
    none = Jumps([], 0)
    if opening.level < _LEAST_SNR * opening.noise:
        return none
    track, broken = _first_broken_block(stream, opening, codes)
    if broken == len(codes):
        return none
    # The jump lies in that block, or in the one before if its errors happened to cancel.
    edges = opening.first + len(opening.known) + np.cumsum([0, *(code.size for code in codes)])
    low, high = max(broken - 1, 0), min(broken + _BLOCKS, len(codes))
    first, past, stop = (int(edges[index]) for index in (low, broken + 1, high))
    codes, places, past = codes[low:high], range(past - first), min(past, stop - 3)

    def look(early: float, first: int, stop: int) -> tuple[Ints, Floats]:
        return _strongest_if_early(stream, track, early, first, stop)

    def height(early: float) -> float:
        return float(np.sqrt(look(early, past, stop)[1]).mean()) ** 2

    early = max(_COARSE * track.n_chips, key=lambda chips: height(chips) + height(chips + 0.5))
    level, early = max((height(early + part), early + part) for part in _FINE)
    if level < _STILL_THERE * opening.level:
        return none
    before, peaks_before = look(0, first, stop)
    after, peaks_after = look(early, first - _MOST_SYMBOLS, stop)
    reach = int(_REACH * track.n_chips)
    more = np.arange(-reach, reach + 1)

    found: dict[bytes, tuple[int, Jump]] = {}
    for lost in range(_MOST_SYMBOLS + 1 if high > broken + 1 else 1):
        later = (after[_MOST_SYMBOLS - lost :][: len(before)] - more[:, None]) % track.n_chips
        for at in places:
            symbols = np.where(np.arange(len(before)) < at, before, later)
            votes = _codewords(codes, symbols)
            for best in np.flatnonzero(votes >= max(votes.max(), broken - low + 1)).tolist():
                jump = Jump(
                    chirp_time(track.n_chips, first + at),
                    early + float(more[best]) + lost * track.n_chips,
                )
                found.setdefault(symbols[best].tobytes(), (int(votes[best]), jump))
    most = max((votes for votes, _ in found.values()), default=0)
    likeliest = [jump for votes, jump in found.values() if votes == most]
    mended = most - (broken - low)
    if 2 * mended < high - broken or len(likeliest) > _MOST_JUMPS:
        return none
    if any(abs(jump.early_chips) < _LEAST_CHIPS for jump in likeliest):
        return none
    if max(jump.early_chips for jump in likeliest) > track.n_chips / 2:
        # Most of a symbol is gone, and its block's parity with it. Only a whole CRC can help.
        return Jumps(likeliest, mended) if mended > 1 else none
    # Within one block at 4/5, some wrong jump passes the parity about as often as not.
    alone = len(likeliest) == 1 and most == len(codes) and (mended > 1 or not broken)
    all_there = np.maximum(peaks_before, peaks_after[_MOST_SYMBOLS:]).min() > _GONE * opening.level
    return Jumps(likeliest, mended, alone and bool(all_there))


def ends_off_track(stream: History, reception: Reception) -> bool:
    """Whether another timing fits a frame's last chirps clearly better than its own.

    A jump there shifts too few symbols for parity to be sure of noticing. It lowers their peaks,
    as a fade does, but only after a jump does some other timing bring them back to their level.
    """
    opening, level, track = reception.opening, reception.level, reception.track.copy()
    if level < _LEAST_SNR * opening.noise:
        return False
    stop, noise = opening.first + len(reception.decided), max(opening.noise, level / SNR_CEILING)
    first = max(stop - _TAIL, opening.first + len(opening.known))

    def peaks_if(early: float) -> Floats:
        return _strongest_if_early(stream, track, early, first, stop)[1] / noise

    def shortfall(peaks: Floats) -> Floats:
        return np.asarray(np.maximum(math.sqrt(level / noise) - np.sqrt(peaks), 0) ** 2)

    def best_tail(nats: Floats) -> float:
        return float((nats - _PICKED_NATS)[::-1].cumsum().max())

    if best_tail(shortfall(peaks_if(0))) < _SHORTFALL_NATS:
        return False
    track.update()
    own = peaks_if(0)
    others = (peaks_if(coarse + half) for coarse in _COARSE * track.n_chips for half in (0, 0.5))
    ceiling = level / noise  # a peak above it is another frame's, and fits no better
    gains = (np.minimum(peaks, ceiling) - shortfall(peaks) - own for peaks in others)
    return any(best_tail(gain) > _BETTER_NATS for gain in gains)


def _strongest_if_early(
    stream: History, track: Track, early: float, first: int, stop: int
) -> tuple[Ints, Floats]:
    """Each chirp's strongest bin and its power, if all came so many chips before their place."""
    slots = whole_chirps(track.n_chips, first, stop)
    seen = demodulate(stream, track.advanced(early), slots, faint=False)
    return seen.best, seen.tops


def _first_broken_block(
    stream: History, opening: Opening, codes: Sequence[BlockCode]
) -> tuple[Track, int]:
    """The track of all that precedes it, and its number; past the last if there is none."""
    track, first = opening.lock.track.copy(), opening.first + len(opening.known)
    update_track(
        track, observe(stream, track, opening.first, first, opening.level, False), opening.known
    )
    for index, code in enumerate(codes):
        track.update()
        chirps = observe(stream, track, first, first + code.size, opening.level, False)
        symbols, codewords = strongest_bins(chirps, code)
        if not codewords[0]:
            return track, index
        update_track(track, chirps, Decisions(symbols))
        first += code.size
    return track, len(codes)


def _codewords(codes: Sequence[BlockCode], symbols: Ints) -> Ints:
    """How many blocks of each row are codewords."""
    parts = np.split(symbols, np.cumsum([code.size for code in codes[:-1]], dtype=int), axis=1)
    return np.asarray(
        sum(code.is_codeword(part).astype(int) for code, part in zip(codes, parts, strict=True))
    )
