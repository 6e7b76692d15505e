"""Decode a doubtful frame again and again, each time with the last decisions as pilots."""

from dataclasses import replace
from typing import cast

import numpy as np

from sdrlora.arrays import Flags, Floats, power
from sdrlora.phy.body import CRC_BITS
from sdrlora.phy.layout import Layout
from sdrlora.phy.long_interleaver import LongLayout
from sdrlora.receiver.demod.fast_fading import fades_into_noise, llrs_at_any_level
from sdrlora.receiver.demod.llr import llrs_with_pilots
from sdrlora.receiver.demod.observe import Chirps, Decisions, observe
from sdrlora.receiver.demod.slips import off_track_llrs, slip_odds
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.demod.track_errors import update_track
from sdrlora.receiver.fec.bursts import burst_odds
from sdrlora.receiver.fec.confidence import Verdict
from sdrlora.receiver.fec.long_decoding import LongDecoding
from sdrlora.receiver.fec.verdict import BlockDecoding, Decoding
from sdrlora.receiver.framing.opening import Opening
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.history import History

_PASSES, _FEW_PASSES = 6, 2
_SETTLED = 0.05  # chips or bins by which a pass may move the track and yet be the last
# Of symbols expected to be wrong: a count and a share, just over those of frames that a later pass
# mends. They are higher for the code rates that correct errors, 4/7 and 4/8.
_HOPELESS, _HOPELESS_IF_CORRECTED = (15, 0.2), (25, 0.25)
_GONE = 0.25  # of the level
_NOISE_ALONE = 20.0  # the SNR in a bin up to which noise can make a chirp look faded


def decode_coherently(
    stream: History,
    opening: Opening,
    layout: Layout,
    track: Track,
    decided: Decisions,
    against_ldro: float,
) -> Reception:
    """`decided` has a first reading of every chirp from `opening.first` on. `track` is changed."""
    known, stop = opening.known, opening.first + len(decided)
    data = slice(len(known), None)
    track.update()
    for done in range(1, _PASSES + 1):
        chirps = observe(stream, track, opening.first, stop, decided, opening.lock.faint)
        spoilt = (chirps.faded | chirps.erased | chirps.crowded)[data].any()
        damaged = bool(spoilt and chirps.snr.max() > _NOISE_ALONE)
        # Under other frames, subtracting those gains far more than a wider search or more passes.
        thorough = not (opening.lock.hurried or chirps.overlapped)
        llrs = llrs_with_pilots(chirps, decided)[data]
        decoding = _decode(layout, llrs, chirps.erased[data], damaged, thorough)
        before, decided = decided, known + decoding.decided
        track.forget()
        update_track(track, chirps, decided)
        agreed = (before.symbols == decided.symbols) | chirps.erased
        if decoding.passed or (track.update() < _SETTLED and agreed.all()):
            break
        if _is_hopeless(decoding.decided, layout) or (done >= _FEW_PASSES and not thorough):
            break

    verdict, symbols = decoding.verdict()
    layout = decoding.layout
    payload, syndrome = layout.unpack(symbols.symbols)
    if syndrome % (1 << CRC_BITS):  # the verdict is on the very bytes reported
        verdict = verdict._replace(confidence=0.0)
    if verdict.good and not chirps.overlapped:
        verdict = _allowing_for_fades(verdict, layout, chirps, before, known + symbols, llrs)
    if not layout.header.crc:  # a CRC would have caught a slipped track
        off_track = off_track_llrs(chirps, (known + symbols).symbols, opening.spill)
        verdict = verdict.doubted(slip_odds(off_track[data]))
    # A jump in timing splits peaks and lowers the level, which must not pass for other frames.
    overlapped = replace(chirps, level=max(chirps.level, opening.level)).overlapped
    evidence = opening.evidence + decoding.evidence
    gone = chirps.tops[len(opening.decided) :] < _GONE * opening.level
    return Reception(
        opening,
        layout,
        track,
        known + symbols,
        payload,
        verdict,
        chirps.level,
        evidence,
        against_ldro,
        overlapped,
        missing=float(gone.sum()) / max(len(gone), 1),
    )


def _allowing_for_fades(
    verdict: Verdict,
    layout: Layout,
    chirps: Chirps,
    pilots: Decisions,
    decided: Decisions,
    steady_llrs: Floats,
) -> Verdict:
    """LLRs for a steady level can find a payload in fast fading, but cannot vouch for it."""
    if not fades_into_noise(power(chirps.peaks(decided.symbols)) / chirps.noise):
        return verdict
    known, symbols = np.split(decided.symbols, [-len(steady_llrs)])
    data, llrs = slice(len(known), None), llrs_at_any_level(chirps, pilots, known)
    spoilt = (chirps.crowded | chirps.faded & ~chirps.erased)[data]  # those have their own models
    llrs[spoilt] = steady_llrs[spoilt]
    again, found = _decode(layout, llrs, chirps.erased[data], verdict.damaged, True).verdict()
    same = layout.unpack(found.symbols)[0] == layout.unpack(symbols)[0]
    confidence = min(verdict.confidence, again.confidence * same)
    if layout.header.crc and not layout.header.long_interleaver:
        confidence = min(confidence, 1 / (1 + burst_odds(layout, llrs, symbols)))
    return verdict._replace(confidence=confidence)


def _is_hopeless(decided: Decisions, layout: Layout) -> bool:
    """As behind a false header that lies within another signal."""
    count, share = _HOPELESS_IF_CORRECTED if layout.header.parity_bits > 2 else _HOPELESS
    return bool((1 - decided.trust).sum() > max(count, share * len(decided)))


def _decode(layout: Layout, llrs: Floats, erased: Flags, damaged: bool, thorough: bool) -> Decoding:
    if not layout.header.long_interleaver:
        return BlockDecoding(layout, llrs, erased, damaged, thorough)
    return LongDecoding(cast(LongLayout, layout), llrs, erased, damaged)
