"""Each request to transmit is accepted or refused at once, so that the server can try RX2."""

import threading
from collections import Counter, deque
from typing import Any

from sdrlora.errors import SdrLoraError
from sdrlora.frame import Frame
from sdrlora.gateway import txpk
from sdrlora.notes import Notify
from sdrlora.outputs import semtech
from sdrlora.radios import Radio
from sdrlora.transmit.queue import Collision, TooEarly, TooLate

_ERRORS: dict[type, str] = {
    TooLate: "TOO_LATE",
    TooEarly: "TOO_EARLY",
    Collision: "COLLISION_PACKET",
    txpk.NeedsGps: "GPS_UNLOCKED",
}
# The protocol has no word for a spent duty cycle, or for a request that makes no sense.
_OTHER_ERROR = "TX_FREQ"
_WRAP_US = 2**32
_UPLINKS = 1024  # remembered: 16 s of them, at several times what eight channels carry


class Downlinks:
    """The `Transmitter` of a forwarder, or of several. The radio must be `timed`."""

    def __init__(self, radio: Radio, gain_db: float, notify: Notify) -> None:
        assert radio.scheduler
        self._radio, self._scheduler = radio, radio.scheduler
        self._gain_db, self._notify = gain_db, notify
        self._uplinks: deque[tuple[float, float]] = deque(maxlen=_UPLINKS)  # starts and ends
        self._requests = 0
        self._refused: Counter[str] = Counter()
        self._said: set[type] = set()
        self._lock = threading.Lock()

    @property
    def sent(self) -> int:
        return self._scheduler.tally.sent

    def note_uplink(self, frame: Frame) -> None:
        self._uplinks.append((frame.time_s, frame.end_s))

    def objection(self, frame: Frame) -> str | None:
        return "that this gateway sent" if self._scheduler.is_own(frame) else None

    def request(self, body: bytes) -> bytes:
        with self._lock:
            self._requests += 1
            try:
                asked = txpk.parse(body)
                at_s, since_s = (None, None) if asked.tmst is None else self._instant(asked.tmst)
                self._radio.schedule(asked.frame, asked.freq, self._gain_db, at_s, since_s)
            except SdrLoraError as refusal:
                return semtech.refusal(self._note(refusal))
        return b""

    def health(self) -> dict[str, Any]:
        tally, lead_s = self._scheduler.tally, self._scheduler.lead_s
        return {
            "ready": lead_s is not None,
            "least_lead_s": lead_s and round(lead_s, 3),
            "requests": self._requests,
            "sent": tally.sent,
            "missed": tally.missed,
            "refused": {error: self._refused[error] for error in (*_ERRORS.values(), _OTHER_ERROR)},
            "heard": tally.heard,
            "timing_error_s": tally.error_s and round(tally.error_s, 7),
            "worst_timing_error_s": tally.worst_error_s and round(tally.worst_error_s, 7),
        }

    def _instant(self, tmst: int) -> tuple[float, float | None]:
        """Its place in the stream, and that of the uplink which it answers, if one is known.

        Of the instants with that count, the nearest is meant. A receive window opens a whole number
        of seconds after its uplink's end.
        """
        now_us = round(1e6 * self._scheduler.time_s)
        at_us = now_us + (tmst - now_us + _WRAP_US // 2) % _WRAP_US - _WRAP_US // 2
        answered = (
            start_s
            for start_s, end_s in reversed(self._uplinks.copy())
            if (at_us - round(1e6 * end_s)) % 1_000_000 == 0
        )
        return at_us / 1e6, next(answered, None)

    def _note(self, refusal: SdrLoraError) -> str:
        """Each kind is explained once, and counted always."""
        error = _ERRORS.get(type(refusal), _OTHER_ERROR)
        self._refused[error] += 1
        if type(refusal) not in self._said:
            self._said.add(type(refusal))
            self._notify(f"refused a downlink ({error}): {refusal}")
        return error
