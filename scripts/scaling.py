"""How the receiver's CPU grows with the channels, and what each sample rate costs.

    python scripts/scaling.py channels|rates|cores

The band is generated, and fed from memory in blocks of 20 ms, as a radio gives it. The cases take
turns, so that a busy host slows them alike, and each figure is the median of the rounds.
"""

import argparse
import os
import time
from itertools import cycle, islice
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from sdrlora import Receiver, sim
from sdrlora.receiver import thread_pool

RATES = 1.024, 1.92, 2.048, 2.4, 2.5, 3, 6, 10, 20, 26, 30.72, 61.44
COUNTS = 8, 16, 32, 64, 128, 256, 512
BLOCK_S, LOOP_S, ROUNDS, TURN_S = 0.02, 0.4, 9, 0.5


class Cost(NamedTuple):
    """Times are for each second of signal."""

    cpu_s: float
    wall_s: float
    first_thread_s: float
    heard: float  # the share of the frames sent


class Case:
    """Channels of 125 kHz side by side. Every eighth has a frame at SF7 in each loop."""

    def __init__(self, rate: float, count: int, sfs: range, cores: int = 1) -> None:
        offsets_hz = [(index - count // 2) * 125e3 for index in range(count)]
        rng = np.random.default_rng(0)
        bursts = [
            sim.Burst(sim.Transmission(rng.bytes(12)), rng.uniform(0.02, 0.3), -3, offset_hz)
            for offset_hz in offsets_hz[::8]
        ]
        samples = sim.record(bursts, rate, seconds=LOOP_S)
        self._blocks = cycle(np.array_split(samples, round(LOOP_S / BLOCK_S)))
        self._receiver = Receiver(rate, offset=offsets_hz, sf=sfs, protocol="none")
        self._sent, self._cores = len(bursts), cores
        self._run(4)  # tables are made, and buffers filled
        self._loops = 4 * max(round(TURN_S / (4 * LOOP_S * self._run(4).cpu_s)), 1)

    def turn(self) -> Cost:
        return self._run(self._loops)

    def _run(self, loops: int) -> Cost:
        thread_pool.CORES, thread_pool.MOST_LOAD = self._cores, 0
        clocks = time.process_time, time.perf_counter, time.thread_time
        began = [clock() for clock in clocks]
        fed = islice(self._blocks, loops * round(LOOP_S / BLOCK_S))
        good = sum(frame.crc == "ok" for block in fed for frame in self._receiver.feed(block))
        spent = [clock() - start for clock, start in zip(clocks, began, strict=True)]
        return Cost(*(spent_s / (loops * LOOP_S) for spent_s in spent), good / (loops * self._sent))


def in_turns(cases: list[Case]) -> list[Cost]:
    rounds = [[case.turn() for case in cases] for _ in range(ROUNDS)]
    return [Cost(*medians) for medians in np.median(rounds, axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("what", choices=["channels", "rates", "cores"])
    what = parser.parse_args().what
    if what == "channels":
        costs = in_turns([Case(count * 156_250, count, range(7, 10)) for count in COUNTS])
        for count, cost in zip(COUNTS, costs, strict=True):
            each_ms = 1e3 * cost.cpu_s / count
            print(f"{count:4} channels {each_ms:5.2f} ms each, {cost.heard:.0%} heard")
    elif what == "rates":
        costs = in_turns([Case(mega * 1e6, 1, range(7, 8)) for mega in RATES])
        for mega, cost in zip(RATES, costs, strict=True):
            print(f"{mega:6} MS/s {1e3 * cost.cpu_s:6.1f} ms, {cost.heard:.0%} heard")
    else:
        costs = in_turns([Case(16e6, 100, range(7, 13), cores) for cores in (1, 2)])
        for cores, cost in enumerate(costs, 1):
            others = 1 - cost.first_thread_s / cost.cpu_s
            print(f"{cores}: {cost.cpu_s:.2f} CPU s in {cost.wall_s:.2f} s, {others:.0%} shared")


if __name__ == "__main__":
    main()
