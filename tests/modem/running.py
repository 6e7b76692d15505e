"""Modems and clients for tests, and a reader of the air that shares no code with sdrlora."""

import re
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest

import sdrlora
from tests.radios.standins.air import PATIENCE_S, wait_until

# The ether loses nothing, so samples that a busy test machine reads late must not count as lost.
SLACK = "sdrlora.radios.driver.Driver.slack_s", 10.0
_PATIENT_MAIN = f"""
import runpy, sdrlora.radios.driver
{SLACK[0]} = {SLACK[1]}
runpy.run_module("sdrlora", run_name="__main__")
"""


class Lines(list):
    """A pipe's lines, as they come."""

    def read(self, pipe):
        self.reader = threading.Thread(target=self.extend, args=[pipe], daemon=True)
        self.reader.start()
        return self

    def matching(self, pattern):
        return [match for line in self[:] if (match := re.search(pattern, line))]

    def wait_for(self, pattern, count=1):
        try:
            wait_until(lambda: len(self.matching(pattern)) >= count)
        except AssertionError:
            pytest.fail(f"{pattern!r} is not in {self}")
        return self.matching(pattern)[count - 1]


@contextmanager
def command(dialect, pluto, *flags):
    """`sdrlora modem` as a child, which must then stop cleanly."""
    listen = () if "--pty" in flags else ("--listen", 0)
    words = "-c", _PATIENT_MAIN, "modem", dialect, "--device", pluto.device, *listen, *flags
    with program(sys.executable, *words, stderr=subprocess.PIPE) as process:
        process.notes, process.frames = Lines().read(process.stderr), process.lines
        place = process.notes.wait_for(rf"serving {dialect} at (127.0.0.1:(\d+))?")
        process.port = int(place[2] or 0)
        yield process
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
        process.notes.reader.join()
        process.frames.reader.join()
        assert not process.notes.matching("Traceback")


@contextmanager
def program(*words, stderr=subprocess.STDOUT):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr}
    words = [str(word) for word in words]
    with subprocess.Popen(words, text=True, errors="replace", bufsize=1, **pipes) as process:
        process.lines = Lines().read(process.stdout)
        try:
            yield process
        finally:
            process.kill()
            process.lines.reader.join()


@contextmanager
def running(dialect, standin, rate=None, **keywords):
    """`open_modem`, served by a thread. It gains `notes`, and the frames that it has `heard`."""
    notes, heard, failures = Lines(), [], []

    def serve():
        try:
            heard.extend(modem.frames())
        except Exception as error:
            failures.append(error)

    with (
        sdrlora.open_radio(standin.device, rate=rate, notify=notes.append) as radio,
        sdrlora.open_modem(
            dialect, radio, notify=notes.append, **{"listen": 0} | keywords
        ) as modem,
    ):
        modem.notes, modem.heard = notes, heard
        (thread := threading.Thread(target=serve)).start()
        try:
            yield modem
        finally:
            modem.stop()
            thread.join()
    assert not failures


def kiss(kind, body=b""):
    """As in Chepponis and Karn's paper."""
    special = {0xC0: b"\xdb\xdc", 0xDB: b"\xdb\xdd"}
    return b"\xc0" + b"".join(special.get(n, bytes([n])) for n in bytes([kind]) + body) + b"\xc0"


@contextmanager
def connected(modem):
    """A bare client, once the modem has taken it on."""
    with socket.create_connection(("127.0.0.1", modem.address.port), PATIENCE_S) as client:
        name = f":{client.getsockname()[1]}"
        wait_until(lambda: any(str(each).endswith(name) for each in modem.station.clients[:]))
        yield client


def receive(client, expected):
    data = b""
    while len(data) < len(expected) and (more := client.recv(len(expected) - len(data))):
        data += more
    assert data == expected


def read_independently(burst, freq, *, sf, bw, sync_word=0x12, preamble=8):
    """The payloads with a good CRC that softlora finds in a burst."""
    softlora = pytest.importorskip("softlora", reason="install softlora")
    assert burst.center == pytest.approx(freq, abs=5)
    # After exactly our lead-in, softlora misreads any 44 bytes at SF7 and 250 kHz, even ideal ones.
    samples = np.pad(np.trim_zeros(burst.samples)[:: round(burst.rate / bw)], 8 << sf)
    decoder = softlora.LoRaDecoder(sf, bw, bw, freq, preamble, sync_word=sync_word)
    noise = np.random.default_rng(1).standard_normal(2 * len(samples)).view(complex)
    packets = decoder.decode_iq(samples + 0.05 * noise)
    return [bytes(list(packet.payload_bytes)) for packet in packets if packet.crc_valid]
