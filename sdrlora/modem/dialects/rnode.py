"""An RNode, for Reticulum: KISS whose whole type byte is a command. Numbers are big-endian.

on the air   sequence (4 bits, random), 0, 0, 0, split | up to 254 bytes
A longer packet goes as two frames, back to back, behind the same byte.
"""

import math
import random
import time
from collections.abc import Iterator
from typing import Any

from sdrlora.frame import Frame
from sdrlora.modem.clients.client import Client
from sdrlora.modem.dialect import Dialect, quarter_db
from sdrlora.modem.station import Station, strength_dbm
from sdrlora.outputs.kiss import kiss_frame
from sdrlora.phy import sx128x
from sdrlora.phy.bandwidths import AT_2_4_GHZ
from sdrlora.protocols.message import Cursor
from sdrlora.transmit.airtime import HOUR_S

DATA, FREQUENCY, BANDWIDTH, POWER, SF, CR, STATE = range(7)
SHORT_CAP, LONG_CAP, READY, RSSI, SNR = 0x0B, 0x0C, 0x0F, 0x23, 0x24
_SIZES = {FREQUENCY: 4, BANDWIDTH: 4, POWER: 1, SF: 1, CR: 1}
_CAP_SPANS_S = {SHORT_CAP: 15.0, LONG_CAP: HOUR_S}
# Detection, then firmware 1.86 on an ESP32: Reticulum refuses a version below 1.52.
_ANSWERS = {0x08: b"\x46", 0x50: b"\x01\x56", 0x48: b"\x80", 0x49: b"\x81"}
_ASK, _SPLIT = 0xFF, 0x01
_PART_BYTES, _MOST_BYTES = 254, 508
_RSSI_OFFSET = 157
_SYNC_WORD = 0x12
# The SX126x's and SX127x's, as the firmware writes them: a wish of 7,812 Hz gets 10.4 kHz.
_BANDWIDTHS = [7_800, 10_400, 15_600, 20_800, 31_250, 41_700, 62_500, 125_000, 250_000, 500_000]
_SX128X_FROM_HZ = 2e9  # the other chips end at 1 GHz
_FAST_BITS_A_SECOND = 30_000
_SLOT_SYMBOLS, _LONGEST_SLOT_S, _CLEAR_SLOTS = 12, 0.1, 2
_WINDOW_SLOTS, _WINDOWS, _LIGHT_USE, _HEAVY_USE = 15, 4, 0.07, 0.85


def split(packet: bytes) -> list[bytes]:
    """As the firmware does: a second part that is full is followed by an empty one."""
    header = bytes([random.randrange(16) << 4 | (len(packet) > _PART_BYTES)])
    starts = range(0, len(packet) + 1, _PART_BYTES) if header[0] & _SPLIT else [0]
    return [header + packet[start : start + _PART_BYTES] for start in starts]


def _shortest_s(bw: float, sf: int, cr: int) -> float:
    """Of a preamble, and of a slot."""
    return 0.006 if sf * 4 / cr * bw / (1 << sf) > _FAST_BITS_A_SECOND else 0.024


def firmware_settings(freq: int, bw: int, sf: int, cr: int) -> dict[str, Any]:
    """What an RNode makes of a client's wish. It rounds the bandwidth up to its chip's next."""
    is_sx128x = freq >= _SX128X_FROM_HZ
    choices = [int(true) for true in AT_2_4_GHZ] if is_sx128x else _BANDWIDTHS
    bw = next((choice for choice in choices if choice >= bw), choices[-1])
    preamble = max(18, math.ceil(_shortest_s(bw, sf, cr) * bw / (1 << sf)))
    if is_sx128x:
        own = {"chip": sx128x.NAME, "preamble": _sx128x_preamble(preamble), "ldro": sx128x.ldro(sf)}
    else:  # the quotient is rounded down, so LDRO is off at SF11 and 125 kHz
        own = {"preamble": preamble, "ldro": (1 << sf) // (bw // 1000) > 16}
    return {"bw": bw, "sync_word": _SYNC_WORD, **own}


def _sx128x_preamble(symbols: int) -> int:
    """The firmware asks for 4 fewer, which this chip takes as up to 15 times a power of two."""
    step = 2
    while 15 * step < symbols - 4:
        step *= 2
    return step * math.ceil((symbols - 4) / step)


class RNode(Dialect):
    port = 7633
    set_by_client = True

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._requested = dict.fromkeys(_SIZES, 0)
        self._on = False
        self._first_part: bytes | None = None

    def handle(self, client: Client, message: bytes) -> None:
        command, body = message[0], Cursor(message[1:])
        if command == DATA:
            self._send(client, body.rest)
        elif command in _ANSWERS:
            client.write(kiss_frame(command, _ANSWERS[command]))
        elif command in _SIZES:
            # The power is only echoed, since Reticulum will not start on any other answer.
            value = int.from_bytes(body.take(_SIZES[command]))
            if value != (0 if _SIZES[command] == 4 else _ASK):
                changed, self._requested[command] = value != self._requested[command], value
                self._on &= not changed  # new settings take effect together, with the next "on"
            client.write(kiss_frame(command, self._requested[command].to_bytes(_SIZES[command])))
        elif command == STATE:
            if (state := body.number()) != _ASK:
                self._on = bool(state) and self._tune(client)
                if not self._on:
                    self.station.withdraw()
            client.write(kiss_frame(STATE, bytes([self._on])))
        elif command in _CAP_SPANS_S:
            hundredths = body.take(2)
            share = int.from_bytes(hundredths) / 10_000
            self.station.queue.client_caps[_CAP_SPANS_S[command]] = share or math.inf
            client.write(kiss_frame(command, hundredths))

    def _tune(self, client: Client) -> bool:
        freq, bw, sf, cr = (self._requested[setting] for setting in (FREQUENCY, BANDWIDTH, SF, CR))
        usual = firmware_settings(freq, bw, sf, cr) if bw and cr else {"bw": bw}
        return self.station.tune_for(client, freq, sf=sf, cr=cr, **usual)

    def _send(self, client: Client, packet: bytes) -> None:
        """A refusal is only a "ready": any error would take Reticulum off the air."""

        def ready(_: object = None) -> None:
            client.write(kiss_frame(READY, b"\1"))

        if self._on and 0 < len(packet) <= _MOST_BYTES:
            return self.station.send(split(packet), self.back_off, ready)
        why = f"an RNode takes 1 to {_MOST_BYTES}" if self._on else "its radio is not switched on"
        self.station.note(f"did not send a packet of {len(packet)} B from {client}: {why}")
        return ready()

    def heard(self, frame: Frame) -> None:
        if frame.crc != "ok" or not frame.payload:
            return
        first, self._first_part = self._first_part, None
        header, packet = frame.payload[0], frame.payload[1:]
        if header & _SPLIT:
            if len(packet) == _PART_BYTES and not (first and first[0] == header):
                self._first_part = frame.payload
            if not (first and first[0] == header):
                return
            packet = first[1:] + packet
        if packet:
            strength = bytes([max(0, min(255, strength_dbm(frame) + _RSSI_OFFSET))])
            report = kiss_frame(RSSI, strength) + kiss_frame(SNR, quarter_db(frame.snr_db))
            self.station.tell_all(report + kiss_frame(DATA, packet))

    def back_off(self) -> Iterator[float]:
        """Some clear slots, then a random number more, which is kept while the channel is busy."""
        assert self.station.profile
        frame = self.station.profile.frame()
        slot_s = min(_SLOT_SYMBOLS * self.station.profile.symbol_s, _LONGEST_SLOT_S)
        slot_s = max(slot_s, _shortest_s(frame.bw, frame.sf, int(frame.cr[-1])))
        slots, clear = _WINDOW_SLOTS * self._window() + random.randrange(_WINDOW_SLOTS), 0
        while clear < _CLEAR_SLOTS or slots:
            yield slot_s
            clear = clear + 1 if self.station.activity.clear else 0
            slots -= clear > _CLEAR_SLOTS

    def _window(self) -> int:
        """A station that has been sending much draws from later slots."""
        use = self.station.queue.airtime.share(time.monotonic(), _CAP_SPANS_S[SHORT_CAP])
        if use <= _LIGHT_USE:
            return 0
        return min(_WINDOWS - 1, 1 + int((_WINDOWS - 2) * use / _HEAVY_USE))
