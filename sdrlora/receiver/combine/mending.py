"""Decode a damaged frame with what its copies say.

Each transmission keeps its own LLRs, to which the others' are added. The sum is decoded as one
frame's would be, and the result serves as pilots for the next pass.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Flags, Floats, Ints
from sdrlora.frame import Frame
from sdrlora.phy.body import CRC_BITS
from sdrlora.phy.layout import FIRST_BLOCK_SYMBOLS
from sdrlora.receiver.combine.differences import Differences, differences_for
from sdrlora.receiver.combine.edits import edit_odds
from sdrlora.receiver.combine.soft import Copy, SoftValues, independence
from sdrlora.receiver.demod.likelihood import log_sum
from sdrlora.receiver.demod.observe import Decisions
from sdrlora.receiver.fec.confidence import Verdict
from sdrlora.receiver.fec.verdict import BlockDecoding

_PASSES = 4
_AGREED_NATS = 6.0  # two unrelated frames agree this well less than once in 400
_LEAST_INDEPENDENCE = 0.85  # below this, a copy repeats the noise too
_UNSTEADY_DOUBT = 10.0  # in fast fading, the odds on a wrong payload are some ten times too low
_DECODED_NATS = 30.0  # for a symbol of a frame that decoded


class Mended(NamedTuple):
    """What a damaged frame turned out to be."""

    payload: bytes
    confidence: float
    snrs: list[float]  # on each antenna that heard it

    def applied_to(self, damaged: Frame, copies: int) -> Frame:
        """With all its symbols known, its level is measured better too."""
        snrs_db = [10 * math.log10(snr) for snr in self.snrs]
        in_turn = iter(snrs_db)
        by_antenna = tuple(None if db is None else next(in_turn) for db in damaged.antenna_snr_db)
        return replace(
            damaged,
            payload=self.payload,
            crc="ok",
            confidence=self.confidence,
            snr_db=max(snrs_db),
            power_dbfs=damaged.power_dbfs + max(snrs_db) - damaged.snr_db,
            antenna_snr_db=by_antenna,
            copies=copies,
            vanished=False,
            kept=None,
        )


def from_antennas(copy: Copy) -> Mended | None:
    """Its branches are one transmission, so their sum needs no more proof than one frame does."""
    if len(copy.branches) < 2:
        return None
    soft = SoftValues(copy)
    for done in range(_PASSES):
        before = soft.decided.symbols
        decoding = BlockDecoding(soft.layout, soft.llrs, soft.erased, soft.damaged)
        (soft.learn if done or decoding.passed else soft.retrack)(decoding.decided)
        if decoding.passed or (done and np.array_equal(before, soft.decided.symbols)):
            break
    verdict, decided = decoding.verdict()
    return _if_good(soft, decided.symbols, verdict)


def from_payload(copy: Copy, symbols: Ints, rewritten: bytes) -> Mended | None:
    """With the symbols of a packet that has decoded. `rewritten` is as for `Differences`."""
    soft, differences = SoftValues(copy), differences_for(copy.layout, rewritten)
    certain = np.zeros_like(soft.llrs)
    certain[np.arange(len(symbols)), symbols] = _DECODED_NATS
    message = differences.message(certain)
    soft.retrack(Decisions(symbols, 1.0 - differences.rewritten))
    if _agreement(soft.llrs, message) < _AGREED_NATS:
        return None
    for _ in range(_PASSES):
        before = soft.decided.symbols
        mended = _decode(soft, message, soft.erased & differences.rewritten, differences)
        if mended or np.array_equal(before, soft.decided.symbols):
            break
    return mended


def from_copies(copies: Sequence[Copy], rewritten: bytes) -> tuple[list[int], Mended] | None:
    """Mend any one of the first copy and those that agree with it.

    Returns the places of those that went into it, its own first.
    """
    differences = differences_for(copies[0].layout, rewritten)
    softs = dict(enumerate(map(SoftValues, copies)))
    messages = {place: differences.message(soft.llrs) for place, soft in softs.items()}
    for place in range(1, len(copies)):
        llrs = [soft.llrs for other, soft in softs.items() if other <= place]
        fresh = independence([np.sum(llrs[:-1], axis=0), llrs[-1]], softs[0].decided.symbols)
        if fresh < _LEAST_INDEPENDENCE or _agreement(llrs[0], messages[place]) < _AGREED_NATS:
            del softs[place]
    for done in range(_PASSES * (len(softs) > 1)):
        changed = False
        for place, soft in softs.items():
            others, before = [other for other in softs if other != place], soft.decided.symbols
            untold = np.logical_and.reduce([softs[other].erased for other in others])
            erased = soft.erased & (untold | differences.rewritten)
            message = np.sum([messages[other] for other in others], axis=0)
            if mended := _decode(soft, message, erased, differences):
                return [place, *others], mended
            if not done:
                soft.retrack(soft.decided)
            messages[place] = differences.message(soft.llrs)
            changed |= not (done and np.array_equal(before, soft.decided.symbols))
        if not changed:
            break
    return None


def _agreement(llrs: Floats, message: Floats) -> float:
    """The nats for two frames being copies, and not unrelated. Any two share their header."""
    return float((log_sum(llrs + message) - log_sum(llrs))[FIRST_BLOCK_SYMBOLS:].sum())


def _decode(
    soft: SoftValues, message: Floats, erased: Flags, differences: Differences
) -> Mended | None:
    """One pass. The copies propose a payload, and the frame's own LLRs must then bear it out."""
    decoding = BlockDecoding(soft.layout, soft.llrs + message, erased, soft.damaged)
    soft.learn(decoding.decided)
    if not decoding.passed:
        return None
    verdict, decided = decoding.verdict()
    odds = edit_odds(differences, soft.llrs, soft.erased, decided.symbols)
    return _if_good(soft, decided.symbols, verdict.doubted(odds))


def _if_good(soft: SoftValues, symbols: Ints, verdict: Verdict) -> Mended | None:
    payload, syndrome = soft.layout.unpack(symbols)
    if soft.unsteady and verdict.confidence:
        verdict = verdict.doubted(_UNSTEADY_DOUBT * (1 / verdict.confidence - 1))
    good = verdict.good and not syndrome % (1 << CRC_BITS)
    return Mended(payload, verdict.confidence, soft.snrs) if good else None
