"""Time `sdrlora decode` on generated recordings: as a whole, by stage, and beside other decoders.

    python scripts/benchmark.py                       # every scene
    python scripts/benchmark.py gateway --peer 'other-decoder {file} {flags}'
    python scripts/benchmark.py --features            # every other command and library call
    python scripts/benchmark.py --features info modulate --against ../older-checkout

A peer's frames are counted by looking for each payload, in hex, in what it prints. CPU times vary
from run to run, so the commands take turns, and the median of each is shown. A feature's time is
the least of its runs, on a small input and on a large one.
"""

import argparse
import inspect
import os
import statistics
import subprocess
import tempfile
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import peers

import sdrlora
from sdrlora import sim
from sdrlora.receiver import bank, listener, report, thread_pool
from sdrlora.receiver.detect import detector
from sdrlora.receiver.framing import follow
from sdrlora.receiver.frontend import channelise, intake
from sdrlora.receiver.interference import clean
from sdrlora.recordings import Recording

STAGES: dict[str, tuple[object, str]] = {
    "read": (Recording, "_file_blocks"),
    "intake": (intake.Intake, "ticks"),
    "channelise": (channelise.Channeliser, "cut"),
    "clean": (clean.Cleaner, "clean"),
    "detect": (bank, "Sweep"),
    "search again": (detector.Detector, "search"),
    "synchronise": (follow, "synchronise"),
    "opening": (follow, "read_opening"),
    "payload": (follow, "read_frame"),
    "subtract": (listener, "subtract"),
    "report": (report.Reporter, "frame"),
}


@dataclass(frozen=True)
class Scene:
    rate: float
    channels: int  # 200 kHz apart
    sfs: range
    load: float  # frames in the air, on average, for each channel and SF
    seconds: float

    @property
    def offsets_hz(self) -> list[float]:
        return [200e3 * (index - (self.channels - 1) / 2) for index in range(self.channels)]

    @property
    def flags(self) -> str:
        offsets = ",".join(f"{offset:.0f}" for offset in self.offsets_hz)
        return f"--rate {self.rate:.0f} --sf {self.sfs[0]}-{self.sfs[-1]} --offset={offsets} --json"


SCENES = {
    "one": Scene(1e6, 1, range(7, 8), 0.3, 60),
    "gateway": Scene(2e6, 8, range(7, 13), 0.04, 10),
    "wide": Scene(16e6, 64, range(7, 13), 0.04, 10),
}


def generate(scene: Scene, file: Path) -> list[bytes]:
    """Unsynchronised senders, from 5 dB above their SF's threshold to +10 dB."""
    rng, bursts = np.random.default_rng(0), []
    for offset_hz in scene.offsets_hz:
        for sf in scene.sfs:
            lasts_s = sdrlora.air_time(24, sf=sf)
            count = rng.poisson(scene.load * scene.seconds / lasts_s)
            for start_s in rng.uniform(0, max(scene.seconds - lasts_s, 0), count):
                ppm, snr_db = rng.uniform(-10, 10), rng.uniform(-2.5 * (sf - 5), 10)
                frame = sim.Transmission(rng.bytes(24), sf=sf)
                bursts.append(sim.Burst(frame, start_s, snr_db, offset_hz, 868.1 * ppm, ppm))
    samples = sim.record(bursts, scene.rate, seconds=scene.seconds)
    samples.tofile(file)
    return [burst.transmission.payload for burst in bursts]


@dataclass(frozen=True)
class Run:
    cpu_s: float
    wall_s: float
    peak_mb: float
    found: int


def run(command: str, payloads: list[bytes], usage: Path) -> Run:
    """Through GNU time: a child of this process would start with our peak memory as its own."""
    timed = ["time", "-qo", str(usage), "-f", "%U %S %e %M", "sh", "-c", command]
    text = subprocess.run(timed, capture_output=True, check=False).stdout.decode("latin-1").lower()
    user_s, system_s, wall_s, peak_kb = map(float, usage.read_text().split())
    return Run(user_s + system_s, wall_s, peak_kb / 1024, sum(p.hex() in text for p in payloads))


def compare(scene: Scene, commands: dict[str, str], payloads: list[bytes], args: Any) -> None:
    runs: dict[str, list[Run]] = {name: [] for name in commands}
    for _ in range(args.repeat):
        for name, command in commands.items():
            runs[name].append(run(command, payloads, args.scratch / "usage"))
    print(f"  {'':24}{'CPU s':>8}{'wall s':>8}{'MS/s':>8}{'peak MB':>9}  frames")
    for name, repeats in runs.items():
        cpu_s = max(statistics.median(r.cpu_s for r in repeats), 0.01)
        print(
            f"  {name[:23]:24}{cpu_s:8.2f}{statistics.median(r.wall_s for r in repeats):8.2f}"
            f"{scene.rate * scene.seconds / cpu_s / 1e6:8.1f}{max(r.peak_mb for r in repeats):9.0f}"
            f"  {repeats[0].found} of {len(payloads)}"
        )


class Stages:
    """CPU time in each stage, and the most memory that was allocated while it ran."""

    def __init__(self) -> None:
        self.cpu_s: dict[str, float] = dict.fromkeys(STAGES, 0.0)
        self.peak_bytes: Counter[str] = Counter()

    @contextmanager
    def _inside(self, stage: str) -> Iterator[None]:
        tracemalloc.reset_peak()
        began = time.process_time()
        yield
        self.cpu_s[stage] += time.process_time() - began
        self.peak_bytes[stage] = max(self.peak_bytes[stage], tracemalloc.get_traced_memory()[1])

    def _wrap(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            with self._inside(stage):
                return function(*args)

        def steps(*args: Any, **keywords: Any) -> Any:
            generator = function(*args, **keywords)
            while True:
                with self._inside(stage):
                    try:
                        value = next(generator)
                    except StopIteration as finished:
                        return finished.value
                yield value

        return steps if inspect.isgeneratorfunction(function) else call

    def measure(self, scene: Scene, file: Path) -> float:
        """Decode in this process, on one thread. Returns the whole CPU time."""
        with ExitStack() as patches:
            patches.enter_context(mock.patch.object(thread_pool, "CORES", 1))
            for stage, (owner, name) in STAGES.items():
                wrapped = self._wrap(stage, getattr(owner, name))
                patches.enter_context(mock.patch.object(owner, name, wrapped))
            began = time.process_time()
            for _ in sdrlora.decode(file, rate=scene.rate, offset=scene.offsets_hz, sf=scene.sfs):
                pass
            return time.process_time() - began


def by_stage(scene: Scene, file: Path) -> None:
    timed, traced = Stages(), Stages()
    whole_s = timed.measure(scene, file)
    tracemalloc.start()  # which slows Python down, hence the second pass
    traced.measure(scene, file)
    tracemalloc.stop()
    for stage, cpu_s in timed.cpu_s.items():
        speed = scene.rate * scene.seconds / max(cpu_s, 1e-3) / 1e6
        print(
            f"    {stage:22}{cpu_s:8.2f}{'':8}{speed:8.0f}{traced.peak_bytes[stage] / 2**20:9.0f}"
        )
    print(f"    {'the rest':22}{whole_s - sum(timed.cpu_s.values()):8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scenes", nargs="*", metavar="SCENE", help=", ".join(SCENES))
    peers.add_peer_flag(parser)
    parser.add_argument("--repeat", type=int, default=3, help="runs of each command (3)")
    parser.add_argument(
        "--features", nargs="*", metavar="WORD", help="time the features so named, or all of them"
    )
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="in this checkout as well")
    args = parser.parse_args()
    if args.features is not None:
        from features.timing import print_table

        print_table(args.features, args.against, args.repeat)
        return
    if unknown := set(args.scenes) - SCENES.keys():
        parser.error(f"there is no scene {min(unknown)!r}; choose from {', '.join(SCENES)}")

    with tempfile.TemporaryDirectory() as scratch:
        args.scratch, file = Path(scratch), Path(scratch, "scene.cfile")
        for name in args.scenes or SCENES:
            scene = SCENES[name]
            rate = f"{scene.rate / 1e6:g} MS/s"
            print(f"{name}: {scene.channels} x 125 kHz, {rate}, {scene.seconds:g} s")
            payloads = generate(scene, file)
            compare(scene, peers.commands(args.peer, file, scene.rate, scene.flags), payloads, args)
            by_stage(scene, file)


if __name__ == "__main__":
    main()
