"""Chart frame loss against SNR, on generated recordings, beside any other decoders.

    python scripts/sensitivity.py loss.png --peer 'other-decoder {file} {flags}'

A frame counts as heard if its payload is printed, in hex, on a line not marked "bad". Frames have
32 bytes, and each has its own crystal error of up to 10 ppm at 868 MHz, in both carrier and clock.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import peers
from matplotlib.figure import Figure

from sdrlora import sim

RATE = 250e3
FRAMES = {7: 300, 9: 150, 12: 60}
TOP_DB = {7: -5.0, 9: -10.5, 12: -19.0}
STEPS_DB = np.arange(0, 11.5, 0.5)


def generate(sf: int, cr: str, snr_db: float, file: Path) -> list[bytes]:
    rng, bursts, now_s = np.random.default_rng(round(-10 * snr_db)), [], 0.0
    for _ in range(FRAMES[sf]):
        start_s, ppm = now_s + rng.uniform(6, 14) * 2**sf / 125e3, rng.uniform(-10, 10)
        frame = sim.Transmission(rng.bytes(32), sf=sf, cr=cr)
        bursts.append(sim.Burst(frame, start_s, snr_db, cfo_hz=868.1 * ppm, clock_ppm=ppm))
        now_s = bursts[-1].end_s
    sim.record(bursts, RATE, seed=int(rng.integers(1 << 30))).tofile(file)
    return [burst.transmission.payload for burst in bursts]


def loss(command: str, payloads: list[bytes]) -> float:
    printed = subprocess.run(command, shell=True, capture_output=True).stdout.decode("latin-1")
    good = " ".join(line for line in printed.lower().splitlines() if '"bad"' not in line)
    return sum(payload.hex() not in good for payload in payloads) / len(payloads)


def curves(others: list[str], sf: int, cr: str, file: Path) -> dict[str, list[float]]:
    """Each decoder's loss at each step, until it has lost nearly everything."""
    commands = peers.commands(others, file, RATE, f"--rate {RATE:.0f} --sf {sf} --json")
    losses: dict[str, list[float]] = {name: [] for name in commands}
    for snr_db in TOP_DB[sf] - STEPS_DB:
        if not (hearing := [name for name, curve in losses.items() if max(curve, default=0) < 0.8]):
            break
        payloads = generate(sf, cr, snr_db, file)
        for name in hearing:
            losses[name].append(loss(commands[name], payloads))
        print(
            f"SF{sf} {cr} {snr_db:5.1f} dB",
            *(f"{n} {losses[n][-1]:.1%}" for n in hearing),
            sep="  ",
        )
    return losses


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("picture", type=Path, help="a PNG or SVG file to write")
    peers.add_peer_flag(parser)
    parser.add_argument("--sf", type=int, nargs="+", choices=FRAMES, default=[7, 12])
    args = parser.parse_args()

    figure = Figure(figsize=(4.6 * len(args.sf), 3.6), layout="constrained")
    panels = figure.subplots(1, len(args.sf), sharey=True, squeeze=False)[0]
    with tempfile.TemporaryDirectory() as scratch:
        for sf, axes in zip(args.sf, panels, strict=True):
            for cr, style in (("4/5", "-o"), ("4/8", "--s")):
                found = curves(args.peer, sf, cr, Path(scratch, "frames.cfile"))
                for colour, (name, curve) in enumerate(found.items()):
                    snrs_db, label = TOP_DB[sf] - STEPS_DB[: len(curve)], f"{name}, {cr}"
                    axes.plot(
                        snrs_db, 100 * np.array(curve), style, c=f"C{colour}", ms=3, label=label
                    )
            axes.axhline(10, color="grey", linewidth=0.8)
            axes.set(
                title=f"SF{sf}, {FRAMES[sf]} frames a point", xlabel="SNR in the bandwidth, dB"
            )
            axes.grid(alpha=0.3)
    panels[0].set(ylabel="Frames lost, %", ylim=(-2, 100))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(args.picture, dpi=100)


if __name__ == "__main__":
    main()
