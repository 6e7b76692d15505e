"""GNU Radio's ZMQ PUB and PUSH sinks, with or without their tags."""

import struct
from collections import deque
from io import BytesIO
from types import ModuleType
from typing import Any

from sdrlora.addresses import parse_address
from sdrlora.errors import SettingError, import_extra
from sdrlora.radios.backends.network.stream import NetworkStream
from sdrlora.radios.driver import POLL_S, Displaced
from sdrlora.recordings.sample_types import CF32
from sdrlora.recordings.unpacking.pmt import read_value
from sdrlora.settings.sources import Recorded
from sdrlora.source import Gap

_MAGIC = b"\xf0\x5f\x01"
_HEADER = struct.Struct("<3sQQ")  # then the first sample's number, and the count of tags
_MOST_MESSAGE_BYTES = 64 << 20
_MOST_LOST_S = 3600.0  # a greater jump in the numbers is a sender that has started again
_SAME_HZ = 1e3


def load() -> ModuleType:
    return import_extra("zmq", "zmq")


class ZeromqStream(NetworkStream):
    def __init__(self, address: str, settings: Recorded) -> None:
        if (sink := parse_address(address.removeprefix("tcp:").removeprefix("//"), -1)) is None:
            raise SettingError(f"{address!r} is no sink's address; give `device` zmq:HOST:PORT")
        super().__init__(f"zmq:{sink}", settings, CF32)
        self._zmq, self._sink = load(), sink
        self._sockets: list[Any] = []

    def _open(self) -> None:
        """A sink refuses the kind of socket that is not for it, so both are offered."""
        zmq = self._zmq
        self._items: deque[bytes | Gap | Displaced] = deque()
        self._next: int | None = None  # the number of the sample that is due
        self._tuned_here = self._elsewhere = False
        try:
            for kind in (zmq.SUB, zmq.PULL):
                self._sockets.append(socket := zmq.Context.instance().socket(kind))
                socket.maxmsgsize, socket.ipv6 = _MOST_MESSAGE_BYTES, ":" in self._sink.host
                socket.connect(f"tcp://{self._sink}")
            self._sockets[0].subscribe(b"")
        except zmq.ZMQError as error:
            raise OSError(error.errno, error.strerror) from None

    def _receive(self) -> bytes | Gap | Displaced | None:
        if not self._items:
            for ready in self._zmq.select(self._sockets, [], [], POLL_S)[0]:
                self._take(ready.recv_multipart()[-1])  # a PUB sink's key is a part before it
        return self._items.popleft() if self._items else None

    def _take(self, message: bytes) -> None:
        first, tags, data = _split(message)
        if first is not None:
            lost = 0 if self._next is None else first - self._next
            if 0 < lost < _MOST_LOST_S * self._tuning.rate:
                self._items.append(Gap(lost))
            self._next = first + len(data) // self._kind.size
        # A flowgraph may shift its source's band, so the tag counts only once it has agreed.
        if isinstance(tuned := tags.get("rx_freq"), int | float):
            self._elsewhere = abs(tuned - self._tuning.center) > _SAME_HZ
            self._tuned_here |= not self._elsewhere
        self._items.append(Displaced() if self._tuned_here and self._elsewhere else data)

    def stop_receiving(self) -> None:
        while self._sockets:
            self._sockets.pop().close(linger=0)


def _split(message: bytes) -> tuple[int | None, dict[Any, Any], bytes]:
    """The first sample's number, the tags and the samples. Bare samples can begin like a header."""
    if message.startswith(_MAGIC):
        rest = BytesIO(message)
        try:
            _, first, count = _HEADER.unpack(rest.read(_HEADER.size))
            tags = {}
            for _ in range(count):
                rest.read(8)  # its sample's number
                key, value, _source = (read_value(rest) for _ in range(3))
                tags[key] = value
            return first, tags, rest.read()
        except (ValueError, struct.error):
            pass
    return None, {}, message


def connect(address: str, *, settings: Recorded) -> ZeromqStream:
    return ZeromqStream(address, settings)
