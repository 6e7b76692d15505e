"""Timed sending by timestamps: the radio holds samples until their time, and drops late ones."""

import math
from typing import TYPE_CHECKING

import numpy as np

from sdrlora.radios.backends.soapy import library as c
from sdrlora.radios.backends.soapy.losses import LONGEST_JUMP_S
from sdrlora.radios.timed.duplex import KEYING_S, Burst, Duplex
from sdrlora.radios.timed.timeline import ROUNDING
from sdrlora.transmit.queue import NotSent

if TYPE_CHECKING:
    from sdrlora.radios.backends.soapy.device import SoapyDevice

LATE = "its samples reached the radio late"
_CLOSING = 256  # zeros, which flush the filters and leave the converter at rest


class SoapyDuplex(Duplex):
    lead_s = KEYING_S

    def __init__(self, device: "SoapyDevice", rate: float) -> None:
        super().__init__(rate)
        self._device = device
        self._expected = 0  # the next block's tick

    def note_read(self, time_ns: int | None, count: int) -> None:
        if time_ns is None:
            self.stamp = None
            return
        tick = round(time_ns * 1e-9 * self.rate)
        if self.stamp and not -ROUNDING <= tick - self._expected <= LONGEST_JUMP_S * self.rate:
            self._break_clock()  # it has been set
        self._stamp(tick, count)
        self._expected = tick + count

    def _start(self, burst: Burst, start_s: float) -> None:
        device, tick = self._device, burst.tick
        with self._talking_for(burst, start_s):
            device.send_faults()  # those of earlier bursts
            center = device.key(burst.freq, burst.gain_db)
        try:
            for block in burst.blocks(burst.freq - center):
                with self._talking_for(burst, math.inf if burst.keyed else start_s):
                    burst.keyed = True
                    device.write(block, tick=tick)
                tick += len(block)
        finally:
            with self._talk:
                if burst.keyed and not self._closed:
                    device.write(np.zeros(_CLOSING, np.complex64), c.END_BURST, tick)

    def _finish(self, burst: Burst) -> None:
        with self._talking_for(burst):
            if self._device.send_faults():
                raise NotSent(LATE)

    def _mute(self) -> None:
        self._device.mute()
