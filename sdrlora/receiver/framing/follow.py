"""Follow one candidate from its preamble to its last symbol.

This is a generator: wherever it needs samples that have yet to arrive, it yields the chip to wait
for. So any number of frames can be under way at once, and each still reads from top to bottom.
"""

from enum import Enum, auto

from sdrlora.channel import Channel
from sdrlora.phy.header import Header
from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.framing.headerless import guess_layout
from sdrlora.receiver.framing.opening import Opening, opening_stop, read_opening
from sdrlora.receiver.framing.payload import header_of, read_frame, read_payload
from sdrlora.receiver.framing.reception import Reception, Waits, end_of
from sdrlora.receiver.framing.rescue import rescue
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.sync.sfd import SPAN
from sdrlora.receiver.sync.synchronise import Lock, synchronise

# Evidence against noise, in nats. An opening's includes the preamble, which was picked for
# looking like one and brings about 15 even in noise.
_NO_PREAMBLE = -10.0
_SURELY_A_FRAME = 55.0
_LOCKS_IF_HURRIED = 2
_UNKNOWN = Header(0)  # a placeholder, until a headerless frame's layout is guessed


class Miss(Enum):
    """In rising order of how much was understood."""

    NO_FRAME = auto()
    NEIGHBOUR = auto()  # a sure preamble, on another channel
    BAD_HEADER = auto()


def follow(
    stream: History, channel: Channel, candidate: Candidate, hurried: bool, unsure: list[Reception]
) -> Waits[Reception | Miss]:
    """The frame that a candidate begins, good or damaged, or how far the attempt came.

    A reading that noise might have made is no frame. It goes into `unsure`, for copies to prove.
    """
    yield candidate.start + (SPAN << candidate.sf)
    damaged = None
    misses: list[Miss] = []
    for locks in synchronise(stream, candidate, channel.bw, channel.sync_word):
        if hurried:
            locks = [lock._replace(hurried=True) for lock in locks[:_LOCKS_IF_HURRIED]]
        outcome = yield from _follow_locks(stream, channel, candidate.sf, locks, unsure)
        if isinstance(outcome, Miss):
            misses.append(outcome)
        elif outcome.verdict.likely:
            return outcome
        else:
            damaged = damaged or outcome
        if damaged and _is_explained(damaged):
            break
    return damaged or max(misses, key=lambda miss: miss.value, default=Miss.NEIGHBOUR)


def _is_explained(damaged: Reception) -> bool:
    """Whether no other lock could help: its header came out whole, or other frames are to blame."""
    return damaged.overlapped or damaged.opening.clean


def _follow_locks(
    stream: History, channel: Channel, sf: int, locks: list[Lock], unsure: list[Reception]
) -> Waits[Reception | Miss]:
    explicit, openings = channel.implicit is None, []
    for lock in locks:
        for padded in _forms(sf, channel.implicit):
            yield end_of(lock.track, opening_stop(padded))
            openings.append(read_opening(stream, lock, padded, channel.implicit))
        hopeless = max(opening.evidence for opening in openings) < _NO_PREAMBLE
        if hopeless or any(opening.clean for opening in openings):
            break
    openings.sort(key=lambda opening: -opening.evidence)

    if usable := [opening for opening in openings if header_of(opening, channel)]:
        reception = yield from read_frame(stream, channel, usable[0])
        if reception.verdict.status == "ok" and (explicit or len(reception.payload) > 0):
            return reception
        if reception.evidence > _SURELY_A_FRAME:
            if reception.verdict.likely:
                return reception
            return (yield from rescue(stream, channel, usable, reception)) or reception
        unsure.append(reception)
    if not openings or openings[0].evidence < _SURELY_A_FRAME:
        return Miss.NO_FRAME
    return (yield from _read_without_header(stream, channel, openings[0])) or Miss.BAD_HEADER


def _read_without_header(
    stream: History, channel: Channel, failed: Opening
) -> Waits[Reception | None]:
    """The header failed. Try for lost samples in it, and then, if allowed, for implicit mode."""
    if (rescued := (yield from rescue(stream, channel, [failed], None))) or not channel.guess:
        return rescued
    sf, lock = failed.track.sf, failed.lock
    forms = (read_opening(stream, lock, padded, _UNKNOWN) for padded in _forms(sf, _UNKNOWN))
    opening = max(forms, key=lambda opening: opening.evidence)
    if layout := (yield from guess_layout(stream, opening, sf)):
        reception = yield from read_payload(stream, opening, layout, may_give_up=False)
        if reception is not None and reception.verdict.likely:
            return reception
    return None


def _forms(sf: int, implicit: Header | None) -> tuple[bool, ...]:
    """Whether the frame is padded as an SX126x pads it. Only SF6 with no header can be either,
    since an SX127x sends that too.
    """
    if sf == 6 and implicit and not implicit.long_interleaver:
        return False, True
    return (sf < 7,)
