"""Tell a frame from the ghost of a stronger one.

A strong frame puts peaks in the detector besides its own preamble's, and some can be followed like
a frame. `leak` bounds, from the decoded frame's level, echoes and symbols, the peak that it can put
at a given place. Whatever is lower than that is a ghost.
"""

import numpy as np

from sdrlora.receiver.demod.slots import whole_chirps
from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.framing.follow import Miss
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.overlap.attempts import Attempt
from sdrlora.receiver.overlap.subtract import subtracted_from

# Powers, as shares of the strong frame's peaks.
REMAINS = 1e-4  # what subtraction leaves along the whole frame, at every SF
_SIDELOBE = 0.002  # real transmitters' preambles trail copies of themselves this far down
_OWN_LAG = 0.01  # what fading and phase noise within a chirp leave of the preamble's own peak
_SAME_PREAMBLE = 4.0  # the start of a long preamble is left in, and two sightings differ by less
_COMB = 7.0  # times its mean over the 2^SF lags of a slower filter; 1,000 peaks reached 5.2
_CLIPPED_COMB_SCORE = 30.0  # what clipping leaves of a comb scores up to 28; a frame needs more
_SYMBOL = 0.4  # a data symbol's peak, which is split between two of the detector's rows
_SAME_LAG_CHIPS = 1.2  # the main lobe, and the track's error
# Paths that lie between whole chips leave tails when subtracted, up to this share of the echoes.
_ECHO_TAILS, _TAIL_CHIPS = 0.1, 10
# Passing over a candidate may lose a frame, so the shares above are low. Once it has been followed
# and nothing vouches for it, only a report of damage is at stake, and 16 dB more are allowed.
_UNPROVEN = 40.0


def is_ghost(candidate: Candidate, known: Attempt, in_stream: bool) -> bool:
    """The test before decoding. `in_stream` says that the known frame is not yet subtracted."""
    return candidate.level < leak(known, candidate, in_stream)


def is_comb_of(candidate: Candidate, preamble: Candidate) -> bool:
    """A long preamble repeats in every symbol of a slower SF too, whose filter spreads it."""
    uncovered = candidate.clipped and candidate.score > _CLIPPED_COMB_SCORE
    slower = candidate.sf > preamble.sf and not uncovered
    within = preamble.first - (WINDOW << candidate.sf) / 2 < candidate.start < preamble.last
    return slower and within and candidate.level * (1 << candidate.sf) < _COMB * preamble.level


def was_ghost(attempt: Attempt, known: Attempt) -> bool:
    """The test after decoding, which rejects more unless a check has proved the frame."""
    frame, candidate = attempt.outcome, attempt.candidate
    level = frame.level if isinstance(frame, Reception) else candidate.level
    if known.outcome is Miss.NEIGHBOUR:  # it cannot be rebuilt, and so may put its peaks anywhere
        inside = attempt.overlaps(known.candidate.start, known.end)
        return inside and not attempt.decoded and level < known.candidate.level
    return not _is_proven(attempt, known) and level < _UNPROVEN * leak(known, candidate, False)


def _is_proven(attempt: Attempt, known: Attempt) -> bool:
    """Whether it passed a check that it could not have passed by reading the known frame."""
    if (frame := attempt.decoded) is None:
        return False
    if frame.verdict.has_crc and len(frame.payload) > 2:  # the CRC of two bytes is only a copy
        return True
    unchecked = frame.layout.implicit and not frame.verdict.has_crc
    return not unchecked and not attempt.shares_sfd_with(known)


def leak(known: Attempt, candidate: Candidate, in_stream: bool) -> float:
    """The highest peak that the known transmission can put where the candidate's are."""
    frame, preamble, power = known.outcome, known.candidate, 0.0
    if frame is not Miss.NO_FRAME and candidate.is_beside(preamble):
        power = _SIDELOBE * preamble.level
        if isinstance(frame, Reception) and abs(candidate.lag_from(preamble)) < _TAIL_CHIPS:
            power = max(power, _ECHO_TAILS * (frame.power - frame.level))
        if candidate.continues(preamble):
            power = max(power, _OWN_LAG * preamble.level)
            if isinstance(frame, Reception) and candidate.start < subtracted_from(frame):
                power = _SAME_PREAMBLE * preamble.level
    if isinstance(frame, Reception):
        window = WINDOW << candidate.sf
        shared = min(frame.end, candidate.start + window) - max(frame.start, candidate.start)
        if shared > window / 3:
            power = max(power, REMAINS * frame.level)
        if in_stream and candidate.sf == preamble.sf and candidate.level < _SYMBOL * frame.level:
            power = max(power, _SYMBOL * frame.level * (_symbols_at(frame, candidate) > 1))
    return power


def _symbols_at(frame: Reception, candidate: Candidate) -> int:
    """How many of the frame's chirps peak at the candidate's lag, within its window."""
    track, first = frame.track, frame.opening.first
    starts = track.place(whole_chirps(track.n_chips, first, first + len(frame.decided)))[0]
    rows = (starts - frame.decided.symbols - track.cfo - candidate.start) / track.n_chips
    inside = np.abs(rows - (WINDOW - 1) / 2) < WINDOW / 2 + 1
    at_lag = np.abs(rows - np.rint(rows)) * track.n_chips < _SAME_LAG_CHIPS
    return int(np.count_nonzero(inside & at_lag))
