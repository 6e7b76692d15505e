"""Bare samples from a TCP server, such as SDR++'s IQ exporter."""

import socket

from sdrlora.addresses import parse_address
from sdrlora.errors import SettingError
from sdrlora.radios.backends.network.stream import NetworkStream
from sdrlora.radios.driver import POLL_S, STALL_S
from sdrlora.recordings.sample_types import CS16
from sdrlora.settings.sources import Recorded


class TcpStream(NetworkStream):
    def __init__(self, address: str, settings: Recorded) -> None:
        if (server := parse_address(address.removeprefix("//"), -1)) is None:
            raise SettingError(f"{address!r} is no server's address; give `device` tcp:HOST:PORT")
        super().__init__(f"tcp:{server}", settings, CS16)
        self._server = server
        self._socket: socket.socket | None = None

    def _open(self) -> None:
        self._socket = socket.create_connection((self._server.host, self._server.port), STALL_S)
        self._socket.settimeout(POLL_S)

    def _receive(self) -> bytes | None:
        assert self._socket
        try:
            if data := self._socket.recv(self._block_bytes):
                return data
        except TimeoutError:
            return None
        raise ConnectionError("the sender hung up")

    def stop_receiving(self) -> None:
        if self._socket:
            self._socket.close()


def connect(address: str, *, settings: Recorded) -> TcpStream:
    return TcpStream(address, settings)
