"""Time a modem's turn-round on the tests' stand-in Pluto: python -m scripts.turn_round

A KISS client with no back-off sends 32 bytes at SF7 and 125 kHz. At 1 MS/s the Pluto receives while
it sends; at 3 MS/s it stops, as half-duplex radios do. A real radio's own delays come on top.
"""

import argparse
import os
import random
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from tests.modem.ether import Ether
from tests.modem.running import connected, kiss, receive, running
from tests.radios.standins.fixtures import build_air

FREQ, PAYLOAD = 868.1e6, bytes(range(32))


def when(condition) -> float:
    while not condition():
        time.sleep(0.001)
    return time.monotonic()


def one_round(ether, pluto, modem, client) -> dict[str, float]:
    activity, count = modem.station.activity, len(pluto.sent)
    when(lambda: activity.clear)
    time.sleep(random.uniform(0.1, 0.2))  # to meet every phase of the receiver's tick

    asked_s = time.monotonic()
    client.sendall(kiss(0, PAYLOAD))
    ours = pluto.burst(count)
    start_s, end_s = ours.span_s
    when(lambda: not modem.station.queue.waiting)
    clear_s = when(lambda: activity.clear)
    time.sleep(random.uniform(0.1, 0.2))

    theirs = ether.put(PAYLOAD[::-1] * 4, FREQ)
    busy_s = when(lambda: not activity.clear)
    receive(client, kiss(0, PAYLOAD[::-1] * 4))
    handed_s = time.monotonic()
    return {
        "a client's packet to its first sample on the air": start_s - asked_s,
        "our frame's end to taking samples again": max(0.0, pluto.listening_since_s - end_s),
        "our frame's end to being free to send the next": clear_s - end_s,
        "another's first sample to the channel counting as busy": busy_s - theirs.span_s[0],
        "another's last sample to the client having it": handed_s - theirs.span_s[1],
    }


def measure(rate: float, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_STATE_HOME"] = folder  # these frames must not spend a real radio's hour
        build_air(Path(folder))
        with (
            Ether(Path(folder), Path(folder, "air.so")) as ether,
            running("kiss", ether.add_pluto(), rate, transmit=True, freq=FREQ, sf=7) as modem,
            connected(modem) as client,
        ):
            client.sendall(kiss(2, b"\xff") + kiss(3, b"\0"))  # persistence and slot
            times_ms = defaultdict(list)
            for _ in range(rounds):
                for name, time_s in one_round(ether, ether.plutos[0], modem, client).items():
                    times_ms[name].append(1e3 * time_s)
    print(f"At {rate / 1e6:g} MS/s, median and longest of {rounds}:")
    for name, values in times_ms.items():
        print(f"{statistics.median(values):6.0f} {max(values):5.0f} ms  {name}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=30)
    rounds = parser.parse_args().rounds
    for rate in (1e6, 3e6):
        measure(rate, rounds)


if __name__ == "__main__":
    main()
