"""How the receiver's CPU grows with the channels, and what each sample rate costs.

    python scripts/scaling.py channels|rates|cores

The band is generated, and fed from memory in blocks of 20 ms, as a radio gives it.
"""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, islice
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from sdrlora import Receiver, sim
from sdrlora.kernels import crew

RATES = 1.024, 1.92, 2.048, 2.4, 2.5, 3, 6, 10, 20, 26, 30.72, 61.44
BLOCK_S, LOOP_S, SECONDS = 0.02, 0.4, 6


class Cost(NamedTuple):
    """Times are for each second of signal."""

    cpu_s: float
    wall_s: float
    first_thread_s: float
    heard: float  # the share of the frames sent


def measure(rate: float, count: int, sfs: range, cores: int = 1) -> Cost:
    """Channels of 125 kHz side by side. Every eighth has a frame at SF7 in each loop."""
    crew.CORES, crew.MOST_LOAD = cores, 0
    offsets_hz = [(index - count // 2) * 125e3 for index in range(count)]
    rng = np.random.default_rng(0)
    bursts = [
        sim.Burst(sim.Transmission(rng.bytes(12)), rng.uniform(0.02, 0.3), -3, offset_hz)
        for offset_hz in offsets_hz[::8]
    ]
    samples = sim.record(bursts, rate, seconds=LOOP_S)
    blocks = cycle(np.array_split(samples, round(LOOP_S / BLOCK_S)))
    receiver = Receiver(rate, offset=offsets_hz, sf=sfs, protocol="none")

    def good_frames(seconds: float) -> int:
        fed = islice(blocks, round(seconds / BLOCK_S))
        return sum(frame.crc == "ok" for block in fed for frame in receiver.feed(block))

    good_frames(5 * LOOP_S)  # tables are made, and buffers filled
    clocks = time.process_time, time.perf_counter, time.thread_time
    began = [clock() for clock in clocks]
    heard = good_frames(SECONDS) / (len(bursts) * SECONDS / LOOP_S)
    times = [(clock() - start) / SECONDS for clock, start in zip(clocks, began, strict=True)]
    return Cost(*times, heard)


def afresh(*args: object) -> Cost:
    with ProcessPoolExecutor(1) as process:
        return process.submit(measure, *args).result()


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("what", choices=["channels", "rates", "cores"])
    what = parser.parse_args().what
    if what == "channels":
        for count in (8, 16, 32, 64, 128, 256, 512):
            cost = afresh(count * 156_250, count, range(7, 10))
            each_ms = 1e3 * cost.cpu_s / count
            print(f"{count:4} channels {each_ms:5.2f} ms each, {cost.heard:.0%} heard")
    elif what == "rates":
        for mega in RATES:
            cost = afresh(mega * 1e6, 1, range(7, 8))
            print(f"{mega:6} MS/s {1e3 * cost.cpu_s:6.1f} ms, {cost.heard:.0%} heard")
    else:
        for cores in (1, 2):
            cost = afresh(16e6, 100, range(7, 13), cores)
            others = 1 - cost.first_thread_s / cost.cpu_s
            print(f"{cores}: {cost.cpu_s:.2f} CPU s in {cost.wall_s:.2f} s, {others:.0%} shared")


if __name__ == "__main__":
    main()
