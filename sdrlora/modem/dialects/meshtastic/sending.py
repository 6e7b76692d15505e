"""The node's packets on their way out: their turn on the air, retries, and the call sign."""

import asyncio
import math
import random
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from sdrlora.modem.dialects.meshtastic.sessions import Sessions
from sdrlora.modem.station import Station
from sdrlora.modem.transmit_queue import Refusal, Why
from sdrlora.protocols.meshtastic import building
from sdrlora.protocols.meshtastic.building import ACK, NODEINFO, TEXT, Packet
from sdrlora.protocols.meshtastic.node import api
from sdrlora.protocols.meshtastic.node.amateur import CALL_SIGN_SPACING_S
from sdrlora.protocols.meshtastic.packets import EVERYONE

_ERRORS = {
    Why.TOO_LONG: "TOO_LARGE",
    Why.DUTY_CYCLE: "DUTY_CYCLE_LIMIT",
    Why.QUEUE_FULL: "RATE_LIMIT_EXCEEDED",
    Why.CHANNEL_BUSY: "TIMEOUT",
}
_MOST_REMEMBERED = 1024
_TRIES, _PROCESSING_S = 3, 4.5
_TEXT_SPACING_S = 2.0
_SLOT_SYMBOLS, _SLOT_EXTRA_S, _WINDOW_BITS = 2.5, 0.0076, (3, 8)

Done = Callable[[Refusal | None], None]


@dataclass
class _Unconfirmed:
    packet: Packet
    tries: int = 0
    relayed: bool = False


class Sender:
    def __init__(self, station: Station, setup: api.Setup, sessions: Sessions) -> None:
        self._station, self._setup, self._sessions = station, setup, sessions
        self._sealer = building.Sealer(setup.identity, setup.channels)
        self._sent_ids: deque[int] = deque(maxlen=_MOST_REMEMBERED)
        self._unconfirmed: dict[int, _Unconfirmed] = {}
        self._last_text_s = -math.inf
        self._call_sign_timer: asyncio.TimerHandle | None = None  # runs until the next one is due
        self._sent_since_call_sign = False

    def send_for_client(self, packet: Packet) -> None:
        """The clients are told if it fails, and it is sent again if it wants an acknowledgement."""

        def done(refusal: Refusal | None) -> None:
            if refusal:
                self._unconfirmed.pop(packet.id, None)
                error = _ERRORS.get(refusal.why, "NO_INTERFACE")
                self._sessions.report_result(packet, error, f"not sent: {refusal}")
            elif waiting := self._unconfirmed.get(packet.id):
                waiting.tries += 1
                retry = partial(self._retry, packet.id)
                asyncio.get_running_loop().call_later(self._reply_time_s(packet), retry)

        if packet.want_ack:
            self._unconfirmed.setdefault(packet.id, _Unconfirmed(packet))
        self.send(packet, done)

    def send(self, packet: Packet, done: Done = lambda _: None) -> None:
        """Once, and for an amateur behind the call sign."""
        if self._setup.identity.licensed and self._setup.transmits:
            if not self._call_sign_timer:
                self._send_call_sign()
            self._sent_since_call_sign = True
        self._queue(packet, done)

    def confirm(self, packet_id: int) -> None:
        """It has been answered."""
        self._unconfirmed.pop(packet_id, None)

    def hear_own(self, packet: Packet) -> None:
        if packet.id not in self._sent_ids:
            line = "heard another sender with our number; give each its own `node_file`"
            self._station.note(line)
        elif (waiting := self._unconfirmed.get(packet.id)) and not waiting.relayed:
            waiting.relayed = True
            self._sessions.report_result(packet, ACK)

    def _retry(self, packet_id: int) -> None:
        if not (waiting := self._unconfirmed.get(packet_id)):
            return
        if not waiting.relayed and waiting.tries < _TRIES:
            self.send_for_client(waiting.packet)
            return
        del self._unconfirmed[packet_id]
        if not waiting.relayed:
            self._sessions.report_result(waiting.packet, "MAX_RETRANSMIT")

    def _send_call_sign(self) -> None:
        """Before the first packet, and again at the end of each period that had any."""

        def period_over() -> None:
            self._call_sign_timer = None
            if self._sent_since_call_sign:
                self._send_call_sign()

        loop, identity = asyncio.get_running_loop(), self._setup.identity
        self._call_sign_timer = loop.call_later(CALL_SIGN_SPACING_S, period_over)
        self._sent_since_call_sign = False
        data = building.data_message(NODEINFO, identity.user)
        self._queue(Packet(sender=identity.number, data=data), lambda _: None)

    def _queue(self, packet: Packet, done: Done) -> None:
        is_text = packet.contents["portnum"] == TEXT

        def back_off() -> Iterator[float]:
            if is_text:
                yield max(0.0, self._last_text_s + _TEXT_SPACING_S - time.monotonic())
            yield from self.back_off()

        def finish(refusal: Refusal | None) -> None:
            if is_text and not refusal:
                self._last_text_s = time.monotonic()
            done(refusal)

        # Nobody acknowledges a broadcast: hearing it relayed serves instead.
        asking = packet.want_ack and packet.to != EVERYONE
        self._sent_ids.append(packet.id)
        self._station.send([self._sealer.seal(replace(packet, want_ack=asking))], back_off, finish)

    def back_off(self) -> Iterator[float]:
        """Random slots, from a window that grows with the channel's use; again if it is busy."""
        while True:
            yield random.randrange(self._window_slots) * self._slot_s
            if self._station.activity.clear:
                return
            yield self._slot_s

    def air_s(self, packet: Packet) -> float:
        assert self._station.profile
        return self._station.profile.frame(self._sealer.seal(packet)).duration_s

    @property
    def _window_slots(self) -> int:
        least, most = _WINDOW_BITS
        return 1 << least + int((most - least) * self._station.channel_use)

    @property
    def _slot_s(self) -> float:
        return _SLOT_SYMBOLS * (1 << self._setup.sf) / self._setup.bw + _SLOT_EXTRA_S

    def _reply_time_s(self, packet: Packet) -> float:
        """By when a neighbour that drew the last slot would have relayed or answered it."""
        slots = self._window_slots + 2 * _WINDOW_BITS[1] + (1 << sum(_WINDOW_BITS) // 2)
        return 2 * self.air_s(packet) + slots * self._slot_s + _PROCESSING_S
