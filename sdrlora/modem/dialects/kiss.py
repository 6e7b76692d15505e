"""Plain KISS: each data frame is one LoRa payload.

type   port (4 bits, 0) | 0 data, 1 key-up delay, 2 persistence, 3 slot, 4 tail, 5 duplex, 6 other
"""

from sdrlora.frame import Frame
from sdrlora.modem.clients.client import Client
from sdrlora.modem.dialect import Dialect
from sdrlora.outputs.kiss import kiss_frame
from sdrlora.protocols.message import Cursor

DATA, KEY_UP, PERSISTENCE, SLOT, HARDWARE, LEAVE = 0, 1, 2, 3, 6, 0xFF
UNIT_S = 0.01


class Kiss(Dialect):
    """A preamble does the work of the key-up delay, and we always listen before we talk."""

    def handle(self, client: Client, message: bytes) -> None:
        kind, body = message[0], message[1:]
        if kind == DATA and body:
            self.send(client, body)
        elif kind == PERSISTENCE:
            self.persistence = Cursor(body).number()
        elif kind == SLOT:
            self.slot_s = UNIT_S * Cursor(body).number()
        elif HARDWARE < kind < LEAVE:
            self.station.note(f"ignored KISS type {kind:#04x} from {client}; use its port 0")

    def send(self, client: Client, body: bytes) -> None:
        """KISS has no word for a refusal."""
        self.station.send([body], self.back_off)

    def heard(self, frame: Frame) -> None:
        self.station.tell_all(kiss_frame(DATA, frame.payload))
