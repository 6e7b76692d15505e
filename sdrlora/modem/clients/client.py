"""One connected program."""

import asyncio
from collections.abc import Callable

MOST_UNREAD_BYTES = 1 << 18  # twice the longest answer, a Meshtastic node's list of others


class Client:
    """Writing never waits. One that has stopped reading misses whole messages until it reads."""

    def __init__(
        self, name: str, local: bool, transport: asyncio.WriteTransport, note: Callable[[str], None]
    ) -> None:
        self.written, self.local = 0, local  # whether it runs on this machine
        self._name, self._transport, self._note = name, transport, note
        self._stalled = False

    def __str__(self) -> str:
        return self._name

    @property
    def unread(self) -> int:
        return 0 if self._transport.is_closing() else self._transport.get_write_buffer_size()

    def write(self, data: bytes) -> None:
        if self.unread > (0 if self._stalled else MOST_UNREAD_BYTES):
            if not self._stalled:
                self._note(f"{self} has stopped reading, so it misses frames until it reads again")
            self._stalled = True
        elif not self._transport.is_closing():
            self._stalled = False
            self.written += len(data)
            self._transport.write(data)

    def drop(self) -> None:
        if not self._transport.is_closing():
            self._transport.abort()
