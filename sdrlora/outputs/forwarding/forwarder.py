"""A LoRaWAN packet forwarder: uplinks, keep-alives, statistics, and the server's requests."""

import threading
import time
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime
from typing import Protocol

from sdrlora.addresses import Address
from sdrlora.errors import SettingError
from sdrlora.frame import Frame, Origin
from sdrlora.notes import Notify
from sdrlora.outputs.forwarding import semtech
from sdrlora.outputs.forwarding.semtech import (
    PULL_ACK,
    PULL_DATA,
    PULL_RESP,
    PUSH_ACK,
    PUSH_DATA,
    TX_ACK,
)
from sdrlora.outputs.outbox import Destination, Dropped, Parcel, reason, why_private

# The intervals of Semtech's own forwarder, which servers expect.
KEEPALIVE_S, STATUS_S, _ACK_S = 10.0, 30.0, 0.1
_LAST_ACKS_S = 1.0
_MISSED_KEEPALIVES = 3  # in a row, for the server to count as silent
_MISSED_ACKS = 10  # in a row, after which uplinks stop waiting for theirs
_REFUSAL = semtech.refusal("TX_FREQ")  # "cannot send on that frequency"
# A server answers through one of the gateways that report within 200 ms of the first, and tries no
# other after a refusal. Twice that leaves room for another gateway's slower link, and is well short
# of the 1.2 s after which The Things Stack takes a copy for the device's own repeat.
HOLD_S = 0.4


class Transmitter(Protocol):
    """What a gateway needs in order to answer. Without one, it refuses every downlink."""

    @property
    def sent(self) -> int: ...
    def screen(self, frame: Frame) -> str | None:
        """Why an uplink is not to be forwarded. If it is, its answer is expected."""

    def request(self, body: bytes) -> bytes:
        """From the body of a PULL_RESP to that of its TX_ACK."""


class Gateway(Destination):
    """Uplinks go out on one socket. A thread keeps another open for the server's requests.

    The protocol has no retries, and a server takes a late copy for a replay. So an uplink is sent
    again only if it is a recording's and the first is known not to have arrived.
    """

    def __init__(
        self,
        server: Address,
        gateway_id: bytes,
        notify: Notify,
        origin: Origin,
        transmitter: Transmitter | None = None,
        *,
        at_once: bool,
    ) -> None:
        self.name, self._notify = f"`forward` {server}", notify
        self._transmitter = transmitter
        self.hold_s = 0.0 if at_once or transmitter else HOLD_S
        self._recorded = origin in ("file", "replay")
        self._why_private = why_private(origin)
        pacer = semtech.Pacer()
        self._up, self._down = (semtech.ServerSocket(server, gateway_id, pacer) for _ in range(2))
        with suppress(OSError):  # a name that does not resolve yet is judged when it does
            if self._why_private and not self._up.is_private:
                self._up.reset()
                fix = "; use your own server" * self._recorded
                raise SettingError(f"{self.name} is public: {self._why_private}{fix}")
        self._awaited: set[bytes] = set()
        self._missed_acks = 0
        self._stale = threading.Event()  # the server may have moved
        # Each count is written by one thread only, and never reset.
        self._counts = dict.fromkeys(("rxnb", "rxok", "rxfw", "acks", "dwnb"), 0)
        self._reported: Counter[str] = Counter()
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep_in_touch, name=self.name, daemon=True)
        self._keeper.start()

    def count(self, frame: Frame) -> None:
        """Note any frame heard, for the statistics."""
        if not frame.stale:
            self._counts["rxnb"] += not frame.mended
            self._counts["rxok"] += frame.crc == "ok"

    def deliver(self, parcel: Parcel) -> None:
        self.tend()
        token = b""
        try:
            refusal = self._why_private or why_private(parcel.origin)
            if refusal and not self._up.is_private:
                raise Dropped(refusal)
            self._awaited.add(token := self._up.send(PUSH_DATA, parcel.data))
            # Waiting keeps a recording's frames from running ahead of a slow server.
            waits = self._recorded and self._missed_acks < _MISSED_ACKS
            self._await({token}, _ACK_S if waits else 0)
        except OSError as error:
            self._awaited.discard(token)
            self._up.reset()
            if self._recorded:
                raise
            raise Dropped(reason(error)) from None
        self._counts["rxfw"] += 1
        self._missed_acks += token in self._awaited

    def tend(self) -> None:
        if self._stale.is_set():
            self._stale.clear()
            self._up.reset()
        elif self._awaited:
            with suppress(OSError):
                self._await(self._awaited, 0)

    def _await(self, tokens: set[bytes], timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while not self._awaited.isdisjoint(tokens):
            answer = self._up.receive(deadline - time.monotonic())
            if answer and answer[0] == PUSH_ACK and answer[1] in self._awaited:
                self._awaited.remove(answer[1])
                self._counts["acks"] += 1
                self._missed_acks = 0
            elif time.monotonic() > deadline:
                return

    def close(self) -> None:
        with suppress(OSError):
            self._await(self._awaited, _LAST_ACKS_S)
        self._up.reset()
        sent, acks = self._counts["rxfw"], self._counts["acks"]
        if acks < sent:
            self._notify(f"{self.name}: the server acknowledged {acks:,} of {sent:,} uplinks")
        self._closing.set()
        self._keeper.join()

    def _keep_in_touch(self) -> None:
        missed, status_at = 0, time.monotonic() + STATUS_S
        while True:
            next_round = time.monotonic() + KEEPALIVE_S
            try:
                self._down.send(PULL_DATA)
                if time.monotonic() >= status_at - KEEPALIVE_S / 2:
                    self._down.send(PUSH_DATA, self._status())
                    status_at = time.monotonic() + STATUS_S
                fault = None if self._listen(next_round) else "no answer"
            except OSError as error:
                fault = reason(error)
            if self._closing.wait(next_round - time.monotonic()):
                break
            missed = self._note_round(missed, fault)
        with suppress(OSError):
            self._down.send(PUSH_DATA, self._status())
        self._down.reset()

    def _listen(self, until: float) -> bool:
        """Answer the server for a while. Returns whether it acknowledged the keep-alive."""
        answered = False
        while not self._closing.is_set() and time.monotonic() < until:
            kind, token, body = self._down.receive(_ACK_S) or (None, b"", b"")
            answered |= kind == PULL_ACK
            if kind == PULL_RESP:
                self._down.send(TX_ACK, self._answer(body), token)
                self._counts["dwnb"] += 1
        return answered

    def _answer(self, request: bytes) -> bytes:
        if self._transmitter:
            return self._transmitter.request(request)
        if not self._counts["dwnb"]:
            self._notify(f"{self.name}: refusing downlinks, as this gateway only receives")
        return _REFUSAL

    def _note_round(self, missed: int, fault: str | None) -> int:
        """Returns the keep-alives missed in a row."""
        if fault is None:
            if missed >= _MISSED_KEEPALIVES:
                self._notify(f"{self.name}: the server answers now")
            return 0
        missed += 1
        if missed == _MISSED_KEEPALIVES:
            self._notify(f"{self.name}: {fault}; check the address and the gateway's registration")
        if missed % _MISSED_KEEPALIVES == 0:
            self._down.reset()
            self._stale.set()
        return missed

    def _status(self) -> bytes:
        totals = Counter(
            self._counts | {"txnb": self._transmitter.sent if self._transmitter else 0}
        )
        new, self._reported = totals - self._reported, totals
        status = {
            "time": datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S GMT"),
            **{name: new[name] for name in ("rxnb", "rxok", "rxfw", "dwnb", "txnb")},
            "ackr": round(min(100.0, 100 * new["acks"] / max(new["rxfw"], 1)), 1),
        }
        return semtech.encode({"stat": status})
