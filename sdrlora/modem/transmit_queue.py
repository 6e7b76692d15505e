"""The queue of packets. Each waits for the duty cycle, then for its turn on the channel."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from sdrlora.errors import SdrLoraError
from sdrlora.modem.activity import Activity
from sdrlora.modem.profile import Profile
from sdrlora.radios import Radio
from sdrlora.radios.driver import Gain
from sdrlora.transmit.airtime import Airtime
from sdrlora.transmit.policy import BudgetSpent, Policy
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
    withdrawals: int  # the queue's count of them when this was queued

    @property
    def air_s(self) -> float:
        return sum(frame.duration_s for frame in self.frames)


class TransmitQueue:
    def __init__(
        self,
        radio: Radio,
        gain: Gain,
        policy: Policy,
        activity: Activity,
        profile: Callable[[], Profile | None],
        notify: Callable[[str], None],
    ) -> None:
        self.waiting = 0  # packets queued, including the one being sent
        self.sent = 0
        self.airtime = Airtime()  # of this run
        self.client_caps: dict[float, float] = {}  # duty cycle by window, besides the policy's
        self.withdrawals = 0  # incrementing it refuses every queued packet
        # Asked in mid-frame too, when a radio that cannot receive meanwhile gives no other chance.
        self.stopped: Callable[[], bool] = lambda: False
        self._radio, self._gain, self._policy, self._activity = radio, gain, policy, activity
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
                    await self._send_in_turn(packet)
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

    async def _send_in_turn(self, packet: Outgoing) -> None:
        deadline_s = time.monotonic() + packet.patience_s
        await self._wait_for_caps(packet)
        channel = packet.profile.channel
        while True:
            try:
                await asyncio.to_thread(self._policy.check, channel, packet.air_s)
                await self._wait_for_turn(packet, deadline_s)
                return await self._send(packet)  # another process may have used the airtime
            except BudgetSpent as spent:
                if time.monotonic() + spent.wait_s > deadline_s:
                    raise Refusal(Why.DUTY_CYCLE, str(spent)) from None
                self._notify(spent.waiting_note)
                await asyncio.sleep(spent.wait_s)
            except Refusal:
                raise
            except SdrLoraError as error:  # too long for any hour, or the count cannot be kept
                raise Refusal(Why.DUTY_CYCLE, str(error)) from None

    async def _wait_for_caps(self, packet: Outgoing) -> None:
        now_s, caps = time.monotonic(), self.client_caps.items()
        waits_s = (self.airtime.wait_s(now_s, span_s, share * span_s) for span_s, share in caps)
        if wait_s := max(waits_s, default=0.0):
            reason = "the client's own limit on air time is reached"
            if wait_s > packet.patience_s:
                raise Refusal(Why.DUTY_CYCLE, f"{reason}; try again in {wait_s:.0f} s")
            self._notify(f"waiting {wait_s:.1f} s: {reason}")
            await asyncio.sleep(wait_s)

    async def _wait_for_turn(self, packet: Outgoing, deadline_s: float) -> None:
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
            await asyncio.to_thread(
                self._radio.burst, frames, freq, self._gain, self._policy, self._wanted
            )
        except BudgetSpent:
            raise
        except SdrLoraError as error:
            raise Refusal(Why.RADIO, str(error)) from None
        finally:
            self._activity.end_burst(burst)
        self.airtime.add(burst.ended_s, packet.air_s)
        if not self._wanted():
            raise _stopped()
        self.sent += 1
        self._notify(
            f"sent {sum(len(frame.payload) for frame in frames)} B on {format_hz(freq)} at "
            f"SF{frames[0].sf}, {1e3 * packet.air_s:.1f} ms on air"
        )
