"""The queue of packets. Each waits for the duty cycle, then for its turn on the channel."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from sdrlora.errors import SdrLoraError
from sdrlora.modem.activity import Activity
from sdrlora.modem.airtime import DutyCycle
from sdrlora.modem.profile import Profile
from sdrlora.radios import Radio
from sdrlora.radios.driver import Gain
from sdrlora.transmitter import Transmission
from sdrlora.units import format_hz

MOST_QUEUED = 32


class Why(Enum):
    LISTENING_ONLY = auto()
    NOT_TUNED = auto()
    TOO_LONG = auto()
    QUEUE_FULL = auto()
    DUTY_CYCLE = auto()
    CHANNEL_BUSY = auto()
    RADIO = auto()


class Refusal(SdrLoraError):
    """Why a packet did not go out."""

    def __init__(self, why: Why, message: str) -> None:
        super().__init__(message)
        self.why = why


def _stopped() -> Refusal:
    return Refusal(Why.RADIO, "the modem has stopped")


@dataclass(frozen=True)
class Outgoing:
    frames: Sequence[Transmission]  # sent back to back
    profile: Profile
    back_off: Callable[[], Iterator[float]]  # yields seconds to wait, and ends when it may send
    patience_s: float  # at the head of the queue
    done: Callable[[Refusal | None], None]
    withdrawals: int  # the talker's, when it was queued

    @property
    def air_s(self) -> float:
        return sum(frame.duration_s for frame in self.frames)


class Talker:
    def __init__(
        self,
        radio: Radio,
        gain: Gain,
        duty: DutyCycle,
        activity: Activity,
        profile: Callable[[], Profile | None],
        notify: Callable[[str], None],
    ) -> None:
        self.waiting = 0  # with the one on the air
        self.sent = 0
        self.withdrawals = 0  # one more refuses all that wait
        # Asked in mid-frame too, when a radio that cannot receive meanwhile gives no other chance.
        self.stopped: Callable[[], bool] = lambda: False
        self._radio, self._gain, self._duty, self._activity = radio, gain, duty, activity
        self._profile, self._notify = profile, notify
        self._queue: asyncio.Queue[Outgoing] = asyncio.Queue()
        self._running = True

    def put(self, packet: Outgoing) -> None:
        if not self._running:
            raise _stopped()
        if self.waiting >= MOST_QUEUED:
            raise Refusal(Why.QUEUE_FULL, f"{MOST_QUEUED} packets are waiting; send more slowly")
        self.waiting += 1
        self._queue.put_nowait(packet)

    async def run(self) -> None:
        """Until it is cancelled, which cuts a frame on the air short and refuses the rest."""
        try:
            while True:
                packet = await self._queue.get()
                refusal: Refusal | None = _stopped()
                try:
                    await self._wait_for_turn(packet)
                    await self._send(packet)
                    refusal = None
                except Refusal as error:
                    refusal = error
                finally:
                    self.waiting -= 1
                    packet.done(refusal)
        finally:
            self._running = False
            while not self._queue.empty():
                self._queue.get_nowait().done(_stopped())

    async def _wait_for_turn(self, packet: Outgoing) -> None:
        deadline_s = time.monotonic() + packet.patience_s
        if (wait_s := self._duty.wait_s(time.monotonic(), packet.air_s)) > packet.patience_s:
            when = f"try again in {wait_s:.0f} s" if wait_s < 1e9 else "send a shorter one"
            raise Refusal(Why.DUTY_CYCLE, f"the duty cycle has no room for it; {when}")
        await asyncio.sleep(wait_s)
        while True:
            for pause_s in packet.back_off():
                self._check(packet, deadline_s)
                await asyncio.sleep(pause_s)
            self._check(packet, deadline_s)
            if self._activity.clear:
                return
            await asyncio.sleep(0.01)

    def _wanted(self) -> bool:
        return self._running and not self.stopped()

    def _check(self, packet: Outgoing, deadline_s: float) -> None:
        if not self._wanted():
            raise _stopped()
        if self._profile() is not packet.profile:
            raise Refusal(Why.NOT_TUNED, "a client changed the settings while it waited")
        if self.withdrawals != packet.withdrawals:
            raise Refusal(Why.NOT_TUNED, "a client switched the radio off while it waited")
        if time.monotonic() > deadline_s:
            waited = f"for {packet.patience_s:g} s"
            if self._activity.listening:
                raise Refusal(Why.CHANNEL_BUSY, f"it had no turn on the channel {waited}")
            raise Refusal(Why.RADIO, f"the receiver was away or behind {waited}; check the radio")

    async def _send(self, packet: Outgoing) -> None:
        frames, freq = packet.frames, packet.profile.freq_hz
        assert freq is not None
        burst = self._activity.begin_burst(frame.payload for frame in frames)
        try:
            await asyncio.to_thread(self._radio.burst, frames, freq, self._gain, self._wanted)
        except SdrLoraError as error:
            raise Refusal(Why.RADIO, str(error)) from None
        finally:
            self._activity.end_burst(burst)
            self._duty.add(burst.ended_s - packet.air_s, packet.air_s)
        if not self._wanted():
            raise _stopped()
        self.sent += 1
        self._notify(
            f"sent {sum(len(frame.payload) for frame in frames)} B on {format_hz(freq)} at "
            f"SF{frames[0].sf}, {1e3 * packet.air_s:.1f} ms on air"
        )
