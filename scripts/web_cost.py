"""Measure what the live page costs: CPU beside `rx` on eight channels, and memory over many frames.

    python scripts/web_cost.py cpu       # about 5 minutes, on a quiet machine
    python scripts/web_cost.py memory

The CPU is that of the `rx` process once it has started, replaying the benchmark's gateway scene in
real time, with and without a reader of the page's stream. The runs take turns. The same follows on
noise alone, where the receiver has least to do.
"""

import argparse
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.request import urlopen

import benchmark
import make_mesh
import numpy as np
import psutil

import sdrlora
from sdrlora import sim
from sdrlora.protocols.selection import Selection
from sdrlora.settings.signal import Receiving

SCENE = replace(benchmark.SCENES["gateway"], seconds=24)
SETTLE_S, MEASURED_S = 6, 16  # the buffers of samples are full after the first
FRAMES = 100_000


def follow(url: str) -> None:
    """Read what an open page reads, until the server stops."""

    def read() -> None:
        with suppress(OSError), urlopen(f"{url}page/stream") as stream:
            while stream.read1():
                pass

    threading.Thread(target=read, daemon=True).start()


def share_of_a_core(file: Path, with_page: bool) -> float:
    command = [sys.executable, "-m", "sdrlora", "rx", "--device", f"replay:{file}", "--realtime"]
    command += SCENE.flags.split() + ["--web", "0"] * with_page
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as rx:
        try:
            first = rx.stderr.readline().decode()
            if with_page:
                follow(re.search(r"http\S+", first)[0])
            time.sleep(SETTLE_S)
            before = psutil.Process(rx.pid).cpu_times()
            time.sleep(MEASURED_S)
            after = psutil.Process(rx.pid).cpu_times()
        finally:
            rx.terminate()
    return (after.user + after.system - before.user - before.system) / MEASURED_S


def cpu(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "gateway.cfile")
        print(f"{len(benchmark.generate(SCENE, file)) / SCENE.seconds:.1f} frames a second")
        compare(file, rounds)
        print("an empty band")
        (sim.record([], SCENE.rate, seconds=SCENE.seconds) * np.float32(0.01)).tofile(file)
        compare(file, rounds)


def compare(file: Path, rounds: int) -> None:
    pairs = []
    for _ in range(rounds):
        pairs.append(pair := (share_of_a_core(file, False), share_of_a_core(file, True)))
        print(f"  {pair[0]:.1%} of a core without the page, {pair[1]:.1%} with it", flush=True)
    without, with_page = map(statistics.median, zip(*pairs, strict=True))
    print(f"  the page adds {with_page / without - 1:.1%}")


def memory() -> None:
    """Each frame is a text or a position from one of ever more nodes, and has a block of noise."""
    rate, reader = 250e3, Selection(Receiving(protocol="meshtastic")).reader()
    (model,) = sdrlora.decode(sdrlora.modulate(b"", rate=rate), rate=rate)
    rng, size = np.random.default_rng(0), round(rate * model.duration_s * 1.2)
    noise = rng.normal(size=2 * size).astype(np.float32).view(np.complex64)
    with sdrlora.open_page(0) as page:
        follow(page.url)
        blocks = (noise.copy() for _ in range(FRAMES))
        for count, _ in enumerate(page.watch(blocks, sdrlora.Receiver(rate)), 1):
            node = make_mesh.Node(f"node {count // 8}", *rng.uniform(-60, 60, 2), snr_db=0)
            packet = make_mesh.position(node) if count % 2 else make_mesh.text(node, str(count))
            first = (count - 1) * size
            frame = replace(model, payload=packet, sample=first, time_s=first / rate)
            page.add(reader.with_message(frame))
            if count % (FRAMES // 5) == 0:
                print(f"{count:7,} frames: {psutil.Process().memory_info().rss / 1e6:.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["cpu", "memory"])
    parser.add_argument("--rounds", type=int, default=3, help="of CPU runs (3)")
    args = parser.parse_args()
    if args.what == "cpu":
        cpu(args.rounds)
    else:
        memory()


if __name__ == "__main__":
    main()
