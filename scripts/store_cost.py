"""Measure the store: start-up, the page and the report on a large one, and the CPU of storing.

    python scripts/store_cost.py size    # about 3 minutes, and 2 GB under TMPDIR
    python scripts/store_cost.py cpu     # about 4 minutes

`size` fills a store with a generated week of a Meshtastic mesh, and another with a tenth of the
frames. `cpu` decodes the benchmark's gateway scene with and without --db, side by side, and
then replays it in real time.
"""

import argparse
import json
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from urllib.request import urlopen

import benchmark
import make_mesh
import psutil

import sdrlora
from sdrlora.outputs.lines import json_line
from sdrlora.protocols.selection import Selection
from sdrlora.settings.signal import Receiving
from sdrlora.station.heard.observation import timestamp_of
from sdrlora.station.store.database import open_to_write
from sdrlora.station.store.writer import Store

COMMAND = [sys.executable, "-m", "sdrlora"]
HELLO = Path(__file__).parents[1] / "captures" / "hello.sigmf-meta"
NODES, RELAYS, WEEK_S, AT_ONCE = 2000, 40, 7 * 86400, 10_000
SETTLE_S, MEASURED_S = 4, 24


def records(count: int) -> Iterator[dict]:
    """Each packet comes one to three times, on one of four channels."""
    rng, read = random.Random(0), Selection(Receiving(protocol="meshtastic")).reader().with_message
    model, *_ = sdrlora.decode(HELLO)
    packets = []
    for number in range(NODES):
        node = make_mesh.Node(f"node {number}", rng.uniform(50, 55), rng.uniform(-5, 0), 0)
        said = make_mesh.nodeinfo(node), make_mesh.telemetry(node), make_mesh.text(node, "hello")
        moves = (make_mesh.position(node, step / 100) for step in range(5))
        packets += (json.loads(json_line(read(replace(model, payload=p)))) for p in (*said, *moves))
    began, copies = time.time() - WEEK_S, []
    for number in range(count):
        if not copies:
            record, first = rng.choice(packets), rng.randrange(2)
            copies = [first + n for n in range(rng.randint(1, 3))][::-1]
            header = record["meshtastic"] | {"id": number}
            freq_hz = 869.525e6 - rng.randrange(4) * 250e3
        hops = copies.pop()
        relay = {"hop_limit": 3 - hops, "relay_node": rng.randint(1, RELAYS)} if hops else {}
        yield record | {
            "id": f"{rng.getrandbits(64):016x}",
            "timestamp": timestamp_of(began + (number + rng.random()) * WEEK_S / count),
            "freq_hz": freq_hz,
            "duration_s": 0.4,
            "snr_db": round(rng.gauss(0, 6), 1),
            "meshtastic": header | relay,
        }


def fill(path: Path, count: int) -> None:
    coming = records(count)
    with closing(open_to_write(path, durable=False)) as db:
        store = Store(db)
        for first in range(0, count, AT_ONCE):
            with store.transaction():
                for _, record in zip(range(first, first + AT_ONCE), coming, strict=False):
                    store.add(json.dumps(record), record)


def first_view(path: Path) -> tuple[float, float]:
    """Seconds from the start of `rx` until a page has its first update, and its MB by then."""
    command = [*COMMAND, "rx", "--device", f"replay:{HELLO}", "--db", path, "--web", "0"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as rx:
        try:
            url = next(filter(None, (re.search(rb"http\S+", line) for line in rx.stderr)))[0]
            with urlopen(f"{url.decode()}page/stream") as stream:
                next(line for line in stream if b'"nodes":[' in line)
            return time.perf_counter() - began, psutil.Process(rx.pid).memory_info().rss / 1e6
        finally:
            rx.kill()


def run(*args: object) -> tuple[float, float, float]:
    """A command's seconds, CPU seconds and peak MB."""
    began, quiet = time.perf_counter(), dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen([*COMMAND, *map(str, args)], **quiet) as process:
        _, status, used = os.wait4(process.pid, 0)
    assert status == 0, args
    return time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 1e3


def size(folder: Path, frames: int) -> None:
    for count in (frames // 10, frames):
        if not (path := folder / f"{count}.db").exists():
            subprocess.run(
                [sys.executable, __file__, "fill", "--frames", str(count), "--folder", folder],
                check=True,
            )
        print(f"{count:,} frames, {path.stat().st_size / 1e6:,.0f} MB")
        print("  start-up and first view: {:.2f} s, {:.0f} MB".format(*first_view(path)))
        took = run("report", path, "--since", "7d")
        print("  a week's report: {:.2f} s, {:.2f} s of CPU, {:.0f} MB".format(*took), flush=True)


def cpu(folder: Path, rounds: int) -> None:
    scene, file = replace(benchmark.SCENES["gateway"], seconds=30), folder / "gateway.cfile"
    print(f"{len(benchmark.generate(scene, file))} frames in {scene.seconds} s")
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    decode = "decode", file, *scene.flags.split()
    rx = "rx", "--device", f"replay:{file}", "--realtime", *scene.flags.split()
    measures = ("decode", whole, decode, 3 * rounds), ("rx", steady, rx, rounds // 3 or 1)
    for name, measure, words, count in measures:
        pairs = [side_by_side(measure, words, folder / f"{name}{n}.db") for n in range(count)]
        base_s = statistics.median(without for without, _ in pairs)
        added = sorted(stored / without - 1 for without, stored in pairs)
        print(
            f"{name}: {base_s:.3f} s of CPU without the store, {statistics.median(added):+.1%} "
            f"with it ({added[0]:+.1%} to {added[-1]:+.1%} in {count} pairs)",
            flush=True,
        )


def side_by_side(measure: Callable[..., float], words: tuple, db: Path) -> tuple[float, float]:
    """Without the store and with it. A machine's pace drifts by more than the store costs, so the
    two run at once, on one core."""
    with ThreadPoolExecutor(2) as pool:
        without, stored = pool.submit(measure, *words), pool.submit(measure, *words, "--db", db)
    return without.result(), stored.result()


def whole(*args: object) -> float:
    return run(*args)[1]


def steady(*args: object) -> float:
    """A command's CPU seconds in MEASURED_S, once it has started."""
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen([*COMMAND, *map(str, args)], **quiet) as process:
        clock = ~process.pid << 3 | 2  # Linux's clock_getcpuclockid; /proc counts only whole ticks
        time.sleep(SETTLE_S)
        before = time.clock_gettime(clock)
        time.sleep(MEASURED_S)
        after = time.clock_gettime(clock)
        process.terminate()
    return after - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["size", "cpu", "fill"])
    parser.add_argument("--frames", type=int, default=1_000_000, help="in the larger store")
    parser.add_argument("--rounds", type=int, default=9, help="of CPU runs (9)")
    parser.add_argument("--folder", type=Path, help="keep the stores here, and use them again")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if args.what == "cpu":
            cpu(Path(scratch), args.rounds)
        elif args.what == "fill":  # apart, since a child's peak memory starts at its parent's
            fill((args.folder or Path()) / f"{args.frames}.db", args.frames)
        else:
            size(args.folder or Path(scratch), args.frames)


if __name__ == "__main__":
    main()
