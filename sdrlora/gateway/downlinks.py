"""Each request to transmit is accepted or refused at once, so that the server can try RX2."""

import re
import threading
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from sdrlora.errors import SdrLoraError
from sdrlora.frame import Frame
from sdrlora.gateway import txpk
from sdrlora.gateway.region import Region
from sdrlora.notes import Notify
from sdrlora.outputs.forwarding import semtech
from sdrlora.protocols.preset import Band
from sdrlora.radios import Radio
from sdrlora.radios.timed.scheduler import LONGEST_DELAY_S, Scheduler, Tally
from sdrlora.text import counted
from sdrlora.transmit.queue import Collision, TooEarly, TooLate


class TooLoud(SdrLoraError):
    """The radio cannot be turned down to the power that the server asks for."""


_ERRORS: dict[type, str] = {
    TooLate: "TOO_LATE",
    TooEarly: "TOO_EARLY",
    Collision: "COLLISION_PACKET",
    TooLoud: "TX_POWER",
    txpk.NeedsGps: "GPS_UNLOCKED",
}
# The protocol has no word for a spent duty cycle, or for a request that makes no sense.
_OTHER_ERROR = "TX_FREQ"
_CAUSES = 32  # of refusal, that are explained
_WRAP_US = 2**32
_DELAYS_US = range(10**6, round(1e6 * LONGEST_DELAY_S) + 1, 10**6)  # of the receive windows
_UPLINKS = 1024  # remembered: 16 s of them, at several times what eight channels carry


class Downlinks:
    """The `Transmitter` of a forwarder, or of several.

    `find_radio` gives a `timed` radio, or None while that has yet to be plugged in. `name` is the
    one in its frames. `power_dbm` is what it radiates at `gain`, if the user has measured that.
    """

    def __init__(
        self,
        find_radio: Callable[[], Radio | None],
        name: str | None,
        region: Region,
        gain: float | None,
        notify: Notify,
        power_dbm: float | None = None,
    ) -> None:
        self._find_radio, self._name = find_radio, name
        self._region, self._gain, self._notify = region, gain, notify
        self._power_dbm = power_dbm
        self._prepared: tuple[Radio, float] | None = None  # with the most gain to send at
        self._tally = Tally()
        self._uplinks: deque[tuple[float, float]] = deque(maxlen=_UPLINKS)  # starts and ends
        self._requests = 0
        self._refused: Counter[str] = Counter()
        self._said: set[str] = set()
        self._lock = threading.Lock()
        if radio := find_radio():
            self._prepare(radio)

    @property
    def sent(self) -> int:
        return self._tally.sent

    def screen(self, frame: Frame) -> str | None:
        if frame.radio != self._name:
            return "from another radio, whose clock cannot time an answer"
        if (scheduler := self._scheduler) and scheduler.is_own(frame):
            return "that this gateway sent"
        self._uplinks.append((frame.time_s, frame.end_s))
        return None

    def request(self, body: bytes) -> bytes:
        with self._lock:
            self._requests += 1
            try:
                self._schedule(txpk.parse(body))
            except SdrLoraError as refusal:
                return semtech.refusal(self._note(refusal))
        return b""

    def health(self) -> dict[str, Any]:
        tally, lead_s = self._tally, self._scheduler and self._scheduler.lead_s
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

    def summary(self) -> str:
        tally = self._tally
        parts = [f"sent {tally.sent:,} of {counted(self._requests, 'downlink')}"]
        parts += [f"{count:,} refused as {error}" for error, count in self._refused.items()]
        parts += [f"{tally.missed:,} missed"] * bool(tally.missed)
        if tally.worst_error_s is not None:
            parts.append(
                f"heard {tally.heard:,}, at worst {1e6 * tally.worst_error_s:+,.0f} µs off"
            )
        return "; ".join(parts)

    @property
    def _scheduler(self) -> Scheduler | None:
        return radio.scheduler if (radio := self._find_radio()) else None

    def _prepare(self, radio: Radio) -> float:
        if not (self._prepared and self._prepared[0] is radio):
            gain_db = radio.check_tx_gain(None, self._gain)
            assert radio.scheduler
            self._prepared, self._tally = (radio, gain_db), radio.scheduler.tally
            unless = (
                "whatever power it asks for (see `tx_gain` and `tx_power`)"
                if self._power_dbm is None
                else f"or less where it asks for under {self._power_dbm:g} dBm"
            )
            self._notify(
                f"{radio.name} sends the server's downlinks at a gain of {gain_db:g} dB, {unless}"
            )
        return self._prepared[1]

    def _gain_db(self, radio: Radio, asked_dbm: float | None) -> float:
        """A server can turn the radio down, but never up."""
        most_db = self._prepare(radio)
        if asked_dbm is None or self._power_dbm is None:
            return most_db
        gain_db = most_db - max(0.0, self._power_dbm - asked_dbm)
        if gain_db < radio.sending_limits.gains[0]:
            raise TooLoud(f"{radio.name} cannot send as little as {asked_dbm:g} dBm")
        return gain_db

    def _schedule(self, asked: txpk.Request) -> None:
        if not ((radio := self._find_radio()) and radio.scheduler and radio.scheduler.lead_s):
            raise TooLate("the radio is away, or is learning its timing")
        timing = () if asked.tmst is None else self._instant(asked.tmst, radio.scheduler.time_s)
        policy = self._region.policy_for(Band.around(asked.freq, asked.frame.bw), radio.policy)
        gain_db = self._gain_db(radio, asked.power_dbm)
        radio.schedule(asked.frame, asked.freq, gain_db, policy, *timing)

    def _instant(self, tmst: int, now_s: float) -> tuple[float, float | None]:
        """Its place in the stream, and that of the uplink which it answers, if one is known.

        Of the instants with that count, the nearest is meant. A receive window opens a whole number
        of seconds after its uplink's end.
        """
        now_us = round(1e6 * now_s)
        at_us = now_us + (tmst - now_us + _WRAP_US // 2) % _WRAP_US - _WRAP_US // 2
        answered = (
            start_s
            for start_s, end_s in reversed(self._uplinks.copy())
            if at_us - round(1e6 * end_s) in _DELAYS_US
        )
        return at_us / 1e6, next(answered, None)

    def _note(self, refusal: SdrLoraError) -> str:
        """Each cause is explained once, and counted always."""
        error = _ERRORS.get(type(refusal), _OTHER_ERROR)
        self._refused[error] += 1
        cause = re.sub(r"[-\d.,:]", "", str(refusal))
        if cause not in self._said and len(self._said) < _CAUSES:
            self._said.add(cause)
            self._notify(f"refused a downlink ({error}): {refusal}")
        return error
