"""Read a failed frame again on other tracks: for lost samples, a wrong SFO, or a drifting CFO."""

from collections.abc import Iterator
from dataclasses import replace

from sdrlora.channel import Channel
from sdrlora.phy.blocks import BlockCode
from sdrlora.phy.layout import Layout, first_code
from sdrlora.receiver.demod.track import Track
from sdrlora.receiver.framing.lost_samples import find_jumps
from sdrlora.receiver.framing.opening import Opening, read_opening
from sdrlora.receiver.framing.payload import header_of, read_frame
from sdrlora.receiver.framing.reception import Reception, Waits
from sdrlora.receiver.frontend.history import History

_ODD_CLOCK = 20e-6  # more than most crystals are off
_DRIFT_MATTERS = 0.002  # bins a symbol: at 125 kHz, SF9 and slower


def rescue(
    stream: History, channel: Channel, openings: list[Opening], failed: Reception | None
) -> Waits[Reception | None]:
    """The likeliest reading. `openings` are best first; `failed` is None if the header failed."""
    best = openings[0]
    if best.lock.hurried:
        return None
    header = channel.implicit or best.header
    by_blocks = not (header and header.long_interleaver)  # their parity is what places a jump
    if by_blocks and not (failed or best).overlapped:
        layout = failed.layout if failed else None
        if mended := (yield from _read_across_jump(stream, channel, best, layout)):
            return mended
    if not failed or failed.cut_off:
        return None
    likeliest = failed
    for other in _other_openings(stream, channel, openings, failed):
        if header_of(other, channel):
            again = yield from read_frame(stream, channel, other)
            if again.verdict.likely:
                return again
            likeliest = max(likeliest, again, key=lambda reception: reception.verdict.confidence)
    return likeliest


def _other_openings(
    stream: History, channel: Channel, openings: list[Opening], failed: Reception
) -> Iterator[Opening]:
    best = openings[0]
    if abs(failed.track.clock_error) > _ODD_CLOCK:
        # Noise can start the track on a slope that slides every later symbol to its neighbour.
        yield _on_track(stream, channel, best, best.lock.track.steadied())
    if best.track.drift_spread > _DRIFT_MATTERS and not failed.overlapped:
        yield _on_track(stream, channel, best, best.lock.track.with_unstable_carrier())
    yield from (opening for opening in openings[1:2] if opening.header == best.header)


def _on_track(stream: History, channel: Channel, opening: Opening, track: Track) -> Opening:
    lock = opening.lock._replace(track=track)
    return read_opening(stream, lock, opening.padded, channel.implicit)


def _read_across_jump(
    stream: History, channel: Channel, opening: Opening, layout: Layout | None
) -> Waits[Reception | None]:
    """If samples were lost, and only one way of making up for them gives a good frame."""
    if layout is None:
        jumps = find_jumps(stream, opening, [first_code(opening.track.sf, opening.padded)])
    else:  # a jump can make the LDRO look wrong
        ldros = (layout.ldro, not layout.ldro) if channel.ldro is None else (layout.ldro,)
        found = {ldro: find_jumps(stream, opening, _codes(layout, ldro)) for ldro in ldros}
        ldro = max(ldros, key=lambda setting: found[setting].blocks)
        jumps, channel = found[ldro], replace(channel, ldro=ldro)
    good: dict[bytes, Reception] = {}
    for jump in jumps.likeliest:
        again = _on_track(stream, channel, opening, opening.lock.track.jumped(jump))
        if (header := header_of(again, channel)) and (header.crc or jumps.certain):
            reception = yield from read_frame(stream, channel, again)
            if reception.verdict.likely:
                good[reception.payload] = reception
    return good.popitem()[1] if len(good) == 1 else None


def _codes(layout: Layout, ldro: bool) -> list[BlockCode]:
    layout = replace(layout, ldro=ldro)
    return [layout.first_code, *[layout.code] * layout.later_blocks]
