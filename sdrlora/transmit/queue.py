"""The just-in-time queue: frames that each have an instant, and one transmitter between them."""

from bisect import insort
from typing import Generic, Protocol, TypeVar

from sdrlora.errors import SdrLoraError
from sdrlora.transmit.ledger import MOST_LEAD_S

CAPACITY = 32  # as in Semtech's forwarder
GAP_S = 0.0425  # between frames, likewise: the radio is muted, retuned and keyed again


class NotSent(SdrLoraError):
    """A frame could not have its instant. It is never sent at another."""


class TooLate(NotSent):
    pass


class TooEarly(NotSent):
    pass


class Collision(NotSent):
    pass


class Timed(Protocol):
    @property
    def start_s(self) -> float: ...
    @property
    def end_s(self) -> float: ...


T = TypeVar("T", bound=Timed)


class JustInTimeQueue(Generic[T]):
    """All times are on one clock. A frame stays in `frames` until it has left the air."""

    def __init__(self) -> None:
        self.frames: list[T] = []  # by their starts

    def first_gap(self, earliest_s: float, air_s: float) -> float:
        """The first start from `earliest_s` on that leaves room for so long a frame."""
        for queued in self.frames:
            if earliest_s + air_s + GAP_S > queued.start_s:
                earliest_s = max(earliest_s, queued.end_s + GAP_S)
        return earliest_s

    def check(self, frame: T, now_s: float, least_lead_s: float) -> None:
        lead_s = frame.start_s - now_s
        if lead_s < least_lead_s:
            raise TooLate(
                f"it came with {1e3 * lead_s:,.0f} ms of lead, and the radio needs "
                f"{1e3 * least_lead_s:.0f} ms"
            )
        if lead_s > MOST_LEAD_S:
            raise TooEarly(f"it is {lead_s:,.0f} s ahead, and the queue reaches {MOST_LEAD_S:g} s")
        if len(self.frames) >= CAPACITY:
            raise Collision(f"{CAPACITY} frames are waiting already")
        if self.first_gap(frame.start_s, frame.end_s - frame.start_s) > frame.start_s:
            raise Collision(f"it comes within {1e3 * GAP_S:g} ms of another frame")

    def add(self, frame: T) -> None:
        insort(self.frames, frame, key=lambda queued: queued.start_s)
