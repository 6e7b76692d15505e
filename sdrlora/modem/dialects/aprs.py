"""A TNC for LoRa-APRS: AX.25 in KISS to the client, TNC2 text on the air."""

import time
from collections.abc import Iterator

from sdrlora.frame import Frame
from sdrlora.modem.clients.client import Client
from sdrlora.modem.dialects.kiss import DATA, Kiss
from sdrlora.outputs.kiss import kiss_frame
from sdrlora.protocols.aprs import ax25
from sdrlora.protocols.aprs.building import PREFIX
from sdrlora.protocols.message import Malformed

QUIET_S = 3.0  # LoRa gateways wait this long after any frame, so that a repeater can relay it


class Aprs(Kiss):
    preset = "aprs"

    def send(self, client: Client, body: bytes) -> None:
        try:
            super().send(client, PREFIX + ax25.to_tnc2(body))
        except Malformed:
            self.station.note(f"ignored a frame from {client}: LoRa-APRS carries only AX.25 UI")

    def heard(self, frame: Frame) -> None:
        if frame.crc == "ok" and frame.payload.startswith(PREFIX):
            line = frame.payload.removeprefix(PREFIX).rstrip(b"\0")
            try:
                self.station.tell_all(kiss_frame(DATA, ax25.from_tnc2(line)))
            except Malformed:
                self.station.note("kept a packet from the clients: its names do not fit AX.25")

    def back_off(self) -> Iterator[float]:
        activity = self.station.activity
        while True:
            yield from super().back_off()
            if (left_s := activity.last_frame_s + QUIET_S - time.monotonic()) <= 0:
                return
            yield left_s
