"""One frame onto the air."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.radios.driver import Sender
from sdrlora.transmitter import Transmission

AMPLITUDE = 0.8  # -2 dBFS: interpolation filters overshoot where a chirp wraps
LEAD_IN_S = 0.05  # of silence: the amplifier settles, and the radio's queue gets a head start
BETWEEN_S = 0.005  # between the frames of one burst: a chip empties its buffer meanwhile


def back_to_back(
    frames: Iterable[Transmission], rate: float, offset_hz: float
) -> Iterator[Samples]:
    for index, frame in enumerate(frames):
        if index:
            yield np.zeros(round(BETWEEN_S * rate), np.complex64)
        yield from frame.blocks(rate, offset_hz)


def send_burst(sender: Sender, blocks: Iterable[Samples], rate: float) -> bool:
    """Returns once the last sample is on the air, with whether the radio was kept fed."""
    sender.write(np.zeros(round(LEAD_IN_S * rate), np.complex64))
    due_s = time.monotonic() + LEAD_IN_S  # when all that was written will have been played
    kept_fed = True
    for block in blocks:
        scaled = block * np.float32(AMPLITUDE)
        now_s = time.monotonic()
        kept_fed &= now_s <= due_s
        sender.write(scaled)
        due_s = max(due_s, now_s) + len(block) / rate
    sender.drain(max(0.0, due_s - time.monotonic()))
    return kept_fed
