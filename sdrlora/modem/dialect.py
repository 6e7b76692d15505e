"""What a dialect provides. All its methods are called on one thread, and must not wait."""

import random
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from sdrlora.frame import Frame
from sdrlora.modem.clients.client import Client
from sdrlora.modem.clients.framing import Framing, KissFraming
from sdrlora.modem.station import Station


class Dialect(ABC):
    port: ClassVar[int] = 8001
    preset: ClassVar[str | None] = None  # unless the user names another of the same network
    set_by_client: ClassVar[bool] = False  # whether the radio may wait for a client to tune it
    reveals: ClassVar[str] = "read every frame heard"  # to whoever can connect
    framing: ClassVar[type[Framing]] = KissFraming

    def __init__(self, station: Station) -> None:
        self.station = station
        # KISS's usual values, which its clients can change.
        self.persistence, self.slot_s = 63, 0.1

    @property
    def about(self) -> str | None:
        """A line for the user at the start."""
        return None

    @abstractmethod
    def handle(self, client: Client, message: bytes) -> None:
        """One message from a client, without its framing. Raising Malformed gets it noted."""

    @abstractmethod
    def heard(self, frame: Frame) -> None:
        """Another station's frame, undamaged."""

    async def run(self) -> None:  # noqa: B027, since few dialects have any
        """Work of its own, beside the clients'. It is cancelled when the modem closes."""

    def back_off(self) -> Iterator[float]:
        """Yields seconds to wait, and ends when it is our turn. By default, p-persistent CSMA."""
        while not (self.station.activity.clear and random.randrange(256) <= self.persistence):
            yield max(self.slot_s, 0.01)


def quarter_db(snr_db: float) -> bytes:
    """As the one signed byte in which LoRa chips report it."""
    return max(-128, min(127, round(4 * snr_db))).to_bytes(1, signed=True)
