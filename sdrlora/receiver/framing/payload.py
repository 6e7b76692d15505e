"""Read the blocks after the first, as they arrive.

The track reaches only so far ahead, so chirps are demodulated a stretch at a time, and each
stretch's symbols extend the track to the next. If no block is left in doubt, that is all.
Otherwise refine.py takes the whole frame again, on the finished track.
"""

import math
from dataclasses import replace

import numpy as np

from sdrlora.arrays import TINY, Floats, median, power
from sdrlora.channel import Channel
from sdrlora.phy import sx128x
from sdrlora.phy.bandwidths import AT_2_4_GHZ
from sdrlora.phy.header import Header
from sdrlora.phy.layout import Layout, layout_for, usual_ldro
from sdrlora.receiver.demod.fast_fading import fades_into_noise
from sdrlora.receiver.demod.likelihood import allowing_outliers, log_sum
from sdrlora.receiver.demod.llr import llrs_by_magnitude
from sdrlora.receiver.demod.observe import Decisions, observe
from sdrlora.receiver.demod.slips import off_track_llrs, slip_odds
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.demod.track_errors import update_track
from sdrlora.receiver.fec.confidence import Verdict
from sdrlora.receiver.fec.decide import likeliest, strongest_bins
from sdrlora.receiver.framing.lost_samples import ends_off_track
from sdrlora.receiver.framing.opening import Opening
from sdrlora.receiver.framing.reception import Reception, Waits, end_of
from sdrlora.receiver.framing.refine import decode_coherently
from sdrlora.receiver.frontend.history import History

_TOLERANCE = 0.14  # chips or bins; an error this large costs 0.3 dB
_HASTY_TOLERANCE = 0.3  # a strong frame decodes at this, so first try with no track update
_STRETCH_CHIPS = 1 << 18  # bounds the memory and the time of one step
_LEAST_STRETCH = 5  # chirps, as in the shortest block
_SURE = 0.999  # of every symbol; with the CRC, that leaves nothing for a coherent pass to add
_STRONG_NATS = 7.0  # noise then outdoes one peak in 2,000
_OFF_TRACK_ODDS = 3.0  # against a payload whose last chirps fit another timing better
_STEADY_LEVEL = 100.0  # noise powers; above this the known chirps alone give the level to 0.2 dB
_DECISIVE_LDRO_NATS = 8.0  # six symbols in a row on every fourth value, or three off it
# Over 48 chirps noise has a mean excess of 0 ± 0.2, and the faintest frame that decodes 1.1 ± 0.33.
_GONE_EXCESS, _GONE_CHIRPS, _FAINT_GONE_CHIRPS = 0.4, 48, 192
_WORTH_READING = 28.0  # nats of an opening's evidence, of which noise brings about 15


def header_of(opening: Opening, channel: Channel) -> Header | None:
    """None if there is no point in reading on."""
    header = channel.implicit or opening.header
    return header if opening.evidence > _WORTH_READING else None


def read_frame(stream: History, channel: Channel, opening: Opening) -> Waits[Reception]:
    """The rest of a frame whose header is known, with the verdict on it."""
    reception = yield from _read_either_ldro(stream, channel, opening)
    if reception.verdict.has_crc or not reception.verdict.confidence:
        return reception
    if ends_off_track(stream, reception):
        return replace(reception, verdict=reception.verdict.doubted(_OFF_TRACK_ODDS))
    return reception


def _read_either_ldro(stream: History, channel: Channel, opening: Opening) -> Waits[Reception]:
    """LDRO is not signalled. Try the usual rule, and the other way if the symbols say so."""
    sf, header, unknown = opening.track.sf, channel.implicit or opening.header, channel.ldro is None
    likely = sx128x.ldro(sf) if channel.bw in AT_2_4_GHZ else usual_ldro(sf, channel.bw)
    ldro = likely if channel.ldro is None else channel.ldro
    layout = layout_for(sf, header, channel.implicit is not None, ldro, opening.padded)
    usual = yield from read_payload(stream, opening, layout, may_give_up=unknown)
    if usual and not (unknown and _may_have_other_ldro(usual)):
        return usual
    other = yield from read_payload(stream, opening, replace(layout, ldro=not ldro), False)
    if not usual and other and not other.verdict.likely:
        usual = yield from read_payload(stream, opening, layout, False)
    tried = [reception for reception in (usual, other) if reception]
    return max(tried, key=lambda reception: (reception.verdict.likely, -reception.against_ldro))


def _may_have_other_ldro(reception: Reception) -> bool:
    unexplained = not (reception.verdict.likely or reception.cut_off)
    return unexplained and reception.against_ldro > -_DECISIVE_LDRO_NATS


def read_payload(
    stream: History, opening: Opening, layout: Layout, may_give_up: bool
) -> Waits[Reception | None]:
    """With `may_give_up`, returns None as soon as the layout's LDRO is seen to be wrong."""
    track, code = opening.track.copy(), layout.code
    decided, clean, against_ldro = opening.decided, opening.clean, 0.0
    done, stop = opening.stop, opening.stop + layout.later_blocks * code.size
    peaks: list[float] = []
    excess: list[float] = []
    off_track: list[float] = []
    while done < stop:
        hasty = clean and not track.up_to_date and track.could_stray(stop) < _HASTY_TOLERANCE
        if not (hasty or opening.lock.faint) and track.update() > _TOLERANCE:
            # The measurements are linear only for small errors: after a large one, take them again.
            # A faint frame's track moves that much by noise alone.
            chirps = observe(stream, track, opening.first, done, opening.level, faint=False)
            track.forget()
            update_track(track, chirps, decided)
        reach = stop if hasty else _reach(track, done, stop, code.size)
        yield end_of(track, reach)
        chirps = observe(stream, track, done, reach, opening.level, opening.lock.faint)
        symbols, codewords = strongest_bins(chirps, code)
        stretch = Decisions(symbols)
        if not all(codewords):
            if hasty:
                track.update()
                continue
            clean, doubtful = False, ~np.repeat(codewords, code.size)
            llrs = llrs_by_magnitude(chirps, doubtful)
            against_ldro += _against_ldro(llrs, layout.ldro)
            if may_give_up and against_ldro > _DECISIVE_LDRO_NATS:
                return None
            found = likeliest(code, allowing_outliers(llrs), chirps.erased[doubtful])
            stretch = Decisions(symbols.copy(), np.ones(len(symbols)))
            stretch.symbols[doubtful], stretch.trust[doubtful] = found.symbols, found.trust
            if _is_noise(excess := excess + chirps.excess.tolist(), layout, opening.lock.faint):
                yield end_of(track, stop)
                return _cut_off(opening, layout, track, decided + stretch, against_ldro)
        if opening.level < _STEADY_LEVEL * opening.noise:
            peaks += power(chirps.peaks(stretch.symbols)).tolist()
        if clean and not layout.header.crc:
            off_track += off_track_llrs(chirps, stretch.symbols, opening.spill).tolist()
        update_track(track, chirps, stretch)
        decided, done = decided + stretch, reach

    if layout.header.crc:
        sure = clean or decided.trust.min() > _SURE
    else:  # parity alone vouches only for strong peaks, which lie where they were expected
        strong = opening.level > 2 * (math.log(track.n_chips) + _STRONG_NATS) * opening.noise
        sure = clean and strong and slip_odds(np.array(off_track)) < 1 - _SURE
    if sure and not fades_into_noise(np.array(peaks) / (opening.noise + TINY)):
        payload, syndrome = layout.unpack(decided.symbols[len(opening.known) :])
        if not syndrome:
            verdict, level = Verdict(1.0, layout.header.crc), opening.level
            if len(peaks) > len(opening.known):
                level = max(median(np.array(peaks)) - opening.noise / 2, level / 2)
            return Reception(
                opening, layout, track, decided, payload, verdict, level, opening.evidence
            )
    return decode_coherently(stream, opening, layout, track, decided, against_ldro)


def _is_noise(excess: list[float], layout: Layout, faint: bool) -> bool:
    """Whether the latest doubtful chirps hold no signal, on this track or any near it."""
    count = _FAINT_GONE_CHIRPS if faint else _GONE_CHIRPS
    if layout.header.long_interleaver:  # it can bridge a gap as long as all its parity
        parity = layout.header.parity_bits
        count = max(count, layout.symbol_count * parity // (4 + parity))
    return len(excess) >= count and sum(excess[-count:]) < _GONE_EXCESS * count


def _cut_off(
    opening: Opening, layout: Layout, track: Track, decided: Decisions, against_ldro: float
) -> Reception:
    """No code bridges such a gap, so the rest goes unread. This bounds a false header's cost."""
    unread = len(opening.known) + layout.symbol_count - len(decided)
    decided += Decisions(np.zeros(unread, int), np.zeros(unread))
    payload, _ = layout.unpack(decided.symbols[len(opening.known) :])
    return Reception(
        opening,
        layout,
        track,
        decided,
        payload,
        Verdict(0.0, layout.header.crc),
        opening.level,
        opening.evidence,
        against_ldro,
        cut_off=True,
    )


def _reach(track: Track, done: int, stop: int, block: int) -> int:
    """The next stretch ends after as many blocks as the track can place, or else a few chirps."""
    end, last = min(done + max(block, _LEAST_STRETCH), stop), done + _STRETCH_CHIPS // track.n_chips
    while end + block <= min(stop, last) and track.spread_at(end + block - 1) < _TOLERANCE:
        end += block
    return end


def _against_ldro(llrs: Floats, ldro: bool) -> float:
    """With LDRO only every fourth value is sent."""
    per_chirp = log_sum(llrs[:, ::4]) + math.log(4) - log_sum(llrs)
    for_on = float(np.maximum(per_chirp, -3).sum())  # one misplaced chirp must not settle it
    return -for_on if ldro else for_on
