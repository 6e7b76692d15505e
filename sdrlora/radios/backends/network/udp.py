"""Bare samples in datagrams, such as those of SDR++'s IQ exporter and GNU Radio's UDP sink."""

import socket

from sdrlora.addresses import parse_port
from sdrlora.radios.backends.network.stream import NetworkStream
from sdrlora.radios.driver import POLL_S
from sdrlora.recordings.sample_types import CS16
from sdrlora.settings.sources import Recorded

_BUFFER_BYTES = 4 << 20  # asked of the system, which may grant less
_MOST_DATAGRAM = 1 << 16


class UdpStream(NetworkStream):
    """It keeps to the first sender until that falls silent."""

    def __init__(self, address: str, settings: Recorded) -> None:
        self._place = parse_port(address.removeprefix("//"), "device", 1234, "udp:")
        super().__init__(f"udp:{self._place}", settings, CS16)
        self._socket: socket.socket | None = None
        self._sender: object = None

    def _open(self) -> None:
        family = socket.AF_INET6 if ":" in self._place.host else socket.AF_INET
        self._socket, self._sender = socket.socket(family, socket.SOCK_DGRAM), None
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._socket.settimeout(POLL_S)
        self._socket.bind((self._place.host, self._place.port))

    def _receive(self) -> bytes | None:
        assert self._socket
        try:
            data, sender = self._socket.recvfrom(_MOST_DATAGRAM)
        except TimeoutError:
            return None
        self._sender = self._sender or sender
        # Part of a sample would put I and Q out of step for good.
        return data[: len(data) - len(data) % self._kind.size] if sender == self._sender else None

    def stop_receiving(self) -> None:
        if self._socket:
            self._socket.close()


def connect(address: str, *, settings: Recorded) -> UdpStream:
    return UdpStream(address, settings)
