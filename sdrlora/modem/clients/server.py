"""Accepts clients, and hands their messages to a dialect at a pace that spares the receiver."""

import asyncio
import os
import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from typing import Protocol

from sdrlora.addresses import Address
from sdrlora.modem.clients.client import Client
from sdrlora.modem.clients.framing import Framing
from sdrlora.modem.clients.pty import Pty
from sdrlora.protocols.message import Malformed

MOST_CLIENTS = 8
BYTES_A_SECOND = 100_000  # each way together: ten times a real modem's serial line
_MESSAGE_S = 0.002
_REST_FACTOR = 9  # so one client's messages take at most a tenth of a core
_READ_BYTES = 2048
_SOCKET_BYTES = 1 << 15  # or the system would queue megabytes for a client that does not read
_LINGER_S = 1.0
# Any web page can have a browser post bytes of its choosing to a port on loopback.
_HTTP = re.compile(rb"(GET|POST|HEAD|PUT|OPTIONS) /")


class Handler(Protocol):
    @property
    def framing(self) -> type[Framing]: ...
    def handle(self, client: Client, message: bytes) -> None: ...


class _Reader(asyncio.StreamReader):
    def set_exception(self, exc: BaseException | type[BaseException]) -> None:
        """However a client leaves, what it had sent still counts."""
        self.feed_eof()


class Server:
    def __init__(self, handler: Handler, clients: list[Client], note: Callable[[str], None]):
        self._handler, self._clients, self._note = handler, clients, note

    async def serve_socket(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        loop = asyncio.get_running_loop()
        async with asyncio.TaskGroup() as group:
            while True:
                await asyncio.sleep(_MESSAGE_S)
                with suppress(OSError):  # it left before it was accepted
                    connection, (host, port, *_) = await loop.sock_accept(listener)
                    name = f"the client at {Address(host, port)}"
                    if len(self._clients) >= MOST_CLIENTS:
                        connection.close()
                        self._note(f"turned {name} away: {MOST_CLIENTS} are connected")
                        continue
                    connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BYTES)
                    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    reader = _Reader()
                    transport, _ = await loop.connect_accepted_socket(_feeding(reader), connection)
                    client = self._admit(name, ip_address(host).is_loopback, transport)
                    group.create_task(self._serve(client, reader))

    async def serve_pty(self, pty: Pty) -> None:
        loop = asyncio.get_running_loop()
        while True:
            reader = _Reader()
            reader.feed_data(await pty.opened())
            ends = [os.fdopen(os.dup(pty.descriptor), mode, 0) for mode in ("rb", "wb")]
            reading, _ = await loop.connect_read_pipe(_feeding(reader), ends[0])
            writing, _ = await loop.connect_write_pipe(asyncio.Protocol, ends[1])
            try:
                await self._serve(self._admit(f"the client on {pty.path}", True, writing), reader)
            finally:
                reading.close()
            pty.reset()

    async def linger(self) -> None:
        """Let the last frames reach the clients that are reading."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LINGER_S):
                while any(client.unread for client in self._clients):
                    await asyncio.sleep(0.01)

    def _admit(self, name: str, local: bool, transport: asyncio.WriteTransport) -> Client:
        self._clients.append(client := Client(name, local, transport, self._note))
        self._note(f"{client} has connected")
        return client

    async def _serve(self, client: Client, reader: asyncio.StreamReader) -> None:
        def complain(what: str) -> None:
            self._note(f"ignored {what} from {client}; check that it speaks this dialect")

        framing = self._handler.framing(complain)
        try:
            data = await reader.read(_READ_BYTES)
            if _HTTP.match(data):
                self._note(f"dropped {client}, which speaks HTTP; a browser wants `web`'s port")
                return
            while data:
                for message in framing.feed(data):
                    before, began_s = client.written, time.thread_time()
                    try:
                        self._handler.handle(client, message)
                    except Malformed:
                        complain("a malformed message")
                    rest_s = max(_MESSAGE_S, _REST_FACTOR * (time.thread_time() - began_s))
                    await asyncio.sleep(rest_s + (client.written - before) / BYTES_A_SECOND)
                await asyncio.sleep(max(_MESSAGE_S, len(data) / BYTES_A_SECOND))
                data = await reader.read(_READ_BYTES)
            self._note(f"{client} has left")
        finally:
            self._clients.remove(client)
            client.drop()


def _feeding(reader: asyncio.StreamReader) -> Callable[[], asyncio.StreamReaderProtocol]:
    return lambda: asyncio.StreamReaderProtocol(reader)
