"""A Pluto whose transmitter plays in real time, on the receiver's clock, and can run dry.

Its latencies are drawn anew for each radio, and nothing that a client can read gives them away.
"""

import ctypes
import math
import random
import threading
import time
from ctypes import c_double, c_int, c_void_p

import numpy as np

from tests.radios.standins import iiod
from tests.radios.standins.iiod import DAC, PHY, RATE, TX, TX_LO

UNDERFLOWED = 1
JITTER_S = 0.004


class Pluto(iiod.Pluto):
    def __init__(self, air, library):
        super().__init__(air, library)
        self.RequestHandlerClass = Connection
        self.c.air_dac_open.argtypes = [c_double]
        self.c.air_dac_set.argtypes = [c_double, c_int, c_int]
        self.c.air_dac_queue.argtypes = [c_double, c_double, c_void_p, c_int]
        self.latency_s = random.uniform(0.001, 0.004)  # of the link, each way
        self.delay_s = random.uniform(30e-6, 80e-6)  # of the filters, which the loopback skips
        self.flag_sticks = False  # as firmware 0.39 is said to
        self.underflows = 0
        self.stall_s = 0.0  # the next block that is sent is held up for so long
        self.stalls_a_frame = False  # or the next in which a frame begins
        self.slip_s = 0.0  # the transmitter falls behind by so much, and flags nothing
        self.dry_at_s = math.inf  # when all that is queued will have been played
        self.underflowed = False
        self.queueing = threading.Lock()

    def write(self, key, value):
        if key == (DAC, "DEBUG", "direct_reg_access"):
            self.underflowed &= not (" " in value and int(value.split()[1], 0) & UNDERFLOWED)
            return True
        written = super().write(key, value)
        audible = not self.number(*TX_LO, "powerdown") and self.number(*TX, "hardwaregain") > -89
        looped = int(self.number(PHY, "DEBUG", "loopback"))
        self.c.air_dac_set(self.number(*TX_LO, "frequency"), audible, looped)
        return written

    def dac_status(self):
        dry = self.underflowed or self.flag_sticks or time.monotonic() > self.dry_at_s
        return UNDERFLOWED * dry

    def queue(self, block):
        rate = self.number(*RATE)
        with self.queueing:
            start_s, now_s = self.dry_at_s, time.monotonic()
            if not now_s <= start_s < math.inf:
                self.underflows += start_s < math.inf
                self.underflowed, start_s = True, math.ceil(now_s * rate) / rate
            start_s, self.slip_s = start_s + self.slip_s, 0.0
            self.c.air_dac_queue(start_s, rate, block.ctypes.data, len(block))
            self.dry_at_s = start_s + len(block) / rate
        return self.dry_at_s - self.buffers[DAC] * len(block) / rate

    def travel(self):
        return self.latency_s + JITTER_S * random.random() ** 4


class Connection(iiod.Connection):
    def on_read(self, *key):
        if key == (DAC, "DEBUG", "direct_reg_access"):
            return self.reply_text(hex(self.pluto.dac_status()))
        return super().on_read(*key)

    def on_open(self, device, *rest):
        self._empty(device)
        super().on_open(device, *rest)

    def on_close(self, device):
        self._empty(device)
        super().on_close(device)

    def _empty(self, device):
        if device == DAC:
            self.pluto.c.air_dac_open(ctypes.c_double(self.pluto.delay_s))
            self.pluto.dry_at_s = math.inf

    def on_readbuf(self, *words):
        while self.pluto.air.is_("stalled"):  # the link is, so that the Pluto overflows
            time.sleep(0.01)
        super().on_readbuf(*words)

    def deliver(self, codes, end_s):
        time.sleep(max(0.0, end_s + self.pluto.travel() - time.monotonic()))
        super().deliver(codes, end_s)

    def on_writebuf(self, _, size):
        pluto, block = self.pluto, self.take_block(size)
        stall_s = 0.0
        if not pluto.stalls_a_frame or np.abs(block).max() > 0.5:
            stall_s, pluto.stall_s = pluto.stall_s, 0.0
        time.sleep(pluto.travel() + stall_s)
        room_at_s = pluto.queue(block)
        time.sleep(max(0.0, room_at_s - time.monotonic()))
        self.reply(int(size))
