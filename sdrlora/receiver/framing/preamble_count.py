"""Count a preamble again, once a frame that lay over its start has been subtracted.

The detector cannot tell a preamble from the symbols before it if they share its lag, as the zeros
that pad a frame do when the next follows at once.
"""

from dataclasses import replace

import numpy as np

from sdrlora.phy.limits import MIN_PREAMBLE
from sdrlora.receiver.demod.observe import observe
from sdrlora.receiver.detect.whole_preamble import PREAMBLE_NATS
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.history import History

_MOST_PREAMBLE = 64  # chirps; the track says too little about earlier ones
_MOST_NATS = 10.0  # from one chirp, which another frame may have cancelled or imitated


def recounted(stream: History, reception: Reception) -> Reception:
    """The same frame, without the chirps at its start that are no longer there."""
    opening, lock, track = reception.opening, reception.opening.lock, reception.track.copy()
    if not MIN_PREAMBLE < lock.preamble <= _MOST_PREAMBLE:
        return reception
    track.update()
    chirps = observe(stream, track, -lock.preamble - 2, -2, reception.level, lock.faint)
    # Below half the amplitude a chirp is likelier absent.
    share = np.sqrt(chirps.powers[:, 0] / reception.level)
    absent = np.clip(chirps.snr * (1 - 2 * share) + 2, -_MOST_NATS, _MOST_NATS)
    scores = np.append(0, absent.cumsum())[: lock.preamble - MIN_PREAMBLE + 1]
    scores += [PREAMBLE_NATS.get(lock.preamble - absent, 0) for absent in range(len(scores))]
    preamble = lock.preamble - int(scores.argmax())
    lock = lock._replace(preamble=preamble, start=track.start_of(-preamble - 2))
    return replace(reception, opening=opening._replace(lock=lock))
