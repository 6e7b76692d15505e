"""MeshCore's KISS modem: a data frame is one packet, and type 6 carries a command.

command   06 | code | arguments, little-endian
answer    06 | code + 80, or F0 done, F1 error, F8 sent, F9 the last packet's SNR and strength
"""

import secrets
import struct
from collections.abc import Iterator

from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.modem.clients.client import Client
from sdrlora.modem.dialect import quarter_db
from sdrlora.modem.dialects.kiss import DATA, HARDWARE, KEY_UP, UNIT_S, Kiss
from sdrlora.modem.station import Station, noise_dbm, strength_dbm
from sdrlora.modem.transmit_queue import Refusal
from sdrlora.outputs.kiss import kiss_frame
from sdrlora.protocols.meshcore.packets import is_encrypted
from sdrlora.protocols.message import Cursor, Malformed

RANDOM, SET_RADIO, SET_POWER, RADIO, POWER, BUSY, AIR_TIME = 2, 9, 0x0A, 0x0B, 0x0C, 0x0E, 0x0F
NOISE, VERSION, COUNTS, NAME, PING, SET_REPORTS, REPORTS = 0x10, 0x11, 0x12, 0x16, 0x17, 0x19, 0x1A
_ANSWER, _DONE, _ERROR, _SENT, _SIGNAL = 0x80, 0xF0, 0xF1, 0xF8, 0xF9
_WRONG_LENGTH, _WRONG_VALUE, _UNKNOWN, _STILL_SENDING = 1, 2, 5, 7
_RADIO = struct.Struct("<IIBB")
_MOST_RANDOM_BYTES = 64
_PATIENCE_S = 4.0  # its client stops waiting for the outcome after five


class MeshCore(Kiss):
    """The firmware's cryptographic commands are left out: its clients keep their own keys."""

    preset = "meshcore"
    set_by_client = True

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._key_up_s, self._power, self._reports = 0.5, 0, True
        self._sending: set[Client] = set()
        self._received = 0

    def handle(self, client: Client, message: bytes) -> None:
        kind, body = message[0], Cursor(message[1:])
        if kind == KEY_UP:
            self._key_up_s = UNIT_S * body.number()
        elif kind == HARDWARE:
            try:
                answer = self._answer(client, body.number(), body)
            except Malformed:
                answer = bytes([_ERROR, _WRONG_LENGTH])
            except SettingError:  # the air time of a length that cannot be sent
                answer = bytes([_ERROR, _WRONG_VALUE])
            client.write(kiss_frame(HARDWARE, answer))
        else:
            super().handle(client, message)

    def _answer(self, client: Client, code: int, body: Cursor) -> bytes:
        if code == SET_RADIO:
            freq, bw, sf, cr = _RADIO.unpack(body.take(_RADIO.size))
            granted = self.station.tune_for(client, freq, bw, sf, cr)
            return bytes([_DONE] if granted else [_ERROR, _WRONG_VALUE])
        if code == SET_POWER:
            self._power = body.number()  # only to be read back: the gain is the user's
            return bytes([_DONE])
        if code == SET_REPORTS:
            self._reports, code = bool(body.number()), REPORTS
        if code == RANDOM:
            if not 0 < (count := body.number()) <= _MOST_RANDOM_BYTES:
                return bytes([_ERROR, _WRONG_VALUE])
            return bytes([code | _ANSWER]) + secrets.token_bytes(count)
        if (value := self._value(code, body)) is None:
            return bytes([_ERROR, _UNKNOWN])
        return bytes([code | _ANSWER]) + value

    def _value(self, code: int, body: Cursor) -> bytes | None:
        values = {
            PING: b"",
            VERSION: b"\1\0",
            NAME: b"sdrlora",
            POWER: bytes([self._power]),
            REPORTS: bytes([self._reports]),
            BUSY: bytes([not self.station.activity.clear]),
            COUNTS: struct.pack("<III", self._received, self.station.queue.sent, 0),
        }
        if profile := self.station.profile:
            frame = profile.frame(bytes(body.number())) if code == AIR_TIME else profile.frame()
            freq, cr = round(profile.freq_hz or 0) % 2**32, int(frame.cr[-1])
            values[RADIO] = _RADIO.pack(freq, round(frame.bw), frame.sf, cr)
            values[AIR_TIME] = struct.pack("<I", round(1e3 * frame.duration_s))
            values[NOISE] = struct.pack("<h", round(noise_dbm(frame.bw)))
        return values.get(code)

    def send(self, client: Client, body: bytes) -> None:
        def done(refusal: Refusal | None) -> None:
            self._sending.remove(client)
            client.write(kiss_frame(HARDWARE, bytes([_SENT, not refusal])))

        if client in self._sending:
            self.station.note(f"did not send a packet from {client}: its last is still waiting")
            client.write(kiss_frame(HARDWARE, bytes([_ERROR, _STILL_SENDING])))
        elif is_encrypted(body) and self.station.is_amateur:
            self.station.note(f"did not send a packet from {client}: amateurs may not encrypt")
            client.write(kiss_frame(HARDWARE, bytes([_SENT, False])))
        else:
            self._sending.add(client)
            self.station.send([body], self.back_off, done, _PATIENCE_S)

    def heard(self, frame: Frame) -> None:
        if frame.crc == "ok" and frame.payload:
            self._received += 1
            strength = max(-128, min(127, strength_dbm(frame))).to_bytes(1, signed=True)
            report = kiss_frame(HARDWARE, bytes([_SIGNAL]) + quarter_db(frame.snr_db) + strength)
            self.station.tell_all(kiss_frame(DATA, frame.payload) + report * self._reports)

    def back_off(self) -> Iterator[float]:
        yield from super().back_off()
        yield self._key_up_s
