"""Stream 2.4 MS/s through `sdrlora rx` in real time, and check that nothing is lost or late.

This script poses as an rtl_tcp server on loopback. It plays a generated loop of noise with frames
at SF7 to SF12, and times each frame from its last sample to its line on the receiver's output.
The exit status is 1 if a sample or frame was lost, a frame was late, or memory grew.
"""

import argparse
import json
import re
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

import sdrlora
from sdrlora.recordings.sample_types import CU8

RATE, CENTER, FREQ, BW = 2_400_000, 868_400_000, 868_100_000, 125e3
SFS = range(7, 13)
BLOCK = RATE // 100
LEAD = RATE // 4  # more noise before the first frame, since rx discards an rtl_tcp's first samples
NOISE_RMS, SNR_DB = 0.1, 0.0  # the SNR is inside the bandwidth
DELAY_S = 0.1  # allowed, with two symbols more
GROWTH_MB = 10  # allowed between the run's second quarter and its last


@dataclass(frozen=True)
class Sent:
    sf: int
    payload: bytes
    start_s: float
    end_s: float


def make_loop() -> tuple[bytes, list[Sent]]:
    """About six seconds of cu8. Its length is odd, so frames meet every phase of the receiver."""
    rng = np.random.default_rng(1)
    amplitude = NOISE_RMS * (10 ** (SNR_DB / 10) * BW / RATE) ** 0.5
    parts, sent, count = [], [], 0
    for sf in SFS:
        payload = rng.bytes(24)
        frame = amplitude * sdrlora.modulate(payload, rate=RATE, offset=FREQ - CENTER, sf=sf)
        part = np.pad(frame, (rng.integers(RATE // 4, RATE // 2) + (0 if sent else LEAD), 0))
        noise = rng.standard_normal(2 * len(part), np.float32).view(np.complex64)
        parts.append(CU8.encode(part + noise * (NOISE_RMS / 2**0.5)).tobytes())
        count += len(part)
        sent.append(Sent(sf, payload, (count - len(frame)) / RATE, count / RATE))
    return b"".join(parts), sent


def play(connection: socket.socket, loop: bytes, began_s: float) -> None:
    """Send each block when a radio would have finished taking it."""
    twice, played = memoryview(loop + loop[: 2 * BLOCK]), 0
    with suppress(OSError):  # until the receiver hangs up
        while True:
            time.sleep(max(0.0, began_s + (played + BLOCK) / RATE - time.monotonic()))
            at = 2 * played % len(loop)
            connection.sendall(twice[at : at + 2 * BLOCK])
            played += BLOCK


def watch_memory(process: subprocess.Popen[str], readings_mb: list[float]) -> None:
    while process.poll() is None:
        ps = subprocess.run(["ps", "-o", "rss=", "-p", str(process.pid)], capture_output=True)
        if kib := int(ps.stdout or 0):
            readings_mb.append(kib * 1024 / 1e6)
        time.sleep(1)


def listen(loop: bytes, seconds: float) -> tuple[list[tuple[float, dict]], list[float], str]:
    """Each line with its time in the stream, the memory readings, and the receiver's messages."""
    memory_mb: list[float] = []
    with socket.create_server(("127.0.0.1", 0)) as server, tempfile.TemporaryFile("w+") as log:
        device = f"rtl_tcp:127.0.0.1:{server.getsockname()[1]}"
        flags = f"--rate {RATE} --center {CENTER} --freq {FREQ} --duration {seconds} --json"
        command = [sys.executable, "-m", "sdrlora", "rx", "--device", device, *flags.split()]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process:
            server.settimeout(60)
            connection, _ = server.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            connection.sendall(struct.pack(">4sII", b"RTL0", 5, 29))
            connection.recv(5)  # the first command: the receiver is tuning
            began_s = time.monotonic()
            threading.Thread(target=play, args=(connection, loop, began_s), daemon=True).start()
            threading.Thread(target=watch_memory, args=(process, memory_mb), daemon=True).start()
            assert process.stdout
            lines = [(time.monotonic() - began_s, json.loads(line)) for line in process.stdout]
        log.seek(0)
        return lines, memory_mb, log.read()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="how long to run (600)")
    seconds = parser.parse_args().seconds
    loop, sent = make_loop()
    loop_s = len(loop) / 2 / RATE
    if seconds < 2 * loop_s:
        parser.error(f"--seconds must be at least {2 * loop_s:.0f}")
    lines, memory_mb, messages = listen(loop, seconds)
    print(messages, end="")
    # The receiver's time starts after what it discarded. Its first line says how much that was.
    discarded_s = sent[0].start_s - lines[0][1]["time_s"] if lines else 0.0
    lines = [(at_s, line | {"time_s": line["time_s"] + discarded_s}) for at_s, line in lines]

    print("SF  sent  heard  delay: median     most  allowed")
    passed, matched = True, 0
    for frame in sent:
        laps = int((discarded_s + seconds - frame.end_s) // loop_s) + 1
        delays_s = {}
        for at_s, line in lines:
            lap = round((line["time_s"] - frame.start_s) / loop_s)
            on_time = abs(line["time_s"] - frame.start_s - lap * loop_s) < 1e-3
            if on_time and (line["payload_hex"], line["crc"]) == (frame.payload.hex(), "ok"):
                delays_s[lap] = at_s - lap * loop_s - frame.end_s
        matched += len(delays_s)
        heard = [delay_s for lap, delay_s in delays_s.items() if lap < laps]
        allowed_s = DELAY_S + 2 * 2**frame.sf / BW
        passed &= len(heard) == laps and max(heard) < allowed_s
        figures = (statistics.median(heard or [np.nan]), max(heard or [np.nan]), allowed_s)
        delays = " ".join(f"{1e3 * delay_s:5.0f} ms" for delay_s in figures)
        print(f"{frame.sf:<2} {laps:5} {len(heard):6}       {delays}")

    stray = sum(line["crc"] == "ok" for _, line in lines) - matched  # the end may cut a frame
    lost = re.search(r"lost ([\d,]+) sample", messages)
    _, early_mb, _, late_mb = (max(part) for part in np.array_split(memory_mb, 4))
    print(f"lost samples: {lost[1] if lost else 0}; stray frames: {stray}")
    print(f"memory: {early_mb:.0f} MB in the second quarter, {late_mb:.0f} MB in the last")
    passed &= not lost and not stray and late_mb - early_mb < GROWTH_MB
    print("passed" if passed else "FAILED")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
