"""Generate the recordings in captures/. Each run gives the same ones.

python scripts/make_captures.py [FOLDER]
"""

import argparse
import hashlib
import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.sim import TWO_TAP, Burst, Interference, record, rice
from sdrlora.transmitter import Transmission

# The receiver is a cheap one: 8 bits, a spike at the centre, and I and Q not quite matched.
PEAK = 120  # of 127
SPIKE = 0.15 + 0.1j  # beside noise of amplitude 1
IMAGE = 0.01  # the mirror image is 40 dB down
STEADY = rice(k_db=30, doppler_hz=2)


@dataclass(frozen=True)
class Scene:
    about: str
    rate: float
    center_hz: float
    seconds: float
    bursts: list[Burst]
    interference: tuple[Interference, ...] = ()


def sent(text, start_s, snr_db, crystal_ppm, *, offset_hz=0.0, channel=None, **settings) -> Burst:
    """A frame near 868 MHz, from a radio whose one crystal sets carrier and clock, and warms up."""
    return Burst(
        Transmission(text.encode(), **settings),
        start_s,
        snr_db,
        offset_hz,
        cfo_hz=868 * crystal_ppm,
        clock_ppm=crystal_ppm,
        drift_hz_s=-40.0,
        linewidth_hz=0.1,
        channel=channel or rice(k_db=15, doppler_hz=2),
    )


SCENES = {
    "hello": Scene(
        "Four text frames at SF7 to SF10",
        250e3,
        868.1e6,
        0.8,
        [
            sent("Hello, LoRa!", 0.0213, 15, 4.1, sf=7),
            sent("Chirps carry bits", 0.1047, 12, -7.3, sf=8),
            sent("Slower goes further", 0.2391, 9, 9.6, sf=9, channel=TWO_TAP),
            sent("73 de sdrlora", 0.4718, 6, -2.2, sf=10),
        ],
    ),
    "overlap": Scene(
        "Frames that collide, at one SF and at two",
        250e3,
        868.1e6,
        0.56,
        [
            sent("I was talking first", 0.0152, 8, 3.4, sf=8),
            sent("Sorry to interrupt", 0.0586, 15, -6.1, sf=8),
            sent("A long, slow, quiet frame", 0.2304, 2, 8.2, sf=9, cr="4/8"),
            sent("Quick one", 0.3173, 14, -1.7, sf=7),
            sent("And another", 0.4129, 10, 5.5, sf=7),
        ],
    ),
    "below-noise": Scene(
        "Frames 7 to 17 dB under the noise",
        150e3,
        868.1e6,
        0.86,
        [
            sent("7 dB under", 0.0241, -7, -5.2, sf=7),
            sent("12 dB under", 0.1126, -12, 6.7, sf=9),
            sent("17 dB under", 0.3057, -17, 2.9, sf=11, ldro=False),
        ],
    ),
    "copies": Scene(
        "One packet sent three times, each too weak to be read alone",
        150e3,
        868.1e6,
        0.54,
        [
            sent("No single copy can carry all this", start_s, -16.5, 3.1, sf=8, channel=STEADY)
            for start_s in (0.0241, 0.1954, 0.3667)
        ],
    ),
    "wideband": Scene(
        "Three links that differ in frequency, bandwidth, SF and polarity",
        1e6,
        868.3e6,
        0.3,
        [
            sent("125 kHz, first", 0.0124, 12, 3.8, offset_hz=-300e3, sf=7),
            sent("62.5 kHz", 0.0835, 10, -2.6, offset_hz=-100e3, sf=8, bw=62.5e3),
            sent(
                "250 kHz, inverted", 0.0462, 6, 5.9, offset_hz=250e3, sf=9, bw=250e3, invert_iq=True
            ),
            sent("125 kHz, second", 0.2217, 12, 3.8, offset_hz=-300e3, sf=7),
        ],
    ),
    "interference": Scene(
        "Frames at 0 dB SNR under a carrier at 868.112 MHz, impulses and an on-off keyed burst",
        250e3,
        868.1e6,
        0.54,
        [
            sent("Under a carrier", 0.0317, 0, 5.3, sf=7),
            sent("Through sparks", 0.1042, 0, -3.8, sf=8),
            sent("Past a doorbell", 0.2236, 0, 7.1, sf=9),
            sent("Still heard", 0.4558, 0, -6.4, sf=7),
        ],
        (
            Interference("carrier", 25, offset_hz=12e3),
            # Stronger impulses would leave the noise under one step of the converter.
            Interference("impulses", 27),
            Interference("ook", 25, offset_hz=-31e3, start_s=0.29, on_s=0.06, every_s=math.inf),
        ),
    ),
}


def digitise(samples: Samples) -> bytes:
    parts = (samples + IMAGE * samples.conj() + SPIKE).view(np.float32)
    return np.rint(parts * (PEAK / np.abs(parts).max())).astype(np.int8).tobytes()


def annotation(burst: Burst, scene: Scene) -> dict[str, object]:
    frame, middle_hz = burst.transmission, scene.center_hz + burst.offset_hz
    return {
        "core:sample_start": round(burst.start_s * scene.rate),
        "core:sample_count": math.ceil(frame.duration_s * scene.rate),
        "core:freq_lower_edge": middle_hz - frame.bw / 2,
        "core:freq_upper_edge": middle_hz + frame.bw / 2,
        "core:label": f"SF{frame.sf} {frame.payload.decode()}",
        "core:comment": (
            f"As generated: {frame.cr}{', inverted' * frame.invert_iq}, mean SNR "
            f"{burst.snr_db:g} dB, carrier {burst.cfo_hz:+.0f} Hz, clock {burst.clock_ppm:+g} ppm"
        ),
    }


def write(folder: Path, name: str, scene: Scene) -> None:
    seed = int.from_bytes(name.encode(), "little")
    samples = record(
        scene.bursts, scene.rate, seconds=scene.seconds, interference=scene.interference, seed=seed
    )
    data = digitise(samples)
    metadata = {
        "global": {
            "core:datatype": "ci8",
            "core:sample_rate": scene.rate,
            "core:version": "1.2.0",
            "core:description": f"Generated, not received off the air. {scene.about}.",
            "core:recorder": "sdrlora, scripts/make_captures.py",
            "core:sha512": hashlib.sha512(data).hexdigest(),
        },
        "captures": [{"core:sample_start": 0, "core:frequency": scene.center_hz}],
        "annotations": [
            annotation(burst, scene) for burst in sorted(scene.bursts, key=lambda b: b.start_s)
        ],
    }
    (folder / f"{name}.sigmf-data").write_bytes(data)
    (folder / f"{name}.sigmf-meta").write_text(json.dumps(metadata, indent=2) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    usual = Path(__file__).resolve().parents[1] / "captures"
    parser.add_argument("folder", nargs="?", type=Path, default=usual, help="(captures/)")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, scene in SCENES.items():
        write(folder, name, scene)


if __name__ == "__main__":
    main()
