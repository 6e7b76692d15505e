"""Follow one candidate from its preamble to its last symbol.

This is a generator: wherever it needs samples that have yet to arrive, it yields the chip to wait
for. So any number of frames can be under way at once, and each still reads from top to bottom.
"""

from dataclasses import replace
from enum import Enum, auto
from functools import lru_cache

from sdrlora.channel import Channel
from sdrlora.phy.header import Header
from sdrlora.phy.layout import Layout, first_code, usual_ldro
from sdrlora.receiver.delimiter import SPAN
from sdrlora.receiver.detect import Candidate
from sdrlora.receiver.headerless import guess_layout
from sdrlora.receiver.history import History
from sdrlora.receiver.jump import find_jumps
from sdrlora.receiver.opening import Opening, opening_stop, read_opening
from sdrlora.receiver.payload import DECISIVE_LDRO_NATS, read_payload
from sdrlora.receiver.reception import Reception, Waits, end_of
from sdrlora.receiver.synchronise import Lock, synchronise
from sdrlora.receiver.track import Track

# Evidence against noise, in nats. An opening's includes the preamble, which was picked for
# looking like one and brings about 15 even in noise.
_NO_PREAMBLE = -10.0
_WORTH_READING = 28.0
_SURELY_A_FRAME = 55.0

_DRIFT_MATTERS = 0.002  # bins a symbol: SF9 and slower at 125 kHz
_ODD_CLOCK = 20e-6  # more than most crystals are off

_layout = lru_cache(maxsize=256)(Layout)  # senders repeat themselves


class Miss(Enum):
    NO_FRAME = auto()
    BAD_HEADER = auto()
    LONG_INTERLEAVER = auto()


def follow(stream: History, channel: Channel, candidate: Candidate) -> Waits[Reception | Miss]:
    yield candidate.start + (SPAN << candidate.sf)
    outcomes: list[Reception | Miss] = [Miss.NO_FRAME]
    for locks in synchronise(stream, candidate, channel.bw, channel.sync_word):
        outcomes.append((yield from _follow_locks(stream, channel, candidate.sf, locks)))
        if _merit(last := outcomes[-1]) > _merit_of_damaged or getattr(last,'overlapped',0):
            break
    return max(outcomes, key=_merit)


_merit_of_damaged = 3


def _merit(outcome: Reception | Miss) -> int:
    if isinstance(outcome, Reception):
        return 3 if outcome.crc == "bad" else 5
    return {Miss.NO_FRAME: 0, Miss.BAD_HEADER: 1, Miss.LONG_INTERLEAVER: 4}[outcome]


def _follow_locks(
    stream: History, channel: Channel, sf: int, locks: list[Lock]
) -> Waits[Reception | Miss]:
    explicit = channel.implicit is None
    openings = []
    for lock in locks:
        for padded in _forms(sf, explicit):
            yield end_of(lock.track, opening_stop(padded))
            openings.append(read_opening(stream, lock, padded, explicit))
        hopeless = max(each.evidence for each in openings) < _NO_PREAMBLE
        if hopeless or any(each.clean for each in openings):
            break
    openings.sort(key=lambda opening: -opening.evidence)

    usable = [each for each in openings if _header_of(each, channel)]
    if usable:
        reception = yield from _read_on(stream, channel, usable)
        vouched_for = reception.crc == "ok" and (explicit or len(reception.payload) > 0)
        if vouched_for or reception.evidence > _SURELY_A_FRAME:
            return reception
    if not openings or openings[0].evidence < _SURELY_A_FRAME:
        return Miss.NO_FRAME
    if (header := openings[0].header) and header.long_interleaver:
        return Miss.LONG_INTERLEAVER
    if not openings[0].overlapped and (mended := (yield from _read_across_jump(stream, channel, openings[0], None))):
        return mended
    if channel.guess:
        return (yield from _read_headerless(stream, sf, openings[0].lock))
    return Miss.BAD_HEADER


def _read_headerless(stream: History, sf: int, lock: Lock) -> Waits[Reception | Miss]:
    forms = (read_opening(stream, lock, padded, False) for padded in _forms(sf, explicit=False))
    opening = max(forms, key=lambda opening: opening.evidence)
    if layout := (yield from guess_layout(stream, opening, sf)):
        reception = yield from read_payload(stream, opening, layout, may_give_up=False)
        if reception is not None and reception.crc != "bad":
            return reception
    return Miss.BAD_HEADER


def _forms(sf: int, explicit: bool) -> tuple[bool, ...]:
    """Whether the frame is padded as an SX126x pads it. Only SF6 with no header can be either."""
    if sf == 6 and not explicit:
        return False, True
    return (sf < 7,)


def _header_of(opening: Opening, channel: Channel) -> Header | None:
    """None if there is no point in reading on."""
    header = channel.implicit or opening.header
    readable = header and not header.long_interleaver and opening.evidence > _WORTH_READING
    return header if readable else None


def _read_on(stream: History, channel: Channel, openings: list[Opening]) -> Waits[Reception]:
    """Read on from the best opening. If that fails, doubt the clock, and then the carrier."""
    best = openings[0]
    reception = yield from _read_either_ldro(stream, channel, best)
    if reception.crc != "bad" or reception.evidence < _SURELY_A_FRAME:
        return reception
    if not reception.overlapped and (mended := (yield from _read_across_jump(stream, channel, best, reception.layout))):
        return mended
    others = [each for each in openings[1:2] if each.header == best.header]
    if best.track.drift_spread > _DRIFT_MATTERS:
        others.insert(0, _on_track(stream, channel, best, best.lock.track.on_a_restless_carrier()))
    if abs(reception.track.clock_error) > _ODD_CLOCK:
        # Noise can start the track on a slope that slides every later symbol to its neighbour.
        others.insert(0, _on_track(stream, channel, best, best.lock.track.steadied()))
    for other in others:
        if _header_of(other, channel):
            again = yield from _read_either_ldro(stream, channel, other)
            if again.crc != "bad":
                return again
    return reception


def _on_track(stream: History, channel: Channel, opening: Opening, track: Track) -> Opening:
    lock = replace(opening.lock, track=track)
    return read_opening(stream, lock, opening.padded, channel.implicit is None)


def _read_across_jump(
    stream: History, channel: Channel, opening: Opening, layout: Layout | None
) -> Waits[Reception | None]:
    """If samples were lost, and only one way of making up for them gives a good frame."""
    plans = [[first_code(opening.track.sf, opening.padded)]]
    if layout:  # a jump can make the LDRO look wrong
        ldros = (layout.ldro, not layout.ldro) if channel.ldro is None else (layout.ldro,)
        layouts = [replace(layout, ldro=ldro) for ldro in ldros]
        plans = [[each.first_code, *[each.code] * each.later_blocks] for each in layouts]
    jumps = max((find_jumps(stream, opening, codes) for codes in plans), key=lambda j: j.blocks)
    good: dict[bytes, Reception] = {}
    for jump in jumps.likeliest:
        again = _on_track(stream, channel, opening, opening.lock.track.jumped(jump))
        if _header_of(again, channel):
            reception = yield from _read_either_ldro(stream, channel, again)
            if reception.crc == "ok" or (reception.crc == "none" and (jumps.blocks > 1 or not layout)):
                good[reception.payload] = reception
    return good.popitem()[1] if len(good) == 1 else None


def _read_either_ldro(stream: History, channel: Channel, opening: Opening) -> Waits[Reception]:
    """LDRO is not signalled. Try the usual rule, and the other way if the symbols say so."""
    sf, header, unknown = opening.track.sf, channel.implicit or opening.header, channel.ldro is None
    ldro = usual_ldro(sf, channel.bw) if channel.ldro is None else channel.ldro
    layout = _layout(sf, header, channel.implicit is not None, ldro, opening.padded)
    usual = yield from read_payload(stream, opening, layout, may_give_up=unknown)
    if usual and not (unknown and usual.against_ldro > -DECISIVE_LDRO_NATS and usual.crc == "bad"):
        return usual
    other = yield from read_payload(stream, opening, replace(layout, ldro=not ldro), False)
    if not usual and other and other.crc == "bad":
        usual = yield from read_payload(stream, opening, layout, False)
    tried = [each for each in (usual, other) if each]
    return max(tried, key=lambda each: (each.crc != "bad", -each.against_ldro))
