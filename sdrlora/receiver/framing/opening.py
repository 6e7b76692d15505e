"""Read a frame's opening: its known chirps and its first block, which holds the header."""

import math
from bisect import bisect
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats, median
from sdrlora.jit import C64, F32, Array1, Array2, kernel, local, require, unchecked
from sdrlora.jit.arithmetic import power_of
from sdrlora.jit.ranks import median_of, ranked
from sdrlora.phy.blocks import BlockCode
from sdrlora.phy.header import HEADER_NIBBLES, Header, parse_header
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS, SX126X_PADDING, first_code, layout_for
from sdrlora.receiver.demod.llr import llrs_by_magnitude, llrs_with_pilots
from sdrlora.receiver.demod.observe import Chirps, Decisions, observe
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.demod.track_errors import BESIDE, update_track
from sdrlora.receiver.fec.block_search import Shortlist, shortlist, word_llrs
from sdrlora.receiver.fec.decide import choose, likeliest, strongest_bins
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.sync.synchronise import Lock

_MOST_PREAMBLE = 12  # chirps that serve as pilots
_COMPARED = 10  # known chirps that every lock has: six of preamble, the sync word, the SFD
_HEADER_CHECK_BITS = 9  # of its 20: the checksum, three zeros, and an unlikely code rate
_CHECKSUM_NATS = 7.0  # a reading that passes the checksum may be this far behind the best
_RARE_NATS = 5.0  # against the long interleaver, or noise would turn usual headers into its own
_AROUND = np.array([*range(-9, -2), *range(3, 10)])
_PLATEAU = 1.3  # four deviations of the noise around twenty peaks
_MOST_NATS = 12.0  # from one chirp, so that a few that belong to something else prove nothing
_SURE = 0.99
_PROMISING = (-5.0, 4.0, 4.0)  # nats that the chirps after the preamble must show for another pass
_BEYOND_MOST = 1 / 50  # the share of the rest that counts, to keep strong readings in order
_KNEE = _MOST_NATS / (1 - _BEYOND_MOST)
_ECHO_OVER_NOISE = 2.5  # noise reaches this in the median of seven chirps once in 800
_ECHO_IN_DATA = 1 / 8  # of its power beside the preamble; a fade may come between the two
_CHECKSUM_ODDS = 50.0  # far under its 2^9, since the checksum covers only part of the block


class Opening(NamedTuple):
    """A frame from its preamble to the end of its first block. Powers are as in `Chirps`."""

    lock: Lock
    track: Track
    padded: bool
    first: int  # the number of the first known chirp; the SFD's first is 0
    known: Decisions
    decided: Decisions  # those and then the first block
    clean: bool  # the block needed no search
    header: Header | None  # None if no likely reading passes the checksum
    level: float
    noise: float  # in a bin, under the preamble
    echoes: dict[int, float]  # the power that comes so many chips late, over that of the peaks
    spill: float  # the share of a preamble chirp's power that lies in the two bins beside its peak
    evidence: float  # nats, against noise
    overlapped: bool  # by other frames, if it was in doubt

    @property
    def spread(self) -> float:
        """The power of all paths, over that of the main one."""
        return 1 + sum(self.echoes.values())

    @property
    def stop(self) -> int:
        return opening_stop(self.padded)


def opening_stop(padded: bool) -> int:
    """The number of the chirp after the first block."""
    return 2 + SX126X_PADDING * padded + FIRST_BLOCK_SYMBOLS


class _Reading(NamedTuple):
    block: Decisions
    header: Header | None
    llrs: list[float]  # of every chirp, known ones first


def read_opening(stream: History, lock: Lock, padded: bool, implicit: Header | None) -> Opening:
    """`padded` is the SX126x's form of SF5 and SF6. `implicit` stands in for a header not sent."""
    track, explicit = lock.track.copy(), implicit is None
    code = first_code(track.sf, padded)
    if implicit:
        code = layout_for(track.sf, implicit, True, False, padded).first_code
    preamble = min(lock.preamble, _MOST_PREAMBLE)
    known = _known(preamble, lock.sync, padded)
    first, stop = -preamble - 2, opening_stop(padded)
    chirps = observe(stream, track, first, stop, known, lock.faint)

    symbols, (codeword,) = strongest_bins(chirps, code, skip=len(known))
    header = _header_in(code, tuple(symbols.tolist())) if explicit else None
    if clean := codeword and (header is not None or not explicit):
        decided = known + (block := Decisions(symbols))
        reading = _Reading(block, header, chirps.peak_llrs(decided.symbols))
    else:
        look = partial(observe, stream, track, first, stop, faint=lock.faint)
        chirps, reading = _read_doubtful(look, track, chirps, code, known, explicit)
        decided = known + reading.block
    block, header, _ = reading
    update_track(track, chirps, decided)

    evidence = _evidence(reading, code, preamble + 4 - _COMPARED)
    # Leakage repeats from chirp to chirp, so noise is measured on the difference between them.
    change = compare_rows(chirps.bins[1:preamble], powers := np.empty(len(BESIDE), F32))
    beside = powers.tolist()
    noise = change / (2 * track.n_chips - 2) + TINY
    echoes = _echoes(chirps, beside, block, noise)
    spill = max(beside[2] + beside[3] - 2 * noise, 0)
    return Opening(
        lock,
        track,
        padded,
        first,
        known,
        decided,
        clean,
        header,
        chirps.level,
        noise,
        echoes,
        spill / (spill + chirps.level),
        evidence,
        not clean and chirps.overlapped,
    )


@kernel
def compare_rows(bins: Array2[C64], beside: Array1[F32]) -> float:
    """For chirps that all peak in bin 0: the median power of one's difference from the last, once
    they are in phase. For each bin BESIDE, it fills in the power that has half the rows below it.
    """
    require(1 < len(bins) <= _MOST_PREAMBLE)
    powers = local(_MOST_PREAMBLE, F32)[: len(bins)]
    for n, apart in enumerate(BESIDE):
        for row in range(len(bins)):
            powers[row] = power_of(bins[row, apart])
        beside[n] = ranked(powers, len(bins) // 2)
    for row in range(1, len(bins)):
        turn = complex(bins[row, 0]) * complex(bins[row - 1, 0]).conjugate()
        powers[row] = _distance(bins[row], bins[row - 1], C64(turn * (1 / (abs(turn) + TINY))))
    return median_of(powers[1:])


@unchecked
def _distance(one: Array1[C64], other: Array1[C64], turn: C64) -> F32:
    require(len(one) == len(other))
    total = F32(0)
    for n in range(len(one)):
        apart = one[n] - other[n] * turn
        total += apart.real * apart.real + apart.imag * apart.imag
    return total


@lru_cache(maxsize=256)
def _known(preamble: int, sync: tuple[int, int], padded: bool) -> Decisions:
    zeros_after = 2 + SX126X_PADDING * padded
    return Decisions(np.array([*[0] * preamble, *sync, *[0] * zeros_after]))


@lru_cache(maxsize=256)  # senders repeat themselves
def _header_in(code: BlockCode, symbols: tuple[int, ...]) -> Header | None:
    number = code.as_number(symbols)
    return parse_header([number >> 4 * place & 15 for place in range(HEADER_NIBBLES)])


def _read_doubtful(
    look: Callable[[Decisions], Chirps],
    track: Track,
    chirps: Chirps,
    code: BlockCode,
    known: Decisions,
    explicit: bool,
) -> tuple[Chirps, _Reading]:
    """By magnitude first, which suits every sender. Then by phase: from the known chirps, and from
    the block too once it holds a header. `look` observes the opening again, on the present track.
    """
    pilots, readings = known + Decisions(np.zeros(code.size, int), np.zeros(code.size)), []
    sync = int(chirps.slots.down.argmax()) - 2
    for attempt, promising in enumerate(_PROMISING):
        update_track(track, chirps, pilots)
        track.update()
        chirps = look(pilots)
        track.forget()
        llrs = llrs_with_pilots(chirps, pilots) if attempt else llrs_by_magnitude(chirps)
        readings.append(_search(llrs, code, known, explicit, thorough=attempt > 0))
        best = max(readings, key=lambda reading: _evidence(reading, code))
        plausible = best.header is not None or not explicit
        if plausible or attempt:
            pilots = known + best.block
        sure = plausible and best.block.trust.min() > _SURE
        if sure or _evidence(best, code, first=sync) < promising:
            break
    decided = known + best.block
    if (local := _local_noise(chirps, decided)) > _PLATEAU * chirps.least_noise:
        best = best._replace(llrs=chirps.peak_llrs(decided.symbols, local))
    return chirps, best


def _evidence(reading: _Reading, code: BlockCode, first: int = -FIRST_BLOCK_SYMBOLS) -> float:
    """The LLRs of the chirps from `first` on, less the freedom there was to choose the block."""
    bits = code.data_bits - _HEADER_CHECK_BITS * (reading.header is not None)
    llrs = sorted(reading.llrs[first:])
    high = llrs[bisect(llrs, _KNEE) :]
    nats = sum(llrs) - (1 - _BEYOND_MOST) * (sum(high) - _KNEE * len(high))
    return nats - bits * math.log(2)


def _echoes(
    chirps: Chirps, powers: list[float], block: Decisions, noise: float
) -> dict[int, float]:
    """From the `powers` BESIDE the preamble's peaks, where those are clearly more than noise.

    Another frame's preamble can lie there too, but only an echo stays beside the data.
    """
    echoes: dict[int, float] = {}
    if max(powers) <= _ECHO_OVER_NOISE * noise:
        return echoes
    for beside, typical in zip(BESIDE.tolist(), powers, strict=True):
        if typical > _ECHO_OVER_NOISE * noise:
            places = (block.symbols + beside) % (1 << chirps.sf)
            in_data = median(chirps.powers[chirps.slots.rows[-len(block) :], places])
            if in_data > typical * _ECHO_IN_DATA:
                echoes[-beside] = (typical - noise / 2) / chirps.level
    return echoes


def _local_noise(chirps: Chirps, decided: Decisions) -> float:
    """Chirps of another slope raise a plateau in some bins, where any symbol finds support."""
    around = (decided.symbols[:, None] + _AROUND) % chirps.powers.shape[1]
    return median(np.take_along_axis(chirps.powers, around, axis=1).mean(axis=1))


def _search(
    llrs: Floats, code: BlockCode, known: Decisions, explicit: bool, thorough: bool
) -> _Reading:
    block, header = _first_block(llrs[len(known) :], code, explicit, thorough)
    symbols = (known + block).symbols
    return _Reading(block, header, llrs[np.arange(len(symbols)), symbols].tolist())


def _first_block(
    llrs: Floats, code: BlockCode, explicit: bool, thorough: bool
) -> tuple[Decisions, Header | None]:
    """The likeliest, among those that hold a header if any likely one does."""
    if not code.cr:
        return likeliest(code, llrs), None
    readings = shortlist(code, word_llrs(code, llrs), thorough=thorough)
    rank, header = _likeliest_header(readings) if explicit else (0, None)
    block = choose(readings, rank)
    if header is not None:  # passing the checksum raises the trust in its symbols
        block = Decisions(
            block.symbols, block.trust / (block.trust + (1 - block.trust) / _CHECKSUM_ODDS)
        )
    return block, header


def _likeliest_header(readings: Shortlist) -> tuple[int, Header | None]:
    """Its rank among one block's readings. (0, None) if none that holds a header is likely."""
    best: tuple[int, Header | None] = 0, None
    least, nibbles = _CHECKSUM_NATS, readings.code.to_nibbles(readings.words[0]).tolist()
    for rank, behind in enumerate((readings.llrs[0, 0] - readings.llrs[0]).tolist()):
        header = parse_header(nibbles[rank]) if behind < least else None
        if header and (cost := behind + _RARE_NATS * header.long_interleaver) < least:
            best, least = (rank, header), cost
    return best
