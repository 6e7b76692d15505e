"""The library's calls: sending, receiving, simulating and the outputs."""

import socket
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import sdrlora
from features.cases import CENTER, RATE, Work, case, heard, recording, signal
from sdrlora import sim

LOOPBACK = "127.0.0.1"
UPLINK = bytes.fromhex("40da1b0126000100") + bytes(17)
BURST = sim.Burst(sim.Transmission(bytes(32)), snr_db=-5)


@case("modulate", "bytes", 16, 255)
@case("modulate at SF12", "bytes", 16, 255, sf=12)
@case("modulate off the centre", "bytes", 16, 255, rate=2.048e6, offset=200e3)
def modulating(count: int, **settings: Any) -> Iterator[Work]:
    yield lambda: sdrlora.modulate(bytes(count), **settings)


@case("encode", "bytes", 16, 255)
def encoding(count: int) -> Iterator[Work]:
    yield lambda: sdrlora.encode(bytes(count))


@case("air_time", "bytes", 16, 255)
def air_time(count: int) -> Iterator[Work]:
    yield lambda: sdrlora.air_time(count)


@case("Receiver, new", "channels", 1, 64)
def new_receiver(count: int) -> Iterator[Work]:
    channels = [sdrlora.Channel(offset_hz=200e3 * (index - count // 2)) for index in range(count)]
    yield lambda: sdrlora.Receiver(16e6, channels=channels)


@case("Receiver, a second", "samples a block", 256, 1_000_000, kind=sdrlora.Receiver)
@case("Scanner, a second", "samples a block", 256, 1_000_000, kind=sdrlora.Scanner)
def feeding(size: int, kind: Any) -> Iterator[Work]:
    samples = signal(RATE)

    def feed() -> None:
        receiver = kind(RATE)
        for first in range(0, len(samples), size):
            receiver.feed(samples[first : first + size])
        receiver.flush()

    yield feed


@case("decode an array", "samples", 100_000, 10_000_000)
def decoding(count: int) -> Iterator[Work]:
    samples = signal(count)
    yield lambda: list(sdrlora.decode(samples, rate=RATE, sf=7))


@case("decode_in_parallel", "samples", 100_000, 10_000_000)
def in_parallel(count: int) -> Iterator[Work]:
    path = recording(count)
    yield lambda: list(sdrlora.decode_in_parallel(path, jobs=2, sf=7))


@case("open_radio, frames", "samples", 100_000, 10_000_000)
def replaying(count: int) -> Iterator[Work]:
    device = f"replay:{recording(count)}"

    def receive() -> None:
        with sdrlora.open_radio(device) as radio:
            list(radio.frames(sf=7))

    yield receive


@case("open_modem, frames", "samples", 100_000, 1_000_000)
def serving(count: int) -> Iterator[Work]:
    device = f"replay:{recording(count)}"

    def serve() -> None:
        with (
            sdrlora.open_radio(device) as radio,
            sdrlora.open_modem("kiss", radio, listen=f"{LOOPBACK}:0", freq=CENTER, sf=7) as modem,
        ):
            modem.run()

    yield serve


@case("open_page, add", "frames", 1, 1000)
def showing(count: int) -> Iterator[Work]:
    frames = [heard(UPLINK, 0x34)] * count
    with sdrlora.open_page(f"{LOOPBACK}:0") as page:
        yield lambda: [page.add(frame) for frame in frames]


def _sending(count: int, **outputs: Any) -> Work:
    frame = heard(UPLINK, 0x34)

    def deliver() -> None:
        with sdrlora.open_outputs(**outputs) as send:
            for _ in range(count):
                send(frame)

    return deliver


@case("open_outputs, log", "frames", 1, 1000, kind="log")
@case("open_outputs, pcap", "frames", 1, 1000, kind="pcap")
def to_a_file(count: int, kind: str) -> Iterator[Work]:
    yield _sending(count, **{kind: f"frames.{kind}"}, force=kind == "pcap")
    Path(f"frames.{kind}").unlink()


@case("open_outputs, forward", "frames", 1, 200)
def forwarding(count: int) -> Iterator[Work]:
    def acknowledge() -> None:
        while True:
            datagram, gateway = server.recvfrom(4096)
            server.sendto(datagram[:3] + (b"\4" if datagram[3] else b"\1"), gateway)

    server = socket.socket(type=socket.SOCK_DGRAM)
    server.bind((LOOPBACK, 0))
    threading.Thread(target=acknowledge, daemon=True).start()
    address = f"{LOOPBACK}:{server.getsockname()[1]}"
    yield _sending(count, forward=address, gateway_id="0" * 15 + "1", forward_at_once=True)


def _broker(server: socket.socket) -> None:
    """Just enough of MQTT 3.1.1 to accept a client, and each message of QoS 1."""
    while True:
        client, _ = server.accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with client, client.makefile("rb") as stream, suppress(OSError):
            while kind := stream.read(1):
                digits = stream.read(1)
                while digits[-1] & 0x80:
                    digits += stream.read(1)
                body = stream.read(sum((d & 0x7F) << 7 * n for n, d in enumerate(digits)))
                if kind[0] >> 4 == 1:
                    client.sendall(b"\x20\2\0\0")
                elif kind[0] >> 4 == 3:
                    client.sendall(b"\x40\2" + body[2 + int.from_bytes(body[:2]) :][:2])


@case("open_outputs, mqtt", "frames", 1, 1000)
def publishing(count: int) -> Iterator[Work]:
    server = socket.create_server((LOOPBACK, 0))
    threading.Thread(target=_broker, args=[server], daemon=True).start()
    yield _sending(count, mqtt=f"mqtt://@{LOOPBACK}:{server.getsockname()[1]}")


@case("sim.record", "samples", 100_000, 10_000_000)
def recording_frames(count: int) -> Iterator[Work]:
    yield lambda: signal(count)


@case("sim.error_rates", "symbols", 100, 100_000)
def error_rates(count: int) -> Iterator[Work]:
    yield lambda: sim.error_rates(sim.Link("lora"), 4, symbols=count)


@case("sim.exact_error_rates, Rice", "bits a symbol", 7, 12)
def exact_error_rates(sf: int) -> Iterator[Work]:
    yield lambda: sim.exact_error_rates(sim.Link("lora", sf=sf, channel=sim.rice()), 4)


@case("sim.frame_loss", "frames", 1, 50)
def frame_loss(count: int) -> Iterator[Work]:
    yield lambda: sim.frame_loss(BURST, frames=count)
