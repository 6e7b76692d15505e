"""Generate a minute of two meshes, to see the live page with no radio. It takes 60 MB.

    python scripts/make_mesh.py [mesh.sigmf-meta]

The hills are real, but the nodes and all that they say are made up.
"""

import argparse
import hashlib
import hmac
import json
import struct
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from sdrlora import SdrLoraError, sim
from sdrlora.protocols.ciphers import aes_ctr, aes_ecb
from sdrlora.recordings import create_recording

RATE, CENTER_HZ, SECONDS = 500e3, 869.55e6, 60
MESHTASTIC = {"sf": 11, "bw": 250e3, "sync_word": 0x2B, "preamble": 16}, 869.525e6
MESHCORE = {"sf": 8, "bw": 62.5e3, "cr": "4/8", "preamble": 32}, 869.618e6
CARRIER = sim.Interference("carrier", 6, offset_hz=869.446e6 - CENTER_HZ)
NOISE = 0.025  # of full scale
# The keys that every node is sold with.
MESHTASTIC_KEY = bytes.fromhex("d4f1bb3a20290759f0bcffabcf4e6901")
MESHCORE_KEY = bytes.fromhex("8b3387e9c5cdea6ac9e5edbaa115cd72")
HOP_LIMIT = 3


@dataclass(frozen=True)
class Node:
    name: str
    latitude: float
    longitude: float
    snr_db: float
    hops: int = 0
    battery: int = 101  # over 100 is external power
    role: int = 0

    @property
    def secret(self) -> bytes:
        return hashlib.sha256(self.name.encode()).digest()


def field(number: int, value: int | bytes) -> bytes:
    """A protobuf field, all of whose numbers are under 128."""
    if isinstance(value, int):
        return bytes([number << 3, value])
    return bytes([number << 3 | 2, len(value)]) + value


def meshtastic(node: Node, port: int, payload: bytes, hops: int | None = None) -> bytes:
    """A broadcast on LongFast. Its id comes from its content, so a relayed copy has the same."""
    hops = node.hops if hops is None else hops
    relay = (RELAY if hops else node).secret[0]  # the last byte of the number of whoever sends it
    sender, packet = node.secret[:4], hashlib.sha256(node.secret + payload).digest()[:4]
    flags = HOP_LIMIT << 5 | HOP_LIMIT - hops
    channel = reduce(xor, b"LongFast" + MESHTASTIC_KEY)
    nonce = packet + bytes(4) + sender + bytes(4)
    sealed = aes_ctr(MESHTASTIC_KEY, nonce, field(1, port) + field(2, payload))
    return b"\xff" * 4 + sender + packet + bytes([flags, channel, 0, relay]) + sealed


def nodeinfo(node: Node) -> bytes:
    short = node.name.upper()[:4].encode()
    return meshtastic(node, 4, field(2, node.name.encode()) + field(3, short) + field(7, node.role))


def position(node: Node, north: float = 0.0, east: float = 0.0) -> bytes:
    latitude, longitude = round((node.latitude + north) * 1e7), round((node.longitude + east) * 1e7)
    return meshtastic(node, 3, struct.pack("<BiBi", 1 << 3 | 5, latitude, 2 << 3 | 5, longitude))


def telemetry(node: Node) -> bytes:
    volts = struct.pack("<Bf", 2 << 3 | 5, 3.3 + 0.009 * node.battery)
    return meshtastic(node, 67, field(2, field(1, node.battery) + volts))


def text(node: Node, words: str, hops: int | None = None) -> bytes:
    return meshtastic(node, 1, words.encode(), hops)


def meshcore(kind: int, payload: bytes, hops: int) -> bytes:
    """Each relay adds the first byte of its key, and REPEATER is the last."""
    last = Ed25519PrivateKey.from_private_bytes(REPEATER.secret).public_key().public_bytes_raw()[0]
    path = [*range(0xA1, 0xA0 + hops), last][:hops]
    return bytes([kind << 2 | 1, hops, *path]) + payload


def advert(node: Node) -> bytes:
    key, time = Ed25519PrivateKey.from_private_bytes(node.secret), struct.pack("<I", 1_780_000_000)
    place = round(node.latitude * 1e6), round(node.longitude * 1e6)
    details = struct.pack("<Bii", 0x90 | node.role, *place) + node.name.encode()
    public = key.public_key().public_bytes_raw()
    return meshcore(4, public + time + key.sign(public + time + details) + details, node.hops)


def group_text(node: Node, words: str, hops: int | None = None) -> bytes:
    clear = struct.pack("<IB", 1_780_000_000, 0) + f"{node.name}: {words}".encode()
    sealed = aes_ecb(MESHCORE_KEY, clear + bytes(-len(clear) % 16))
    mac, channel = hmac.digest(MESHCORE_KEY, sealed, "sha256"), hashlib.sha256(MESHCORE_KEY)
    payload = channel.digest()[:1] + mac[:2] + sealed
    return meshcore(5, payload, node.hops if hops is None else hops)


RELAY = Node("Skiddaw Relay", 54.651, -3.148, 11, role=2)
BASE = Node("Keswick Base", 54.601, -3.134, 16)
WALKER = Node("Fell Walker", 54.583, -3.163, 4, battery=82)
BIKE = Node("Trail Bike", 54.604, -3.100, -3, battery=47, role=5)
HUT = Node("Honister Hut", 54.512, -3.198, -14, battery=18)
WEATHER = Node("Helvellyn Weather", 54.527, -3.018, -8, battery=96, role=6)
FERRY = Node("Ullswater Ferry", 54.575, -2.905, 10, hops=1)
CAMP = Node("Buttermere Camp", 54.541, -3.277, 10, hops=2, battery=64)
REPEATER = Node("Blencathra RPT", 54.640, -3.050, 13, role=2)
ROOM = Node("Lorton Room", 54.617, -3.312, -6, role=3)
MAST = Node("Berrier Mast", 54.661, -2.930, 3, role=1)
VAN = Node("Langstrath Van", 54.488, -3.090, 12, hops=1, role=1)


def meshtastic_traffic() -> Iterator[tuple[Node, bytes]]:
    """Each packet, after the node whose signal brings it."""
    walk = iter([(0, 0), (-0.007, -0.006), (-0.015, -0.008), (-0.024, -0.013), (-0.033, -0.010)])
    ride = iter([(0, 0), (0.008, 0.022), (0.013, 0.048), (0.019, 0.079), (0.034, 0.105)])
    chat = [
        (WALKER, "Morning all. Setting off up Catbells"),
        (BASE, "Loud and clear. Cloud should lift by ten"),
        (CAMP, "Two hops, on the stock antenna!"),
        (HUT, "Kettle is on at the hut ☕"),
        (WALKER, "On the ridge now. What a view"),
    ]
    newcomers = [(WALKER, BASE), (RELAY, CAMP), (BIKE, HUT), (WEATHER,), (FERRY,)]
    for (speaker, words), nodes in zip(chat, newcomers, strict=True):
        for node in nodes:
            yield node, nodeinfo(node)
            yield from [] if node in (WALKER, BIKE) else [(node, position(node))]
        yield WALKER, position(WALKER, *next(walk))
        yield speaker, text(speaker, words)
        yield RELAY, text(speaker, words, speaker.hops + 1)
        yield BIKE, position(BIKE, *next(ride))
        yield from ((node, telemetry(node)) for node in nodes)


def meshcore_traffic() -> Iterator[tuple[Node, bytes]]:
    for node, speaker, words in [
        (REPEATER, None, ""),
        (MAST, MAST, "New mast is up. Anyone hear me?"),
        (VAN, VAN, "Got you in Borrowdale, one hop"),
        (ROOM, MAST, "Wonderful, thank you"),
    ]:
        yield node, advert(node)
        if speaker:
            yield speaker, group_text(speaker, words)
            yield REPEATER, group_text(speaker, words, speaker.hops + 1)


def bursts() -> Iterator[sim.Burst]:
    """Each mesh's nodes take turns, but the two meshes overlap in frequency and do collide."""
    rng = np.random.default_rng(1)
    plans = (meshtastic_traffic(), MESHTASTIC), (meshcore_traffic(), MESHCORE)
    for traffic, (settings, freq_hz) in plans:
        sent = [(node, sim.Transmission(packet, **settings)) for node, packet in traffic]
        idle_s = SECONDS - sum(frame.duration_s for _, frame in sent)
        *pauses_s, _ = rng.dirichlet(np.full(len(sent) + 1, 5)) * idle_s
        at_s = 0.0
        for (node, frame), pause_s in zip(sent, pauses_s, strict=True):
            snr_db, ppm = node.snr_db + rng.normal(0, 1.5), node.secret[5] / 32 - 4
            at_s += pause_s
            yield sim.Burst(frame, at_s, snr_db, freq_hz - CENTER_HZ, freq_hz * ppm / 1e6, ppm)
            at_s += frame.duration_s


def stretches() -> Iterator[tuple[float, float, list[sim.Burst]]]:
    """The minute, cut at moments when nothing is in the air."""
    from_s, group = 0.0, []
    for burst in sorted(bursts(), key=lambda burst: burst.start_s):
        if group and (cut_s := round(burst.start_s - 0.01, 2)) > max(b.end_s for b in group):
            yield from_s, cut_s, group
            from_s, group = cut_s, []
        group.append(burst)
    yield from_s, SECONDS, group


def write(path: Path, force: bool) -> None:
    """A stretch at a time, so that little memory is needed."""
    with create_recording(
        path, rate=RATE, center=CENTER_HZ, format="cs8", start=datetime.now(UTC), force=force
    ) as writer:
        for seed, (from_s, to_s, group) in enumerate(stretches()):
            air = [replace(burst, start_s=burst.start_s - from_s) for burst in group]
            samples = sim.record(
                air, RATE, seconds=to_s - from_s, interference=[CARRIER], seed=seed
            )
            writer.write(samples * NOISE)
    metadata = json.loads(path.read_text())
    metadata["global"]["core:description"] = "Generated, not received off the air. Two meshes."
    path.write_text(json.dumps(metadata, indent=2) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path, default=Path("mesh.sigmf-meta"))
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    args = parser.parse_args()
    if args.file.suffix != ".sigmf-meta":
        parser.error("end the name in .sigmf-meta")
    try:
        write(args.file, args.force)
    except SdrLoraError as error:
        sys.exit(str(error))
    print(f"generated {args.file}")


if __name__ == "__main__":
    main()
