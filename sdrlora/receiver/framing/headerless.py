"""Guess the layout of a frame that has no header.

The signal's end gives the number of symbols, the code under which they form codewords gives the
code rate and LDRO, and of the few lengths that fill that many blocks, the CRC picks one.
"""

from dataclasses import replace

import numpy as np

from sdrlora.arrays import Floats, Ints
from sdrlora.phy.blocks import BlockCode, block_code
from sdrlora.phy.body import unpack_body
from sdrlora.phy.header import Header
from sdrlora.phy.layout import Layout
from sdrlora.phy.limits import MAX_PAYLOAD
from sdrlora.receiver.demod.llr import llrs_by_magnitude
from sdrlora.receiver.demod.observe import Decisions, observe
from sdrlora.receiver.demod.track_errors import update_track
from sdrlora.receiver.fec.block_search import shortlist, word_llrs
from sdrlora.receiver.framing.opening import Opening
from sdrlora.receiver.framing.reception import Waits, end_of
from sdrlora.receiver.frontend.history import History

_STRETCH = 8  # chirps
_CODEWORD_NATS = 3.0  # that the best codeword may score below the best bins, for each parity symbol


def guess_layout(stream: History, opening: Opening, sf: int) -> Waits[Layout | None]:
    """With no length that passes the CRC, the longest that fits, and no CRC."""
    longest = Layout(sf, Header(MAX_PAYLOAD, cr=4), implicit=True, ldro=True).symbol_count
    llrs = yield from _llrs_until_silence(stream, opening, longest)
    codes = [block_code(sf, rows, cr) for rows in (sf, sf - 2) for cr in (1, 2, 3, 4)]
    readings = {code: _read_blocks(code, llrs) for code in codes}
    first = Layout(sf, Header(0), True, padded=opening.padded).first_code
    opening_nibbles = first.decode(opening.decided.symbols[len(opening.known) :])

    fallback = None
    for code in sorted(codes, key=lambda code: -readings[code][1])[:2]:
        later, evidence = readings[code]
        nibbles = np.append(opening_nibbles, later)
        layout = Layout(sf, Header(0, code.cr), True, code.rows < sf, opening.padded)
        most = min(len(nibbles) // 2, MAX_PAYLOAD + 2)
        for size in range(most, max(most - code.rows, 2), -1):  # noise can pass for one more block
            if not unpack_body(nibbles, header := Header(size - 2, code.cr))[1]:
                return replace(layout, header=header)
        if fallback is None and evidence > 0 and len(later) >= 2:
            fallback = replace(layout, header=Header(min(most, MAX_PAYLOAD), code.cr, crc=False))
    return fallback


def _llrs_until_silence(stream: History, opening: Opening, most: int) -> Waits[Floats]:
    track, llrs = opening.track.copy(), []
    for first in range(opening.stop, opening.stop + most, _STRETCH):
        track.update()
        yield end_of(track, first + _STRETCH)
        chirps = observe(stream, track, first, first + _STRETCH, opening.level, opening.lock.faint)
        llrs.append(llrs_by_magnitude(chirps))
        present = llrs[-1].max(axis=1) > np.log(track.n_chips)
        if not present[_STRETCH // 2 :].any():
            break
        update_track(track, chirps, Decisions(llrs[-1].argmax(axis=1), present.astype(float)))
    return np.concatenate(llrs)


def _read_blocks(code: BlockCode, llrs: Floats) -> tuple[Ints, float]:
    """The nibbles of the blocks up to the first that is no codeword, and their evidence."""
    llrs = llrs[: len(llrs) // code.size * code.size]
    readings = shortlist(code, word_llrs(code, llrs))
    free = llrs.max(axis=1).reshape(-1, code.size).sum(axis=1)
    fits = (readings.evidence > 0) & (readings.llrs[:, 0] > free - _CODEWORD_NATS * code.cr)
    count = int(np.append(fits, False).argmin())
    return code.to_nibbles(readings.words[:count, 0]), float(readings.evidence[:count].sum())
