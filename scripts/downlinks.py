"""Time a gateway's downlinks on the tests' stand-in radios: python -m scripts.downlinks pluto

`sdrlora gateway --preset eu868` hears uplinks at SF7 to SF12 among other traffic, and the server
asks for each answer 600 ms before RX1. The stand-in measures when each starts. Then the lead is
shortened step by step. 500 downlinks take four minutes. A real radio's own delays come on top.
"""

import argparse
import itertools
import os
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import sdrlora
from tests.gateway.rig import LEVEL, RATE, Server, gateway, window_s
from tests.radios.standins import timed_iiod
from tests.radios.standins.air import Air, Played
from tests.radios.standins.fixtures import BOUNDS_S, build_air, build_soapy_module

FREQS = range(867_100_000, 868_600_000, 200_000)
SFS, LEAD_S, SHORT_LEADS_MS = range(7, 13), 0.6, range(400, 50, -10)
BYTES = 12  # of a downlink: an acknowledgement
APART_S = 0.09
OTHERS_A_SECOND = 4  # uplinks at SF7 to SF10 that get no answer
AHEAD_S = 1.0  # by which a frame is handed to the stand-in


@dataclass
class Exchange:
    sf: int
    payload: bytes
    end_s: float  # of the uplink
    lead_s: float
    delay_s: float | None = None  # from there to its datagram
    token: int | None = None

    @property
    def due_s(self) -> float:
        return self.end_s + 1

    @property
    def start_s(self) -> float:
        return self.end_s - sdrlora.air_time(self.payload, sf=self.sf)

    def error_s(self, played: list[Played]) -> float | None:
        errors_s = (burst.start_s - self.due_s for burst in played if burst.whole)
        return next((error_s for error_s in errors_s if abs(error_s) < APART_S / 2), None)


@cache
def uplink(sf: int, number: int) -> tuple[bytes, np.ndarray]:
    payload = random.Random(f"{sf} {number}").randbytes(16)
    return payload, np.float32(LEVEL) * sdrlora.modulate(payload, sf=sf, sync_word=0x34, rate=RATE)


class Run:
    def __init__(self, air: Air, server: Server) -> None:
        self.air, self.server = air, server
        self.awaited: dict[bytes, Exchange] = {}
        self.draw = random.Random(1)
        server.on_uplink = self.answer

    def answer(self, heard) -> None:
        if exchange := self.awaited.pop(heard.payload, None):
            exchange.delay_s = time.monotonic() - exchange.end_s
            txpk = self.server.protocol.Txpk(
                heard.frequency_hz,
                self.draw.randbytes(BYTES),
                link=heard.link,
                timestamp_us=(heard.timestamp_us + 10**6) % 2**32,
                invert_polarity=True,
                without_crc=True,
            )
            wait_s = exchange.due_s - exchange.lead_s - time.monotonic()
            threading.Timer(wait_s, self.request, [exchange, txpk]).start()

    def request(self, exchange: Exchange, txpk) -> None:
        exchange.token = self.server.send(txpk)

    def play(self, asks: list[tuple[int, float]], apart_s: float = APART_S) -> list[Exchange]:
        """An uplink for each SF and lead, placed so that the answers follow one another."""
        began_s, exchanges, frames = time.monotonic() + AHEAD_S, [], []
        end_s = began_s + 1.5
        for index, (sf, lead_s) in enumerate(asks):
            payload, samples = uplink(sf, index // len(SFS) % 4 if lead_s == LEAD_S else index % 4)
            exchanges.append(exchange := Exchange(sf, payload, end_s, lead_s))
            frames.append((exchange.start_s, FREQS[index % len(FREQS)], samples, exchange))
            end_s += sdrlora.air_time(BYTES, sf=sf, crc=False) + apart_s
        others = [
            (self.draw.uniform(began_s, end_s), self.draw.choice(FREQS), uplink(sf, -1)[1], None)
            for sf in self.draw.choices(SFS[:4], k=round(OTHERS_A_SECOND * (end_s - began_s)))
        ]
        for start_s, freq, samples, exchange in sorted(frames + others, key=lambda f: f[0]):
            time.sleep(max(0.0, start_s - AHEAD_S / 4 - time.monotonic()))
            if exchange:
                self.awaited[exchange.payload] = exchange
            self.air.put(samples, RATE, freq, start_s)
        time.sleep(max(0.0, end_s + 1.2 - time.monotonic()))
        return exchanges


@contextmanager
def standin(radio: str, air: Air) -> Iterator[tuple[str, timed_iiod.Pluto | None]]:
    build_air(air.folder)
    if radio == "soapy":
        os.environ["SOAPY_SDR_ROOT"] = str(air.folder)  # which hides the system's modules
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(build_soapy_module(air.folder))
        yield "soapy:driver=standin,like=duplex", None
        return
    with timed_iiod.Pluto(air, air.folder / "air.so") as pluto:
        yield f"pluto:{pluto.uri}", pluto
        pluto.shutdown()


def spread(values: list[float], scale: float, unit: str) -> str:
    low, median, most, top = scale * np.percentile(values or [np.nan], [0, 50, 99, 100])
    return f"least {low:.1f}, median {median:.1f}, 99% {most:.1f}, most {top:.1f} {unit}"


def report(radio: str, main: list[Exchange], short: list[Exchange], run: Run) -> bool:
    played, verdicts, bound_s = run.air.played(), run.server.verdicts, BOUNDS_S[radio]
    asked = [exchange for exchange in main if exchange.token]
    errors_s = [error for exchange in asked if (error := exchange.error_s(played)) is not None]
    good = sum(abs(error_s) <= bound_s for error_s in errors_s)
    strays = sum(
        not any(
            window_s(e.sf)[0] <= burst.start_s - e.due_s <= window_s(e.sf)[1] for e in main + short
        )
        for burst in played
        if not burst.resumed
    )
    print(f"uplinks forwarded: {len(asked)} of {len(main)}")
    print(f"  from their end to the datagram: {spread([e.delay_s for e in asked], 1e3, 'ms')}")
    print(f"answers to the server: {dict(Counter(verdicts.get(e.token) for e in asked))}")
    print(f"sent whole: {len(errors_s)}; cut short: {sum(not burst.whole for burst in played)}")
    print(f"  start error: {spread([abs(error_s) for error_s in errors_s], 1e6, 'µs')}")
    print(
        f"  within {1e6 * bound_s:g} µs: {good} of {len(asked)} ({good / max(len(asked), 1):.1%})"
    )
    print(f"  outside a device's window: {strays}")
    met = [e.lead_s for e in short if e.error_s(played) is not None]
    print(f"least lead that was met: {1e3 * min(met, default=np.nan):.0f} ms")
    return bool(asked) and good >= 0.99 * len(asked) and not strays


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("radio", choices=BOUNDS_S)
    parser.add_argument("--count", type=int, default=500, help="downlinks")
    parser.add_argument("--underflows", type=int, default=1, help="to force on the Pluto")
    given = parser.parse_args()
    for sf, number in itertools.product(SFS, range(-1, 4)):
        uplink(sf, number)
    with tempfile.TemporaryDirectory() as folder:
        # These frames must not spend a real radio's hour.
        os.environ["XDG_STATE_HOME"] = os.environ["SDRLORA_AIR"] = folder
        air, flags = Air(Path(folder)), ("--preset", "eu868", "--duty-cycle", 99)
        with (
            standin(given.radio, air) as (device, pluto),
            Server() as server,
            gateway(device, server, *flags) as process,
        ):
            run = Run(air, server)
            for number in range(given.underflows if pluto else 0):
                at_s = 3 + 0.44 * given.count * (number + 0.5) / given.underflows
                threading.Timer(at_s, setattr, [pluto, "stall_s", 0.3]).start()
            asks = [(sf, LEAD_S) for sf in itertools.islice(itertools.cycle(SFS), given.count)]
            main = run.play(asks)
            short = run.play([(7, lead_ms / 1e3) for lead_ms in SHORT_LEADS_MS], apart_s=0.25)
        print(process.said)
        return int(not report(given.radio, main, short, run))


if __name__ == "__main__":
    sys.exit(main())
