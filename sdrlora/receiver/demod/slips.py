"""Notice that a track has been lost.

A carrier that runs away from its track moves every later symbol into the next bin. Those peaks are
as clear as any, and such a shift often passes parity. But on the way there, each peak spills into
the bins beside it.
"""

import numpy as np

from sdrlora.arrays import Floats, Ints
from sdrlora.receiver.demod.observe import Chirps

# Shares of a peak's power that lie in the two bins beside it, beyond what the preamble had there.
_ON_TRACK, _OFF_TRACK = 0.03, 0.3  # as an eighth of a bin off, and as a third
_MOST_FOR, _MOST_AGAINST = 4.0, 2.0  # limits on the nats from one chirp, which may be an outlier
_RARE_NATS = 16.0  # against a lost track: it takes four chirps, as the two ends of a gap spill too


def off_track_llrs(chirps: Chirps, symbols: Ints, usual_spill: float) -> Floats:
    """For each chirp, how strongly it says that it lay far from where the track put it."""
    around = (symbols[:, None] + np.arange(-1, 2)) % chirps.powers.shape[1]
    low, peak, high = np.take_along_axis(chirps.powers, around, axis=1).T / chirps.noise
    spill, whole = low + high, low + peak + high
    near, far = (np.sqrt((usual_spill + share) * whole + 2) for share in (_ON_TRACK, _OFF_TRACK))
    llrs = (np.sqrt(spill) - near) ** 2 - (np.sqrt(spill) - far) ** 2
    return np.asarray(np.clip(llrs, -_MOST_AGAINST, _MOST_FOR))


def slip_odds(llrs: Floats) -> float:
    """The odds that symbols slipped, from the worst run of those LLRs. They are even at most,
    since a track that strays may yet come back."""
    sums = np.append(0, llrs).cumsum()
    return float(np.exp(min((sums - np.minimum.accumulate(sums)).max() - _RARE_NATS, 0)))
